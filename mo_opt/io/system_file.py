"""A system and its lifetimes from a JSON file; docs/formats.md describes it."""

import inspect
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.failures.hazards import DiskHazard, Seismic
from mo_opt.io import text
from mo_opt.io.names import Names, one_spelling
from mo_opt.io.networks import read_network
from mo_opt.io.text import File
from mo_opt.network import Network
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.marginals import PBox
from mo_opt.survival.system import System
from mo_opt.survival.vine import Vine


def read_system(path: File, *, encoding: str | None = None) -> tuple[System, Lifetimes]:
    """The system that a JSON file describes, and the lifetimes of its components."""
    document = text.parse_json(text.read_text(path, encoding), path)
    try:
        return _system(document, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fields(
    entry: Any, what: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    fields = {key.strip().lower(): value for key, value in _object(entry, what).items()}
    for key in fields.keys() - {*required, *optional}:
        raise InputError(
            f"unknown key {key!r} in {what}{checks.suggestion(key, [*required, *optional])}"
        )
    for key in required:
        if key not in fields:
            raise InputError(f"{what} lacks {key!r}")
    return {key: value for key, value in fields.items() if value is not None or key in required}


def _object(entry: Any, what: str) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise InputError(f"{what} must be an object with keys, not {str(entry)[:40]}")
    return entry


def _system(document: Any, folder: Path) -> tuple[System, Lifetimes]:
    fields = _fields(
        document,
        "the file",
        ("network", "sources", "targets", "types"),
        ("copulas", "depends_on", "hazard"),
    )
    network = _network(fields["network"], folder)
    nodes, links = Names(network.nodes), Names(network.links)
    node_types, link_types, kind_of, laws = (dict[Any, Any]() for _ in range(4))

    def known(name: Any, names: Names, noun: str) -> Any:
        position = names.find(text.clean(str(name)))
        if position is None:
            raise InputError(f"unknown {noun} {name!r}{checks.suggestion(name, names.names)}")
        return names.names[position]

    for kind, entry in _object(fields["types"], "'types'").items():
        spec = _fields(entry, f"type {kind!r}", ("lifetime",), ("nodes", "links", "outside"))
        laws[kind] = _marginal(spec["lifetime"], kind)
        listed = {
            key: checks.items(spec.get(key, ()), f"{key!r} of type {kind!r}")
            for key in ("nodes", "links", "outside")
        }
        own_nodes = [known(node, nodes, "node") for node in listed["nodes"]]
        own_links = [known(link, links, "link") for link in listed["links"]]
        for component in (
            *own_nodes,
            *own_links,
            *(text.clean(str(name)) for name in listed["outside"]),
        ):
            if kind_of.setdefault(component, kind) != kind:
                raise InputError(f"component {component!r} has two types")
        node_types |= dict.fromkeys(own_nodes, kind)
        link_types |= dict.fromkeys(own_links, kind)
    components = Names(kind_of)

    def dependence(entry: Any) -> Dependence:
        if "vine" in _object(entry, "a copula"):
            pairs = checks.items(_fields(entry, "a vine", ("vine",))["vine"], "a vine")
            return Vine(
                checks.instance(dependence(pair), "a vine's pair", Copula) for pair in pairs
            )
        spec = _fields(entry, "a copula", ("family", "members"), ("tau", "parameter", "given"))
        for key in {"members", "given"} & spec.keys():
            spec[key] = [
                dependence(member)
                if isinstance(member, dict)
                else known(member, components, "component")
                for member in checks.items(spec[key], key)
            ]
        return Copula(**spec)

    sources, targets = (
        [known(node, nodes, "node") for node in checks.items(fields[key], key)]
        for key in ("sources", "targets")
    )
    relies = _object(fields.get("depends_on", {}), "'depends_on'")
    lifetimes = Lifetimes(
        laws,
        [dependence(entry) for entry in checks.items(fields.get("copulas", ()), "copulas")],
        types=kind_of,
        depends_on={
            known(a, components, "component"): known(b, components, "component")
            for a, b in relies.items()
        },
    )
    return System(
        network,
        node_types,
        sources=sources,
        targets=targets,
        link_types=link_types,
        **_hazard(fields.get("hazard"), network),
    ), lifetimes


def _hazard(entry: Any, network: Network) -> dict[str, Any]:
    """As arguments of ``System``."""
    if entry is None:
        return {}
    kinds: dict[str, Any] = {"seismic": Seismic, "disk": DiskHazard}
    kind = checks.choice(_object(entry, "'hazard'").get("kind"), "kind of hazard", kinds)
    _, *parameters = inspect.signature(kinds[kind]).parameters.values()
    needed = [each.name for each in parameters if each.default is each.empty]
    spec = _fields(entry, "'hazard'", ("kind", "rate", *needed), [each.name for each in parameters])
    own = {name: value for name, value in spec.items() if name not in ("kind", "rate")}
    return {"hazard": kinds[kind](network, **own), "hazard_rate": spec["rate"]}


def _network(entry: Any, folder: Path) -> Network:
    if isinstance(entry, str):
        return read_network(folder / entry)
    pairs = [checks.items(pair, "a link") for pair in checks.items(entry, "'network'")]
    ends = [[text.clean(str(node)) for node in pair] for pair in pairs]
    names = (node for pair in ends for node in pair)
    spelling = one_spelling(names, "'network'", "nodes that differ need names that differ")
    return Network([[spelling[node] for node in pair] for pair in ends])


def _marginal(entry: Any, kind: str) -> Any:
    parameters = {
        key.strip(): value
        for key, value in _object(entry, f"the lifetime of type {kind!r}").items()
    }
    if "distribution" not in parameters:
        raise InputError(f"the lifetime of type {kind!r} lacks 'distribution'")
    if "family" in parameters or "self" in parameters:
        raise InputError(
            f"the lifetime of type {kind!r} has a parameter that no distribution takes"
        )
    box = PBox(str(parameters.pop("distribution")).strip().lower(), **parameters)
    return box if any(low < high for low, high in box.parameters.values()) else box.middle
