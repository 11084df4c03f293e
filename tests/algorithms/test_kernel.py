import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from numba.core import caching

from tlsviewer.algorithms import kernel as kernel_module
from tlsviewer.algorithms.kernel import kernel, source_digest


@pytest.mark.parametrize(
    "line",
    [
        "from tlsviewer.algorithms.middle import twice",
        "from tlsviewer.algorithms import other, middle as renamed",
        "from tlsviewer.algorithms import (\n    other,\n    middle,\n)",
        "import tlsviewer.algorithms.middle",
    ],
)
def test_a_kernels_digest_follows_every_import(tmp_path, line):
    def digest(name, limit, unused):
        package = tmp_path / name
        files = {
            "algorithms/top.py": line,
            "algorithms/middle.py": "from tlsviewer.model.limits import LIMIT\nfrom tlsviewer.algorithms import top",
            "algorithms/unused.py": unused,
            "model/limits/__init__.py": f"LIMIT = {limit}",
        }
        for file, text in files.items():
            (package / file).parent.mkdir(parents=True, exist_ok=True)
            (package / file).write_text(text)
        return source_digest(package / "algorithms/top.py", package)

    assert digest("first", 1, "") == digest("same", 1, "A = 1") != digest("changed", 2, "")


def twice(number):
    return 2 * number


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("harm", [lambda data: b"", lambda data: data[:-8]])
def test_a_damaged_cache_is_made_anew(tmp_path, monkeypatch, pattern, harm):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    kernel(twice)(1)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(harm(file.read_bytes()))
    for hits in (0, 1):
        compiled = kernel(twice)
        assert compiled(2) == 4 and len(compiled.stats.cache_hits) == hits


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(caching, "FunctionCache"),
        lambda patch: patch.delattr(caching.IndexDataCacheFile, "_dump"),
        lambda patch: patch.setattr(caching.Cache, "_save_overload", lambda self, *_: self._impl.locator.new_method()),
    ],
)
def test_kernels_run_without_the_cache_if_numba_changes(tmp_path, monkeypatch, change):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    change(monkeypatch)
    assert kernel(twice)(2) == 4 and not list(tmp_path.rglob("*.nbc"))


def test_numbers_written_in_calls_share_one_compilation(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    inner = kernel(twice)
    assert kernel(lambda n: inner(1) + inner(number=2) + inner(n))(3) == 12
    assert len(inner.signatures) == 1


def test_a_kernel_that_another_process_is_compiling_is_waited_for_and_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "other"))
    kernel(twice)(1)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    with ExitStack() as other:
        other.enter_context(kernel_module._turn(Path(__file__), "twice"))

        def finish(seconds):
            shutil.copytree(tmp_path / "other", tmp_path / "cache", dirs_exist_ok=True)
            other.close()

        monkeypatch.setattr(kernel_module.time, "sleep", finish)
        compiled = kernel(twice)
        assert compiled(2) == 4 and compiled.stats.cache_hits


def test_neither_a_stalled_process_nor_an_unwritable_cache_keeps_a_kernel_from_running(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_module, "_LONGEST_WAIT", 0.05)
    with kernel_module._turn(Path(__file__), "twice"):
        assert kernel(twice)(2) == 4
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert kernel(twice)(2) == 4
