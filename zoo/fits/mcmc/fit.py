"""A Fit, and the ways to go on from one: more draws, or other priors."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from zoo.data.panel import Panel
from zoo.errors import ConvergenceWarning, InputError, require_count
from zoo.fits.changes import Changes, changes_between
from zoo.fits.mcmc import priors as fit_priors
from zoo.fits.mcmc.checkpoints import Checkpoint
from zoo.fits.mcmc.jobs import Job, aligned, labelled
from zoo.fits.mcmc.sensitivity import FitWithSensitivity
from zoo.fits.mcmc.updating import require_continuation
from zoo.models.base import Model
from zoo.priors.sites import Prior
from zoo.runtime.files import FilePath, claimed
from zoo.sampling.chains import Interrupted, Run
from zoo.sampling.hardware import Hardware
from zoo.sampling.plan import Plan, Sampler
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Snapshot
from zoo.sampling.target import Target
from zoo.sampling.warmup import last_stage
from zoo.storage.fingerprints import fingerprint
from zoo.storage.runs import Parts, arrays_of, sampled_parts, with_other_modes
from zoo.storage.schemes import with_identified
from zoo.structural.draws import kept_sites

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BY_USER = "by Ctrl-C"
BY_TIME = "at max_minutes"
_FIRST_LOOK = 125  # draws a chain; two such chains seldom reach an ESS of 100 any sooner
_GROWTH = 1.4  # of the chains, between looks


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(FitWithSensitivity):
    """A fit holds the draws from a posterior that `zoo.fit` made.

    Attributes:
        model: The model that was fitted.
        data: The Panel of the columns that it used.
        plan: The blocks of each sweep.
        posterior: The draws of each site, over chain and draw.
        sample_stats: The blocks' acceptance rates and other statistics.
        seconds: The time spent "compiling" and "sampling".
        schedule: The lengths of the run, and its seed.
        recipe: The sampler's name, the precision, and any later change to the draws.
        snapshot: The chains' last state, from which they can go on.
        search: How the search for modes went, if there was one.
        other_modes: The fits of any further modes.
        stopped: How the run was cut short, if it was.
        changes: After `update`, what has changed. It is not saved.
        identified: How `identify` has identified the shocks, or None if they are the model's own.
    """

    stopped: str | None = None  # how its run was cut short
    changes: Changes | None = None

    @classmethod
    def of(cls, job: Job, run: Run) -> "Fit":
        draws = aligned(job.model, job.panel, run.draws, job.keep)
        posterior, sample_stats = labelled(job.model, job.panel, draws, run.stats)
        return cls(
            model=job.model,
            data=job.panel,
            plan=job.plan,
            posterior=posterior,
            sample_stats=sample_stats,
            seconds=run.seconds,
            schedule=replace(job.schedule, draws=run.length),
            recipe=job.recipe,
            snapshot=run.snapshot,
            search=job.search,
        )

    def stable(self) -> "Fit":
        """Leave out the explosive draws, for the posterior given that the VAR is stable.

        Returns:
            A fit whose chains are cut to the length of the one that has fewest draws left.
        """
        if self.identified is not None:
            return self._identified_again("call stable()", Fit.stable)
        if self.other_modes:
            return self._in_every_mode(Fit.stable)
        is_stable = ~self.explosive().to_numpy()
        if not (length := int(is_stable.sum(axis=1).min())):
            raise InputError(
                "Every draw of a chain is explosive, so none would be left. Difference any "
                "trending series, or tighten the prior on the lag coefficients."
            )
        rows = np.array([np.flatnonzero(own)[:length] for own in is_stable])
        chosen = np.arange(len(rows))[:, None], rows
        posterior, stats = (
            own.isel(draw=slice(length)).copy(
                data={n: v[chosen] for n, v in arrays_of(own).items()}
            )
            for own in (self.posterior, self.sample_stats)
        )
        recipe = self.recipe._replace(is_stable=True)
        return replace(self, posterior=posterior, sample_stats=stats, recipe=recipe)

    @property
    def priors(self) -> fit_priors.Priors:
        """The prior of each site, which prints as a table."""
        return fit_priors.Priors(self.model, self.data)

    def plot_prior(self, site: str, elements: Sequence[str] | None = None) -> "Figure":
        """Plot a site's prior against its posterior.

        Args:
            site: The name of a site that has a prior.
            elements: The values to show, labelled as in `summary`; by default the first twelve.

        Returns:
            The matplotlib figure.
        """
        return fit_priors.plot_prior(self.model, self.data, self.posterior, site, elements)

    def _last_state(self) -> tuple[Schedule, Snapshot]:
        """A fit of format 1 has only its last draws, and so warms up again with a new seed."""
        if self.schedule is None:
            raise InputError("This fit was not made by zoo.fit, so it has no chains to go on.")
        if self.snapshot is not None:
            return self.schedule, self.snapshot
        return self.schedule.for_run(0), Snapshot(0, arrays_of(self.posterior.isel(draw=-1)), {})

    def _kept(self) -> list[str] | None:
        sites = list(map(str, self.posterior))
        return None if set(sites) == set(self.plan.sites) else sites

    def _job_alike(
        self,
        model: Model,
        schedule: Schedule,
        sampler: Sampler | None = None,
        devices: Sequence[Any] | None = None,
        data: Panel | None = None,
    ) -> Job:
        """Return a job with this fit's sampler, precision and kept sites."""
        hardware = Hardware(self.recipe.precision, devices)
        chosen = sampler or self.recipe.sampler or self.plan
        job = Job.of(model, self.data if data is None else data, schedule, chosen, None, hardware)
        if (kept := self._kept()) is not None:
            job = replace(job, keep=tuple(site for site in kept if site in job.keep) or job.keep)
        if data is not None:
            return job
        # A job on the same data goes on at the sizes that this fit's tuning has.
        room = self.recipe.room if job.sampler == self.recipe.sampler else None
        return replace(job, room=room, search=self.search)

    def extend(
        self,
        draws: int = 1000,
        *,
        sampler: Plan | None = None,
        checkpoint: FilePath | None = None,
        devices: Sequence[Any] | None = None,
        progress: bool = True,
    ) -> "Fit":
        """Go on with the chains, as a longer run would have.

        Args:
            draws: The further draws in each chain.
            sampler: The plan, which is needed only for a loaded fit whose plan was your own.
            checkpoint: A file to save the run to as it goes.
            devices: The JAX devices to split the chains over.
            progress: Whether to show a progress bar.

        Returns:
            A new fit with the old draws and the new.
        """
        require_count("draws", draws, 1)
        if self.pareto_k is not None:
            raise InputError("A preview has no chains of its own. Use refit.")
        if self.recipe.is_stable:
            raise InputError("Extend the fit that has all its draws, and then call stable().")
        options: dict[str, Any] = dict(sampler=sampler, devices=devices, progress=progress)
        if self.identified is not None:
            options["checkpoint"] = checkpoint
            return self._identified_again("extend it", lambda own: own.extend(draws, **options))
        if self.other_modes:
            return self._in_every_mode(lambda mode: mode.extend(draws, **options), checkpoint)
        schedule, snapshot = self._last_state()
        schedule = replace(schedule, draws=schedule.draws + draws)
        job = self._job_alike(self.model, schedule, sampler, devices)
        so_far = kept_sites(self.posterior, job.stored), arrays_of(self.sample_stats)
        return supervised(job, Run(*so_far, self.seconds, snapshot), progress, checkpoint)

    def refit(
        self,
        priors: Mapping[str, Prior] | None = None,
        *,
        warmup: int | None = None,
        draws: int | None = None,
        thin: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        sampler: Sampler | None = None,
        checkpoint: FilePath | None = None,
        devices: Sequence[Any] | None = None,
        progress: bool = True,
    ) -> "Fit":
        """Sample again under other priors, from this fit's state and tuning.

        Arguments that are left out keep this fit's values.

        Args:
            priors: Priors by site, to lay over the model's.
            warmup: The sweeps of tuning. By default only the last 15% of this fit's are run, unless
                a new block needs them all.
            draws: The draws to keep from each chain.
            thin: The sweeps for each kept draw.
            chains: The number of chains.
            seed: The same seed gives the same result.
            sampler: "auto", "paper", "nuts" or a Plan.
            checkpoint: A file to save the run to as it goes.
            devices: The JAX devices to split the chains over.
            progress: Whether to show a progress bar.

        Returns:
            The new fit.
        """
        given: dict[str, Any] = dict(
            warmup=warmup, draws=draws, thin=thin, chains=chains, seed=seed
        )
        options: dict[str, Any] = given | dict(sampler=sampler, devices=devices, progress=progress)
        if self.identified is not None:
            options["checkpoint"] = checkpoint
            return self._identified_again("refit it", lambda own: own.refit(priors, **options))
        if self.other_modes:
            return self._in_every_mode(lambda mode: mode.refit(priors, **options), checkpoint)
        schedule, snapshot = self._last_state()
        schedule = replace(schedule, **{name: v for name, v in given.items() if v is not None})
        model = self.model.with_priors({} if priors is None else priors)
        job = self._job_alike(model, schedule, sampler, devices)
        first = last_stage(schedule.warmup) if warmup is None else 0
        start = _warm_start(job, snapshot, first)
        result = supervised(job, start, progress, checkpoint)
        return result.stable() if self.recipe.is_stable else result

    def quick_refit(self, priors: Mapping[str, Prior], *, progress: bool = True) -> "Fit":
        """Give the broad picture under other priors as soon as it can be had, as for a slider.

        That is a `preview` where one is reliable. Elsewhere it is a refit that stops once it is
        usable. It warns if it would need more draws than this fit has. `extend` goes on from it.

        Args:
            priors: Priors by site, to lay over the model's.
            progress: Whether to show a progress bar.

        Returns:
            The new fit, whose `pareto_k` is None unless it is a preview.
        """
        if self.identified is not None:
            return self._identified_again(
                "refit it", lambda own: own.quick_refit(priors, progress=progress)
            )
        if self.other_modes:
            return self._in_every_mode(lambda mode: mode.quick_refit(priors, progress=progress))
        with suppress(InputError):  # a refit names any fault in the priors themselves
            return self.preview(priors)
        schedule, snapshot = self._last_state()
        job = self._job_alike(self.model.with_priors(priors), schedule)
        start = _warm_start(job, snapshot, last_stage(schedule.warmup))
        result = _until_usable(job, start, progress)
        return result.stable() if self.recipe.is_stable else result

    def update(
        self,
        data: Panel | pd.DataFrame,
        *,
        max_minutes: float | None = None,
        draws: int | None = None,
        seed: int = 0,
        sampler: Plan | None = None,
        checkpoint: FilePath | None = None,
        devices: Sequence[Any] | None = None,
        progress: bool = True,
    ) -> "Fit":
        """Fit the model to later dates or a revised vintage, from this fit's state and tuning.

        Each mode is sampled until it has converged, with 1,000 to 2,000 draws a chain. No search is
        made for new modes.

        Args:
            data: The whole new sample, with the same series and the same first date.
            max_minutes: When the run stops, converged or not; 30 by default.
            draws: The draws to keep from each chain, for a run of given length.
            seed: The same seed gives the same result.
            sampler: The plan, which is needed only for a loaded fit whose plan was your own.
            checkpoint: A file to save the run to as it goes. The same call resumes from it.
            devices: The JAX devices to split the chains over.
            progress: Whether to show a progress bar, and to print what has changed.

        Returns:
            The new fit, whose `changes` compares it with this one.

        Example:
            >>> import zoo
            >>> frame = zoo.datasets.load("demo").frame[["GDPC1", "UNRATE"]]
            >>> fit = zoo.fit(zoo.RecursiveVAR(2), frame[:-1], progress=False)
            >>> len(fit.update(frame, progress=False).changes.new_dates)
            1
        """
        from zoo.fits.mcmc.entry import update  # which builds on this class

        if self.pareto_k is not None:
            raise InputError("A preview has no chains of its own. Use refit, and update that.")
        if draws is not None and self.other_modes:
            raise InputError("This fit has several modes. Omit draws, or update each of modes().")

        def updated(own: "Fit") -> "Fit":
            result = update(
                own, data, draws, max_minutes, seed, sampler, checkpoint, devices, progress
            )
            return result.stable() if own.recipe.is_stable else result

        is_plain = self.identified is None
        result = updated(self) if is_plain else self._identified_again("update it", updated)
        result = replace(result, changes=result.changes_since(self))
        if progress:
            print(result.changes)
        return result

    def changes_since(self, earlier: "Fit") -> Changes:
        """Compare this fit's uncertainty and forecast with those of a fit to earlier data.

        Args:
            earlier: A fit of the same series from the same first date.

        Returns:
            The revisions, as sentences and as tables.
        """
        if not isinstance(earlier, Fit):
            raise InputError(f"earlier must be a fit from zoo.fit, not {type(earlier).__name__}.")
        require_continuation(earlier.data, self.data)
        return changes_between(earlier, self)

    def _resampled(self, target: Target, draws: int) -> "Fit":
        if self.identified is not None:
            return self._identified_again("refit it", lambda own: own._resampled(target, draws))
        schedule, snapshot = self._last_state()
        # Other random numbers, so that the two fits' errors are independent.
        schedule = replace(schedule.for_run(0), draws=draws)
        job = replace(self._job_alike(self.model, schedule), target=target, search=None)
        start = _warm_start(job, snapshot, last_stage(schedule.warmup))
        try:
            result = sample(job, start)
        except Interrupted:
            raise KeyboardInterrupt from None
        return result.stable() if self.recipe.is_stable else result

    def preview(self, priors: Mapping[str, Prior]) -> "Fit":
        """Resample these draws towards other priors, or refuse if that would be unreliable.

        Args:
            priors: Priors by site, to lay over the model's.

        Returns:
            A fit with no chains of its own, whose `pareto_k` is its diagnostic.
        """
        if self.pareto_k is not None:
            raise InputError("This is a preview already. Start from the fit that it came from.")
        if self.identified is not None:
            return self._identified_again("preview it", lambda own: own.preview(priors))
        if self.other_modes:
            return self._in_every_mode(lambda mode: mode.preview(priors))
        model = self.model.with_priors(priors)
        shape = (self.posterior.sizes[d] for d in ("chain", "draw"))
        weights = fit_priors.reweighting(self.model, model, list(priors), self.data, self.posterior)
        chosen = np.divmod(weights.resampled().reshape(*shape), self.posterior.sizes["draw"])
        draws = {site: values[chosen] for site, values in arrays_of(self.posterior).items()}
        recipe = self.recipe._replace(pareto_k=weights.pareto_k)
        return replace(self, model=model, posterior=self.posterior.copy(data=draws), recipe=recipe)

    def _notes(self) -> Iterable[str]:
        if self.pareto_k is not None:
            yield f"A preview: other priors' draws, reweighted (Pareto k {self.pareto_k:.2f})."
        if self.recipe.is_stable:
            yield "Explosive draws were left out, so results assume that the VAR is stable."
        yield from super()._notes()

    def _contents(self) -> Parts:
        how = self.plan, self.seconds, self.schedule, self.recipe, self.snapshot, self.search
        parts = sampled_parts(self.posterior, self.sample_stats, *how)
        parts[2]["fingerprint"] = fingerprint(self.model, self.data, self.snapshot)
        parts = with_identified(parts, self.identified)
        return with_other_modes(parts, [mode._contents() for mode in self.other_modes])


