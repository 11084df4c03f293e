"""What the headings of a tree list mean, in the words of crews and of other programs."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Within a meaning, an earlier name wins over a later one.
_NAMES = {
    "dbh": "dbh bhd dap dhp dbhob d13 d130 d137 d14 dbh13 dbh130 d1m3 diameter diam dia diameteratbreastheight "
    "diameterbreastheight breastheightdiameter stemdiam stemdiameter treediameter treedbh dbhmeas fielddbh "
    "brusthohendurchmesser brusthoehendurchmesser durchmesser diametre diametro lapimitta lpm piersnica dn d",
    "girth": "girth gbh circumference circ girthatbreastheight cbh c130 c13 cap umfang bhu circonference perimetro "
    "perimeter circunferencia omkrets ymparysmitta obwod",
    "distance": "distance dist horizontaldistance hordist hdist hd dis distanz entfernung abstand distancia distanza "
    "etaisyys avstand afstand range r",
    "azimuth": "azimuth azim azimut az azi azm bearing direction dir richtung winkel angle gisement suunta riktning "
    "rumbo acimut azimute compass",
    "height": "height treeheight totalheight ht h th htot totht heighttotal hohe hoehe baumhohe hauteur altura altezza "
    "pituus hojd hoyde hoogte wysokosc",
    "z": "z elevation elev altitude groundz zground zcoord",
    "species": "species spp sp spec speciescode speciesname treespecies spcd baumart art essence espece especie specie "
    "puulaji tradslag treslag soort gatunek taxon",
    "tag": "tag tagno tagnumber treetag treeid tree treeno treenr treenum treenumber stemid stem id no nr number num "
    "baumnr baumnummer baum arbre arbol numero puu trad label name point",
    "plot": "plot plotid plotno plotnr plotnumber plotname plotcode placette parcela parcelle probeflache flache "
    "flaeche koeala provyta",
    "status": "status treestatus state condition livedead vitality zustand etat estado",
    "dead": "dead isdead snag tot mort",
    "alive": "alive live isalive living",
}
_MEANINGS = {name: (meaning, rank) for meaning, names in _NAMES.items() for rank, name in enumerate(names.split())}
MEANINGS = ("x", "y", "distance", "azimuth", "dbh", "girth", "height", "z", "species", "tag", "plot", "status")
LOOSELY = 100  # the rank of a heading that only begins with a known name, such as "DBH 2019"
_LEADING = dict.fromkeys(("dbh", "bhd", "dap", "dhp", "diameter", "diam"), "dbh") | {
    name: name for name in ("girth", "azimuth", "distance", "species", "height")
}
_QUALIFIERS = {"sd", "se", "std", "error", "err", "height", "ht", "class", "base", "crown", "flag", "growth", "change"}

# The names of the two axes, in pairs
_AXES = (
    ("x", "y"),
    ("easting", "northing"),
    ("east", "north"),
    ("e", "n"),
    ("rechtswert", "hochwert"),
    ("ost", "nord"),
    ("est", "nord"),
    ("este", "norte"),
    ("longitude", "latitude"),
    ("lon", "lat"),
    ("long", "lat"),
    ("lng", "lat"),
)
_AROUND_AXIS = r"(?:utm|coord|coordinate|koord|pos|position|loc|location|local|tree|stem|field|plot|map|pj|proj|g|p)?"

_UNITS = {
    "mm": "mm millimetres millimeters",
    "cm": "cm centimetres centimeters",
    "dm": "dm",
    "m": "m metre metres meter meters",
    "in": "in inch inches",
    "ft": "ft feet foot",
    "us-ft": "usft ftus",
    "deg": "deg degree degrees altgrad",
    "gon": "gon gons grads gradian gradians neugrad",
    "rad": "rad radians",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_GLUED = re.compile(r"(..+?)(mm|cm|in|ft|gon|deg|m)")  # such as "DBHcm"
_UPPER = re.compile(r"(?:d|dia|diam|diameter) ?(?:at )?(\d+)(?: (\d+))? ?(m|ft)?")


class Heading(NamedTuple):
    name: str  # in lower case, without accents, punctuation or its unit; words are parted by spaces
    unit: str  # "" where it states none
    meaning: str  # a key of _NAMES, "upper" for a diameter higher up, or ""
    rank: int = 0
    height: float = 0.0  # of an upper diameter, in metres


def unit_named(text: str) -> str:
    return _UNIT_OF.get("".join(words_in(text)), "")


@lru_cache(4096)
def heading(text: str) -> Heading:
    words = words_in(text)
    unit = ""
    if len(words) > 1 and words[-1] in _UNIT_OF:
        unit = _UNIT_OF[words.pop()]
        words = words[:-1] if len(words) > 1 and words[-1] in ("in", "en") else words  # "DBH in cm"
    elif "".join(words) not in _MEANINGS and (glued := _GLUED.fullmatch("".join(words))) and glued[1] in _MEANINGS:
        words, unit = [glued[1]], glued[2]
    name, joined = " ".join(words), "".join(words)
    if joined in _MEANINGS:
        return Heading(name, unit, *_MEANINGS[joined])
    if upper := _UPPER.fullmatch(name):
        height = float(f"{upper[1]}.{upper[2] or 0}") * (0.3048 if upper[3] == "ft" else 1)
        height /= 10 if height >= 30 and not upper[2] and not upper[3] else 1  # d60, beside d13, is at 6.0 m
        if 1.25 < height < 1.45:
            return Heading(name, unit, "dbh", 1)
        if upper[3] or upper[2] or height >= 3:  # d1 and d2 are two passes of the calliper
            return Heading(name, unit, "upper", 0, round(height, 2))
    if re.fullmatch(r"(dbh|bhd|dap|d|diam|diameter)[12ab]", joined):
        return Heading(name, unit, "dbh", LOOSELY - 1)
    leading = [word for word in words[:1] if word in _LEADING] or [word for word in words if word == "dbh"]
    if leading and not (set(words) - set(leading)) & _QUALIFIERS:
        return Heading(
            name, unit or next((_UNIT_OF[w] for w in words if w in _UNIT_OF), ""), _LEADING[leading[0]], LOOSELY
        )
    return Heading(name, unit, "")


def axis_pairs(headings: list[Heading]) -> list[tuple[int, int]]:
    """The columns that could be x and y: those whose names differ only in the axis. The plainest names come first."""
    names = [each.name for each in headings]
    pairs: dict[tuple[int, int], int] = {}
    for east, north in _AXES:
        around = _AROUND_AXIS if len(east) > 1 or east == "x" else "(?:utm)?"
        for column, name in enumerate(names):
            if found := re.search(rf"\b({around}){east}({around})\b", name):
                other = f"{name[: found.start()]}{found[1]}{north}{found[2]}{name[found.end() :]}"
                if other in names:
                    aside = re.search(r"\b(sd|std|err|error|crown|top|apex|lean|tilt)", name)
                    pairs.setdefault((column, names.index(other)), 3 if aside else 2 if name != east else east != "x")
    return sorted(pairs, key=pairs.__getitem__)


def words_in(text: str) -> list[str]:
    """In lower case, without accents or punctuation."""
    text = text[:200].replace("°", " deg ").replace("ø", "o").replace("Ø", "d ")
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", "".join(letters).casefold())
