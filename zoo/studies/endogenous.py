"""Carriero, Clark and Marcellino, "Endogenous Uncertainty": sections 4.1 and 5."""

from collections.abc import Collection
from dataclasses import asdict, replace
from enum import StrEnum
from pathlib import Path

import pandas as pd

from zoo import datasets
from zoo.analysis.results import credible_band
from zoo.data.panel import Panel
from zoo.errors import require_count
from zoo.fitted import Fit
from zoo.fitting import fit
from zoo.inference.schedule import Schedule
from zoo.models.endogenous.endogenous_uncertainty import EndogenousUncertaintyVAR
from zoo.report import plots
from zoo.studies import endogenous_simulation, output
from zoo.studies.endogenous_simulation import SYMBOLS
from zoo.studies.exogeneity import exogeneity


class Part(StrEnum):
    BIVARIATE = "bivariate"
    MONTE_CARLO = "monte-carlo"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"


_FREE, _FIRST, _LAST = "unrestricted", "psi = 0", "phi = 0"
_FIRST_FIGURE = {"JLN": 7, "VXO": 10}
_HORIZONS = {Part.QUARTERLY: 12, Part.MONTHLY: 36}
# The posterior means of section 4.1, in the order of SYMBOLS.
_PAPERS = {
    _FREE: [
        2.387,
        0.237,
        3.257,
        -6.105,
        -0.0036,
        0.045,
        0.934,
        -0.002,
        0.0013,
        -0.058,
        0.965,
        0.03,
    ],
    _FIRST: [2.469, 0.233, 4.789, -7.758, None, 0.044, 0.935, -0.002, 0.0013, -0.059, 0.965, 0.03],
}


def _fits(part: Part, panel: Panel, schedule: Schedule, folder: Path) -> dict[str, Fit]:
    measure, is_small = panel.frame.columns[-1], part is Part.BIVARIATE
    free = EndogenousUncertaintyVAR(measure, lags=1 if is_small else 4, intercept=is_small)
    models = {_FREE: free, _FIRST: replace(free, feedback=False)}
    if not is_small:
        models[_LAST] = replace(free, uncertainty_effect=False)
    # Only the ridge needs much thinning.
    quick = replace(schedule, thin=max(1, schedule.thin // 4))
    fits, verdicts = {}, []
    for name, model in models.items():
        print(f"\n{part}, {measure}, {name}", flush=True)
        fits[name] = fit(model, panel, **asdict(schedule if name == _FREE else quick))
        print(diagnosis := fits[name].diagnose(), flush=True)
        verdicts.append(f"{name}\n{diagnosis}")
    test = exogeneity(fits[_FREE], draws=schedule.draws // 4, thin=quick.thin, seed=schedule.seed)
    print(test, flush=True)
    text = "\n\n".join([*verdicts, repr(test)])
    (folder / f"{part}-{measure}.txt").write_text(f"{text}\n", encoding="utf-8")
    return fits


def _label(name: str, result: Fit) -> str:
    return name + ("" if result.diagnose(parameters=False).usable else " (not converged)")


def _draw_posteriors(fits: dict[str, Fit], path: Path) -> None:
    samples = {}
    for name, result in fits.items():
        tables = [
            plots.pooled(result.posterior[site]).add_prefix(f"{symbol}: ")
            for site, symbol in (("uncertainty_effect", "phi"), ("feedback", "psi"))
            if site in result.posterior
        ]
        samples[_label(name, result)] = pd.concat(tables, axis=1)
    zeros = pd.Series(0.0, next(iter(samples.values())).columns)
    title = f"Posteriors of phi and psi, with {fits[_FREE].data.frame.columns[-1]}"
    output.save(plots.densities(samples, title, zeros), path)


def _report_bivariate(measure: str, fits: dict[str, Fit], folder: Path) -> None:
    columns: dict[tuple[str, str], pd.Series] = {}
    for name, result in fits.items():
        summary = result.summary().rename(lambda label: label.replace(measure, "x"))
        summary = summary.rename(lambda label: label.replace("GDPC1", "y")).reindex(list(SYMBOLS))
        columns |= {(name, "mean"): summary["mean"], (name, "sd"): summary["sd"]}
        if measure == "JLN":
            columns[name, "paper"] = pd.Series(_PAPERS[name], list(SYMBOLS), float)
    table = pd.DataFrame(columns).rename(SYMBOLS)
    output.report(f"GDP growth and {measure}", table, folder / f"bivariate-{measure}.csv", digits=4)
    _draw_posteriors(fits, folder / ("figure2.png" if measure == "JLN" else "figure3.png"))
    if measure == "JLN":
        bands = {
            label: credible_band(fits[_FREE].volatility(idiosyncratic=own).draws, 0.7)
            for label, own in (("whole", False), ("idiosyncratic part", True))
        }
        figure = plots.shade_us_recessions(plots.paths(bands, "Volatility", 0.7))
        output.save(figure, folder / "figure1.png")


def _report_panel(part: Part, measure: str, fits: dict[str, Fit], folder: Path) -> None:
    first, free = _FIRST_FIGURE[measure], fits[_FREE]
    table = free.summary(["uncertainty_effect", "feedback"])
    output.report(f"{part}, {measure}", table, folder / f"{part}-{measure}.csv", digits=4)
    _draw_posteriors({_FREE: free}, folder / f"figure{first}-{part}.png")
    bands = {
        name: credible_band(result.irf(_HORIZONS[part]).draws, 0.7).sel(shock=measure)
        for name, result in fits.items()
    }
    for number, restricted in enumerate((_FIRST, _LAST), start=first + 1):
        shown = {_label(name, fits[name]): bands[name] for name in (_FREE, restricted)}
        figure = plots.responses(shown, measure, free.data.period, 0.7)
        output.save(figure, folder / f"figure{number}-{part}.png")


def run(
    folder: Path,
    data_dir: Path | None,
    parts: Collection[Part],
    schedule: Schedule,
    replications: int,
) -> None:
    require_count("replications", replications, 1)
    # Before any fit, so that a missing file or a run too short for a Bayes factor is found at once.
    panels = {
        (part, measure): datasets.load(f"{part}-{measure.lower()}", data_dir)
        for part in Part
        for measure in _FIRST_FIGURE
        if part in parts and part is not Part.MONTE_CARLO
    }
    require_count("draws", schedule.draws, 80 if panels else 1)
    output.prepare(folder)
    for (part, measure), panel in panels.items():
        fits = _fits(part, panel, schedule, folder)
        if part is Part.BIVARIATE:
            _report_bivariate(measure, fits, folder)
        else:
            _report_panel(part, measure, fits, folder)
    if Part.MONTE_CARLO in parts:
        endogenous_simulation.run(folder, replications, schedule.seed)
    print(f"\nWrote the figures and tables to {folder}")
