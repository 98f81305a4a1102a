"""Raised hazards for the same shocks, so that samples show failures that were not listed.

``more_hits`` is about how many more shocks should fire in a sample. No hazard is raised above 1.
"""

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.failures.shocks import CERTAIN_HAZARD

_BISECTIONS = 30


def scaled(hazard: Floats, more_hits: float) -> Floats:
    """Multiply the hazards by one factor, which favours many likely shocks firing together."""
    hazard = np.minimum(hazard, CERTAIN_HAZARD)
    is_rare = hazard < 1
    least_total = np.finfo(float).tiny * more_hits  # keeps the factor finite
    factor = 1 + more_hits / max(hazard[is_rare].sum(), least_total)
    return np.where(is_rare, np.minimum(hazard * factor, 1.0), hazard)


def flattened(hazard: Floats, more_hits: float) -> Floats:
    """Raise the hazards to one power below 1, which favours the rarest shocks."""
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
