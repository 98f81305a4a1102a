"""Which link each row of a table speaks of."""

from collections import Counter

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.io.table import Header, Names, Table, fold
from mo_opt.network import Network, default_names


def names_links(header: Header) -> bool:
    return header.has("link") or bool(header.end_pairs())


def links_of(
    table: Table, network: Network | None, *, once_each: bool
) -> tuple[list[str], list[int]]:
    """All link names, and each row's position among them: -1 for a self-loop, which is no link.

    Rows name a link, or its two ends. With ``once_each``, rows with the same ends are parallel
    links in turn; otherwise the ends must leave no doubt.
    """
    header = table.header
    columns = [table.texts(k, blank_allowed=True) for k in header.matches("link")]
    if network is None:
        if columns:
            texts = table.texts(header.matches("link")[0])
        else:
            pairs = list(zip(*table.ends(), strict=True))
            texts = default_names(pairs) if once_each else [f"{u}-{v}" for u, v in pairs]
        spelling: dict[str, str] = {}
        known = Names(dict.fromkeys(spelling.setdefault(fold(text), text) for text in texts))
        return known.names, [known.position(text, "link", table, k) for k, text in enumerate(texts)]
    known = Names(network.links)
    # A log may number its own rows under "id", so the column that holds link names is taken.
    texts = max(
        columns, key=lambda column: sum(known.find(text) is not None for text in column), default=[]
    )
    if not header.end_pairs() or (texts and all(known.find(text) is not None for text in texts)):
        return known.names, [known.position(text, "link", table, k) for k, text in enumerate(texts)]
    return known.names, _by_ends(table, network, once_each)


def _by_ends(table: Table, network: Network, once_each: bool) -> list[int]:
    nodes, between = Names(network.nodes), dict[frozenset[int], list[int]]()
    for link, pair in enumerate(network._ends.tolist()):
        between.setdefault(frozenset(pair), []).append(link)
    positions, uses = [], Counter[frozenset[int]]()
    for row, ends in enumerate(zip(*table.ends(), strict=True)):
        pair = frozenset(nodes.position(end, "node", table, row) for end in ends)
        links = between.get(pair, [-1] * (len(pair) == 1))
        if not links:
            raise table.error(row, f"the network has no link between {ends[0]!r} and {ends[1]!r}")
        if len(links) > 1 and not once_each:
            names = checks.some(network.links[link] for link in links)
            raise table.error(row, f"these ends could mean any of {names}; add a link column")
        positions.append(links[uses[pair] % len(links)])
        uses[pair] += 1
    return positions


def one_value_each(
    table: Table, names: list[str], positions: list[int], values: list[float]
) -> dict[str, float]:
    first_row: dict[int, int] = {}
    for row, link in enumerate(positions):
        if link >= 0 and values[first_row.setdefault(link, row)] != values[row]:
            raise table.error(
                row, f"link {names[link]!r} has another value on {table.places[first_row[link]]}"
            )
    lacking = [name for link, name in enumerate(names) if link not in first_row]
    if lacking:
        raise InputError(f"{table.path} has no row for link {checks.some(lacking)}")
    return {name: values[first_row[link]] for link, name in enumerate(names)}
