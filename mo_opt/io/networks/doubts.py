"""What is odd about a network that was read, and may be a mistake in the file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

from mo_opt._util import checks
from mo_opt.errors import DataWarning
from mo_opt.graph.pieces import describe_pieces
from mo_opt.network import Network

_LETTERS_COMPARED = 40  # a typo is looked for only this far into a name
_PAIRS_SHOWN = 3
_LONG_WORD = re.compile(r"[^\W\d_]{4,}")
_LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")  # a spreadsheet drops them
_MEANINGFUL_MARK = re.compile(
    r"""
    (?<=\d) \W+ (?=\d)      # between digits, since 1.1 is not 11
    | ^-                    # a minus sign
    | [+\#*']               # as in A+ and A'
    """,
    re.VERBOSE,
)


def warn_of_pieces(network: Network, path: str) -> None:
    """Warn if the network is not connected."""
    if pieces := describe_pieces(network.nodes, network.end_positions):
        checks.warn(f"{path}: the network is in {pieces}", DataWarning)


def warn_of_typos(network: Network, path: str) -> None:
    """For a list of links with no table of nodes, where a misspelt name makes a new node."""
    degree = Counter(str(node) for pair in network.ends for node in pair)
    joined = {frozenset(map(str, pair)) for pair in network.ends}
    first_with_key: dict[str, str] = {}
    suspects: dict[tuple[str, str], None] = {}  # an ordered set
    for name in degree:
        plain = _plain(name)
        for key in {_squeezed(plain), *_without_a_letter(plain)}:
            other = first_with_key.setdefault(key, name)
            if other == name or frozenset((name, other)) in joined:
                continue
            is_same_word = _squeezed(_plain(other)) == _squeezed(plain)
            if is_same_word or min(degree[name], degree[other]) == 1:
                suspects[other, name] = None
    if suspects:
        shown = list(suspects)[:_PAIRS_SHOWN]
        pairs = "; ".join(f"{first!r} and {second!r}" for first, second in shown)
        if len(suspects) > len(shown):
            pairs += f" and {len(suspects) - len(shown)} more"
        checks.warn(
            f"{path}: names that differ by a slip are read as different nodes: {pairs}", DataWarning
        )


def _plain(name: str) -> str:
    """Without accents and capitals. Marks that matter are spelt out, to outlast ``_squeezed``."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("_", " "))
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = _LEADING_ZEROS.sub("", text)
    return _MEANINGFUL_MARK.sub(lambda mark: f"_{ord(mark[0][0])}_", text)


def _squeezed(name: str) -> str:
    """Without spaces and punctuation."""
    return re.sub(r"\W", "", name)


def _without_a_letter(name: str) -> Iterator[str]:
    """The name with each letter of its long words left out in turn.

    Two names that are one typo apart share one of these. Numbers and tags such as A stay.
    """
    for word in _LONG_WORD.finditer(name[:_LETTERS_COMPARED]):
        # A typo is seldom in the first letter, while distinct names often differ only there.
        for k in range(word.start() + 1, word.end()):
            yield _squeezed(name[:k] + name[k + 1 :])
