"""From a model and data to a Fit."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.checks import PredictiveCheck
from zoo.data.panel import Panel, as_panel
from zoo.errors import ConvergenceWarning, InputError, as_names, require_known
from zoo.fitted import Fit
from zoo.inference.chains import Schedule, run_chains
from zoo.inference.likelihood import Sites
from zoo.inference.nuts import NumPyroNUTS
from zoo.inference.plan import Plan, assemble
from zoo.inference.target import Position, Target
from zoo.models.base import Model
from zoo.verbs.base import predictive_check


def checked_panel(model: Model, data: Panel | pd.DataFrame) -> Panel:
    if not isinstance(model, Model):
        raise InputError(
            "The first argument must be a model, such as zoo.CommonVolatilityVAR(blocks=...), "
            f"not {type(model).__name__}."
        )
    panel = as_panel(data)
    return replace(panel, frame=model.select(panel))


def choose_plan(model: Model, target: Target, sampler: str | Plan, warmup: int) -> Plan:
    if not isinstance(sampler, Plan):
        require_known("sampler", [sampler], ["auto", "paper", "nuts"])
    sites = target.latent_sites()
    if isinstance(sampler, Plan):
        plan = sampler
    elif sampler == "nuts":
        apart = Plan(tuple(model.unsummed_blocks()))
        owns = tuple(site for site in sites if site not in apart.sites)
        plan = Plan(
            (NumPyroNUTS(owns=owns, warmup=warmup, discrete=model.discrete_block()), *apart.blocks)
        )
    else:
        plan = assemble(model.candidate_blocks(sampler, target), target, sites)
    plan.check(target, sites)
    return plan


def make_plan(model: Model, data: Panel | pd.DataFrame, sampler: str = "auto") -> Plan:
    """The plan that `fit` would run for "auto" or "paper", to read or to edit."""
    require_known("sampler", [sampler], ["auto", "paper"])
    frame = checked_panel(model, data).frame
    with jax.enable_x64(True):
        return choose_plan(model, model.target(frame), sampler, warmup=0)


def _inside_priors(position: Position, target: Target, rng: np.random.Generator) -> Position:
    """Redraw from its prior any starting value that a swapped prior rules out."""
    for site, prior in target.priors.items():
        if not np.all(prior.support(position[site])):
            position[site] = prior.sample(jax.random.key(rng.integers(2**32)))
    return position


def _carried_on(last: xr.Dataset, fresh: Sites) -> Sites:
    """Paths repeat their last value on the new dates, and new gaps keep their fresh values."""
    start = dict(fresh)
    for site, draw in last.items():
        value, new = draw.to_numpy(), np.asarray(fresh[str(site)])
        if value.shape != new.shape:
            rest = new[len(value) :]
            value = np.concatenate(
                [value, np.broadcast_to(value[-1], rest.shape) if "date" in draw.dims else rest]
            )
        start[str(site)] = value
    return start


def _aligned(model: Model, panel: Panel, draws: Sites) -> Sites:
    """All chains together, so that they share their labels."""
    pooled = {site: values.reshape(-1, *values.shape[2:]) for site, values in draws.items()}
    return {s: v.reshape(draws[s].shape) for s, v in model.aligned(pooled, panel.frame).items()}


def sample(
    model: Model,
    panel: Panel,
    target: Target,
    plan: Plan,
    schedule: Schedule,
    keep: tuple[str, ...],
    progress: bool = False,
    earlier: Fit | None = None,
) -> Fit:
    """For a checked panel, its target and a plan. It does not judge the result.

    The chains go on from those of an `earlier` fit, whose sample may end sooner.
    """
    with jax.enable_x64(True):

        def initial_position(chain: int, rng: np.random.Generator) -> Position:
            start = model.dispersed_start(panel.frame, rng)
            if earlier is not None:
                start = _carried_on(earlier.posterior.isel(chain=chain, draw=-1), start)
            return _inside_priors({s: jax.device_put(start[s]) for s in plan.sites}, target, rng)

        stored = tuple(sorted({*keep, *model.alignment_sites(panel.frame)}))
        run = run_chains(plan, target, initial_position, schedule, stored, progress)
    draws = {site: v for site, v in _aligned(model, panel, run.draws).items() if site in keep}
    labels, shape = model.labels(panel.frame), (schedule.chains, schedule.draws)
    return Fit(
        model=model,
        data=panel,
        plan=plan,
        posterior=labels.dataset(draws, *shape),
        sample_stats=labels.dataset(run.stats, *shape),
        seconds=run.seconds,
        schedule=schedule,
    )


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
) -> Fit:
    """Sample the posterior from dispersed starts, and warn if the chains have not converged.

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
    """
    schedule = Schedule(warmup=warmup, draws=draws, thin=thin, chains=chains, seed=seed)
    panel = checked_panel(model, data)
    with jax.enable_x64(True):
        target = model.target(panel.frame)
        plan = choose_plan(model, target, sampler, warmup)
    keep = plan.sites if keep is None else as_names("keep", keep)
    if not keep:
        raise InputError("keep is empty. Name at least one site, or leave it out to keep all.")
    require_known("site in keep", keep, plan.sites)
    result = sample(model, panel, target, plan, schedule, keep, progress)
    diagnosis = result.diagnose(parameters=False)
    if diagnosis.problems or not diagnosis.converged:
        warnings.warn(f"{diagnosis.verdict} See fit.diagnose().", ConvergenceWarning, stacklevel=2)
    return result


def prior_predictive_check(
    model: Model, data: Panel | pd.DataFrame, replicates: int = 200, *, seed: int = 0
) -> PredictiveCheck:
    """Statistics of data sets simulated from the priors, beside those of the data."""
    return predictive_check(model, checked_panel(model, data).frame, None, replicates, seed)
