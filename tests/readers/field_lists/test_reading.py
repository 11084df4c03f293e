import numpy as np
import openpyxl
import pytest

from tlsviewer.errors import InputError
from tlsviewer.readers.field_lists.reading import read_field_list
from tlsviewer.readers.field_lists.table import Ambiguous, ListOptions

XY, DBH = [[3, 4], [-2.5, 0], [0, -1]], [0.254, 0.127, 0.381]
FORMS = {
    "plain": "x,y,dbh\n3,4,25.4\n-2.5,0,12.7\n0,-1,38.1\n",
    "any order and case": "DBH;Tree;Y;X\r\n25,4;1;4;3\r\n12,7;2;0;-2,5\r\n\r\n38,1;3;-1;0\r\n;;;\r\n",
    "title and total": "Plot 7, 2024\n\nE\tN\tBHD\n3\t4\t254\n-2.5\t0\t127\n0\t-1\t381\nMean\t0.2\t1\t254\n",
    "metres, spaced": "X Y D (m)\n3 4 0.254\n-2.5 0 0.127\n0 -1 0.381\n",
    "row names from R": '"x" "y" "dbh"\n"1" 3 4 25.4\n"2" -2.5 0 12.7\n"3" 0 -1 38.1\n',
    "inches": "pos_x,pos_y,DBH (in)\n3,4,10\n-2.5,0,5\n0,-1,15\n",
    "a row of units": "x,y,dbh\ncm,cm,in\n300,400,10\n-250,0,5\n0,-100,15\n",
    "units in the cells": "x,y,dbh\n3 m,4 m,10 in\n−2.5 m,0 m,5 in\n0 m,-1 m,15 in\n",
    "girth": "x,y,Girth (cm)\n3,4,79.796\n-2.5,0,39.898\n0,-1,119.695\n",
    "crosswise": "x,y,d1,d2\n3,4,25,25.8\n-2.5,0,12.7,\n0,-1,38,38.2\n",
    "degrees": "Dist,Azim,DBH\n5,36.87,25.4\n2.5,270,12.7\n1,180,38.1\n",
    "gon": "Entfernung;Azimut [gon];BHD\n5;40,967;25,4\n2,5;300;12,7\n1;200;38,1\n",
    "quadrants in feet": "dist_ft,bearing,dbh\n16.404,N36.87E,25.4\n8.202,N90W,12.7\n3.281,S0E,38.1\n",
    "our own export": "tree_id,x,y,dbh_in,dbh_sd_in,automatic_dbh_in\n1,3,4,10,1,9\n2,-2.5,0,5,1,9\n3,0,-1,15,1,9\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return read_field_list(tmp_path / "list.csv", ListOptions(**options))

    return read


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_form_gives_the_same_trees(read, form, encoding):
    trees = read(FORMS[form], encoding)
    assert trees.xy == pytest.approx(np.array(XY), abs=0.001) and trees.dbh == pytest.approx(DBH, abs=1e-5)


def test_it_says_what_it_assumed_and_left_out(read):
    text = "no;x;y;dbh;h;d6;status;art\n1;1;1;20;18;15;L;Föhre\n2;2;1;NA;;;dead;\n"
    text += "3;;;30;;;L;\n4;3;1;x;-999;;;\n5;4;4;9;;;cut;"
    trees = read(text, "cp1252")
    assert trees.tags == ("1", "2", "4") and trees.dead == (False, True, False) and trees.species[0] == "Föhre"
    assert np.isnan([*trees.dbh[1:], *trees.height[1:]]).all() and trees.upper[6.0][0] == 0.15
    for words in (
        "assumed to be in centimetres (--dbh-units)",
        '"x" in line 5',
        "no position: 1 of 5 (line 4)",
        "cp1252",
    ):
        assert words in " ".join(trees.notes)
    assert read(text, live_only=True).tags == ("1", "4")


def test_a_repeated_pair_of_coordinates_is_the_centre(read):
    trees = read("Easting,Northing,Dist,Az\n" + "".join(f'"451,200.0","6,730,400.0",2,{az}\n' for az in (0, 90, 180)))
    assert trees.centre == (451_200, 6_730_400) and trees.xy[1] == pytest.approx([451_202, 6_730_400], abs=1e-6)


def test_bare_positions_beside_inches_are_feet_only_if_the_trees_stand_far_apart(read):
    grids = ("x,y,dbh_in\n" + "".join(f"{n // 4 * step},{n % 4 * step},9\n" for n in range(16)) for step in (3, 10))
    assert [read(text).units for text in grids] == ["m", "ft"]


def test_longitude_and_latitude_become_metres(read):
    xy = read("lat,lon\n60,25\n60.0001,25\n60,25.0002\n").xy
    assert xy[1:] - xy[0] == pytest.approx(np.array([[0, 11.141], [11.16, 0]]), abs=0.002)


@pytest.mark.parametrize(
    "text", ["plot,x,y\nA,1,1\n,2,2\nB,3,3\n", "A\nx,y\n1,1\n2,2\n\nB\nx,y\n3,3\n"], ids=["column", "blocks"]
)
def test_several_plots_need_a_choice(read, text):
    with pytest.raises(Ambiguous, match='list.csv: it holds 2 plots; choose with --plot from "A", "B"'):
        read(text)
    assert [len(read(text, plot=plot)) for plot in ("a", "B", "all")] == [2, 1, 3]


def test_columns_can_be_named_or_numbered(read):
    for text in ("3,4,25.4\n-2.5,0,12.7\n0,-1,38.1\n", "u,v,w\n3,4,25.4\n-2.5,0,12.7\n0,-1,38.1\n"):
        with pytest.raises(Ambiguous, match="--columns"):
            read(text)
        assert read(text, columns={"x": "1", "y": "2", "dbh": "3"}).xy.tolist() == XY
    years = "x,y,DBH 2010,DBH 2020\n1,1,20,24\n"
    with pytest.raises(Ambiguous, match="could be the DBH"):
        read(years)
    assert read(years, columns={"dbh": "dbh 2020"}).dbh == [0.24]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("x,y,dbh\n", "no trees"),
        ("Dear colleague,\nthe list follows.", "no table"),
        ("x,y,dbh\n1,5,2,5,20\n", "line 2 has more values"),
        ("x y h dbh\n1 2 15 20\n3 4 22\n", "line 3 has 3 values"),
        ('x,y,dbh,note\n1,2,20,"6 feet\n3,4,22,a\n5,6,30,b\n', "quotation mark"),
        ("dist,az (deg),dbh\n1,390,20\n", "beyond a full circle"),
        ("x,y,dbh\n1,2,20 cm\n3,4,9 in\n", "mixes cm and in"),
        ("LASF\0\0", "point cloud"),
        ("PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(read, text, cause):
    with pytest.raises(InputError, match=f"list.csv: .*{cause}"):
        read(text)


def test_a_mutated_list_gives_trees_or_a_refusal(read):
    rng, read_some = np.random.default_rng(0), 0
    for text in list(FORMS.values()) * 15:
        letters = list(text)
        for place in rng.integers(0, len(text), 3):
            letters[place] = rng.choice([*',;\t\n" .-e9', "", "1e999", "²"])
        try:
            assert np.isfinite(read("".join(letters)).xy).all()
            read_some += 1
        except InputError:
            pass
    assert read_some > 50


def test_a_workbook_with_notes_first_and_two_plots(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["X", "metres east"])
    for name, shift in (("North", 0), ("South", 1)):
        sheet = book.create_sheet(name)
        for row in (["Stem map"], [], ["Tag", "X", "Y", "DBH"], *([7, x + shift, y, 25.4] for x, y in XY)):
            sheet.append(row)
    book.save(path := tmp_path / "plots.xlsx")
    with pytest.raises(Ambiguous, match='--sheet from "North", "South"'):
        read_field_list(path)
    trees = read_field_list(path, ListOptions(sheet="north"))
    assert trees.xy.tolist() == XY and trees.tags[0] == "7"


def test_the_real_lists(real_data):
    first, *others = (read_field_list(path) for path in sorted(real_data.glob("field/smallinv*")))
    assert len(others) == 2 and first.dbh[0] == pytest.approx(0.3527, abs=1e-4)
    assert all(np.allclose(first.xy, other.xy) and np.allclose(first.dbh, other.dbh) for other in others)
    assert read_field_list(real_data / "field/tab_separated_y_first.txt").xy[0] == pytest.approx(
        [1.018, -16.84], abs=1e-3
    )
    assert len(read_field_list(real_data / "field/wind_river_stem_map.xlsx")) == 5103


def test_a_tag_may_start_with_a_hash(read):
    rows = ["#2a,3,4,25", "# 4,5,1,18", "# stakes were set at,0,0,", "#A5,6,7,22", "# north side"]
    trees = read("\n".join(["tag,x,y,dbh", *rows]))
    assert trees.tags == ("#2a", "# 4", "#A5") and "comments, since they start with #: line 4." in trees.notes[0]
    assert len(read("x,y,dbh\n3,4,25\n#5,1,18\n6,7,22")) == len(read("# x y dbh\n3 4 25\n#5 1 18\n6 7 22")) == 2
    assert read("tag x y dbh\n#2a 3 4 25\n7 6 7 22").tags == ("#2a", "7")


def test_a_no_break_space_makes_no_second_species(read):
    assert set(read("x,y,species\n3,4,Picea\u00a0abies\n6,7,Picea abies").species) == {"Picea abies"}


def test_a_remark_about_a_part_or_a_plan_leaves_a_tree_standing(read):
    live = ["live, top missing", "to be cut", "tag missing", "live with dead top", "not dead", "marked for cut"]
    dead, gone = ["dead, top missing", "standing dead", "D"], ["cut 2021", "dead and down", "missing", "Stump"]
    live, dead = [*live, "live, cut marks", "dead lower branches"], [*dead, "dead leaning", "dead tree missing top"]
    gone += ["not found", "live, cut in 2019"]
    rows = [f'{status[:3]}{n},{n},{n % 3},20,"{status}"' for n, status in enumerate(live + dead + gone)]
    trees = read("\n".join(["tag,x,y,dbh,status", *rows]))
    assert trees.dead == (False,) * len(live) + (True,) * len(dead)
