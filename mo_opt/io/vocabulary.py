"""The common names of columns, and the units that headers may state."""

import re
import unicodedata

_ENDS = """
    source:target from:to u:v frombus:tobus fbus:tbus src:dst src:dest src:tgt source:destination
    origin:destination fromnode:tonode sourcenode:targetnode startnode:endnode node1:node2
    nodea:nodeb nodea:nodez sitea:siteb sitea:sitez aend:zend aend:bend bus0:bus1 tail:head
    fromid:toid sourceid:targetid fromsite:tosite fromcity:tocity
"""

NAMES = {
    role: names.split()
    for role, names in {
        "source": " ".join(pair.split(":")[0] for pair in _ENDS.split()),
        "target": " ".join(pair.split(":")[1] for pair in _ENDS.split()),
        "link": "link linkid linkname name id uid edge edgeid branch line circuit circuitid",
        "cost": "cost costs linkcost buildcost price capex",
        "length": "length len km kms distance dist linklength miles",
        "node": "node nodeid id busid bus site siteid name label nodename busname sitename city",
        "label": "label name",
        "longitude": "longitude lon lng long",
        "latitude": "latitude lat",
        "x": "x",
        "y": "y",
        "p": "p probability prob failureprobability failureprob pfail unavailability",
        "availability": "availability avail uptime reliability",
        "mtbf": "mtbf mttf",
        "mttr": "mttr",
        "rate": "rate lambda failurerate outagerate shockrate",
        "members": "links members linkids edges",
        "group": "group srlg srlgid srg riskgroup sharedriskgroup shock duct",
        "first": "link1 linka linki first i a",
        "second": "link2 linkb linkj second j b",
        "correlation": "correlation corr rho",
        "start": "start starttime startdate started begin down downat outagestart failedat from",
        "end": "end endtime enddate ended finish up upat outageend restored restoredat to",
        "basin": "basin name id",
        "loss": "loss losses value demand",
        "subsystems": "subsystems members",
        "subsystem": "subsystem name id",
    }.items()
}
ROLES = tuple(NAMES)

KILOMETRES = {"": 1.0, "km": 1.0, "m": 1e-3, "mi": 1.609344}
HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "w": 168.0, "y": 8760.0}
_UNITS = {
    spelling: unit
    for unit, spellings in {
        "%": "% percent pct",
        "km": "km kms kilometres kilometers",
        "m": "m metres meters",
        "mi": "mi mile miles",
        "s": "s sec second seconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
        "w": "w week weeks",
        "y": "y yr yrs year years",
        "other": "eur usd gbp chf keur kusd meur musd € $ £ deg utc",
    }.items()
    for spelling in spellings.split()
}


def unit_of(word: str) -> str | None:
    return _UNITS.get(word.lower())


def hours_of_rate(unit: str) -> float | None:
    """The time that a rate refers to, from ``per year``, ``1/h`` or ``fit``."""
    return 1e9 if unit == "fit" else HOURS.get(unit_of(re.split(r"[ /]", unit)[-1]) or "")


def split_header(name: str) -> tuple[str, str]:
    """``"Length (km)"`` and ``"length_km"`` both give ``("length", "km")``."""
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    bracket = re.search(r"[(\[](.*)[)\]]", text)
    words = re.findall(r"[^\W_]+|[%€$£]", re.sub(r"[(\[].*[)\]]", " ", text))
    unit = ""
    if bracket:
        stated = bracket[1].strip().removeprefix("in ")
        unit = _UNITS.get(stated, stated)
    elif len(words) > 1 and words[-1] in _UNITS:
        unit = _UNITS[words.pop()]
        words = words[:-1] if len(words) > 1 and words[-1] == "in" else words
    key = "".join(words)
    return key, "mi" if key == "miles" else unit
