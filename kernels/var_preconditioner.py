"""An approximate inverse of the joint precision of a VAR's coefficients.

Were the weights and the prior outer products, two eigendecompositions would give the inverse.
That copes with nearly collinear errors, but not with a series whose volatility goes its own way.
So it is corrected from both sides, by one triangular matrix for each structural equation, until
that equation's own block of the precision is exact.

Everything is in rotated coordinates, coefficients = rotated @ rotation', in which the regressors
are orthogonal. That keeps single precision accurate whatever the data's units.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import gaussian, scans
from kernels.metropolis import Tree
from kernels.var_system import VARSystem


class Preconditioner(NamedTuple):
    rotation: Array  # (regressors, regressors); the other fields are float32
    equation_basis: Array  # (structural equations, equations)
    eigenvalues: Array  # (equations, regressors)
    impact_inverse: Array  # (equations, structural equations)
    corrections: Array  # (structural equations, regressors, regressors)
    scales: Array  # (structural equations, regressors)

    def solve(self, residual: Array) -> Array:
        structural = self.impact_inverse.T @ residual / self.scales
        corrected = self.scales * jnp.einsum("eab,eb->ea", self.corrections, structural)
        solved = self.equation_basis @ (self.equation_basis.T @ corrected / self.eigenvalues)
        corrected = jnp.einsum("eab,ea->eb", self.corrections, self.scales * solved)
        return self.impact_inverse @ (corrected / self.scales)


def _outer_factors(matrix: Array) -> tuple[Array, Array]:
    """Vectors whose outer product is nearest a positive matrix, in logs."""
    logs = jnp.log(matrix)
    return jnp.exp(logs.mean(axis=1) - logs.mean()), jnp.exp(logs.mean(axis=0))


def _diagonalise(gram: Array, prior: Array) -> tuple[Array, Array]:
    """Eigenvalues, and a basis in which `gram` is diagonal and diag(prior) is the identity."""
    scale = prior**-0.5
    values, vectors = jnp.linalg.eigh(gram * jnp.outer(scale, scale))
    return jnp.maximum(values, 0.0), scale[:, None] * vectors


def _gram(matrix: Array, weights: Array) -> Array:
    return matrix.T @ (weights[:, None] * matrix)


class Separable(NamedTuple):
    """The approximation by outer products, and what each equation's true block is made of."""

    rotation: Array  # (regressors, regressors); the other fields are float32
    equation_basis: Array
    eigenvalues: Array
    impact_inverse: Array
    scales: Array
    rows: Array  # (regressors, dates + regressors): the prior is one more date for each regressor
    weights: Array  # (structural equations, dates + regressors)

    def map_blocks(self, function: Callable[[Array], Tree]) -> Tree:
        """Over each equation's block, as a lower triangle, scaled to be near the identity."""
        rows = jax.lax.optimization_barrier(self.rows)  # or XLA would transpose it for each

        def of_equation(own: tuple[Array, Array]) -> Tree:
            return function(gaussian.lower_gram(rows, own[0]) / jnp.outer(own[1], own[1]))

        return scans.for_each(of_equation, (self.weights, self.scales))


def separate(system: VARSystem) -> Separable:
    by_date, by_equation = _outer_factors(system.weights)
    equation_prior, regressor_prior = _outer_factors(system.prior.scale**-2)
    equation_values, basis = _diagonalise(_gram(system.impact, by_equation), equation_prior)
    regressor_values, rotation = _diagonalise(_gram(system.regressors, by_date), regressor_prior)
    inverse = jnp.linalg.inv(system.impact)
    diagonal = jnp.outer(by_equation, regressor_values) + (equation_prior @ inverse**2)[:, None]
    parts = (
        system.impact @ basis,
        1 + jnp.outer(equation_values, regressor_values),
        inverse,
        jnp.sqrt(diagonal),
        jnp.concatenate([system.regressors @ rotation, rotation]).T,
        jnp.concatenate([system.weights.T, system.prior.precision_along(inverse.T)], axis=1),
    )
    return Separable(rotation, *(part.astype(jnp.float32) for part in parts))


def _inverse_root(block: Array) -> Array:
    # The ridge absorbs rounding. It can slow the solver, but not change what is sampled.
    factor = gaussian.cholesky(block + jnp.diag(1e-5 * jnp.diag(block)))
    return factor.solve_lower(jnp.eye(len(block), dtype=block.dtype))


def precondition(system: VARSystem) -> Preconditioner:
    """This costs about half an equation-by-equation draw."""
    separable = separate(system)
    return Preconditioner._make(
        [*separable[:4], separable.map_blocks(_inverse_root), separable.scales]
    )
