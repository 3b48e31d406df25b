"""From a model and data to a Fit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import jax
import pandas as pd

from zoo.data.panel import Panel, as_panel
from zoo.errors import InputError, require_known
from zoo.fits.base import predictive_check
from zoo.fits.loading import sampled_fit
from zoo.fits.mcmc import updating
from zoo.fits.mcmc.checkpoints import Checkpoint, former_defaults
from zoo.fits.mcmc.fit import Fit, supervised, warn_unless_sound
from zoo.fits.mcmc.jobs import Job, checked_panel, choose_plan
from zoo.fits.mcmc.padding import room_for
from zoo.fits.mcmc.supervising import until_converged
from zoo.models.base import Model
from zoo.results.checks import PredictiveCheck
from zoo.runtime.files import FilePath, claimed
from zoo.sampling.chains import Run
from zoo.sampling.course import DRAWS, MANY_CHAINS, SHORT_DRAWS, Search
from zoo.sampling.hardware import Hardware
from zoo.sampling.plan import Plan, Sampler
from zoo.sampling.schedule import Schedule
from zoo.storage import files
from zoo.storage.runs import Recipe

_USUAL_LENGTHS = dict(warmup=1000, draws=DRAWS, thin=1)
_MINUTES = 30.0


def make_plan(
    model: Model, data: Panel | pd.DataFrame, sampler: Literal["auto", "paper"] = "auto"
) -> Plan:
    """Choose the blocks that `fit` would run.

    Args:
        model: The model, such as `zoo.RecursiveVAR(4)`.
        data: A Panel, or a DataFrame that is used as given.
        sampler: "auto", or "paper" for the sampler that the model was published with.

    Returns:
        The plan, to read or to edit.
    """
    require_known("sampler", [sampler], ["auto", "paper"])
    panel = checked_panel(model, data)
    with jax.enable_x64(True):
        return choose_plan(model, model.target(panel), sampler, warmup=0)


def fit(
    model: Model,
    data: Panel | pd.DataFrame,
    *,
    warmup: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    seed: int = 0,
    sampler: Sampler = "auto",
    thin: int | None = None,
    max_minutes: float | None = None,
    keep: Iterable[str] | None = None,
    progress: bool = True,
    checkpoint: FilePath | None = None,
    precision: Literal["float64", "float32"] = "float64",
    devices: Sequence[Any] | None = None,
) -> Fit:
    """Sample the posterior from dispersed starts, and warn if the chains have not converged.

    With none of `warmup`, `draws` and `thin`, it searches for modes from eight starts, and then
    samples each mode until it has converged, keeping 2,000 draws a chain. Ctrl-C returns the draws
    so far.

    Args:
        model: One of the zoo's models, or your own.
        data: A Panel, or a DataFrame that is used as given.
        warmup: Sweeps that tune the sampler and are discarded; 1,000 beside another length.
        draws: Draws kept from each chain; 2,000 beside another length.
        chains: Chains, run side by side; 2 by default. On an accelerator, a run of no given length
            has 32 chains of 250 draws.
        seed: The same seed gives the same draws on the same machine and versions.
        sampler: "auto", "paper", "nuts" or a Plan.
        thin: Sweeps for each kept draw; 1 beside another length.
        max_minutes: When a run of no given length stops, converged or not; 30 by default.
        keep: The sites to store; all by default.
        progress: Whether to show a progress bar.
        checkpoint: A file to save the run to as it goes. The same call resumes from it.
        precision: "float64", or "float32" for TPUs and consumer GPUs.
        devices: JAX devices to split the chains over; by default, all accelerators or the CPU.

    Returns:
        The draws, with their diagnosis and all the results.

    Example:
        >>> import zoo
        >>> model = zoo.RecursiveVAR(2, ["GDPC1", "UNRATE"])
        >>> fit = zoo.fit(model, zoo.datasets.load("demo"), progress=False)
        >>> fit.diagnose(parameters=False).status
        'converged'
    """
    lengths = dict(warmup=warmup, draws=draws, thin=thin)
    given = {name: value for name, value in lengths.items() if value is not None}
    minutes = _checked_minutes(max_minutes, given)
    hardware = Hardware(precision, devices)
    usual = _USUAL_LENGTHS
    if chains is None and not given and hardware.is_accelerator:
        usual = usual | {"draws": SHORT_DRAWS}
        chains = MANY_CHAINS
    schedule = Schedule(**usual | given, chains=2 if chains is None else chains, seed=seed)
    if former := former_defaults(model, checkpoint):
        model = replace(model, **former)
    job = Job.of(model, data, schedule, sampler, keep, hardware)
    job = replace(job, has_former_defaults=bool(former))
    with claimed(checkpoint):
        earlier = {} if checkpoint is None else files.details_of(checkpoint)
        search = earlier.get("search")
        if earlier:
            job = replace(job, room=Recipe.saved_in(earlier).room)
        elif not given:
            job = _with_room(job)
        if not given and (not earlier or "course" in earlier):
            return until_converged(job, minutes, progress, checkpoint)
        if not given and search and checkpoint is not None:
            return _finished(job, checkpoint)
        if given.keys() == {"draws"} and search and search["seed"] == seed:
            # More draws for a run that chose its own warm-up and thinning.
            asked = {} if chains is None else {"chains": chains}
            schedule = Schedule(**earlier["schedule"] | given | asked)
            job = replace(job, schedule=schedule, search=Search(**search))
            job = job.with_warmup(schedule.warmup)
        return supervised(job, None, progress, checkpoint)


def _with_room(job: Job) -> Job:
    """Leave a default fit room for a year where that is cheap, so that no update compiles."""
    is_updated = job.panel.period in ("months", "quarters")
    if not (job.model.always_leaves_room and job.sampler == "auto" and is_updated):
        return job
    return replace(job, room=room_for(job.model, job.panel, job.target))


def update(
    earlier: Fit,
    data: Panel | pd.DataFrame,
    draws: int | None,
    max_minutes: float | None,
    seed: int,
    sampler: Plan | None,
    checkpoint: FilePath | None,
    devices: Sequence[Any] | None,
    progress: bool,
) -> Fit:
    """Carry out `Fit.update`, for a fit that has all its draws and no scheme."""
    minutes = _checked_minutes(max_minutes, {} if draws is None else {"draws": draws})
    usual = SHORT_DRAWS if earlier._superchains else DRAWS
    schedule = replace(earlier._last_state()[0], draws=usual if draws is None else draws, seed=seed)
    job = earlier._job_alike(earlier.model, schedule, sampler, devices, as_panel(data))
    job = updating.continued_job(earlier, job)
    if draws is not None:
        warmup, snapshot = updating.carried_state(earlier, job)
        job = replace(job, schedule=updating.schedule_of_mode(schedule, job, 0, warmup))
        job = replace(job, search=earlier.search and earlier.search._replace(is_inherited=True))
        return supervised(job.with_warmup(warmup), Run({}, {}, {}, snapshot), progress, checkpoint)
    job = replace(job, schedule=replace(schedule, thin=1))
    with claimed(checkpoint):
        saved = {} if checkpoint is None else files.details_of(checkpoint)
        if checkpoint is not None and saved and "course" not in saved:
            return _finished(job, checkpoint)
        begin = partial(updating.continued_course, earlier, job)
        return until_converged(job, minutes, progress, checkpoint, begin)


def _checked_minutes(minutes: float | None, lengths: dict[str, int]) -> float:
    if minutes is None:
        return _MINUTES
    if isinstance(minutes, bool) or not (isinstance(minutes, Real) and float(minutes) > 0):
        raise InputError(f"max_minutes must be a positive number, not {minutes!r}.")
    if lengths:
        raise InputError(
            "max_minutes limits a run that chooses its own length. Leave out "
            f"{', '.join(lengths)}, or else max_minutes."
        )
    return float(minutes)


def _finished(job: Job, path: FilePath) -> Fit:
    """The fit in the checkpoint of a run that has ended."""
    saved = Checkpoint(path, job).read(has_lengths=False)
    assert saved is not None
    result = sampled_fit(path, job.model, saved)
    warn_unless_sound(result, stacklevel=4)
    return result


def prior_predictive_check(
    model: Model, data: Panel | pd.DataFrame, replicates: int = 200, *, seed: int = 0
) -> PredictiveCheck:
    """Compare the data with data sets that the priors simulate.

    Args:
        model: The model, such as `zoo.RecursiveVAR(4)`.
        data: A Panel, or a DataFrame that is used as given.
        replicates: The number of data sets to simulate.
        seed: The same seed gives the same result.

    Returns:
        The statistics of each simulated data set, and those of the data.
    """
    return predictive_check(model, checked_panel(model, data), None, replicates, seed)
