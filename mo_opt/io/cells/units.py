"""Units as headers state them: ``failures per 1,000 km per year``, ``kEUR/mile``, ``min/yr``.

A unit is understood in full, or not at all. Headers are phrases in any letter case, where a
general library would read ``a``, ``m`` or ``FIT`` as something else, so the grammar is our own.
"""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from mo_opt.footing import HOURS_A_YEAR, HOURS_IN


@dataclass(frozen=True)
class Unit:
    """``scale`` takes a value to kilometres and hours. ``length`` and ``time`` are powers.

    Attributes:
        currency: Its code, if this is money.
        time_word: The hours in the unit of time that was written, whatever its multiple.
        time_span: The hours in that unit with its multiple, as in ``per 50 years``.
        is_share: Written as a part of a whole, such as % or ppm.
        is_foreign: Of something that we never read, such as a bit rate or a power.
    """

    scale: float = 1.0
    length: int = 0
    time: int = 0
    currency: str = ""
    time_word: float | None = None
    time_span: float | None = None
    is_share: bool = False
    is_foreign: bool = False

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        """This unit times another one, which is raised to a power."""
        is_per_money = power < 0 and bool(other.currency)
        return Unit(
            scale=self.scale * other.scale**power,
            length=self.length + power * other.length,
            time=self.time + power * other.time,
            currency=self.currency or other.currency,
            time_word=other.time_word or self.time_word,
            time_span=other.time_span or self.time_span,
            is_share=self.is_share or other.is_share,
            is_foreign=self.is_foreign or other.is_foreign or is_per_money,
        )

    @property
    def powers(self) -> tuple[int, int]:
        return self.length, self.time

    @property
    def has_dimension(self) -> bool:
        """Whether it involves a length or a time."""
        return self.powers != (0, 0)

    def equals(self, other: "Unit") -> bool:
        """Whether two units mean the same, however they are written."""
        is_alike = self.powers == other.powers and self.currency == other.currency
        return is_alike and math.isclose(self.scale, other.scale)


NONE = Unit()
PERCENT = Unit(0.01, is_share=True)
_PER_YEAR = Unit(1 / HOURS_A_YEAR, time=-1, time_word=HOURS_A_YEAR, time_span=HOURS_A_YEAR)
_PER_BILLION_HOURS = Unit(1e-9, time=-1, time_word=1.0, time_span=1.0)
_PER_MILLION_HOURS = Unit(1e-6, time=-1, time_word=1.0, time_span=1.0)

# Each of these three maps a scale to the words for it.
_LENGTHS = {
    1.0: "km kms kilometre kilometres kilometer kilometers",
    1e-3: "m metre metres meter meters",
    1.609344: "mi mile miles",
    1.852: "nmi",
    0.3048e-3: "ft foot feet",
    0.3048: "kft",
    0.9144e-3: "yd yard yards",
}
_MULTIPLES = {
    1e2: "hundred",
    1e3: "k thousand thousands tsd",
    1e6: "million millions mio mn mln",
    1e9: "billion billions bn",
}
_SHARES = {1e-2: "% percent pct", 1e-3: "‰ permille", 1e-6: "ppm dpm", 1e-9: "ppb"}
# What is counted, and remarks that change no value.
_PLAIN = """
    f failure failures fault faults outage outages cut cuts break breaks event events occ
    occurrence occurrences incident incidents interruption interruptions trip trips times count
    number no of in x link links line lines circuit circuits cct route cable fibre fiber span
    fraction ratio decimal probability pu dimensionless estimated est assumed approx average avg
    mean total measured observed historical optional
"""
_CURRENCIES = """
    eur usd gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk huf ron bgn try rub brl mxn
    clp ars cop pen zar krw sgd hkd twd thb myr idr php vnd aed sar ils egp ngn kes uah isk
"""
_CURRENCY_WORDS = {
    "eur": "€ euro euros",
    "usd": "$ dollar dollars",
    "gbp": "£",
    "jpy": "¥ yen",
    "inr": "₹",
}
_FOREIGN = re.compile(
    r"""
    [kmgt]? (?: bps | bit | bits | bytes? | baud ) | [kmgt]b | dbm? | nm          # telecoms
    | [kmgt]? (?: w | wh | va | var | hz | ohms? ) | [kg]?v | ka | amps?          # electricity
    | l | lps | litres? | liters? | gpm | bar | psi | kg | mm                     # pipes
    """,
    re.VERBOSE,
)
_CUBIC_METRES = re.compile(r"\bm\^?3\b")


def _words() -> dict[str, Unit]:
    """The unit that each known word stands for."""
    words = dict.fromkeys(_PLAIN.split(), NONE)
    for scale, spellings in _LENGTHS.items():
        words |= dict.fromkeys(spellings.split(), Unit(scale, length=1))
    for scale, spellings in _MULTIPLES.items():
        words |= dict.fromkeys(spellings.split(), Unit(scale))
    for scale, spellings in _SHARES.items():
        words |= dict.fromkeys(spellings.split(), Unit(scale, is_share=True))
    millisecond = dict.fromkeys(("ms", "msec", "millis", "milliseconds"), HOURS_IN["s"] / 1000)
    for word, hours in (HOURS_IN | millisecond).items():
        words[word] = Unit(hours, time=1, time_word=hours, time_span=hours)
    for word, base in {"daily": "day", "hourly": "hour", "monthly": "month"}.items():
        words[word] = NONE.times(words[base], -1)
    words |= dict.fromkeys(("annual", "annually", "yearly"), _PER_YEAR)
    words |= dict.fromkeys(("fit", "fits"), _PER_BILLION_HOURS)
    words["fpmh"] = _PER_MILLION_HOURS
    currency_codes = {code: code for code in _CURRENCIES.split()}
    for code, spellings in _CURRENCY_WORDS.items():
        currency_codes |= dict.fromkeys(spellings.split(), code)
    for word, code in currency_codes.items():
        for prefix, scale in (("", 1.0), ("k", 1e3), ("m", 1e6)):
            words[prefix + word] = Unit(scale, currency=code.upper())
    return words


