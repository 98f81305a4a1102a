"""What links can carry, and what can be added to that: the checks of a network's arguments."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats, Node
from mo_opt.errors import InputError
from mo_opt.links import LinkIndex, is_ends

Module = tuple[float, float]
"""A capacity and its cost."""

Modules = tuple[tuple[Module, ...], ...]
"""Those of each link."""


def checked_modules(given: Any, links: LinkIndex) -> Modules:
    """From one module for all links; or, for each link or by link, one module or several."""
    if given is None:
        return ((),) * links.size
    if _is_a_module(given):
        given = [given] * links.size
    return tuple(
        _of_one_link(own, links.label(k)) for k, own in enumerate(_spread(given, links, "modules"))
    )


def checked_capacities(given: Any, modules: Modules, links: LinkIndex) -> Floats | None:
    """A link without one has no limit; but if it takes modules, it has only those."""
    if given is None and not any(modules):
        return None
    if given is None or isinstance(given, Real):
        given = [given] * links.size
    values = [
        (0.0 if own_modules else math.inf) if own is None else own
        for own, own_modules in zip(_spread(given, links, "capacities"), modules, strict=True)
    ]
    capacities = links.values(values, "capacities", may_be_infinite=True)
    checks.frozen(capacities)
    return capacities


def checked_one_way(given: Any, links: LinkIndex, ends: Sequence[tuple[Node, Node]]) -> Bools:
    """From a list of links. What could be meant in another way is refused."""
    listed = checks.items(given, "one_way")
    are_flags = all(isinstance(each, Real) and each in (0, 1) for each in listed)
    if isinstance(given, Mapping) or (are_flags and len(set(listed)) < len(listed)):
        raise InputError("one_way lists the links that are one-way, and not a flag for each link")
    for link in filter(is_ends, listed):
        own = ends[links.position(link, "one_way")]
        if str(own[0]) != str(link[0]):
            raise InputError(
                f"one_way has {link!r}, but that link runs from {own[0]!r} to {own[1]!r}; "
                "list its ends in the order in which traffic may pass"
            )
    return links.mask(listed, "one_way")


def edge_attributes(
    capacities: Floats | None, modules: Modules, is_one_way: Bools
) -> list[dict[str, Any]]:
    """Those of each link, for networkx."""
    attributes: list[dict[str, Any]] = [{} for _ in modules]
    for k, own in enumerate(attributes):
        if capacities is not None:
            own["capacity"] = float(capacities[k])
        if modules[k]:
            own["modules"] = modules[k]
        if is_one_way[k]:
            own["one_way"] = True
    return attributes


def modules_in_words(kinds: tuple[Module, ...], counts: tuple[int, ...]) -> str:
    """Such as ``2 of 10 + 1 of 40``."""
    bought = zip(kinds, counts, strict=False)
    return " + ".join(f"{count} of {size:,.6g}" for (size, _), count in bought if count)


def _spread(given: Any, links: LinkIndex, what: str) -> list[Any]:
    """An entry for each link. It is None for one that a mapping leaves out."""
    if hasattr(given, "items"):
        entries = [None] * links.size
        for link, entry in given.items():
            position = links.position(link, what)
            if entries[position] is not None:
                raise InputError(f"link {links.label(position)!r} is listed twice in {what}")
            entries[position] = entry
        return entries
    entries = checks.items(given, what)
    if len(entries) != links.size:
        raise InputError(f"{what} has {len(entries)} entries, but there are {links.size} links")
    return entries


def _is_a_module(given: Any) -> bool:
    is_a_sequence = isinstance(given, tuple | list | np.ndarray)
    return is_a_sequence and len(given) == 2 and all(isinstance(each, Real) for each in given)


def _of_one_link(given: Any, link: int | str) -> tuple[Module, ...]:
    if given is None:
        return ()
    is_a_list = isinstance(given, Iterable) and not _is_a_module(given)
    listed = list(given) if is_a_list else [given]
    if not all(map(_is_a_module, listed)):
        raise InputError(
            f"the modules of link {link!r} are {given!r}; write (capacity, cost), or a list of such"
        )
    return tuple(
        (
            checks.positive(capacity, f"the capacity of a module of link {link!r}"),
            checks.number(cost, f"the cost of a module of link {link!r}"),
        )
        for capacity, cost in listed
    )
