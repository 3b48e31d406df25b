"""The empirical study of Davidson, Hou and Koop (2025): section 4 and Figures 4 to 9."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from zoo import datasets
from zoo.data.panel import Panel
from zoo.models.volatility_in_mean.model import OrderInvariantVAR
from zoo.plotting import plots
from zoo.replications import order_invariant_simulation, output, summaries
from zoo.replications.findings import Finding, falls
from zoo.replications.replication import Replication
from zoo.replications.resuming import Lengths


class Part(StrEnum):
    SIMULATION = "simulation"
    CLASSIFICATION = "classification"
    SIZE = "size"
    ORDERING = "ordering"


_MAIN = "OI-TVC-42"
_HORSESHOE = "OI-TVC-42-horseshoe"
_MODELS_OF = {
    Part.CLASSIFICATION: [_MAIN],
    Part.SIZE: [_MAIN, "OI-29", "CCM-29"],
    Part.ORDERING: [_MAIN, "OI-TVC-RO-42", "CCM-TVC-42", "CCM-TVC-RO-42", "CCM-29", _HORSESHOE],
}
# Whether the paper finds that a model's macro shock, and its financial one, lower employment.
_PAPERS_FALLS = {
    _MAIN: {"macro": False, "financial": True},
    _HORSESHOE: {"macro": False, "financial": True},
    "OI-29": {"macro": True, "financial": True},
    "CCM-29": {"macro": True, "financial": True},
    "CCM-TVC-42": {"financial": False},
    "CCM-TVC-RO-42": {"financial": True},
}
_PAPERS_BLOCKS = {
    "financial": ["FEDFUNDS", "S&P 500", "BAA-GS10", "GS10-TB3MS", "TB3SMFFM", "AAAFFM"],
    "macro": ["BOGMBASE", "Real M1", "M2REAL", "DTCTHFNM", "BUSLOANS", "NONREVSL"],
}
_SHOWN = [
    *("PAYEMS", "INDPRO", "UNRATE", "CES0600000007", "HOUST", "DPCERA3M086SBEA"),
    *("CES0600000008", "PCEPI", "FEDFUNDS", "S&P 500", "BAA-GS10", "Mkt-RF"),
]


def models(panel: Panel, effect_scale: float) -> dict[str, OrderInvariantVAR]:
    """Return the models of the paper's Table 2, each with one series fewer.

    The main model also appears under the paper's own horseshoe prior.
    """
    macro = panel.blocks["macro"]
    financial = panel.blocks["financial"]
    blocks = {"macro": [*macro, "FEDFUNDS"], "financial": ["S&P 500", "BAA-GS10", *financial]}
    small = OrderInvariantVAR(blocks, lags=6, effect_scale=effect_scale)
    large = replace(small, blocks=panel.blocks, unclassified=panel.unclassified)
    backwards = list(panel.frame.columns[::-1])
    return {
        "CCM-29": replace(small, impact="triangular"),
        "OI-29": small,
        "CCM-TVC-42": replace(large, impact="triangular"),
        _MAIN: large,
        _HORSESHOE: replace(large, horseshoe=True),
        "CCM-TVC-RO-42": replace(large, impact="triangular", order=backwards),
        "OI-TVC-RO-42": replace(large, order=backwards),
    }


def _peaks_in_2020(summary: xr.Dataset) -> pd.Series:
    """Return each factor's highest uncertainty in 2020, over its median in the sample."""
    median = summary["uncertainty"].sel(bound="median")
    return (median.sel(date="2020").max("date") / median.median("date")).to_series()


def main_figures(summary: xr.Dataset) -> dict[str, str]:
    peaks = _peaks_in_2020(summary)
    found = {f"{name}: 2020 peak / median": f"{peak:.1f}" for name, peak in peaks.items()}
    for shock in summary.get_index("shock"):
        for name in ("PAYEMS", "INDPRO"):
            lower, middle, upper = summary["response"].sel(horizon=12, variable=name, shock=shock)
            found[f"{shock}: {name} at 12 months, %"] = f"{middle:.2f} ({lower:.2f}, {upper:.2f})"
    return found | {"usable": "yes" if summary.attrs["usable"] else "no"}


def _draw_uncertainty(fits: dict[str, xr.Dataset], path: Path) -> None:
    figure = plots.paths(summaries.bands(fits, "uncertainty"), "Uncertainty", None)
    output.save(plots.shade_us_recessions(figure), path)


def _draw_responses(fits: dict[str, xr.Dataset], names: list[str], stem: Path) -> None:
    bands = summaries.bands({name: fits[name] for name in names}, "response")
    for shock in ("macro", "financial"):
        shown = {name: band.sel(shock=shock, variable=_SHOWN) for name, band in bands.items()}
        figure = plots.responses(shown, shock, "months", summaries.LEVEL)
        output.save(figure, stem.with_name(f"{stem.name}-{shock}.png"))


