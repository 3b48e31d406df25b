"""How the factors of ccm30 depend on the prior of their effect on the mean.

python benchmarks/effect_prior.py --data-dir DATA
"""

import warnings
from pathlib import Path

import numpyro.distributions as dist
import pandas as pd
import typer

import zoo
from zoo.priors.minnesota import residual_scales
from zoo.studies.common_volatility import correlations, outside_indexes


def main(data_dir: Path | None = None, warmup: int = 700, draws: int = 500) -> None:
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    panel, indexes = zoo.datasets.load("ccm30", data_dir), outside_indexes(data_dir)
    scales = residual_scales(panel.frame.to_numpy(), lags=6)[:, None, None]
    choices = {
        "default": {},
        "independent, sd s": {"uncertainty_effect": dist.Normal(0.0, scales)},
    }
    rows = {}
    for name, priors in choices.items():
        model = zoo.CommonVolatilityVAR(panel.blocks, lags=6, priors=priors)
        fit = zoo.fit(model, panel, warmup=warmup, draws=draws, thin=2)
        diagnosis = fit.diagnose(parameters=False)
        # A level factor shows as a fall in the variance that the collinear returns keep.
        own = fit.posterior["idiosyncratic"].sel(variable="Other").mean(["draw", "date"])
        rows[name] = correlations(fit, indexes)["ours"].round(2).to_dict() | {
            "largest R-hat": round(diagnosis.reported["r_hat"].max(), 2),
            "usable": diagnosis.usable,
            "log variance of Other, by chain": own.round(1).to_numpy().tolist(),
        }
        print(name, rows[name], flush=True)
    print(pd.DataFrame(rows).to_string())


if __name__ == "__main__":
    typer.run(main)