_WORDS = _words()
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_SIGN = "[$€£¥₹]"
_MAJOR_CODES = "eur|usd|gbp|chf"
# These turn phrases into the few forms that ``_TOKEN`` knows. They apply in this order.
_REWRITES = [
    (r"^\[?d+\]?[: ]h+:mm(?::ss)?$", "day"),  # the layout of a clock, which starts in this unit
    (r"^\[?h+\]?[: ]?mm?(?:[: ]?ss?)?$", "hour"),
    (r"^\[?m+\]?[: ]ss$", "min"),
    (r"(?<=\d)[,.' ](?=000(?!\d))", ""),  # 1,000
    (r"\b(?:0 ?(?:-|to|\.\.) ?1|p\.u\.?)$|^-$", ""),  # "0-1", "p.u." and "-" mean no unit
    (r"\bper cent\b", "%"),
    (r"\bparts per million\b", "ppm"),
    (r"\bnautical miles?\b", "nmi"),
    (r"\bp\.? ?a\b\.?", "/year"),  # p.a.
    (r"\b(?:per|an?|each|every)\b(?= ?\w)", "/"),  # minutes a year
    (r"\b(?:in|within|over) (?:one\b|(?=\d+ ?[a-z]))", "/"),  # % in 50 years
    (r"(?<=[/*·(-]) ?a\b|^a\b", " year"),  # the symbol, as in 1/a
    (r"(?<!\d)10 ?(?:\^|\*\*) ?\(?([+-]?\d+)\)?", r"1e\1"),  # 10^-6 and 10**(-6)
    (r"(?<![\w.])e(?=[+-]\d)", "1e"),  # E-6
    (rf"({_SIGN}) ?'?000s?\b", r" k\1"),  # $'000
    (rf"({_SIGN}|\b(?:{_MAJOR_CODES})) ?m\b|\bm ?({_SIGN}|{_MAJOR_CODES})", r" m\1\2"),  # EUR m
]
_TOKEN = re.compile(
    rf"""
    (?P<number> \d+ \.? \d* (?: e[+-]?\d+ )? )
    | (?P<word> [km]?{_SIGN} | [%‰\#] | [^\W\d_]+ )
      (?: \^? (?P<negative_power> -[1-3] ) (?!\d) | \^ (?P<positive_power> [1-3] ) )?
    | (?P<per> / )
    | [\s*·\u00d7_.,()\[\]-]+       # what only separates tokens
    | (?P<other> . )
    """,
    re.VERBOSE,
)


def normalised(text: str) -> str:
    """In small letters, with raised digits as ``^`` and digits."""
    raised = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda found: "^" + found[0].translate(_SUPERSCRIPTS), text)
    return unicodedata.normalize("NFKC", raised).casefold().replace("\u2212", "-").strip()


@lru_cache(maxsize=4096)
def parse(text: str) -> Unit | None:
    """None if any part is not understood. All that follows a ``per`` or a ``/`` divides."""
    text = normalised(text)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    if _is_foreign(text):
        return Unit(is_foreign=True)
    unit = NONE
    side = 1  # -1 in the denominator
    waits_for_divisor = False
    multiple = 1.0  # the number just before a word, such as the 50 in "per 50 years"
    for token in _TOKEN.finditer(text):
        if token["per"]:
            side = -1
            waits_for_divisor = True
        elif token.lastgroup:  # only separators match no named group
            factor = _factor(token, side)
            if factor is None:
                return None
            if factor.time_span is not None:
                factor = replace(factor, time_span=factor.time_span * multiple)
            is_plain_number = factor == Unit(factor.scale)
            multiple = factor.scale if is_plain_number else 1.0
            power = int(token["negative_power"] or token["positive_power"] or 1)
            unit = unit.times(factor, side * power)
            waits_for_divisor = False
    if waits_for_divisor or not 0 < unit.scale < math.inf:
        return None
    return unit


def mentions_a_measure(text: str) -> bool:
    """Whether some word is a unit of length or time, a share, or a currency."""
    words = (_WORDS.get(token["word"] or "", NONE) for token in _TOKEN.finditer(normalised(text)))
    return any(replace(word, scale=1.0) != NONE for word in words)


def _is_foreign(text: str) -> bool:
    words = [token["word"] for token in _TOKEN.finditer(text) if token["word"]]
    return any(_FOREIGN.fullmatch(word) for word in words) or bool(_CUBIC_METRES.search(text))


def _factor(token: re.Match[str], side: int) -> Unit | None:
    """The unit of one word or number, or None if it is not understood."""
    if token["other"]:
        return None
    if token["word"]:
        return NONE if token["word"] == "#" else _WORDS.get(token["word"])
    if side > 0 and re.fullmatch(r"(?:19|20)\d\d", token["number"]):
        return NONE  # the year of the data
    value = float(token["number"])
    # In the numerator only a power of ten scales. Another number is a footnote or a range.
    is_scale = value > 0 and (side < 0 or math.log10(value).is_integer())
    return Unit(value) if is_scale else None
