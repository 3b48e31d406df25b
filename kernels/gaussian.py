"""Gaussians in information form, over any Cholesky factor of the precision."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import solve_triangular

from kernels import scans
from kernels.noise import normal


def _unbatched_on_cpu(function: Callable[..., Array]) -> Callable[..., Array]:
    """Make a function run under vmap as a loop of single calls, on a CPU.

    On a CPU, jaxlib 0.10 hands a batched LAPACK call to XLA's thread pool and waits for it from
    inside that pool. Chains that do so at once leave no thread to do the work, and hang for good.
    """
    looped = sequential_vmap(function)
    return lambda *arrays: (function if scans.is_parallel() else looped)(*arrays)


_cholesky = _unbatched_on_cpu(partial(jnp.linalg.cholesky, symmetrize_input=False))
_solve_lower = _unbatched_on_cpu(partial(solve_triangular, lower=True))
_solve_upper = _unbatched_on_cpu(partial(solve_triangular, lower=True, trans="T"))


class Cholesky(Protocol):
    """A Cholesky factor is a lower-triangular L with L L' = Q, however it is stored."""

    def solve_lower(self, vector: Array) -> Array:
        """Return L^-1 times the vector."""

    def solve_upper(self, vector: Array) -> Array:
        """Return L'^-1 times the vector."""

    def multiply_upper(self, vector: Array) -> Array:
        """Return L' times the vector."""


class DenseCholesky(NamedTuple):
    lower: Array  # (size, size)

    def solve_lower(self, vector: Array) -> Array:
        is_scalar = self.lower.shape == (1, 1)
        return vector / self.lower[0, 0] if is_scalar else _solve_lower(self.lower, vector)

    def solve_upper(self, vector: Array) -> Array:
        is_scalar = self.lower.shape == (1, 1)
        return vector / self.lower[0, 0] if is_scalar else _solve_upper(self.lower, vector)

    def multiply_upper(self, vector: Array) -> Array:
        return vector @ self.lower


def lower_gram(rows: Array, weights: Array) -> Array:
    """Return rows diag(weights) rows', in panels that skip most of what is above the diagonal."""
    size = len(rows)
    edges = np.linspace(0, size, max(1, size // 64) + 1).astype(int)
    panels = [
        jnp.pad((rows[start:end] * weights[None]) @ rows[:end].T, ((0, 0), (0, size - end)))
        for start, end in pairwise(edges)
    ]
    return jnp.concatenate(panels)


def _root(pivot: Array) -> Array:
    return jnp.where(pivot > 0, jnp.sqrt(pivot), jnp.nan)


def cholesky(precision: Array) -> DenseCholesky:
    """Factor a precision from its lower triangle. One that is not positive definite gives NaN."""
    # Written out, the smallest sizes need no loop of LAPACK calls under vmap.
    if precision.shape == (1, 1):
        return DenseCholesky(_root(precision))
    if precision.shape == (2, 2):
        first = _root(precision[0, 0])
        below = precision[1, 0] / first
        return DenseCholesky(jnp.array([[first, 0.0], [below, _root(precision[1, 1] - below**2)]]))
    return DenseCholesky(_cholesky(precision))


def solve(factor: Cholesky, vector: Array) -> Array:
    """Solve Q x = vector, given the Cholesky factor of Q.

    Args:
        factor: A dense, banded or bordered Cholesky factor.
        vector: The right-hand side.

    Returns:
        The solution x.
    """
    return factor.solve_upper(factor.solve_lower(vector))


class Gaussian(NamedTuple):
    """This is the distribution N(mean, Q^-1), held so that a draw costs one triangular solve.

    Attributes:
        factor: The lower Cholesky factor L of the precision Q.
        whitened_mean: The product L' mean.
    """

    factor: Cholesky
    whitened_mean: Array

    @property
    def mean(self) -> Array:
        """Compute the mean, by one triangular solve."""
        return self.factor.solve_upper(self.whitened_mean)

    def sample(self, rng_key: Array) -> Array:
        """Draw one value from the distribution.

        Args:
            rng_key: A JAX random key.

        Returns:
            The draw, as a vector.
        """
        noise = normal(rng_key, self.whitened_mean.shape, self.whitened_mean.dtype)
        return self.factor.solve_upper(self.whitened_mean + noise)

    def logdensity(self, value: Array) -> Array:
        """Evaluate the log density, up to a constant.

        Args:
            value: The point at which to evaluate it.

        Returns:
            The log density less its value at the mean.
        """
        return -0.5 * jnp.sum((self.factor.multiply_upper(value) - self.whitened_mean) ** 2)


def from_information(factor: Cholesky, shift: Array) -> Gaussian:
    """Return the Gaussian whose density is proportional to exp(shift' x - x' Q x / 2).

    With a banded factor, a draw takes time linear in the length of x (Rue 2001).

    Args:
        factor: The Cholesky factor of the precision Q.
        shift: The precision times the mean.

    Returns:
        A `Gaussian`, which has `mean`, `sample(rng_key)` and `logdensity(value)`.
    """
    return Gaussian(factor, factor.solve_lower(shift))


def from_gradient(factor: Cholesky, point: Array, gradient: Array) -> Gaussian:
    """Return the Gaussian with precision Q whose log density has `gradient` at `point`."""
    return Gaussian(factor, factor.multiply_upper(point) + factor.solve_lower(gradient))
