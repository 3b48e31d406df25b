"""The common-volatility and the order-invariant VAR as users specify them."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from zoo.data.checks import checked_columns, filled
from zoo.data.panel import Panel
from zoo.data.sample import Sample
from zoo.errors import InputError, as_names, require_count, require_known
from zoo.models.labels import Labels, entry_labels
from zoo.models.parts import outliers
from zoo.models.parts.checks import check_regression
from zoo.models.parts.irregular import IrregularDataModel
from zoo.models.registry import register
from zoo.models.volatility_in_mean import (
    alignment,
    effect_scale,
    equations,
    form,
    level_factors,
    priors,
)
from zoo.models.volatility_in_mean.effect_scale import BEFORE_THE_OPTION, EffectScale
from zoo.models.volatility_in_mean.equations import RECURSION, UNCLASSIFIED, Spec
from zoo.models.volatility_in_mean.sampler import plans
from zoo.models.volatility_in_mean.sampler.factor_blocks import FactorsByAcceptReject, ParticleGibbs
from zoo.models.volatility_in_mean.sampler.mean_blocks import standardised_shocks
from zoo.priors.sites import Parameter
from zoo.priors.symmetric_impact import symmetric_root
from zoo.priors.typical_errors import typical_error_covariance
from zoo.sampling.blocks import Block, Exact
from zoo.sampling.likelihood import Sites
from zoo.sampling.target import Target

_DIMS = {
    **outliers.DIMS,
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
class _BlocksFirst:
    """A dataclass takes its last base's fields first, so this one comes before `lags`."""

    blocks: Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class VolatilityInMean(IrregularDataModel, _BlocksFirst):
    """What the common-volatility and the order-invariant VAR share."""

    lags: int = 6
    factor_lags: int = field(default=2, kw_only=True)
    effect_lags: int = field(default=2, kw_only=True)
    effect_scale: EffectScale = field(default=effect_scale.DEFAULT, kw_only=True)
    estimate_loadings: bool = field(default=True, kw_only=True)
    idiosyncratic_volatility: bool = field(default=True, kw_only=True)
    intercept: bool = field(default=False, kw_only=True)

    equations: ClassVar[Any] = staticmethod(equations.model)
    recursion = RECURSION
    has_uncertainty_in_mean = True
    always_leaves_room = True
    former_defaults: ClassVar[Mapping[str, Any]] = {"effect_scale": BEFORE_THE_OPTION}
    structural_form = form.VolatilityInMeanForm
    dims = _DIMS
    uncertainty_sites = ("factors",)
    classification_sites = ("classification",)
    reported_sites = ("impact",)
    volatility_sites = ("idiosyncratic",)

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
        self._set(blocks=blocks)
        as_names("blocks", [name for members in blocks.values() for name in members])
        for name, minimum in (("lags", 1), ("factor_lags", 1), ("effect_lags", 0)):
            require_count(name, getattr(self, name), minimum)
        super().__post_init__()
        self._require_no_regressor(self._listed)
        scale = effect_scale.checked(self.effect_scale, self._scaled_blocks, list(blocks))
        self._set(effect_scale=scale)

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
    def _listed(self) -> list[str]:
        return [name for members in self.blocks.values() for name in members]

    @property
    def _variables(self) -> list[str]:
        return self._listed

    @property
    def _spec(self) -> Spec:
        names = self._variables
        blocks = self.blocks.values()
        block_of = {name: block for block, members in enumerate(blocks) for name in members}
        return Spec(
            block_of=tuple(block_of.get(name, UNCLASSIFIED) for name in names),
            anchors=tuple(names.index(members[0]) for members in blocks),
            lags=int(self.lags),
            factor_lags=int(self.factor_lags),
            effect_lags=int(self.effect_lags),
            intercept=bool(self.intercept),
            estimate_loadings=bool(self.estimate_loadings),
            idiosyncratic_volatility=bool(self.idiosyncratic_volatility),
        )

    def spec(self, sample: Sample) -> Spec:
        return self._spec

    def series_names(self, frame: pd.DataFrame) -> pd.Index:
        return pd.Index(self._variables)

    def named_columns(self) -> list[str]:
        return [*self._variables, *super().named_columns()]

    def _checked_columns(self, panel: Panel) -> pd.DataFrame:
        spec = self._spec
        # After the lags: enough dates for each series' autoregression and for a full covariance.
        dates = max(spec.lags, spec.variables, spec.memory) + 10
        frame = checked_columns(
            panel.frame, self._variables, spec.lags + dates, self.missing, spec.lags
        )
        check_regression(filled(frame), spec.lags, spec.intercept)
        return frame

    def _own_priors(self, sample: Sample) -> dict[str, Parameter]:
        return priors.default_priors(self._spec, sample, self._effect_scales)

    def default_priors(self, sample: Sample) -> dict[str, Any]:
        return self._own_priors(sample) | self._outlier_priors(sample, sample.size)

    def candidate_blocks(self, sampler: str, target: Target) -> list[Block]:
        is_papers = sampler == "paper"
        own = plans.paper(target, self._papers_factor_block()) if is_papers else plans.auto(target)
        return self._irregular_blocks(own, target)

    def _outlier_block(self) -> Block:
        return outliers.independent_scales(standardised_shocks)

    @abstractmethod
    def _papers_factor_block(self) -> Block:
        """Return the block by which the model's paper draws the factors."""

    def discrete_block(self) -> Exact | None:
        return plans.CLASSIFICATION if len(self._spec.unclassified) else None

    def start(self, sample: Sample, rng: np.random.Generator) -> Sites:
        start = priors.dispersed_start(self._spec, sample, rng)
        return start | self._outlier_start(sample, sample.size, rng)

    def labels(self, frame: pd.DataFrame) -> Labels:
        spec = self._spec
        names = self._variables
        coords = {
            "loaded_variable": [names[j] for j in spec.free_loadings],
            "impact_entry": entry_labels(names, *spec.impact_entries),
            "unclassified": [names[j] for j in spec.unclassified],
            "factor": list(self.blocks),
            "other_factor": list(self.blocks),
            "factor_lag": np.arange(1, spec.factor_lags + 1),
            "effect_lag": np.arange(spec.effect_lags + 1),
            "initial_date": np.arange(-spec.memory, 0),
        }
        return super().labels(frame).joined({}, coords)

    def uncertainty_paths(self, posterior: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        return form.uncertainty(posterior)

    def volatility(
        self, posterior: xr.Dataset, frame: pd.DataFrame, idiosyncratic: bool
    ) -> xr.DataArray:
        return form.volatility(self._spec, posterior, idiosyncratic)

    def classification(self, posterior: xr.Dataset) -> xr.DataArray:
        if not len(self._spec.unclassified):
            return super().classification(posterior)
        return form.classification(posterior.assign_coords(factor=list(self.blocks)))

    def log_variances(self, posterior: xr.Dataset, frame: pd.DataFrame) -> Iterator[np.ndarray]:
        return form.log_variances(self._spec, posterior)

    def factor_problems(self, posterior: xr.Dataset) -> Iterator[str]:
        return level_factors.described(self._spec, posterior, self._variables)


@register("common-volatility")
@dataclass(frozen=True, eq=False)
class CommonVolatilityVAR(VolatilityInMean):
    """A VAR whose blocks of series each share a volatility factor that also moves the mean.

    It is the model of Carriero, Clark and Marcellino (2018), "Measuring Uncertainty and Its Impact
    on the Economy".

    Sites:
        factors, initial_factors: The log of each block's common variance on each date.
        factor_dynamics, feedback, factor_covariance: Their VAR, which reads the series' last lag.
        uncertainty_effect: G, the effect of the factors and their lags on the series' mean.
        intercept, lag_coefficients, regressor_coefficients: The other coefficients of that mean.
        loadings: Those of the series' log variances on their factor. A block's first is 1.
        idiosyncratic: The part of each log variance that is its own.
        idiosyncratic_mean, idiosyncratic_persistence, idiosyncratic_variance: Its AR(1).
        impact: The free entries of the matrix with a unit diagonal that turns errors into shocks.
            For the impact matrix itself, use `fit.impact_matrix()`.
        outlier_scale, outlier_probability: The outlier component.

    Args:
        blocks: Each factor's name and its columns. Series are ordered as listed here.
        estimate_loadings: If false, every loading is 1.
        lags: The number of lags of the series (p).
        factor_lags: The number of lags in the factors' own VAR (d).
        effect_lags: The number of lags of the factors in the series' mean, besides lag 0 (q).
        effect_scale: The prior sd of those effects, in units of each series' residual sd. Give
            one number, or numbers by (block, factor); pairs left out keep the default.
        idiosyncratic_volatility: If false, a series' own part of its variance is constant.
        outliers: Whether a shock's sd can be multiplied by 2 to 20 on rare dates.
        missing: Whether gaps in the data are drawn within the sampler, or are an error.
        intercept: Whether each series' equation has a constant. The paper's have none.
        trend: Whether each series' equation has a linear trend.
        seasonal: Whether each series' equation has monthly or quarterly dummies.
        regressors: Columns that enter each series' equation, and are not modelled.
        regressor_lags: The regressors enter at lags 0 to this one, or at the lags in a list.
        block_exogenous: Series whose equations have no lags of the other series.
        omit_lags: For any equation, the series whose lags it leaves out.
        exclude: Dates, or (first, last) pairs, that inform no parameter as outcomes or as lags.
        priors: By site: a NumPyro distribution, a fixed value, a function or a ready prior.

    Example:
        >>> import zoo
        >>> blocks = {"macro": ["GDPC1", "UNRATE"], "rates": ["GS1"]}
        >>> plan = zoo.make_plan(zoo.CommonVolatilityVAR(blocks, lags=2), zoo.datasets.load("demo"))
        >>> "factors" in plan.sites
        True
    """

    def _papers_factor_block(self) -> Block:
        return ParticleGibbs()


@register("order-invariant")
@dataclass(frozen=True, eq=False)
class OrderInvariantVAR(VolatilityInMean):
    """The common-volatility VAR with a full impact matrix, and series that may change block.

    It is the model of Davidson, Hou and Koop (2025).

    Sites:
        factors, initial_factors: The log of each block's common variance on each date.
        factor_dynamics, feedback, factor_covariance: Their VAR, which reads the series' last lag.
        uncertainty_effect: G, the effect of the factors and their lags on the series' mean.
        intercept, lag_coefficients, regressor_coefficients: The other coefficients of that mean.
        loadings: Those of the series' log variances on their factor. A block's first is 1.
        idiosyncratic: The part of each log variance that is its own.
        idiosyncratic_mean, idiosyncratic_persistence, idiosyncratic_variance: Its AR(1).
        impact: The free entries of the matrix with a unit diagonal that turns errors into shocks.
            For the impact matrix itself, use `fit.impact_matrix()`.
        outlier_scale, outlier_probability: The outlier component.
        classification, staying_probability: Each unclassified series' block, and its Markov chain.
        impact_local_scale, impact_global_scale: The scales of the horseshoe.

    Args:
        blocks: Each factor's name and its columns.
        unclassified: Columns whose block follows a Markov chain of their own.
        impact: "full", or "triangular" for a model that depends on the order.
        impact_spread: How far the prior lets a full impact matrix stray from the symmetric one.
        horseshoe: Whether to use the paper's horseshoe prior on the impact matrix instead.
        order: Every series, in the order to use. By default it is the first block, the
            unclassified series, and then the other blocks.
        estimate_loadings: If false, as in the paper, every loading is 1.
        lags: The number of lags of the series (p).
        factor_lags: The number of lags in the factors' own VAR (d).
        effect_lags: The number of lags of the factors in the series' mean, besides lag 0 (q).
        effect_scale: The prior sd of those effects, in units of each series' residual sd. Give
            one number, or numbers by (block, factor); pairs left out keep the default.
        idiosyncratic_volatility: If false, a series' own part of its variance is constant.
        outliers: Whether a shock's sd can be multiplied by 2 to 20 on rare dates.
        missing: Whether gaps in the data are drawn within the sampler, or are an error.
        intercept: Whether each series' equation has a constant. The paper's have none.
        trend: Whether each series' equation has a linear trend.
        seasonal: Whether each series' equation has monthly or quarterly dummies.
        regressors: Columns that enter each series' equation, and are not modelled.
        regressor_lags: The regressors enter at lags 0 to this one, or at the lags in a list.
        block_exogenous: Series whose equations have no lags of the other series.
        omit_lags: For any equation, the series whose lags it leaves out.
        exclude: Dates, or (first, last) pairs, that inform no parameter as outcomes or as lags.
        priors: By site: a NumPyro distribution, a fixed value, a function or a ready prior.

    Example:
        >>> import zoo
        >>> blocks = {"macro": ["GDPC1", "UNRATE"], "rates": ["GS10"]}
        >>> model = zoo.OrderInvariantVAR(blocks, lags=2, unclassified=["GS1"])
    """

    unclassified: Sequence[str] = field(default=(), kw_only=True)
    impact: Literal["full", "triangular"] = field(default="full", kw_only=True)
    impact_spread: float = field(default=priors.IMPACT_SPREAD, kw_only=True)
    horseshoe: bool = field(default=False, kw_only=True)
    order: Sequence[str] | None = field(default=None, kw_only=True)
    estimate_loadings: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self._set(unclassified=list(as_names("unclassified", self.unclassified)))
        super().__post_init__()
        require_known("impact", [self.impact], ["full", "triangular"])
        if not isinstance(spread := self.impact_spread, Real) or not 0 < float(spread) < np.inf:
            raise InputError(f"impact_spread must be a positive number, not {spread!r}.")
        if self.unclassified and len(self.blocks) < 2:
            raise InputError("Unclassified columns need two or more blocks to choose between.")
        names = as_names("blocks and unclassified", self._listed)
        if self.order is not None:
            self._set(order=list(as_names("order", self.order)))
            require_known("column in order", self.order, names)
            if missing := [name for name in names if name not in self.order]:
                raise InputError(f"order must list every column of the model. Add {missing}.")

    @property
    def _scaled_blocks(self) -> list[str]:
        return [*self.blocks, effect_scale.UNCLASSIFIED] if self.unclassified else [*self.blocks]

    @property
    def _listed(self) -> list[str]:
        first, *others = self.blocks.values()
        return [*first, *self.unclassified, *(name for block in others for name in block)]

    @property
    def _variables(self) -> list[str]:
        return list(self.order or self._listed)

    @property
    def _spec(self) -> Spec:
        several = len(self._variables) > 1
        return replace(
            super()._spec,
            full_impact=several and self.impact == "full",
            horseshoe=several and bool(self.horseshoe),
        )

    def _own_priors(self, sample: Sample) -> dict[str, Parameter]:
        return priors.default_priors(self._spec, sample, self._effect_scales, self.impact_spread)

    @property
    def is_identified_by_variances(self) -> bool:
        return self._spec.full_impact

    def relabelled_starts(self, positions: Sites, frame: pd.DataFrame) -> Sites:
        if not (spec := self._spec).full_impact:
            return positions
        reference = symmetric_root(
            typical_error_covariance(self.sample(frame).informative, spec.lags)
        )
        chains = [
            alignment.aligned(spec, {site: v[chain] for site, v in positions.items()}, reference)
            for chain in range(len(positions["impact"]))
        ]
        return {site: np.stack([chain[site] for chain in chains]) for site in positions}

    def _papers_factor_block(self) -> Block:
        return FactorsByAcceptReject()
