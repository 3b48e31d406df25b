"""A run of no given length, as a user waits for it: its progress, time limit and checkpoints."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from math import prod

from zoo.fits.mcmc.assembling import assembled, sampled_candidates
from zoo.fits.mcmc.checkpoints import Checkpoint
from zoo.fits.mcmc.converging import Pilot, search_warmup
from zoo.fits.mcmc.fit import BY_TIME, BY_USER, Fit, warn_unless_sound
from zoo.fits.mcmc.jobs import Job
from zoo.runtime.files import FilePath
from zoo.runtime.workers import deferred_interrupt, status_bar
from zoo.sampling.chains import Interrupted, Run
from zoo.sampling.course import UPDATE_LOOKS, Candidate, Course
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Snapshot

_LAST_DRAWS = 20  # so that a run that ends before any draw still gives a fit


class _OutOfTime(Exception):
    """`max_minutes` have passed."""


class _Supervisor:
    """It is the keeper of every leg, and so hears of each round of sweeps."""

    is_due = True

    def __init__(
        self,
        job: Job,
        course: Course,
        minutes: float,
        checkpoint: Checkpoint | None,
        show: Callable[[str, float], None],
        is_interrupted: Callable[[], bool],
    ) -> None:
        self._job = job
        self._course = course
        self._checkpoint = checkpoint
        self._show = show
        self._clock = time.monotonic()
        self._deadline = self._clock + 60 * minutes
        self._is_interrupted = is_interrupted

    def _count_time(self) -> None:
        now = time.monotonic()
        self._course.sampling += now - self._clock
        self._clock = now

    def _report(self, leg: Run) -> None:
        course = self._course
        request = self._course.request
        if course.is_searching:
            self._show(
                "Searching for modes", min(leg.snapshot.sweep / (1.5 * request.warmup), 0.99)
            )
            return
        own = course.waiting[0]
        subject = f"Mode {len(course.found) + 1}: " if course.candidates > 1 else ""
        if leg.snapshot.sweep < own.schedule.warmup:
            self._show(f"{subject}Warming up", 0.0)
            return
        span = own.span + leg.length * own.schedule.thin
        fewest = min(UPDATE_LOOKS[0], request.draws) if course.is_update else request.draws
        nearness = min(span / max(own.needed, fewest), 0.99)
        self._show(f"{subject}Nearing convergence", nearness)

    def keep(self, leg: Run) -> None:
        self._course.leg = leg
        self._report(leg)
        if self._is_interrupted():
            raise KeyboardInterrupt
        if time.monotonic() > self._deadline:
            raise _OutOfTime
        if self._checkpoint is not None and self._checkpoint.is_due:
            self.save()

    def run_leg(self, schedule: Schedule, snapshot: Snapshot | None) -> Run:
        course = self._course
        earlier = course.leg or (snapshot and Run({}, {}, {}, snapshot))
        try:
            leg = replace(self._job, schedule=schedule).run(
                earlier and earlier._replace(seconds={}), keeper=self
            )
        except Interrupted as stop:
            course.leg = stop.run
            raise
        course.leg = None
        course.compiling += leg.seconds["compiling"]
        course.sampling -= leg.seconds["compiling"]
        return leg

    def save(self) -> None:
        self._count_time()
        # A finished run is saved as an ordinary fit.
        if self._checkpoint is not None and not self._course.is_finished:
            self._checkpoint.keep_course(self._course)

    def last_draws(self) -> Candidate:
        """End warm-up wherever the chains are. The course is left as it is, for a checkpoint."""
        course = self._course
        assert course.leg is not None
        snapshot = course.leg.snapshot
        schedule = replace(course.request, warmup=snapshot.sweep, draws=_LAST_DRAWS)
        run = replace(self._job, schedule=schedule).run(Run({}, {}, {}, snapshot))
        return Candidate(run.snapshot, schedule, 0, 0, run=run)


def until_converged(
    job: Job,
    minutes: float,
    progress: bool,
    path: FilePath | None,
    begin: Callable[[Schedule], Course] = Course,
) -> Fit:
    """Run until every mode has converged, the time is up, or the user stops it.

    Unless a checkpoint has one, `begin` gives the course, which by default starts with a search.
    """
    job.announce_slow_blocks()
    job = job.with_warmup(search_warmup(job))
    sizes = {site: prod(like.shape) * like.dtype.itemsize for site, like in job.shapes().items()}
    job.schedule.require_room({site: sizes[site] for site in job.stored})
    checkpoint = None if path is None else Checkpoint(path, job)
    course = (checkpoint and checkpoint.resume_course()) or begin(job.schedule)
    stop: BaseException | None = None
    with status_bar(progress) as show, deferred_interrupt() as is_interrupted:
        supervisor = _Supervisor(job, course, minutes, checkpoint, show, is_interrupted)
        pilot = Pilot(job, course, supervisor.run_leg)
        try:
            while not course.is_finished:
                pilot.advance()
            show("Finished", 1.0)
        except (KeyboardInterrupt, _OutOfTime) as error:
            stop = error
    supervisor.save()
    candidates = sampled_candidates(course)
    if isinstance(stop, KeyboardInterrupt) and not candidates:
        raise KeyboardInterrupt("Stopped in warm-up, before any draw.")
    result = assembled(
        course,
        candidates or [supervisor.last_draws()],
        lambda schedule, run: Fit.of(replace(job, schedule=schedule), run),
    )
    if stop is not None:
        cause = BY_USER if isinstance(stop, KeyboardInterrupt) else BY_TIME
        is_saved = checkpoint is not None and not checkpoint.is_behind
        remedy = (
            "The same call goes on from its checkpoint." if is_saved else "extend() adds draws."
        )
        warnings.warn(f"Stopped {cause}. {remedy}", stacklevel=3)
        result = replace(result, stopped=cause)
    elif checkpoint is not None:
        checkpoint.keep_contents(result.contents())
    if checkpoint is not None:
        checkpoint.warn_if_behind()
    warn_unless_sound(result, stacklevel=4)
    return result
