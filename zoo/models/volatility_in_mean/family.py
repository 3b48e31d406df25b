"""What the common-volatility and the order-invariant VAR share."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.dynamics import Dynamics
from zoo.analysis.responses import ResponseBatch, linear_responses
from zoo.data.checks import checked_columns, filled
from zoo.data.dates import date_labels
from zoo.data.panel import Panel
from zoo.errors import InputError, as_names, require_count
from zoo.inference.blocks import Block, Exact
from zoo.inference.target import Target
from zoo.models import outliers
from zoo.models.base import Labels, check_regression, checked_priors
from zoo.models.irregular import IrregularDataModel
from zoo.models.volatility_in_mean import definition, effect_scale, plans, priors, structure
from zoo.models.volatility_in_mean.effect_scale import EffectScale
from zoo.models.volatility_in_mean.mean_blocks import standardised_shocks
from zoo.priors.sites import Parameter, Prior, choose_priors

_DIMS = {
    "intercept": ("variable",),
    "lag_coefficients": ("variable", "lag", "regressor"),
    "uncertainty_effect": ("variable", "effect_lag", "factor"),
    "impact": ("impact_entry",),
    "impact_local_scale": ("impact_entry",),
    "classification": ("date", "unclassified"),
    "staying_probability": ("unclassified", "factor"),
    "loadings": ("loaded_variable",),
    "idiosyncratic": ("date", "variable"),
    "idiosyncratic_mean": ("variable",),
    "idiosyncratic_persistence": ("variable",),
    "idiosyncratic_variance": ("variable",),
    "factors": ("date", "factor"),
    "initial_factors": ("initial_date", "factor"),
    "factor_dynamics": ("factor", "factor_lag", "other_factor"),
    "feedback": ("factor", "variable"),
    "factor_covariance": ("factor", "other_factor"),
}


@dataclass(frozen=True, eq=False)
class VolatilityInMean(IrregularDataModel):
    blocks: Mapping[str, Sequence[str]]
    lags: int = 6
    factor_lags: int = field(default=2, kw_only=True)
    effect_lags: int = field(default=2, kw_only=True)
    effect_scale: EffectScale = field(default=effect_scale.DEFAULT, kw_only=True)
    estimate_loadings: bool = field(default=True, kw_only=True)
    idiosyncratic_volatility: bool = field(default=True, kw_only=True)
    intercept: bool = field(default=False, kw_only=True)
    priors: Mapping[str, Prior] = field(default_factory=dict, kw_only=True)

    uncertainty_sites = ("factors",)
    reported_sites = ("impact",)

    def __post_init__(self) -> None:
        if not isinstance(self.blocks, Mapping) or not self.blocks:
            raise InputError(
                'blocks must map names to columns, such as {"macro": ["GDP", "CPI"]}, '
                f"not {self.blocks!r}."
            )
        blocks = {name: list(as_names(f"block {name!r}", b)) for name, b in self.blocks.items()}
        for name, members in blocks.items():
            if not members:
                raise InputError(f"The block {name!r} is empty. Give it columns or remove it.")
        self._check_flags()
        # Copies, so that editing the arguments later cannot change what a fit means.
        object.__setattr__(self, "blocks", blocks)
        object.__setattr__(self, "priors", checked_priors(self.priors))
        as_names("blocks", [name for members in blocks.values() for name in members])
        for name, minimum in (("lags", 1), ("factor_lags", 1), ("effect_lags", 0)):
            require_count(name, getattr(self, name), minimum)
        scale = effect_scale.checked(self.effect_scale, self._scaled_blocks, list(blocks))
        object.__setattr__(self, "effect_scale", scale)

    @property
    def _scaled_blocks(self) -> list[str]:
        """The blocks that the keys of `effect_scale` may name."""
        return list(self.blocks)

    @property
    def _effect_scales(self) -> np.ndarray:
        block_of = {name: block for block, members in self.blocks.items() for name in members}
        blocks = [block_of.get(name, effect_scale.UNCLASSIFIED) for name in self._variables]
        return effect_scale.by_variable(self.effect_scale, blocks, list(self.blocks))

    @property
    def _variables(self) -> list[str]:
        return [name for members in self.blocks.values() for name in members]

    @property
    def _spec(self) -> definition.Spec:
        names, blocks = self._variables, self.blocks.values()
        block_of = {name: block for block, members in enumerate(blocks) for name in members}
        return definition.Spec(
            block_of=tuple(block_of.get(name, definition.UNCLASSIFIED) for name in names),
            anchors=tuple(names.index(members[0]) for members in blocks),
            lags=int(self.lags),
            factor_lags=int(self.factor_lags),
            effect_lags=int(self.effect_lags),
            intercept=bool(self.intercept),
            estimate_loadings=bool(self.estimate_loadings),
            idiosyncratic_volatility=bool(self.idiosyncratic_volatility),
        )

    def select(self, panel: Panel) -> pd.DataFrame:
        spec = self._spec
        # After the lags: enough dates for each series' autoregression and for a full covariance.
        dates = max(spec.lags, spec.variables, spec.memory) + 10
        frame = checked_columns(
            panel.frame, self._variables, spec.lags + dates, self.missing, spec.lags
        )
        check_regression(filled(frame), spec.lags, spec.intercept)
        return frame

    def _parameters(self, series: np.ndarray) -> dict[str, Parameter]:
        return priors.parameters(self._spec, series, self._effect_scales)

    def target(self, frame: pd.DataFrame) -> Target:
        series = self._informative(frame)
        table = self._parameters(series) | self._outlier_parameters(frame, frame.shape[1])
        chosen = choose_priors(table, self.priors, series)
        return self._target(definition.model, self._spec, chosen, frame)

    def candidate_blocks(self, sampler: str, target: Target) -> list[Block]:
        is_papers = sampler == "paper"
        own = plans.paper(target, self._papers_factor_block()) if is_papers else plans.auto(target)
        return [*own, *self._irregular_blocks(target)]

    def _outlier_block(self) -> Block:
        return outliers.independent_scales(standardised_shocks)

    @abstractmethod
    def _papers_factor_block(self) -> Block: ...

    def discrete_block(self) -> Exact | None:
        return plans.CLASSIFICATION if len(self._spec.unclassified) else None

    def dispersed_start(
        self, frame: pd.DataFrame, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        start = priors.dispersed_start(self._spec, self._informative(frame), rng)
        return start | self._irregular_start(frame, frame.shape[1], rng)

    def labels(self, frame: pd.DataFrame) -> Labels:
        spec, names, factors = self._spec, self._variables, list(self.blocks)
        entries = zip(*spec.impact_entries, strict=True)
        coords = {
            "date": date_labels(frame.index[spec.lags :]),
            "variable": names,
            "regressor": names,
            "loaded_variable": [names[j] for j in spec.free_loadings],
            "impact_entry": [f"{names[row]} on {names[column]}" for row, column in entries],
            "unclassified": [names[j] for j in spec.unclassified],
            "factor": factors,
            "other_factor": factors,
            "lag": np.arange(1, spec.lags + 1),
            "factor_lag": np.arange(1, spec.factor_lags + 1),
            "effect_lag": np.arange(spec.effect_lags + 1),
            "initial_date": np.arange(-spec.memory, 0),
        }
        return self._irregular_labels(Labels(_DIMS, coords), frame)

    def uncertainty_paths(self, posterior: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        return structure.uncertainty(posterior)

    def volatility(
        self, posterior: xr.Dataset, frame: pd.DataFrame, idiosyncratic: bool
    ) -> xr.DataArray:
        return structure.volatility(self._spec, posterior, idiosyncratic)

    def classification(self, posterior: xr.Dataset) -> xr.DataArray:
        if not len(self._spec.unclassified):
            return super().classification(posterior)
        return structure.classification(posterior.assign_coords(factor=list(self.blocks)))

    def log_variances(self, posterior: xr.Dataset, frame: pd.DataFrame) -> Iterator[np.ndarray]:
        return structure.log_variances(self._spec, posterior)

    def lag_matrices(self, batch: xr.Dataset) -> np.ndarray:
        return structure.structural_form(self._spec, batch, None).lags

    def dynamics(
        self, batch: xr.Dataset, frame: pd.DataFrame, order: tuple[str, ...] | None = None
    ) -> Dynamics:
        series, scales = self._completed(batch, frame), self._outlier_draws(batch)
        return structure.dynamics(self._spec, batch, order, series, scales)

    def response_sites(self, frame: pd.DataFrame) -> tuple[str, ...]:
        return structure.RESPONSE_SITES

    def responses(
        self,
        posterior: xr.Dataset,
        frame: pd.DataFrame,
        horizon: int,
        order: tuple[str, ...] | None,
    ) -> ResponseBatch:
        return linear_responses(structure.structural_form(self._spec, posterior, order), horizon)
