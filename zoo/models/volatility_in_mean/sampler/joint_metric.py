"""The joint trajectory's mass matrix: each part's precision, averaged over warm-up."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from kernels import scans, var_metric
from kernels.long_hmc import DiagonalRoot, single
from zoo.models.parts import outliers
from zoo.models.volatility_in_mean import equations
from zoo.models.volatility_in_mean.sampler import impact_blocks, joint_brakes, mean_blocks
from zoo.models.volatility_in_mean.sampler.dynamics_blocks import DynamicsConditional
from zoo.models.volatility_in_mean.sampler.joint_brakes import Leverage
from zoo.models.volatility_in_mean.sampler.joint_density import sites_by_part
from zoo.models.volatility_in_mean.sampler.joint_path import Centre
from zoo.sampling.target import Position, Target

_AVERAGED = ("impact", "factor_dynamics", "factor_covariance")
_DROPPED_WEIGHT = 1e-4  # of a dropped row; not 0, since the approximation takes logs


class Typical(NamedTuple):
    """Averages over warm-up."""

    sites: Position
    centre: Centre
    squared_log_variance: Array
    outlier_weight: Array  # one over the squared scale

    @classmethod
    def at(cls, position: Position, target: Target) -> "Typical":
        sites = {site: position[site] for site in _AVERAGED if site in position}
        centre = Centre.at(position, target)
        weight = outliers.scales(position) ** -2
        return cls(sites, centre, centre.log_variance**2, jnp.asarray(weight))

    @property
    def spread(self) -> Array:
        return jnp.sqrt(jnp.maximum(self.squared_log_variance - self.centre.log_variance**2, 0.0))

    @property
    def precision(self) -> Array:
        """Each shock's mean precision, were its log variance Gaussian."""
        return self.outlier_weight * jnp.exp(self.spread**2 / 2 - self.centre.log_variance)

    @property
    def slack(self) -> Array:
        """A restless variance follows its shocks, so it holds the coefficients more loosely."""
        restlessness = jnp.mean(self.spread**2, axis=0, keepdims=True)
        return jnp.exp(jnp.clip(restlessness - jnp.median(restlessness), 0, 1.2))


class Metric(NamedTuple):
    roots: dict[str, Any]
    leverage: Leverage


def _inverse_form(matrices: Array, vector: Array) -> Array:
    """vector' matrix^-1 vector for each matrix, by elimination: LAPACK must not be batched."""
    vectors = jnp.tile(vector, (len(matrices), 1))
    total = jnp.zeros(len(matrices))
    for _ in range(len(vector)):
        total += vectors[:, 0] ** 2 / matrices[:, 0, 0]
        ratios = matrices[:, 1:, 0] / matrices[:, :1, 0]
        vectors = vectors[:, 1:] - ratios * vectors[:, :1]
        matrices = matrices[:, 1:, 1:] - ratios[:, :, None] * matrices[:, :1, 1:]
    return total


def _factor_noise(position: Position, target: Target, precision: Array) -> Array:
    """The variance that the factors' shocks add to each structural shock, given the others.

    The factors follow the other sites along the trajectory, so to those sites they are noise.
    """
    effects = equations.impact_matrix(target.spec, position) @ position["uncertainty_effect"][:, 0]
    prior = jnp.linalg.inv(position["factor_covariance"])[None]

    def of_shock(inputs: tuple[Array, Array]) -> Array:
        own, is_other = inputs
        gram = jnp.einsum("tv,vf,vg->tfg", precision * is_other[None], effects, effects)
        return _inverse_form(prior + gram, own)

    return scans.for_each(of_shock, (effects, 1 - jnp.eye(len(effects)))).T


def build_metric(rng_key: Array, sample: Position, typical: Typical, target: Target) -> Metric:
    """Build it at one draw of warm-up, since an average would lack the path's roughness."""
    position = sample | typical.sites
    parts = sites_by_part(target)
    errors = mean_blocks.reduced_form_errors(position, target)
    noise = _factor_noise(position, target, typical.precision)
    precision = 1 / (1 / typical.precision + noise)
    precision = jnp.maximum(target.counted(precision), _DROPPED_WEIGHT * precision)
    roots: dict[str, Any] = {"path": DiagonalRoot(jnp.ones(1))}
    system = None
    if "coefficients" in parts:
        system = mean_blocks.var_system(position, target, parts["coefficients"])
        loosened = system._replace(weights=precision / typical.slack)
        roots["coefficients"] = var_metric.coefficient_root(loosened)
    if "impact" in parts:
        roots["impact"] = impact_blocks.weighted_rows(position, target, errors, precision)
    if "dynamics" in parts:
        roots["dynamics"] = DynamicsConditional(parts["dynamics"])(
            position, target
        ).distribution.factor
    roots = single(roots)
    shocks = joint_brakes.shock_leverage(rng_key, roots, system, errors)
    return Metric(roots, single(Leverage(target.counted(shocks), noise)))
