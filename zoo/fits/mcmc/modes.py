"""What a sampled fit knows of its modes, and how its results treat them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from zoo.errors import InputError
from zoo.fits.mcmc.by_mode import of_first_mode, side_by_side
from zoo.fits.mcmc.diagnosis import DiagnosedFit
from zoo.fits.mcmc.mode_differences import differ, differences, origins
from zoo.sampling import regions
from zoo.sampling.course import MANY_CHAINS, Search
from zoo.sampling.schedule import Schedule
from zoo.sampling.snapshots import Snapshot
from zoo.storage.runs import Recipe
from zoo.structural.identification.scheme import Scheme


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitWithModes(DiagnosedFit):
    """The draws of one mode, which carry those of any others."""

    schedule: Schedule | None = None
    recipe: Recipe = field(default_factory=Recipe)
    snapshot: Snapshot | None = None
    search: Search | None = None  # for modes, which only a run of no given length makes
    other_modes: tuple[Self, ...] = ()  # this fit's own draws are those of the first

    uncertainty = side_by_side(DiagnosedFit.uncertainty)
    volatility = side_by_side(DiagnosedFit.volatility)
    classification = side_by_side(DiagnosedFit.classification)
    regimes = side_by_side(DiagnosedFit.regimes)
    irf = side_by_side(DiagnosedFit.irf)
    generalised_irf = side_by_side(DiagnosedFit.generalised_irf)
    impact_matrix = of_first_mode(DiagnosedFit.impact_matrix)
    fevd = of_first_mode(DiagnosedFit.fevd)
    decompose = of_first_mode(DiagnosedFit.decompose)
    forecast = of_first_mode(DiagnosedFit.forecast)
    shocks = of_first_mode(DiagnosedFit.shocks)
    residuals = of_first_mode(DiagnosedFit.residuals)
    outliers = of_first_mode(DiagnosedFit.outliers)
    transitions = of_first_mode(DiagnosedFit.transitions)
    relative_variances = of_first_mode(DiagnosedFit.relative_variances)
    identification = of_first_mode(DiagnosedFit.identification)
    predictive_check = of_first_mode(DiagnosedFit.predictive_check)
    levels = side_by_side(DiagnosedFit.levels)
    nowcast = of_first_mode(DiagnosedFit.nowcast)
    summary = of_first_mode(DiagnosedFit.summary)
    to_arviz = of_first_mode(DiagnosedFit.to_arviz)

    @property
    def pareto_k(self) -> float | None:
        """The diagnostic of a preview."""
        return self.recipe.pareto_k

    @property
    def _superchains(self) -> int:
        # A refit may have been given another number of chains.
        is_many = self.posterior.sizes["chain"] == MANY_CHAINS
        return self.search.superchains if self.search is not None and is_many else 0

    def modes(self) -> list[Self]:
        """Part the fit by the modes that were found.

        After a run of given lengths, each has only the chains that happened to settle there.

        Returns:
            A fit for each mode, or this one alone if its chains agree.
        """
        return list(self._identified_modes) or [self]

    @cached_property
    def _identified_modes(self) -> tuple[Self, ...]:
        if self.identified is None or self.other_modes:
            return self._modes
        if self._modes:
            self._require_scheme("part its modes")
        return tuple(map(self._identified_alike, self._modes))

    def _under(self, scheme: Scheme, wanted: int, seed: int) -> Self:
        others = tuple(mode._under(scheme, wanted, seed) for mode in self.other_modes)
        return replace(super()._under(scheme, wanted, seed), other_modes=others)

    def _unidentified(self) -> Self:
        others = tuple(mode._unidentified() for mode in self.other_modes)
        return replace(self, identified=None, other_modes=others)

    @property
    def _scheme_problems(self) -> tuple[str, ...]:
        others = [
            f"In mode {number}: {problem}"
            for number, mode in enumerate(self.other_modes, start=2)
            for problem in mode._scheme_problems
        ]
        return (*super()._scheme_problems, *others)

    @cached_property
    def _modes(self) -> tuple[Self, ...]:
        """Empty if there is one."""
        if self.other_modes:
            search = self.search and self.search._replace(unexamined=0, fleeting=0)
            return replace(self, other_modes=(), search=search), *self.other_modes
        if self.mixing.converged or self.mixing.reported.empty or self.pareto_k is not None:
            return ()
        some = self.posterior.isel(
            draw=slice(None, None, max(self.posterior.sizes["draw"] // 250, 1))
        )
        groups = regions.grouped(self.model.features(some, self.data.frame))
        modes = tuple(map(self._of_chains, groups)) if len(groups) > 1 else ()
        are_apart = any(differ(modes[0].mixing.reported, m.mixing.reported) for m in modes[1:])
        # A chain that is merely stuck is no mode.
        return modes if are_apart and all(mode.mixing.has_settled for mode in modes) else ()

    def _of_chains(self, chains: list[int]) -> Self:
        posterior, stats = (
            own.isel(chain=chains).assign_coords(chain=np.arange(len(chains)))
            for own in (self.posterior, self.sample_stats)
        )
        return replace(
            self,
            posterior=posterior,
            sample_stats=stats,
            schedule=self.schedule and replace(self.schedule, chains=len(chains)),
            snapshot=self.snapshot and self.snapshot.of_chains(chains),
            search=None,
            identified=None,  # its rotations are those of all the chains
        )

    def _modes_in_words(self) -> str:
        if not (modes := self._modes):
            return ""
        text = differences([mode.mixing.reported for mode in modes])
        searches = [mode.search for mode in modes if mode.search is not None]
        if self.other_modes:
            return f"{text} {origins(searches, [mode.mixing.status for mode in modes])}"
        return (
            f"{text} More draws will not help, and results that pool these chains mean nothing. "
            "fit.modes() parts them; with no warmup, draws or thin, zoo.fit converges in each mode."
        )

    def _unfinished(self) -> str:
        if self.search is None or not self.search.unexamined:
            return ""
        return (
            "The run was stopped before it had looked into every place that its starts led to, "
            "so there may be other modes. Raise max_minutes."
        )

    def _in_every_mode(self, change: Callable[[Self], Self], checkpoint: object = None) -> Self:
        if checkpoint is not None:
            raise InputError(
                "This fit has several modes. Give a checkpoint of its own to each of fit.modes()."
            )
        first, *others = map(change, self._modes)
        return replace(first, search=self.search, other_modes=tuple(others))

    def _notes(self) -> Iterable[str]:
        if self.search is not None and self.search.fleeting:
            yield (
                f"Chains also passed through {self.search.fleeting} other region(s), but soon "
                "left. Those are in no result."
            )
        if self.search is not None and self.search.is_inherited:
            yield (
                "This is an update, which follows the earlier fit's modes and makes no search for "
                "new ones."
            )
        yield from super()._notes()
