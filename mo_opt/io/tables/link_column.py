"""Which links each row of a table refers to."""

from collections import Counter

from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells.names import Names, split_names
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.table import Table
from mo_opt.links import default_names
from mo_opt.network import Network

# In a log these are more often the ticket's than the link's.
_IDS = ("id", "uid")
_GENERAL_NAMES = (*_IDS, "name")
_SKIP = "if it is retired, pass over such links with the skip_unknown option"
_LEFT_OUT = "links that the network leaves out are skipped"
_DIGITS_COMPARED = 18  # the last ones of a ticket's number, since int() refuses very long texts


class LinkNames(Names):
    """The names of a network's links. ``left_out`` are those that its own file calls retired."""

    def __init__(self, network: Network) -> None:
        super().__init__(network.links, network.link_index.aliases)
        self.left_out = Names(network.origin.left_out)


def names_links(header: Header) -> bool:
    """Whether a header has a column of links, or two for their ends."""
    return header.has("link") or bool(header.end_pairs())


def links_of(
    table: Table, network: Network | None, *, once_each: bool, skip_unknown: bool = False
) -> tuple[list[str], list[int]]:
    """All link names, and each row's position among them: -1 for no link, as of a self-loop.

    Rows name a link, or its two ends. With ``once_each``, rows with the same ends are parallel
    links in turn; otherwise the ends must leave no doubt.
    """
    if network is None:
        texts = _own_names(table, once_each)
        known = Names.of_spellings(texts)
        return known.names, [table.position(text, known, "link", k) for k, text in enumerate(texts)]
    known = LinkNames(network)
    columns = {k: table.texts(k, blank_allowed=True) for k in _specific_first(table.header)}
    shares = {k: _known_share(texts, known) for k, texts in columns.items()}
    column = max(shares, key=lambda k: shares[k], default=None)
    if column is None or (table.header.end_pairs() and shares[column] < 1):
        return known.names, _by_ends(table, network, once_each, skip_unknown)
    lists = [[text] for text in table.texts(table.use(column, "link"))]
    found = positions_of(table, lists, known, skip_unknown)
    return known.names, [links[0] if links else -1 for links in found]


def links_of_tickets(
    table: Table, network: Network | None, skip_unknown: bool, times: set[int]
) -> tuple[list[str], list[list[int]]]:
    """All link names, and the positions among them of the links in each row of a log.

    ``times`` are the columns that hold times. "From" and "to" may be those, and not a link's ends.
    """
    known: Names | None = None if network is None else LinkNames(network)
    has_ends = any(not times.intersection(pair) for pair in table.header.end_pairs())
    column = _column_of_links(table, known, times, has_ends)
    if column is not None:
        role = "members" if column in table.header.matches("members") else "link"
        table.names(table.use(column, role, "link"), known)  # refuses a mark for no value
        lists = _lists_in(table, column, known)
    elif not has_ends:
        raise InputError(
            f"{table.path}: no column is seen to name the links (an id that counts up is taken "
            "to number the tickets); name it with the columns option, as link=NAME"
        )
    elif network is not None:
        found = _by_ends(table, network, once_each=False, skip_unknown=skip_unknown)
        return list(network.links), [[link] if link >= 0 else [] for link in found]
    else:
        lists = [[f"{u}-{v}"] for u, v in zip(*table.ends(), strict=True)]
    known = known or Names.of_spellings(name for names in lists for name in names)
    return known.names, positions_of(table, lists, known, skip_unknown)


def _column_of_links(
    table: Table, known: Names | None, times: set[int], has_ends: bool
) -> int | None:
    """The column of a log that names the links. None if their ends, or nothing, must do."""
    header = table.header
    if "link" in header.chosen:
        return header.chosen["link"][0]

    def share(column: int) -> float:
        lists = _lists_in(table, column, known)
        return _known_share([name for names in lists for name in names], known)

    named = [*header.matches("members"), *_specific_first(header)]
    columns = [k for k in named if header.keys[k].key not in _IDS or not _counts_up(table, k)]
    best = max(columns, key=share, default=None)
    if known is None:
        return best
    if best is not None:
        # A column such as "id" is preferred to the ends only if all its cells name links.
        needs_all = has_ends and header.keys[best].key in _GENERAL_NAMES
        names_them = share(best) == 1 if needs_all else share(best) > 0
        if names_them:
            return best
    if has_ends:
        return None
    # Under an unknown header, a column will do if most of its cells name links.
    others = [k for k in range(len(header.names)) if k not in times and k not in named]
    likely = [k for k in others if share(k) > 0.5 and not _are_numbers(table, k)]
    return max(likely, key=share, default=best)


