"""Carriero, Clark and Marcellino (2018), under a tight and a wide prior on G."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zoo import datasets
from zoo.data import outside_shocks, sources
from zoo.data.panel import Panel
from zoo.data.reading.table import read_table
from zoo.errors import InputError, require_known
from zoo.fits.mcmc.fit import Fit
from zoo.models.volatility_in_mean.model import CommonVolatilityVAR
from zoo.plotting import plots
from zoo.replications import common_volatility_robustness, output
from zoo.replications.findings import NOT_CONVERGED, Finding, band_text, within
from zoo.replications.published_responses import RESPONSES
from zoo.replications.replication import Replication
from zoo.replications.resuming import Lengths, resumed_fit
from zoo.results.base import credible_band
from zoo.results.shocks import Shocks


class Part(StrEnum):
    TIGHT = "tight"
    WIDE = "wide"
    ROBUSTNESS = "robustness"


TIGHT = 0.2
# Wide only for the macro factor in the macro equations. Among the nearly collinear returns, a wide
# prior would let the financial factor turn into a level factor.
_WIDE = {
    ("macro", "macro"): 1.0,
    ("macro", "financial"): TIGHT,
    ("financial", "macro"): TIGHT,
    ("financial", "financial"): TIGHT,
}
# The paper shows a selection of the series. These are the ones that its text discusses.
_SHOWN = [
    *("PAYEMS", "INDPRO", "CUMFNS", "UNRATE", "CES0600000007", "HOUST", "PERMIT"),
    *("DPCERA3M086SBEA", "CMRMTSPLx", "NAPMNOI", "AMDMNOx", "WPSFD49207", "PCEPI", "FEDFUNDS"),
    *("S&P 500", "BAA-GS10", "Mkt-RF", "HML"),
]
_FACTORS = ["macro", "financial"]
_PAPERS_TABLE_2 = [0.057, 0.120, 0.059, 0.052, -0.097, 0.001, 0.044, 0.087, -0.031, -0.027]
_PAPERS_FIRST_COMPONENT = 0.11


def outside_indexes(data_dir: Path | None) -> pd.DataFrame:
    """Read the one-month-ahead JLN and LMN uncertainty indexes."""
    paths = sources.locate([*map(sources.uncertainty_index, ("Macro", "Financial"))], data_dir)
    indexes = {}
    for name, path in zip(("JLN", "LMN"), paths, strict=True):
        horizons = read_table(path)
        require_known(f"column of {path}", ["h=1"], horizons.columns)
        indexes[name] = horizons["h=1"].to_timestamp()
    return pd.DataFrame(indexes)


def correlations(result: Fit, indexes: pd.DataFrame) -> pd.DataFrame:
    """Correlate the posterior median of uncertainty with each index, beside the paper's values."""
    medians = result.uncertainty().to_frame()["median"].unstack()
    matrix = medians.join(indexes).corr()
    papers = {("macro", "JLN"): 0.76, ("financial", "LMN"): 0.76, ("macro", "financial"): 0.39}
    rows = {f"{a} with {b}": (matrix.loc[a, b], value) for (a, b), value in papers.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["ours", "paper"])


def _mark_published(figure: Figure, names: list[str], shock: str) -> None:
    for row in RESPONSES[RESPONSES["shock"] == shock].itertuples():
        reach = [[row.median - row.lower], [row.upper - row.median]]
        axes = figure.axes[names.index(row.variable)]
        axes.errorbar(row.horizon, row.median, reach, fmt="ko", markersize=3, clip_on=False)
    figure.suptitle(f"{figure.get_suptitle()} (black: the paper's)")


def draw_figures(result: Fit, folder: Path) -> None:
    output.save(plots.shade_us_recessions(result.uncertainty().plot()), folder / "figure1.png")
    bands = {
        label: credible_band(result.volatility(idiosyncratic=own).draws, 0.7).sel(variable=_SHOWN)
        for label, own in (("reduced-form volatility", False), ("idiosyncratic volatility", True))
    }
    output.save(plots.paths(bands, "Volatility", 0.7), folder / "figure2.png")
    responses = result.irf(horizon=48)
    names = [*_SHOWN, "macro factor", "financial factor"]
    for shock, name in (("macro", "figure3.png"), ("financial", "figure4.png")):
        figure = responses.plot(names, shock=shock)
        _mark_published(figure, names, shock)
        output.save(figure, folder / name)


def draw_decompositions(result: Fit, folder: Path) -> None:
    shown = ["PAYEMS", "INDPRO", "UNRATE", "HOUST", "PCEPI", "FEDFUNDS", "S&P 500", "BAA-GS10"]
    for name, dates in {"figure5.png": ("2003", None), "figure6.png": ("1985", "2002")}.items():
        figure = result.decompose(*dates).plot([*shown, "macro factor"])
        output.save(plots.shade_us_recessions(figure), folder / name)


