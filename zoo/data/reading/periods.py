"""A column of labels as periods. The one convention that makes them regular is the right one."""

import warnings
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.data.frequencies import MONTHS_IN
from zoo.data.reading.spellings import Reading, readings
from zoo.errors import InputError

_LONGEST_CLOSURE = 20  # days that daily data may skip


def looks_dated(label: str) -> bool:
    return bool(readings(label))


class _Candidate(NamedTuple):
    periods: pd.PeriodIndex  # in the file's order
    faults: np.ndarray  # (count, 2): the rows on either side of a skip or a repeat


def _with_centuries(dates: np.ndarray) -> np.ndarray:
    """Neighbours are under 50 years apart, and the latest date is no later than next year."""
    years = np.unwrap(dates[:, 0], period=100).astype(int)
    years += (date.today().year + 1 - years.max()) // 100 * 100
    return np.column_stack([years, dates[:, 1:]])


def _candidate(found: list[Reading], convention: str) -> _Candidate:
    dates = np.array(found)
    dates = _with_centuries(dates) if dates[:, 0].min() < 100 else dates
    months = 12 * (dates[:, 0] - 1970) + dates[:, 1] - 1
    days = months.astype("M8[M]").astype("M8[D]").astype(int) + dates[:, 2] - 1
    order = np.argsort(days, kind="stable")
    apart = np.diff(np.unique(days))
    usual = np.quantile(apart, 0.25, method="lower") if len(apart) else 30
    usual = max(usual, {"quarter": 90, "year": 365}.get(convention, 0))
    if usual >= 20:
        frequency = "M" if usual < 80 else "Q" if usual < 350 else "Y"
        ordinals, longest = months // MONTHS_IN[frequency], 1
        periods = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)
    else:
        periods, longest = pd.PeriodIndex.from_ordinals(days, freq="D"), _LONGEST_CLOSURE
        if (apart % 7 == 0).all():
            periods, longest = periods.asfreq(f"W-{periods[0].strftime('%a').upper()}"), 1
    steps = np.diff(periods.asi8[order])
    wrong = np.flatnonzero((steps == 0) | (steps > longest))
    return _Candidate(periods, np.column_stack([order[wrong], order[wrong + 1]]))


def _fault(candidate: _Candidate, labels: Sequence[str], lines: Sequence[int]) -> InputError:
    first, second = candidate.faults[0]
    one, other = (f"{labels[row]!r} on line {lines[row]}" for row in (first, second))
    before, after = candidate.periods[[first, second]]
    if before == after:
        return InputError(
            f"The period {before} is repeated: {one} and {other}. Keep one row for each date, and "
            "one column for each series."
        )
    return InputError(
        f"The dates skip {before + 1}: they jump from {one} to {other}. Add the rows between "
        "them, with empty cells where you have no values."
    )


def _conventions(
    labels: Sequence[str], lines: Sequence[int], dayfirst: bool | None
) -> dict[str, list[Reading]]:
    """A spreadsheet often converts only some dates, so one spelling that is certain may mix in."""
    found = [readings(label) for label in labels]
    excluded = {None: None, True: "month first", False: "day first"}[dayfirst]
    offered = dict.fromkeys(name for own in found for name in own if name != excluded)
    certain = [
        next(iter(own.values()))
        if len({*own.values()}) == 1 and not {"day first", "month first", "serial"} & {*own}
        else None
        for own in found
    ]
    columns = {
        n: [own.get(n, sure) for own, sure in zip(found, certain, strict=True)] for n in offered
    }
    whole = {n: [r for r in column if r] for n, column in columns.items() if None not in column}
    # 1959:05 is no quarter, so 1959:04 is none either.
    whole = {n: c for n, c in whole.items() if n != "quarter" or all(n in own for own in found)}
    if not whole:
        best = min(columns.values(), key=lambda column: column.count(None), default=[None])
        row = best.index(None) if None in best else 0
        raise InputError(
            f"{labels[row]!r} on line {lines[row]} is not a date in the style of the other rows"
            f"{'' if dayfirst is None else f', with dayfirst={dayfirst}'}. Correct it."
        )
    return whole


def to_periods(
    labels: Sequence[str], lines: Sequence[int], dayfirst: bool | None, frequency: str | None
) -> pd.PeriodIndex:
    """In the file's order."""
    conventions = _conventions(labels, lines, dayfirst)
    candidates = [_candidate(found, name) for name, found in conventions.items()]
    if frequency is not None:
        found = candidates[0].periods.freqstr[0]
        candidates = [c for c in candidates if c.periods.freqstr[0] == frequency]
        if not candidates:
            raise InputError(
                f"The dates have the frequency {found!r}, not {frequency!r}. Leave frequency= out "
                "here, and convert them with zoo.make_panel."
            )
    # Monthly dates read the wrong way round look like twelve days in each January.
    if len(labels) > 12 and any(c.periods.freqstr != "D" and not len(c.faults) for c in candidates):
        candidates = [c for c in candidates if c.periods.freqstr != "D"]
    best, *others = sorted(candidates, key=lambda c: (len(c.faults), c.periods.freqstr == "D"))
    if len(best.faults):
        raise _fault(best, labels, lines)
    for other in others:
        if not len(other.faults) and not other.periods.equals(best.periods):
            raise InputError(
                f"The dates are ambiguous: {labels[-1]!r} on line {lines[-1]} could be "
                f"{best.periods[-1]} or {other.periods[-1]}. Give dayfirst=True or False, or "
                "frequency=, or write the dates like 1959-01-31 or 1959Q1."
            )
    if all(found[0][0] < 100 for found in conventions.values()):
        warnings.warn(
            f"The years have two digits, and were read as {best.periods.min()} to "
            f"{best.periods.max()}. If that is wrong, write them with four.",
            stacklevel=2,
        )
    return best.periods.rename("date")
