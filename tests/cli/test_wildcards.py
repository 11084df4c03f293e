from pathlib import Path

from tlsviewer.cli import measuring


def test_wildcards_are_expanded_where_the_shell_has_not(tmp_path, monkeypatch):
    folder = tmp_path / "plot [1]"
    folder.mkdir()
    for name in ("b.laz", "a.laz", "._a.laz", "c.e57"):
        (folder / name).touch()
    monkeypatch.chdir(folder)
    given = ["*.laz", str(folder / "?.e57"), "*.ply", "--out", "out"]
    scans = measuring.run.make_context("run", given).params["scans"]
    assert scans == (Path("a.laz"), Path("b.laz"), folder / "c.e57", Path("*.ply"))
