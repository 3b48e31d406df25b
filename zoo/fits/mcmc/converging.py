"""A run of no given length: search for modes, and sample each until it has converged.

It is a series of *legs*, which are ordinary runs. What follows a leg depends on the draws alone,
never on the clock, so the seed decides the result. docs/convergence.md describes the method.
"""

from collections.abc import Callable
from dataclasses import replace
from math import prod

import numpy as np

from zoo.data.stand_ins import with_stand_ins
from zoo.fits.mcmc.fit import Fit
from zoo.fits.mcmc.jobs import Job
from zoo.sampling import regions
from zoo.sampling.chains import Run
from zoo.sampling.course import DRAWS, UPDATE_LOOKS, Candidate, Course
from zoo.sampling.regions import Region
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Arrays, Snapshot
from zoo.sampling.thinning import DrawStore

_WARMUP_RANGE = 150, 400  # sweeps of the search
_WARMUP_WORK = 2.5e6  # those sweeps times the model's latent values
_LEG = 250  # sweeps; a chain that has left its mode is brought back after one
_LOOKS = (250, 1000, DRAWS)  # draws at which a candidate is first judged
_PATIENCE = 60  # warm-ups' worth of sweeps, beyond which slow mixing is looked into
_MOST_RETUNINGS = 3
_MOST_CANDIDATES = 24
_LEAST_GROWTH = 1.2
_HOPE = 0.6  # of the span that is sure to do; R-hat often passes by then

RunLeg = Callable[[Schedule, Snapshot | None], Run]


def search_warmup(job: Job) -> int:
    """Choose the search's warm-up, which a large model can afford less of."""
    size = sum(prod(like.shape) for like in job.shapes().values())
    return int(np.clip(_WARMUP_WORK / size, *_WARMUP_RANGE))


