from pathlib import Path

import pytest

from tlsviewer import InputError, Settings, read_settings
from tlsviewer.project.settings_file import reference_page, settings_toml, write_settings


def test_every_setting_comes_back(tmp_path):
    settings = Settings().changed(
        {"measuring.further_heights": [4, 6.5], "ground.normalised": True, "stages.fitter": "tape"}
    )
    write_settings(tmp_path / "a.toml", settings)
    assert read_settings(tmp_path / "a.toml") == settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes("# Höhe\r\n[measuring]\r\nbreast_height = 1.4\r\n".encode(encoding))
    assert read_settings(tmp_path / "a.toml").measuring.breast_height == 1.4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("breast_height = 1.4", 'did you mean "measuring.breast_height"'),
        ("[stems]\nslice_stepp = 0.3", 'did you mean "stems.slice_step"'),
        ("[measuring]\nbreast_height = 130", '"Breast height" (measuring.breast_height) must be a number from 0.5'),
        ("[measuring]\nbreast_height = nan", "must be a number"),
        ("[measuring]\nbreast_height = 1,3", "not valid TOML"),
        ("stems = 3", "no setting named"),
        ("method = 'best'", "must be one of default"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text, "utf-8")
    with pytest.raises(InputError) as refusal:
        read_settings(tmp_path / "mine.toml")
    assert "mine.toml" in str(refusal.value) and cause in str(refusal.value)


def test_the_file_explains_each_setting():
    assert "# Breast height: 1.3, 1.37 or 1.4 m in most countries. (0.5 to 3 m)" in settings_toml(Settings())


def test_the_reference_page_is_up_to_date():
    page = (Path(__file__).parents[2] / "docs" / "settings.md").read_text("utf-8")
    assert page == reference_page(), "Run: tlsviewer settings --reference > docs/settings.md"
