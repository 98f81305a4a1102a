"""Merged cells: their value on each of their rows, and headers that take two rows."""

from collections.abc import Iterable, Sequence
from typing import Any

from mo_opt.io.cells import numerals
from mo_opt.io.cells.names import as_text
from mo_opt.io.files.workbooks import Merged, Rows
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options


class MergedCells:
    """Those of one sheet."""

    def __init__(self, ranges: Sequence[Merged] = ()) -> None:
        self._starting: dict[int, list[Merged]] = {}
        for each in ranges:
            self._starting.setdefault(each.top, []).append(each)
        self._continued: dict[int, set[int]] = {}

    def filled(self, rows: Rows) -> Rows:
        """A merged cell holds its value on each of its rows, in the first of its columns."""
        held: dict[int, tuple[Any, int]] = {}  # for a column, the value and its last row
        for number, cells in rows:
            held = {column: each for column, each in held.items() if each[1] >= number}
            # A row with nothing of its own is the lower half of a tall one.
            if held and any(cell is not None for cell in cells):
                cells += [None] * (max(held) + 1 - len(cells))
                for column, (value, _) in held.items():
                    cells[column] = value
                self._continued[number] = set(held)
            for each in self._starting.get(number, ()):
                if each.left < len(cells):
                    held[each.left] = cells[each.left], each.bottom
            yield number, cells

    def continue_all(self, number: int, columns: Iterable[int]) -> bool:
        """Whether a row has nothing of its own in these columns, and goes on with the one above."""
        return number in self._continued and self._continued[number].issuperset(columns)

    def head_groups(self, number: int) -> bool:
        """Whether some cell of a row spans several columns."""
        return any(each.right > each.left for each in self._starting.get(number, ()))

    def two_row_header(
        self, number: int, upper: list[Any], lower: list[Any], options: Options
    ) -> Header | None:
        """``Start`` over ``Date`` and ``Time`` gives ``Start Date`` and ``Start Time``."""
        width = max(len(upper), len(lower))
        tops, subs = ([*map(as_text, row), *[""] * (width - len(row))] for row in (upper, lower))
        groups = [each for each in self._starting[number] if each.left < each.right < width]
        group_of = {k: each.left for each in groups for k in range(each.left, each.right + 1)}
        are_words = (subs[k] and not numerals.is_quantity(subs[k]) for k in group_of)
        are_same = (subs[k] in ("", tops[k]) for k in range(width) if k not in group_of)
        if not groups or not all(are_words) or not all(are_same):
            return None
        names = list(tops)
        for column, first in group_of.items():
            joined = f"{tops[first]} {subs[column]}"
            is_known = Header([joined, subs[column]], options).roles_of
            names[column] = subs[column] if is_known(1) and not is_known(0) else joined
        return Header(names, options)
