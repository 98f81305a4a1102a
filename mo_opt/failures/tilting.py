"""The same shocks, made to fire more often, so that samples show failures nobody has listed."""

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.failures.shocks import CERTAIN_HAZARD

_BISECTIONS = 30


def scaled(hazard: Floats, more_hits: float) -> Floats:
    """All by one factor, which favours many likely shocks together."""
    hazard = np.minimum(hazard, CERTAIN_HAZARD)
    is_rare = hazard < 1
    factor = 1 + more_hits / max(hazard[is_rare].sum(), np.finfo(float).tiny * more_hits)
    return np.where(is_rare, np.minimum(hazard * factor, 1.0), hazard)


def flattened(hazard: Floats, more_hits: float) -> Floats:
    """All to one power below 1, which gives the rarest shocks their turn."""
    hazard = np.minimum(hazard, CERTAIN_HAZARD)
    is_rare = (hazard > 0) & (hazard < 1)
    wanted = hazard[is_rare].sum() + more_hits
    low = 0.0
    high = 1.0
    for _ in range(_BISECTIONS):
        power = (low + high) / 2
        if (hazard[is_rare] ** power).sum() > wanted:
            low = power
        else:
            high = power
    return np.where(is_rare, hazard**high, hazard)
