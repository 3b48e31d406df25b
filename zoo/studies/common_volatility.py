"""Carriero, Clark and Marcellino (2018): Figures 1 to 7, Table 2 and the factors' correlations."""

from pathlib import Path

import pandas as pd

from zoo import datasets
from zoo.analysis.results import credible_band
from zoo.analysis.shocks import Shocks
from zoo.data import outside_shocks, sources
from zoo.data.reading.table import read_table
from zoo.errors import InputError, require_known
from zoo.fitted import Fit
from zoo.fitting import fit
from zoo.models.volatility_in_mean.common_volatility import CommonVolatilityVAR
from zoo.report import plots
from zoo.studies import output

# The paper shows a selection of the series. These are the ones that its text discusses.
_SHOWN = [
    *("PAYEMS", "INDPRO", "CUMFNS", "UNRATE", "CES0600000007", "HOUST", "PERMIT"),
    *("DPCERA3M086SBEA", "CMRMTSPLx", "NAPMNOI", "AMDMNOx", "WPSFD49207", "PCEPI", "FEDFUNDS"),
    *("S&P 500", "BAA-GS10", "Mkt-RF", "HML"),
]
_FACTORS = ["macro", "financial"]
_PAPERS_TABLE_2 = [0.057, 0.120, 0.059, 0.052, -0.097, 0.001, 0.044, 0.087, -0.031, -0.027]
_LOADINGS_NOTE = {
    True: "Loadings are estimated, as in the paper.",
    False: (
        "Loadings are fixed at 1. The paper estimates them (--estimate-loadings), which here "
        "makes the macro factor spikier and less like the JLN index."
    ),
}


def outside_indexes(data_dir: Path | None) -> pd.DataFrame:
    """The one-month-ahead JLN and LMN indexes."""
    paths = sources.locate([*map(sources.uncertainty_index, ("Macro", "Financial"))], data_dir)
    indexes = {}
    for name, path in zip(("JLN", "LMN"), paths, strict=True):
        horizons = read_table(path)
        require_known(f"column of {path}", ["h=1"], horizons.columns)
        indexes[name] = horizons["h=1"].to_timestamp()
    return pd.DataFrame(indexes)


def correlations(result: Fit, indexes: pd.DataFrame) -> pd.DataFrame:
    """Of the posterior median of uncertainty, over the dates it shares with each index."""
    medians = result.uncertainty().to_frame()["median"].unstack()
    matrix = medians.join(indexes).corr()
    papers = {("macro", "JLN"): 0.76, ("financial", "LMN"): 0.76, ("macro", "financial"): 0.39}
    rows = {f"{a} with {b}": (matrix.loc[a, b], value) for (a, b), value in papers.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["ours", "paper"])


def draw_figures(result: Fit, folder: Path) -> None:
    output.save(plots.shade_us_recessions(result.uncertainty().plot()), folder / "figure1.png")
    bands = {
        label: credible_band(result.volatility(idiosyncratic=own).draws, 0.7).sel(variable=_SHOWN)
        for label, own in (("reduced-form volatility", False), ("idiosyncratic volatility", True))
    }
    output.save(plots.paths(bands, "Volatility", 0.7), folder / "figure2.png")
    responses = result.irf(horizon=48)
    for shock, name in (("macro", "figure3.png"), ("financial", "figure4.png")):
        figure = responses.plot([*_SHOWN, "macro factor", "financial factor"], shock=shock)
        output.save(figure, folder / name)


def draw_decompositions(result: Fit, folder: Path) -> None:
    shown = ["PAYEMS", "INDPRO", "UNRATE", "HOUST", "PCEPI", "FEDFUNDS", "S&P 500", "BAA-GS10"]
    for name, dates in {"figure5.png": ("2003", None), "figure6.png": ("1985", "2002")}.items():
        figure = result.decompose(*dates).plot([*shown, "macro factor"])
        output.save(plots.shade_us_recessions(figure), folder / name)


def draw_scenario(result: Fit, shocks: Shocks, folder: Path) -> None:
    """Section 5.2.3: the recession's own uncertainty shocks, added to every simulated future."""
    recession = shocks.draws.sel(date=slice("2007-12", "2009-06"), shock=_FACTORS)
    extra, bands = recession.median(["chain", "draw"]).to_pandas(), {}
    for label, added in (("baseline", None), ("with the shocks of 2007-12 to 2009-06", extra)):
        forecast = result.forecast(61, origin="2007-11", extra_shocks=added)
        bands[label] = forecast.band(0.7).sel(variable=_SHOWN).swap_dims(horizon="date")
    output.save(plots.paths(bands, "Predictive densities", 0.7), folder / "figure7.png")


def run(
    folder: Path,
    data_dir: Path | None,
    *,
    estimate_loadings: bool,
    warmup: int,
    draws: int,
    thin: int,
    seed: int,
) -> Fit:
    panel, indexes = datasets.load("ccm30", data_dir), outside_indexes(data_dir)
    try:
        outside = outside_shocks.load(data_dir)
    except InputError as error:
        outside = None
        print(f"Table 2 is left out. {error}")
    output.prepare(folder)
    print(panel, _LOADINGS_NOTE[estimate_loadings], sep="\n")
    model = CommonVolatilityVAR(panel.blocks, lags=6, estimate_loadings=estimate_loadings)
    result = fit(model, panel, warmup=warmup, draws=draws, thin=thin, seed=seed)
    print(diagnosis := result.diagnose())
    (folder / "diagnosis.txt").write_text(f"{diagnosis}\n", encoding="utf-8")
    output.report("Correlations", correlations(result, indexes), folder / "correlations.csv")
    draw_figures(result, folder)
    draw_decompositions(result, folder)
    draw_scenario(result, shocks := result.shocks(), folder)
    if outside is not None:
        table = shocks.correlate(outside, _FACTORS).assign(paper=_PAPERS_TABLE_2)
        output.report("Table 2: correlations with other shocks", table, folder / "table2.csv", 3)
    print(f"Wrote the figures and tables to {folder}")
    return result