def _classification(fits: dict[str, xr.Dataset], folder: Path) -> Iterator[Finding]:
    summary = fits[_MAIN]
    caveat = summaries.caveat(fits[_MAIN])
    probability = summary["probability"]
    macro = probability.sel(factor="macro", drop=True)
    shares = {"mean probability": macro.mean("date"), "dates over 0.5": (macro > 0.5).mean("date")}
    output.report(
        "Classified as macro", xr.Dataset(shares).to_dataframe(), folder / "classification.csv"
    )
    output.save(
        plots.shade_us_recessions(plots.probabilities(probability, caveat)), folder / "figure9.png"
    )
    for block, names in _PAPERS_BLOCKS.items():
        for name in names:
            share = (probability.sel(factor=block, unclassified=name) > 0.5).mean().item()
            ours = f"{block} on {share:.0%} of dates"
            yield Finding(f"{name}{caveat}", f"mostly {block}", ours, "on over half", share > 0.5)
    peaks = _peaks_in_2020(summary)
    yield Finding(
        f"uncertainty in 2020{caveat}",
        "macro dwarfs financial",
        "{macro:.1f} and {financial:.1f} times their medians".format(**peaks),
        "macro's peak is over twice as high",
        bool(peaks["macro"] > 2 * peaks["financial"]),
    )


def _employment(part: Part, fits: dict[str, xr.Dataset], folder: Path) -> Iterator[Finding]:
    labels = {name: name + summaries.caveat(summary) for name, summary in fits.items()}
    table = pd.DataFrame({labels[name]: main_figures(summary) for name, summary in fits.items()})
    output.report(f"Findings by {part}, with 70% bands", table, folder / f"{part}.csv")
    for name, summary in fits.items():
        bands = summary["response"].sel(horizon=12, variable="PAYEMS").to_dataset("bound")
        for shock, in_paper in _PAPERS_FALLS.get(name, {}).items():
            result = f"{labels[name]}: employment a year after a {shock} shock"
            yield falls(result, bands.sel(shock=shock), in_paper)


def _size(fits: dict[str, xr.Dataset], folder: Path) -> Iterator[Finding]:
    yield from _employment(Part.SIZE, fits, folder)
    _draw_uncertainty(fits, folder / "figure4.png")
    _draw_responses(fits, [_MAIN, "OI-29"], folder / "figure5")
    _draw_responses(fits, ["OI-29", "CCM-29"], folder / "figure6")


def _ordering(fits: dict[str, xr.Dataset], folder: Path) -> Iterator[Finding]:
    yield from _employment(Part.ORDERING, fits, folder)
    _draw_uncertainty(fits, folder / "figure7.png")
    _draw_responses(fits, ["CCM-TVC-42", "CCM-29", "CCM-TVC-RO-42"], folder / "figure8")
    _draw_responses(fits, [_MAIN, _HORSESHOE], folder / "horseshoe")
    tables = {}
    for name, is_invariant in (("OI-TVC", True), ("CCM-TVC", False)):
        pair = fits[f"{name}-42"], fits[f"{name}-RO-42"]
        tables[name] = summaries.disagreement(*pair)
        caveat = max(map(summaries.caveat, pair), key=len)
        largest = float(tables[name]["root mean square"].max())
        yield Finding(
            f"{name}-42 in reverse order{caveat}",
            "the same" if is_invariant else "differs",
            f"differs by {largest:.1f} Monte Carlo errors",
            "the same if that is under 2",
            (largest < 2) == is_invariant,
        )
    title = "Change on reversing the order, in Monte Carlo standard errors"
    output.report(title, pd.concat(tables), folder / "reversal.csv")


def _empirical(
    part: Part, table: dict[str, OrderInvariantVAR], panel: Panel, schedule: Lengths, folder: Path
) -> Iterator[Finding]:
    fits = {
        name: summaries.fit_or_reuse(name, table[name], panel, schedule, folder)
        for name in _MODELS_OF[part]
    }
    reports = {Part.CLASSIFICATION: _classification, Part.SIZE: _size, Part.ORDERING: _ordering}
    return reports[part](fits, folder)


def run(
    folder: Path,
    data_dir: Path | None,
    parts: Collection[Part],
    schedule: Lengths,
    effect_scale: float,
) -> None:
    work = {Part.SIMULATION: partial(order_invariant_simulation.run, folder, schedule)}
    if any(part in parts for part in _MODELS_OF):
        # Before any fit, so that a missing file is found at once.
        panel = datasets.load("dhk42", data_dir)
        table = models(panel, effect_scale)
        for part in _MODELS_OF:
            work[part] = partial(_empirical, part, table, panel, schedule, folder)
    Replication(folder, schedule=schedule, effect_scale=effect_scale).run(work, parts)