def _has_stalled(run: Run) -> bool:
    """Whether a block now accepts far less in some chain than it did just after warm-up."""
    for name, values in run.stats.items():
        if not name.endswith("acceptance"):
            continue
        early = values[:, : run.length // 10]
        late = values[:, run.length // 2 :]
        # The best of a few short averages is partly luck.
        at_least = early.mean(axis=1) - 2 * early.std(axis=1) / np.sqrt(early.shape[1])
        if late.mean(axis=1).min() < 0.7 * at_least.max():
            return True
    return False


class Pilot:
    """It takes a `Course` forward by one leg at a time."""

    def __init__(self, job: Job, course: Course, run_leg: RunLeg) -> None:
        self._job = job
        self._course = course
        self._run_leg = run_leg
        self._store: DrawStore | None = None

    def advance(self) -> None:
        """Run one leg and act on it. If the leg is stopped, the course is as it was."""
        if self._course.is_searching:
            self._search()
        else:
            self._sample(self._course.waiting[0])

    def _search(self) -> None:
        course = self._course
        request = self._course.request
        schedule = replace(request, chains=course.starts, draws=request.warmup // 2)
        run = self._run_leg(schedule, None)
        guessed = with_stand_ins(self._job.panel)
        for group in regions.grouped(self._job.features(run.draws)):
            # A lone chain is copied. The copy has random numbers and a warm-up of its own.
            origins = np.resize(group, course.superchains or request.chains)
            snapshot = run.snapshot.of_chains(list(origins.repeat(request.chains // len(origins))))
            position = self._job.model.relabelled_starts(snapshot.position, guessed)
            self._add_candidate(snapshot._replace(position=position), len(group))
        course.is_searching = False

    def _add_candidate(self, snapshot: Snapshot, starts: int, region: Region | None = None) -> None:
        course = self._course
        schedule = course.request.for_run(course.candidates)
        schedule = replace(schedule, warmup=self._retuned_by(snapshot.sweep))
        course.waiting.append(Candidate(snapshot, schedule, starts, _LOOKS[0], region))
        course.candidates += 1

    def _retuned_by(self, sweep: int) -> int:
        """The end of a further warm-up. Its averages span an eighth of all the sweeps so far."""
        return sweep + max(self._course.request.warmup, sweep // 3)

    def _others(self) -> list[Region]:
        others = [*self._course.found, *self._course.waiting[1:]]
        return [other.region for other in others if other.region is not None]

    def _sample(self, candidate: Candidate) -> None:
        schedule = candidate.schedule
        drawn = candidate.run.length if candidate.run else 0
        count = max(_LEG // schedule.thin, 1) if self._others() else _LEG
        leg = self._run_leg(
            replace(schedule, draws=min(count, candidate.wanted - drawn)), candidate.snapshot
        )
        features = self._job.features(leg.draws)
        if candidate.region is None and not self._is_new(candidate, features):
            self._move_on()
            return
        assert candidate.region is not None
        inside = regions.is_inside(features, candidate.region, self._others())
        self._keep(candidate, leg, inside)
        self._bring_back(candidate, leg.snapshot, inside[:, -1])
        assert candidate.run is not None
        if self._is_fleeting(candidate):
            self._course.fleeting += 1
            self._move_on()
        elif candidate.run.length >= candidate.wanted:
            self._judge(candidate)

    def _is_new(self, candidate: Candidate, features: np.ndarray) -> bool:
        """Give the candidate its region, unless all its chains are in regions that are known."""
        known = [c for c in (*self._course.found, *self._course.waiting) if c.region is not None]
        nearest = None
        for chain in features:
            region = Region.of(chain[None])
            gaps = [regions.distance(c.region, region) for c in known if c.region is not None]
            if all(gaps):
                candidate.region = region
                return True
            nearest = known[gaps.index(0)]
        assert nearest is not None
        nearest.starts += candidate.starts
        return False

    def _keep(self, candidate: Candidate, leg: Run, inside: np.ndarray) -> None:
        if self._store is None:
            self._store = DrawStore(leg, self._course.request.draws)
            if (earlier := candidate.run) is not None:  # from a checkpoint
                self._store.append(earlier, np.ones((len(inside), earlier.length), bool))
        before = self._store.length
        self._store.append(leg, inside)
        candidate.span += (self._store.length - before) * candidate.schedule.thin
        candidate.run = Run(*self._store.arrays(), {}, leg.snapshot)

    def _bring_back(self, candidate: Candidate, end: Snapshot, stayed: np.ndarray) -> None:
        """A chain that ends a leg in another region goes on from one of its earlier draws."""
        assert candidate.run is not None
        start = candidate.snapshot
        length = candidate.run.length
        candidate.snapshot = end
        if length:
            rng = np.random.default_rng([candidate.schedule.seed, end.sweep])
            back = self._at_draws(
                candidate, list(enumerate(rng.integers(length, size=len(stayed))))
            )
        elif stayed.any():
            back = end.of_chains([int(stayed.argmax())] * len(stayed))
        else:
            back = start
            candidate.schedule = replace(candidate.schedule, warmup=self._retuned_by(end.sweep))

        def chosen(new: Arrays, old: Arrays) -> Arrays:
            return {
                name: np.stack([(new if stays else old)[name][c] for c, stays in enumerate(stayed)])
                for name in new
            }

        position = chosen(end.position, back.position)
        tuning = chosen(end.tuning, back.tuning)
        candidate.snapshot = Snapshot(end.sweep, position, tuning)
        candidate.legs += 1
        candidate.exits += int(stayed.mean() <= 0.5)

    def _is_fleeting(self, candidate: Candidate) -> bool:
        """Chains that leave within most legs cannot describe a region. The last one is kept."""
        has_others = bool(self._course.found or self._course.waiting[1:])
        return has_others and candidate.legs >= 4 and candidate.exits > candidate.legs / 2

    def _move_on(self) -> Candidate:
        self._store = None
        return self._course.waiting.pop(0)

    def _judge(self, candidate: Candidate) -> None:
        assert candidate.run is not None
        job = replace(self._job, search=self._course.search_for(candidate))
        diagnosis = Fit.of(job, candidate.run).mixing
        is_full = candidate.run.length == self._course.request.draws
        is_update = self._course.is_update
        may_end = is_full or (is_update and candidate.run.length >= UPDATE_LOOKS[0])
        if may_end and (diagnosis.converged or diagnosis.reported.empty or diagnosis.chains < 2):
            candidate.region = Region.of(self._job.features(candidate.run.draws))
            candidate.run = candidate.run._replace(snapshot=candidate.snapshot)
            self._course.found.append(self._move_on())
            return
        candidate.needed = candidate.span * (diagnosis.shortfall if len(diagnosis.reported) else 1)
        is_slow = candidate.needed > _PATIENCE * self._course.request.warmup
        if is_slow and (self._split(candidate) or self._retune(candidate)):
            return
        if not is_full:
            looks = UPDATE_LOOKS if is_update else _LOOKS
            candidate.wanted = min(look for look in looks if look > candidate.run.length)
            return
        self._make_room(candidate)
        if is_slow:
            self._give_way()

    def _give_way(self) -> None:
        """The candidates nearest to convergence go first, so that a slow one holds none up."""
        waiting = self._course.waiting
        slow = waiting[0]
        waiting.sort(key=lambda own: own.needed - own.span)
        if waiting[0] is not slow:
            self._store = None

    def _split(self, candidate: Candidate) -> bool:
        """If the chains have been in a second region, make it a candidate and drop its draws."""
        run = candidate.run
        region = candidate.region
        assert run is not None and region is not None
        if self._course.candidates >= _MOST_CANDIDATES:
            return False
        features = self._job.features(run.draws)
        if (stray := regions.farthest_stray(features, region, self._others())) is None:
            return False
        inside = regions.is_inside(features, region, [stray.region])
        chains = len(inside)
        self._add_candidate(
            self._at_draws(candidate, [(stray.chain, stray.draw)] * chains), 0, stray.region
        )
        if not inside[:, run.length // 10 :].any():
            # The chains were only passing through, so their starts belong where they arrived.
            self._course.waiting[-1].starts = self._move_on().starts
            return True
        visits = [(c, np.flatnonzero(inside[c])) for c in range(chains) if inside[c].any()]
        middles = [(chain, int(draws[len(draws) // 2])) for chain, draws in visits]
        candidate.snapshot = self._at_draws(candidate, (middles * chains)[:chains])
        candidate.exits += 1
        candidate.legs += 1
        self._start_again(candidate)
        return True

    def _at_draws(self, candidate: Candidate, places: list[tuple[int, int]]) -> Snapshot:
        """Chains that stand at these (chain, draw), as far as the sites were kept."""
        assert candidate.run is not None
        chains, draws = map(list, zip(*places, strict=True))
        snapshot = candidate.snapshot.of_chains(chains)
        kept = {
            site: values[chains, draws].astype(snapshot.position[site].dtype)
            for site, values in candidate.run.draws.items()
        }
        return snapshot._replace(position=snapshot.position | kept)

    def _retune(self, candidate: Candidate) -> bool:
        """If the chains have gone where their tuning does not suit, warm them up there."""
        assert candidate.run is not None
        if candidate.retunings >= _MOST_RETUNINGS or not _has_stalled(candidate.run):
            return False
        candidate.retunings += 1
        end = self._retuned_by(candidate.snapshot.sweep)
        candidate.schedule = replace(candidate.schedule, warmup=end)
        self._start_again(candidate)
        return True

    def _start_again(self, candidate: Candidate) -> None:
        candidate.schedule = replace(candidate.schedule, thin=1)
        candidate.run = None
        candidate.span = 0
        candidate.wanted = min(_LOOKS[1], self._course.request.draws)
        self._store = None

    def _make_room(self, candidate: Candidate) -> None:
        """Thin the draws, so that a full store will again be about evenly spaced."""
        assert candidate.run is not None and self._store is not None
        draws = self._course.request.draws
        growth = np.clip(_HOPE * candidate.needed / candidate.span, _LEAST_GROWTH, 2.0)
        thin = max(round(growth * candidate.span / draws), 1)
        fresh = min(round((growth - 1) * candidate.span / thin), draws // 2)
        self._store.thin_to(draws - fresh)
        candidate.run = Run(*self._store.arrays(), {}, candidate.snapshot)
        candidate.schedule = replace(candidate.schedule, thin=thin)
