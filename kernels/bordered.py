"""A banded matrix with a few dense rows and columns: a path and the coefficients that move it.

    Q = [[banded,  border],
         [border', corner]]

Vectors are the path followed by the coefficients.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import banded, gaussian


class BorderedCholesky(NamedTuple):
    """This is the Cholesky factor L = [[path, 0], [border', corner]] of a bordered matrix."""

    path: gaussian.Cholesky
    border: Array  # (path size, coefficients)
    corner: gaussian.DenseCholesky

    def solve_lower(self, vector: Array) -> Array:
        head, tail = jnp.split(vector, [len(self.border)])
        head = self.path.solve_lower(head)
        return jnp.concatenate([head, self.corner.solve_lower(tail - head @ self.border)])

    def solve_upper(self, vector: Array) -> Array:
        head, tail = jnp.split(vector, [len(self.border)])
        tail = self.corner.solve_upper(tail)
        return jnp.concatenate([self.path.solve_upper(head - self.border @ tail), tail])

    def multiply_upper(self, vector: Array) -> Array:
        head, tail = jnp.split(vector, [len(self.border)])
        head = self.path.multiply_upper(head) + self.border @ tail
        return jnp.concatenate([head, self.corner.multiply_upper(tail)])


def extended(path: gaussian.Cholesky, border: Array, corner: Array) -> BorderedCholesky:
    """Factor Q, given the factor of its banded part."""
    border = jax.vmap(path.solve_lower, in_axes=1, out_axes=1)(border)
    return BorderedCholesky(path, border, gaussian.cholesky(corner - border.T @ border))


def cholesky(bands: Array, border: Array, corner: Array) -> BorderedCholesky:
    """Factor Q in time linear in the length of the path."""
    return extended(banded.cholesky(bands), border, corner)