def draw_scenario(result: Fit, shocks: Shocks, folder: Path) -> None:
    """Plot forecasts with and without the Great Recession's uncertainty shocks (section 5.2.3)."""
    recession = shocks.draws.sel(date=slice("2007-12", "2009-06"), shock=_FACTORS)
    extra = recession.median(["chain", "draw"]).to_pandas()
    bands = {}
    for label, added in (("baseline", None), ("with the shocks of 2007-12 to 2009-06", extra)):
        forecast = result.forecast(61, origin="2007-11", extra_shocks=added)
        bands[label] = forecast.band(0.7).sel(variable=_SHOWN).swap_dims(horizon="date")
    output.save(plots.paths(bands, "Predictive densities", 0.7), folder / "figure7.png")


def _responses(result: Fit) -> Iterator[Finding]:
    bands = result.irf(int(RESPONSES["horizon"].max())).band(0.7)
    for row in RESPONSES.itertuples():
        band = bands.sel(shock=row.shock, variable=row.variable, horizon=row.horizon)
        yield Finding(
            f"{row.shock} shock: {row.variable} at {row.horizon} months",
            f"{row.median:g} ({row.lower:g}, {row.upper:g})",
            band_text(band, 3),
            "our median is in the paper's 70% band",
            bool(row.lower <= band["median"] <= row.upper),
        )


def _loadings(result: Fit, folder: Path) -> Iterator[Finding]:
    if "loadings" not in result.posterior:
        return
    table = result.summary(["loadings"])
    output.report("Loadings", table, folder / "loadings.csv")
    count = int(table["50%"].between(0.5, 1.5).sum())
    ours = f"{count} of {len(table)} from 0.5 to 1.5"
    yield Finding("loadings", "most near 1", ours, "over half", count > len(table) / 2)


def first_component(result: Fit) -> float:
    """Return the share of the standardised idiosyncratic volatilities in their first component."""
    medians = result.volatility(idiosyncratic=True).band(0.7)["median"].to_pandas()
    variances = np.linalg.eigvalsh(medians.corr())
    return float(variances[-1] / variances.sum())


def _other_shocks(shocks: Shocks, outside: pd.DataFrame, folder: Path) -> Finding:
    table = shocks.correlate(outside, _FACTORS).assign(paper=_PAPERS_TABLE_2)
    output.report("Table 2: correlations with other shocks", table, folder / "table2.csv", 3)
    count = int((table["p_value"] < 0.05).sum())
    ours = f"{count} of {len(table)} significant"
    return Finding("Table 2", "none significant", ours, "none at 5%", count == 0)


def _report(
    result: Fit, indexes: pd.DataFrame, outside: pd.DataFrame | None, folder: Path
) -> Iterator[Finding]:
    yield from _responses(result)
    table = correlations(result, indexes)
    output.report("Correlations", table, folder / "correlations.csv")
    for name, row in table.iterrows():
        yield within(f"correlation of {name}", row["paper"], row["ours"], 0.05)
    yield from _loadings(result, folder)
    name = "first component of the idiosyncratic volatilities"
    yield within(name, _PAPERS_FIRST_COMPONENT, first_component(result), 0.05)
    draw_figures(result, folder)
    draw_decompositions(result, folder)
    shocks = result.shocks()
    draw_scenario(result, shocks, folder)
    if outside is not None:
        yield _other_shocks(shocks, outside, folder)


def _fit_and_report(
    model: CommonVolatilityVAR,
    panel: Panel,
    schedule: Lengths,
    data_dir: Path | None,
    root: Path,
    folder: Path,
) -> Iterator[Finding]:
    """Report on the first mode, if there are several. The fit's status is the first finding."""
    indexes = outside_indexes(data_dir)
    try:
        outside = outside_shocks.load(data_dir)
    except InputError as error:
        outside = None
        print(f"Table 2 is left out. {error}")
    output.prepare(folder)
    print(f"\neffect_scale={model.effect_scale}", flush=True)
    result = resumed_fit(model, panel, schedule, root)
    diagnosis = result.diagnose()
    print(diagnosis)
    (folder / "diagnosis.txt").write_text(f"{diagnosis}\n", encoding="utf-8")
    yield Finding("status of the fit", "", diagnosis.status, "", None)
    first = result.modes()[0]
    caveat = "" if first.mixing.usable else NOT_CONVERGED
    for finding in _report(first, indexes, outside, folder):
        yield finding._replace(result=finding.result + caveat)


def run(
    folder: Path,
    data_dir: Path | None,
    parts: Collection[Part],
    schedule: Lengths,
    estimate_loadings: bool,
) -> None:
    panel = datasets.load("ccm30", data_dir)
    print(panel)
    replication = Replication(folder, schedule=schedule, estimate_loadings=estimate_loadings)
    tight = CommonVolatilityVAR(
        panel.blocks, 6, estimate_loadings=estimate_loadings, effect_scale=TIGHT
    )
    wide = replace(tight, effect_scale=_WIDE)
    work = {
        Part.TIGHT: partial(_fit_and_report, tight, panel, schedule, data_dir, folder, folder),
        Part.WIDE: partial(
            _fit_and_report, wide, panel, schedule, data_dir, folder, folder / "wide"
        ),
        Part.ROBUSTNESS: partial(common_volatility_robustness.run, wide, panel, schedule, folder),
    }
    replication.run(work, parts)
