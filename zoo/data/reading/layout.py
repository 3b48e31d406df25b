"""Finding the tables on a sheet, among titles, code rows, empty rows and notes."""

import re
import warnings
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from zoo.data.reading.cells import Row, Sheet
from zoo.data.reading.numbers import is_missing, is_number
from zoo.data.reading.periods import looks_dated
from zoo.errors import InputError

_DATE_NAMES = re.compile(
    r"(\w+[ _]|sas)?(dates?|datum|fecha|data|time|period|month|quarter|year|week|day|obs|yyyy\w*)",
    re.I,
)
_PART_NAMES = {
    "year": re.compile(r"year|yr|yyyy|jahr|année|año|anno", re.I),
    "month": re.compile(r"month|mon?|mth|mm|monat|mois|mes|mese", re.I),
    "quarter": re.compile(r"quarter|qtr|qrt|quartal|trimestre", re.I),
    "day": re.compile(r"day|dd|tag|jour", re.I),
}
_CODE_ROWS = re.compile(r"(transform\w*|tcodes?|factors?):?", re.I)
_SEARCHED_ROWS = 300


class Dating(NamedTuple):
    """The columns that hold the date: one, or its parts."""

    columns: dict[str, int]

    def label(self, row: Row) -> str:
        parts = {
            part: re.sub(r"^(\d+)[.,]0+$", r"\1", row.cell(c)) for part, c in self.columns.items()
        }
        if "date" in parts:
            return row.cell(self.columns["date"])
        if looks_dated(within := parts.get("month") or parts.get("quarter", "")):
            return within
        if "month" not in parts:
            within = within and f"Q{within.upper().strip('Q')}"
        elif "day" not in parts and within.isdigit():
            within = f"M{within}"
        return " ".join([parts["year"], within, parts.get("day", "")]).strip()

    def rest(self, row: Row) -> list[str]:
        return [cell for i, cell in enumerate(row.cells) if i not in self.columns.values()]


class Block(NamedTuple):
    dating: Dating
    preamble: list[Row]  # all that lies between it and the block before
    rows: list[Row]

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.preamble for cell in row.cells if cell)

    def _is_codes(self, row: Row) -> bool:
        return bool(_CODE_ROWS.fullmatch(self.dating.label(row)))

    @property
    def codes(self) -> Row | None:
        found = (row for row in self.preamble if self._is_codes(row))
        return next((row for row in found if self.dating.label(row)[0] in "tT"), None)

    @property
    def header(self) -> Row:
        """The row that names the dates; or else, the last that names most of the columns."""
        rows = [
            row for row in self.preamble if any(self.dating.rest(row)) and not self._is_codes(row)
        ]
        if not rows:
            raise InputError(
                f"No row of names comes before the first date, on line {self.rows[0].line}. Add "
                "one, such as date,GDP,CPI."
            )
        used = {i for row in self.rows[:50] for i, cell in enumerate(self.dating.rest(row)) if cell}
        named = [sum(i in used for i, cell in enumerate(self.dating.rest(r)) if cell) for r in rows]
        rows = [row for row, count in zip(rows, named, strict=True) if 2 * count >= max(named)]
        column = min(self.dating.columns.values())
        dated = [row for row in rows if _DATE_NAMES.fullmatch(row.cell(column))]
        worded = [row for row in rows if not any(map(is_number, self.dating.rest(row)))]
        header = (dated or worded or rows)[-1]
        for row in self.preamble:
            if row.line > header.line and not self._is_codes(row) and _has_values(row, self.dating):
                raise _not_a_date(row, self.dating)
        return header


def _has_values(row: Row, dating: Dating) -> bool:
    filled = [cell for cell in dating.rest(row) if not is_missing(cell)]
    return bool(filled) and sum(map(is_number, filled)) >= len(filled) / 2


def _not_a_date(row: Row, dating: Dating) -> InputError:
    return InputError(
        f"Line {row.line} has values, but {dating.label(row)!r:.60} is not a date. Write it like "
        "the other dates, or delete the row."
    )


