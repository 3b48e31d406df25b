"""One reader for users' tables and for the publishers' files."""

import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from zoo.data.reading import cells, layout
from zoo.data.reading.cells import Row, Sheet
from zoo.data.reading.numbers import is_missing, is_number, to_numbers
from zoo.data.reading.periods import looks_dated, to_periods
from zoo.errors import InputError, as_names, require_known

_FRENCH_MISSING = [-99.99, -999.0]


def _shillers_prices(sheet: Sheet) -> Sheet | None:
    """Each group of his columns has its own dates. The first is annual, then from mid-month."""
    heading = " ".join(row.cell(1) for row in sheet.rows[:7]).split()
    if heading != ["Real", "Home", "Price", "Index"]:
        return None
    rows = [Row(row.line, row.cells[:2]) for row in sheet.rows[7:] if not row.cell(0).isdigit()]
    return sheet._replace(rows=[Row(7, ["Date", "Real house price"]), *rows])


def _is_frenchs(block: layout.Block) -> bool:
    label = block.dating.label(block.rows[0])
    return not block.header.cell(0) and label.isdigit() and len(block.preamble) > 1


def _choose(blocks: list[layout.Block], block: int | str | None) -> layout.Block:
    if isinstance(block, str):
        found = [b for b in blocks if block.lower() in b.title.lower()]
        if len(found) != 1:
            titles = [b.preamble[-2:][0].cell(0) for b in blocks if b.preamble]
            raise InputError(
                f"{len(found)} tables have {block!r} in their title. Give block= more words of "
                f"one, or its number from 0: {titles}."
            )
        return found[0]
    require_known("block", [block or 0], range(len(blocks)))
    if block is None and len(blocks) > 1 and not _is_frenchs(blocks[0]):
        warnings.warn(
            f"Another table starts on line {blocks[1].preamble[0].line}, and only the first was "
            "read. Choose one with block=.",
            stacklevel=2,
        )
    return blocks[block or 0]


def _numeric(texts: dict[str, list[str]]) -> Iterator[str]:
    """Columns of words or of further dates are left out, with a warning."""
    for name, column in texts.items():
        filled = [cell for cell in column if not is_missing(cell)]
        if not filled or any(map(is_number, filled)):
            yield name
        elif not all(map(looks_dated, filled)):
            warnings.warn(f"Column {name!r} holds no numbers, and was left out.", stacklevel=2)


def _frame(
    sheet: Sheet,
    block: layout.Block,
    columns: Iterable[str] | None,
    decimal: str | None,
    dayfirst: bool | None,
    frequency: str | None,
) -> pd.DataFrame:
    places, lines = (
        layout.named_columns(block, sheet.separator is not None),
        [r.line for r in block.rows],
    )
    index = to_periods(list(map(block.dating.label, block.rows)), lines, dayfirst, frequency)
    texts = {name: [row.cell(place) for row in block.rows] for name, place in places.items()}
    names = list(_numeric(texts) if columns is None else as_names("columns", columns))
    require_known("column", names, places)
    if not names:
        raise InputError("No column holds numbers. Check the file and columns=.")
    if sheet.guessed_encoding and (unsure := [name for name in names if not name.isascii()]):
        warnings.warn(
            f"The file is not UTF-8 and was read as {sheet.guessed_encoding}. If {unsure[0]!r} "
            "looks wrong, give encoding=.",
            stacklevel=2,
        )
    values = to_numbers({name: texts[name] for name in names}, lines, decimal, sheet.separator)
    frame = pd.DataFrame(values, index, dtype=float).sort_index()
    if block.codes is not None:
        codes = {name: block.codes.cell(places[name]).replace(",", ".") for name in names}
        frame.attrs["transforms"] = {n: int(float(c)) for n, c in codes.items() if is_number(c)}
    return frame


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    sheet: str | int | None = None,
    block: str | int | None = None,
    member: str | None = None,
    date_column: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    frequency: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A CSV, TSV, xlsx, xls or zip file as floats under a PeriodIndex, oldest first.

    The options are for choosing among several tables, or for a file that is ambiguous. FRED's
    transformation codes are in the result's `attrs["transforms"]`.

    Args:
        path: The file.
        columns: The series to read; by default, all that hold numbers.
        sheet: A name, or a number from 0; by default, the first sheet with a table.
        block: Of tables one below another: words of its title, or a number from 0.
        member: The file within a zip file.
        date_column: The name of the column of dates.
        decimal: "." or ",".
        dayfirst: Whether 01/02/1959 is the first of February.
        frequency: "D", "W", "M", "Q" or "Y": that of the file. It converts nothing.
        encoding: Such as "cp1250", for text that is not Unicode.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table takes the path of a file, not a {type(path).__name__}.")
    require_known("decimal mark", [decimal], [None, ".", ","])
    require_known("frequency", [frequency], [None, *"DWMQY"])
    require_known("dayfirst", [dayfirst], [None, True, False])
    try:
        for found in cells.sheets(Path(path).expanduser(), sheet, member, encoding):
            found = _shillers_prices(found) or found
            if blocks := layout.find_blocks(found, date_column):
                chosen = _choose(blocks, block)
                frame = _frame(found, chosen, columns, decimal, dayfirst, frequency)
                return frame.replace(_FRENCH_MISSING, np.nan) if _is_frenchs(blocks[0]) else frame
        raise InputError(
            "No table with dates was found. It needs a row of names, a column a series, and a row "
            "a date, written like 1959-01, 1959Q1 or 1/31/1959."
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
