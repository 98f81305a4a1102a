"""The user's options for SCIP, and its log."""

import io
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TextIO

import pyscipopt

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.solvers.output import output_to

# Reductions that reason from the written rows alone would cut off optima that lazy rows decide.
SAFE_WITH_LAZY_ROWS = {"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0}


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options in the types that SCIP keeps them in. A bad one raises ``InputError``."""
    if not options:
        return {}
    trial = pyscipopt.Model()
    known = trial.getParams()
    for name, value in options.items():
        if name not in known:
            raise InputError(f"SCIP has no option {name!r}{checks.suggestion(name, known)}")
        if value != SAFE_WITH_LAZY_ROWS.get(name, value):
            raise InputError(f"SCIP's option {name!r} stays 0: it can cut off the best design")
        if not _try_to_set(trial, name, value):
            raise InputError(
                f"SCIP does not take {value!r} for its option {name!r}, "
                f"whose default is {known[name]!r}"
            )
    return {name: trial.getParam(name) for name in options}


def _try_to_set(model: Any, name: str, value: Any) -> bool:
    """Set an option, and tell whether SCIP took the value unchanged."""
    try:
        with output_to(io.StringIO()):  # SCIP prints its own complaint
            model.setParam(name, value)
        return bool(model.getParam(name) == value)
    except (ValueError, TypeError, OverflowError):
        return False


class ScipLog:
    """Passes SCIP's log on to standard error, through a file: SCIP prints to standard output."""

    def __init__(self, model: Any, wanted: bool) -> None:
        self._cleanup = ExitStack()
        self._file: TextIO | None = None
        model.hideOutput()
        if wanted:
            folder = tempfile.TemporaryDirectory(prefix="mo-opt-", ignore_cleanup_errors=True)
            path = Path(self._cleanup.enter_context(folder)) / "scip.log"
            model.setLogfile(str(path))
            self._file = self._cleanup.enter_context(path.open(encoding="utf-8"))

    def relay(self) -> None:
        """Print what SCIP has logged since the last call."""
        if self._file is not None:
            print(self._file.read(), end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.relay()
        self._cleanup.close()
