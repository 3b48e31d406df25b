"""Figures of medians and bands.

A band is a Dataset of lower, median and upper, or of an estimate, or of all four.
"""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from zoo.plotting.canvas import (
    add_legend,
    caption,
    central_line,
    date_axes,
    draw_bands,
    horizon_axes,
    new_panels,
    plain,
)
from zoo.plotting.timeline import NBER

_LONGEST_TITLE = 100  # characters on one line


def paths(
    bands: dict[str, xr.Dataset],
    subject: str,
    level: float | None,
) -> Figure:
    """Plot the named (date, ...) bands together, in a panel for each factor or variable.

    With no `level`, only the medians are drawn.
    """
    first = next(iter(bands.values()))
    dim = str(central_line(first).dims[-1])
    names = list(first.get_index(dim))
    figure, panels = new_panels(names, f"{plain(subject)}: {caption(first, level)}")
    for name, axes in zip(names, panels, strict=True):
        draw_bands(axes, {label: b.sel({dim: name}) for label, b in bands.items()}, bool(level))
    date_axes(panels, first["date"])
    add_legend(figure)
    return figure


def probabilities(
    values: xr.DataArray, caveat: str = "", other_modes: Sequence[xr.DataArray] = ()
) -> Figure:
    """Plot (date, variable, factor) probabilities, in a panel for each variable."""
    names = list(values.get_index(values.dims[1]))
    blocks = list(values.get_index(values.dims[2]))
    shown = blocks[:1] if len(blocks) == 2 else blocks
    subject = f"the {plain(shown[0])}" if len(shown) == 1 else "each"
    figure, panels = new_panels(names, f"Posterior probability of {subject} block{caveat}")
    for variable, axes in enumerate(panels):
        axes.axhline(0.5, color="0.4", linewidth=0.6)
        for mode, own in enumerate((values, *other_modes), start=1):
            for block, name in enumerate(shown):
                label = f"{plain(name)}, mode {mode}" if other_modes else plain(name)
                axes.plot(own["date"], own[:, variable, block], linewidth=1.1, label=label)
    date_axes(panels, values["date"])
    add_legend(figure)
    return on_unit_interval(figure)


def fan(
    bands: dict[float, xr.Dataset], history: xr.DataArray, subject: str = "Forecasts"
) -> Figure:
    """Plot a fan chart of (horizon, variable) bands, which are keyed by their level."""
    first = next(iter(bands.values()))
    levels = ", ".join(f"{level:.0%}" for level in bands)
    names = list(first.get_index("variable"))
    axis = "date" if "date" in first.coords else "horizon"
    figure, panels = new_panels(names, f"{subject}: median and {levels} bands")
    x = np.append(history[axis][-1:], first[axis])
    for name, axes in zip(names, panels, strict=True):
        past = history.sel(variable=name)
        for band in bands.values():
            low = np.append(past[-1:], band["lower"].sel(variable=name))
            high = np.append(past[-1:], band["upper"].sel(variable=name))
            axes.fill_between(x, low, high, color="C0", alpha=0.18, linewidth=0)
        axes.plot(history[axis], past, color="0.2", linewidth=1.1)
        axes.plot(x, np.append(past[-1:], first["median"].sel(variable=name)), linewidth=1.1)
    date_axes(panels, first[axis])
    return figure


def checks(band: xr.Dataset, observed: xr.DataArray, title: str) -> Figure:
    """Plot a (statistic, variable) band against the data, in a panel for each statistic."""
    statistics = list(band.get_index("statistic"))
    names = list(band.get_index("variable"))
    size = (11, 1.6 + 0.24 * len(names))
    rows = np.arange(len(names))
    figure, panels = plt.subplots(
        1, len(statistics), figsize=size, sharey=True, layout="constrained"
    )
    figure.suptitle(title)
    for statistic, axes in zip(statistics, panels, strict=True):
        part = band.sel(statistic=statistic)
        axes.hlines(rows, part["lower"], part["upper"], linewidth=5, alpha=0.4)
        axes.plot(observed.sel(statistic=statistic), rows, "x", color="black")
        axes.set_title(statistic, fontsize="small", loc="left")
        is_wide = 0 < 20 * part["lower"].min() < part["upper"].max()
        axes.set_xscale("log" if is_wide and "correlation" not in statistic else "linear")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(rows, map(plain, names), size="small")
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    return figure


