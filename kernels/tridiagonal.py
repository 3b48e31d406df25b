"""Symmetric tridiagonal matrices, such as the precision of an AR(1) path.

`banded` can factor these too. Here each recursion carries one number, so under `jax.vmap` a CPU
runs it for several series at once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import scans

Elimination = tuple[Array, Array, Array]


class Tridiagonal(NamedTuple):
    """A symmetric tridiagonal matrix Q."""

    diagonal: Array
    below: Array  # below[i] = Q[i + 1, i], and the last is zero

    def plus_diagonal(self, values: Array) -> "Tridiagonal":
        return Tridiagonal(self.diagonal + values, self.below)


def _previous(vector: Array) -> Array:
    return jnp.pad(vector[:-1], (1, 0))


class TridiagonalCholesky(NamedTuple):
    """The lower Cholesky factor L, with L[i, i] = roots[i] and L[i + 1, i] = -slopes[i] roots[i].

    Under the Gaussian of precision L L', x[i] given x[i + 1] has the mean slopes[i] x[i + 1] and
    the standard deviation 1 / roots[i].
    """

    roots: Array
    slopes: Array

    def solve_lower(self, vector: Array) -> Array:
        return scans.recurrence(_previous(self.slopes), vector) / self.roots

    def solve_upper(self, vector: Array) -> Array:
        return scans.recurrence(self.slopes, vector / self.roots, reverse=True)

    def multiply_upper(self, vector: Array) -> Array:
        return self.roots * (vector - self.slopes * jnp.pad(vector[1:], (0, 1)))


def _pivots_in_turn(diagonal: Array, squares: Array) -> Array:
    def eliminate(pivot: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        pivot = row[0] - row[1] / pivot
        return pivot, pivot

    return jax.lax.scan(eliminate, jnp.ones_like(diagonal[0]), (diagonal, squares))[1]


def _compose(first: Elimination, then: Elimination) -> Elimination:
    """Eliminating a run of rows maps the pivot s before it to r - c**2 / (s + p) after it."""
    pivot = first[2] + then[0]
    back = first[1] / pivot
    return first[0] - back * first[1], back * then[1], then[2] - then[1] ** 2 / pivot


def cholesky(matrix: Tridiagonal) -> TridiagonalCholesky:
    """Factor a matrix as L L'. One that is not positive definite gives NaN."""
    left = _previous(matrix.below)
    if scans.is_parallel():
        steps = jnp.zeros_like(left), left, matrix.diagonal
        pivots = jax.lax.associative_scan(_compose, steps)[2]
    else:
        pivots = scans.as_one_kernel(_pivots_in_turn, matrix.diagonal, left**2)
    return TridiagonalCholesky(jnp.sqrt(pivots), -matrix.below / pivots)