def _warm_start(job: Job, snapshot: Snapshot, sweep: int) -> Run:
    """Return a run with no draws, whose chains go back to a `sweep` of their warm-up."""
    # NumPyro's NUTS counts its own warm-up, which is over.
    tuning = {} if job.sampler == "nuts" else snapshot.tuning
    return Run({}, {}, {}, Snapshot(sweep, snapshot.position, tuning))


def sample(job: Job, earlier: Run | None = None) -> Fit:
    """For studies, which judge their fits themselves."""
    return Fit.of(job, job.run(earlier))


def _until_usable(job: Job, run: Run, progress: bool) -> Fit:
    """Lengthen the chains until they are usable, if the job's schedule allows that."""
    job.announce_slow_blocks()
    draws = min(_FIRST_LOOK, job.schedule.draws)
    while True:
        shorter = replace(job, schedule=replace(job.schedule, draws=draws))
        run = shorter.run(run, progress)
        result = Fit.of(shorter, run)
        if result.mixing.usable:
            return result
        # Early looks can see chains that are still on their way from the old posterior.
        is_hopeless = draws >= job.schedule.draws / 4 and not result.mixing.has_settled
        if is_hopeless or draws == job.schedule.draws:
            warn_unless_sound(result, stacklevel=4)
            return result
        draws = min(round(_GROWTH * draws), job.schedule.draws)


