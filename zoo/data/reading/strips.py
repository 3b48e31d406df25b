"""Cutting a sheet where series stand side by side, each beside its own column of dates."""

import re
import warnings
from itertools import pairwise

from zoo.data.reading.dating import Dating, heading_of, is_written_date, searched
from zoo.data.reading.day_counts import is_count
from zoo.data.reading.numbers import is_missing, is_number
from zoo.data.reading.options import Options
from zoo.data.reading.sheet import Row, Sheet
from zoo.data.reading.spellings import looks_dated
from zoo.data.reading.vocabulary import names_a_release, names_dates
from zoo.errors import InputError

_JUDGED_CELLS = 40


def _heading(rows: list[Row], place: int) -> str:
    """Return it without the ".1" that tells copies apart."""
    return re.sub(r"[\W_]*\d+$", "", heading_of([row.cell(place) for row in rows]))


def _holds_dates(rows: list[Row], body: list[Row], place: int) -> bool:
    cells = [cell for row in body if not is_missing(cell := row.cell(place))]
    cells = cells[:: 1 + len(cells) // _JUDGED_CELLS]
    if len(set(cells)) < 2 or names_a_release(heading := _heading(rows, place)):
        return False
    if "date" in heading.lower() and names_dates(heading):
        return 2 * sum(looks_dated(cell) or is_count(cell) for cell in cells) > len(cells)
    return 2 * sum(map(is_written_date, cells)) > len(cells)


def _are_the_same(rows: list[Row], dating: Dating, place: int) -> bool:
    dated = (row for row in rows if dating.is_dated(row))
    return all(row.cell(place) == dating.label(row) for row in dated)


def _date_columns(rows: list[Row], body: list[Row], dating: Dating, options: Options) -> list[int]:
    """List the columns of dates, among them the first of `dating`."""
    width = max((len(row.cells) for row in body), default=0)
    others = [place for place in range(width) if place not in dating.columns.values()]
    found = [place for place in others if _holds_dates(rows, body, place)]
    if options.date_column is not None:
        found = [place for place in found if _heading(rows, place) == _heading(rows, dating.first)]
    return sorted([dating.first, *found])


def _starts(sheet: Sheet, dating: Dating, options: Options) -> list[int]:
    """List the columns of dates that have series of their own. Of neighbours, one counts."""
    rows = searched(sheet.rows)
    body = [row for row in rows if dating.is_dated(row) or not dating.label(row)]
    places = _date_columns(rows, body, dating, options)
    is_series = [
        place not in (*places, *dating.columns.values())
        and any(is_number(row.cell(place)) for row in body)
        for place in range(max((len(row.cells) for row in body), default=0))
    ]
    groups = [[places[0]]]
    for before, place in pairwise(places):
        if any(is_series[before:place]):
            groups.append([])
        groups[-1].append(place)
    starts = [dating.first if dating.first in group else group[0] for group in groups]
    if len(starts) == 1 or any(is_series[starts[-1] :]):
        return starts
    other = starts[0] if starts[-1] == dating.first else starts[-1]
    if any(is_series[: starts[0]]) and not _are_the_same(body, dating, other):
        raise InputError(
            f"Columns {starts[0] + 1} and {starts[-1] + 1} hold different dates, to the right of "
            "the series. Put each to the left of its series, or name one in date_column=."
        )
    return [dating.first] if starts[-1] == dating.first else starts[:-1]


def _cut(sheet: Sheet, start: int, stop: int | None) -> Sheet:
    rows = [row._replace(cells=row.cells[start:stop]) for row in sheet.rows]
    return sheet._replace(rows=[row for row in rows if any(row.cells)])


def strips(sheet: Sheet, dating: Dating, options: Options) -> list[tuple[Sheet, Dating]]:
    """Return each column of dates together with the series to its right."""
    starts = _starts(sheet, dating, options)
    if len(starts) == 1:
        return [(sheet, dating)]
    others = [start for start in starts if start != dating.first]
    headings = {_heading(sheet.rows, start) for start in starts}
    if len(headings) > 1 and not all(_are_the_same(sheet.rows, dating, own) for own in others):
        warnings.warn(
            f"Columns {[start + 1 for start in starts]} hold dates, and each series was read on "
            "the dates to its left. To read all on one column's, name it in date_column=.",
            stacklevel=2,
        )
    found = []
    for start, left, right in zip(starts, [0, *starts[1:]], [*starts[1:], None], strict=True):
        columns = dating.columns if start == dating.first else {"date": start}
        own = dating._replace(columns={part: c - left for part, c in columns.items()})
        found.append((_cut(sheet, left, right), own))
    return found
