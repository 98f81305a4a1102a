"""The common names of columns, the units that suit them, and how to tell the two apart."""

import re
from functools import lru_cache
from typing import NamedTuple

from mo_opt.io.cells import units
from mo_opt.io.cells.units import Unit

_ENDS = """
    source:target from:to u:v frombus:tobus fbus:tbus src:dst src:dest src:tgt source:destination
    origin:destination fromnode:tonode sourcenode:targetnode startnode:endnode node1:node2
    nodea:nodeb nodea:nodez sitea:siteb sitea:sitez aend:zend aend:bend bus0:bus1 tail:head
    fromid:toid sourceid:targetid fromsite:tosite fromcity:tocity
"""
_USUAL_ENDS = [(pair.split(":")[0], pair.split(":")[1]) for pair in _ENDS.split()]
_PLACES = """
    node nodeid site siteid sitename side end endpoint point termination location city town pop
    station substation bus device junction
"""
_AROUND_A_PLACE = """
    {}a:{}z {}a:{}b a{}:z{} a{}:b{} {}1:{}2 from{}:to{} {}from:{}to start{}:end{} source{}:target{}
"""
_OTHER_ENDS = [
    (pair.split(":")[0].format(place), pair.split(":")[1].format(place))
    for place in _PLACES.split()
    for pair in _AROUND_A_PLACE.split()
]
END_PAIRS = [set(_USUAL_ENDS), set(_OTHER_ENDS)]
"""The keys of a link's two ends. The second set serves only a header that has none of the first."""

_MOST_KINDS = 60  # of module
_OUTAGE_WORDS = "outage downtime down fault failure incident event problem alarm interruption"


def _of_an_outage(endings: str) -> str:
    """Such as ``downtimestart`` and ``downtimestarttime``."""
    stems = [word + ending for word in _OUTAGE_WORDS.split() for ending in endings.split()]
    return " ".join(stem + last for stem in stems for last in ("", "time", "date", "at"))


def _of_a_module(endings: str) -> str:
    """Such as ``modulecost``, and for further kinds ``module2cost`` and ``modulecost2``."""
    forms = "module{1}", "module{0}{1}", "module{1}{0}"
    kinds = range(1, _MOST_KINDS + 1)
    keys = (form.format(k, end) for form in forms for k in kinds for end in endings.split())
    return " ".join(dict.fromkeys(keys))


