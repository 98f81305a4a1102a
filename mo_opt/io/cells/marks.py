"""What people write in a cell for "no value", and for yes and no."""

import re
from typing import Any

from mo_opt.io.cells.names import as_text, fold

LONGEST_WORD = 24
"""In letters. A longer text is a remark, and no state."""

_NOTHING = {"", "na", "n/a", "n.a.", "nan", "nat", "<na>", "#n/a", "null", "\\n", "none", "nil"}
_DASHES = re.compile(r"[-\u2010-\u2015\u2212\u30fc\uff0d]+")
_OPENINGS = "-?.*(<[#\u2010\u2011\u2012\u2013\u2014\u2015\u2212\u30fc\uff0d\u2026_/"
_NOT_KNOWN = re.compile(
    r"""
    [?.*_/\u2026]+
    | [(<\[] \s* (?: null | none | blank | empty | unknown | n/?a | tbd )? \s* [)>\]]
    | \# (?: [¡¿]? [^\W\d] [\w/.]* [!?] | n/[ad] | nv | \#+ )  # a spreadsheet's error, as #REF!
    """,
    re.VERBOSE,
)
_WORDS_FOR_NOT_KNOWN = {
    *("tbd", "tba", "tbc", "t.b.d.", "k.a.", "n.d.", "n/d", "unknown", "undefined", "unassigned"),
    *("missing", "not available", "not applicable", "not set", "to be determined"),
    *("to be confirmed", "unbekannt", "inconnu", "desconocido", "sconosciuto", "n.v.", "s/o"),
}
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "1", "x", "ja", "oui", "si", "sí", "wahr", "vrai"), True),
    "-1": True,  # as Access writes it
    **dict.fromkeys(("no", "n", "false", "0", "nein", "non", "falsch", "faux"), False),
}


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty, or says that there is nothing, as ``n/a`` and a dash do."""
    text = as_text(cell).lower()
    return text in _NOTHING or (text[0] in _OPENINGS and bool(_DASHES.fullmatch(text)))


def is_mark(cell: Any) -> bool:
    """Whether a cell is blank, or says that its value is not known, as ``TBD`` and ``#REF!`` do.

    Where a number is expected, only a blank means that there is none. The others are refused.
    """
    text = as_text(cell).lower()
    if is_blank(text) or text.rstrip("?") in _WORDS_FOR_NOT_KNOWN or text.startswith("err:5"):
        return True
    return text[0] in _OPENINGS and bool(_NOT_KNOWN.fullmatch(text))


def could_be_a_name(mark: str) -> bool:
    """Whether a mark is a word: NA is Namibia too, and None a town near Turin."""
    return mark.isalpha()


def answer(cell: Any) -> bool | None:
    """True for a yes, False for a no, and None for anything else."""
    return _ANSWERS.get(fold(as_text(cell)))


def word(cell: Any) -> str:
    """A cell's letters and digits in small letters, so that ``In-Service`` is ``inservice``."""
    return re.sub(r"[\W_]", "", fold(as_text(cell)))
