"""How far a run of no given length has come. A checkpoint holds all of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from zoo.sampling.chains import Run
from zoo.sampling.regions import Region
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Snapshot

DRAWS = 2000
UPDATE_LOOKS = range(1000, DRAWS + 1, 200)  # draws at which an update may stop
_FEWEST_STARTS = 8
# An accelerator runs a batch of chains in little more time than one. They start in groups from
# shared points, and are judged by nested R-hat (Margossian et al. 2024).
MANY_CHAINS = 32
SHORT_DRAWS = 250
_SUPERCHAINS = 8


@dataclass(eq=False)
class Candidate:
    """A candidate is a region that may be a mode, together with the chains that sample it."""

    snapshot: Snapshot
    schedule: Schedule  # its warm-up grows, and its thinning
    starts: int  # how many of the search's chains led here
    wanted: int  # the number of draws at which it is next judged
    region: Region | None = None
    run: Run | None = None  # the draws so far
    span: int = 0  # the sweeps that those draws cover
    legs: int = 0
    exits: int = 0  # legs at whose end half of the chains or more were in another region
    retunings: int = 0
    needed: float = 0.0  # the span that convergence was last thought to need


@dataclass(eq=False)
class Course:
    """A course records a run's progress: the search for modes, then each candidate in turn."""

    request: Schedule  # the user's seed and chains, the draws to keep, and the search's warm-up
    is_searching: bool = True
    waiting: list[Candidate] = field(default_factory=list)  # the first is being sampled
    found: list[Candidate] = field(default_factory=list)  # converged modes
    candidates: int = 0  # so far, which gives each its seed
    fleeting: int = 0  # regions that the chains would not stay in
    leg: Run | None = None  # one that was stopped on its way
    compiling: float = 0.0
    sampling: float = 0.0
    # In an update, the starts of the earlier fit's search, which are 0 if it made none.
    earlier_starts: int | None = None

    @property
    def is_update(self) -> bool:
        return self.earlier_starts is not None

    @property
    def superchains(self) -> int:
        """The number of groups that many short chains start in, or 0 if the chains are long."""
        return _SUPERCHAINS if self.request.draws == SHORT_DRAWS else 0

    @property
    def starts(self) -> int:
        if self.earlier_starts is not None:
            return self.earlier_starts
        return max(_FEWEST_STARTS, self.request.chains)

    @property
    def is_finished(self) -> bool:
        return not (self.is_searching or self.waiting)

    def search_for(self, candidate: Candidate) -> "Search":
        """Return what a candidate's fit remembers of this course."""
        return Search(
            self.request.seed,
            self.starts,
            candidate.starts,
            candidate.exits,
            is_inherited=self.is_update,
            superchains=self.superchains,
        )


class Search(NamedTuple):
    """This is what a fit remembers of the search for its modes."""

    seed: int  # the user's
    total: int  # dispersed starts
    starts: int  # those that led to this mode
    exits: int = 0
    fleeting: int = 0
    unexamined: int = 0  # candidates that the run was stopped before
    is_inherited: bool = False  # from a fit to earlier data
    superchains: int = 0  # groups of neighbouring chains that shared a start, if there were any
