"""The planning columns of a list of links: each link's status, and which are alternatives."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum

from mo_opt._util import checks
from mo_opt.errors import DataWarning
from mo_opt.io.cells.marks import answer, is_blank, is_mark, word
from mo_opt.io.cells.names import Names, as_text, fold, split_names
from mo_opt.io.tables.table import Table


class State(Enum):
    """What a link's status means for a design."""

    EXISTING = "existing"
    CANDIDATE = "candidate"
    RETIRED = "retired"
    OUT_OF_SERVICE = "out of service"

    @property
    def is_left_out(self) -> bool:
        return self in (State.RETIRED, State.OUT_OF_SERVICE)


_WORDS = {
    State.EXISTING: """
        existing exists exist built inservice service active operational operating inoperation
        live installed owned current present lit inuse commissioned asbuilt deployed inplace up
        connected
    """,
    State.CANDIDATE: """
        candidate planned plan proposed proposal new option optional potential future possible
        tobuild tobebuilt unbuilt notbuilt upgrade alternative
    """,
    State.RETIRED: "retired decommissioned abandoned removed dismantled cancelled canceled",
    State.OUT_OF_SERVICE: "outofservice notinservice down",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_ON_OR_OFF = {"up": True, "on": True, "down": False, "off": False}
_YES_OR_NO_HEADERS = ("existing", "exists", "built", "isexisting")
_EXPORTED_COLUMNS = {"id", "link", "source", "target", "cost", "length", "existing"}
_EXPORTED_COLUMNS |= {"upgrades bought", "capacity", "modules bought", "one way"}


def states(table: Table) -> list[State]:
    """The state of each row's link. Without a column that tells, all are candidates."""
    header = table.header
    switches = _switches(table)
    found = _statuses(table, [k for k in header.matches("status") if k not in switches])
    for column, is_on in switches.items():
        role = "out_of_service" if column in header.matches("out_of_service") else "in_service"
        table.use(column, role, role.replace("_", " "))
        # What is only planned is not in service either, and may still be bought.
        rows = [k for k, on in enumerate(is_on) if not on and found[k] in (None, State.EXISTING)]
        for row in rows:
            found[row] = State.OUT_OF_SERVICE
        name = header.handle(column)
        advice = f'"ignore={name}"' + (f' or "status={name}"' if role == "in_service" else "")
        table.warn_of_rows(
            rows,
            f"links that are out of service by their {name!r} are left out; "
            f"the columns option keeps them, as {advice}",
        )
    return [state or State.CANDIDATE for state in found]


def _switches(table: Table) -> dict[int, list[bool]]:
    """For each column that switches links on and off, whether each row's link is on."""
    header = table.header
    plain_status = [
        column
        for column in header.matches("status")
        if "status" not in header.chosen and header.keys[column].key not in _YES_OR_NO_HEADERS
    ]
    chosen = [*header.chosen.get("in_service", ()), *header.chosen.get("out_of_service", ())]
    switches = {}
    for column in [*header.matches_of("in_service", "out_of_service"), *plain_status]:
        texts = table.texts(column, blank_allowed=True)
        answers = {text: _ON_OR_OFF.get(word(text), answer(text)) for text in set(texts)}
        unknown = [text for text in texts if answers[text] is None and not is_blank(text)]
        if unknown and column in chosen:
            cause = f"{header.names[column]!r} is {unknown[0]!r}; write yes or no, or 1 or 0"
            raise table.error(texts.index(unknown[0]), cause)
        means_off = column in header.matches("out_of_service")
        # Beside a yes and no "no", a blank may mean either.
        is_clear = None not in answers.values() or means_off in answers.values()
        if not unknown and (is_clear or column in chosen):
            switches[column] = [answers[text] is not means_off for text in texts]
    return switches


def _statuses(table: Table, columns: list[int]) -> list[State | None]:
    """What the first of these columns that holds statuses says of each row."""
    header = table.header
    is_chosen = "status" in header.chosen
    for column in columns:
        texts = table.texts(column, blank_allowed=True)
        takes_yes_or_no = is_chosen or header.keys[column].key in _YES_OR_NO_HEADERS
        meanings = {text: _state(text, takes_yes_or_no) for text in set(texts)}
        found = [meanings[text] for text in texts]
        # A column "state" may as well hold Texas and Ohio.
        if not is_chosen and (not any(found) or _is_an_exported_design(table, texts)):
            header.options.account.say(
                f"{header.names[column]!r} in {table.path} is not taken to mark existing links; "
                f"the columns option can make it do so, as status={header.handle(column)}."
            )
            if any(found):
                table.spend(column)
            continue
        table.use(column, "status")
        _warn_of_unknown(table, texts, found)
        for state in (State.RETIRED, State.OUT_OF_SERVICE):
            rows = [row for row, own in enumerate(found) if own is state]
            table.warn_of_rows(rows, f"{state.value} links are left out")
        return found
    return [None] * len(table.rows)


def _state(text: str, takes_yes_or_no: bool) -> State | None:
    is_built = answer(text) if takes_yes_or_no else None
    if is_built is None:
        return _STATES.get(word(text))
    return State.EXISTING if is_built else State.CANDIDATE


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
        if link_of_row[row] < 0 or fold(text) in ("no", "false"):
            continue
        if is_mark(text) and not known.knows(text):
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
    names = {name.partition(" (")[0] for name in table.header.names}
    has_our_columns = {"link", "cost", "existing"} <= names <= _EXPORTED_COLUMNS
    return has_our_columns and set(texts) <= {"True", "False"}
