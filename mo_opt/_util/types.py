"""Type aliases."""

from collections.abc import Hashable, Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Bits: TypeAlias = NDArray[np.uint64]
"""Rows of scenarios packed 64 to a word: scenario ``s`` is bit ``s % 64`` of word ``s // 64``."""

# The same with two dimensions. Only a kernel's arguments must say so: see ``signatures``.
FloatTable: TypeAlias = Annotated[Floats, 2]
IntTable: TypeAlias = Annotated[Ints, 2]
BoolTable: TypeAlias = Annotated[Bools, 2]
BitTable: TypeAlias = Annotated[Bits, 2]

Node: TypeAlias = Hashable
Link: TypeAlias = int | str | tuple[Any, ...]
"""A position, a name, or two ends. A third item picks one of several parallel links."""
Links: TypeAlias = Any
"""A count, the links' names or ends, or a network."""
PerLink: TypeAlias = ArrayLike | Mapping[Any, float]
Rng: TypeAlias = int | np.random.Generator | None
Interval: TypeAlias = tuple[float, float]
