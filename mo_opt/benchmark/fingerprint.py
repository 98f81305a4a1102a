"""A digest of all that decides a run, so that a resumed benchmark keeps only what still holds."""

import dataclasses
import hashlib
import json
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mo_opt.errors import InputError
from mo_opt.instances import Instance
from mo_opt.io import saving

_DIGEST_LENGTH = 11
_INSTALLED_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# Empty arguments that the first release did not have.
# They are left out of the digest, so that the rows of its CSV files are still kept.
_NEWER_ARGUMENTS = re.compile(
    r', "footing": null|, "groups": \{"\$map": \[\]\}|, "sources": null, "weights": null'
    r'|, "traffic": null'
)


def describe_instance(instance: Instance) -> str:
    """A text that changes when the instance's data does. No run depends on its traffic."""
    instance = replace(instance, traffic=None)
    try:
        return _NEWER_ARGUMENTS.sub("", json.dumps(saving.encode(instance)["content"]))
    except InputError:  # labels or distributions that cannot be saved
        costs = instance.network.costs.tolist()
        return str((instance, costs, instance.failures.marginals().tolist()))


def digest(instance: str, options: tuple[Any, ...], customised: Mapping[str, Any]) -> str:
    """A short name for an instance's description together with a run's settings.

    ``customised`` holds what is not built in or not at its default, such as a user's formulation.
    """
    text = f"{instance}{options}"
    if customised:
        text += "".join(_pieces(customised, set()))
    # The letter keeps a spreadsheet from reading the digest as a number.
    return "s" + hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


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
    """What a value is made of. Installed code has no parts: only its name counts."""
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
    if isinstance(value, ModuleType | FunctionType | type) and not _is_user_code(value):
        return ()
    if isinstance(value, FunctionType):
        return _parts_of_function(value)
    if isinstance(value, ModuleType | type):
        return tuple(item for name, item in vars(value).items() if _is_own_member(name))
    if hasattr(value, "arguments"):  # one of the library's records
        return tuple(value.arguments().items())
    if dataclasses.is_dataclass(value):
        return tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if _is_user_code(type(value)):
        return type(value), *getattr(value, "__dict__", {}).items()
    return ()


def _parts_of_function(function: FunctionType) -> tuple[Any, ...]:
    """Its code, its defaults, and the values that it takes from enclosing and global scopes."""
    code = function.__code__
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    global_names = sorted(_names_in(code) & function.__globals__.keys())
    global_values = tuple(function.__globals__[name] for name in global_names)
    return code, function.__defaults__, function.__kwdefaults__, enclosed, global_values


def _is_own_member(name: str) -> bool:
    return name == "__call__" or not name.startswith("__")


def _names_in(code: CodeType) -> set[str]:
    """The names that the code uses, with those of the functions inside it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_in(constant)
    return names


def _is_user_code(value: Any) -> bool:
    """Not part of this library, of Python, or of an installed package."""
    name = value.__name__ if isinstance(value, ModuleType) else (value.__module__ or "")
    package, _, _ = name.partition(".")
    if package in ("mo_opt", *sys.builtin_module_names):
        return False
    path = getattr(sys.modules.get(name), "__file__", None)
    return path is None or not path.startswith(_INSTALLED_FOLDERS)