# For each role, the keys (see ``Heading``) of the headers that mean it, the likeliest first.
NAMES = {
    role: names.split()
    for role, names in {
        "source": " ".join(source for source, _ in _USUAL_ENDS + _OTHER_ENDS),
        "target": " ".join(target for _, target in _USUAL_ENDS + _OTHER_ENDS),
        "link": "link linkid linkname name id uid edge edgeid branch line circuit circuitid",
        "cost": "cost costs linkcost buildcost price capex",
        "length": "length len km kms distance dist linklength miles",
        "node": "node nodeid id busid bus site siteid name label nodename busname sitename city",
        "label": "label name",
        "status": "status state linkstatus buildstatus lifecycle existing exists built isexisting",
        "in_service": """
            inservice isinservice brstatus branchstatus active isactive enabled isenabled online
            energized energised operational inoperation inuse
        """,
        "out_of_service": "outofservice disabled inactive offline deleted isdeleted retired",
        "geometry": "geometry wkt geom thegeom wktgeom geometrywkt shape",
        "alternatives": """
            alternatives alternative alternativegroup alternativeto alternativeof altgroup
            exclusivegroup replaces upgrades upgradeof
        """,
        "weight": "weight customers load demand population users subscribers households",
        "longitude": "longitude lon lng long",
        "latitude": "latitude lat",
        "x": "x",
        "y": "y",
        "p": "p probability prob failureprobability failureprob pfail probabilityoffailure",
        "unavailability": "unavailability forcedoutagerate",
        "availability": "availability avail uptime reliability",
        "downtime": "downtime",
        "mtbf": "mtbf mttf meantimebetweenfailures meantimetofailure",
        "mttr": """
            mttr meantimetorepair meantimetorestore repairtime meanrepairtime averagerepairtime
            timetorepair repairduration restorationtime repair
        """,
        "rate": """
            rate lambda λ failurerate outagerate shockrate faultrate cutrate breakrate fit afr
            failurefrequency outagefrequency frequency failures faults cuts outages breaks
        """,
        "members": "links members linkids edges affectedlinks circuits affectedcircuits",
        "group": """
            group srlg srlgid srg riskgroup sharedriskgroup shock duct
            srlgs riskgroups ducts ductid conduit
        """,
        "first": "link1 linka linki first i a",
        "second": "link2 linkb linkj second j b",
        "correlation": "correlation corr rho",
        # The times of the outage itself come before those of its ticket.
        "start": f"""
            start starttime startdate started begin down downat outagestart failedat
            startdatetime startedat {_of_an_outage("start begin")} opened openedat begindate
            begintime from
        """,
        "end": f"""
            end endtime enddate ended finish up upat outageend restored restoredat
            enddatetime endedat {_of_an_outage("end")} resolved resolvedat cleared clearedat
            recovered recoveredat recoverytime closed closedat to
        """,
        "date": "date day outagedate time datetime timestamp",
        "duration": "duration outageduration downtime",
        "timezone": "timezone tz zone",
        "currency": "currency",
        "basin": "basin name id",
        "loss": "loss losses value demand",
        "subsystems": "subsystems members",
        "at_least": "atleast k failuresneeded minfailures",
        "subsystem": "subsystem name id",
        "rule": "rule rulename constraint name row",
        "coefficient": "coefficient coef coeff factor weight",
        "sense": "sense relation operator comparison",
        "limit": "limit rhs bound righthandside",
        "upgrade": "upgrade upgradename upgradeid measure project name id",
        "sites": "sites nodes site node",
        "groups": "groups riskgroups group riskgroup srlgs srlg ducts duct",
        "factor": "factor ratefactor failurefactor",
        "strength": "strength strengthfactor",
        "new_source": "source newsource",
        "promise": "promise minsitereliability minreliability maxdowntime sla",
        "event": "event eventid eid eventname scenario scenarioid",
        "intensity": "intensity pga gmvpga pgv gmvpgv gmv waterdepth flooddepth windspeed",
        "damage": "nonoperational",
        "median": "median fragilitymedian",
        "dispersion": "dispersion beta",
        "mesh_site": "sid siteid customsiteid",
        "capacity": """
            capacity linkcapacity installedcapacity preinstalledcapacity cap bandwidth maxflow
        """,
        "module_capacity": _of_a_module("capacity size"),
        "module_cost": _of_a_module("cost price"),
        "one_way": "oneway isoneway unidirectional",
        "demand": "demand volume traffic demandvalue trafficvolume trips flow load",
        "load": "load demand consumption peakload peakdemand",
        "supply": "supply maxsupply generation production",
        "ignore": "",
    }.items()
}
ROLES = tuple(NAMES)
RANKS = {role: {name: names.index(name) for name in names} for role, names in NAMES.items()}
MEASURES = ("p", "unavailability", "availability", "downtime", "mtbf", "rate")
"""The roles that each say how often something fails."""

# The powers of (length, time) that a quantity may have.
_PER_LENGTH_OR_TIME = {(0, 0), (-1, 0), (0, -1), (-1, -1)}
_POWERS = {
    "length": {(1, 0)},
    "p": _PER_LENGTH_OR_TIME,
    "rate": _PER_LENGTH_OR_TIME,
    "unavailability": {(0, 0), (-1, 0)},
    "availability": _PER_LENGTH_OR_TIME,
    "downtime": {(0, 0), (-1, 0)},
    "mtbf": {(0, 1), (1, 1)},
    "mttr": {(0, 1)},
    "duration": {(0, 1)},
}
# These names are counts, or something else altogether, unless a unit says how often.
_NEED_A_TIME = {"failures", "faults", "cuts", "outages", "breaks", "frequency"}
_IMPLIED_UNITS = {"miles": "miles", "km": "km", "kms": "km", "fit": "FIT", "afr": "per year"}
_HOW_OFTEN = ("annual", "yearly", "daily", "hourly", "monthly")
_KNOWN = {name for names in NAMES.values() for name in names}
_WORD = re.compile(r"[^\W_]+")
_BRACKETS = re.compile(r"[(\[].*[)\]]")

_WORD_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|_")  # in failureRate and failure_rate