def supervised(job: Job, earlier: Run | None, progress: bool, path: FilePath | None) -> Fit:
    """A run that a user waits for: it can be stopped and resumed, and it warns."""
    job.announce_slow_blocks()
    with claimed(path):
        checkpoint = None if path is None else Checkpoint(path, job)
        if checkpoint is not None and (saved := checkpoint.resume()) is not None:
            earlier = saved if earlier is None or saved.length >= earlier.length else earlier
        try:
            run = job.run(earlier, progress, checkpoint)
        except Interrupted as stop:
            run = stop.run
        if checkpoint is not None:
            checkpoint.keep(run)
    if not run.length:
        raise KeyboardInterrupt("Stopped in warm-up, before any draw.")
    if checkpoint is not None:
        checkpoint.warn_if_behind()
    if run.length < job.schedule.draws:
        message = f"Stopped after {run.length} of {job.schedule.draws} draws. extend() goes on."
        warnings.warn(message, stacklevel=3)
    result = replace(Fit.of(job, run), stopped=BY_USER if run.length < job.schedule.draws else None)
    warn_unless_sound(result, stacklevel=4)
    return result


def warn_unless_sound(result: Fit, stacklevel: int) -> None:
    """Warn of chains that have not converged, and of extreme dates that may decide the results."""
    diagnosis = result.diagnose(parameters=False)
    if diagnosis.problems or not diagnosis.converged:
        message = f"{diagnosis.verdict} See fit.diagnose()."
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)
    for message in result.episodes():
        warnings.warn(message, stacklevel=stacklevel)
