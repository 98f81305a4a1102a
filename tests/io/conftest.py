import logging
import warnings

import openpyxl
import pytest


@pytest.fixture
def file(tmp_path):
    """Writes a file, and gives its path."""

    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    """Writes the rows of each sheet. ``merged`` and ``formats`` are for the first one."""

    def write(merged=(), formats=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for cells in merged:
            book.worksheets[0].merge_cells(cells)
        for cell, number_format in (formats or {}).items():
            book.worksheets[0][cell].number_format = number_format
        book.save(tmp_path / "plan.xlsx")
        return tmp_path / "plan.xlsx"

    return write


@pytest.fixture
def heard(caplog):
    """Calls a reader. ``heard.warnings`` and ``heard.notes`` are then all that it said."""
    caplog.set_level(logging.INFO, logger="mo_opt")

    def call(reader, *arguments, **options):
        caplog.clear()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = reader(*arguments, **options)
        call.warnings = [str(each.message) for each in caught]
        call.notes = caplog.messages
        call.text = "\n".join([*call.warnings, *call.notes])
        return result

    return call
