"""Jurado, Ludvigson and Ng (2015): their index from FRED-MD, beside theirs and other measures."""

from collections.abc import Collection, Iterator
from enum import StrEnum
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from zoo import datasets
from zoo.data import sources
from zoo.data.building import make_panel
from zoo.data.panel import Panel
from zoo.data.reading.table import read_table
from zoo.data.sources import DataDir
from zoo.errors import require_known
from zoo.models.volatility_in_mean.model import CommonVolatilityVAR
from zoo.plotting import canvas, plots
from zoo.replications import output
from zoo.replications.common_volatility import TIGHT
from zoo.replications.findings import NOT_CONVERGED, Finding
from zoo.replications.replication import Replication
from zoo.replications.resuming import Lengths, UntilConverged, resumed_fit
from zoo.sampling.schedule import Schedule
from zoo.studies.jln.entry import jln_index
from zoo.studies.jln.index import JLNIndex


class Part(StrEnum):
    INDEX = "index"
    REAL_TIME = "real-time"
    MEASURES = "measures"


VINTAGE = "2017-01"
FIRST_ORIGIN = "2007-01"
_HORIZONS = ["h=1", "h=3", "h=12"]
_LEAST_CORRELATION = 0.95
_HIGH = 1.65  # sds above the mean
_OURS = "JLN index"
_VAR_LENGTHS = dict(warmup=1000, draws=1000, thin=6)  # where only some are given, the others


def given(**lengths: int | None) -> dict[str, Any]:
    """Keep the lengths that a user gave."""
    return {name: value for name, value in lengths.items() if value is not None}


def fred_md(data_dir: DataDir) -> Panel:
    """Return the whole ragged vintage, from the date at which the authors' data starts."""
    (path,) = sources.locate([sources.fred_md(VINTAGE)], data_dir)
    return make_panel(path, start="1960-03", end="2016-12")


def published(data_dir: DataDir) -> pd.DataFrame:
    """Return the authors' macro index, with a column for each horizon."""
    (path,) = sources.locate([sources.uncertainty_index("Macro")], data_dir)
    table = read_table(path)
    require_known(f"column of {path}", _HORIZONS, table.columns)
    return table[_HORIZONS]


