"""What links can carry, and what can be added to that: the checks of a network's arguments."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.links import LinkIndex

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
