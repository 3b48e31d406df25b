"""Ready priors for coefficients. Each takes its units from the data when a fit begins."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from zoo.errors import InputError, require_flag
from zoo.priors.hierarchy import Hierarchy
from zoo.priors.minnesota import is_persistent, minnesota, residual_scales

LAGS = "lag_coefficients"
# Of a normal-gamma's local variances, so that a precision stays within single precision's range.
VARIANCE_FLOOR = 1e-10


@dataclass(frozen=True)
class ReadyPrior(ABC):
    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if isinstance(option.default, bool):
                require_flag(option.name, value)
            elif not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise InputError(f"{option.name} must be a positive number, not {value!r}.")

    @abstractmethod
    def bind(
        self, site: str, shape: tuple[int, ...], series: np.ndarray
    ) -> dist.Distribution | Hierarchy: ...


def _hierarchy(
    function: Callable[..., Any], site: str, start: dict[str, Any], **arguments: Any
) -> Hierarchy:
    return Hierarchy(
        function,
        arguments["loc"].shape,
        {name: np.asarray(value, float) for name, value in arguments.items()},
        {f"{site}_{name}": np.asarray(value, float) for name, value in start.items()},
        (("site", site),),
    )


def _minnesota_moments(
    shape: tuple[int, ...], series: np.ndarray, cross: float, decay: float
) -> tuple[np.ndarray, np.ndarray]:
    """At a tightness of 1."""
    equations, lags, _ = shape
    prior = minnesota(residual_scales(series, lags), is_persistent(series), lags, 1.0, cross)
    by_lag = np.arange(1.0, lags + 1)[:, None] ** (1 - decay)
    return np.asarray(prior.loc)[:equations], np.asarray(prior.scale)[:equations] * by_lag


def _estimated_minnesota(site: str, loc: Array, unit: Array, median: Array) -> dist.Normal:
    tightness = numpyro.sample(f"{site}_tightness", dist.LogNormal(jnp.log(median), 1.0))
    return dist.Normal(loc, tightness * unit)


@dataclass(frozen=True)
class Minnesota(ReadyPrior):
    """For "lag_coefficients": Normals that are tighter at longer lags and on other series.

    Args:
        tightness: The sd of a series' own first lag.
        cross: What multiplies the sd of other series' lags.
        decay: The power of the lag that divides the sd.
        estimate: Whether the tightness is a site, log-normal about `tightness` with a log sd of 1.
    """

    tightness: float = 0.2
    cross: float = 0.5
    decay: float = 1.0
    estimate: bool = False

    def bind(
        self, site: str, shape: tuple[int, ...], series: np.ndarray
    ) -> dist.Distribution | Hierarchy:
        if site != LAGS:
            raise InputError(f"The Minnesota prior is for {LAGS!r}, not for {site!r}.")
        loc, unit = _minnesota_moments(shape, series, self.cross, self.decay)
        if not self.estimate:
            return dist.Normal(loc, self.tightness * unit)
        start = {"tightness": self.tightness}
        return _hierarchy(
            _estimated_minnesota, site, start, loc=loc, unit=unit, median=self.tightness
        )


def _centre_and_units(site: str, shape: tuple[int, ...], series: np.ndarray) -> dict[str, Any]:
    if site != LAGS:
        return {"loc": np.zeros(shape), "unit": np.ones(shape)}
    return dict(zip(("loc", "unit"), _minnesota_moments(shape, series, 1.0, 0.0), strict=True))


def horseshoe(site: str, loc: Array, unit: Array, scale: Array) -> dist.Normal:
    overall = numpyro.sample(f"{site}_global", dist.HalfCauchy(scale))
    local = numpyro.sample(f"{site}_local", dist.HalfCauchy(1.0).expand(loc.shape).to_event())
    return dist.Normal(loc, unit * overall * local)


@dataclass(frozen=True)
class Horseshoe(ReadyPrior):
    """Carvalho, Polson and Scott (2010): each sd is a global times a local half-Cauchy scale.

    Args:
        scale: The median of the global scale.
    """

    scale: float = 0.1

    def bind(self, site: str, shape: tuple[int, ...], series: np.ndarray) -> Hierarchy:
        start = {"global": self.scale, "local": np.ones(shape)}
        moments = _centre_and_units(site, shape, series)
        return _hierarchy(horseshoe, site, start, scale=self.scale, **moments)


def normal_gamma(site: str, loc: Array, unit: Array, shape: Array, scale: Array) -> dist.Normal:
    overall = numpyro.sample(f"{site}_global", dist.InverseGamma(1.0, scale**2))
    local = numpyro.sample(f"{site}_local", dist.Gamma(shape, shape).expand(loc.shape).to_event())
    return dist.Normal(loc, unit * jnp.sqrt(overall * (local + VARIANCE_FLOOR)))


@dataclass(frozen=True)
class NormalGamma(ReadyPrior):
    """Griffin and Brown (2010): each variance is a global one times a local Gamma of mean 1.

    Args:
        shape: Of the Gamma. At 1 this is the Bayesian lasso; lower values are sparser.
        scale: The global variance is InverseGamma(1, scale squared).
    """

    shape: float = 0.3
    scale: float = 0.05

    def bind(self, site: str, shape: tuple[int, ...], series: np.ndarray) -> Hierarchy:
        start = {"global": self.scale**2, "local": np.ones(shape)}
        moments = _centre_and_units(site, shape, series)
        return _hierarchy(normal_gamma, site, start, shape=self.shape, scale=self.scale, **moments)


READY = {kind.__name__: kind for kind in (Minnesota, Horseshoe, NormalGamma)}
