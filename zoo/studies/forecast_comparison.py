"""Comparing models out of sample, on expanding windows."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from zoo.analysis import scores
from zoo.analysis.batches import first_draw, generator, map_draws
from zoo.data.dates import date_labels, position_of
from zoo.data.panel import Panel, as_panel
from zoo.errors import InputError, as_names, require_count, require_known
from zoo.fitted import Fit
from zoo.fitting import checked_panel, choose_plan, sample
from zoo.inference.chains import Schedule, progress_bar
from zoo.models.base import Model
from zoo.report.tables import Exportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JOINT = "all jointly"
_LATER_WARMUP = 4  # later windows get this fraction's inverse of the first one's warm-up


@dataclass(frozen=True, eq=False, repr=False)
class ForecastComparison(Exportable):
    """What `zoo.compare_forecasts` returns."""

    scores: pd.DataFrame  # by model, origin and variable
    windows: pd.DataFrame  # by model and origin: each fit's status and explosive draws

    def to_frame(self) -> pd.DataFrame:
        """Means over the origins. A higher log score is better, and a lower CRPS."""
        return self.scores.groupby(["variable", "model"], sort=False).mean()

    def __repr__(self) -> str:
        counts = self.windows.groupby("model", sort=False)["status"].value_counts().items()
        fits = "; ".join(f"{model}: {count} {status}" for (model, status), count in counts)
        return f"{self.to_frame().round(3).to_string()}\nFits: {fits}."

    def plot(self) -> "Figure":
        """Each model's cumulative log score, less that of the first."""
        from zoo.report import plots

        tables = {
            name: t.droplevel(0).unstack(sort=False)
            for name, t in self.scores["log score"].groupby(level=0, sort=False)
        }
        first, bands = next(iter(tables)), {}
        for name, table in tables.items():
            lead = (table - tables[first]).fillna(0).cumsum().set_axis(date_labels(table.index))
            bands[name] = xr.DataArray(lead).to_dataset(name="estimate")
        return plots.paths(bands, f"Cumulative log score less that of {first}", None)


def _window_fits(model: Model, panel: Panel, lengths: range, schedule: Schedule) -> Iterator[Fit]:
    """Each starts from the last one's final draws."""
    last = None
    for index, rows in enumerate(lengths):
        window = checked_panel(model, replace(panel, frame=panel.frame.iloc[:rows]))
        own = schedule.for_run(index)
        own = own if last is None else replace(own, warmup=own.warmup // _LATER_WARMUP)
        with jax.enable_x64(True):
            target = model.target(window.frame)
            plan = choose_plan(model, target, "auto", own.warmup)
        last = sample(model, window, target, plan, own, plan.sites, earlier=last)
        yield last


def _scored(fit: Fit, actual: pd.Series, horizon: int, seed: int) -> pd.DataFrame:
    """Series whose outcome is missing are left out."""
    model, frame, names = fit.model, fit.data.frame, list(actual.dropna().index)
    variables = model.dynamics(first_draw(fit.posterior), frame).variables
    columns, outcome = (
        [variables.index(name) for name in names],
        actual.reindex(variables).to_numpy(float),
    )
    subsets = [*([column] for column in columns), columns]

    def densities(batch: xr.Dataset) -> np.ndarray:
        form = model.dynamics(batch, frame)
        return scores.log_densities(form, horizon, outcome, subsets, generator(batch, seed))

    logs = map_draws(fit.posterior, densities).reshape(-1, len(subsets))
    futures = fit.forecast(horizon, levels=False, seed=seed).draws.sel(
        horizon=horizon, variable=names
    )
    values = futures.to_numpy().reshape(-1, len(names))
    distances = scores.crps(values[~np.isnan(values).any(axis=1)], outcome[columns])
    table = {"log score": logsumexp(logs, axis=0) - np.log(len(logs)), "CRPS": [*distances, np.nan]}
    return pd.DataFrame(table, [*names, JOINT])


def compare_forecasts(
    models: Mapping[str, Model],
    data: Panel | pd.DataFrame,
    first_origin: Hashable,
    *,
    horizon: int = 1,
    every: int = 1,
    variables: Sequence[str] | None = None,
    warmup: int = 1000,
    draws: int = 1000,
    thin: int = 1,
    chains: int = 2,
    seed: int = 0,
    progress: bool = True,
) -> ForecastComparison:
    """Fit each model to the data up to each origin, and score its forecast of what followed.

    Args:
        models: By the names to show.
        data: Scores are in the units of its frame.
        first_origin: The last date of the first window.
        horizon: How far ahead the scored date is.
        every: Dates between origins. Each window has a new length, and so compiles anew.
        variables: The series to score; by default, those that all models have.
        warmup: For the first window. The others go on from its state with a quarter as much.

    The other arguments are those of `zoo.fit`.
    """
    if not isinstance(models, Mapping) or not models:
        raise InputError('models must map names to models, such as {"VAR": zoo.RecursiveVAR()}.')
    require_count("horizon", horizon, 1)
    require_count("every", every, 1)
    schedule = Schedule(warmup=warmup, draws=draws, thin=thin, chains=chains, seed=seed)
    panel = as_panel(data)
    modelled = [list(m.series_names(checked_panel(m, panel).frame)) for m in models.values()]
    shared = [name for name in modelled[0] if all(name in names for names in modelled)]
    scored = shared if variables is None else list(as_names("variables", variables))
    require_known("series of every model", scored, shared)
    first = position_of(panel.frame.index, first_origin, "first_origin") + 1
    lengths = range(first, len(panel.frame) - horizon + 1, every)
    if not (lengths and scored):
        raise InputError(
            f"There is nothing to score: the models must share a series, and first_origin must be "
            f"at least {horizon} before the last date."
        )
    for model in models.values():  # so that a short first window is found before any fit
        checked_panel(model, replace(panel, frame=panel.frame.iloc[:first]))
    tables, windows = {}, {}
    with progress_bar(len(models) * len(lengths), progress, "Forecasting") as report:
        for name, model in models.items():
            for rows, fit in zip(
                lengths, _window_fits(model, panel, lengths, schedule), strict=True
            ):
                key, actual = (
                    (name, panel.frame.index[rows - 1]),
                    panel.frame[scored].iloc[rows + horizon - 1],
                )
                if actual.notna().any():
                    tables[key] = _scored(fit, actual, horizon, seed)
                status = fit.diagnose(parameters=False).status
                windows[key] = {"status": status, "explosive": int(fit.explosive().sum())}
                report(1)
    return ForecastComparison(
        pd.concat(tables, names=["model", "origin", "variable"]),
        pd.DataFrame.from_dict(windows, "index").rename_axis(["model", "origin"]),
    )
