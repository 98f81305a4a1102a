"""The units of capacities and of traffic: bit rates, power, water, or any other word."""

import math
import re
import unicodedata
from typing import NamedTuple

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_BIT_RATE = re.compile(r"([kmgt]?)(b|bits?|bytes?)(?:ps|/s|/sec|/second)?|([mgt])(?:be|e)?")
_POWER = re.compile(r"([kmgt]?)(w|va)")
_LITRES = {"l": 1.0, "m3": 1e3, "m^3": 1e3, "ml": 1e6, "gal": 3.785411784, "ft3": 28.316846592}
_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400}
_SECONDS |= {"second": 1, "minute": 60, "day": 86400}
_SHORT_FOR = {
    "lps": "l/s",
    "lpm": "l/min",
    "mld": "ml/d",
    "cmh": "m3/h",
    "cmd": "m3/d",
    "gpm": "gal/min",
    "cfs": "ft3/s",
    "vph": "veh/h",
}


class FlowUnit(NamedTuple):
    """Units of one ``kind`` convert into each other by their scales."""

    kind: str
    scale: float
    text: str

    @property
    def is_known(self) -> bool:
        return self.kind in ("a bit rate", "a power", "an apparent power", "a flow of water")

    def factor_to(self, other: "FlowUnit") -> float:
        """NaN if they are of different kinds."""
        return self.scale / other.scale if self.kind == other.kind else math.nan


def parse(text: str) -> FlowUnit | None:
    """None for no text. A word that is not known is a kind of its own."""
    text = text.strip()
    spelt = re.sub(r"\s+per\s+", "/", unicodedata.normalize("NFKC", text), flags=re.IGNORECASE)
    spelt = re.sub(r"[\s_]+", "", spelt)
    plain = _SHORT_FOR.get(spelt.lower(), spelt.lower())
    if not plain:
        return None
    if found := _BIT_RATE.fullmatch(plain):
        # Only "MB/s" and its like tell a byte from a bit; "MBPS" and "GB" are written for either.
        is_bytes = "byte" in plain or bool(re.fullmatch(r".?B(/s|ps)", spelt))
        return FlowUnit("a bit rate", _PREFIXES[found[1] or found[3] or ""] * 8**is_bytes, text)
    if found := _POWER.fullmatch(plain):
        kind = "a power" if found[2] == "w" else "an apparent power"
        return FlowUnit(kind, _PREFIXES[found[1]], text)
    if plain == "mgd":
        return FlowUnit("a flow of water", 1e6 * _LITRES["gal"] / _SECONDS["d"], text)
    amount, _, period = plain.partition("/")
    amount = re.sub(r"lit(re|er)s?", "l", amount)
    if period in _SECONDS and amount in _LITRES:
        return FlowUnit("a flow of water", _LITRES[amount] / _SECONDS[period], text)
    if period in _SECONDS:
        kind = "veh" if amount.startswith("veh") else amount.removesuffix("s")
        return FlowUnit(f"a rate of {kind}", 1 / _SECONDS[period], text)
    return FlowUnit(repr(plain.removesuffix("s")), 1.0, text)
