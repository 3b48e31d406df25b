"""Brakes for the joint trajectory, where a shock's variance dips far below its usual value.

Such a dip pins down that shock, and with it a combination of its equation's coefficients and its
row of the impact matrix. Their quickest oscillation can grow tenfold. Steps that were short enough
for it would be wasted everywhere else.

A stiffness here is the square of that frequency, estimated in the mass matrix's coordinates.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import scans
from kernels.long_hmc import Brake, Point, Root, single
from kernels.noise import normal
from kernels.var_metric import CoefficientRoot
from kernels.var_system import VARSystem
from zoo.models.volatility_in_mean.equations import own_log_variance
from zoo.models.volatility_in_mean.sampler.joint_density import Chart, sites_by_part

_PROBES = 64


class Leverage(NamedTuple):
    """What says how much a dip would stiffen. Both are (dates, variables)."""

    shocks: Array  # the variance of each shock's velocity, under the mass matrix
    noise: Array  # the variance that the factors add, below which no dip is felt


def shock_leverage(
    rng_key: Array, roots: Mapping[str, Root], system: VARSystem | None, errors: Array
) -> Array:
    """Estimate the variances from random velocities of the coefficients and the impact matrix."""
    system, errors = single((system, errors))
    size = errors.shape[1]

    def probe(probe_key: Array) -> Array:
        keys = jax.random.split(probe_key)
        shocks = jnp.zeros_like(errors)
        if "impact" in roots:
            rows = roots["impact"].solve_upper(normal(keys[0], (size, size), jnp.float32))
            shocks += errors @ rows.T
        if system is not None:
            noise = normal(keys[1], system.prior.mean.shape, jnp.float32)
            coefficients = roots["coefficients"].solve_upper(noise)
            shocks -= system.regressors @ (system.impact @ coefficients).T
        return shocks**2

    return scans.for_each(probe, jax.random.split(rng_key, _PROBES)).mean(axis=0)


class Limits(NamedTuple):
    """The stiffness at which a brake starts to bite."""

    equation: float
    # A deep dip leaks into the other equations, as the impact matrix strays from its usual value.
    everything: float


def _factor(squared_stiffness: Array, limit: float) -> Array:
    """It holds the braked stiffness below the limit."""
    return jax.lax.rsqrt(jnp.sqrt(1 + squared_stiffness / limit**2))


def brakes(chart: Chart, leverage: Leverage, limits: Limits) -> dict[str, Brake]:
    """They take the factors at their centre, since those depend on the parts that are braked."""
    common = chart.centre.log_variance - chart.centre.own_log_variance

    @jax.jit
    def speeds(point: Point) -> Array:
        sites = chart.position | chart.sites_but_factors(point)[0]
        weights = 1 / (jnp.exp(own_log_variance(sites) + common) + leverage.noise)
        equations = jnp.sum((weights * leverage.shocks) ** 2, axis=0)
        everything = _factor(equations.max(), limits.everything)
        return everything * _factor(equations, limits.equation)[:, None]

    by_equation = jax.enable_x64(False)(speeds)
    both = {
        "coefficients": Brake(by_equation, CoefficientRoot.scaled),
        "impact": Brake(by_equation),
    }
    return {part: brake for part, brake in both.items() if part in sites_by_part(chart.target)}
