import pytest

from tlsviewer.algorithms.kernel import source_digest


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
