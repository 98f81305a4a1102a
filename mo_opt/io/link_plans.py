"""What a list of links says of the plan: which exist, which are gone, and which are rivals."""

import re
from collections.abc import Sequence
from enum import Enum

from mo_opt._util import checks
from mo_opt.errors import DataWarning
from mo_opt.io.names import Names, fold, split_names
from mo_opt.io.table import Table, is_blank


class State(Enum):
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
_QUESTIONS = ("existing", "exists", "built", "isexisting")
_EXPORTED = {"id", "link", "source", "target", "cost", "length", "existing"}


def states(table: Table) -> list[State]:
    """Of each row. Without a column that tells, all are candidates."""
    header = table.header
    is_chosen = "status" in header.chosen
    for column in header.matches("status"):
        texts = table.texts(column, blank_allowed=True)
        is_a_question = is_chosen or header.keys[column].key in _QUESTIONS
        known = _STATES | _ANSWERS if is_a_question else _STATES
        found = [known.get(re.sub(r"[\W_]", "", fold(text))) for text in texts]
        if not is_chosen and (not any(found) or _is_an_exported_design(table, texts)):
            header.options.account.say(
                f"{header.names[column]!r} in {table.path} is not taken to mark existing links; "
                f"the columns option can make it do so, as status={header.handle(column)}."
            )
            continue
        table.use(column, "status")
        unknown = {text for text, state in zip(texts, found, strict=True) if state is None}
        if unknown := {text for text in unknown if not is_blank(text)}:
            checks.warn(
                f"{table.path}: the status {checks.some(sorted(unknown))} is not understood, so "
                "such links are taken as candidates; write 'existing' for those that are built",
                DataWarning,
            )
        return [state or State.CANDIDATE for state in found]
    return [State.CANDIDATE] * len(table.rows)


def alternatives(table: Table, link_of_row: Sequence[int], links: Sequence[str]) -> list[list[int]]:
    """A cell holds a label that rivals share, or the name of a link that this one replaces."""
    column = table.column("alternatives", first=True)
    if column is None:
        return []
    known = Names(links)
    names_links = table.header.keys[column].key.startswith(("replace", "upgrade"))
    groups: dict[str, list[int]] = {}
    for row, text in enumerate(table.texts(column, blank_allowed=True)):
        if link_of_row[row] < 0 or is_blank(text) or fold(text) in ("no", "false"):
            continue
        if fold(text) in ("yes", "true"):
            raise table.error(row, f"{text!r} does not say which links are alternatives")
        for label in split_names(text, known, by_spaces=False):
            other = known.find(label)
            if other is None and names_links:
                raise table.error(row, known.unknown(label, "link"))
            groups.setdefault(fold(label), [] if other is None else [other])
            groups[fold(label)].append(link_of_row[row])
    if lone := [label for label, group in groups.items() if len(set(group)) < 2]:
        checks.warn(f"{table.path}: only one link is in {checks.some(lone)}", DataWarning)
    return list(groups.values())


def _is_an_exported_design(table: Table, texts: list[str]) -> bool:
    """All its links are built; the column says which were there before."""
    names = set(table.header.names)
    has_our_columns = {"link", "cost", "existing"} <= names <= _EXPORTED
    return has_our_columns and set(texts) <= {"True", "False"}
