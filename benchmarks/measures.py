"""The measurements behind the headline table. `headline.py` runs each in a process of its own."""

import platform
import resource
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import zoo
from benchmarks import srvar_race
from benchmarks.cases import MODELS
from zoo.data import sources
from zoo.fits.mcmc.jobs import Job
from zoo.models.base import Model
from zoo.sampling.schedule import Schedule

Figures = dict[str, Any]
CACHED = ["Common volatility", "Recursive"]


def peak_gigabytes() -> float:
    unit = 1 if platform.system() == "Darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def compilation(name: str) -> Figures:
    return zoo.fit(*MODELS[name](), warmup=0, draws=1, progress=False).seconds


def _steady_sweep(model: Model, data: Any, warmup: int, draws: int) -> Figures:
    job = Job.of(model, data, Schedule(warmup=warmup, draws=1, thin=1, chains=2, seed=0))
    warm = zoo.Fit.of(job, (chains := job.chains()).run())
    seconds = warm.extend(draws, progress=False).seconds["sampling"] - warm.seconds["sampling"]
    return {"sweep": seconds / draws, "bytes": chains.working_bytes() + warm.posterior.nbytes}


def more_dates() -> Figures:
    """Ten series of Student noise, under the model that has every kind of path."""
    model = zoo.OrderInvariantVAR({"a": [*"abcd"], "b": [*"efgh"]}, 4, unclassified=[*"ij"])
    noise = pd.DataFrame(
        np.random.default_rng(0).standard_t(8, (5004, 10)), columns=[*"abcdefghij"]
    )
    return {str(dates): _steady_sweep(model, noise[: dates + 4], 100, 60) for dates in (500, 5000)}


def more_series() -> Figures:
    """The first 100 complete series of FRED-MD."""
    table = zoo.read_table(sources.locate([sources.fred_md("2021-12")], None)[0]).loc[:"2019-12"]
    names = list(table.loc["1960-01":].dropna(axis=1))[:100]
    panel = zoo.make_panel(table, blocks={"a": names[:60], "b": names[60:]}, start="1960-03")
    return _steady_sweep(zoo.OrderInvariantVAR(panel.blocks, 6), panel, 21, 14)


MEASURES: dict[str, Callable[[], Figures]] = {
    **{
        f"{cache} {name}": partial(compilation, name)
        for name in CACHED
        for cache in ("cold", "warm")
    },
    "dates": more_dates,
    "series": more_series,
    "srvar 4": partial(srvar_race.race, 4, ours=10_000, theirs=5000),
}
