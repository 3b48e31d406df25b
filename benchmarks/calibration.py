"""How often the response bands hold the truth, under each candidate for `effect_scale`.

    python -m benchmarks.calibration --data-dir DATA [--scale 1.0]

It adds each fit's scores to calibration.csv, and skips those that are there. Delete that file to
start again.
"""

import os
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd
import typer
import xarray as xr

import zoo
from benchmarks.economies import HORIZON, PUBLISHED, Economy, economies
from zoo.runtime.files import replacing

RESULTS = Path(__file__).with_name("calibration.csv")
CANDIDATES = (0.2, 0.3, 0.5)
_HORIZONS = [0, 6, 12, 24]
_WARMUP = 300
_DRAWS = 400  # at a time, until the fit is usable
_MOST_DRAWS = 2000
_KEYS = ["economy", "effect_scale", "data set"]


def _usable_fit(economy: Economy, panel: zoo.Panel, scale: float, seed: int) -> zoo.Fit:
    model = replace(economy.model, effect_scale=scale)
    fit = zoo.fit(model, panel, warmup=_WARMUP, draws=_DRAWS, seed=seed, progress=False)
    while not fit.mixing.usable and fit.posterior.sizes["draw"] < _MOST_DRAWS:
        fit = fit.extend(_DRAWS, progress=False)
    return fit


def _scores(fit: zoo.Fit, truth: xr.DataArray) -> dict[str, float]:
    """Score the series' responses. A fit that did not become usable counts like any other."""
    series = list(fit.data.frame.columns)
    draws = fit.irf(HORIZON).draws.sel(horizon=_HORIZONS, variable=series)
    low, high = draws.quantile([0.15, 0.85], ["chain", "draw"]).drop_vars("quantile")
    is_covered = (low <= truth) & (truth <= high)
    affected = [
        is_covered.sel(shock=shock, variable=name)
        for shock, targets in PUBLISHED.items()
        for name, _ in targets
    ]
    width = (high - low).sel(variable="INDPRO", horizon=HORIZON, shock="macro")
    return {
        "coverage": is_covered.mean().item(),
        "coverage, affected series": xr.concat(
            affected, "pair", coords="minimal", compat="override"
        )
        .mean()
        .item(),
        "width": width.item(),
        "usable": int(fit.mixing.usable),
        "draws": fit.posterior.sizes["draw"],
    }


def table(scores: pd.DataFrame) -> pd.DataFrame:
    groups = scores.drop(columns=["data set", "draws"]).groupby(_KEYS[:2], sort=False)
    return groups.mean().assign(**{"data sets": groups.size()})


def main(
    data_dir: Path | None = None, data_sets: int = 20, scale: list[float] | None = None
) -> None:
    if data_dir is not None:
        os.environ["ZOO_DATA_DIR"] = str(data_dir)
    warnings.simplefilter("ignore")  # the table has the verdicts
    rows = pd.read_csv(RESULTS).to_dict("records") if RESULTS.exists() else []
    done = {tuple(row[key] for key in _KEYS) for row in rows}
    worlds = economies()
    panels = {name: list(economy.data_sets(data_sets)) for name, economy in worlds.items()}
    for index, name, candidate in product(range(data_sets), worlds, scale or CANDIDATES):
        if (name, candidate, index) in done:
            continue
        fit = _usable_fit(worlds[name], panels[name][index], candidate, index)
        keys = dict(zip(_KEYS, (name, candidate, index), strict=True))
        rows.append(keys | _scores(fit, worlds[name].responses()))
        print(rows[-1], flush=True)
        with replacing(RESULTS) as draft:
            pd.DataFrame(rows).round(4).to_csv(draft, index=False)
    print(table(pd.DataFrame(rows)).round(2).to_string())


if __name__ == "__main__":
    typer.run(main)
