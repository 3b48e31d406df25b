"""Blocks for the factors' path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.flatten_util import ravel_pytree

from kernels import (
    autoregression,
    banded,
    banded_hmc,
    banded_proposal,
    gaussian,
    particle_gibbs,
)
from zoo.inference.blocks import Block, Conditional, Step
from zoo.inference.target import Position, Target
from zoo.inference.warmup import Phase, StepSize, track
from zoo.models.volatility_in_mean import definition
from zoo.models.volatility_in_mean.factor_path import PathConditional, path_conditional

PATH_SITES = ("initial_factors", "factors")

_MAX_LEAPFROG_STEPS = 64


def path_sites(path: Array, target: Target) -> Position:
    return dict(zip(PATH_SITES, jnp.split(path, [target.spec.memory]), strict=True))


class _Stacked(NamedTuple):
    """The path as a vector, followed by the feedback when that has a Normal prior.

    The feedback sets the path's month-to-month wiggles, so each pins the other down.
    """

    point: Array
    split: Callable[[Array], tuple[Array, Array]]
    log_prior: Callable[[Array], Array | float]
    factor: Callable[[Array], gaussian.Cholesky]


def _stack(position: Position, target: Target, conditional: PathConditional) -> _Stacked:
    path, feedback = definition.factor_path(position), position["feedback"]
    if not target.has_prior("feedback", dist.Normal):
        return _Stacked(
            path.ravel(),
            lambda x: (x.reshape(path.shape), feedback),
            lambda _: 0.0,
            banded.cholesky,
        )
    mean, precision = target.normal_prior("feedback")
    return _Stacked(
        *ravel_pytree((path, feedback)),
        lambda feedback: -0.5 * jnp.sum(precision * (feedback - mean) ** 2),
        lambda bands: conditional.with_feedback(bands, precision),
    )


class HMCTuning(NamedTuple):
    step_size: StepSize
    typical_path: Array  # where the metric is taken: never the current path, once warm-up ends


@dataclass(frozen=True, kw_only=True)
class FactorsByHMC(Block):
    name: str = "factors"
    method: str = "HMC with the banded Hessian as its metric"

    def init(self, position: Position, target: Target) -> HMCTuning:
        return HMCTuning(
            StepSize.starting_at(0.2), jnp.zeros_like(definition.factor_path(position))
        )

    def step(
        self, rng_key: Array, position: Position, tuning: HMCTuning, target: Target, phase: Phase
    ) -> Step:
        conditional = path_conditional(position, target)
        stacked = _stack(position, target, conditional)

        def logdensity(point: Array) -> Array:
            path, feedback = stacked.split(point)
            return conditional.logdensity(path, feedback) + stacked.log_prior(feedback)

        bands = conditional.prior_precision() + conditional.likelihood_curvature(
            tuning.typical_path
        )
        step_size = jnp.minimum(tuning.step_size.value(phase), 1.0)
        steps = jnp.minimum(jnp.ceil(jnp.pi / 2 / step_size), _MAX_LEAPFROG_STEPS).astype(int)
        state, info = banded_hmc.build_kernel()(
            rng_key,
            banded_hmc.init(stacked.point, logdensity),
            logdensity,
            stacked.factor(bands),
            step_size,
            steps,
        )
        path, feedback = stacked.split(state.position)
        tuning = HMCTuning(
            tuning.step_size.tuned(phase, info.acceptance_rate, 0.85),
            track(phase, tuning.typical_path, path),
        )
        stats = {"acceptance": info.acceptance_rate, "divergent": info.is_divergent, "steps": steps}
        return Step(path_sites(path, target) | {"feedback": feedback}, tuning, stats)


@dataclass(frozen=True, kw_only=True)
class FactorsByParticles(Block):
    name: str = "factors"
    method: str = "particle Gibbs with ancestor sampling"
    particles: int = 300

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        state, info = particle_gibbs.build_kernel(self.particles)(
            rng_key,
            particle_gibbs.init(definition.factor_path(position)),
            path_conditional(position, target).state_space(position["feedback"]),
        )
        return Step(path_sites(state.position, target), stats={"acceptance": info.update_rate})


@dataclass(frozen=True, kw_only=True)
class FactorsByAcceptReject(Block):
    name: str = "factors"
    method: str = "accept-reject Metropolis on segments, from the banded Hessian"
    segment: int = 40  # dates

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        conditional = path_conditional(position, target)
        path = definition.factor_path(position)

        def logdensity(point: Array) -> Array:
            return conditional.logdensity(point.reshape(path.shape), position["feedback"])

        def hessian(point: Array) -> Array:
            at = point.reshape(path.shape)
            squares = conditional.errors(at) ** 2 * jnp.exp(-conditional.log_variance(at))
            return conditional.prior_precision() + conditional.likelihood_curvature(at, squares)

        approximation = banded_proposal.approximate(logdensity, hessian, jnp.zeros(path.size))
        # Random cuts, so that no date is always at the edge of a segment.
        cut_key, rng_key = jax.random.split(rng_key)
        dates = jnp.arange(path.size) // conditional.factors
        segment_of = (dates + jax.random.randint(cut_key, (), 0, self.segment)) // self.segment

        def update(state: Any, segment: Array) -> tuple[Any, Array]:
            key, free = jax.random.fold_in(rng_key, segment), segment_of == segment
            state, info = banded_proposal.build_kernel()(
                key, state, logdensity, approximation, free
            )
            return state, info.acceptance_rate * free.mean()

        state, rates = jax.lax.scan(
            update,
            banded_proposal.init(path.ravel(), logdensity),
            jnp.arange(len(path) // self.segment + 2),
        )
        path = state.position.reshape(path.shape)
        return Step(path_sites(path, target), stats={"acceptance": rates.sum()})


def path_given_total_variance(position: Position, target: Target) -> Conditional:
    """With every log variance held fixed, the path is Gaussian and eta takes up the difference."""
    conditional = path_conditional(position, target)
    path = definition.factor_path(position)
    total = definition.log_variance(target.spec, position)
    weights = jnp.exp(-total)
    mean, persistence, variance = definition.idiosyncratic_law(position)

    def idiosyncratic(path: Array) -> Array:
        return total - path[conditional.memory :] @ conditional.loadings.T

    def logdensity(path: Array) -> Array:
        innovations = autoregression.innovations(idiosyncratic(path) - mean[None], persistence)
        fit = weights * conditional.errors(path) ** 2 + innovations**2 / variance[None]
        return conditional.log_prior(path, position["feedback"]) - 0.5 * fit.sum()

    def unpack(point: Array) -> Position:
        drawn = point.reshape(path.shape)
        return path_sites(drawn, target) | {"idiosyncratic": idiosyncratic(drawn)}

    scaled = conditional.loadings / jnp.sqrt(variance)[:, None]
    today, yesterday = conditional.on_window(scaled, lag=0), conditional.on_window(scaled, lag=1)
    first = jnp.sqrt(1 - persistence**2)[:, None] * today
    later = today - persistence[:, None] * yesterday
    is_first = (jnp.arange(len(total)) == 0)[:, None, None]
    volatility_part = jnp.where(is_first, (first.T @ first)[None], (later.T @ later)[None])
    bands = conditional.prior_precision() + conditional.mean_curvature(weights)
    factor = banded.cholesky(bands + banded.from_windows(volatility_part, conditional.factors))
    gradient = jax.grad(logdensity)(path).ravel()
    return Conditional(gaussian.from_gradient(factor, path.ravel(), gradient), unpack)
