"""Columns of values as a pandas data frame, or as a table in a notebook."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mo_opt._util import checks

Columns: TypeAlias = Mapping[str, Sequence[Any] | np.ndarray]

_ROWS_SHOWN = 30


def data_frame(columns: Columns) -> Any:
    pandas = checks.optional("pandas", "pandas", "to_frame")
    return pandas.DataFrame({name: list(values) for name, values in columns.items()})


def as_html(heading: str, columns: Columns) -> str:
    """The first rows under a heading. Names stay text."""
    size = len(next(iter(columns.values())))
    header = "".join(f"<th>{html.escape(name)}</th>" for name in columns)
    rows = [
        "".join(f"<td>{_cell(values[k])}</td>" for values in columns.values())
        for k in range(min(size, _ROWS_SHOWN))
    ]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    more = f"<p>{size - len(rows):,} more rows are in to_frame().</p>" if size > len(rows) else ""
    table = f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"
    return f"<div><pre>{html.escape(heading)}</pre>{table}{more}</div>"


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        value = ", ".join(map(str, value))
    if isinstance(value, float):
        # A reliability just below 1 must not be shown as 1.
        value = f"{value:.15g}" if 0.9999 < value < 1 else f"{value:.6g}"
    return "" if value is None else html.escape(str(value))
