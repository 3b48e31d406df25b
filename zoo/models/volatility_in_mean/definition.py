"""The NumPyro model of Carriero, Clark and Marcellino (2018), equations 1 to 5.

y_t       = c + sum_i Pi_i y_{t-i} + sum_{j=0..q} G_j h_{t-j} + A^-1 Lambda_t^(1/2) eps_t
ln lam_jt = beta_j h_{block(j),t} + eta_jt
eta_jt    = mu_j + rho_j (eta_{j,t-1} - mu_j) + N(0, phi_j)
h_t       = sum_i D_i h_{t-i} + delta y_{t-1} + N(0, Phi_u)

y   series              Pi    lag_coefficients     c      intercept
h   factors             G     uncertainty_effect   A      impact (below the diagonal)
D   factor_dynamics     delta feedback             Phi_u  factor_covariance
eta idiosyncratic       beta  loadings (all but the first of each block, which is 1)
mu  idiosyncratic_mean  rho   idiosyncratic_persistence   phi  idiosyncratic_variance
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.contrib.control_flow import scan

from kernels import banded
from zoo.inference.target import Position
from zoo.models.distributions import GaussianVAR, StationaryAR1, StructuralNormal


@dataclass(frozen=True, kw_only=True)
class Spec:
    """The choices that shape the compiled code."""

    block_of: tuple[int, ...]  # for each variable
    lags: int
    factor_lags: int
    effect_lags: int
    intercept: bool
    estimate_loadings: bool
    idiosyncratic_volatility: bool

    @property
    def variables(self) -> int:
        return len(self.block_of)

    @property
    def factors(self) -> int:
        return max(self.block_of) + 1

    @property
    def memory(self) -> int:
        """How many earlier dates of the factors one date's terms read."""
        return max(self.factor_lags, self.effect_lags)

    @property
    def free_loadings(self) -> np.ndarray:
        later = [j for j, block in enumerate(self.block_of) if self.block_of.index(block) < j]
        return np.array(later if self.estimate_loadings else [], dtype=int)


class Data(NamedTuple):
    lagged: Array  # (dates, lags * variables), the most recent lag first
    series: Array | None  # (dates, variables); None to simulate onwards from lagged[0]


def impact_matrix(spec: Spec, sites: Position) -> Array:
    below = np.tril_indices(spec.variables, -1)
    return jnp.eye(spec.variables).at[below].set(sites.get("impact", 0.0))


def loading_matrix(spec: Spec, sites: Position) -> Array:
    """(variables, factors), with one entry in each row."""
    loadings = jnp.ones(spec.variables).at[spec.free_loadings].set(sites.get("loadings", 1.0))
    return loadings[:, None] * np.eye(spec.factors)[list(spec.block_of)]


def idiosyncratic_law(sites: Position) -> tuple[Array, Array, Array]:
    """mu, rho and phi."""
    return (
        sites["idiosyncratic_mean"],
        sites["idiosyncratic_persistence"],
        sites["idiosyncratic_variance"],
    )


def own_log_variance(sites: Position) -> Array:
    """eta, (dates, variables); one row if idiosyncratic volatility is off."""
    return sites.get("idiosyncratic", sites["idiosyncratic_mean"][None])


def log_variance(spec: Spec, sites: Position) -> Array:
    return sites["factors"] @ loading_matrix(spec, sites).T + own_log_variance(sites)


def factor_path(sites: Position) -> Array:
    return jnp.concatenate([sites["initial_factors"], sites["factors"]])


def factor_history(spec: Spec, path: Array) -> Array:
    """(dates, memory + 1, factors), where [t, j] is h_{t-j}."""
    return banded.windows(path, spec.memory + 1).reshape(-1, spec.memory + 1, spec.factors)[:, ::-1]


def lag_mean(spec: Spec, sites: Position, lagged: Array) -> Array:
    """The part of y's mean that does not depend on the factors."""
    intercept = sites["intercept"][None] if spec.intercept else 0.0
    return intercept + lagged @ sites["lag_coefficients"].reshape(spec.variables, -1).T


def series_mean(spec: Spec, sites: Position, lagged: Array, history: Array) -> Array:
    recent = history[:, : spec.effect_lags + 1]
    effect = jnp.einsum("vjf,tjf->tv", sites["uncertainty_effect"], recent)
    return lag_mean(spec, sites, lagged) + effect


def feedback_drift(spec: Spec, sites: Position, lagged: Array) -> Array:
    return lagged[:, : spec.variables] @ sites["feedback"].T


def model(spec: Spec, data: Data, priors: dict[str, dist.Distribution]) -> None:
    sites = {name: numpyro.sample(name, prior) for name, prior in priors.items()}
    if spec.idiosyncratic_volatility:
        law = StationaryAR1(*idiosyncratic_law(sites), dates=len(data.lagged))
        sites["idiosyncratic"] = numpyro.sample("idiosyncratic", law)
    if data.series is None:
        _simulate(spec, sites, data.lagged)
    else:
        _sample_dates(spec, sites, data)


def _sample_dates(spec: Spec, sites: Position, data: Data) -> Position:
    """The factors and the series on dates whose lagged series are known."""
    drift = feedback_drift(spec, sites, data.lagged)
    law = GaussianVAR(
        sites["initial_factors"], sites["factor_dynamics"], drift, sites["factor_covariance"]
    )
    sites = sites | {"factors": numpyro.sample("factors", law)}
    mean = series_mean(spec, sites, data.lagged, factor_history(spec, factor_path(sites)))
    law = StructuralNormal(mean, impact_matrix(spec, sites), log_variance(spec, sites))
    return sites | {"series": numpyro.sample("series", law, obs=data.series)}


def _simulate(spec: Spec, sites: Position, lagged: Array) -> None:
    """Each date's series drive the next date's factors, so unobserved dates come one at a time.

    The sites "factors" and "series" are then (dates, 1, ...).
    """

    def one_date(carry: tuple[Array, Array], eta: Array) -> tuple[tuple[Array, Array], None]:
        earlier_factors, lagged = carry
        today = sites | {"initial_factors": earlier_factors, "idiosyncratic": eta[None]}
        today = _sample_dates(spec, today, Data(lagged, None))
        lagged = jnp.concatenate([today["series"], lagged[:, : -spec.variables]], axis=1)
        return (factor_path(today)[1:], lagged), None

    eta = jnp.broadcast_to(own_log_variance(sites), (len(lagged), spec.variables))
    scan(one_date, (sites["initial_factors"], lagged[:1]), eta)
