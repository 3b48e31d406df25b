"""What the figures share: panels, axes, legends and bands."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from zoo.errors import InputError

_WIDEST_TITLE = 32  # characters over a panel in a grid
_SET_LINES = {"set": ("identified set", "--"), "robust": ("robust band of the set", ":")}


def plain(name: object) -> str:
    """Escape a user's name so that matplotlib shows it as typed.

    A dollar sign would start mathematics, and a legend skips labels that begin with "_".
    """
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _columns(panels: int) -> int:
    return 1 if panels <= 3 else 2 if panels == 4 else 3 if panels <= 9 else 4


def new_panels(names: list[object], title: str) -> tuple[Figure, list[Axes]]:
    """Return a titled figure and its grid of panels, one for each name."""
    columns = _columns(len(names))
    rows = math.ceil(len(names) / columns)
    size = (9, 0.8 + 2.6 * rows) if columns == 1 else (3.2 * max(columns, 3), 0.9 + 2.0 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    panels = []
    for index, name in enumerate(names, start=1):
        axes = figure.add_subplot(rows, columns, index)
        heading = plain(name)
        if columns > 2 and len(heading) > _WIDEST_TITLE:
            heading = textwrap.fill(heading, _WIDEST_TITLE, break_long_words=False)
        axes.set_title(heading, fontsize="medium", loc="left")
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small")
        axes.margins(x=0)
        panels.append(axes)
    return figure, panels


def central_line(band: xr.Dataset) -> xr.DataArray:
    """Return a band's estimate if it has one, and otherwise its median or probability."""
    return band[next(name for name in ("estimate", "median", "probability") if name in band)]


def caption(band: xr.Dataset, level: float | None) -> str:
    """Describe what a band shows, such as "median and 70% band"."""
    kind = "bootstrap band" if "estimate" in band else "band"
    return f"{central_line(band).name}" + (
        f" and {level:.0%} {kind}" if level and "lower" in band else ""
    )


def draw_bands(axes: Axes, bands: dict[str, xr.Dataset], shaded: bool = True) -> None:
    for index, (label, band) in enumerate(bands.items()):
        x = band[central_line(band).dims[0]].to_numpy()
        colour = f"C{index}"
        if shaded and "lower" in band:
            axes.fill_between(x, band["lower"], band["upper"], color=colour, alpha=0.22, lw=0)
        axes.plot(x, central_line(band), color=colour, linewidth=1.1, label=plain(label))
        for prefix, (words, style) in _SET_LINES.items():
            if f"{prefix}_lower" in band:
                lines = np.column_stack([band[f"{prefix}_{side}"] for side in ("lower", "upper")])
                drawn = axes.plot(x, lines, color=colour, linewidth=0.9, linestyle=style)
                drawn[0].set_label(words if len(bands) == 1 else f"{plain(label)}: {words}")


def add_legend(figure: Figure) -> None:
    """Add a legend across the foot of the figure, if the panels hold more than one line."""
    lines, labels = figure.axes[0].get_legend_handles_labels()
    if len(lines) > 1:
        figure.legend(lines, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=8)


def mark_excluded(panels: list[Axes], dates: xr.DataArray) -> None:
    """Shade the dates that the model excluded, if there are any."""
    if "excluded" not in dates.coords or not dates["excluded"].any():
        return
    marks = dates["excluded"].to_numpy()
    # Each date's mark reaches to the next date, so that a single one can be seen.
    spans = marks | np.append(False, marks[:-1])
    for axes in panels:
        style: dict[str, Any] = dict(color="C3", alpha=0.25, linewidth=0, label="excluded")
        axes.fill_between(dates, 0, 1, where=spans, transform=axes.get_xaxis_transform(), **style)


def date_axes(panels: list[Axes], dates: xr.DataArray) -> None:
    """Format the horizontal axes as dates, and shade the dates that the model excluded."""
    mark_excluded(panels, dates)
    for axes in panels:
        if dates.dtype.kind == "M":
            locator = AutoDateLocator(minticks=3, maxticks=12 if len(panels) <= 3 else 6)
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def horizon_axes(panels: list[Axes], period: str) -> None:
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 1.2, 2, 4, 5, 6, 10]))
    for axes in panels[-_columns(len(panels)) :]:
        axes.set_xlabel(f"{period} after the shock", fontsize="small")


def with_units(figure: Figure, units: Iterable[str]) -> Figure:
    """Write each panel's unit, if it has one, beside its vertical axis."""
    for axes, unit in zip(figure.axes, units, strict=True):
        if unit:
            axes.set_ylabel(textwrap.fill(plain(unit), 24), fontsize="small")
    return figure


def require_positive(values: xr.DataArray | xr.Dataset) -> None:
    """Refuse a log scale that would hide values. The last dimension names the panels."""
    for array in values.values() if isinstance(values, xr.Dataset) else [values]:
        is_hidden = (array <= 0).any(array.dims[:-1])
        if is_hidden.any():
            name = array.get_index(array.dims[-1])[is_hidden.to_numpy()][0]
            raise InputError(
                f"{name!r} is not always positive, so it has no log scale. Leave it out, or omit "
                "log."
            )


def on_log_scale(figure: Figure) -> Figure:
    """Give each panel a log scale, with ticks at plain numbers."""
    for axes in figure.axes:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        ticks = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
        axes.yaxis.set_major_locator(
            ticks if high > 8 * low else MaxNLocator(6, steps=[1, 2, 5, 10])
        )
        axes.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        axes.tick_params(axis="y", which="minor", left=False)
    return figure


def shade(figure: Figure, spans: Sequence[Sequence[pd.Timestamp]]) -> None:
    """Shade the same spans of dates in every panel, and leave its limits as they are."""
    if not spans:
        return
    sides = date2num(np.array(spans, "datetime64[s]"))
    boxes = [[(left, 0), (left, 1), (right, 1), (right, 0)] for left, right in sides]
    for axes in figure.axes:
        shading = PolyCollection(boxes, color="0.88", linewidth=0, zorder=0)
        shading.set_transform(axes.get_xaxis_transform())
        axes.add_collection(shading, autolim=False)


def mark_events(figure: Figure, events: Sequence[tuple[pd.Timestamp, str]]) -> None:
    """Draw a named line at each event that falls within the plot."""
    for axes in figure.axes:
        left, right = axes.get_xlim()
        for date, text in events:
            if left <= (x := axes.convert_xunits(date)) <= right:
                axes.axvline(x, color="0.3", linewidth=0.7, linestyle=":")
                axes.annotate(
                    plain(text),
                    (x, 1),
                    (-2, -2),
                    xycoords=axes.get_xaxis_transform(),
                    textcoords="offset points",
                    rotation=90,
                    ha="right",
                    va="top",
                    fontsize="x-small",
                    in_layout=False,
                )
