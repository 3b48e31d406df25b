"""FRED's transformation codes (McCracken and Ng 2016), and their inverses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.errors import InputError, require_known

# code: (logged, times differenced). Code 7 differences the growth rate x_t / x_{t-1} - 1.
_CODES = {
    1: (False, 0),
    2: (False, 1),
    3: (False, 2),
    4: (True, 0),
    5: (True, 1),
    6: (True, 2),
    7: (False, 2),
}


@dataclass(frozen=True)
class Units:
    """How a column was made from its level: (transform(level, code) - centre) / scale."""

    code: int = 1
    centre: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_known("transformation code", [self.code], _CODES)

    @property
    def differences(self) -> int:
        return _CODES[self.code][1]

    @property
    def in_percent(self) -> bool:
        """Whether a change in the level reads as a percentage (for code 7, to first order)."""
        return self.code >= 4


def transform(level: pd.Series, code: int) -> pd.Series:
    require_known("transformation code", [code], _CODES)
    logged, differences = _CODES[code]
    if code == 7:
        return (level / level.shift() - 1).diff()
    if logged and (level <= 0).any():
        raise InputError(
            f"{level.name!r} is not positive at {level.index[level <= 0][0]}, so code {code} "
            "cannot take its log. Use code 1, 2 or 3."
        )
    values = level.transform(np.log) if logged else level
    for _ in range(differences):
        values = values.diff()
    return values


def period_means(monthly: pd.Series, frequency: str) -> pd.Series:
    """Over the months ("M") or quarters ("Q") that are complete."""
    by_period = monthly.groupby(pd.PeriodIndex(monthly.index).asfreq(frequency))
    return by_period.mean()[by_period.count() == (1 if frequency == "M" else 3)]


def undo(values: np.ndarray, units: Units, earlier: np.ndarray) -> np.ndarray:
    """The levels behind `values`, which along their last axis follow on from those in `earlier`."""
    values = values * units.scale + units.centre
    logged, differences = _CODES[units.code]
    if units.code == 7:
        return earlier[-1] * np.cumprod(earlier[-1] / earlier[-2] + np.cumsum(values, -1), -1)
    history = np.log(earlier) if logged else earlier
    for order in reversed(range(differences)):
        values = np.diff(history, order)[-1] + np.cumsum(values, -1)
    return np.exp(values) if logged else values
