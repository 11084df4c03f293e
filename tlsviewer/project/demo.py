"""The demo: a simulated plot as a project."""

from pathlib import Path

import platformdirs

from tlsviewer.algorithms.compiling.ahead import compilers
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project


def demo_folder() -> Path:
    return platformdirs.user_data_path("tlsviewer", appauthor=False) / "demo"


def demo_project(progress: Progress, folder: Path | None = None) -> Project:
    """The demo's project, open and measured. One that is already there keeps its edits."""
    folder = folder or demo_folder()
    path = folder / "demo.tlsproj"
    project = Project.open(path) if Project.exists(path) else Project.create(path)
    try:
        if project.store is None:
            from tlsviewer.simulation.demo import write_demo

            compilers.start()
            progress.report("Simulating the scans")
            project.add_scans(write_demo(folder / "scans"), progress=progress)
        if project.inventory is None:
            project.run(progress)
    except BaseException:
        project.close()
        raise
    return project
