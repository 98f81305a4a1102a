"""How long the shocks of a fitted model take to repair, by the log that it was fitted to."""

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.scenarios import Scenarios


def with_repair_times(model: MarshallOlkin, log: Scenarios) -> MarshallOlkin:
    """A shock's outages are the stretches that begin with all its links going down at once.

    One more outage, of the mean length of all, is added to them, since most shocks have few.
    """
    if log.hours is None or not log.failed.any():
        return model
    hours = log.hours * log.probabilities
    goes_down = np.diff(log.failed, axis=0, prepend=False) & log.failed
    usual = float(hours @ log.failed.sum(axis=1) / goes_down.sum())
    n_going_down = goes_down.sum(axis=1)
    mttr = {}
    for shock in model.shocks:
        begins = goes_down[:, shock].all(axis=1) & (n_going_down == len(shock))
        lengths = _stretches(np.asarray(log.failed[:, shock].all(axis=1)), hours)[begins]
        mttr[shock] = (lengths.sum() + usual) / (len(lengths) + 1)
    arguments = model.arguments()
    arguments["mttr"] = mttr
    return MarshallOlkin(**arguments)


def _stretches(is_down: Bools, hours: Floats) -> Floats:
    """For each row in which it is down, the length of that whole stretch."""
    stretch = np.cumsum(~is_down)
    return np.asarray(np.bincount(stretch, hours * is_down)[stretch])
