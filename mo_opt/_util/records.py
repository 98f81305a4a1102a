"""Equality for objects that hold arrays."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mo_opt._util import tables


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
        return same(
            [first.dist.name, first.args, first.kwds], [second.dist.name, second.args, second.kwds]
        )
    if first == second:
        return True
    both_are_nan = first != first and second != second
    return bool(both_are_nan)


class Record:
    """An object that its constructor's arguments define: they give equality and the saved form."""

    def arguments(self) -> dict[str, Any]:
        assert dataclasses.is_dataclass(self)
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return same(self.arguments(), other.arguments())


class Result(Record):
    """A record that shows its summary at a prompt, too."""

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        raise NotImplementedError

    def to_frame(self) -> Any:
        """The result's table as a pandas data frame; one row if it is a single estimate."""
        return tables.data_frame(self.table_columns())

    def table_columns(self) -> tables.Columns:
        return columns_of([self])

    def heading(self) -> str:
        """What a notebook shows above the table."""
        return str(self).partition("\n")[0]

    def _repr_html_(self) -> str:
        return tables.as_html(self.heading(), self.table_columns())


def columns_of(records: Sequence[Record]) -> dict[str, list[Any]]:
    """A row for each record, of its plain fields. An interval takes two columns."""
    columns: dict[str, list[Any]] = {}
    for record in records:
        for name, value in record.arguments().items():
            if name.endswith("interval") and value is not None:
                cells = {f"{name}_low": value[0], f"{name}_high": value[1]}
            else:
                cells = {name: value} if isinstance(value, str | int | float | None) else {}
            for key, cell in cells.items():
                columns.setdefault(key, []).append(cell)
    return columns


def summary(title: str, rows: Mapping[str, str]) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())])
