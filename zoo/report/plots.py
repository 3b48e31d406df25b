"""Figures of medians and bands. A band is a Dataset of lower, median and upper."""

import math

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# The NBER's peaks and troughs of US activity.
RECESSIONS = (
    ("1960-04", "1961-02"),
    ("1969-12", "1970-11"),
    ("1973-11", "1975-03"),
    ("1980-01", "1980-07"),
    ("1981-07", "1982-11"),
    ("1990-07", "1991-03"),
    ("2001-03", "2001-11"),
    ("2007-12", "2009-06"),
    ("2020-02", "2020-04"),
)


def _plain(name: object) -> str:
    """A user's name with no mathematics read into it."""
    return str(name).replace("$", r"\$")


def _panels(names: list[object], title: str) -> tuple[Figure, list[Axes]]:
    columns = 1 if len(names) <= 3 else 3 if len(names) <= 9 else 4
    rows = math.ceil(len(names) / columns)
    size = (9, 0.8 + 2.6 * rows) if columns == 1 else (3.2 * columns, 0.9 + 2.0 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    panels = []
    for index, name in enumerate(names, start=1):
        axes = figure.add_subplot(rows, columns, index)
        axes.set_title(_plain(name), fontsize="medium", loc="left")
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small")
        axes.margins(x=0)
        panels.append(axes)
    return figure, panels


def _draw_band(axes: Axes, band: xr.Dataset, along: str, colour: str, label: str) -> None:
    x = band[along].to_numpy()
    axes.fill_between(x, band["lower"], band["upper"], color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, band["median"], color=colour, linewidth=1.1, label=label)


def _legend(figure: Figure) -> None:
    lines, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside upper right", frameon=False, fontsize="small")


def paths(bands: dict[str, xr.Dataset], level: float) -> Figure:
    """A panel for each factor or variable, with the named (date, ...) bands overlaid."""
    first = next(iter(bands.values()))["median"]
    dim = str(first.dims[-1])
    names = list(first.get_index(dim))
    title = f"{' and '.join(bands).capitalize()}: median and {level:.0%} band"
    figure, panels = _panels(names, title)
    for name, axes in zip(names, panels, strict=True):
        for index, (label, band) in enumerate(bands.items()):
            _draw_band(axes, band.sel({dim: name}), "date", f"C{index}", label)
        if first["date"].dtype.kind == "M":
            locator = AutoDateLocator(minticks=3, maxticks=12 if len(names) <= 3 else 6)
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if len(bands) > 1:
        _legend(figure)
    return figure


def responses(band: xr.Dataset, period: str, level: float) -> Figure:
    """A panel for each variable of a (horizon, variable, shock) band."""
    names, shocks = list(band.get_index("variable")), list(band.get_index("shock"))
    subject = f"a {_plain(shocks[0])} shock" if len(shocks) == 1 else "shocks"
    title = f"Responses to {subject} of one standard deviation: median and {level:.0%} band"
    figure, panels = _panels(names, title)
    for name, axes in zip(names, panels, strict=True):
        own = band.sel(variable=name)
        axes.axhline(0, color="0.4", linewidth=0.6)
        for index, shock in enumerate(shocks):
            _draw_band(axes, own.sel(shock=shock), "horizon", f"C{index}", _plain(shock))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 1.2, 2, 4, 5, 6, 10]))
        if own["in_percent"]:
            axes.set_ylabel("percent", fontsize="small")
    figure.supxlabel(f"{period} after the shock", fontsize="medium")
    if len(shocks) > 1:
        _legend(figure)
    return figure


def shade_us_recessions(figure: Figure) -> Figure:
    for axes in figure.axes:
        limits = axes.get_xlim()
        for peak, trough in RECESSIONS:
            span = [pd.Period(month, "M").end_time.floor("s") for month in (peak, trough)]
            axes.axvspan(*axes.convert_xunits(span), color="0.88", linewidth=0, zorder=0)
        axes.set_xlim(limits)
    return figure
