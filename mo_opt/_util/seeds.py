"""Random streams that depend on the seed alone, never on threads or workers."""

import secrets

import numpy as np

from mo_opt._util.types import Rng
from mo_opt.errors import InputError


def to_seed(rng: Rng) -> int:
    """The integer that results record, and that repeats the run when passed as ``rng``."""
    if rng is None:
        return secrets.randbits(48)  # small enough for readers that parse JSON numbers as doubles
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**48))
    if isinstance(rng, bool) or not isinstance(rng, int | np.integer) or rng < 0:
        raise InputError(f"rng must be a seed of 0 or more, or a numpy Generator, not {rng!r}")
    return int(rng)


def stream(seed: int, *path: int) -> np.random.Generator:
    """The generator at ``path`` below a seed. Different paths are independent."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def subseed(seed: int, *path: int) -> int:
    """A seed of its own for a step that takes one, independent of the others."""
    return to_seed(stream(seed, *path))
