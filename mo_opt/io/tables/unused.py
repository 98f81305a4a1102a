"""What the readers did not use: one note names it all, and a warning what may have mattered."""

from collections.abc import Collection

from mo_opt._util import checks
from mo_opt.errors import DataWarning
from mo_opt.io.tables import selection, suspects
from mo_opt.io.tables.account import Account, Subject, Usage
from mo_opt.io.tables.options import Options, file_and_sheet
from mo_opt.io.tables.vocabulary import ROLES

_MOST_NAMED = 40  # of one table; a file may give each of its entries other attributes
_MOST_EXPLAINED = 4


def finish(options: Options, roles: Collection[str] = ROLES) -> None:
    """Call it once, after all files are read. A column chosen for these roles must have served."""
    options.check_served(roles)
    account = options.account
    parts = {label: list(names) for label, names in account.unread.items()}
    for usage in account.tables.values():
        table = usage.table
        columns = columns_of(usage, account)
        names = parts.setdefault(table.path, [])
        names += map(table.header.handle, sorted([*columns, *table.header.matches("ignore")]))
        _warn(usage, columns)
    clauses = [
        f"{checks.some(dict.fromkeys(names), _MOST_NAMED)} in {label}"
        for label, names in parts.items()
        if names
    ]
    sheets: dict[str, list[str]] = {}
    for file, title in (file_and_sheet(label) for label in account.sheets if label not in parts):
        sheets.setdefault(file, []).append(title)
    for file, titles in sheets.items():
        clauses.append(f"sheet {checks.some(titles, _MOST_NAMED)} of {file}")
    if clauses:
        account.say(f"Not used: {'; '.join(clauses)}.")


def columns_of(usage: Usage, account: Account) -> list[int]:
    """Those that hold something, served no purpose, and are not ignored on purpose."""
    table = usage.table
    used = {*usage.columns, *selection.columns_of(table), *table.header.matches("ignore")}
    if account.groups_have_figures and Subject.LINKS in usage.subjects:
        used.update(table.header.matches("group"))
    columns = range(len(table.header.names))
    return [k for k in columns if k not in used and not table.is_empty(k)]


def _warn(usage: Usage, columns: list[int]) -> None:
    """One warning for a table, with each kind of advice once."""
    header = usage.table.header
    found = suspects.among(usage, columns)
    if not found:
        return
    reasons = [f"{header.handle(each.column)!r} {each.reason}, but is not used" for each in found]
    if len(reasons) > _MOST_EXPLAINED:
        others = checks.some(header.handle(each.column) for each in found[_MOST_EXPLAINED:])
        reasons[_MOST_EXPLAINED:] = [f"nor is {others}"]
    advice: dict[str, str] = {}
    for each in found:
        advice.setdefault(each.kind, each.advice)
    names = ";".join(header.handle(each.column) for each in found)
    checks.warn(
        f"{usage.table.path}: {'; '.join(reasons)}. {' '.join(advice.values())} "
        f'If that does not matter, say so with the columns option, as "ignore={names}"',
        DataWarning,
    )
