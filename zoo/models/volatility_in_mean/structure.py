"""From posterior draws to what the analysis reads: uncertainty, volatilities, the linear form."""

import numpy as np
import xarray as xr

from zoo.analysis.responses import StructuralForm
from zoo.errors import InputError, require_known
from zoo.models.base import kept
from zoo.models.volatility_in_mean.definition import Spec

RESPONSE_SITES = (
    "lag_coefficients",
    "uncertainty_effect",
    "factor_dynamics",
    "feedback",
    "factor_covariance",
)


def uncertainty(posterior: xr.Dataset) -> xr.DataArray:
    (factors,) = kept(posterior, "factors")
    return posterior["factors"].copy(data=np.exp(factors / 2))


def volatility(spec: Spec, posterior: xr.Dataset, idiosyncratic: bool) -> xr.DataArray:
    """The reduced-form errors' standard deviations, or exp(eta / 2)."""
    own_site = "idiosyncratic" if spec.idiosyncratic_volatility else "idiosyncratic_mean"
    factors, own = kept(posterior, "factors", own_site)
    samples = factors.shape[:2]
    result = np.empty((*factors.shape[:3], spec.variables))
    result[:] = own.reshape(*samples, -1, spec.variables)
    if idiosyncratic:
        np.exp(result, out=result)
    else:
        loadings = np.ones((*samples, spec.variables))
        if len(spec.free_loadings):
            loadings[..., spec.free_loadings] = kept(posterior, "loadings")[0]
        below = kept(posterior, "impact")[0] if spec.variables > 1 else np.empty((*samples, 0))
        impact, entries = np.eye(spec.variables), np.tril_indices(spec.variables, -1)
        for draw in np.ndindex(samples):  # in place: the result is as large as the posterior
            impact[entries] = below[draw]
            common = factors[draw][:, spec.block_of] * loadings[draw]
            result[draw] = np.exp(result[draw] + common) @ (np.linalg.inv(impact) ** 2).T
    dims = ("chain", "draw", "date", "variable")
    return xr.DataArray(np.sqrt(result, out=result), {dim: posterior[dim] for dim in dims}, dims)


def structural_form(
    spec: Spec, posterior: xr.Dataset, order: tuple[str, ...] | None
) -> StructuralForm:
    """The VAR in (y, h) that the conditional means follow, with shocks to h by Cholesky."""
    series_lags, effect, dynamics, feedback, covariance = kept(posterior, *RESPONSE_SITES)
    factors = posterior["factor"].to_numpy().tolist()
    order = tuple(factors) if order is None else order
    require_known("factor in order", order, factors)
    if len(order) != len(factors):
        raise InputError(f"order must list every factor: {factors}.")
    ranked = [factors.index(name) for name in order]
    restore = np.argsort(ranked)
    on_factors = np.linalg.cholesky(covariance[:, ranked][:, :, ranked])[:, restore][:, :, restore]

    y, h = slice(spec.variables), slice(spec.variables, None)
    size = spec.variables + spec.factors
    lags = np.zeros((len(effect), size, max(spec.lags, spec.memory), size))
    lags[:, h, : spec.factor_lags, h] = dynamics
    lags[:, h, 0, y] = feedback
    lags[:, y, : spec.lags, y] = series_lags
    lags[:, y, : spec.effect_lags, h] = effect[:, :, 1:]
    # Substitute today's factors out of the series' equation.
    today = effect[:, :, 0]
    lags[:, y] += np.einsum("dvf,dflw->dvlw", today, lags[:, h])
    names = posterior["variable"].to_numpy().tolist() + [f"{name} factor" for name in factors]
    impact = np.concatenate([today @ on_factors, on_factors], axis=1)
    return StructuralForm(lags, impact, names, factors)
