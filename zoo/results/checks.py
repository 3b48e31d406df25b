"""Predictive checks: whether data simulated from a model look like the real data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from kernels.noise import SPLITMIX
from zoo.results.base import Result, choose
from zoo.results.wording import in_words
from zoo.runtime.unstable import working_generator
from zoo.sampling.batches import without_overflow
from zoo.sampling.likelihood import Sites
from zoo.sampling.simulation import simulated_batches
from zoo.sampling.target import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _persistence(values: np.ndarray) -> np.ndarray:
    """Return the first-order autocorrelation of (..., date, variable) values."""
    centred = values - np.nanmean(values, axis=-2, keepdims=True)
    return np.nanmean(centred[..., 1:, :] * centred[..., :-1, :], axis=-2) / np.nanvar(
        values, axis=-2
    )


def _kurtosis(changes: np.ndarray) -> np.ndarray:
    squares = changes**2
    return np.nanmean(squares**2, axis=-2) / np.nanmean(squares, axis=-2) ** 2


# Each statistic takes (..., date, variable) series. Changes stand in for the errors, which would
# depend on the parameters.
_STATISTICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sd": lambda series: np.nanstd(series, axis=-2),
    "autocorrelation": _persistence,
    "kurtosis of changes": lambda series: _kurtosis(np.diff(series, axis=-2)),
    "autocorrelation of absolute changes": lambda series: _persistence(
        abs(np.diff(series, axis=-2))
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Result):
    """A predictive check compares statistics of simulated data with those of the real data.

    Attributes:
        draws: The statistics of each simulated data set, over (chain, draw, statistic, variable).
        observed: The statistics of the real data, over (statistic, variable).
    """

    observed: xr.DataArray

    def to_frame(self, level: float = 0.9) -> pd.DataFrame:
        """Tabulate the simulated statistics beside the real ones.

        Args:
            level: The probability that each band covers.

        Returns:
            A row for each statistic and variable, with the band, the `observed` value, and in
            `share above` the share of simulated data sets that exceed it.
        """
        above = (self.draws > self.observed).sum(["chain", "draw"])
        total = self.draws.count(["chain", "draw"])
        columns = {"observed": self.observed, "share above": above / total}
        return super().to_frame(level).assign(**{n: c.to_series() for n, c in columns.items()})

    def plot(self, variables: Sequence[str] | None = None, *, level: float = 0.9) -> "Figure":
        """Plot the band of each simulated statistic, with the real value as a cross.

        Args:
            variables: The variables to show; by default, all of them.
            level: The probability that each band covers.

        Returns:
            The matplotlib figure.
        """
        from zoo.plotting import plots

        band = self.band(level, choose(self.draws, "variable", variables))
        title = f"{str(self.draws.name).capitalize()}: {level:.0%} bands, and the data as crosses"
        observed = self.observed.sel(variable=band["variable"])
        return plots.checks(in_words(band, self._data), observed, title)


def simulated_statistics(
    target: Target, series: pd.DataFrame, given: Sites, count: int, seed: int
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the statistics of `count` simulated data sets, and those of the real data.

    Each data set is simulated under one row of the `given` sites.
    """

    def statistics(values: np.ndarray) -> np.ndarray:
        values = np.where(series.isna(), np.nan, values)
        return np.stack([compute(values) for compute in _STATISTICS.values()], axis=-2)

    parts = []
    generator = working_generator(SPLITMIX)  # it compiles sooner
    for batch in simulated_batches(target, given, count, seed, generator):
        simulated = batch["series"]
        is_sound = (np.abs(simulated) < 1e50).all(axis=(1, 2), keepdims=True)
        with np.errstate(all="ignore"):
            values = statistics(np.where(is_sound, simulated, series.fillna(0)))
        parts.append(without_overflow(np.where(is_sound, values, np.nan)))
    coords = {"statistic": list(_STATISTICS), "variable": list(series.columns)}
    leading = {"chain": [0], "draw": np.arange(count)}
    draws = xr.DataArray(np.concatenate(parts)[None], leading | coords, (*leading, *coords))
    return draws, xr.DataArray(statistics(series.to_numpy()), coords, tuple(coords))
