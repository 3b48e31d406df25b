"""A sample from a posterior, and whether it can be trusted."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.data.design import MEAN_SITES
from zoo.data.frequencies import FREQUENCIES
from zoo.errors import InputError, NotApplicable, as_names, require_known
from zoo.fits.base import BaseFit
from zoo.fits.mcmc import causes, inference_data
from zoo.results.identification import identification
from zoo.sampling.batches import OVERFLOW
from zoo.sampling.dropped_rows import UNOBSERVED
from zoo.sampling.gaps import MISSING
from zoo.sampling.mixing import mixing_table, mode_notes
from zoo.sampling.plan import Plan
from zoo.sampling.verdict import Diagnosis
from zoo.structural.drawn_levels import unmet_series
from zoo.structural.draws import NotKept
from zoo.structural.identification.identified import is_one_each

_ENOUGH_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiagnosedFit(BaseFit):
    plan: Plan
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    seconds: dict[str, float]

    def __repr__(self) -> str:
        sizes = self.posterior.sizes
        return (
            f"<Fit of {type(self.model).__name__}: {sizes['chain']} chains of {sizes['draw']} "
            f"draws. {self.diagnose(parameters=False).verdict}{self._scheme_in_brief}>"
        )

    @property
    def _draws(self) -> xr.Dataset:
        return self.posterior

    def summary(self, sites: Iterable[str] | None = None) -> pd.DataFrame:
        """Tabulate moments, quantiles, bulk ESS and R-hat.

        Args:
            sites: The sites to show; by default, all but the dated paths.

        Returns:
            A row for each value.
        """
        if sites is None:
            undated = [str(s) for s, draws in self.posterior.items() if "date" not in draws.dims]
            sites = undated or map(str, self.posterior)
        sites = as_names("sites", sites)
        require_known("site", sites, self.posterior)
        chosen = {site: self.posterior[site] for site in sites}
        return mixing_table(chosen, moments=True, constants=True, superchains=self._superchains)

    @property
    def _superchains(self) -> int:
        """The number of groups in which the chains shared their starts, if they did."""
        return 0

    @cached_property
    def mixing(self) -> Diagnosis:
        """The verdict on these chains' reported quantities, with no causes or notes."""
        return Diagnosis(
            reported=mixing_table(
                self._reported(), moments=True, edges=True, superchains=self._superchains
            ),
            parameters=mixing_table({}),
            chains=self.posterior.sizes["chain"],
            seconds=sum(self.seconds.values()),
        )

    def diagnose(self, *, parameters: bool = True) -> Diagnosis:
        """Judge each kind of quantity that users read, and find the worst raw parameter."""
        table = self._parameter_mixing if parameters else mixing_table({})
        modes = self._modes_in_words()
        return replace(
            self.mixing,
            parameters=table,
            modes=modes,
            unfinished=self._unfinished(),
            causes=() if self.mixing.converged else self._causes,
            problems=(*self._problems, *self._scheme_problems),
            notes=(
                *self.episodes(),
                *self._notes(),
                *(() if modes else mode_notes(self.posterior, table)),
                *(self._explosive_notes() if parameters else ()),
                # Until the chains have converged, these are among the causes.
                *(self._level_factors if self.mixing.converged else ()),
                *(self._weak_shocks if parameters and self.mixing.converged else ()),
                *self._scheme_notes(),
            ),
        )

    def _modes_in_words(self) -> str:
        return ""

    def _unfinished(self) -> str:
        return ""

    def episodes(self) -> list[str]:
        """Name any run of extreme dates that the model has no way to treat apart."""
        if self.model.has_outliers:
            return []
        series = self.data.frame[self.model.series_names(self.data.frame)]
        return list(causes.untreated_episode(series, self.model.exclude))

    @cached_property
    def _causes(self) -> tuple[str, ...]:
        model = self.model
        frame = self.data.frame
        series = frame[model.series_names(frame)]
        found = [*causes.bad_scales(series), *self._level_factors]
        if set(model.volatility_sites) & set(self.plan.sites):
            found += causes.collapsing_variances(series, model.exclude)
        return (*found, *self._weak_shocks)

    @property
    def _some_draws(self) -> xr.Dataset:
        """About a hundred draws of each chain, which are enough for a mean."""
        step = max(self.posterior.sizes["draw"] // 100, 1)
        return self.posterior.isel(draw=slice(None, None, step))

    @cached_property
    def _level_factors(self) -> tuple[str, ...]:
        try:
            return tuple(self.model.factor_problems(self._some_draws))
        except NotKept:
            return ()

    @cached_property
    def _weak_shocks(self) -> tuple[str, ...]:
        draws = self.posterior.sizes["draw"]
        # In a short run every fit looks weakly identified.
        is_short = draws < _ENOUGH_DRAWS and not self._superchains
        if is_short or not self.model.is_identified_by_variances:
            return ()
        frame = self.data.frame
        some = self._some_draws
        try:
            paths = self.model.log_variances(some, frame)
            evidence = identification(paths, self.model.series_names(frame), some)
        except InputError:  # keep= may have left out the variances
            return ()
        return tuple(causes.weak_identification(evidence.weak_pairs))

    def to_arviz(self, *, predictive: bool = True, seed: int = 0) -> Any:
        """Hand the draws and the data to ArviZ.

        ArviZ 1.x reserves the name "variable", so there that dimension is "series".

        Args:
            predictive: Whether to add the groups log_likelihood and posterior_predictive. Both take
                each date's observed lags and latent states as given.
            seed: The same seed gives the same predictive draws.

        Returns:
            An InferenceData under ArviZ 0.x, and a DataTree under 1.x.
        """
        return inference_data.to_arviz(
            self.model, self.data, self.posterior, self.sample_stats, predictive, seed
        )

    def _has(self, sites: tuple[str, ...]) -> bool:
        return all(site in self.posterior for site in sites)

    @cached_property
    def _regime_probabilities(self) -> xr.DataArray | None:
        try:
            return self.model.regime_probabilities(self.posterior, self.data.frame)
        except (NotApplicable, NotKept):
            return None

    @property
    def _judged_sites(self) -> tuple[str, ...]:
        """The parameters that the verdict judges. Any responses stand for the mean's."""
        if self.model.reported_sites is not None:
            return self.model.reported_sites
        left_out = [MISSING, UNOBSERVED, *(MEAN_SITES if self._has_responses else ())]
        return tuple(site for site in self.plan.sites if site not in left_out)

    @property
    def _problems(self) -> tuple[str, ...]:
        found = []
        if names := unmet_series(self._sample, self.posterior):
            found.append(
                f"The gaps in {names} were drawn with no regard to the levels published around "
                "them, so forecasts may be off. refit() mends that."
            )
        if (probabilities := self._regime_probabilities) is not None:
            found += self.model.regime_problems(probabilities, self.data.frame)
        return tuple(found)

    @property
    def _judges_its_shocks(self) -> bool:
        """False if a scheme's draws are not the chains', so that only the model's can be judged."""
        if self.identified is None:
            return True
        return self._equal_draws is self.posterior and is_one_each(self.identified, self.posterior)

    @property
    def _judged_draws(self) -> xr.Dataset:
        """The chains, with any rotations that a scheme gave them one for one."""
        is_rotated = self.identified is not None and self._judges_its_shocks
        return self._weighted_draws if is_rotated else self.posterior

    def _reported(self) -> dict[str, xr.DataArray]:
        quantities = {}
        if self.model.uncertainty_sites and self._has(self.model.uncertainty_sites):
            quantities["uncertainty"] = self.model.uncertainty_paths(
                self.posterior, self.data.frame
            )
        if self._has_responses:
            horizons = list(FREQUENCIES[self.data.period].judged_horizons)
            responses = self._responses(self._judged_draws, horizons[-1]).sel(horizon=horizons)
            # An explosive draw is no failure to mix: it takes the highest rank.
            quantities["response"] = responses.fillna(OVERFLOW)
        if self.model.classification_sites and self._has(self.model.classification_sites):
            # The last block's probability follows from the others.
            quantities["classification"] = self.model.classification(self.posterior).isel(
                factor=slice(-1)
            )
        if self._regime_probabilities is not None:
            quantities["regime"] = self._regime_probabilities.isel(regime=slice(-1))
        if (slower := self.data.lower_frequency) and self._has((MISSING,)):
            gaps = np.argwhere(self._sample.series.isna())
            is_slower = self._sample.series.columns.isin(slower)[gaps[:, 1]]
            quantities["unpublished value"] = self.posterior[MISSING][:, :, is_slower]
        quantities |= {s: self.posterior[s] for s in self._judged_sites if self._has((s,))}
        return quantities

    @cached_property
    def _parameter_mixing(self) -> pd.DataFrame:
        sites = {str(site): draws for site, draws in self.posterior.items()}
        return mixing_table(sites, superchains=self._superchains)

    def _notes(self) -> Iterable[str]:
        if self._superchains:
            yield f"R-hat is nested, over {self._superchains} groups of chains that shared a start."
        if not self._has(self.model.uncertainty_sites):
            yield "The uncertainty paths were not checked: keep= left them out."
        if self.model.structural_form is not None and not self._has_responses:
            yield "The responses were not checked: keep= left out sites that they need."
        if not self._judges_its_shocks:
            yield (
                "The responses that were checked are those to the model's own shocks, whose draws "
                "the scheme chooses among."
            )
        if self.model.regime_numbers and self._regime_probabilities is None:
            yield "The regimes were not checked: keep= left out sites that they need."
        for site in (*self.model.classification_sites, *self._judged_sites):
            if site in self.plan.sites and site not in self.posterior:
                yield f"The {site} was not checked: keep= left it out."
        for name, values in self.sample_stats.items():
            block, _, statistic = str(name).rpartition(": ")
            by_chain = np.mean(values.to_numpy(), axis=1)
            if statistic == "divergent" and by_chain.any():
                yield (
                    f"The block {block!r} diverged in {by_chain.mean():.2%} of sweeps, so it may "
                    "be missing part of the posterior. A longer warm-up can help."
                )
            if statistic == "acceptance" and by_chain.min() < 0.05:
                yield f"The block {block!r} accepted only {by_chain.min():.1%} in one chain."
