"""Write the list of the kernels that are compiled ahead on a first run. Run it with the Python of .venv."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any


def main() -> None:
    """Measure a small plot with an empty cache, and note each kernel as numba finishes it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "cache")
        from numba.core import event

        import tlsviewer
        from tlsviewer.algorithms.compiling import ahead, listing, signatures
        from tlsviewer.simulation.small_plot import write_small_plot

        scans = write_small_plot(folder / "scans").scans
        ahead.compilers.start = lambda cores=None: None  # type: ignore[method-assign]
        with event.install_recorder("numba:compile") as recorder:
            tlsviewer.run(scans, folder / "out", formats="csv,laz", workers=1).close()

    def line(call: dict[str, Any]) -> str:
        function = call["dispatcher"].py_func
        name = f"{function.__module__}.{function.__name__}".removeprefix(signatures.PREFIX)
        return json.dumps([name, *map(signatures.described, call["args"])]) + "\n"

    calls = [step.data for _, step in recorder.buffer if step.is_end]
    ours = [call for call in calls if call["dispatcher"].py_func.__module__.startswith(signatures.PREFIX)]
    listing.LIST.write_text("".join(map(line, ours)), "utf-8", newline="\n")


if __name__ == "__main__":
    main()
