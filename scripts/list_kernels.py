"""Write the list of the kernels that are compiled ahead on a first run. Run it with the Python of .venv."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import tlsviewer
from tlsviewer.algorithms import kernel
from tlsviewer.algorithms.compiling import ahead, listing, signatures
from tlsviewer.simulation.small_plot import write_small_plot


def main() -> None:
    """Measure a small plot twice. The second run loads from the cache just the kernels that Python calls."""
    lines, load = [], kernel._ForgivingCache.load_overload

    def load_and_note(self: Any, signature: Any, context: Any) -> Any:
        function = self._py_func
        name = f"{function.__module__}.{function.__name__}"
        if name.startswith(signatures.PREFIX):
            lines.append(json.dumps([name.removeprefix(signatures.PREFIX), *map(signatures.described, signature)]))
        return load(self, signature, context)

    with tempfile.TemporaryDirectory() as name:
        plot = write_small_plot(Path(name, "scans"))
        subprocess.run([sys.executable, "-m", "tlsviewer", "run", plot.folder, "--out", name, "--points"], check=True)
        ahead.compilers.start = lambda cores=None: None  # type: ignore[method-assign]
        kernel._ForgivingCache.load_overload = load_and_note  # type: ignore[method-assign]
        tlsviewer.run(plot.scans, Path(name, "again"), formats="csv,laz", workers=1).close()
    listing.LIST.write_text("".join(f"{line}\n" for line in lines), "utf-8", newline="\n")


if __name__ == "__main__":
    main()
