"""A historical decomposition as stacked bars."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from zoo.plotting.canvas import add_legend, date_axes, new_panels, plain
from zoo.plotting.timeline import as_calendar

_MOST_PARTS = 10  # the colours that can be told apart
_MOST_SPACED = 80  # more bars than this touch, or the gaps would shimmer


def largest_parts(parts: xr.DataArray) -> xr.DataArray:
    """Pool the smallest of too many (date, variable, part) parts, judged by their shares."""
    if parts.sizes["part"] <= _MOST_PARTS:
        return parts
    sizes = abs(parts).mean("date")
    order = np.argsort(-(sizes / sizes.sum("part")).mean("variable").to_numpy())
    rest = parts.isel(part=order[_MOST_PARTS - 1 :]).sum("part", skipna=False)
    kept = parts.isel(part=np.sort(order[: _MOST_PARTS - 1]))
    others = rest.expand_dims(part=["all the others"], axis=-1)
    return xr.concat([kept, others], "part", coords="minimal", compat="override")


def _middles(dates: pd.Index, period: str | None) -> np.ndarray:
    """A bar covers its own period, or a year's would stand half a year before its recession."""
    periods = as_calendar(dates, period)
    if not isinstance(periods, pd.PeriodIndex):
        return dates.to_numpy()
    return (periods.start_time + (periods.end_time - periods.start_time) / 2).to_numpy()


def _outline(corners: np.ndarray) -> np.ndarray:
    """Join touching bars into one polygon, which goes along their ends and back by their feet."""
    ends = corners[:, [1, 2]].reshape(-1, 2)
    feet = corners[:, [0, 3]].reshape(-1, 2)
    outline = np.vstack([ends, feet[::-1]])
    return outline[np.isfinite(outline[:, 1])]


def _stack(axes: Axes, x: np.ndarray, baseline: np.ndarray, parts: xr.DataArray) -> None:
    """Stack what adds above the baseline, and what subtracts below it."""
    step = np.median(np.diff(x)) if len(x) > 1 else 1.0
    is_spaced = len(x) <= _MOST_SPACED
    half = step * (0.4 if is_spaced else 0.5)
    sides = np.column_stack([x - half, x - half, x + half, x + half])
    top = bottom = baseline
    for index, (name, part) in enumerate(zip(parts["part"].data, parts.data.T, strict=True)):
        foot = np.where(part >= 0, top, bottom)
        corners = np.stack([sides, np.column_stack([foot, foot + part, foot + part, foot])], -1)
        # One collection draws far faster than a patch for each bar.
        shapes = list(corners) if is_spaced else [_outline(corners)]
        bars = PolyCollection(
            shapes,
            facecolor=colormaps["tab10"](index),
            linewidth=0,
        )
        bars.set_zorder(1.5)  # over the tint of excluded dates, which would change the colours
        bars.set(label=plain(name), antialiased=is_spaced)
        axes.add_collection(bars)
        top = top + np.maximum(part, 0)
        bottom = bottom + np.minimum(part, 0)
    axes.autoscale_view()


def stacked(parts: xr.DataArray, observed: xr.DataArray, title: str, period: str | None) -> Figure:
    """Plot (date, variable, part) parts, of which the first is the baseline, with the data."""
    names = list(parts.get_index("variable"))
    figure, panels = new_panels(names, title)
    dates = _middles(parts.get_index("date"), period)
    shocks = largest_parts(parts.isel(part=slice(1, None)))
    is_sparse = len(dates) <= _MOST_SPACED
    for column, axes in enumerate(panels):
        baseline = parts.data[:, column, 0]
        data = observed.data[:, column]
        if np.isnan(data).all():  # a latent factor
            data = parts.data[:, column].sum(axis=1)
        width, marker = (1.1, ".") if is_sparse else (0.4, "")
        axes.plot(dates, data, color="black", lw=width, marker=marker, ms=4, label="data")
        axes.plot(dates, baseline, color="0.3", linewidth=0.8, linestyle="--", label="baseline")
        x = np.asarray(axes.convert_xunits(dates), float)
        _stack(axes, x, baseline, shocks.isel(variable=column))
    date_axes(panels, parts["date"])
    add_legend(figure)
    return figure