def _find_dating(rows: list[Row], date_column: str | None) -> Dating | None:
    if date_column is not None:
        for row in rows:
            if date_column in row.cells:
                return Dating({"date": row.cells.index(date_column)})
        raise InputError(f"No column is named {date_column!r}. Check date_column=.")
    first_filled = True
    candidates: dict[int, int] = {}
    for column, cells in enumerate(zip_longest(*(row.cells for row in rows), fillvalue="")):
        filled = [cell for cell in cells if cell]
        # A value can look like a year, so bare numbers are dates only by place or by name.
        is_likely = first_filled or any(map(_DATE_NAMES.fullmatch, filled[:30]))
        dated = [
            cell for cell in filled if (is_likely or not is_number(cell)) and looks_dated(cell)
        ]
        candidates[column] = len(set(dated))
        first_filled &= len(filled) < len(rows) / 2
    most = max(candidates.values(), default=0)
    column = next((c for c, count in candidates.items() if count > most / 2), -1)
    for row in rows:
        parts = {
            p: i
            for i, cell in enumerate(row.cells)
            for p, n in _PART_NAMES.items()
            if n.fullmatch(cell)
        }
        if "year" in parts and {"month", "quarter"} & parts.keys():
            split = Dating(parts)
            if len({label for label in map(split.label, rows) if looks_dated(label)}) > most / 2:
                return split
    return Dating({"date": column}) if most else None


def _check_end(rows: list[Row], after: list[Row], dating: Dating) -> None:
    """Totals and notes may follow a table. A row that only has a faulty date may not."""
    for row in after[:1]:
        is_worded = re.match(r"[^\W\d]{3}", label := dating.label(row))
        is_note = is_worded and not re.fullmatch(r"\w+\W*\d+", label)
        if row.line == rows[-1].line + 1 and _has_values(row, dating) and not is_note:
            raise _not_a_date(row, dating)


def _starts_a_table(between: list[Row], block: Block) -> bool:
    """Comments, a subheading, or the header again on a new page, do not."""
    between = [row for row in between if not row.cells[0].startswith("#")]
    if between and _has_values(between[-1], block.dating):
        raise _not_a_date(between[-1], block.dating)
    if not any(any(block.dating.rest(row)) for row in between):
        return False
    return [row.cells for row in between] != [block.header.cells]


def _blocks(rows: list[Row], dating: Dating) -> Iterator[Block]:
    found: list[Block] = []
    between: list[Row] = []
    for row in rows:
        # A title can hold a date, but then neither has values nor follows names.
        if not looks_dated(dating.label(row)) or not (
            found
            or _has_values(row, dating)
            or (
                between and all(map(is_missing, dating.rest(row))) and any(dating.rest(between[-1]))
            )
        ):
            between.append(row)
            continue
        if not found or _starts_a_table(between, found[-1]):
            found.append(Block(dating, between, []))
        found[-1].rows.append(row)
        between = []
    afters = [*(block.preamble for block in found[1:]), between]
    for block, after in zip(found, afters, strict=False):
        _check_end(block.rows, after, dating)
        yield block


def find_blocks(sheet: Sheet, date_column: str | None) -> list[Block]:
    rows = [row for row in sheet.rows if any(row.cells)]
    dating = _find_dating(rows[:_SEARCHED_ROWS], date_column)
    blocks = [] if dating is None else list(_blocks(rows, dating))
    return [block for block in blocks if len(block.rows) > 1] or blocks


def named_columns(block: Block, is_text: bool) -> dict[str, int]:
    """Each series' name and place."""
    header, widths = block.header, [len(row.cells) for row in block.rows]
    names = list(header.cells)
    if is_text and set(widths) == {len(names) + 1} and block.dating.columns == {"date": 0}:
        is_unnamed = names[0] and not _DATE_NAMES.fullmatch(names[0])
        if is_unnamed and any(row.cells[-1] for row in block.rows):  # as R writes row names
            names.insert(0, "")
    for row in block.rows:
        if is_text and any(row.cells[len(names) :]):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} cells and the header has {len(names)}. If a "
                "number holds the separator, put it in quotation marks or save with semicolons."
            )
    needed = max(i for i, name in enumerate(names, 1) if name)
    if short := [
        row for row in block.rows if len(row.cells) < needed and any(block.dating.rest(row))
    ]:
        if short == block.rows[-1:] and sum(width < needed for width in widths) == 1:
            raise InputError(
                f"The last row, line {short[0].line}, has {len(short[0].cells)} of {needed} cells, "
                "so the file may be cut off. Download it again, or complete or delete that row."
            )
        warnings.warn(
            f"{len(short)} rows, from line {short[0].line}, have fewer cells than the header. "
            "Their last columns were read as missing.",
            stacklevel=2,
        )
    columns: dict[str, int] = {}
    for place in range(max(*widths, needed)):
        name = " ".join(Row(0, names).cell(place).split())
        cells = [row.cell(place) for row in block.rows]
        counts_rows = cells in ([str(i + first) for i in range(len(cells))] for first in (0, 1))
        if place in block.dating.columns.values() or not (name or (any(cells) and not counts_rows)):
            continue
        if name in columns:
            raise InputError(f"Two columns on line {header.line} are named {name!r}. Rename one.")
        columns[name or f"column {place + 1}"] = place
    return columns
