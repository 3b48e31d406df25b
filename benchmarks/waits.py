"""One wait of `benchmarks.waiting`, under whichever release is on the path.

Its figures go to standard output as JSON. Times are CPU seconds, summed over all threads. Nothing
is imported before it is needed, since imports are part of some waits.
"""

import io
import json
import runpy
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

Figures = dict[str, Any]

# The mean and the sd of the loadings' prior: the sliders' first place, their corners, and between.
_SLIDERS = [(1, 0.35), (0, 0.05), (0, 1), (2, 0.05), (2, 1), (0.5, 0.2), (1, 0.1), (1.5, 0.5)]
_COMPILED = {
    "ccm30": "Common volatility",
    "dhk42": "Order invariant",
    "endogenous": "Endogenous",
    "epu4": "Markov switching",
    "recursive20": "Recursive",
}
_THINNING = {4: 3, 12: 2, 20: 2}  # by the number of series


def _cases() -> dict[str, Any]:
    # By its path, or an earlier release's own `benchmarks` package would hide it.
    return runpy.run_path(str(Path(__file__).with_name("cases.py")))


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def read(folder: Path) -> Figures:
    import zoo

    zoo.read_table(folder / "table.csv")
    return {"seconds": time.process_time()}


def show_help(folder: Path) -> Figures:
    from zoo.cli import app

    with suppress(SystemExit), redirect_stdout(io.StringIO()):
        app(["--help"])
    return {"seconds": time.process_time()}


def cold_start(stochastic_volatility: bool, folder: Path) -> Figures:
    """Time a new process up to the bands of the responses, with every default of `zoo.fit`."""
    import zoo

    series = ["GDPC1", "UNRATE", "GS10"]
    model = zoo.RecursiveVAR(4, series, stochastic_volatility=stochastic_volatility)
    fit = zoo.fit(model, zoo.datasets.load("demo"), progress=False)
    fit.irf().to_frame()
    return {"seconds": time.process_time(), "status": fit.diagnose(parameters=False).status}


def effective_draws(series: int, folder: Path) -> Figures:
    """Give the seconds for 1,000 effective draws, at the 5th percentile of the slowest kind."""
    import zoo

    panel = zoo.datasets.load("ccm30")
    model = zoo.RecursiveVAR(4, list(panel.frame.columns[:series]), stochastic_volatility=True)
    fitted = partial(zoo.fit, model, panel, progress=False)
    fitted(warmup=0, draws=1)
    fit, seconds = _timed(partial(fitted, warmup=500, draws=2000, thin=_THINNING[series]))
    # A fit ends with a diagnosis, which is no part of sampling.
    seconds -= _timed(partial(replace(fit).diagnose, parameters=False))[1]
    diagnosis = fit.diagnose()
    sizes = diagnosis.parameters["ess_bulk"].combine_first(diagnosis.reported["ess_bulk"])
    by_kind = sizes.groupby(lambda label: label.partition("[")[0]).quantile(0.05)
    return {
        "seconds": 1000 * seconds / by_kind.min(),
        "sampling": seconds,
        "effective draws": by_kind.round().to_dict(),
    }


def slider(folder: Path) -> Figures:
    """Time each move of the notebook's sliders, up to a usable overlay that has been drawn."""
    import matplotlib.pyplot as plt
    import numpyro.distributions as dist

    import zoo

    model, panel = _cases()["as_in_b1e26c4"]("demo")
    fit = zoo.fit(model, panel, warmup=1000, draws=1000, thin=4, progress=False)
    moves = {}
    for mean, scale in _SLIDERS:
        priors = {"loadings": dist.Normal(float(mean), float(scale))}
        began = time.process_time()
        if hasattr(fit, "quick_refit"):
            other = fit.quick_refit(priors, progress=False)
        else:
            try:
                other = fit.preview(priors)
            except zoo.InputError:
                other = fit.refit(priors, progress=False)
        zoo.overlay({"default": fit.uncertainty(), "yours": other.uncertainty()}).canvas.draw()
        plt.close("all")
        seconds = time.process_time() - began
        status = other.diagnose(parameters=False).status if other.pareto_k is None else "preview"
        moves[f"{mean}, {scale}"] = [round(seconds, 2), status]
    return {"seconds": max(seconds for seconds, _ in moves.values()), "moves": moves}


def compilation(name: str, folder: Path) -> Figures:
    import zoo

    model, panel = _cases()["MODELS"][name]()
    start = partial(zoo.fit, model, panel, warmup=0, draws=1, progress=False)
    return {"seconds": _timed(start)[1]}


def fit_for_the_report(folder: Path) -> Figures:
    import zoo

    model, panel = _cases()["as_in_b1e26c4"]("us10")
    zoo.fit(model, panel, warmup=500, draws=2000, progress=False).save(folder / "us10.nc")
    return {}


def report(folder: Path) -> Figures:
    import zoo

    fit: Any = zoo.load(folder / "us10.nc")
    fit.diagnose(parameters=False)  # a new fit has done so
    return {"seconds": _timed(partial(fit.report, folder / "report.html"))[1]}


WAITS: dict[str, Callable[[Path], Figures]] = {
    "read": read,
    "help": show_help,
    "cold-volatility": partial(cold_start, True),
    "cold-constant": partial(cold_start, False),
    **{f"draws-{series}": partial(effective_draws, series) for series in _THINNING},
    "slider": slider,
    **{f"compile-{short}": partial(compilation, name) for short, name in _COMPILED.items()},
    "report": report,
    "fit-for-the-report": fit_for_the_report,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with redirect_stdout(sys.stderr):
        figures = WAITS[sys.argv[1]](Path(sys.argv[2]))
    print(json.dumps(figures))
