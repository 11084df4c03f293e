import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tlsviewer.errors import InputError
from tlsviewer.readers.clouds.text_rows import parse_rows
from tlsviewer.readers.text_encoding import open_text

PLAIN = "{x} {y} {z}"


@pytest.fixture
def save(tmp_path, sample):
    def write(row=PLAIN, above="", below="", name="plot.txt", encoding="utf-8", newline="\n", number="{:.3f}".format):
        rows = [
            row.format(x=number(x), y=number(y), z=number(z), n=index + 1, i=sample.intensity[index], c=index % 200)
            for index, (x, y, z) in enumerate(sample.xyz)
        ]
        path = tmp_path / name
        path.write_bytes((above + "\n".join(rows) + "\n" + below).replace("\n", newline).encode(encoding))
        return path

    return write


def with_comma(value):
    return f"{value:.3f}".replace(".", ",")


FORMS = {
    "tabs": {"row": "{x}\t{y}\t{z}"},
    "aligned": {"row": "  {x:>14} {y:>14}\t{z:>9} "},
    "commas": {"row": "{x},{y},{z}"},
    "commas and spaces": {"row": "{x}, {y}, {z}", "above": "X, Y, Z\n"},
    "trailing semicolon": {"row": "{x};{y};{z};", "above": "X;Y;Z;\n"},
    "decimal commas": {"row": "{x};{y};{z}", "number": with_comma},
    "decimal commas and spaces": {"number": with_comma},
    "decimal commas in quotes": {"row": '"{x}","{y}","{z}"', "number": with_comma, "above": '"x","y","z"\n'},
    "thousands": {"row": '"{x}","{y}","{z}"', "number": "{:,.3f}".format},
    "thousands with spaces": {
        "row": "{x};{y};{z}",
        "number": lambda value: f"{value:,.3f}".replace(",", "\xa0").replace(".", ","),
    },
    "exponents": {"number": "{:+.18E}".format},
    "marked UTF-8": {"encoding": "utf-8-sig"},
    "UTF-16": {"encoding": "utf-16", "newline": "\r\n", "above": "X Y Z\n"},
    "unmarked UTF-16": {"encoding": "utf-16-be"},
    "code page": {"encoding": "cp1252", "above": "Koeala Hyytiälä\nX Y Höhe\n"},
    "Cyrillic code page": {"encoding": "cp1251", "above": "Пробная площадь 7\n"},
    "old Mac": {"newline": "\r"},
    "title with numbers": {"above": "Plot 12 scanned 2024 05 17\n\n"},
    "date as a title": {"above": "20240517\n"},
    "numbers above the header": {"row": "{y} {x} {z}", "above": "2024 05 17\nY X Z\n"},
    "whole lines in quotes": {"row": '"{x},{y},{z}"', "above": '"X,Y,Z"\n'},
    "count": {"above": "300\n"},
    "Excel's hint": {"row": "{x};{y};{z}", "above": "sep=;\nPlot 3;;\n;;\nx;y;z\n", "below": ";;\n;;\n"},
    "CloudCompare": {"row": "{x} {y} {z} {i} {c}", "above": "//X Y Z Scalar field Original cloud\n300\n"},
    "other order": {"row": "{i},{z},{y},{x}", "above": "intensity,ELEVATION,Northing,easting\n"},
    "units in names": {"row": "{y} {x} {z}", "above": "# Y [m] X [m] Z [m]\n"},
    "row of units": {"row": "{z};{x};{y}", "above": "z;x;y\nm;m;m\n"},
    "row names from R": {"row": '"{n}" {z} {y} {x}', "above": '"Z" "Y" "X"\n'},
    "index from pandas": {"row": "{n},{x},{y},{z}", "above": ",x,y,z\n"},
    "point numbers": {"row": "{n} {x} {y} {z}"},
    "row and column": {"row": "{c} {i} {x} {y} {z} {c} {c} {c}"},
    "quoted label": {"row": '"pine, ""old""",{x},{y},{z}'},
    "blank rows": {"row": PLAIN + "\n \n", "above": "\n\n", "below": "\n\x1a"},
    "upper-case suffix": {"name": "PLOT Ä.XYZ"},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_points(form, save, sample, read_whole):
    cloud, columns = read_whole(save(**FORMS[form]))
    np.testing.assert_allclose(columns["xyz"], sample.xyz, rtol=0, atol=1e-8)
    assert not any("Skipped" in note for note in cloud.notes)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(-1e8, 1e8), st.sampled_from([".0f", ".3f", ".7f", ".12g", ".5e"]))
def test_numbers_are_read_as_python_reads_them(value, form):
    text = format(value, form)
    assert parse_rows(text, " ", ".", [0]).values[0, 0] == pytest.approx(float(text), rel=1e-16, abs=1e-30)


