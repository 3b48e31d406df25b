"""The conditionals and moves that the plans are made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import autoregression, conjugate, gaussian, tridiagonal
from kernels.collapsed_regression import Regression
from kernels.stochastic_volatility import VolatilityModel, VolatilityState
from kernels.var_system import CoefficientPrior, VARSystem
from zoo.data.design import coefficient_sites, mask_of
from zoo.models.parts import ar1_volatility, outliers, var_blocks
from zoo.models.parts.ar1_volatility import MEAN, PATH, PERSISTENCE, VARIANCE
from zoo.models.recursive import equations
from zoo.sampling.blocks import Block, Conditional, Step, hmc_step
from zoo.sampling.target import Position, Target
from zoo.sampling.warmup import Phase, StepSize, track


def reduced_form_errors(position: Position, target: Target) -> Array:
    return target.data.series - target.data.mean(position)


def structural_shocks(position: Position, target: Target) -> Array:
    """Return the shocks over any outlier scales."""
    impact = equations.impact_matrix(target.spec, position)
    return reduced_form_errors(position, target) @ impact.T / outliers.scales(position)


def standardised_shocks(position: Position, target: Target) -> Array:
    return (
        structural_shocks(position, target)
        * outliers.scales(position)
        * shock_weights(position, target) ** 0.5
    )


def shock_weights(position: Position, target: Target) -> Array:
    return jnp.exp(-equations.log_variance(position, len(target.data.lagged)))


def error_precisions(position: Position, target: Target) -> Array:
    impact = equations.impact_matrix(target.spec, position)
    return jnp.tensordot(shock_weights(position, target), impact[:, :, None] * impact[:, None], 1)


def var_system(position: Position, target: Target, sites: tuple[str, ...] = ()) -> VARSystem:
    """Return the regression of `sites`, or else of all the coefficients."""
    columns = target.data.columns
    sites = sites or tuple(columns)
    mean, precision = var_blocks.joined_prior(sites, target)
    return var_blocks.partial_system(
        columns,
        sites,
        position,
        target.data,
        equations.impact_matrix(target.spec, position),
        shock_weights(position, target),
        CoefficientPrior.independent(mean, precision**-0.5),
    )


@dataclass(frozen=True)
class CoefficientsConditional:
    """The conditional of some sites of the mean, all at once."""

    sites: tuple[str, ...]

    def __call__(self, position: Position, target: Target) -> Conditional:
        system = var_system(position, target, self.sites)
        mask = mask_of(target.data, {site: position[site] for site in self.sites})

        def unpack(value: Array) -> Position:
            matrix = value.reshape(system.prior.mean.shape)
            return var_blocks.split_columns(matrix, self.sites, position)

        distribution = conjugate.structural_regression(
            *system[:4], system.prior.mean, system.prior.scale**-2, mask
        )
        return Conditional(distribution, unpack)


def impact_conditional(position: Position, target: Target) -> Conditional:
    errors = reduced_form_errors(position, target)
    weights = shock_weights(position, target)
    return var_blocks.triangular_impact(errors, weights, target.normal_prior("impact"))


def variance_conditional(position: Position, target: Target) -> Conditional:
    prior = target.inverse_gamma_prior("shock_variance")
    distribution = conjugate.variance(structural_shocks(position, target), prior)
    return Conditional(distribution, lambda variance: {"shock_variance": variance})


@dataclass(frozen=True, kw_only=True)
class VolatilityPaths(Block):
    """It draws the paths, and their means too if it owns them."""

    name: str = "volatility paths"
    interweave: bool

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        shocks = structural_shocks(position, target).T
        mean = position[MEAN]
        draws_mean = MEAN in self.owns
        # A mean that is not drawn is taken out of the shocks, and a zero regressor stands in.
        prior = target.normal_prior(MEAN) if draws_mean else (mean, jnp.ones_like(mean))
        models = VolatilityModel(
            shocks if draws_mean else shocks * jnp.exp(-mean / 2)[:, None],
            jnp.full((*shocks.shape, 1), float(draws_mean)),
            position[PERSISTENCE],
            *(part[:, None] for part in prior),
        )
        paths = ar1_volatility.deviations(position).T
        states = VolatilityState(paths, mean[:, None], position[VARIANCE])
        states, info = ar1_volatility.update_paths(rng_key, states, models, target, self.interweave)
        mean = states.coefficients[:, 0] if draws_mean else mean
        updates = {PATH: states.path.T + mean[None], MEAN: mean, VARIANCE: states.variance}
        return Step(updates, stats={"acceptance": info.acceptance_rate.mean()})


def equation_regression(
    position: Position, target: Target, index: Array
) -> tuple[Regression, Callable[[Array], Position]]:
    """Return the regression of the changes that alter the shock `index` and no other.

    Later series' coefficients follow along. Also returns the sites that a change leads to.
    """
    spec = target.spec
    system = var_system(position, target)
    current = var_blocks.join_columns([position[site] for site in target.data.columns])
    own = jax.nn.one_hot(index, spec.variables)
    is_earlier = jnp.arange(spec.variables) < index
    reach = gaussian.DenseCholesky(system.impact).solve_lower(own)
    (precision,) = system.prior.precision_along(reach[None])
    mean = reach @ system.prior.multiply(system.prior.mean - current) / precision
    row_mean, row_precision = (
        jnp.ones_like(system.impact).at[spec.impact_entries].set(part)[index]
        for part in target.normal_prior("impact")
    )
    errors = reduced_form_errors(position, target)
    regression = Regression(
        jnp.hstack([system.regressors, -errors * is_earlier[None]]),
        errors @ system.impact[index],
        jnp.concatenate([mean, row_mean - system.impact[index]]),
        jnp.concatenate([precision, row_precision]),
    )

    def moved(change: Array) -> Position:
        step, row_step = jnp.split(change, [len(mean)])
        impact = (system.impact + jnp.outer(own, row_step))[spec.impact_entries]
        return coefficient_sites(target.data, current + jnp.outer(reach, step)) | {"impact": impact}

    return regression, moved


class EquationTuning(NamedTuple):
    step_size: StepSize
    log_variance: Array  # (dates, series): the average over warm-up
    stats: dict[str, Array]  # of the last move


@dataclass(frozen=True, kw_only=True)
class PathWithEquation(Block):
    """It moves one series at a time, mostly those whose coefficients rest on the fewest dates."""

    name: str = "a volatility path with its equation"
    method: str = "banded HMC, with the coefficients integrated out"
    every: int = 6

    def init(self, position: Position, target: Target) -> EquationTuning:
        stats = dict.fromkeys(["acceptance", "steps"], jnp.zeros(()))
        return EquationTuning(StepSize.starting_at(0.25), position[PATH], stats)

    def step(
        self,
        rng_key: Array,
        position: Position,
        tuning: EquationTuning,
        target: Target,
        phase: Phase,
    ) -> Step:
        choice_key, path_key, draw_key = jax.random.split(rng_key, 3)
        concentration = jnp.sum(jax.nn.softmax(-tuning.log_variance, axis=0) ** 2, axis=0)
        index = jax.random.categorical(choice_key, 3 * jnp.log(concentration))
        regression, moved = equation_regression(position, target, index)
        path = ar1_volatility.deviations(position)[:, index]
        distribution = (PERSISTENCE, VARIANCE)
        persistence, variance = (position[site][index] for site in distribution)
        log_variance = equations.log_variance(position, len(path))
        offset = log_variance[:, index] - path

        def logdensity(path: Array) -> Array:
            squares = jnp.sum(autoregression.innovations(path, persistence) ** 2)
            return regression.loglikelihood(path + offset) - squares / (2 * variance)

        prior = autoregression.precision(len(path), persistence, variance)
        information = regression.information(tuning.log_variance[:, index])
        metric = tridiagonal.cholesky(prior.plus_diagonal(information))
        path, step_size, stats = hmc_step(
            path_key, path, logdensity, metric, tuning.step_size, phase
        )
        # A divergence only wastes the move: the sites' owners reach every region.
        stats = {name: stats[name].astype(float) for name in tuning.stats}
        updates = moved(regression.conditional(path + offset).sample(draw_key))
        updates[PATH] = position[PATH].at[:, index].set(path + position[MEAN][index])
        average = track(phase, tuning.log_variance, log_variance)
        return Step(updates, EquationTuning(step_size, average, stats), stats)
