"""The common-volatility model on the bundled quarterly panel."""

from pathlib import Path

from zoo import datasets
from zoo.fitted import Fit
from zoo.fitting import fit
from zoo.models.volatility_in_mean.common_volatility import CommonVolatilityVAR
from zoo.report import plots
from zoo.studies import output


def run(folder: Path, *, warmup: int | None, draws: int | None, thin: int | None, seed: int) -> Fit:
    output.prepare(folder)
    panel = datasets.load("demo")
    print(panel)
    model = CommonVolatilityVAR(panel.blocks, lags=2, factor_lags=1, effect_lags=1)
    result = fit(model, panel, warmup=warmup, draws=draws, thin=thin, seed=seed)
    print(result.diagnose())
    output.save(plots.shade_us_recessions(result.uncertainty().plot()), folder / "uncertainty.png")
    output.save(result.irf(horizon=16).plot(), folder / "responses.png")
    print(f"Wrote uncertainty.png and responses.png to {folder}")
    return result
