"""The common-volatility model on the bundled US series of real activity.

There is one factor. The bundled file has no stock price or credit spread, since those may not be
redistributed, and the volatility of Treasury yields is no measure of financial uncertainty.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from zoo.data import sources
from zoo.data.building import make_panel
from zoo.data.panel import Panel
from zoo.data.reading.table import read_table
from zoo.data.transforms import Transform
from zoo.fits.mcmc.entry import fit
from zoo.fits.mcmc.fit import Fit
from zoo.models.volatility_in_mean.model import CommonVolatilityVAR
from zoo.plotting import plots
from zoo.replications import output

_QUANTITIES = {
    "GDPC1": "Real GDP",
    "PCECC96": "Consumption",
    "FPIx": "Investment",
    "PAYEMS": "Employment",
    "INDPRO": "Industrial production",
}
_UNEMPLOYMENT = "Unemployment rate"
_BANDWIDTH = 100  # quarters, as in Stock and Watson (2012)
_DESCRIPTION = (
    "Six US series of real activity share one factor of uncertainty. Growth is measured from "
    "its slow trend, so that the long fall in growth and in volatility cannot pass for an effect."
)


def _without_trend_growth(level: pd.Series) -> pd.Series:
    """Take a biweight moving average out of the growth rate."""
    growth = np.log(level).diff().dropna()
    dates = np.arange(len(growth))
    distances = np.subtract.outer(dates, dates) / _BANDWIDTH
    weights = np.maximum(1 - distances**2, 0) ** 2
    trend = weights @ growth.to_numpy() / weights.sum(axis=1)
    return np.exp((growth - trend).cumsum())


def activity_panel() -> Panel:
    """Return the demo's data, which end before the pandemic."""
    table = read_table(sources.BUNDLED_QUARTERLY).loc[:"2019Q4"]
    levels = {name: _without_trend_growth(table[code]) for code, name in _QUANTITIES.items()}
    transforms: dict[str, Transform] = dict.fromkeys(levels, "log-diff")
    transforms[_UNEMPLOYMENT] = "diff"
    return make_panel(
        pd.DataFrame(levels | {_UNEMPLOYMENT: table["UNRATE"]}),
        blocks={"macro": list(transforms)},
        transforms=transforms,
        start="1960Q1",
        country="US",
    )


def run(folder: Path, *, warmup: int | None, draws: int | None, thin: int | None, seed: int) -> Fit:
    output.prepare(folder)
    panel = activity_panel()
    print(_DESCRIPTION, panel, sep="\n")
    model = CommonVolatilityVAR(panel.blocks, lags=2, factor_lags=1, effect_lags=1)
    result = fit(model, panel, warmup=warmup, draws=draws, thin=thin, seed=seed)
    print(result.diagnose())
    output.save(plots.shade_us_recessions(result.uncertainty().plot()), folder / "uncertainty.png")
    output.save(result.irf(horizon=16).plot(), folder / "responses.png")
    if result.mixing.usable:
        sensitivity = result.sensitivity(["uncertainty_effect"])
        print(f"\nWith refits, for the prior on uncertainty's effects:\n{sensitivity}")
        output.save(sensitivity.plot(), folder / "sensitivity.png")
    print(f"Wrote the plots to {folder}")
    return result
