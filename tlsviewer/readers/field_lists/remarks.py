"""What a crew's words in a status column say of the tree itself, as opposed to its top, its tag or its future."""

import re

_DEAD = {"dead", "snag", "tot", "abgestorben", "mort", "morte", "muerto", "morto", "dod", "död", "død", "kuollut"}
_DEAD_CODES = {"d", "ds", "sd"}
_LIVE = {"live", "alive", "living", "lebend", "vivant", "vivo"}
_GONE = {"cut", "felled", "fallen", "down", "stump", "removed", "harvested", "gone", "missing", "liegend"}
_PARTS = (
    "top tops tip leader crown branch branches limb limbs twig twigs fork bark needle needles leaves foliage root "
    "roots side part wood tag tags label number plate nail paint mark ribbon flag stake data value dbh diameter "
    "height species "
    "wound scar face sprout sprouts shoot shoots vine ivy liana neighbour neighbor slope hill"
)
_NOT_YET = "to be will should for marked planned scheduled not no non never nearly almost half partly partially"
_QUALIFIERS = {*_PARTS.split(), *_NOT_YET.split(), "leaning", "leans", "near", "beside", "next", "from", "on"}
_OF_PARTS_TOO = {"cut", "missing"}
_NOT_FOUND, _YEAR = re.compile(r"\bnot found\b", re.IGNORECASE), re.compile(r"\b(?:19|20)\d\d\b")
_DETAIL = re.compile(r"\b(dead(?: tree)?|snag)(?= (?:leaning|leans|no|missing|without|broken)\b)", re.IGNORECASE)
_STANDING = {"standing", "stehend"}
_CLAUSE_END = re.compile(r"[,;/()|+&]|\s-\s|\b(?:and|but|with|w)\b", re.IGNORECASE)


def is_dead(status: str) -> bool:
    clauses = _about_the_tree(_DETAIL.sub(r"\1,", status))  # "dead leaning" is "dead, leaning"
    return status.casefold() in _DEAD_CODES or any(words & _DEAD and not words & _LIVE for words in clauses)


def is_gone(status: str) -> bool:
    """Felled, fallen or not found."""
    clauses = _about_the_tree(_NOT_FOUND.sub("missing", status))
    gone = set().union(*clauses) & _GONE
    # Of a tree that is called live, "cut" and "missing" tell of a wound or a part, unless the date of felling follows.
    if clauses and clauses[0] & _LIVE and gone <= _OF_PARTS_TOO and not _YEAR.search(status):
        return False
    return bool(gone) and not any(words & _STANDING for words in clauses)


def sounds_gone(status: str) -> bool:
    """Whether it has such a word at all, so that the user can be told of a tree that is kept in spite of it."""
    return bool(_words(status) & _GONE)


def _about_the_tree(status: str) -> list[set[str]]:
    return [words for words in map(_words, _CLAUSE_END.split(status[:200])) if not words & _QUALIFIERS]


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", text.casefold()))
