"""The numba types of a kernel's arguments, read from its annotations.

They let a kernel be compiled before anything calls it. An array has one dimension, unless its
annotation is a table's.
"""

import typing
from collections.abc import Callable
from typing import Annotated, Any

import numba
import numpy as np


def of(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = typing.get_type_hints(function, include_extras=True)
    hints.pop("return", None)
    return tuple(numba.typeof(_example_of(hint)) for hint in hints.values())


def _example_of(hint: Any, dimensions: int = 1) -> Any:
    origin = typing.get_origin(hint)
    if origin is Annotated:
        return _example_of(*typing.get_args(hint))
    if hint is np.random.Generator:
        return np.random.default_rng(0)
    if origin is not None:  # NDArray[scalar]
        return np.zeros((2,) * dimensions, dtype=_scalar_of(hint))
    if issubclass(hint, tuple):
        fields = typing.get_type_hints(hint, include_extras=True)
        return hint(*map(_example_of, fields.values()))
    return hint(0)


def _scalar_of(hint: Any) -> Any:
    """The innermost last argument; numpy's versions nest it to different depths."""
    while typing.get_args(hint):
        hint = typing.get_args(hint)[-1]
    return hint
