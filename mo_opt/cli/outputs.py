"""A command's result: on the terminal, as JSON, saved, or drawn."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import mo_opt as mo
from mo_opt._util import checks, files
from mo_opt._util.records import Record
from mo_opt.cli import terminal

_PICTURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Outputs:
    """Made before the work starts, so that a bad path costs no result."""

    as_json: bool
    saved: Path | None
    plot: Path | None

    def __post_init__(self) -> None:
        for path in filter(None, (self.saved, self.plot)):
            files.check_writable(path)
        if self.plot is not None:
            checks.choice(self.plot.suffix.lower(), "picture format", _PICTURES)

    def deliver(
        self, result: Record, draw: Callable[..., Any] | None = None, *, shown: bool = False
    ) -> None:
        """``draw`` takes the result and ``ax``. ``shown``: it is on the terminal already."""
        if self.as_json:
            print(json.dumps(plain(result), allow_nan=False))
        elif not shown:
            terminal.show(str(result))
        if self.saved is not None:
            mo.save(result, self.saved)
        if self.plot is not None and draw is not None:
            from mo_opt.report import style

            ax = draw(result, ax=style.detached_axes((7, 4.8)))
            with files.replacing(self.plot) as temporary:
                ax.figure.savefig(temporary, dpi=200)


def plain(value: Any) -> Any:
    """Fields and derived figures under their Python names. What is not finite becomes null."""
    if isinstance(value, Record):
        derived = [
            name
            for name, member in vars(type(value)).items()
            if isinstance(member, property) and name[0] != "_"
        ]
        return plain(value.arguments() | {name: getattr(value, name) for name in derived})
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {key: plain(item) for key, item in value.items()}
        return plain(list(value.items()))
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
