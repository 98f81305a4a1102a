"""The pieces that a network falls into, in words."""

from collections.abc import Sequence

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Ints, Node

_PIECES_NAMED = 4


def describe_pieces(nodes: Sequence[Node], ends: Ints, terminals: Ints | None = None) -> str:
    """Such as ``2 pieces: 'A', 'B'; 'C'``, of those that hold a terminal. Empty if there is one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    adjacency = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(nodes),) * 2)
    _, piece_of = connected_components(adjacency, directed=False)
    pieces = np.unique(piece_of if terminals is None else piece_of[terminals])
    if len(pieces) < 2:
        return ""
    largest_first = pieces[np.argsort(-np.bincount(piece_of)[pieces], kind="stable")]
    named = [
        checks.some(nodes[k] for k in np.flatnonzero(piece_of == piece).tolist())
        for piece in largest_first[:_PIECES_NAMED]
    ]
    if len(pieces) > _PIECES_NAMED:
        named.append(f"and {len(pieces) - _PIECES_NAMED:,} more")
    return f"{len(pieces):,} pieces: {'; '.join(named)}"
