"""Blocks for the coefficients in the equation of the series."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kernels import equation_by_equation, joint_coefficients
from kernels.var_preconditioner import precondition
from kernels.var_system import CoefficientPrior, CoefficientState, VARSystem
from zoo.inference.blocks import Block, Step
from zoo.inference.target import Position, Target
from zoo.inference.warmup import Phase, track
from zoo.models.volatility_in_mean import definition
from zoo.models.volatility_in_mean.definition import Spec
from zoo.priors.correlated import CorrelatedNormal


def coefficient_sites(spec: Spec) -> tuple[str, ...]:
    return ("lag_coefficients", "uncertainty_effect") + ("intercept",) * spec.intercept


def join_columns(arrays: list[Array]) -> Array:
    """Several (equations, ...) sites as one matrix with a row for each equation."""
    return jnp.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def split_columns(matrix: Array, sites: tuple[str, ...], like: Position) -> Position:
    edges = np.cumsum([like[site][0].size for site in sites])[:-1]
    parts = zip(sites, jnp.split(matrix, edges, axis=1), strict=True)
    return {site: part.reshape(like[site].shape) for site, part in parts}


def joined_prior(sites: tuple[str, ...], target: Target) -> tuple[Array, Array]:
    means, precisions = zip(*map(target.normal_prior, sites), strict=True)
    return join_columns(list(means)), join_columns(list(precisions))


def reduced_form_errors(position: Position, target: Target) -> Array:
    spec, data = target.spec, target.data
    history = definition.factor_history(spec, definition.factor_path(position))
    return data.series - definition.series_mean(spec, position, data.lagged, history)


def structural_shocks(position: Position, target: Target) -> Array:
    return reduced_form_errors(position, target) @ definition.impact_matrix(target.spec, position).T


def _coefficient_prior(target: Target) -> CoefficientPrior:
    sites = coefficient_sites(target.spec)
    mean, precision = joined_prior(sites, target)
    prior = CoefficientPrior.independent(mean, precision**-0.5)
    if not target.has_prior("uncertainty_effect", CorrelatedNormal):
        return prior
    marks = [jnp.full(target.priors[site].shape(), site == "uncertainty_effect") for site in sites]
    whitener = target.prior("uncertainty_effect").whitener
    return prior._replace(whitener=whitener, correlated=join_columns(marks)[0])


def var_system(position: Position, target: Target) -> VARSystem:
    spec, data = target.spec, target.data
    history = definition.factor_history(spec, definition.factor_path(position))
    ones = jnp.ones((len(history), int(spec.intercept)))
    return VARSystem(
        join_columns([data.lagged, history[:, : spec.effect_lags + 1], ones]),
        data.series,
        definition.impact_matrix(spec, position),
        jnp.exp(-definition.log_variance(spec, position)),
        _coefficient_prior(target),
    )


@dataclass(frozen=True, kw_only=True)
class CoefficientsByEquation(Block):
    name: str = "coefficients"
    method: str = "Gaussian, an equation at a time"

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        state = CoefficientState(join_columns([position[site] for site in self.owns]))
        state, _ = equation_by_equation.build_kernel()(rng_key, state, var_system(position, target))
        return Step(split_columns(state.position, self.owns, position))


class SolverTuning(NamedTuple):
    centre: Array  # the average over warm-up, where the solver starts
    stats: dict[str, Array]  # of the last draw


@dataclass(frozen=True, kw_only=True)
class CoefficientsJointly(Block):
    name: str = "coefficients"
    method: str = "joint Gaussian by conjugate gradients"
    every: int = 1  # sweeps; where other blocks mix more slowly, this costly one can wait

    def init(self, position: Position, target: Target) -> SolverTuning:
        stats = dict.fromkeys(["acceptance", "steps"], jnp.zeros(()))
        return SolverTuning(_coefficient_prior(target).mean, stats)

    def step(
        self, rng_key: Array, position: Position, tuning: SolverTuning, target: Target, phase: Phase
    ) -> Step:
        def draw(state: CoefficientState) -> tuple[CoefficientState, dict[str, Array]]:
            system = var_system(position, target)
            state, info = joint_coefficients.build_kernel()(
                rng_key, state, system, precondition(system), tuning.centre
            )
            steps = info.num_iterations.astype(float)
            return state, {"acceptance": info.acceptance_rate, "steps": steps}

        state, stats = jax.lax.cond(
            phase.sweep % self.every == 0,
            draw,
            lambda state: (state, tuning.stats),
            CoefficientState(join_columns([position[site] for site in self.owns])),
        )
        tuning = SolverTuning(track(phase, tuning.centre, state.position), stats)
        return Step(split_columns(state.position, self.owns, position), tuning, stats)
