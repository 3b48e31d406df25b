"""Blocks for the factors' law of motion, and moves that carry the path along with it."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import banded, collapsed_walk, conjugate, gaussian
from zoo.inference.blocks import Block, Conditional, Step
from zoo.inference.target import Position, Target
from zoo.inference.unconstrained import unconstrain
from zoo.inference.warmup import Geometry, Phase, track
from zoo.models.var_blocks import join_columns, joined_prior, partial_regression, split_columns
from zoo.models.volatility_in_mean import definition
from zoo.models.volatility_in_mean.factor_blocks import PATH_SITES, path_sites
from zoo.models.volatility_in_mean.factor_path import path_conditional

LAW_SITES = ("factor_dynamics", "feedback")
_WALK_SITES = ("factor_dynamics", "factor_covariance")
RESCALED = (*PATH_SITES, *LAW_SITES, "uncertainty_effect", "loadings", "factor_covariance")


def _law_regression(
    position: Position, target: Target, sites: tuple[str, ...]
) -> tuple[Array, Array]:
    spec = target.spec
    history = definition.factor_history(spec, definition.factor_path(position))
    parts = history[:, 1 : spec.factor_lags + 1], target.data.lagged[:, : spec.variables]
    regressors = dict(zip(LAW_SITES, parts, strict=True))
    return partial_regression(regressors, position["factors"], sites, position)


@dataclass(frozen=True)
class LawConditional:
    sites: tuple[str, ...]

    def __call__(self, position: Position, target: Target) -> Conditional:
        sites, shape = self.sites, (target.spec.factors, -1)
        posterior = conjugate.multivariate_regression(
            *_law_regression(position, target, sites),
            position["factor_covariance"],
            *joined_prior(sites, target),
        )
        return Conditional(posterior, lambda x: split_columns(x.reshape(shape), sites, position))


def covariance_conditional(position: Position, target: Target) -> Conditional:
    regressors, factors = _law_regression(position, target, LAW_SITES)
    errors = factors - regressors @ join_columns([position[site] for site in LAW_SITES]).T
    prior = target.prior("factor_covariance")
    scale = prior.scale_tril @ prior.scale_tril.T
    posterior = conjugate.covariance(errors, conjugate.InverseWishart(prior.concentration, scale))
    return Conditional(posterior, lambda covariance: {"factor_covariance": covariance})


def rescale_factors(position: Position, target: Target, logs: Array) -> tuple[Position, Array]:
    """Change each factor's units. Only the priors and the fixed loadings can tell."""
    spec = target.spec
    # UNCLASSIFIED indexes the last entry: such a loading follows the factors' average.
    by_variable = jnp.append(logs, logs.mean())[jnp.array(spec.block_of)]
    powers = {
        "initial_factors": logs[None],
        "factors": logs[None],
        "uncertainty_effect": -logs[None, None],
        "factor_dynamics": logs[:, None, None] - logs[None, None],
        "feedback": logs[:, None],
        "loadings": -by_variable[spec.free_loadings],
    }
    powers = {site: power for site, power in powers.items() if site in position}
    moved = {site: position[site] * jnp.exp(power) for site, power in powers.items()}
    log_jacobian = sum(jnp.broadcast_to(powers[s], moved[s].shape).sum() for s in moved)
    moved["factor_covariance"] = position["factor_covariance"] * jnp.exp(logs[:, None] + logs[None])
    return moved, log_jacobian + (spec.factors + 1) * logs.sum()


class WalkTuning(NamedTuple):
    geometry: Geometry
    typical: Position  # the law and the path, averaged over warm-up


@dataclass(frozen=True, kw_only=True)
class LawWithPath(Block):
    """The path's roughness pins Phi_u and D down far more tightly than the data do."""

    name: str = "factor law with path"
    method: str = "random walk with the path integrated out, corrected"
    moves: tuple[str, ...] = (*_WALK_SITES, *PATH_SITES)
    steps: int = 10

    def init(self, position: Position, target: Target) -> WalkTuning:
        size = unconstrain(_WALK_SITES, position, target).point.size
        geometry = Geometry.starting_at(0.03, size, diagonal=False)
        return WalkTuning(geometry, {site: position[site] for site in (*_WALK_SITES, *PATH_SITES)})

    def step(
        self, rng_key: Array, position: Position, tuning: WalkTuning, target: Target, phase: Phase
    ) -> Step:
        geometry, typical = tuning
        free = unconstrain(_WALK_SITES, position, target)
        conditional = path_conditional(position, target)
        # The likelihood is approximated near the path's mode, but under the typical law: the
        # approximation may not depend on the values that this block moves.
        usual = conditional.with_law(*(typical[site] for site in _WALK_SITES))
        start = definition.factor_path(typical)
        mode, bands = usual.approximate(position["feedback"], start, max_iterations=2)
        anchor, information = mode.reshape(start.shape), bands - usual.prior_precision()
        slope = jax.grad(conditional.log_likelihood)(anchor).ravel()

        def log_weight(point: Array) -> Array:
            offset = point - anchor.ravel()
            quadratic = offset @ (slope - banded.multiply(information, offset) / 2)
            return conditional.log_likelihood(point.reshape(anchor.shape)) - quadratic

        def marginal(point: Array) -> collapsed_walk.Marginal:
            law = free.constrain(point)
            moved = conditional.with_law(law["factor_dynamics"], law["factor_covariance"])
            height, pull = jax.value_and_grad(moved.log_prior)(anchor, position["feedback"])
            factor = banded.cholesky(moved.prior_precision() + information)
            climb = factor.solve_lower(slope + pull.ravel())
            height += climb @ climb / 2 - jnp.log(factor.bands[:, 0]).sum()
            height += sum(target.priors[site].log_prob(law[site]) for site in law)
            path = gaussian.Gaussian(factor, factor.multiply_upper(anchor.ravel()) + climb)
            return collapsed_walk.Marginal(height + free.log_jacobian(point), path)

        state, info = collapsed_walk.build_kernel(self.steps)(
            rng_key,
            collapsed_walk.init((free.point, definition.factor_path(position).ravel())),
            marginal,
            log_weight,
            geometry.step_size.value(phase) * jnp.linalg.cholesky(geometry.covariance),
        )
        path = state.path.reshape(anchor.shape)
        updates = free.constrain(state.parameters) | path_sites(path, target)
        geometry = geometry.tuned(phase, state.parameters, info.walk_acceptance_rate, 0.27)
        tuning = WalkTuning(geometry, track(phase, typical, updates))
        return Step(updates, tuning, {"acceptance": info.acceptance_rate})
