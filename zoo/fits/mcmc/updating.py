"""Carrying a fit's chains over to later dates, or to a revised vintage of its data."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from zoo.data.panel import Panel
from zoo.data.stand_ins import with_stand_ins
from zoo.errors import InputError
from zoo.fits.mcmc.jobs import Job
from zoo.fits.mcmc.padding import room_for
from zoo.sampling.course import UPDATE_LOOKS, Candidate, Course
from zoo.sampling.dropped_rows import UNOBSERVED
from zoo.sampling.gaps import MISSING
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Snapshot
from zoo.sampling.warmup import last_stage

if TYPE_CHECKING:
    from zoo.fits.mcmc.fit import Fit

_SETTLING = 60  # draws' worth of sweeps, which is several autocorrelation times of a converged fit
_LARGE_REVISION = 0.25  # sds of a series, as a root mean square over the shared dates


def require_continuation(earlier: Panel, panel: Panel) -> None:
    """Refuse data that are not the same series from the same date."""
    old = earlier.frame
    new = panel.frame
    remedy = "To fit other data, use zoo.fit."
    if list(new.columns) != list(old.columns):
        raise InputError(
            f"The fit has the series {list(old.columns)}, and the new data have "
            f"{list(new.columns)}. {remedy}"
        )
    if len(new) < len(old) or list(map(str, new.index[: len(old)])) != list(map(str, old.index)):
        raise InputError(
            f"The fit's data run from {old.index[0]} to {old.index[-1]}, and the new data from "
            f"{new.index[0]} to {new.index[-1]}. An update takes the whole sample, from the same "
            f"first date to the same or a later last one. {remedy}"
        )
    for name in old.columns:
        before, after = (own.units_of(name) for own in (earlier, panel))
        if (before.code, before.every) != (after.code, after.every):
            raise InputError(
                f"{name!r} had the transformation code {before.code} and a figure every "
                f"{before.every} date(s), and now has {after.code} and {after.every}. Build the "
                f"new Panel as the old one was built. {remedy}"
            )


def continued_job(earlier: "Fit", job: Job, spare: int | None = None) -> Job:
    """Put the new data's job in the earlier fit's room, or in a new one if that is too small."""
    require_continuation(earlier.data, job.panel)
    if job.sampler not in ("auto", "paper"):
        return replace(job, is_update=True)
    room = earlier.recipe.room
    if room is None or not room.holds(job.target):
        room = room_for(job.model, job.panel, job.target, spare)
    return replace(job, room=room, is_update=True)


def _is_much_revised(old: Panel, new: Panel) -> bool:
    """Tell whether the old dates' values have moved, as when 2020 enters a standardised Panel."""
    before = old.frame
    change = new.frame.iloc[: len(before)].to_numpy() - before
    sizes = np.sqrt((change**2).mean()) / before.std()
    scales = [new.units_of(name).scale / old.units_of(name).scale for name in old.lower_frequency]
    return bool((sizes > _LARGE_REVISION).any() or (abs(np.log(scales)) > _LARGE_REVISION).any())


def _carried_gaps(earlier: "Fit", job: Job, snapshot: Snapshot) -> dict[str, np.ndarray]:
    """Keep the values of the gaps that remain, and move them to meet the new figures."""
    sample = job.model.sample(job.panel)
    if (space := sample.gap_space) is None or MISSING not in snapshot.position:
        return {}
    was_gap = earlier.data.frame[sample.names].isna().to_numpy()
    guesses = with_stand_ins(job.panel)[sample.names].interpolate(limit_direction="both")
    chains = []
    for drawn in snapshot.position[MISSING]:
        values = guesses.to_numpy(copy=True)
        values[: len(was_gap)][was_gap] = drawn
        chains.append(space.nearest(values[space.rows, space.columns]))
    return {MISSING: np.stack(chains)}


def carried_state(earlier: "Fit", job: Job, settling: int | None = None) -> tuple[int, Snapshot]:
    """Return the sweep at which warm-up ends, and the state from which the chains go on.

    They go back to the last stage of their warm-up, for `settling` sweeps if that is given. After a
    large revision their tuning may not suit, so they repeat it all.
    """
    schedule, snapshot = earlier._last_state()
    settling = _SETTLING * schedule.thin if settling is None else settling
    # Before the last stage, a mass matrix would be estimated anew from too few draws.
    warmup = schedule.warmup
    while warmup - last_stage(warmup) < settling:
        warmup = 2 * warmup + 1
    position = {s: v for s, v in snapshot.position.items() if s not in (MISSING, UNOBSERVED)}
    position |= _carried_gaps(earlier, job, snapshot)
    if job.sampler == "nuts" or not snapshot.sweep or _is_much_revised(earlier.data, job.panel):
        return schedule.warmup, Snapshot(0, position, {})
    return warmup, Snapshot(warmup - settling, position, snapshot.tuning)


def schedule_of_mode(request: Schedule, job: Job, mode: int, warmup: int) -> Schedule:
    """Each vintage and each mode has random numbers of its own."""
    return replace(request.for_run(len(job.panel.frame)).for_run(mode), warmup=warmup)


def continued_course(earlier: "Fit", job: Job, request: Schedule) -> Course:
    """Begin with the earlier fit's modes as the candidates, in place of a search."""
    search = earlier.search
    starts = search.total if search is not None and not search.unexamined else 0
    course = Course(request, is_searching=False, earlier_starts=starts)
    for number, mode in enumerate(earlier.modes()):
        warmup, snapshot = carried_state(mode, job)
        warmup = warmup if snapshot.sweep else max(warmup, request.warmup)
        chains = np.resize(np.arange(mode.posterior.sizes["chain"]), request.chains)
        schedule = schedule_of_mode(request, job, number, warmup)
        led = mode.search.starts if mode.search is not None else 0
        wanted = min(UPDATE_LOOKS[0], request.draws)
        course.waiting.append(Candidate(snapshot.of_chains(list(chains)), schedule, led, wanted))
        course.candidates += 1
    return course
