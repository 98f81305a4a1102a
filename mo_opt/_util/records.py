"""Equality for objects that hold arrays."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np


def same(first: Any, second: Any) -> bool:
    """Deep equality, in which NaN equals NaN."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        is_float = np.asarray(first).dtype.kind == np.asarray(second).dtype.kind == "f"
        return bool(np.array_equal(first, second, equal_nan=is_float))
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(same(first[k], second[k]) for k in first)
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(same, first, second))
    if hasattr(first, "dist") and hasattr(second, "dist"):  # frozen scipy.stats distributions
        return same(*([d.dist.name, d.args, d.kwds] for d in (first, second)))
    return bool(first == second or (first != first and second != second))


class Record:
    """An object that its constructor's arguments define: they give equality and the saved form."""

    def _arguments(self) -> dict[str, Any]:
        assert dataclasses.is_dataclass(self)
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return same(self._arguments(), other._arguments())


class Result(Record):
    """A record that shows its summary at a prompt, too."""

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        raise NotImplementedError


def summary(title: str, rows: Mapping[str, str]) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())])
