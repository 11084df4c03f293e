"""Fixtures for matching: one stand, as a scanner, a crew and a later survey saw it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

TREES = 24
FIELD_TURN = 70.0  # degrees that lay the crew's list on the scans
GROWTH = 0.02  # m of DBH
HEADINGS = (0.4, 2.9, 5.1)  # radians, of the unregistered scans


def _plantings(seed, count):
    from tlsviewer.simulation.small_plot import Planting

    rng, places = np.random.default_rng(seed), []
    while len(places) < count:
        place = rng.uniform(-8.5, 8.5, 2)
        if all(np.hypot(*(place - other)) > 2 for other in places):
            places.append(place)
    return [
        Planting(x, y, dbh, 7 + 15 * dbh) for (x, y), dbh in zip(places, rng.uniform(0.12, 0.36, count), strict=True)
    ]


def _scanned(folder, plantings, seed=1):
    from tlsviewer.simulation.sampling import Sampling
    from tlsviewer.simulation.small_plot import write_small_plot

    sparse = Sampling(ground_per_m2=120, bark_per_m2=1800, branch_per_m=6, per_leaf=0.15)
    return write_small_plot(folder, plantings, half_width=10.5, sampling=sparse, seed=seed)


def _measured(folder, scans):
    from tlsviewer.project.project import Project

    with Project.create(folder) as project:
        project.add_scans(scans)
        project.run()
    return project.path


@pytest.fixture(scope="session")
def surveyed_plot(tmp_path_factory):
    """A `SmallPlot` with enough trees to match."""
    return _scanned(tmp_path_factory.mktemp("surveyed"), _plantings(1, TREES))


@pytest.fixture(scope="session")
def first_survey(surveyed_plot, tmp_path_factory):
    """The path of its project. Shared, so use `surveyed_path` to change it."""
    return _measured(tmp_path_factory.mktemp("first") / "first", surveyed_plot.scans)


@pytest.fixture
def surveyed_path(first_survey, tmp_path):
    return shutil.copytree(first_survey, tmp_path / first_survey.name)


@pytest.fixture(scope="session")
def later_survey(tmp_path_factory):
    """A quarter turn round, with every tree thicker, the two nearest the centre felled, and one new. Shared."""
    *old, new = _plantings(1, TREES + 1)
    left = sorted(old, key=lambda tree: np.hypot(tree.x, tree.y))[2:]
    grown = [replace(tree, dbh=tree.dbh + GROWTH, height=tree.height + 1) for tree in _same_sizes(left)]
    plantings = [replace(tree, x=-tree.y, y=tree.x) for tree in (*grown, replace(new, dbh=0.1, height=8))]
    folder = tmp_path_factory.mktemp("second")
    return _measured(folder / "second", _scanned(folder / "scans", plantings, seed=2).scans)


@pytest.fixture
def second_survey_path(later_survey, tmp_path):
    return shutil.copytree(later_survey, tmp_path / later_survey.name)


def _same_sizes(trees):
    first = {(tree.x, tree.y): tree for tree in _plantings(1, TREES)}
    return [first[tree.x, tree.y] for tree in trees]


@pytest.fixture
def crew_list(surveyed_plot, tmp_path):
    """By distance and azimuth from a turned north. Tag 100 + n is the plot's tree n.

    The crew missed the most central tree, took tree 1 for 8 cm thicker, and has tag 999 where no tree stands.
    """
    arms = surveyed_plot.xy - surveyed_plot.origin[:2] + np.random.default_rng(0).normal(0, 0.08, (TREES, 2))
    grid = np.stack(np.meshgrid(*[np.arange(-5.0, 5.1)] * 2), axis=-1).reshape(-1, 2)
    gap = grid[np.linalg.norm(grid[:, None] - arms, axis=-1).min(axis=1).argmax()]
    dbh = 100 * surveyed_plot.dbh + 8 * (np.arange(TREES) == 1)
    rows = [(100 + n, *arms[n], dbh[n]) for n in range(TREES) if n != np.hypot(*arms.T).argmin()] + [(999, *gap, 15)]
    lines = ["Tree,Species,Distance,Azimuth,DBH"]
    for tag, x, y, diameter in rows:
        azimuth = (np.degrees(np.arctan2(x, y)) + FIELD_TURN) % 360
        lines.append(f"{tag},{'<b>Larch' if tag % 2 else 'Pine'},{np.hypot(x, y):.2f},{azimuth:.1f},{diameter:.1f}")
    (tmp_path / "crew.csv").write_text("\n".join(lines))
    return tmp_path / "crew.csv"


@pytest.fixture(scope="session")
def loose_scans(surveyed_plot, tmp_path_factory):
    """The plot's three scans, each in its own frame, and a fourth from another stand."""
    from tlsviewer.simulation.returns import write_scan

    folder = tmp_path_factory.mktemp("loose")
    foreign = _scanned(tmp_path_factory.mktemp("foreign"), _plantings(5, 14)).returns[0]
    for number, (returns, heading) in enumerate(
        zip([*surveyed_plot.returns, foreign], [*HEADINGS, 1.0], strict=True), 1
    ):
        write_scan(folder / f"loose_{number}.laz", [returns], coloured=True, heading=heading)
    return sorted(folder.iterdir())


@pytest.fixture
def thin_list(surveyed_plot, tmp_path):
    """A crew's list with heights, by which every scanned stem is 3 cm too thick."""
    rows = zip(surveyed_plot.xy, surveyed_plot.dbh, surveyed_plot.height, strict=True)
    lines = [f"{n},{x:.2f},{y:.2f},{100 * dbh - 3:.1f},{height:.1f}" for n, ((x, y), dbh, height) in enumerate(rows)]
    (tmp_path / "tape.csv").write_text("\n".join(["tag,x,y,dbh_cm,height_m", *lines]))
    return tmp_path / "tape.csv"


def with_result(project, **changes):
    """Give a project another run's result, which differs from its own by these fields."""
    with project._folder.changing():
        update = project._edits.adopt(replace(project.inventory, **changes), project._edits.run_inputs)
    project._announce(update)


def without_tops(project, numbers, ceiling=np.nan):
    """As if the run had not seen these trees' tops, nor their stems above 4 m."""
    from tlsviewer.pipeline.figures import measure

    def topless(tree):
        stem = replace(tree.stem, slices=tree.stem.slices[tree.stem.slices["z"] < tree.z + 4])
        return measure(replace(tree, stem=stem, crown=replace(tree.crown, top=np.nan)), run.settings, run.calibration)

    run = project.inventory
    trees = tuple(topless(tree) if tree.number in numbers else tree for tree in run.trees)
    with_result(project, trees=trees, calibration=replace(run.calibration, ceiling=ceiling))


def with_leads(project):
    """As if the run had left its thickest tree as a lead, and another lead on bare ground. Returns that tree."""
    *found, missed = sorted(project.inventory.trees, key=lambda tree: tree.dbh)
    leads = [(missed.x + 1.2, missed.y, missed.z + 1.3, 0.1), (missed.x, missed.y, missed.z + 1.3, missed.dbh)]
    with_result(project, trees=tuple(found), leads=np.array(leads, np.float32))
    return missed
