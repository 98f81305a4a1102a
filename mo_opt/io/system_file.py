"""A system and its lifetimes from a JSON file; docs/formats.md describes it."""

import inspect
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.failures.hazards import DiskHazard, Seismic
from mo_opt.io.cells.marks import is_mark
from mo_opt.io.cells.names import Names, one_spelling
from mo_opt.io.files import text
from mo_opt.io.files.text import File
from mo_opt.io.networks.reading import read_network
from mo_opt.network import Network
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.marginals import PBox
from mo_opt.survival.system import System
from mo_opt.survival.vine import Vine

_HAZARDS: dict[str, Any] = {"seismic": Seismic, "disk": DiskHazard}
_LONGEST_VALUE_SHOWN = 40


@dataclass
class _Types:
    """What the file's ``types`` say.

    Attributes:
        lifetimes: The lifetime of each type.
        of_components: The type of each node, link and outside component.
    """

    lifetimes: dict[Any, Any] = field(default_factory=dict)
    of_components: dict[Any, Any] = field(default_factory=dict)
    of_nodes: dict[Any, Any] = field(default_factory=dict)
    of_links: dict[Any, Any] = field(default_factory=dict)


def read_system(path: File, *, encoding: str | None = None) -> tuple[System, Lifetimes]:
    """Read a system, and the lifetimes of its components, from a JSON file.

    Args:
        path: The file. It has the keys ``network``, ``sources``, ``targets`` and ``types``, and
            perhaps ``copulas``, ``depends_on`` and ``hazard``. The network is a list of links, or
            the name of a file beside this one.
        encoding: The encoding of a file that is not Unicode, such as ``"cp1250"``.

    Returns:
        The ``System`` and its ``Lifetimes``, as ``survival_function`` takes them.

    Raises:
        InputError: If the file cannot be read, lacks a key, has an unknown key or name, or
            describes no valid system.

    Warns:
        DataWarning: If node names that differ only in letter case are merged.

    Example:
        >>> import json
        >>> from pathlib import Path
        >>> pump = {"nodes": ["pump"], "lifetime": {"distribution": "expon", "rate": 0.1}}
        >>> document = {
        ...     "network": [["well", "pump"], ["pump", "town"]],
        ...     "sources": ["well"],
        ...     "targets": ["town"],
        ...     "types": {"pump": pump},
        ... }
        >>> _ = Path("system.json").write_text(json.dumps(document))
        >>> system, lifetimes = mo.read_system("system.json")
        >>> float(lifetimes.marginals["pump"].mean())
        10.0
    """
    document = text.parse_json(text.read_text(path, encoding), path)
    try:
        return _system(document, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fields(
    entry: Any, what: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """An object's entries, with their keys checked and in small letters. Optional nulls go."""
    fields = {key.strip().lower(): value for key, value in _object(entry, what).items()}
    allowed = [*required, *optional]
    for key in fields:
        if key not in allowed:
            raise InputError(f"unknown key {key!r} in {what}{checks.suggestion(key, allowed)}")
    for key in required:
        if key not in fields:
            raise InputError(f"{what} lacks {key!r}")
    return {key: value for key, value in fields.items() if value is not None or key in required}


def _object(entry: Any, what: str) -> dict[str, Any]:
    if not isinstance(entry, dict):
        shown = str(entry)[:_LONGEST_VALUE_SHOWN]
        raise InputError(f"{what} must be an object with keys, not {shown}")
    return entry


def _system(document: Any, folder: Path) -> tuple[System, Lifetimes]:
    fields = _fields(
        document,
        "the file",
        required=("network", "sources", "targets", "types"),
        optional=("copulas", "depends_on", "hazard"),
    )
    network = _network(fields["network"], folder)
    types = _types(fields["types"], network)
    nodes = Names(network.nodes)
    sources = [_known(node, nodes, "node") for node in checks.items(fields["sources"], "sources")]
    targets = [_known(node, nodes, "node") for node in checks.items(fields["targets"], "targets")]
    lifetimes = _lifetimes(fields, types)
    system = System(
        network,
        types.of_nodes,
        sources=sources,
        targets=targets,
        link_types=types.of_links,
        **_hazard(fields.get("hazard"), network),
    )
    return system, lifetimes


def _known(name: Any, names: Names, noun: str) -> Any:
    """The known name that the file means, whatever its letter case."""
    position = names.find(text.clean(str(name)))
    if position is None:
        raise InputError(f"unknown {noun} {name!r}{checks.suggestion(name, names.names)}")
    return names.names[position]


def _types(entries: Any, network: Network) -> _Types:
    nodes = Names(network.nodes)
    links = Names(network.links)
    types = _Types()
    for kind, entry in _object(entries, "'types'").items():
        lists = ("nodes", "links", "outside")
        spec = _fields(entry, f"type {kind!r}", required=("lifetime",), optional=lists)
        types.lifetimes[kind] = _marginal(spec["lifetime"], kind)
        listed = {
            key: checks.items(spec.get(key, ()), f"{key!r} of type {kind!r}") for key in lists
        }
        own_nodes = [_known(node, nodes, "node") for node in listed["nodes"]]
        own_links = [_known(link, links, "link") for link in listed["links"]]
        outside = [text.clean(str(name)) for name in listed["outside"]]
        for component in (*own_nodes, *own_links, *outside):
            if types.of_components.setdefault(component, kind) != kind:
                raise InputError(f"component {component!r} has two types")
        types.of_nodes |= dict.fromkeys(own_nodes, kind)
        types.of_links |= dict.fromkeys(own_links, kind)
    return types


def _lifetimes(fields: dict[str, Any], types: _Types) -> Lifetimes:
    components = Names(types.of_components)
    stated = _object(fields.get("depends_on", {}), "'depends_on'")
    entries = checks.items(fields.get("copulas", ()), "copulas")
    copulas = [_dependence(entry, components) for entry in entries]
    depends_on = {
        _known(dependent, components, "component"): _known(supplier, components, "component")
        for dependent, supplier in stated.items()
    }
    return Lifetimes(types.lifetimes, copulas, types=types.of_components, depends_on=depends_on)


def _dependence(entry: Any, components: Names) -> Dependence:
    """A copula, whose members may be copulas; or a vine."""
    if "vine" in _object(entry, "a copula"):
        pairs = checks.items(_fields(entry, "a vine", required=("vine",))["vine"], "a vine")
        return Vine(
            checks.instance(_dependence(pair, components), "a vine's pair", Copula)
            for pair in pairs
        )
    spec = _fields(
        entry, "a copula", required=("family", "members"), optional=("tau", "parameter", "given")
    )
    for key in ("members", "given"):
        if key in spec:
            spec[key] = [_member(member, components) for member in checks.items(spec[key], key)]
    return Copula(**spec)


def _member(entry: Any, components: Names) -> Any:
    if isinstance(entry, dict):
        return _dependence(entry, components)
    return _known(entry, components, "component")


def _hazard(entry: Any, network: Network) -> dict[str, Any]:
    """The file's hazard, as keyword arguments of ``System``."""
    if entry is None:
        return {}
    kind = checks.choice(_object(entry, "'hazard'").get("kind"), "kind of hazard", _HAZARDS)
    model_class = _HAZARDS[kind]
    # The keys are the parameters of the model's constructor, after the network.
    parameters = list(inspect.signature(model_class).parameters.values())[1:]
    needed = [each.name for each in parameters if each.default is each.empty]
    allowed = [each.name for each in parameters]
    spec = _fields(entry, "'hazard'", required=("kind", "rate", *needed), optional=allowed)
    own = {name: value for name, value in spec.items() if name not in ("kind", "rate")}
    return {"hazard": model_class(network, **own), "hazard_rate": spec["rate"]}


def _network(entry: Any, folder: Path) -> Network:
    if isinstance(entry, str):
        return read_network(folder / entry)
    pairs = [checks.items(pair, "a link") for pair in checks.items(entry, "'network'")]
    ends = [[text.clean(str(node)) for node in pair] for pair in pairs]
    names = [node for pair in ends for node in pair]
    if blanks := [name for name in names if is_mark(name) and name != "NA"]:
        raise InputError(f"a link's end in 'network' is {blanks[0]!r}, which stands for no value")
    spelling = one_spelling(names, "'network'", "nodes that differ need names that differ")
    return Network([[spelling[node] for node in pair] for pair in ends])


def _marginal(entry: Any, kind: str) -> Any:
    """A type's lifetime: a ``PBox`` if some parameter is a range, and else a distribution."""
    what = f"the lifetime of type {kind!r}"
    parameters = {key.strip(): value for key, value in _object(entry, what).items()}
    if "distribution" not in parameters:
        raise InputError(f"{what} lacks 'distribution'")
    if "family" in parameters or "self" in parameters:  # they would clash with PBox's own
        raise InputError(f"{what} has a parameter that no distribution takes")
    family = str(parameters.pop("distribution")).strip().lower()
    box = PBox(family, **parameters)
    has_a_range = any(low < high for low, high in box.parameters.values())
    return box if has_a_range else box.middle
