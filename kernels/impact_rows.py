"""Exact draws of the rows of a full impact matrix B with a unit diagonal.

    B errors[t] ~ N(0, diag(1 / weights[t]))

Given the other rows, det B is linear in a row, so the row is a Gaussian tilted by |det B|^T
(Davidson, Hou and Koop 2025). The determinant is drawn first and the row given it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from blackjax.base import SamplingAlgorithm
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from kernels import scans
from kernels.algorithm import bind
from kernels.noise import normal


class ImpactState(NamedTuple):
    position: Array  # (size, size)


def init(position: Array) -> ImpactState:
    """Create the state of a chain.

    Args:
        position: The starting matrix B, which has a unit diagonal and is not singular.

    Returns:
        The matrix as an `ImpactState`.
    """
    return ImpactState(position)


def sample_tilted_normal(rng_key: Array, centre: Array, power: int) -> Array:
    """Draw z from the density proportional to |centre + z|^power exp(-z^2 / 2), by rejection.

    On each side of -centre, the tangent to the tilt at the mode gives a Gaussian envelope. About
    two in three proposals or more are accepted, whatever the arguments.
    """
    outer = (centre + jnp.copysign(jnp.sqrt(centre**2 + 4 * power), centre)) / 2
    modes = jnp.stack([outer, -power / outer])  # of centre + z; those of z are power / modes
    heights = power * jnp.log(jnp.abs(modes)) - (power / modes) ** 2 / 2
    outer_share = jax.nn.sigmoid(heights[0] - heights[1])

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        key, normal_key, uniform_key = jax.random.split(carry[0], 3)
        side, test = jax.random.uniform(uniform_key, (2,), centre.dtype)
        mode = jnp.where(side < outer_share, modes[0], modes[1])
        noise = normal(normal_key, (), centre.dtype)
        step = noise / mode
        # Written so that a NaN ends the loop and comes out.
        rejected = (step <= -1) | (jnp.log(test) > power * (jnp.log1p(step) - step))
        return key, power / mode + noise, rejected

    return jax.lax.while_loop(lambda c: c[2], attempt, (rng_key, centre, jnp.array(True)))[1]


class GaussianRows(NamedTuple):
    """Without the determinant, the rows are Gaussian: row i is mean[i] + noise @ root[i]."""

    mean: Array  # (size, size), with a unit diagonal
    root: Array  # (size, size, size); row and column i of root[i] are zero

    def solve_lower(self, vector: Array) -> Array:
        """Apply the roots, so that with `solve_upper` they serve as the mass matrix of all B."""
        return jnp.einsum("rab,rb->ra", self.root, vector)

    def solve_upper(self, vector: Array) -> Array:
        return jnp.einsum("rab,ra->rb", self.root, vector)


def gaussian_rows(
    errors: Array,
    weights: Array,
    prior_mean: Array,
    prior_precision: Array,
    free: ArrayLike | None = None,
) -> GaussianRows:
    """Combine the data and the prior into the Gaussian part of each row's posterior.

    Args:
        errors: The reduced-form errors, as (dates, size).
        weights: The precision of each structural shock on each date, as (dates, size).
        prior_mean: The prior mean of each row, as (size, size). The diagonal is ignored.
        prior_precision: The prior precision of each row, as (size, size, size). Row and column i of
            row i's precision are ignored.
        free: A mask of the entries that are drawn; by default, all those off the diagonal. The
            others off the diagonal are zero.

    Returns:
        The distribution of the rows without the determinant, which the kernel takes.
    """
    size = errors.shape[1]
    transposed = errors.T
    identity = jnp.eye(size, dtype=errors.dtype)
    marks = 1 - identity if free is None else jnp.asarray(free, errors.dtype)

    def row(inputs: tuple[Array, ...]) -> GaussianRows:
        own, free, own_weights, mean, precision = inputs
        gram = (transposed * own_weights[None]) @ errors
        lower = jnp.linalg.cholesky((gram + precision) * jnp.outer(free, free) + jnp.diag(1 - free))
        root = solve_triangular(lower, jnp.diag(free), lower=True)
        return GaussianRows(own + root @ (precision @ (free * mean) - gram @ own) @ root, root)

    return scans.for_each(row, (identity, marks, weights.T, prior_mean, prior_precision))


class RowConditional(NamedTuple):
    mean: Array
    root: Array
    cofactors: Array  # det B is proportional to cofactors @ row
    dates: int

    def sample(self, rng_key: Array) -> Array:
        determinant_key, noise_key = jax.random.split(rng_key)
        direction = self.root @ self.cofactors
        length = jnp.linalg.norm(direction)
        # In a triangular or diagonal matrix, the determinant may not depend on the row at all.
        length = jnp.where(length > 0, length, 1.0)
        direction = direction / length
        centre = self.cofactors @ self.mean / length
        noise = normal(noise_key, self.mean.shape, self.mean.dtype)
        along = sample_tilted_normal(determinant_key, centre, self.dates)
        return self.mean + (noise + (along - noise @ direction) * direction) @ self.root

    def logdensity(self, row: Array) -> Array:
        """Return the conditional log density of the row, up to a constant."""
        padded = self.root + jnp.diag(jnp.diag(self.root) == 0)
        noise = solve_triangular(padded, row - self.mean, lower=True, trans="T")
        return self.dates * jnp.log(jnp.abs(self.cofactors @ row)) - noise @ noise / 2


def conditional(rows: GaussianRows, inverse: Array, index: Array, dates: int) -> RowConditional:
    """Return the distribution of row `index` given the others, from the matrix's inverse."""
    return RowConditional(rows.mean[index], rows.root[index], inverse[:, index], dates)


def build_kernel(num_passes: int = 1) -> Callable[..., tuple[ImpactState, None]]:
    """Build a Gibbs kernel that draws each row exactly (Davidson, Hou and Koop 2025).

    Args:
        num_passes: The number of passes over the rows. Further passes cost little, since they share
            the Gaussian part.

    Returns:
        A function ``kernel(rng_key, state, rows, dates)`` that returns the next state and None. See
        `as_top_level_api` for its arguments.
    """

    def kernel(
        rng_key: Array, state: ImpactState, rows: GaussianRows, dates: int
    ) -> tuple[ImpactState, None]:
        def update(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            matrix, inverse = carry
            index = step % size
            distribution = conditional(rows, inverse, index, dates)
            row = distribution.sample(jax.random.fold_in(rng_key, step))
            change = (row - matrix[index]) @ inverse / (distribution.cofactors @ row)
            return matrix.at[index].set(row), inverse - jnp.outer(distribution.cofactors, change)

        size = len(state.position)
        start = state.position, jnp.linalg.inv(state.position)
        return ImpactState(jax.lax.fori_loop(0, num_passes * size, update, start)[0]), None

    return kernel


def as_top_level_api(rows: GaussianRows, dates: int) -> SamplingAlgorithm:
    """Create a Gibbs sampler of the rows of B (Davidson, Hou and Koop 2025).

    Args:
        rows: The Gaussian part of the rows' posterior, from `gaussian_rows`.
        dates: The number of dates, which is the power of the determinant in the likelihood.

    Returns:
        A BlackJAX `SamplingAlgorithm`, with `init(position)` and `step(rng_key, state)`.
    """
    return bind(init, build_kernel(), rows, dates)
