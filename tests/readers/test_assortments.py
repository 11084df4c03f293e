import pytest

from tlsviewer import Assortment, InputError
from tlsviewer.readers.assortments import read_assortments

HEADINGS = "name,species,lengths_m,least_top_diameter_cm,greatest_top_diameter_cm,greatest_sweep_cm_per_m,price_per_m3"
SAW = Assortment("Saw", [3.7, 4.0, 4.3], 15, 1200.5, ["Pinus", "Picea abies"], None, 1.5)


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "prices.csv").write_text(text, "utf-8")
        return read_assortments(tmp_path / "prices.csv")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADINGS}\nSaw,Pinus; Picea abies,3.7-4.3 by 0.3,15,,1.5,1200.5\n",
        f'{HEADINGS},notes\n# spring\n\nSaw,"Pinus, Picea abies","4.3, 3.7,4",15 cm,-,1.5,"€1,200.50",new\n',
        "Prices\n\nAssortment;Species;Length (m);Min. top (cm);Max sweep (%);Price (€/m³)\n"
        "Saw;Pinus/Picea abies;3,7 4 4,3;15;1,5;1 200,50\n;;;;;\n",
        "name,species,lengths,min top,sweep,price\n,,cm,mm,%,per m3\nSaw,Pinus;Picea abies,370 400 430,150,1.5,1200.5\n"
        "Total,,1200,150,1.5,1200.5",
        "Price\tProduct\tLengths in dm\tMin SED mm\tSweep mm/m\tSpecies\n"
        "1200.5\tSaw\t37/40/43\t150\t15\tPinus|Picea abies",
    ],
)
def test_a_table_reads_the_same_however_it_is_written(read, text):
    assert read(text) == (SAW,)


def test_feet_and_inches_are_converted(read):
    (saw,) = read("name,lengths_ft,min top (in),sweep (in/ft),price_per_ft3\nSaw,8 16,10,0.12,2\n")
    assert (*saw.lengths_m, saw.least_top_diameter_cm, saw.greatest_sweep_cm_per_m) == (2.4384, 4.8768, 25.4, 1)
    assert saw.price_per_m3 == pytest.approx(70.629, abs=0.001)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",,4,15,,,60", "the name is missing"),
        ("Saw,,,15,,,60", "the lengths are missing"),
        ("Saw,,430,15,,,60", "a length must be 0.5 to 30 m, not 430"),
        ("Saw,,3-5,15,,,60", "needs a step"),
        ("Saw,,3-5 by 0.3,15,,,60", "whole steps"),
        ('Saw,,"4,5",15,,,60', "one length or two"),
        ("Saw,,long,15,,,60", "not a list of lengths"),
        ("Saw,,4,0.15,,,60", "least top diameter must be 1 to 150 cm"),
        ("Saw,,4,15,12,,60", "must be above the least"),
        ("Saw,,4,15,,,", "the price is missing"),
        ("Saw,,4,15,,,-5", "the price must be"),
        ("Saw,,4,15,,,60 70", '"60 70" under "price_per_m3" is not one number'),
        ('Saw,,4,15,,,"1,200"', "thousands or a decimal"),
        ("Saw,,4,5,15,,,60", "8 cells for 7 headings"),
    ],
)
def test_a_faulty_row_is_refused_by_its_number_and_cause(read, row, cause):
    with pytest.raises(InputError, match=rf"prices\.csv: in row 4, .*{cause}"):
        read(f"{HEADINGS}\nPulp,,3,7,,,30\n\n{row}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,lengths,min top,max swep,price\nSaw,4,15,1,60", '"max swep" is not known'),
        ("name,lengths,min top,price per tonne\nSaw,4,15,60", '"price per tonne" is not known'),
        ("name,lengths,min top,price,Price\nSaw,4,15,60,70", "mean the same"),
        ("name,lengths,price\nSaw,4,60", "no column least_top_diameter_cm"),
        ("x,y,dbh\n1,2,30", "no row of headings"),
        (HEADINGS, "holds no assortments"),
    ],
)
def test_faulty_headings_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
