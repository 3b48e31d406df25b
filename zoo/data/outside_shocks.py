"""Shocks that other studies have measured, as quarterly series."""

from pathlib import Path

import numpy as np
import pandas as pd

from zoo.data import sources
from zoo.data.reading.table import read_table
from zoo.data.sources import DataDir, Source
from zoo.data.transforms import to_frequency

_RAMEY = "Valerie Ramey's archives at https://econweb.ucsd.edu/~vramey/research/"
_SOURCES = [
    sources.direct(
        "shocks/quarterly_tfp.xlsx", "https://www.frbsf.org/wp-content/uploads/quarterly_tfp.xlsx"
    ),
    Source("shocks/Monetarydat.xlsx", _RAMEY),
    Source("shocks/rz2018.csv", f"Ramey and Zubairy (2018), in {_RAMEY}"),
    Source("shocks/narrative_tax_shocks.csv", f"the tax data in {_RAMEY}"),
    sources.fred_md("2016-05"),
]


def net_oil_price_increase(price: pd.Series) -> pd.Series:
    """Hamilton (2003): by how much a quarter's closing log price tops the last three years'."""
    closing = price[price.index.month % 3 == 0]
    logs = 100 * np.log(closing.set_axis(closing.index.asfreq("Q")))
    return (logs - logs.shift().rolling(12).max()).clip(lower=0)


def _column(path: Path, name: str, sheet: str | None = None) -> pd.Series:
    return read_table(path, columns=[name], sheet=sheet)[name]


def load(data_dir: DataDir) -> pd.DataFrame:
    tfp, monetary, spending, taxes, fred = sources.locate(_SOURCES, data_dir)
    oil, surprises = _column(fred, "OILPRICEx"), _column(monetary, "RRSHOCK", "Monthlydat6907")
    news, output = (_column(spending, name) for name in ("news", "ngdp"))
    shocks = {
        "Productivity (Fernald)": _column(tfp, "dtfp_util"),
        "Oil (Hamilton)": net_oil_price_increase(oil),
        "Monetary policy (Romer and Romer)": to_frequency(surprises, "Q"),
        "Military news (Ramey)": news / output.shift(),
        "Taxes (Mertens and Ravn)": _column(taxes, "mtr_u"),
    }
    return pd.DataFrame(shocks)