# Headers that are not understood, but suggest a quantity, so that the user can be warned.
LOOKS_LIKE = {
    "cost": re.compile(r"cost|price|capex|opex|[€$£]"),
    "capacity": re.compile(r"capac|kapaz|bandwidth|rating|speed|throughput"),
    "direction": re.compile(r"direction|richtung|\b(?:dir|sens|way|directed)\b"),
    "length": re.compile(r"length|distance|\bkm\b"),
    "failures": re.compile(
        r"""
        fail | outage | \bout[ ]?rate | \bfaults?\b | \bcuts\b | \bbreaks\b     # what is counted
        | mt[bt][fr] | repair | down[ ]?time | uptime                           # times
        | availability | reliab | probab | \bprob\b | \bnines\b                 # probabilities
        | \bfits?\b | \bsai[df]i\b                                              # FIT, SAIDI, SAIFI
        | ^(?:p|rate|lambda|duration)\b                 # too general, except as the first word
        """,
        re.VERBOSE,
    ),
}


class Heading(NamedTuple):
    """A column's name without its unit, in small letters and without gaps; and the unit's text."""

    key: str
    unit: str


@lru_cache(maxsize=4096)
def split_header(name: str) -> Heading:
    """``"Length (km)"`` and ``"length_km"`` both give ``("length", "km")``."""
    text = spaced(name)
    bracket = _BRACKETS.search(text)
    stated = re.sub(r"\s+", " ", bracket[0][1:-1]) if bracket else ""
    key, trailing = _name_and_trailing_unit(_BRACKETS.sub(" ", text))
    if key in _IMPLIED_UNITS and not (stated or trailing):
        stated = _IMPLIED_UNITS[key]
    elif key in ("fit", "afr") and not _states_a_time(f"{trailing} {stated}"):
        # These names imply the time that "FIT/km" and "AFR (%)" leave out.
        stated = f"FIT {stated}" if key == "fit" else f"{stated} per year"
    # The brackets come first, since in "cost per km (EUR)" they hold the numerator.
    return Heading(key, f"{stated} {trailing}".strip())


def spaced(name: str) -> str:
    """In small letters, with the words of ``failureRate`` and ``failure_rate`` apart."""
    return units.normalised(_WORD_BREAK.sub(" ", name))


def suits(role: str, heading: Heading) -> bool:
    """False if the unit shows that the column is another quantity. An unknown unit does not."""
    unit = units.parse(heading.unit)
    if heading.key in _NEED_A_TIME and role == "rate":
        return unit is not None and unit.time == -1 and not unit.is_foreign
    return unit is None or unit_suits(role, unit)


def unit_suits(role: str, unit: Unit) -> bool:
    """Whether a unit has a dimension that this role's quantity can have."""
    if role not in _POWERS or unit == units.NONE:
        return True
    return not unit.is_foreign and not unit.currency and unit.powers in _POWERS[role]


def _states_a_time(unit_text: str) -> bool:
    unit = units.parse(unit_text)
    return unit is not None and unit.time != 0


def _name_and_trailing_unit(text: str) -> tuple[str, str]:
    words = list(_WORD.finditer(text))
    spelt = [word[0] for word in words]
    # In "annual failure rate" the first word is the unit.
    if len(spelt) > 1 and spelt[0] in _HOW_OFTEN:
        key, unit = _name_and_trailing_unit(text[words[0].end() :])
        if any(key in NAMES[role] for role in MEASURES):
            return key, unit if _states_a_time(unit) else f"{spelt[0]} {unit}"
    # The longest known name wins. An unknown name ends where a unit first can begin.
    cuts = range(1, len(words) + 1)
    known = [cut for cut in cuts if "".join(spelt[:cut]) in _KNOWN]
    for cut in [*reversed(known), *cuts]:
        rest = text[words[cut - 1].end() :].strip(" ,:.-")
        if not rest or _is_a_unit(rest):
            return "".join(spelt[:cut]), rest
    return "".join(spelt), ""


def _is_a_unit(text: str) -> bool:
    if re.match(r"per\b|/", text):
        return True  # even if it is not understood, so that it is refused and not ignored
    unit = units.parse(text)
    if unit is None:
        return text in ("utc", "deg")
    return unit.is_foreign or units.mentions_a_measure(text)
