"""Sheets that lack something which the rest of the reader counts on."""

import re
import warnings

import pandas as pd

from zoo.data.reading.numbers import is_missing, is_number
from zoo.data.reading.options import Options
from zoo.data.reading.sheet import Row, Sheet
from zoo.errors import InputError

_START_TAG = re.compile(r"< ?(\d{4}) ?(?:(Q) ?([1-4])|(M) ?(0?[1-9]|1[0-2]))? ?>", re.I)
_SEARCHED_ROWS = 100


def _from_header(sheet: Sheet, line: int) -> Sheet:
    rows = [row for row in sheet.rows if row.line >= line]
    if not rows or rows[0].line != line:
        raise InputError(f"Line {line} is empty. In header_line=, the first line is 1.")
    return sheet._replace(rows=rows, header_line=line)


def _with_row_numbers_headed(sheet: Sheet) -> Sheet:
    """R numbers the rows, and gives that column no cell in the header."""
    if sheet.separator is None or len(sheet.rows) < 3:
        return sheet
    header, *body = sheet.rows
    if not all(
        len(row.cells) == len(header.cells) + 1 and row.cells[0].isdecimal() for row in body
    ):
        return sheet
    first = int(body[0].cells[0])
    is_numbered = all(int(row.cells[0]) == number for number, row in enumerate(body, first))
    if not (is_numbered and first < 1000):  # years are consecutive too
        return sheet
    return sheet._replace(rows=[header._replace(cells=["", *header.cells]), *body])


def _tagged_start(row: Row) -> pd.Period | None:
    if not (tag := _START_TAG.fullmatch(" ".join(row.cells).strip())):
        return None
    year, _, quarter, _, month = tag.groups()
    if month:
        return pd.Period(f"{year}-{int(month):02}", "M")
    return pd.Period(f"{year}Q{quarter}", "Q") if quarter else pd.Period(year, "Y")


def _with_dates_from_a_tag(sheet: Sheet) -> Sheet:
    """JMulTi gives only the first date, as in <1981 Q1>, and parts the cells with any spaces."""
    for number, row in enumerate(sheet.rows[:_SEARCHED_ROWS], 1):
        if (start := _tagged_start(row)) is None or number == len(sheet.rows):
            continue
        header, *body = (r._replace(cells=" ".join(r.cells).split()) for r in sheet.rows[number:])
        rows = [header._replace(cells=["date", *header.cells])]
        for step, own in enumerate(body):
            are_values = all(is_number(cell) or is_missing(cell) for cell in own.cells)
            if not are_values or len(own.cells) != len(header.cells):
                raise InputError(
                    f"Line {own.line} does not hold one number for each of the names on line "
                    f"{header.line}, so the dates cannot be counted. Write NaN for a missing value."
                )
            rows.append(own._replace(cells=[str(start + step), *own.cells]))
        return sheet._replace(rows=rows, header_line=header.line)
    return sheet


def _shillers_prices(sheet: Sheet, options: Options) -> Sheet:
    """His names are spread over four rows, and his first series is annual until 1953."""
    heading = " ".join(row.cell(1) for row in sheet.rows[:7]).split()
    if heading != ["Real", "Home", "Price", "Index"]:
        return sheet
    if options.block is None:
        warnings.warn(
            "Only the monthly real house prices were read. The annual rows before them and the "
            "other series were left out. Give block=0 to accept that.",
            stacklevel=2,
        )
    rows = [Row(row.line, row.cells[:2]) for row in sheet.rows[7:] if not row.cell(0).isdigit()]
    return sheet._replace(rows=[Row(7, ["Date", "Real house price"]), *rows])


def repaired(sheet: Sheet, options: Options) -> Sheet:
    """Return the sheet's filled rows, from `header_line` on if that is given."""
    sheet = _shillers_prices(sheet, options)
    sheet = sheet._replace(rows=[row for row in sheet.rows if any(row.cells)])
    sheet = _with_dates_from_a_tag(sheet)
    if options.header_line is not None:
        sheet = _from_header(sheet, options.header_line)
    return _with_row_numbers_headed(sheet)
