"""`zoo data`."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from zoo.cli.console import DataDir, Reading, plain_errors
from zoo.cli.settings import reading_options
from zoo.data import sources
from zoo.data.reading.table import read_table
from zoo.datasets import RECIPES
from zoo.errors import require_known

commands = typer.Typer(help="List, download and inspect data.", no_args_is_help=True)

_CURRENT = {"fred-md": sources.current_fred("md"), "fred-qd": sources.current_fred("qd")}


@commands.command("list")
def list_panels(data_dir: DataDir = None) -> None:
    """Show each ready panel, and the files that it still needs."""
    for name, recipe in RECIPES.items():
        absent = [s.path for s in recipe.sources if sources.find(s, data_dir) is None]
        typer.echo(f"{name:14} {'needs ' + ', '.join(absent) if absent else 'ready'}")
    typer.echo(f"Searched: {', '.join(map(str, sources.folders(data_dir)))}")


@commands.command("get")
def get(
    names: Annotated[
        list[str],
        typer.Argument(
            help="Panels; fred-md or fred-qd for the latest vintage; fred:ID for a series."
        ),
    ],
    data_dir: DataDir = None,
) -> None:
    """Download files to the data folder, or else to your cache, and print where they are."""
    with plain_errors():
        others = [name for name in names if not name.startswith("fred:")]
        require_known("data", others, [*RECIPES, *_CURRENT, "fred:ID"])
        needed = dict.fromkeys(
            s for name in names if name in RECIPES for s in RECIPES[name].sources
        )
        found = {source: sources.find(source, data_dir) for source in needed}
        # What is current changes, so it is always fetched again.
        wanted = [source for source, path in found.items() if path is None]
        wanted += [_CURRENT[name] for name in names if name in _CURRENT]
        wanted += [sources.fred_series(name[5:]) for name in names if name not in others]
        folder = sources.folders(data_dir)[0]
        for path in [*filter(None, found.values()), *sources.download(wanted, folder, folder)]:
            typer.echo(path)


@commands.command("show")
def show(
    file: Annotated[
        Path, typer.Argument(help="A text, Excel, Stata, MATLAB, Parquet or zip file.")
    ],
    read: Reading = None,
) -> None:
    """Print how a file is read: each series' span, gaps, last value and any FRED code."""
    with plain_errors():
        frame = read_table(file, **reading_options(read))
    inside = frame.ffill().notna() & frame.bfill().notna()
    table = {
        "first": frame.apply(pd.Series.first_valid_index),
        "last": frame.apply(pd.Series.last_valid_index),
        "gaps": (frame.isna() & inside).sum(),
        "last value": frame.ffill().iloc[-1],
    }
    table |= {"code": pd.Series(frame.attrs["transforms"])} if frame.attrs else {}
    typer.echo(f"{len(frame)} dates from {frame.index[0]} to {frame.index[-1]}")
    typer.echo(pd.DataFrame(table, frame.columns).to_string())
