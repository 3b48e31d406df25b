"""Kilian, Plante and Richter (2022): section 3's counterexamples and Figure 1."""

from collections.abc import Collection
from enum import StrEnum
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.responses import cholesky_in_order
from zoo.dsge.disaster_rbc import DisasterRBC
from zoo.dsge.solution import Solution
from zoo.errors import require_count
from zoo.inference.schedule import Schedule
from zoo.report import plots
from zoo.studies import laboratory, output
from zoo.studies.orderings import rotation_range


class Part(StrEnum):
    COUNTEREXAMPLES = "counterexamples"
    FIGURE = "figure"
    OTHER_MODELS = "other-models"


# Effects on (growth, uncertainty) of (the other shock, the uncertainty shock).
COUNTEREXAMPLES = {
    "equation 3": [[1.0, 0.5], [-0.5, 1.0]],
    "footnote 4": [[1.0, -0.5], [0.75, 1.5]],
    "equation 4": [[1.0, 0.5], [-0.9, 1.0]],
}
ECONOMIES = {
    "(a) level shocks only": ["technology", "disaster"],
    "(b) disaster risk and its volatility": ["disaster", "disaster_volatility"],
    "(c) disaster risk, technology and its volatility": [
        "disaster",
        "technology",
        "technology_volatility",
    ],
}


def counterexample(impact: np.ndarray) -> dict[str, np.ndarray]:
    """The matrices as the paper prints them, each in its own order."""
    covariance, names = impact @ impact.T, ["growth", "uncertainty"]
    return {
        "covariance": covariance,
        "uncertainty last": cholesky_in_order(covariance, names, names),
        "uncertainty first": cholesky_in_order(covariance, names, names[::-1])[::-1, ::-1],
    }


def _report_counterexamples(folder: Path) -> None:
    matrices: dict[tuple[str, str], np.ndarray] = {}
    effects = {}
    for name, impact in COUNTEREXAMPLES.items():
        found = counterexample(np.array(impact))
        matrices |= {(name, kind): matrix.ravel() for kind, matrix in found.items()}
        last, first = found["uncertainty last"], found["uncertainty first"]
        effects[name] = [impact[0][1], first[1, 0], last[0, 1], *rotation_range(*last)]
    table = pd.DataFrame(matrices, ["11", "12", "21", "22"]).T
    output.report("Covariances and Cholesky factors", table, folder / "matrices.csv", digits=4)
    columns = ["truth", "ordered first", "ordered last", "lowest rotation", "highest rotation"]
    table = pd.DataFrame(effects, columns).T.astype(float)
    output.report("Uncertainty's impact on growth", table, folder / "counterexamples.csv", digits=4)


def figure_one(solutions: dict[str, Solution], periods: int, seed: int) -> pd.DataFrame:
    """Output in basis points, by panel and horizon.

    Every shock raises uncertainty as much as (b)'s volatility shock of one standard deviation.
    """
    truths = {
        name: laboratory.true_response(solution, seed)
        for name, solution in solutions.items()
        if laboratory.volatility_shock(solution)
    }
    size, panels = next(iter(truths.values()))["uncertainty"][0], {}
    for name, solution in solutions.items():
        responses = laboratory.recursive_responses(solution.simulate(periods, seed))
        responses |= {"truth": truths[name]} if name in truths else {}
        scaled = {label: laboratory.output_response(r, size) for label, r in responses.items()}
        panels[name] = pd.DataFrame(scaled)
    return pd.concat(panels, names=["panel"])


def _report_figure(solutions: dict[str, Solution], periods: int, seed: int, folder: Path) -> None:
    table = figure_one(solutions, periods, seed)
    table.to_csv(folder / "figure1.csv")
    print(f"\nOutput on impact, in basis points\n{table.xs(0, level=1).round(1).to_string()}")
    lines = xr.Dataset.from_dataframe(table).rename(panel="variable").transpose("horizon", ...)
    bands = {str(label): line.to_dataset(name="estimate") for label, line in lines.items()}
    title = "Output's response to an uncertainty shock, in basis points"
    output.save(plots.by_horizon(bands, title, "quarters"), folder / "figure1.png")
    accuracy = {}
    for name, solution in solutions.items():
        errors = solution.euler_errors(seed=seed)
        accuracy[name] = {"nodes": solution.nodes, "iterations": solution.iterations}
        accuracy[name] |= {"mean": np.log10(errors.mean()), "largest": np.log10(errors.max())}
    table = pd.DataFrame.from_dict(accuracy, "index")
    output.report("Euler errors off the grid, log10", table, folder / "euler-errors.csv")


def run(folder: Path, parts: Collection[Part], periods: int, schedule: Schedule) -> None:
    require_count("periods", periods, 100)
    output.prepare(folder)
    if Part.COUNTEREXAMPLES in parts:
        _report_counterexamples(folder)
    if {Part.FIGURE, Part.OTHER_MODELS} & set(parts):
        solutions = {name: DisasterRBC(shocks).solve() for name, shocks in ECONOMIES.items()}
    if Part.FIGURE in parts:
        _report_figure(solutions, periods, schedule.seed, folder)
    if Part.OTHER_MODELS in parts:
        laboratory.run(solutions, schedule, folder)
    print(f"\nWrote the figures and tables to {folder}")
