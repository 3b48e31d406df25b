"""A fitted model, and the verbs that every model answers to."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.identification import Identification, identification
from zoo.analysis.responses import LARGEST_RESPONSE, impulse_responses
from zoo.analysis.results import Classification, Paths, Responses
from zoo.data.panel import Panel
from zoo.data.transforms import Units
from zoo.errors import as_names, require_count, require_known
from zoo.inference.diagnostics import Diagnosis, mixing_table
from zoo.inference.export import to_arviz
from zoo.inference.plan import Plan
from zoo.models.base import Model

_REPORTED_HORIZONS = {"quarters": [0, 2, 4, 8], "years": [0, 1, 2]}
_MONTHLY_HORIZONS = [0, 6, 12, 24]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """What `zoo.fit` returns."""

    model: Model
    data: Panel
    plan: Plan
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    seconds: dict[str, float]

    def __repr__(self) -> str:
        sizes = self.posterior.sizes
        return (
            f"<Fit of {type(self.model).__name__}: {sizes['chain']} chains of {sizes['draw']} "
            f"draws. {self.diagnose(parameters=False).verdict}>"
        )

    def uncertainty(self) -> Paths:
        """The uncertainty measures, (chain, draw, date, factor)."""
        draws = self.model.uncertainty_paths(self.posterior, self.data.frame)
        return Paths(draws.rename("uncertainty"))

    def volatility(self, *, idiosyncratic: bool = False) -> Paths:
        """Each series' forecast-error standard deviation given the factors, or its own part.

        The draws are (chain, draw, date, variable), in the units of `data.frame`.
        """
        name = "idiosyncratic volatility" if idiosyncratic else "volatility"
        draws = self.model.volatility(self.posterior, self.data.frame, idiosyncratic)
        return Paths(draws.rename(name))

    def classification(self) -> Classification:
        """The block of each unclassified variable on each date."""
        return Classification(self.model.classification(self.posterior).rename("classification"))

    def identification(self) -> Identification:
        """Whether the shocks' variance paths differ enough to identify a full impact matrix."""
        frame = self.data.frame
        paths = self.model.log_variances(self.posterior, frame)
        return identification(paths, frame.columns, self.posterior)

    def irf(
        self, horizon: int = 48, *, levels: bool = True, order: Iterable[str] | None = None
    ) -> Responses:
        """Responses to one-standard-deviation shocks, at horizons 0 to `horizon`.

        Args:
            horizon: The last horizon.
            levels: Undo a Panel's transforms: cumulate differences and restore the data's units,
                with logged series in percent. If false, the units are those of `data.frame`.
            order: The shocks' Cholesky order; by default, the model's.
        """
        require_count("horizon", horizon, 0)
        ordering = None if order is None else as_names("order", order)
        draws = self._responses(horizon, levels, ordering)
        if lost := int(draws.isnull().any(draws.dims[2:]).sum()):
            warnings.warn(
                f"{lost} draws are so explosive that their responses overflow. Those are NaN, and "
                "the bands leave them out. Ask for a shorter horizon, or difference any trends.",
                RuntimeWarning,
                stacklevel=2,
            )
        return Responses(draws.assign_attrs(period=self.data.period))

    def _responses(self, horizon: int, levels: bool, order: tuple[str, ...] | None) -> xr.DataArray:
        return impulse_responses(
            self.posterior,
            lambda batch: self.model.responses(batch, self.data.frame, horizon, order),
            self.data.units_of if levels else lambda _: Units(),
        )

    def summary(self, sites: Iterable[str] | None = None) -> pd.DataFrame:
        """Moments, quantiles, bulk ESS and R-hat; by default of every site but the dated paths."""
        if sites is None:
            undated = [str(s) for s, draws in self.posterior.items() if "date" not in draws.dims]
            sites = undated or map(str, self.posterior)
        sites = as_names("sites", sites)
        require_known("site", sites, self.posterior)
        return mixing_table(
            {site: self.posterior[site] for site in sites}, moments=True, constants=True
        )

    def diagnose(self, *, parameters: bool = True) -> Diagnosis:
        """Judge the quantities that users read, and find the worst raw parameter."""
        return Diagnosis(
            reported=self._reported_mixing,
            parameters=self._parameter_mixing if parameters else mixing_table({}),
            chains=self.posterior.sizes["chain"],
            seconds=sum(self.seconds.values()),
            notes=tuple(self._notes()),
        )

    def to_arviz(self) -> Any:
        """An InferenceData under ArviZ 0.x, and a DataTree under 1.x."""
        return to_arviz(posterior=self.posterior, sample_stats=self.sample_stats)

    def _has(self, sites: tuple[str, ...]) -> bool:
        return all(site in self.posterior for site in sites)

    @cached_property
    def _reported_mixing(self) -> pd.DataFrame:
        quantities = {}
        if self.model.uncertainty_sites and self._has(self.model.uncertainty_sites):
            quantities["uncertainty"] = self.uncertainty().draws
        if self._has(self.model.response_sites(self.data.frame)):
            horizons = _REPORTED_HORIZONS.get(self.data.period, _MONTHLY_HORIZONS)
            responses = self._responses(horizons[-1], True, None).sel(horizon=horizons)
            # An explosive draw is no failure to mix: it takes the highest rank.
            quantities["response"] = responses.fillna(LARGEST_RESPONSE)
        if "classification" in self.posterior:
            # The last block's probability follows from the others.
            quantities["classification"] = self.classification().draws.isel(factor=slice(-1))
        quantities |= {s: self.posterior[s] for s in self.model.reported_sites if self._has((s,))}
        return mixing_table(quantities, moments=True)

    @cached_property
    def _parameter_mixing(self) -> pd.DataFrame:
        return mixing_table({str(site): draws for site, draws in self.posterior.items()})

    def _notes(self) -> Iterable[str]:
        if not self._has(self.model.uncertainty_sites):
            yield "The uncertainty paths were not checked: keep= left them out."
        if not self._has(self.model.response_sites(self.data.frame)):
            yield "The responses were not checked: keep= left out sites that they need."
        for site in ("classification", *self.model.reported_sites):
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
