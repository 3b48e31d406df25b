"""Brakes for the joint trajectory, where a shock's variance dips far below its usual value.

Such a dip pins down that shock, and with it a combination of its equation's coefficients, its row
of the impact matrix and the factors on that date. Their quickest oscillation can grow tenfold.
Steps that were short enough for it would be wasted everywhere else.

A stiffness here is the square of that frequency, estimated in the mass matrix's coordinates.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import banded
from kernels.long_hmc import Brake, Point, Root, single
from kernels.noise import normal
from kernels.var_metric import CoefficientRoot
from zoo.models.volatility_in_mean.definition import factor_path, own_log_variance
from zoo.models.volatility_in_mean.factor_path import oldest_first
from zoo.models.volatility_in_mean.joint_density import Chart, sites_by_part

_PROBES = 64


class Leverage(NamedTuple):
    """Variances of velocities under the mass matrix. They say how much a dip would stiffen."""

    shocks: Array  # (dates, variables), through the coefficients and the impact matrix
    path: Array  # (memory + dates, factors)


def leverage(
    rng_key: Array, roots: Mapping[str, Root], chart: Chart, regressors: Array, errors: Array
) -> Leverage:
    """Estimate the leverages from random velocities, near the chart's position."""
    path, point = factor_path(chart.position), chart.point()
    impact, regressors, errors = single((chart.impact(point), regressors, errors))
    parts = [part for part in ("coefficients", "impact", "path") if part in point]

    def probe(probe_key: Array) -> Leverage:
        velocity = {
            part: roots[part].solve_upper(normal(key, point[part].shape, jnp.float32))
            for key, part in zip(jax.random.split(probe_key, len(parts)), parts, strict=True)
        }
        shocks = jnp.zeros_like(errors)
        if "impact" in velocity:
            shocks += errors @ velocity["impact"].T
        if "coefficients" in velocity:
            shocks -= regressors @ (impact @ velocity["coefficients"]).T
        return Leverage(shocks**2, velocity["path"][: path.size].reshape(path.shape) ** 2)

    squares = jax.lax.map(probe, jax.random.split(rng_key, _PROBES))
    return Leverage(*(own.mean(axis=0) for own in squares))


class Limits(NamedTuple):
    """The stiffness at which a brake starts to bite."""

    equation: float
    date: float
    # A deep dip leaks into the other equations, as the impact matrix strays from its usual value.
    everything: float


def _factor(squared_stiffness: Array, limit: float) -> Array:
    """It holds the braked stiffness below the limit."""
    return jax.lax.rsqrt(jnp.sqrt(1 + squared_stiffness / limit**2))


def brakes(chart: Chart, leverage: Leverage, limits: Limits) -> dict[str, Brake]:
    """They read the factors' usual share of the log variances, since those are braked last."""
    spec, common = chart.target.spec, chart.centre.common_log_variance

    @jax.jit
    def shared(point: Point) -> tuple[Array, Array, Array]:
        sites = chart.position | chart.sites(point)[0]
        weights = jnp.exp(-own_log_variance(sites) - common)
        effect = chart.impact(point) @ oldest_first(sites["uncertainty_effect"], spec.memory + 1)
        curvature = banded.overlap_add((weights @ effect**2)[..., None], spec.factors)
        equations = jnp.sum((weights * leverage.shocks) ** 2, axis=0)
        return (
            _factor(equations.max(), limits.everything),
            _factor(equations, limits.equation),
            _factor((curvature.ravel() * leverage.path.ravel()) ** 2, limits.date),
        )

    @jax.enable_x64(False)
    def by_equation(point: Point) -> Array:
        everything, equations, _ = shared(point)
        return everything * equations[:, None]

    @jax.enable_x64(False)
    def by_date(point: Point) -> Array:
        everything, _, dates = shared(point)
        return everything * jnp.pad(dates, (0, len(point["path"]) - len(dates)), constant_values=1)

    every_brake = {
        "coefficients": Brake(by_equation, CoefficientRoot.scaled),
        "impact": Brake(by_equation),
        "path": Brake(by_date),
    }
    return {part: b for part, b in every_brake.items() if part in sites_by_part(chart.target)}
