import pytest

from tlsviewer.pipeline.engine.cache import PACKAGE, code_digest


@pytest.mark.parametrize("name", ["algorithms", "model", "pipeline", "tiles"])
def test_the_stages_digest_follows_every_package_that_computes(tmp_path, name):
    assert (PACKAGE / name).is_dir()
    for value in "12":
        (tmp_path / value / name / "inner").mkdir(parents=True)
        (tmp_path / value / name / "inner" / "rule.py").write_text(f"LIMIT = {value}")
    assert code_digest(tmp_path / "1") != code_digest(tmp_path / "2")
