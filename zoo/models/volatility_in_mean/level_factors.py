"""Factors that have taken the place of a series' own shock, and so no longer measure volatility.

A factor enters the mean, so it can stand in for a shock and its lags. That fits a moving average,
as in a series that was differenced once too often, better than the VAR's own lags do. It can also
take what little is left of a series that the others nearly determine.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from zoo.models.volatility_in_mean import form
from zoo.models.volatility_in_mean.equations import Spec
from zoo.structural.draws import kept

_MOST = 0.5  # of an error's variance, beyond which the factors matter more than its own shock
_MOST_NAMED = 3


def _shares_by_date(effects: np.ndarray, covariance: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Go through the structural equations, each of which reveals part of the factors' shocks."""
    unknown = np.broadcast_to(covariance, (len(own), *covariance.shape))
    values = np.empty_like(own)
    for j, effect in enumerate(effects):
        moved = unknown @ effect
        variance = moved @ effect + own[:, j]
        values[:, j] = 1 - own[:, j] / variance
        unknown = unknown - moved[:, :, None] * moved[:, None, :] / variance[:, None, None]
    return values


def shares(spec: Spec, posterior: xr.Dataset) -> np.ndarray:
    """Return the factors' share in the error of each structural equation.

    It is the part of the error's variance that their shocks of the same date make up, given the
    errors of the equations before it. The mean is taken over dates and draws.
    """
    effects, covariances = kept(posterior, "uncertainty_effect", "factor_covariance")
    each = [
        _shares_by_date(impact @ effects[draw][:, 0], covariances[draw], own).mean(axis=0)
        for draw, impact, own in form.structural_draws(spec, posterior)
    ]
    return np.mean(each, axis=0)


def described(spec: Spec, posterior: xr.Dataset, variables: Sequence[str]) -> Iterator[str]:
    """Name the series in whose errors the factors have the larger part, if there are any."""
    values = shares(spec, posterior)
    largest = np.argsort(-values)[:_MOST_NAMED]
    if named := [f"{variables[j]!r} ({values[j]:.0%})" for j in largest if values[j] > _MOST]:
        yield (
            f"The factors make up most of the shock to {' and '.join(named)}, so they may measure "
            "that rather than uncertainty. Lower effect_scale, or check for a series that is "
            "differenced once too often or is nearly a sum of the others."
        )
