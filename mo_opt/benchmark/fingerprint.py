"""A digest of all that decides a run, so that a resumed benchmark keeps only what still holds."""

import dataclasses
import hashlib
import json
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mo_opt.errors import InputError
from mo_opt.instances import Instance
from mo_opt.io import saving

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# Left out, so that the rows of a CSV file from before these arguments existed are still kept.
_NO_BEARING = re.compile(r', "footing": null|, "groups": \{"\$map": \[\]\}')


def describe_instance(instance: Instance) -> str:
    try:
        return _NO_BEARING.sub("", json.dumps(saving.encode(instance)["content"]))
    except InputError:  # labels or distributions that cannot be saved
        costs = instance.network.costs.tolist()
        return str((instance, costs, instance.failures.marginals().tolist()))


def digest(instance: str, options: tuple[Any, ...], departures: Mapping[str, Any]) -> str:
    """``departures`` holds what is not built in or not at its default: formulations, options."""
    text = f"{instance}{options}"
    if departures:
        text += "".join(_pieces(departures, set()))
    return "s" + hashlib.sha256(text.encode()).hexdigest()[:11]


def _pieces(value: Any, seen: set[int]) -> Iterator[str]:
    """Text that changes with a value. A function counts with the code and data that it reaches."""
    if isinstance(value, str | bytes | int | float | range | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr(value.tolist())
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_pieces(item, seen)) for item in value)
    elif isinstance(value, tuple):
        yield "("
        for item in value:
            yield from _pieces(item, seen)
        yield ")"
    elif id(value) not in seen:
        seen.add(id(value))
        yield getattr(value, "__name__", type(value).__name__)
        yield from _pieces(_parts(value), seen)


def _parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Mapping):
        return tuple(value.items())
    if isinstance(value, list):
        return tuple(value)
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, ModuleType | FunctionType | type) and not _is_the_users(value):
        return ()
    if isinstance(value, FunctionType):
        cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
        names = sorted(_names_in(value.__code__) & value.__globals__.keys())
        reached = tuple(value.__globals__[name] for name in names)
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells, reached
    if isinstance(value, ModuleType | type):
        return tuple(item for name, item in vars(value).items() if _is_own_member(name))
    if hasattr(value, "arguments"):  # one of the library's records
        return tuple(value.arguments().items())
    if dataclasses.is_dataclass(value):
        return tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if _is_the_users(type(value)):
        return type(value), *getattr(value, "__dict__", {}).items()
    return ()


def _is_own_member(name: str) -> bool:
    return name == "__call__" or not name.startswith("__")


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _is_the_users(value: Any) -> bool:
    """Not part of this library, of Python, or of an installed package."""
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    if name.partition(".")[0] in ("mo_opt", *sys.builtin_module_names):
        return False
    path = getattr(sys.modules.get(name), "__file__", None)
    return path is None or not path.startswith(_INSTALLED)
