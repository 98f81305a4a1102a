"""A command's result: on the terminal, as JSON, saved, or drawn."""

import json
import math
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import mo_opt as mo
from mo_opt._util import checks, files
from mo_opt._util.records import Record
from mo_opt.cli import terminal
from mo_opt.cli.options import Results

_PICTURE_FORMATS = (".png", ".pdf", ".svg")
_PICTURE_INCHES = (7, 4.8)
_DOTS_PER_INCH = 200


class Outputs:
    """Delivers a result. It is made before the work starts, so that a bad path costs no result.

    Attributes:
        progress: Whether to show a progress line.
    """

    def __init__(self, results: Results) -> None:
        _check_paths(results)
        self._results = results
        self.progress = sys.stderr.isatty() if results.progress is None else results.progress

    def deliver(
        self, result: Record, draw: Callable[..., Any] | None = None, *, shown: bool = False
    ) -> None:
        """Print the result, and save and draw it if that was asked for.

        ``draw`` takes the result and ``ax``. ``shown`` says that it is on the terminal already.
        """
        wanted = self._results
        if wanted.as_json:
            print(json.dumps(plain(result), allow_nan=False))
        elif not shown:
            terminal.show(str(result))
        if wanted.output is not None:
            mo.save(result, wanted.output)
        if draw is not None and wanted.plot is not None:
            _save_picture(result, draw, wanted.plot)


def _check_paths(results: Results) -> None:
    if results.output is not None:
        files.check_writable(results.output)
    if results.plot is not None:
        files.check_writable(results.plot)
        checks.choice(results.plot.suffix.lower(), "picture format", _PICTURE_FORMATS)


def _save_picture(result: Record, draw: Callable[..., Any], path: Path) -> None:
    from mo_opt.report import style

    ax = draw(result, ax=style.detached_axes(_PICTURE_INCHES))
    with files.replacing(path) as temporary:
        ax.figure.savefig(temporary, dpi=_DOTS_PER_INCH)


def plain(value: Any) -> Any:
    """Fields and derived figures under their Python names. What is not finite becomes null."""
    if isinstance(value, Record):
        return plain(value.arguments() | _public_properties(value))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {key: plain(item) for key, item in value.items()}
        return plain(list(value.items()))
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _public_properties(record: Record) -> dict[str, Any]:
    return {
        name: getattr(record, name)
        for name, member in vars(type(record)).items()
        if isinstance(member, property) and not name.startswith("_")
    }
