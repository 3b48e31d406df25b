"""From a model and data to a Fit."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import pandas as pd

from zoo.analysis.checks import PredictiveCheck
from zoo.data.panel import Panel
from zoo.errors import require_known
from zoo.files import FilePath
from zoo.fitted import Fit, supervised
from zoo.inference.hardware import Hardware
from zoo.inference.plan import Plan
from zoo.inference.schedule import Schedule
from zoo.jobs import Job, checked_panel, choose_plan
from zoo.models.base import Model
from zoo.verbs.base import predictive_check


def make_plan(model: Model, data: Panel | pd.DataFrame, sampler: str = "auto") -> Plan:
    """The plan that `fit` would run for "auto" or "paper", to read or to edit."""
    require_known("sampler", [sampler], ["auto", "paper"])
    frame = checked_panel(model, data).frame
    with jax.enable_x64(True):
        return choose_plan(model, model.target(frame), sampler, warmup=0)


def fit(
    model: Model,
    data: Panel | pd.DataFrame,
    *,
    warmup: int = 1000,
    draws: int = 2000,
    chains: int = 2,
    seed: int = 0,
    sampler: str | Plan = "auto",
    thin: int = 1,
    keep: Iterable[str] | None = None,
    progress: bool = True,
    checkpoint: FilePath | None = None,
    precision: str = "float64",
    devices: Sequence[Any] | None = None,
) -> Fit:
    """Sample the posterior from dispersed starts, and warn if the chains have not converged.

    Ctrl-C returns the draws so far.

    Args:
        model: A model of the zoo.
        data: A Panel, or a DataFrame that is used as given.
        warmup: Sweeps that tune the sampler and are discarded.
        draws: Draws kept from each chain.
        chains: Chains, run side by side.
        seed: The same seed gives the same draws on the same machine and versions.
        sampler: "auto", "paper", "nuts" or a Plan.
        thin: Sweeps for each kept draw.
        keep: The sites to store; all by default.
        progress: Whether to show a progress bar.
        checkpoint: A file to save the run to as it goes. The same call resumes from it.
        precision: "float64", or "float32" for TPUs and consumer GPUs.
        devices: JAX devices to split the chains over; by default, all accelerators or the CPU.
    """
    schedule = Schedule(warmup=warmup, draws=draws, thin=thin, chains=chains, seed=seed)
    job = Job.of(model, data, schedule, sampler, keep, Hardware(precision, devices))
    return supervised(job, None, progress, checkpoint)


def prior_predictive_check(
    model: Model, data: Panel | pd.DataFrame, replicates: int = 200, *, seed: int = 0
) -> PredictiveCheck:
    """Statistics of data sets simulated from the priors, beside those of the data."""
    return predictive_check(model, checked_panel(model, data).frame, None, replicates, seed)