@pytest.mark.parametrize("cell", ["1.2.3", "1,234", "12,34.5", "1e", "1e+", "-", ".", "--1", "1 2", "0x10", "1.5m"])
def test_what_is_not_a_number_is_never_read_as_one(cell):
    assert parse_rows(cell, ";", ".", [0]).words.tolist() == [1]


def test_skipped_rows_are_counted(save, read_whole):
    cloud, columns = read_whole(save("{x} {y} {z} {i}", below="x y z i\n1.5 2.5 77\nnan nan nan 0\n"))
    assert len(columns["xyz"]) == 300
    assert cloud.notes[-1] == "Skipped 3 rows of plot.txt without a point, the first on line 301."


@pytest.mark.parametrize("faulty", ["", "n/a", "#DIV/0!"])
def test_a_faulty_first_row_is_counted_too(faulty, save, read_whole):
    cloud, _ = read_whole(save("{x},{y},{z}", above=f"x,y,z\n1.5,{faulty},2.5\n"))
    assert cloud.notes == ["Skipped 1 row of plot.txt without a point, the first on line 2."]


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"below": "451200.125 6730400.2"}, "truncated"),
        ({"below": "451200.125 6730400.250 12"}, "truncated"),
        ({"below": "\0" * 100}, "damaged"),
        ({"above": "400\n"}, "promises 400 points"),
        ({"above": f"{10**15}\n", "name": "plot.pts"}, "promises 1,000,000,000,000,000 points"),
        ({"row": "{x},{y},{z}", "above": "x,y,z\n", "number": with_comma}, "commas mark both"),
        ({"row": "{x},{y},{z}", "number": with_comma}, "commas mark both"),
        ({"row": "{x} {y}"}, "not a point cloud"),
        ({"row": "{x},{y},{z},{c}", "above": "x,y,z,dbh_cm\n"}, "list of trees"),
        ({"below": "no point\n" * 400}, "most of them"),
    ],
)
def test_what_cannot_be_read_says_why(form, cause, save, read_whole):
    with pytest.raises(InputError, match=cause):
        read_whole(save(**form))


def test_named_columns_are_kept(save, sample, read_whole):
    path = save("{x},{y},{z},{i},{n}.5,2,{c},{n}", "X_ft,Y_ft,Z (m),Intensity,GpsTime,Classification,Scan,treeID\n")
    cloud, columns = read_whole(path, tree_field="TREEID")
    assert (cloud.units, cloud.z_units) == ("ft", "m")
    assert np.array_equal(columns["intensity"], sample.intensity)
    assert [columns[name][7] for name in ("time", "classification", "scan", "tree")] == [8.5, 2, 7, 8]


@pytest.mark.parametrize("row", [" {i} {c} {c} {c}", " {c} {c} {c} {i}"])
def test_unnamed_intensity_and_colour_are_told_apart(row, save, sample, read_whole):
    cloud, columns = read_whole(save(PLAIN + row))
    assert np.array_equal(columns["intensity"], sample.intensity) and columns["rgb"][3].tolist() == [3 * 257] * 3
    assert "its columns were taken as" in cloud.notes[0]


def test_the_user_overrules_the_guess(save, sample, read_whole):
    path = save("{y} {x} {z} {n}")
    _, columns = read_whole(path, columns=("y", "x", "z", "tree"))
    assert np.array_equal(columns["xyz"], sample.xyz) and columns["tree"][-1] == 300
    for wrong, cause in [(("x", "y"), "none of its columns is z"), (("x", "x", "z"), "both"), (("a",), "cannot be")]:
        with pytest.raises(InputError, match=cause):
            read_whole(path, columns=wrong)


def test_degrees_are_known_without_a_header(tmp_path, sample, read_whole):
    np.savetxt(tmp_path / "a.xyz", sample.xyz / (111_000, 111_000, 1), "%.9f")
    assert read_whole(tmp_path / "a.xyz")[0].units == "degrees"


def test_each_count_in_a_pts_file_begins_a_scan(tmp_path, read_whole):
    path = tmp_path / "two.pts"
    path.write_text("2\n1 2 3 -2048\n4 5 6 0\n\n3\n7 8 9 2047\n7 8 10 5\n7 8 11 5\n")
    _, columns = read_whole(path)
    assert columns["scan"].tolist() == [0, 0, 1, 1, 1] and columns["intensity"][:2].tolist() == [0, 32768]
    path.write_text(path.read_text().replace("4 5 6 0\n", ""))
    with pytest.raises(InputError, match="promises 2 points"):
        read_whole(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_is_decoded_whatever_its_encoding(encoding, tmp_path):
    (tmp_path / "a.txt").write_bytes("mänty;12\r\nkuusi;7\r".encode(encoding))
    with open_text(tmp_path / "a.txt") as file:
        assert file.read() == "mänty;12\nkuusi;7\n"
