"""The structural form of the volatility-in-mean models, their factors and their volatilities."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from zoo.models.parts import ar1_volatility, unit_diagonal
from zoo.models.parts.irregular import outlier_draws
from zoo.models.volatility_in_mean.equations import Spec
from zoo.structural.draws import kept
from zoo.structural.form import StructuralForm
from zoo.structural.variances import Exposure, LogVariances, Variances, constant_paths


class VolatilityInMeanForm(StructuralForm):
    """The VAR in (y, h) that the conditional means follow, with shocks to h by Cholesky."""

    @cached_property
    def _spec(self) -> Spec:
        return self.model.spec(self.sample)

    @property
    def rotatable(self) -> list[str]:
        return list(self.model.blocks)

    @property
    def variables(self) -> list[str]:
        return [*self.sample.names, *(f"{name} factor" for name in self.model.blocks)]

    @property
    def shock_names(self) -> list[str]:
        factors = list(self.model.blocks)
        return [
            f"{name} (own)" if name in factors else name for name in self.sample.names
        ] + factors

    @property
    def effect(self) -> np.ndarray:
        return self.p.uncertainty_effect[:, :, 0]

    @property
    def uncertainty_impact(self) -> np.ndarray:
        root = np.linalg.cholesky(self.p.factor_covariance)
        return np.pad(root, ((0, 0), (0, 0), (self.series, 0)))

    @cached_property
    def lags(self) -> np.ndarray:
        spec = self._spec
        p = self.p
        y = slice(spec.variables)
        h = slice(spec.variables, None)
        size = spec.variables + spec.factors
        lags = np.zeros((p.count, size, max(spec.lags, spec.memory), size))
        lags[:, h, : spec.factor_lags, h] = p.factor_dynamics
        lags[:, h, 0, y] = p.feedback
        lags[:, y, : spec.lags, y] = p.lag_coefficients
        lags[:, y, : spec.effect_lags, h] = p.uncertainty_effect[:, :, 1:]
        # Substitute today's factors out of the series' equation.
        lags[:, y] += np.einsum("dvf,dflw->dvlw", self.effect, lags[:, h])
        return lags

    @cached_property
    def history(self) -> np.ndarray:
        """The shorter of the two starts is padded with zeros that no coefficient reads."""
        padding = (self.memory - self._spec.memory, 0)
        path = np.hstack([self.p.initial_factors, self.p.factors])
        factors = np.pad(path, ((0, 0), padding, (0, 0)))
        return np.concatenate([self._completed_series(self.memory), factors], axis=2)

    @cached_property
    def _mixing(self) -> np.ndarray:
        entries = self._spec.impact_entries
        return unit_diagonal.inverse(self.p.sites, (self.p.count,), self.series, entries)

    @property
    def impact(self) -> np.ndarray:
        """The series' own shocks have the size that the mean of their log variance gives."""
        state = {name: values for name, values in self.variances.past.items() if name != "outlier"}
        scales = self.variances.scales(state, self.p.factors)
        return self._mixing * np.exp(np.log(scales).mean(axis=1, keepdims=True))

    @cached_property
    def variances(self) -> Variances:
        spec = self._spec
        p = self.p
        dates = len(self.sample.dates)
        loadings = np.ones((p.count, spec.variables))
        blocks = np.tile(np.array(spec.block_of, np.int8), (p.count, dates, 1))
        staying = np.ones((p.count, spec.variables, spec.factors))
        if len(spec.free_loadings):
            loadings[:, spec.free_loadings] = p.loadings
        if len(spec.unclassified):
            blocks[..., spec.unclassified] = p.classification
            staying[:, spec.unclassified] = p.staying_probability
        if spec.idiosyncratic_volatility:
            own = ar1_volatility.own_paths(p)
        else:
            own = constant_paths(p.idiosyncratic_mean, dates)
        exposure = Exposure(loadings, blocks, staying)
        return LogVariances(self._mixing, own, exposure, outlier_draws(self.model, p))


def uncertainty(posterior: xr.Dataset) -> xr.DataArray:
    (factors,) = kept(posterior, "factors")
    return posterior["factors"].copy(data=np.exp(factors / 2))


def classification(posterior: xr.Dataset) -> xr.DataArray:
    kept(posterior, "classification")
    states = posterior["classification"]
    factor = posterior["factor"]
    in_block = states == xr.DataArray(np.arange(len(factor)), [factor])
    return in_block.transpose(..., "factor").rename(unclassified="variable")


def _own_site(spec: Spec) -> str:
    return "idiosyncratic" if spec.idiosyncratic_volatility else "idiosyncratic_mean"


def log_variances(spec: Spec, posterior: xr.Dataset) -> Iterator[np.ndarray]:
    """Yield a draw at a time, since all of them would be as large as the posterior."""
    factors, own = kept(posterior, "factors", _own_site(spec))
    samples = factors.shape[:2]
    free = spec.free_loadings
    unclassified = spec.unclassified
    estimated = kept(posterior, "loadings")[0] if len(free) else np.empty((*samples, 0))
    states = kept(posterior, "classification")[0] if len(unclassified) else np.zeros(samples, int)
    loadings = np.ones(spec.variables)
    blocks = np.tile(spec.block_of, (factors.shape[2], 1))
    for draw in np.ndindex(samples):
        loadings[free] = estimated[draw]
        blocks[:, unclassified] = states[draw]
        yield own[draw] + loadings * np.take_along_axis(factors[draw], blocks, axis=1)


def structural_draws(
    spec: Spec, posterior: xr.Dataset
) -> Iterator[tuple[tuple[int, ...], np.ndarray, np.ndarray]]:
    """Yield each draw's index, its matrix with a unit diagonal, and its shocks' variances."""
    samples = kept(posterior, "factors")[0].shape[:2]
    free = kept(posterior, "impact")[0] if spec.variables > 1 else np.empty((*samples, 0))
    entries = spec.impact_entries
    for draw, paths in zip(np.ndindex(samples), log_variances(spec, posterior), strict=True):
        impact = np.eye(spec.variables)
        impact[entries] = free[draw]
        yield draw, impact, np.exp(paths)


def volatility(spec: Spec, posterior: xr.Dataset, idiosyncratic: bool) -> xr.DataArray:
    """Return the reduced-form errors' standard deviations, or exp(eta / 2)."""
    factors, own = kept(posterior, "factors", _own_site(spec))
    samples = factors.shape[:2]
    result = np.empty((*factors.shape[:3], spec.variables))
    if idiosyncratic:
        np.exp(own.reshape(*samples, -1, spec.variables), out=result)
    else:
        for draw, impact, variances in structural_draws(spec, posterior):
            result[draw] = variances @ (np.linalg.inv(impact) ** 2).T
    dims = ("chain", "draw", "date", "variable")
    return xr.DataArray(np.sqrt(result, out=result), {dim: posterior[dim] for dim in dims}, dims)
