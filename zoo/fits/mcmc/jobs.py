"""All that decides a run's draws: the model, the data, the plan, the lengths and the seed."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import prod

import jax
import numpy as np
import pandas as pd
import xarray as xr

from zoo.data import exclusions
from zoo.data.checks import check_crowding
from zoo.data.panel import Panel, as_panel
from zoo.data.stand_ins import with_stand_ins
from zoo.errors import InputError, as_names, require_known
from zoo.fits.mcmc.padding import Padding
from zoo.models.base import Model
from zoo.models.parts.checks import check_lags_vary, check_terms
from zoo.models.parts.excluded_dates import exclusion_blocks
from zoo.models.registry import is_built_in
from zoo.runtime import compiler
from zoo.sampling import contract
from zoo.sampling.blocks import Block
from zoo.sampling.chains import Chains, Keeper, Run
from zoo.sampling.course import Search
from zoo.sampling.hardware import Hardware
from zoo.sampling.nuts import NUTS, NumPyroNUTS
from zoo.sampling.plan import Plan
from zoo.sampling.planning import assemble
from zoo.sampling.prior_blocks import fixed_blocks
from zoo.sampling.room import Room
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Arrays, Snapshot
from zoo.sampling.target import Position, Target
from zoo.storage.runs import Recipe

_SLOW_NUTS = 200  # values in one block


def _check_what_remains(model: Model, panel: Panel) -> None:
    dropped = exclusions.is_dropped(exclusions.is_excluded(panel.frame, model.exclude), model.lags)
    remaining = panel.frame[~dropped].reset_index(drop=True)
    try:
        with warnings.catch_warnings(action="ignore"):  # the whole sample has given them
            model.select(replace(panel, frame=remaining))
        series = panel.frame[model.series_names(panel.frame)]
        check_lags_vary(exclusions.informative(series, model.exclude), model.lags)
    except InputError as error:
        raise InputError(
            f"Without the excluded dates and the {model.lags} after each span, the data cannot be "
            f"used. {error}"
        ) from error


def _check_names(columns: pd.Index) -> None:
    for name in columns:
        if isinstance(name, tuple):
            raise InputError(
                f"The columns' names have several levels, as in {name!r}. Give each one name: "
                'frame.columns = [" ".join(map(str, name)) for name in frame.columns].'
            )


def _as_published(model: Model, guessed: Panel, given: Panel) -> Panel:
    """Take the guesses out of the selected columns again, if the model can draw those series."""
    slower = [name for name in given.lower_frequency if name in guessed.frame]
    if not slower:
        return guessed
    frame = guessed.frame.copy()
    for name in slower:
        if name not in model.drawable_series(frame):
            raise InputError(
                f"{name!r} is published less often than the other series, so its dates between "
                "must be drawn. That needs a model with missing=True, in which it is an ordinary "
                "series. Or give make_panel its own frequency=."
            )
        frame[name] = given.frame[name]
    check_crowding(frame, model.lags)
    return replace(guessed, frame=frame)


def checked_panel(model: Model, data: Panel | pd.DataFrame) -> Panel:
    if not isinstance(model, Model):
        raise InputError(
            "The first argument must be a model, such as zoo.CommonVolatilityVAR(blocks=...), "
            f"not {type(model).__name__}."
        )
    panel = as_panel(data)
    _check_names(panel.frame.columns)
    # The checks look at a plausible path of any series that has a lower frequency.
    guessed = replace(panel, frame=with_stand_ins(panel))
    guessed = replace(guessed, frame=model.select(guessed))
    if model.exclude:
        _check_what_remains(model, guessed)
    panel = exclusions.restandardised(_as_published(model, guessed, panel), model.exclude)
    check_terms(model.sample(panel))
    return panel


def choose_plan(model: Model, target: Target, sampler: str | Plan, warmup: int) -> Plan:
    if not isinstance(sampler, Plan):
        require_known("sampler", [sampler], ["auto", "paper", "nuts"])
    if not is_built_in(type(model)):
        contract.check_equations(target)
        contract.check_options_are_read(target)
    sites = target.latent_sites()

    def candidates(view: Target) -> list[Block]:
        return [*model.candidate_blocks(str(sampler), view), *exclusion_blocks(view)]

    if isinstance(sampler, Plan):
        plan = sampler
    elif sampler == "nuts":
        apart = Plan((*model.unsummed_blocks(), *fixed_blocks(target)))
        owns = tuple(site for site in sites if site not in apart.sites)
        plan = Plan(
            (NumPyroNUTS(owns=owns, warmup=warmup, discrete=model.discrete_block()), *apart.blocks)
        )
    else:
        plan = assemble(candidates, target, sites)
    plan.check(target, sites)
    return plan


def aligned(model: Model, panel: Panel, draws: Arrays, keep: Iterable[str]) -> Arrays:
    """Return the kept draws as users see them, with all chains under the same labels."""
    if model.alignment_sites(panel.frame):
        guessed = with_stand_ins(panel)
        pooled = {site: values.reshape(-1, *values.shape[2:]) for site, values in draws.items()}
        draws = {s: v.reshape(draws[s].shape) for s, v in model.aligned(pooled, guessed).items()}
    return model.restricted({s: values for s, values in draws.items() if s in keep}, panel.frame)


def labelled(model: Model, panel: Panel, draws: Arrays, stats: Arrays) -> list[xr.Dataset]:
    labels = model.labels(panel.frame)
    shape = next(iter(draws.values())).shape[:2]
    return [labels.dataset(arrays, *shape) for arrays in (draws, stats)]


def _typical(_: None, target: Target, given: Position, seed: jax.Array) -> Position:
    shapes = target.shapes()
    # A model may give a site of its own the name that its parent gave to another.
    suited = {site: value for site, value in given.items() if value.shape == shapes[site].shape}
    return target.typical(jax.random.key(seed), suited)


def _carried_on(last: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """In a longer sample, paths repeat their last value."""
    if last.shape == fresh.shape:
        return last
    if (
        not 0 < last.ndim == fresh.ndim
        or last.shape[1:] != fresh.shape[1:]
        or len(last) > len(fresh)
    ):
        return fresh
    return np.concatenate([last, np.broadcast_to(last[-1], fresh[len(last) :].shape)])


@dataclass(frozen=True, eq=False)
class Job:
    model: Model
    panel: Panel
    target: Target
    plan: Plan
    schedule: Schedule
    keep: tuple[str, ...]
    sampler: str | None = None  # the plan's name, unless it is a user's own
    hardware: Hardware = field(default_factory=Hardware)
    search: Search | None = None  # that of the fit which this job goes on from
    room: Room | None = None  # the sizes that its sweep is compiled for, if not its own
    has_former_defaults: bool = False  # it resumes what an older release began
    is_update: bool = False  # it goes on from a fit to earlier data

    @classmethod
    def of(
        cls,
        model: Model,
        data: Panel | pd.DataFrame,
        schedule: Schedule,
        sampler: str | Plan = "auto",
        keep: Iterable[str] | None = None,
        hardware: Hardware | None = None,
    ) -> "Job":
        panel = checked_panel(model, data)
        with jax.enable_x64(True):
            target = model.target(panel)
            plan = choose_plan(model, target, sampler, schedule.warmup)
        keep = plan.sites if keep is None else as_names("keep", keep)
        if not keep:
            raise InputError("keep is empty. Name at least one site, or leave it out to keep all.")
        require_known("site in keep", keep, plan.sites)
        name = sampler if isinstance(sampler, str) else None
        return cls(model, panel, target, plan, schedule, keep, name, hardware or Hardware())

    @property
    def stored(self) -> tuple[str, ...]:
        return tuple(sorted({*self.keep, *self.model.alignment_sites(self.panel.frame)}))

    @property
    def recipe(self) -> Recipe:
        return Recipe(
            self.sampler,
            self.hardware.precision,
            room=self.room,
            has_former_defaults=self.has_former_defaults,
        )

    def shapes(self) -> dict[str, jax.ShapeDtypeStruct]:
        """Return the shape of each site in the plan."""
        with jax.enable_x64(True):
            shapes = self.target.shapes()
        return {site: shapes[site] for site in self.plan.sites}

    def with_warmup(self, warmup: int) -> "Job":
        """Return the job with another warm-up, which NumPyro's NUTS holds in its plan."""
        job = replace(self, schedule=replace(self.schedule, warmup=warmup))
        if self.sampler != "nuts":
            return job
        with jax.enable_x64(True):
            return replace(job, plan=choose_plan(self.model, self.target, "nuts", warmup))

    def features(self, draws: Arrays) -> np.ndarray:
        """Return the (chain, draw, feature) numbers by which modes are told apart."""
        return self.model.features(labelled(self.model, self.panel, draws, {})[0], self.panel.frame)

    def announce_slow_blocks(self) -> None:
        if self.sampler is None or not self.model.priors:
            return
        for block in self.plan.blocks:
            if not isinstance(block, NUTS):
                continue
            shapes = self.shapes()
            if (size := sum(prod(shapes[site].shape) for site in block.owns)) > _SLOW_NUTS:
                warnings.warn(
                    f"Under these priors NUTS must sample {', '.join(block.owns)}, which is "
                    f"{size:,} values and may be very slow. Normal, StudentT, Cauchy and Laplace "
                    "priors keep the exact steps. See zoo.make_plan.",
                    stacklevel=4,
                )

    def _start(self, rng: np.random.Generator, known: Arrays) -> Arrays:
        """Return one chain's start. A value that its prior rules out is drawn from that prior."""
        start = self.model.dispersed_start(self.panel, rng)
        for hierarchy in self.target.hierarchies.values():
            start |= hierarchy.start
        if not is_built_in(type(self.model)) or not start.keys() >= set(self.plan.sites):
            given = {site: start[site] for site in self.plan.sites if site in start}
            start = compiler.run(_typical, None, self.target, given, rng.integers(2**32))
        start |= {s: _carried_on(v, np.asarray(start[s])) for s, v in known.items() if s in start}
        start |= {site: self.target.prior(site).value for site in self.target.fixed_sites}
        with jax.enable_x64(True):
            for site, prior in self.target.resolved(start).priors.items():
                if not np.all(prior.support(start[site])):
                    start[site] = prior.sample(jax.random.key(rng.integers(2**32)))
        return {site: np.asarray(start[site]) for site in self.plan.sites}

    def chains(self, earlier: Run | None = None) -> Chains:
        """Return chains that go on from an `earlier` run's state, as far as that applies."""
        known = Snapshot(0, {}, {}) if earlier is None else earlier.snapshot
        padding = self.room and Padding.of(
            self.room, self.model, self.panel, self.plan, self.target
        )

        def initial_position(chain: int, rng: np.random.Generator) -> dict:
            position, tuning = jax.tree.map(lambda values: values[chain % len(values)], known[1:])
            start = self._start(rng, position)
            return padding.position(start, tuning) if padding else start

        with self.hardware.active():
            return Chains(
                (padding or self).plan,
                (padding or self).target,
                initial_position,
                self.schedule,
                self.stored,
                self.hardware,
                earlier,
                padding.real_rows if padding else None,
                self.is_update,
            )

    def run(
        self, earlier: Run | None = None, progress: bool = False, keeper: Keeper | None = None
    ) -> Run:
        return self.chains(earlier).run(progress, keeper)
