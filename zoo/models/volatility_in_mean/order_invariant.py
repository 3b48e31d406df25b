"""The order-invariant VAR as users specify it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd

from zoo.errors import InputError, as_names, require_known
from zoo.inference.blocks import Block
from zoo.inference.likelihood import Sites
from zoo.models.volatility_in_mean import alignment, effect_scale, priors
from zoo.models.volatility_in_mean.definition import Spec
from zoo.models.volatility_in_mean.factor_blocks import FactorsByAcceptReject
from zoo.models.volatility_in_mean.family import VolatilityInMean
from zoo.priors.sites import Parameter
from zoo.priors.symmetric_impact import symmetric_root
from zoo.priors.typical_errors import typical_error_covariance


@dataclass(frozen=True, eq=False)
class OrderInvariantVAR(VolatilityInMean):
    """The common-volatility VAR with a full impact matrix, and series that may change block.

    Davidson, Hou and Koop (2025). It takes the arguments of `CommonVolatilityVAR`, and these.

    Args:
        unclassified: Columns whose block follows a Markov chain of their own.
        impact: "full", or "triangular" for a model that depends on the order.
        impact_spread: How far the prior lets a full impact matrix stray from the symmetric one.
        horseshoe: Use the paper's horseshoe prior on the impact matrix instead.
        order: Every column, in the order to use. By default: the first block, the unclassified
            columns, the other blocks.
        estimate_loadings: If false, as in the paper, every loading is 1.
    """

    unclassified: Sequence[str] = field(default=(), kw_only=True)
    impact: str = field(default="full", kw_only=True)
    impact_spread: float = field(default=priors.IMPACT_SPREAD, kw_only=True)
    horseshoe: bool = field(default=False, kw_only=True)
    order: Sequence[str] | None = field(default=None, kw_only=True)
    estimate_loadings: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "unclassified", list(as_names("unclassified", self.unclassified)))
        super().__post_init__()
        require_known("impact", [self.impact], ["full", "triangular"])
        if not isinstance(spread := self.impact_spread, Real) or not 0 < float(spread) < np.inf:
            raise InputError(f"impact_spread must be a positive number, not {spread!r}.")
        if self.unclassified and len(self.blocks) < 2:
            raise InputError("Unclassified columns need two or more blocks to choose between.")
        names = as_names("blocks and unclassified", self._listed)
        if self.order is not None:
            object.__setattr__(self, "order", list(as_names("order", self.order)))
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

    def _parameters(self, series: np.ndarray) -> dict[str, Parameter]:
        return priors.parameters(self._spec, series, self._effect_scales, self.impact_spread)

    @property
    def is_identified_by_variances(self) -> bool:
        return self._spec.full_impact

    def relabelled_starts(self, positions: Sites, frame: pd.DataFrame) -> Sites:
        if not (spec := self._spec).full_impact:
            return positions
        reference = symmetric_root(typical_error_covariance(self._informative(frame), spec.lags))
        chains = [
            alignment.aligned(spec, {site: v[chain] for site, v in positions.items()}, reference)
            for chain in range(len(positions["impact"]))
        ]
        return {site: np.stack([chain[site] for chain in chains]) for site in positions}

    def _papers_factor_block(self) -> Block:
        return FactorsByAcceptReject()
