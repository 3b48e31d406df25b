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
from kernels.var_system import VARSystem
from zoo.inference.target import Position
from zoo.models.ar1_volatility import PATH
from zoo.models.volatility_in_mean.definition import factor_path
from zoo.models.volatility_in_mean.factor_path import oldest_first
from zoo.models.volatility_in_mean.joint_density import Chart

_PROBES = 64


class Leverage(NamedTuple):
    """Variances of velocities under the mass matrix. They say how much a dip would stiffen."""

    shocks: Array  # (dates, variables), through the coefficients and the impact matrix
    path: Array  # (memory + dates, factors)


def leverage(
    rng_key: Array, roots: Mapping[str, Root], system: VARSystem, errors: Array, sites: Position
) -> Leverage:
    path, feedback = factor_path(sites), sites["feedback"]
    impact, regressors, errors = single((system.impact, system.regressors, errors))
    shapes = {
        "coefficients": (len(impact), regressors.shape[1]),
        "impact": impact.shape,
        "path": (path.size + feedback.size,),
    }

    def probe(probe_key: Array) -> Leverage:
        keys = jax.random.split(probe_key, len(shapes))
        coefficients, rows, factors = (
            roots[part].solve_upper(normal(key, shape, jnp.float32))
            for key, (part, shape) in zip(keys, shapes.items(), strict=True)
        )
        shocks = errors @ rows.T - regressors @ (impact @ coefficients).T
        return Leverage(shocks**2, factors[: path.size].reshape(path.shape) ** 2)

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


def brakes(chart: Chart, common: Array, leverage: Leverage, limits: Limits) -> dict[str, Brake]:
    """`common` is the factors' usual share of the log variances, since they are braked last."""
    spec = chart.target.spec

    @jax.jit
    def shared(point: Point) -> tuple[Array, Array, Array]:
        sites = chart.sites(point)[0]
        weights = jnp.exp(-sites[PATH] - common)
        effect = point["impact"] @ oldest_first(sites["uncertainty_effect"], spec.memory + 1)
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

    return {
        "coefficients": Brake(by_equation, CoefficientRoot.scaled),
        "impact": Brake(by_equation),
        "path": Brake(by_date),
    }
