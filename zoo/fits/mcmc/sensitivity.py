"""Halving and doubling each prior's scale, by reweighting a fit's draws or else by refitting."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Self

import jax
import numpy as np
import xarray as xr

from zoo.data.frequencies import FREQUENCIES
from zoo.errors import (
    ConvergenceWarning,
    InputError,
    as_names,
    require_count,
    require_flag,
    require_known,
)
from zoo.fits.mcmc.by_mode import of_first_mode
from zoo.fits.mcmc.modes import FitWithModes
from zoo.results.base import credible_band
from zoo.results.sensitivity import CHANGES, LEVEL, POOR_REFIT, REFIT, SLOPE, WEIGHTS, Sensitivity
from zoo.runtime.workers import progress_bar
from zoo.sampling import importance, prior_changes
from zoo.sampling.shifts import Baseline
from zoo.sampling.snapshots import Arrays
from zoo.sampling.target import Target
from zoo.sampling.verdict import Diagnosis

_NUDGE = 1.001  # of a scale, for the prior's score by central differences
_FACTORS = np.array([*CHANGES.values(), 1 / _NUDGE, _NUDGE])
_LEAST_SHARE = 0.1  # of the draws that must carry the weight
_FEWEST_DRAWS = 20  # of a chain

Bands = Callable[[], xr.Dataset]


def _is_reliable(weights: importance.Weights) -> bool:
    is_spread = weights.effective >= _LEAST_SHARE * len(weights.values)
    return weights.pareto_k <= weights.limit and is_spread


def _linear_weights(log_ratios: np.ndarray, factor: float) -> np.ndarray:
    """Return the weights that carry each mean along its slope, its covariance with the score."""
    score = (log_ratios[:, -1] - log_ratios[:, -2]) / (2 * np.log(_NUDGE))
    return 1 + np.log(factor) * (score - score.mean())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitWithSensitivity(FitWithModes):
    """What a sampled fit knows of how its results depend on its priors."""

    @abstractmethod
    def _resampled(self, target: Target, draws: int) -> Self:
        """Return a fit whose chains go on from this one's, under a target with other priors."""

    @of_first_mode
    def sensitivity(
        self,
        sites: Iterable[str] | None = None,
        *,
        refit: bool = True,
        draws: int = 500,
        progress: bool = True,
    ) -> Sensitivity:
        """Find how far each reported quantity moves when a prior's scale is halved or doubled.

        Args:
            sites: Those whose priors to change, one at a time; by default, all.
            refit: Whether to sample again where reweighting this fit's draws is unreliable. If not,
                such shifts are extrapolated from their slope, which is quick and rough.
            draws: Draws in each chain of a refit, at this fit's thinning.
            progress: Whether to show a progress bar for the refits.

        Returns:
            The shifts in posterior sds, with the sites that are `flagged`.
        """
        require_flag("refit", refit)
        require_count("draws", draws, _FEWEST_DRAWS)
        if self.pareto_k is not None:
            raise InputError("This is a preview. Start from the fit that it came from.")
        self._require_chains_of_shocks()
        if refit:
            self._require_scheme("ask for its sensitivity")
        if self.mixing.reported.empty or self.posterior.sizes["draw"] < _FEWEST_DRAWS:
            raise InputError(
                f"Sensitivity needs at least {_FEWEST_DRAWS} draws a chain of the sites behind a "
                "reported quantity. Fit again with more draws, and without keep=."
            )
        examined, left_out = self._examined(sites)
        if not self.mixing.usable:
            message = "These chains are not usable, so the shifts may be mere noise."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        result = self._sensitivity(examined, draws if refit else 0, progress)
        widths = prior_changes.relative_widths(examined, self._target, self._pooled)
        return replace(result, widths=widths, left_out=left_out, _data=self.data)

    def _require_chains_of_shocks(self) -> None:
        if not self._judges_its_shocks:
            raise InputError(
                "This scheme chooses among the draws, so its responses cannot be reweighted. "
                "Overlay those of fit.refit(priors), or ask the fit before identify()."
            )

    def diagnose(self, *, parameters: bool = True) -> Diagnosis:
        """Judge each kind of quantity that users read.

        Args:
            parameters: Whether to also find the worst raw parameter, and which results rest on a
                prior.

        Returns:
            The verdict, which prints with its causes and advice.
        """
        diagnosis = super().diagnose(parameters=parameters)
        return replace(diagnosis, priors=self._quick_finding) if parameters else diagnosis

    @cached_property
    def _quick_finding(self) -> str:
        if not self.mixing.usable or self.pareto_k is not None:
            return ""
        try:
            self._require_chains_of_shocks()
            result = self._sensitivity(self._examined(None)[0], draws=0, progress=False)
        except InputError as error:
            return f"The priors' influence was not checked. {error}"
        finding = f"In mode 1: {result.finding}" if self.other_modes else result.finding
        return (
            f"{finding} See fit.sensitivity()." if result.flagged or result.undecided else finding
        )

    @cached_property
    def _target(self) -> Target:
        with jax.enable_x64(True):
            return self.model.target(self.data)

    @property
    def _prior_sites(self) -> list[str]:
        return list(
            dict.fromkeys([*self._target.priors, *self.model.implied_priors(self.data.frame)])
        )

    @property
    def _pooled(self) -> Arrays:
        """The draws of every site that has a prior, along one leading axis."""
        kept = {s: self.posterior[s].to_numpy() for s in self._prior_sites if s in self.posterior}
        return {s: v.reshape(-1, *v.shape[2:]).astype(float, copy=False) for s, v in kept.items()}

    def _obstacle(self, site: str) -> str | None:
        target = self._target
        needs = {site, *target.read_by_priors} if site in target.priors else self._prior_sites
        if site in target.fixed_sites:
            return "it is held fixed"
        if not prior_changes.has_scale(target, site):
            return "its prior has no scale"
        if not self._has(tuple(needs)):
            return "keep= left out draws that it needs"
        return None

    def _examined(self, sites: Iterable[str] | None) -> tuple[tuple[str, ...], dict[str, str]]:
        """Return the sites that can be examined, and why the others cannot."""
        known = [site for site in self._prior_sites if site not in self._target.hyperparameters]
        names = known if sites is None else as_names("sites", sites)
        require_known("site with a prior", names, known)
        left_out = {site: reason for site in names if (reason := self._obstacle(site))}
        if not (examined := tuple(site for site in names if site not in left_out)):
            reasons = "".join(f" For {site}, {reason}." for site, reason in left_out.items())
            raise InputError(f"There is no prior to examine.{reasons}")
        return examined, left_out

    def _sensitivity(self, sites: tuple[str, ...], draws: int, progress: bool) -> Sensitivity:
        """With no `draws`, nothing is refitted."""
        baseline = Baseline(self._reported(), self.mixing.reported["ess_bulk"].to_dict())
        ratios = prior_changes.log_ratios(sites, self._target, self._pooled, _FACTORS)
        # Relabelled draws no longer follow a prior that tells their labels apart.
        unweighable = self.model.relabelled(self.model.priors)
        cases = list(product(sites, CHANGES))
        rows = []
        methods = {}
        bands: dict[tuple[str, str], Bands] = {}
        for site, change in cases:
            weights = importance.smoothed(ratios[site][:, list(CHANGES).index(change)])
            if _is_reliable(weights) and site not in unweighable:
                rows.append(weights.values * len(weights.values))
                methods[site, change] = WEIGHTS
                bands[site, change] = partial(self._response_bands, weights.resampled())
            else:
                rows.append(_linear_weights(ratios[site], CHANGES[change]))
                methods[site, change] = SLOPE
        size, error = baseline.reweighted(np.array(rows))

        # A prior that the model function builds cannot be changed from outside it.
        rough = [
            case for case in cases if methods[case] == SLOPE and case[0] in self._target.priors
        ]
        refitted = rough if draws else []
        with progress_bar(len(refitted), progress and bool(refitted)) as report:
            for site, change in refitted:
                target = prior_changes.with_rescaled_prior(self._target, site, CHANGES[change])
                other = self._resampled(target, draws)
                other._require_chains_of_shocks()
                row = cases.index((site, change))
                size[row], error[row] = baseline.compared_with(other._reported())
                methods[site, change] = REFIT if other.mixing.usable else POOR_REFIT
                if self._has_responses:
                    bands[site, change] = other._response_bands().copy  # so its draws can go
                report(1)

        dims = ("site", "change", "quantity")
        shape = (len(sites), len(CHANGES), -1)
        shifts = xr.Dataset(
            {
                "shift": (dims, size.reshape(shape).astype(float)),
                "error": (dims, error.reshape(shape)),
                "method": (dims[:2], np.reshape(list(methods.values()), shape[:2])),
            },
            {"site": list(sites), "change": list(CHANGES), "quantity": baseline.labels},
        )
        across = partial(self._bands_across, bands, methods)
        return Sensitivity(
            shifts=shifts, widths={}, left_out={}, bands=across, period=self.data.period
        )

    def _response_bands(self, chosen: np.ndarray | None = None) -> xr.Dataset:
        """Return the bands of all the draws, or of those `chosen` from the pooled chains."""
        horizon = FREQUENCIES[self.data.period].response_horizon
        responses = self._responses(self._judged_draws, horizon)
        if chosen is not None:
            values = responses.to_numpy().reshape(-1, *responses.shape[2:])[chosen]
            responses = responses.copy(data=values.reshape(responses.shape))
        return credible_band(responses, LEVEL)

    def _bands_across(
        self, bands: dict[tuple[str, str], Bands], methods: dict[tuple[str, str], str], site: str
    ) -> dict[str, xr.Dataset]:
        if any((site, change) not in bands for change in CHANGES):
            raise InputError(
                f"The shifts for {site!r} were only extrapolated, so there are no bands to plot. "
                "Use refit=True, or overlay the responses of fit.refit under a prior of your own."
            )
        labelled = {"as fitted": self._response_bands()}
        for change in CHANGES:
            caveat = " (not usable)" if methods[site, change] == POOR_REFIT else ""
            labelled[f"{site}, scale {change}{caveat}"] = bands[site, change]()
        return labelled