def _lists_in(table: Table, column: int, known: Names | None) -> list[list[str]]:
    """The names that each cell of a column lists."""
    cells = table.texts(column, blank_allowed=True)
    split = {cell: split_names(cell, known, by_spaces=False) for cell in set(cells) if cell}
    return [split.get(cell, []) for cell in cells]


def positions_of(
    table: Table, lists: list[list[str]], known: Names, skip_unknown: bool
) -> list[list[int]]:
    """The positions among the known links of the names that each row lists."""
    unknown: dict[str, None] = {}
    found: list[list[int]] = [[] for _ in lists]
    of_left_out = []
    for row, names in enumerate(lists):
        for name in names:
            link = known.find(name)
            if link is not None:
                found[row].append(link)
            elif isinstance(known, LinkNames) and known.left_out.knows(name):
                of_left_out.append(row)
            elif skip_unknown:
                unknown[name] = None
            else:
                raise table.error(row, f"{known.unknown(name, 'link')} ({_SKIP})")
    table.note_rows(of_left_out, _LEFT_OUT)
    _announce_skipped(table, list(unknown), any(found))
    return found


def _announce_skipped(table: Table, names: list[str], any_is_left: bool) -> None:
    if names and not any_is_left:
        raise InputError(f"{table.path} has no link of the network, only {checks.some(names)}")
    if names:
        checks.warn(
            f"{table.path}: skipped {len(names):,} link(s) that the network lacks: "
            f"{checks.some(names)}",
            DataWarning,
        )


def _specific_first(header: Header) -> list[int]:
    """The columns that could name links, with general ones such as "id" last."""
    return sorted(header.matches("link"), key=lambda k: header.keys[k].key in _GENERAL_NAMES)


def _known_share(texts: list[str], known: Names | None) -> float:
    if known is None or not texts:
        return 0.0
    left_out = known.left_out if isinstance(known, LinkNames) else Names(())
    return sum(known.knows(text) or left_out.knows(text) for text in texts) / len(texts)


def _are_numbers(table: Table, column: int) -> bool:
    return all(text.lstrip("#").isdecimal() for text in table.texts(column, blank_allowed=True))


def _counts_up(table: Table, column: int) -> bool:
    """Whether a column's numbers rise, or fall, from row to row, as those of tickets do."""
    if len(table.rows) < 2 or not _are_numbers(table, column):
        return False
    numbers = [int(text.lstrip("#")[-_DIGITS_COMPARED:]) for text in table.texts(column)]
    return sorted(set(numbers)) in (numbers, numbers[::-1])


def _own_names(table: Table, once_each: bool) -> list[str]:
    """Each row's link name, where there is no network to look it up in."""
    if table.header.has("link"):
        return table.listed_names(table.use(table.header.matches("link")[0], "link"))
    pairs = list(zip(*table.ends(), strict=True))
    return default_names(pairs) if once_each else [f"{u}-{v}" for u, v in pairs]


def _by_ends(table: Table, network: Network, once_each: bool, skip_unknown: bool) -> list[int]:
    """Each row's link, found by its two ends; -1 for a self-loop or a skipped row."""
    nodes = Names(network.nodes)
    between: dict[frozenset[int | None], list[int]] = {}
    for link, pair in enumerate(network.end_positions.tolist()):
        between.setdefault(frozenset(pair), []).append(link)
    left_out = {
        frozenset(nodes.find(str(end)) for end in ends) for ends in network.origin.left_out.values()
    }
    of_left_out = []
    positions = []
    skipped: dict[str, None] = {}
    uses: Counter[frozenset[int | None]] = Counter()
    for row, ends in enumerate(zip(*table.ends(nodes), strict=True)):
        pair = frozenset(map(nodes.find, ends))
        is_loop = len(pair) == 1 and None not in pair
        links = between.get(pair, [-1] if is_loop else [])
        if not links and pair in left_out:
            of_left_out.append(row)
            links = [-1]
        if not links and skip_unknown:
            skipped["-".join(ends)] = None
            links = [-1]
        if not links:
            for end in ends:
                table.position(end, nodes, "node", row)  # refuses an unknown node
            cause = f"the network has no link between {ends[0]!r} and {ends[1]!r} ({_SKIP})"
            raise table.error(row, cause)
        if len(links) > 1 and not once_each:
            names = checks.some(network.links[link] for link in links)
            raise table.error(row, f"these ends could mean any of {names}; add a link column")
        # Rows with the same ends take the parallel links in turn.
        positions.append(links[uses[pair] % len(links)])
        uses[pair] += 1
    table.note_rows(of_left_out, _LEFT_OUT)
    _announce_skipped(table, list(skipped), max(positions) >= 0)
    return positions
