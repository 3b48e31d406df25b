"""Dates written as days since an epoch, which differs from one program to the next."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from zoo.data.reading.options import EPOCHS, Options
from zoo.data.reading.spellings import readings
from zoo.errors import InputError

_WHOLE_NUMBER = re.compile(r"(-?\d{1,6})([.,]0+)?")
_EARLIEST = np.datetime64("1680-01-01")
_LATEST = np.datetime64("2260-01-01")
_LONGEST_PROJECTION = 30  # years
_TELLING_WEEKDAYS = 10  # dates, before a lack of weekends is more than chance


def is_count(label: str) -> bool:
    """Tell whether a label is a whole number that could count days."""
    return bool(_WHOLE_NUMBER.fullmatch(label))


def are_counts(labels: Sequence[str]) -> bool:
    """Tell whether the labels are whole numbers, and not all written like 1959 or 195901."""
    if not all(map(is_count, labels)):
        return False
    return set.intersection(*(set(readings(label)) for label in labels)) <= {"serial"}


def _numbers(labels: Sequence[str]) -> np.ndarray:
    return np.array([int(_WHOLE_NUMBER.sub(r"\1", label)) for label in labels])


def _by_epoch(counts: np.ndarray) -> dict[str, pd.DatetimeIndex]:
    days = {name: np.datetime64(epoch) + counts for name, epoch in EPOCHS.items()}
    return {
        name: pd.DatetimeIndex(own)
        for name, own in days.items()
        if own.min() > _EARLIEST and own.max() < _LATEST
    }


def _ending_within(years: int, found: dict[str, pd.DatetimeIndex]) -> dict[str, pd.DatetimeIndex]:
    last = date.today().year + years
    return {name: days for name, days in found.items() if days.max().year <= last}


def _on_month_edges(days: pd.DatetimeIndex) -> bool:
    return bool(days.is_month_start.all() or days.is_month_end.all())


def _on_working_days(days: pd.DatetimeIndex) -> bool:
    return len(days) >= _TELLING_WEEKDAYS and set(days.day_of_week) == {0, 1, 2, 3, 4}


def _fitting_the_calendar(counts: np.ndarray) -> dict[str, pd.DatetimeIndex]:
    found = _ending_within(_LONGEST_PROJECTION, _by_epoch(counts))
    for fits in (_on_month_edges, _on_working_days):
        if fitting := {name: days for name, days in found.items() if fits(days)}:
            return fitting
    return {}


def are_spaced_like_dates(labels: Sequence[str]) -> bool:
    """Tell counts of days from a series that only has numbers of the same size."""
    counts = _numbers(labels)
    steps = np.diff(counts)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    steps = np.abs(steps)
    leeway = 3 if steps.min() >= 28 else 0  # months differ in length
    return bool(np.ptp(steps) <= leeway or _fitting_the_calendar(counts))


def _stata_periods(counts: np.ndarray, frequency: str) -> list[str]:
    """Stata counts months and quarters from 1960 as well."""
    first = pd.Period(EPOCHS["stata"], frequency)
    return [str(first + int(count)) for count in counts]


def counted_dates(labels: Sequence[str], options: Options) -> list[str]:
    """Write the counts as dates, from the epoch that is given or that alone fits the calendar."""
    counts = _numbers(labels)
    is_consecutive = set(np.diff(np.unique(counts))) == {1}
    if options.epoch == "stata" and options.frequency in ("M", "Q") and is_consecutive:
        return _stata_periods(counts, options.frequency)
    possible = _by_epoch(counts)
    if options.epoch is None:
        found = _fitting_the_calendar(counts) or possible
        found = _ending_within(1, found) or found
    else:
        found = {name: days for name, days in possible.items() if name == options.epoch}
    if not found:
        raise InputError(
            f"The dates {labels[0]} to {labels[-1]} are not counts of days from "
            f"{options.epoch or 'any'} epoch. Write them like 1959-01-31 or 1959Q1."
        )
    if len(found) > 1:
        choices = ", or ".join(f"{days[0]:%Y-%m-%d} with epoch={n!r}" for n, days in found.items())
        raise InputError(
            f"The dates are ambiguous: as a count of days, {labels[0]} is {choices}. Give one. For "
            "Stata's counts of months or quarters, give epoch='stata' and frequency='M' or 'Q'."
        )
    (days,) = found.values()
    return list(days.strftime("%Y-%m-%d"))
