"""Finding the dates that a user names."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from zoo.data.reading.periods import looks_dated, to_periods
from zoo.errors import InputError


def date_labels(index: pd.Index) -> pd.Index:
    """Periods become their first day, which xarray can select by string and NetCDF can store."""
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.to_flat_index()
    return dates.rename("date")


def _positions(index: pd.Index, label: Hashable, argument: str) -> np.ndarray:
    if isinstance(label, pd.Period | int) and isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        label = str(label)
    try:
        found = np.atleast_1d(np.arange(len(index))[index.get_loc(label)])
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        found = np.empty(0, int)
    if not len(found) and isinstance(index, pd.PeriodIndex) and isinstance(label, str):
        with suppress(ValueError):  # a day or a month means the period that holds it
            found = np.flatnonzero(index == pd.Period(label, index.freq))
    if not len(found):
        raise InputError(
            f"{argument} must be a date from {index[0]} to {index[-1]}, not {label!r}."
        )
    return found


def position_of(index: pd.Index, label: Hashable, argument: str) -> int:
    """A label that spans several dates, such as a year, means the last of them."""
    return int(_positions(index, label, argument)[-1])


def window(index: pd.Index, start: Hashable | None, end: Hashable | None) -> slice:
    """Both ends are included."""
    first = 0 if start is None else int(_positions(index, start, "start")[0])
    last = len(index) - 1 if end is None else position_of(index, end, "end")
    if first > last:
        raise InputError(f"start, {start!r}, is after end, {end!r}. Swap them.")
    return slice(first, last + 1)


def as_periods(index: pd.Index) -> pd.PeriodIndex:
    if isinstance(index, pd.PeriodIndex) and index.freqstr[0] in "DWMQY":
        return index
    labels = list(map(str, index))
    if not labels or not all(map(looks_dated, labels)):
        raise InputError(
            "A table's index must hold its dates. Read it with zoo.read_table, or use set_index."
        )
    return to_periods(labels, range(1, len(labels) + 1), None, None)
