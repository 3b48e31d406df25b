"""One HTML page that needs no other file, no script and no network."""

import base64
import io
from typing import NamedTuple

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from zoo.errors import InputError


def _settle(axes: Axes) -> None:
    """Fix what a finished panel need not work out again in each pass of the layout."""
    axes.spines[:].set_in_layout(False)
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)
    formatter = axes.yaxis.get_major_formatter()
    formatter.set_locs(list(axes.yaxis.get_majorticklocs()))
    if not formatter.get_offset() and not axes.get_title():
        axes.set_title("", y=1)  # with no "1e6" above the axis, the left title need not dodge it


class Picture(NamedTuple):
    description: str
    png: str

    @classmethod
    def of(cls, figure: Figure, dpi: int = 110) -> "Picture":
        """Encode a figure as a PNG for the page, and close the figure."""
        buffer = io.BytesIO()
        plt.close(figure)
        figure.set_dpi(dpi)
        for axes in figure.axes:
            _settle(axes)
        FigureCanvasAgg(figure).print_png(buffer)  # savefig would draw it twice
        description = figure.get_suptitle().replace(r"\$", "$")
        return cls(description, base64.b64encode(buffer.getvalue()).decode())


class Section(NamedTuple):
    title: str
    note: str = ""
    table: pd.DataFrame | None = None
    text: str = ""  # shown as typed
    pictures: tuple[Picture, ...] = ()
    columns: int = 1  # of pictures, side by side


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if value.is_integer() and 1e4 <= value < 1e12 else f"{value:.4g}"


def require_title(title: object) -> None:
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, such as 'March meeting', not {title!r}.")


def render(template: str, **contents: object) -> str:
    """Fill a template. Everything in `contents` is escaped, so that names stay text."""
    loader = jinja2.PackageLoader("zoo.plotting", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["cell"] = _cell
    return environment.get_template(template).render(**contents)