def on_unit_interval(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.set(ylim=(-0.04, 1.04), yticks=[0, 0.5, 1])
    return figure


def regimes(
    values: xr.DataArray, other_modes: Sequence[xr.DataArray], title: str, names: Sequence[str]
) -> Figure:
    """Plot (date, regime) probabilities, in a panel for each regime."""
    figure, panels = new_panels(list(names), title)
    for mode, own in enumerate((values, *other_modes), start=1):
        for column, axes in zip(own.to_numpy().T, panels, strict=True):
            axes.fill_between(own["date"], column, alpha=0.3, linewidth=0)
            axes.plot(
                own["date"], column, linewidth=1.1, label=f"mode {mode}" if other_modes else ""
            )
    date_axes(panels, values["date"])
    add_legend(figure)
    return on_unit_interval(figure)


def ratios(bands: dict[str, xr.Dataset], subject: str, level: float) -> Figure:
    """Plot named bands over one dimension, as points and whiskers on a log scale."""
    first = next(iter(bands.values()))
    names = first.get_index(central_line(first).dims[0])
    figure, (axes,) = new_panels([", ".join(bands)], f"{subject}: {caption(first, level)}")
    axes.axhline(1, color="0.4", linewidth=0.6)
    for index, (label, band) in enumerate(bands.items()):
        x = np.arange(len(names)) + 0.3 * ((index + 0.5) / len(bands) - 0.5)
        if "lower" in band:
            axes.vlines(x, band["lower"], band["upper"], color=f"C{index}")
        axes.plot(x, central_line(band), "o", color=f"C{index}", label=plain(label))
    axes.set_xticks(range(len(names)), map(plain, names))
    axes.set(yscale="log", xlim=(-0.5, len(names) - 0.5))
    axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    axes.yaxis.set_minor_formatter("")
    add_legend(figure)
    return figure


def entries(band: xr.Dataset, subject: str, level: float) -> Figure:
    """Draw a (variable, shock) band as points and whiskers, with a panel for each shock."""
    names = band.get_index("variable")
    shocks = list(band.get_index("shock"))
    figure, panels = new_panels(shocks, f"{subject}: {caption(band, level)}")
    rows = np.arange(len(names))
    for shock, axes in zip(shocks, panels, strict=True):
        column = band.sel(shock=shock)
        axes.axvline(0, color="0.4", linewidth=0.6)
        if "lower" in column:
            axes.hlines(rows, column["lower"], column["upper"])
        axes.plot(central_line(column), rows, "o", markersize=4)
        axes.margins(x=0.04)
        axes.set_yticks(rows, map(plain, names), size="small")
        axes.set_ylim(len(names) - 0.5, -0.5)
    return figure


def pairs(errors: pd.Series, limit: float) -> Figure:
    """Plot rotation errors by (shock, other), as a triangle that is red above `limit`."""
    table = errors.unstack(sort=False).T
    side = 4 + 0.17 * len(table)
    figure, axes = plt.subplots(figsize=(max(side + 1, 7.5), side), layout="constrained")
    image = axes.imshow(table, cmap="RdBu_r", vmin=0, vmax=2 * limit)
    axes.set_xticks(range(table.shape[1]), map(plain, table.columns), rotation=90, size="small")
    axes.set_yticks(range(len(table)), map(plain, table.index), size="small")
    axes.spines[:].set_visible(False)
    figure.colorbar(image, shrink=0.6, extend="max", label="radians")
    figure.suptitle("Standard error of the rotation between two shocks; red is weakly identified")
    return figure


def responses(
    bands: dict[str, xr.Dataset],
    shock: str | None,
    period: str,
    level: float,
    subject: str = "Responses",
    size: str = "of one standard deviation",
) -> Figure:
    cause = "shocks" if shock is None else f"{plain(shock)} shocks"
    shown = caption(next(iter(bands.values())), level)
    title = f"{subject} to {cause} {plain(size)}:"
    gap = " " if len(title + shown) < _LONGEST_TITLE else "\n"
    return by_horizon(bands, f"{title}{gap}{shown}", period)


def by_horizon(bands: dict[str, xr.Dataset], title: str, period: str) -> Figure:
    """Plot the named (horizon, variable) bands together, in a panel for each variable."""
    first = next(iter(bands.values()))
    names = list(first.get_index("variable"))
    figure, panels = new_panels(names, title)
    for name, axes in zip(names, panels, strict=True):
        axes.axhline(0, color="0.4", linewidth=0.6)
        draw_bands(axes, {label: band.sel(variable=name) for label, band in bands.items()})
        if "in_percent" in first and first["in_percent"].sel(variable=name):
            axes.set_ylabel("percent", fontsize="small")
    horizon_axes(panels, period)
    add_legend(figure)
    return figure


def orderings(values: xr.DataArray, bounds: xr.Dataset, shock: str, period: str) -> Figure:
    """Plot (ordering, horizon, variable) responses within the range of all rotations.

    The shock comes first in the first ordering, and last in the last.
    """
    names = list(values.get_index("variable"))
    figure, panels = new_panels(
        names, f"Responses to {plain(shock)} shocks of one standard deviation"
    )
    for name, axes in zip(names, panels, strict=True):
        x = values["horizon"]
        lines = values.sel(variable=name)
        band = bounds.sel(variable=name)
        axes.fill_between(x, band["lower"], band["upper"], color="0.9", lw=0, label="any rotation")
        axes.axhline(0, color="0.4", linewidth=0.6)
        if len(lines) > 2:
            drawn = axes.plot(x, lines[1:-1].T, color="0.55", linewidth=0.5)
            drawn[0].set_label("other orderings")
        axes.plot(x, lines[0], label="ordered first")
        axes.plot(x, lines[-1], label="ordered last")
    horizon_axes(panels, period)
    add_legend(figure)
    return figure


def pooled(draws: xr.DataArray) -> pd.DataFrame:
    """Pool the chains of (chain, draw, name) draws into a table with a column for each name."""
    return pd.DataFrame(draws.data.reshape(-1, draws.shape[2]), columns=draws[draws.dims[2]])


def densities(samples: dict[str, pd.DataFrame], title: str, marks: pd.Series) -> Figure:
    """Plot a kernel density of each column of the named samples, with a dashed line at its mark."""
    names = list(dict.fromkeys(name for table in samples.values() for name in table))
    figure, panels = new_panels(names, title)
    for name, axes in zip(names, panels, strict=True):
        for index, (label, table) in enumerate(samples.items()):
            x, height = np.empty((2, 0))
            if name in table and table[name].nunique() > 1:
                low, high = table[name].quantile([0.002, 0.998])
                x = np.linspace(1.1 * low - 0.1 * high, 1.1 * high - 0.1 * low, 200)
                height = scipy.stats.gaussian_kde(table[name])(x)
            axes.plot(x, height, color=f"C{index}", linewidth=1.1, label=plain(label))
        if name in marks.dropna():
            axes.axvline(marks[name], color="black", linewidth=0.9, linestyle="--")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set(yticks=[], ylim=(0, None))
        axes.margins(x=0.03)
        axes.spines["left"].set_visible(False)
    add_legend(figure)
    return figure


def prior_and_posterior(prior: pd.DataFrame, posterior: pd.DataFrame, title: str) -> Figure:
    """Plot histograms of prior and posterior draws, in a panel for each column.

    A diffuse prior is cut off near the posterior, and so looks flat.
    """
    figure, panels = new_panels(list(posterior), plain(title))
    for name, axes in zip(posterior, panels, strict=True):
        low, high = posterior[name].quantile([0.002, 0.998])
        reach = 2 * (high - low) or 1.0
        wide = prior[name].quantile([0.01, 0.99])
        left, right = np.clip(wide, [low - reach, high], [low, high + reach])
        edges = np.linspace(left, right, 61)
        for index, (label, table) in enumerate({"posterior": posterior, "prior": prior}.items()):
            heights = np.histogram(table[name], edges)[0] / len(table)
            axes.stairs(heights, edges, fill=True, color=f"C{index}", alpha=0.35)
            axes.plot([], [], color=f"C{index}", alpha=0.5, linewidth=6, label=label)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set(yticks=[])
        axes.spines["left"].set_visible(False)
    add_legend(figure)
    return figure


def mark_truth(figure: Figure, values: xr.DataArray) -> Figure:
    """Add a column of (x, panel) values to each panel."""
    for axes, column in zip(figure.axes, values.to_numpy().T, strict=True):
        axes.plot(values[values.dims[0]], column, color="black", linewidth=0.9, linestyle="--")
    figure.suptitle(f"{figure.get_suptitle()} (dashed: truth)")
    return figure


def shade_us_recessions(figure: Figure) -> Figure:
    return NBER.mark(figure)
