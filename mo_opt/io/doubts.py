"""What is odd about a network that was read, and may be a mistake in the file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning
from mo_opt.graph.pieces import describe_pieces
from mo_opt.network import Network

_LONGEST_NAME = 40
_LONG_WORD = re.compile(r"[^\W\d_]{4,}")


def warn_of_pieces(network: Network, path: str) -> None:
    if pieces := describe_pieces(network.nodes, network.end_positions):
        checks.warn(f"{path}: the network is in {pieces}", DataWarning)


def warn_of_slips(network: Network, path: str) -> None:
    """For a list of links with no table of nodes, where a misspelt name makes a new node."""
    degree = Counter(str(node) for pair in network.ends for node in pair)
    joined = {frozenset(map(str, pair)) for pair in network.ends}
    first_with: dict[str, str] = {}
    slips: dict[tuple[str, str], None] = {}
    for name in degree:
        plain = _plain(name)
        for key in {re.sub(r"\W", "", plain), *_without_a_letter(plain)}:
            other = first_with.setdefault(key, name)
            if other == name or frozenset((name, other)) in joined:
                continue
            is_same_word = re.sub(r"\W", "", _plain(other)) == re.sub(r"\W", "", plain)
            if is_same_word or min(degree[name], degree[other]) == 1:
                slips[other, name] = None
    if slips:
        pairs = "; ".join(f"{first!r} and {second!r}" for first, second in list(slips)[:3])
        more = f" and {len(slips) - 3} more" if len(slips) > 3 else ""
        checks.warn(
            f"{path}: names that differ by a slip are read as different nodes: {pairs}{more}",
            DataWarning,
        )


def look_like_degrees(points: Floats) -> bool:
    """In the range of degrees, and neither a small drawing at the origin nor a unit square."""
    if len(points) < 2 or (np.abs(points) > [180, 90]).any() or (np.abs(points) <= 1).all():
        return False
    from_origin = np.abs(np.clip(0, points.min(axis=0), points.max(axis=0))).max()
    is_far = from_origin > max(5, np.ptp(points, axis=0).max())
    is_precise = (np.round(points, 1) != points).mean() > 0.5
    return bool(is_far or is_precise)


def _plain(name: str) -> str:
    """Without accents and capitals. A mark between two digits stays, as in 1.1 and 11."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("_", " "))
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"(?<=\d)\W+(?=\d)|^-|[+#*']", lambda mark: f"_{ord(mark[0][0])}_", text)


def _without_a_letter(name: str) -> Iterator[str]:
    """Two names that are one slip apart share one of these. Numbers and tags such as A stay."""
    for word in _LONG_WORD.finditer(name[:_LONGEST_NAME]):
        # A slip is seldom in the first letter, while distinct names often differ only there.
        for k in range(word.start() + 1, word.end()):
            yield re.sub(r"\W", "", name[:k] + name[k + 1 :])
