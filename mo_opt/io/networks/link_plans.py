"""The planning columns of a list of links: each link's status, and which are alternatives."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum

from mo_opt._util import checks
from mo_opt.errors import DataWarning
from mo_opt.io.cells.names import Names, as_text, fold, split_names
from mo_opt.io.tables.table import Table, is_blank


class State(Enum):
    """What a link's status means for a design."""

    EXISTING = "existing"
    CANDIDATE = "candidate"
    RETIRED = "retired"


_WORDS = {
    State.EXISTING: """
        existing exists exist built inservice service active operational operating inoperation
        live installed owned current present lit inuse commissioned asbuilt deployed inplace
    """,
    State.CANDIDATE: """
        candidate planned plan proposed proposal new option optional potential future possible
        tobuild tobebuilt unbuilt notbuilt upgrade alternative
    """,
    State.RETIRED: "retired decommissioned abandoned removed dismantled cancelled canceled",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "1", "x"), State.EXISTING),
    **dict.fromkeys(("no", "n", "false", "0"), State.CANDIDATE),
}
_YES_OR_NO_HEADERS = ("existing", "exists", "built", "isexisting")
_EXPORTED_COLUMNS = {"id", "link", "source", "target", "cost", "length", "existing"}


def states(table: Table) -> list[State]:
    """The state of each row's link. Without a column that tells, all are candidates."""
    header = table.header
    is_chosen = "status" in header.chosen
    for column in header.matches("status"):
        texts = table.texts(column, blank_allowed=True)
        takes_yes_or_no = is_chosen or header.keys[column].key in _YES_OR_NO_HEADERS
        known = (_STATES | _ANSWERS) if takes_yes_or_no else _STATES
        found = [known.get(re.sub(r"[\W_]", "", fold(text))) for text in texts]
        # A column "state" may as well hold Texas and Ohio.
        if not is_chosen and (not any(found) or _is_an_exported_design(table, texts)):
            header.options.account.say(
                f"{header.names[column]!r} in {table.path} is not taken to mark existing links; "
                f"the columns option can make it do so, as status={header.handle(column)}."
            )
            continue
        table.use(column, "status")
        _warn_of_unknown(table, texts, found)
        return [state or State.CANDIDATE for state in found]
    return [State.CANDIDATE] * len(table.rows)


def _warn_of_unknown(table: Table, texts: list[str], found: list[State | None]) -> None:
    unknown = {
        text
        for text, state in zip(texts, found, strict=True)
        if state is None and not is_blank(text)
    }
    if unknown:
        checks.warn(
            f"{table.path}: the status {checks.some(sorted(unknown))} is not understood, "
            "so such links are taken as candidates; write 'existing' for those that are built",
            DataWarning,
        )


def alternatives(table: Table, link_of_row: Sequence[int], links: Sequence[str]) -> list[list[int]]:
    """The groups of links of which at most one is built.

    A cell holds a label that alternatives share, or the name of a link that this one replaces.
    """
    column = table.column("alternatives", first=True)
    if column is None:
        return []
    known = Names(links)
    key = table.header.keys[column].key
    must_name_links = key.startswith(("replace", "upgrade"))
    texts = table.texts(column, blank_allowed=True)
    times = Counter(label for text in texts for label in split_names(text, known, by_spaces=False))
    left_out = _names_left_out(table, link_of_row)
    groups: dict[str, list[int]] = {}
    of_left_out = set()  # the labels that name a retired link
    for row, text in enumerate(texts):
        if link_of_row[row] < 0 or is_blank(text) or fold(text) in ("no", "false"):
            continue
        if fold(text) in ("yes", "true"):
            raise table.error(row, f"{text!r} does not say which links are alternatives")
        for label in split_names(text, known, by_spaces=False):
            named_link = None if _is_only_a_label(label, times[label], key) else known.find(label)
            if not known.knows(label) and left_out.knows(label):
                of_left_out.add(fold(label))
            elif named_link is None and must_name_links:
                raise table.error(row, known.unknown(label, "link"))
            group = groups.setdefault(fold(label), [] if named_link is None else [named_link])
            group.append(link_of_row[row])
    # The only successor of a retired link has no alternative, and that is no mistake.
    for label in of_left_out:
        if len(groups[label]) == 1:
            del groups[label]
    if lone := [label for label, group in groups.items() if len(set(group)) < 2]:
        checks.warn(f"{table.path}: only one link is in {checks.some(lone)}", DataWarning)
    return list(groups.values())


def _names_left_out(table: Table, link_of_row: Sequence[int]) -> Names:
    """The names in the rows that are no links of the network, such as retired ones."""
    columns = table.candidates("link")[:1]
    rows = [row for row, link in enumerate(link_of_row) if link < 0]
    return Names(as_text(table.rows[row][column]) for column in columns for row in rows)


def _is_only_a_label(label: str, times: int, header_key: str) -> bool:
    """Whether a label names no link even if one has that name, as when both are numbered."""
    if header_key.endswith("group"):
        return True
    return header_key in ("alternatives", "alternative") and label.isdecimal() and times > 1


def _is_an_exported_design(table: Table, texts: list[str]) -> bool:
    """All links of an exported design are built. Its column says which were there before."""
    names = set(table.header.names)
    has_our_columns = {"link", "cost", "existing"} <= names <= _EXPORTED_COLUMNS
    return has_our_columns and set(texts) <= {"True", "False"}
