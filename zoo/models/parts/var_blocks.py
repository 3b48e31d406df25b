"""Blocks for the coefficients and the triangular impact matrix of any heteroskedastic VAR."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kernels import conjugate, equation_by_equation, gaussian, joint_coefficients
from kernels.var_preconditioner import Preconditioner, precondition
from kernels.var_system import CoefficientPrior, CoefficientState, VARSystem
from zoo.data.design import Data, mask_of
from zoo.errors import InputError
from zoo.sampling.blocks import Block, Conditional, Step
from zoo.sampling.target import Position, Target
from zoo.sampling.warmup import Phase, track

_REFRESH = 10  # sweeps of warm-up between preconditioners

System = Callable[[Position, Target, tuple[str, ...]], VARSystem]  # of the sites that a block owns


def join_columns(arrays: list[Array]) -> Array:
    """Return several (equations, ...) sites as one matrix with a row for each equation."""
    return jnp.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def split_columns(matrix: Array, sites: tuple[str, ...], like: Position) -> Position:
    edges = np.cumsum([like[site][0].size for site in sites])[:-1]
    parts = zip(sites, jnp.split(matrix, edges, axis=1), strict=True)
    return {site: part.reshape(like[site].shape) for site, part in parts}


def partial_system(
    columns: Position,
    sites: tuple[str, ...],
    position: Position,
    data: Data,
    impact: Array,
    weights: Array,
    prior: CoefficientPrior,
) -> VARSystem:
    """Return the regression of `sites`, whose outcomes are less what the other sites explain.

    It has all their regressors, so a block that draws from it must mask any omitted lags.
    """
    outcomes = data.series
    for site, own in columns.items():
        if site not in sites:
            coefficients = join_columns([position[site]])
            if (mask := mask_of(data, {site: own})) is not None:
                coefficients *= mask
            outcomes -= join_columns([own]) @ coefficients.T
    regressors = join_columns([columns[site] for site in sites])
    return VARSystem(regressors, outcomes, impact, weights, prior)


def joined_prior(sites: tuple[str, ...], target: Target) -> tuple[Array, Array]:
    means, precisions = zip(*map(target.normal_prior, sites), strict=True)
    return join_columns(list(means)), join_columns(list(precisions))


@dataclass(frozen=True, kw_only=True)
class CoefficientsByEquation(Block):
    name: str = "coefficients"
    method: str = "Gaussian, an equation at a time"
    system: System

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        state = CoefficientState(join_columns([position[site] for site in self.owns]))
        mask = mask_of(target.data, {site: position[site] for site in self.owns})
        state, _ = equation_by_equation.build_kernel()(
            rng_key, state, self.system(position, target, self.owns), mask
        )
        return Step(split_columns(state.position, self.owns, position))


class SolverTuning(NamedTuple):
    centre: Array  # the average over warm-up, where the solver starts
    stats: dict[str, Array]  # of the last draw
    preconditioner: Preconditioner | None = None


@dataclass(frozen=True, kw_only=True)
class CoefficientsJointly(Block):
    """It draws all the coefficients at once.

    A preconditioner costs as much as dozens of the solver's steps. Where the regressors are data,
    one from warm-up goes on serving, and `keeps_preconditioner` says so.
    """

    name: str = "coefficients"
    method: str = "joint Gaussian by conjugate gradients"
    system: System
    reversible: bool = True
    keeps_preconditioner: bool = False

    def init(self, position: Position, target: Target) -> SolverTuning:
        if target.data.lag_mask is not None:
            raise InputError(
                "The joint draw of the coefficients cannot omit lags. Start from "
                "zoo.make_plan(model, data) for this model."
            )
        stats = dict.fromkeys(["acceptance", "steps"], jnp.zeros(()))
        system = self.system(position, target, self.owns)
        if not self.keeps_preconditioner:
            return SolverTuning(system.prior.mean, stats)
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(precondition, system))
        return SolverTuning(system.prior.mean, stats, blank)

    def step(
        self, rng_key: Array, position: Position, tuning: SolverTuning, target: Target, phase: Phase
    ) -> Step:
        system = self.system(position, target, self.owns)
        state = CoefficientState(join_columns([position[site] for site in self.owns]))
        kept = tuning.preconditioner
        if kept is not None:
            is_due = ~kept.scales.any() | (phase.adapting & (phase.sweep % _REFRESH == 0))
            kept = jax.lax.cond(is_due, lambda: precondition(system), lambda: tuning.preconditioner)
        state, info = joint_coefficients.build_kernel()(
            rng_key, state, system, kept or precondition(system), tuning.centre
        )
        stats = {"acceptance": info.acceptance_rate, "steps": info.num_iterations.astype(float)}
        tuning = SolverTuning(track(phase, tuning.centre, state.position), stats, kept)
        return Step(split_columns(state.position, self.owns, position), tuning, stats)


class _IndependentRows(NamedTuple):
    rows: gaussian.Gaussian

    def sample(self, rng_key: Array) -> Array:
        keys = jax.random.split(rng_key, len(self.rows.whitened_mean))
        return jnp.tril(jax.vmap(gaussian.Gaussian.sample)(self.rows, keys), -1)

    def logdensity(self, value: Array) -> Array:
        return jax.vmap(gaussian.Gaussian.logdensity)(self.rows, value).sum()


def triangular_impact(errors: Array, weights: Array, prior: tuple[Array, Array]) -> Conditional:
    """Return the conditional of the entries below a unit diagonal, which are the site "impact"."""
    below = np.tril_indices(size := errors.shape[1], -1)
    rows = conjugate.triangular_rows(
        errors, weights, *map(jnp.zeros((size, size)).at[below].set, prior)
    )
    return Conditional(_IndependentRows(rows), lambda matrix: {"impact": matrix[below]})
