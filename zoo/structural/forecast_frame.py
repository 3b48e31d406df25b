"""A forecast's place in the data: its dates, its units, and the paths that a user gives for it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from zoo.data.dates import date_labels, following
from zoo.data.frequencies import FREQUENCIES
from zoo.data.panel import Panel
from zoo.data.publications import publications_of
from zoo.data.sample import Sample
from zoo.data.transforms import Units, transform, undo
from zoo.errors import InputError, require_known
from zoo.structural.form import StructuralForm
from zoo.structural.futures import Conditions

GivenPaths: TypeAlias = pd.DataFrame | Mapping[str, Any]

_SHOWN_PAST = 3  # times the horizon


@dataclass(frozen=True, eq=False)
class ForecastFrame:
    panel: Panel
    rows: int  # of the data, up to and including the origin
    horizon: int
    in_levels: bool
    _anchors: dict[str, tuple[int, np.ndarray]] = field(default_factory=dict, init=False)

    def dates(self, horizons: np.ndarray) -> pd.DatetimeIndex | None:
        """Return the data's own dates as far as it goes, and then those of its calendar."""
        index = self.panel.frame.index
        if (future := following(index, self.horizon)) is None:
            return None
        return date_labels(index).append(future)[self.rows - 1 + horizons]

    def with_dates(self, array: xr.DataArray) -> xr.DataArray:
        dates = self.dates(array["horizon"].to_numpy())
        return array if dates is None else array.assign_coords(date=("horizon", dates))

    def table(self, argument: str, paths: GivenPaths | None, names: Sequence[str]) -> np.ndarray:
        """Return a (horizon, name) array, with NaN where `paths` has no value."""
        table = pd.DataFrame(np.nan, range(1, self.horizon + 1), names)
        if paths is not None and not isinstance(paths, pd.DataFrame | Mapping):
            raise InputError(
                f"{argument} must map names to paths, such as {{{names[0]!r}: [1, 2]}}."
            )
        for name, path in {}.items() if paths is None else paths.items():
            require_known(f"name in {argument}", [name], names)
            try:
                values = pd.Series(path, dtype=float).dropna()
            except (TypeError, ValueError) as error:
                raise InputError(f"The path of {name!r} in {argument} must be numbers.") from error
            steps = self._steps(pd.Series(path)).take(np.flatnonzero(pd.Series(path).notna()))
            if not (
                steps.isin(table.index).all() and steps.is_unique and np.isfinite(values).all()
            ):
                raise InputError(
                    f"The path of {name!r} in {argument} must have finite values, each at one of "
                    f"the {self.horizon} dates after {self.panel.frame.index[self.rows - 1]}. "
                    "Cut it, or raise horizon."
                )
            table.loc[steps, name] = values.to_numpy()
        return table.to_numpy()

    def _steps(self, path: pd.Series) -> pd.Index:
        """A list starts at horizon 1. An index of its own holds dates, or else horizons."""
        index = path.index
        dates = self.dates(np.arange(1, self.horizon + 1))
        if index.equals(pd.RangeIndex(len(index))):
            return index + 1
        if dates is None or pd.api.types.is_numeric_dtype(index):
            return index
        frequency = FREQUENCIES[self.panel.period].code
        try:
            labels = pd.PeriodIndex([pd.Period(label, frequency) for label in index])
        except ValueError as error:
            raise InputError(f"The labels {list(index[:3])} are not dates or horizons.") from error
        return pd.Index(dates.tz_localize(None).to_period(frequency).get_indexer(labels) + 1)

    def _units(self, name: str) -> Units:
        return self.panel.units_of(name) if self.in_levels else Units()

    def _known_levels(self, name: str) -> pd.Series:
        column = self.panel.frame[name].iloc[: self.rows]
        if not self._units(name).differences:
            return pd.Series(undo(column.to_numpy(), self._units(name), np.empty(0)), column.index)
        if self.panel.levels is None or name not in self.panel.levels:
            raise InputError(
                f"The Panel has no levels of {name!r} to go on from. Pass levels=False."
            )
        if (published := publications_of(self.panel, name)) is not None:
            rows = published.ends - published.units.differences
            is_known = np.isin(np.arange(self.rows), rows) & (published.units.span == 1)
        else:
            is_known = column.notna()
        return self.panel.levels[name].reindex(column.index).where(is_known)

    def _has_ignored_level(self, name: str, rows: int) -> bool:
        """Tell whether one of the last rows was drawn with no regard to its published level."""
        levels = self.panel.levels
        if self.panel.units_of(name).code != 7 or levels is None or name not in levels:
            return False
        column = self.panel.frame[name].iloc[max(self.rows - rows, 0) : self.rows]
        return bool((column.isna() & levels[name].reindex(column.index).notna()).any())

    def misses_a_level(self, name: str) -> bool:
        """Tell whether the forecast's level goes through drawn values, past a published one."""
        differences = self._units(name).differences
        if not differences:
            return False
        is_anchor = self._known_levels(name).rolling(differences).count() == differences
        drawn = int(np.argmax(is_anchor.to_numpy()[::-1]))
        return self._has_ignored_level(name, drawn)

    def warn_of_ignored_levels(self, names: Sequence[str], lags: int) -> None:
        """Under code 7 a level is not linear in the modelled series, so it constrains no gap."""
        for name in names:
            if self.misses_a_level(name):
                harm = "Its forecast does not start from them, so its level and band are wrong"
            elif self._has_ignored_level(name, lags):
                harm = "The forecast reads those values as lags, so it may be off"
            else:
                continue
            warnings.warn(
                f"{name!r} has a recent gap, and under code 7 the values drawn for it ignore the "
                f'levels published since. {harm}. Give it another transform, such as "log-diff2".',
                RuntimeWarning,
                stacklevel=4,
            )

    def _anchor(self, name: str) -> tuple[int, np.ndarray]:
        """Return how many dates follow the last levels that differences can add to, and those."""
        if name not in self._anchors:  # every batch of draws asks
            differences = self._units(name).differences
            levels = self._known_levels(name)
            rows = np.flatnonzero(levels.rolling(differences).count() == differences)
            if not len(rows):
                raise InputError(
                    f"The level of {name!r} is unknown at the origin. Pass levels=False."
                )
            earlier = levels.to_numpy()[: rows[-1] + 1][-differences:]
            self._anchors[name] = self.rows - 1 - rows[-1], earlier
        return self._anchors[name]

    def _restored(self, form: StructuralForm, column: int, future: np.ndarray) -> np.ndarray:
        """Differences add on to the last published level, through any values that were drawn."""
        name = form.variables[column]
        units = self._units(name)
        after = len(self.panel.frame) - self.rows
        if not units.differences:
            return undo(future, units, np.empty(0))
        has_gaps = self.panel.frame[name].hasnans
        if has_gaps and (published := publications_of(self.panel, name)) is not None:
            levels = published.levels(form.history[:, -published.dates :, column])
            return undo(future, units, levels[:, self.rows :][:, : units.differences])
        drawn, earlier = self._anchor(name)
        end = form.history.shape[1] - after
        values = np.hstack([form.history[:, end - drawn : end, column], future])
        return undo(values, units, earlier)[:, drawn:]

    def in_units(self, form: StructuralForm, future: np.ndarray) -> np.ndarray:
        """Return the observed series of (draw, step, variable) futures, in the user's units."""
        columns = [self._restored(form, j, future[:, :, j]) for j in range(form.sample.size)]
        return np.stack(columns, axis=2)

    def conditions(self, form: StructuralForm, given: np.ndarray) -> Conditions:
        """A level, or its log, is linear in the values that the model sees."""
        places = np.argwhere(~np.isnan(given))
        zeros = np.zeros((len(form.lags), self.horizon))
        weights = np.zeros((len(places), self.horizon, len(form.variables)))
        values = []
        for row, (step, column) in enumerate(places):
            name = form.variables[column]
            value = given[step, column]
            units = self._units(name)
            if units.code == 7 or (units.in_percent and value <= 0):
                raise InputError(
                    f"{name!r} cannot be held at the level {value:g} under transformation code "
                    f"{units.code}. Give its transformed values, with levels=False."
                )
            sums = np.linalg.matrix_power(np.tri(self.horizon), units.differences)
            weights[row, :, column] = units.scale * sums[step]
            otherwise = self._restored(form, column, zeros)[:, step]
            values.append(np.log(value / otherwise) if units.in_percent else value - otherwise)
        return Conditions(weights, np.column_stack(values))

    def terms(self, sample: Sample, paths: GivenPaths | None) -> np.ndarray:
        """Return the design's terms up to the horizon, under the regressors' future paths.

        A regressor with no path keeps its values in the data, as far as those go.
        """
        names = list(sample.options.regressors)
        if paths is not None and not names:
            raise InputError(
                "This model has no regressors. To hold one of its series on a path, use given=."
            )
        given = self.table("regressors", paths, names)
        values = np.vstack([sample.regressors, np.full((self.horizon, len(names)), np.nan)])
        values = values[: self.rows + self.horizon]
        needed = self.horizon - min(sample.options.lags_of_regressors)
        for column, name in enumerate(names):
            if paths is not None and name in paths:
                values[self.rows :, column] = self._transformed(name, given[:, column])
            if np.isnan(values[self.rows :, column][: max(needed, 0)]).any():
                raise InputError(
                    f"The forecast needs {name!r} on each of the {needed} dates after "
                    f"{self.panel.frame.index[self.rows - 1]}. Give its path, as in "
                    f"regressors={{{name!r}: [...]}}."
                )
        return sample.options.terms(sample.frame, values).values

    def _transformed(self, name: str, future: np.ndarray) -> np.ndarray:
        """Take a future path in the forecast's units to those that the model sees."""
        units = self._units(name)
        earlier = self._known_levels(name).to_numpy()[self.rows - units.differences :]
        levels = pd.Series([*earlier, *future], range(1 - len(earlier), len(future) + 1), name=name)
        values = transform(levels, units.code).to_numpy()[len(earlier) :]
        return (values - units.centre) / units.scale

    def history(self, names: Sequence[str]) -> xr.DataArray:
        shown = min(self.rows, max(_SHOWN_PAST * self.horizon, 12))
        values = np.column_stack([self._known_levels(name).iloc[-shown:] for name in names])
        coords = {"horizon": np.arange(1 - shown, 1), "variable": list(names)}
        return self.with_dates(xr.DataArray(values, coords, tuple(coords)))
