"""Whose shocks account for the forecast error variance, and for history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from zoo.analysis.batches import without_overflow
from zoo.analysis.dynamics import Dynamics
from zoo.analysis.responses import StructuralForm, propagate, to_levels
from zoo.analysis.results import Result, choose
from zoo.data.transforms import Units

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def variance_shares(
    form: Dynamics, horizon: int, dates: slice, units: Sequence[Units]
) -> np.ndarray:
    """(draw, horizon, variable, group), at the shocks' mean variances over `dates`."""
    state, has_feedback = (
        form.variances.on_dates(dates),
        bool(form.linear_impact[..., : form.series].any()),
    )
    moments = form.variances.moments(state, form.uncertainty(dates), has_feedback)
    others, groups = (
        (0, len(form.variables) - form.series),
        np.array([*form.groups.values()], float),
    )
    variances = np.zeros((len(form.lags), horizon + 1, len(form.variables), len(groups)))
    for index, own in enumerate(moments):
        impact = np.pad(own, ((0, 0), others, others)) + (index == 0) * form.linear_impact
        linear = StructuralForm(form.lags, impact, form.variables, form.shock_names)
        responses = to_levels(propagate(linear, horizon), units)
        variances += np.square(responses, out=responses) @ groups.T
    variances = variances.cumsum(axis=1)
    return without_overflow(variances / variances.sum(axis=3, keepdims=True))


def part_names(form: Dynamics) -> list[str]:
    return ["baseline", *form.groups, *["interaction"] * (form.series < len(form.variables))]


def historical_parts(form: Dynamics, dates: slice) -> np.ndarray:
    """(draw, date, variable, part): equation 26 of Carriero, Clark and Marcellino (2018).

    The baseline has no shocks from the window's first date on. A group's part is what its shocks
    alone add to that, with uncertainty, and so the variances, following those shocks alone. The
    interaction is what remains.
    """
    shocks, first = form.shocks(dates), dates.start
    masks = np.array([np.zeros(len(form.shock_names)), *form.groups.values()])
    parts = form.blank_paths(first, len(part_names(form)), shocks.shape[1])
    for step in range(shocks.shape[1]):
        state = form.variances.on_dates(slice(first + step, first + step + 1))
        form.fill(parts[:, : len(masks)], step, state, shocks[:, step, None] * masks)
    parts = parts[:, :, form.memory :]
    for draw, history in zip(parts, form.history[:, form.memory :][:, dates], strict=True):
        draw[1 : len(masks)] -= draw[0]
        draw[len(masks) :] = history - draw[: len(masks)].sum(axis=0)
    return np.moveaxis(without_overflow(parts), 1, 3)


class VarianceShares(Result):
    """Draws over (chain, draw, horizon, variable, shock). Horizon 0 is the one-step forecast."""

    def plot(self, variables: Sequence[str] | None = None, *, level: float = 0.7) -> "Figure":
        from zoo.report import canvas, plots

        band = self.band(level, choose(self.draws, "variable", variables))
        bands = {name: band.sel(shock=name) for name in band.get_index("shock")}
        title = f"Shares of the forecast error variance: {canvas.caption(band, level)}"
        return plots.on_unit_interval(plots.by_horizon(bands, title, self.draws.attrs["period"]))


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Result):
    """Draws over (chain, draw, date, variable, part), whose parts add up to the data.

    Very many draws are computed only when they are read, so select before you load them.
    """

    observed: xr.DataArray  # (date, variable); NaN for a latent factor
    compact: Callable[[], xr.DataArray] | None = field(default=None, kw_only=True)  # in float32

    def band(self, level: float, draws: xr.DataArray | None = None) -> xr.Dataset:
        if self.compact is None or (draws is not None and 2 * draws.size < self.draws.size):
            return super().band(level, draws)
        band = super().band(level, self.compact())
        return band if draws is None else band.sel(variable=draws["variable"])

    def plot(self, variables: Sequence[str] | None = None) -> "Figure":
        """Each part's median, or its estimate, under the data."""
        from zoo.report import plots

        band = self.band(0.7, choose(self.draws, "variable", variables))
        bands = {name: band.sel(part=name) for name in band.get_index("part")}
        observed = self.observed.sel(variable=band["variable"])
        return plots.paths(bands, "Historical decomposition", None, observed)