def against(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Compare two indexes at each horizon, over the dates that they share."""
    ours, theirs = ours.align(theirs, join="inner")
    columns = {
        "correlation": ours.corrwith(theirs),
        "of yearly changes": ours.diff(12).corrwith(theirs.diff(12)),
        "mean": ours.mean(),
        "other's mean": theirs.mean(),
        "sd": ours.std(),
        "other's sd": theirs.std(),
        "peak": ours.idxmax(),
        "other's peak": theirs.idxmax(),
    }
    return pd.DataFrame(columns).rename_axis("horizon")


def _pairs(pairs: dict[str, pd.DataFrame], title: str) -> Figure:
    """Plot each table's columns as lines in a panel of its own, over the US recessions."""
    figure, panels = canvas.new_panels(list(pairs), title)
    for axes, table in zip(panels, pairs.values(), strict=True):
        axes.plot(table.index.to_timestamp(), table, linewidth=1.0, label=list(table.columns))
    canvas.add_legend(figure)
    return plots.shade_us_recessions(figure)


def _by_horizon(indexes: dict[str, pd.DataFrame], title: str) -> Figure:
    both = pd.concat(indexes, axis=1, join="inner")
    return _pairs({horizon: both.xs(horizon, axis=1, level=1) for horizon in _HORIZONS}, title)


def _caveat(*indexes: JLNIndex) -> str:
    return "" if all(index.diagnose().usable for index in indexes) else NOT_CONVERGED


def index_findings(index: JLNIndex, theirs: pd.DataFrame, folder: Path) -> Iterator[Finding]:
    """Write the index, and compare it with the published one."""
    print(index.diagnose())
    index.to_csv(folder / "index.csv", level=0.7)
    output.save(index.plot(recessions=True), folder / "index.png")
    output.save(index.plot_contributions(recessions=True), folder / "contributions.png")
    ours = index.to_frame()
    figure = _by_horizon({"ours": ours, "published": theirs}, "The JLN index")
    output.save(figure, folder / "published.png")
    table = against(ours, theirs)
    output.report("Ours, and the published index", table, folder / "published.csv", 3)
    yield Finding("status of the index", "", index.diagnose().status, "", None)
    for horizon, correlation in table["correlation"].items():
        yield Finding(
            f"correlation with the published index, {horizon}{_caveat(index)}",
            "1",
            f"{correlation:.3f}",
            f"at least {_LEAST_CORRELATION}",
            bool(correlation >= _LEAST_CORRELATION),
        )


def real_time_findings(live: JLNIndex, index: JLNIndex, folder: Path) -> Iterator[Finding]:
    """Compare the real-time index with that of the whole sample."""
    print(live.diagnose())
    live.to_csv(folder / "real-time.csv", level=0.7)
    indexes = {"real time": live.to_frame(), "whole sample": index.to_frame()}
    output.save(_by_horizon(indexes, "Our JLN index"), folder / "real-time.png")
    table = against(*indexes.values())
    output.report("In real time, and from the whole sample", table, folder / "revisions.csv", 3)
    yield Finding("status of the real-time index", "", live.diagnose().status, "", None)
    for horizon, correlation in table["correlation"].items():
        result = f"correlation of real time with the whole sample, {horizon}{_caveat(live, index)}"
        yield Finding(result, "", f"{correlation:.3f}", "", None)


def outside_measures(panel: Panel, data_dir: DataDir) -> pd.DataFrame:
    """Return the VXO and the historical index of policy uncertainty."""
    (path,) = sources.locate([sources.HISTORICAL_EPU], data_dir)
    assert panel.levels is not None
    require_known("column of FRED-MD", ["VXOCLSx"], panel.levels.columns)
    policy = read_table(path).iloc[:, 0]
    return pd.DataFrame({"VXO": panel.levels["VXOCLSx"], "Policy uncertainty": policy})


def measures_table(measures: pd.DataFrame, production: pd.Series) -> pd.DataFrame:
    """Describe each measure, and correlate it with the others and with production's growth."""
    scores = (measures - measures.mean()) / measures.std()
    columns = {
        "with yearly growth of production": measures.corrwith(production / production.shift(12)),
        "autocorrelation at 12 months": measures.corrwith(measures.shift(12)),
        f"months over {_HIGH} sds": (scores > _HIGH).sum(),
        "peak": measures.idxmax(),
    }
    return measures.corr().assign(**columns).rename_axis("measure")


def measures_chart(measures: pd.DataFrame) -> Figure:
    """Plot the first measure against each of the others, all standardised."""
    scores = (measures - measures.mean()) / measures.std()
    first, *others = scores.columns
    pairs = {
        name: scores[[first, name]].set_axis([first, "the panel's measure"], axis=1)
        for name in others
    }
    return _pairs(pairs, "Four measures of uncertainty, in standard deviations from their means")


def measures_findings(
    index: JLNIndex, outside: pd.DataFrame, ccm30: Panel, lengths: Lengths, folder: Path
) -> Iterator[Finding]:
    """Set the one-month index beside the common-volatility model's macro factor and two proxies."""
    model = CommonVolatilityVAR(ccm30.blocks, effect_scale=TIGHT)
    fit = resumed_fit(model, ccm30, lengths, folder)
    first = fit.modes()[0]
    factor = first.uncertainty().band(0.7)["median"].sel(factor="macro").to_pandas().to_period("M")
    ours = {_OURS: index.to_series(1), "Common-volatility factor": factor}
    measures = pd.DataFrame(ours).join(outside).dropna()
    assert index.data.levels is not None
    table = measures_table(measures, index.data.levels["INDPRO"])
    span = f"{measures.index[0]} to {measures.index[-1]}"
    output.report(f"Four measures, {span}", table, folder / "measures.csv")
    output.save(measures_chart(measures), folder / "measures.png")
    yield Finding("status of the common-volatility fit", "", fit.diagnose().status, "", None)
    caveat = _caveat(index) if first.mixing.usable else NOT_CONVERGED
    for name in measures.columns.drop(_OURS):
        result = f"correlation with: {name}{caveat}"
        yield Finding(result, "", f"{table.loc[name, _OURS]:.2f}", "", None)


def run(
    folder: Path,
    data_dir: DataDir,
    parts: Collection[Part],
    *,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    seed: int = 0,
) -> None:
    """Run the chosen parts. Any lengths that are given apply to every sampler."""
    lengths = given(warmup=warmup, draws=draws, thin=thin)
    schedule = Schedule(**_VAR_LENGTHS | lengths, chains=2, seed=seed)
    panel = fred_md(data_dir)
    print(panel)
    build = partial(jln_index, panel, seed=seed, **lengths)
    index = cache(build)  # every part needs it

    def compare_with_published() -> Iterator[Finding]:
        theirs = published(data_dir)
        return index_findings(index(), theirs, folder)

    def compare_measures() -> Iterator[Finding]:
        outside = outside_measures(panel, data_dir)
        ccm30 = datasets.load("ccm30", data_dir)
        var_lengths = schedule if lengths else UntilConverged(seed)
        return measures_findings(index(), outside, ccm30, var_lengths, folder)

    work = {
        Part.INDEX: compare_with_published,
        Part.REAL_TIME: lambda: real_time_findings(build(real_time=FIRST_ORIGIN), index(), folder),
        Part.MEASURES: compare_measures,
    }
    Replication(folder, seed=seed, **lengths).run(work, parts)
