"""The empirical study of Davidson, Hou and Koop (2025): section 4 and Figures 4 to 9."""

from collections.abc import Collection
from dataclasses import replace
from enum import StrEnum
from pathlib import Path

import pandas as pd
import xarray as xr

from zoo import datasets
from zoo.data.panel import Panel
from zoo.inference.schedule import Schedule
from zoo.models.volatility_in_mean.order_invariant import OrderInvariantVAR
from zoo.report import plots
from zoo.studies import order_invariant_simulation, output, summaries


class Part(StrEnum):
    SIMULATION = "simulation"
    CLASSIFICATION = "classification"
    SIZE = "size"
    ORDERING = "ordering"


_MAIN = "OI-TVC-42"
_MODELS_OF = {
    Part.CLASSIFICATION: [_MAIN],
    Part.SIZE: [_MAIN, "OI-29", "CCM-29"],
    Part.ORDERING: [_MAIN, "OI-TVC-RO-42", "CCM-TVC-42", "CCM-TVC-RO-42"],
}
_SHOWN = [
    *("PAYEMS", "INDPRO", "UNRATE", "CES0600000007", "HOUST", "DPCERA3M086SBEA"),
    *("CES0600000008", "PCEPI", "FEDFUNDS", "S&P 500", "BAA-GS10", "Mkt-RF"),
]


def models(panel: Panel) -> dict[str, OrderInvariantVAR]:
    """The paper's Table 2, each with one series fewer."""
    macro, financial = panel.blocks["macro"], panel.blocks["financial"]
    blocks = {"macro": [*macro, "FEDFUNDS"], "financial": ["S&P 500", "BAA-GS10", *financial]}
    small = OrderInvariantVAR(blocks, lags=6)
    large = OrderInvariantVAR(panel.blocks, lags=6, unclassified=panel.unclassified)
    backwards = list(panel.frame.columns[::-1])
    return {
        "CCM-29": replace(small, impact="triangular"),
        "OI-29": small,
        "CCM-TVC-42": replace(large, impact="triangular"),
        _MAIN: large,
        "CCM-TVC-RO-42": replace(large, impact="triangular", order=backwards),
        "OI-TVC-RO-42": replace(large, order=backwards),
    }


def findings(summary: xr.Dataset) -> dict[str, str]:
    median = summary["uncertainty"].sel(bound="median")
    peaks = median.sel(date="2020").max("date") / median.median("date")
    found = {
        f"{name}: 2020 peak / median": f"{peak:.1f}" for name, peak in peaks.to_series().items()
    }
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


def _report(part: Part, fits: dict[str, xr.Dataset], folder: Path) -> None:
    if part is Part.CLASSIFICATION:
        probability = fits[_MAIN]["probability"]
        macro = probability.sel(factor="macro", drop=True)
        shares = {
            "mean probability": macro.mean("date"),
            "dates over 0.5": (macro > 0.5).mean("date"),
        }
        table = xr.Dataset(shares).to_dataframe()
        output.report("Classified as macro", table, folder / "classification.csv")
        figure = plots.probabilities(probability, summaries.caveat(fits[_MAIN]))
        output.save(plots.shade_us_recessions(figure), folder / "figure9.png")
        return
    table = pd.DataFrame(
        {name + summaries.caveat(summary): findings(summary) for name, summary in fits.items()}
    )
    output.report(f"Findings by {part}, with 70% bands", table, folder / f"{part}.csv")
    if part is Part.SIZE:
        _draw_uncertainty(fits, folder / "figure4.png")
        _draw_responses(fits, [_MAIN, "OI-29"], folder / "figure5")
        _draw_responses(fits, ["OI-29", "CCM-29"], folder / "figure6")
    else:
        _draw_uncertainty(fits, folder / "figure7.png")
        _draw_responses(fits, [_MAIN, "CCM-TVC-42", "CCM-TVC-RO-42"], folder / "figure8")
        pairs = {
            name: (fits[f"{name}-42"], fits[f"{name}-RO-42"]) for name in ("OI-TVC", "CCM-TVC")
        }
        table = pd.concat({name: summaries.disagreement(*pair) for name, pair in pairs.items()})
        title = "Change on reversing the order, in Monte Carlo standard errors"
        output.report(title, table, folder / "reversal.csv")


def run(
    folder: Path,
    data_dir: Path | None,
    parts: Collection[Part],
    schedule: Schedule | summaries.UntilConverged,
) -> None:
    empirical = [part for part in _MODELS_OF if part in parts]
    # Before any fit, so that a missing file is found at once.
    panel = datasets.load("dhk42", data_dir) if empirical else None
    output.prepare(folder)
    if Part.SIMULATION in parts:
        order_invariant_simulation.run(folder, schedule)
    if panel is not None:
        table = models(panel)
        for part in empirical:
            fits = {
                name: summaries.fit_or_reuse(name, table[name], panel, schedule, folder)
                for name in _MODELS_OF[part]
            }
            _report(part, fits, folder)
    print(f"\nWrote the figures and tables to {folder}")
