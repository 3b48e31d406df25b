"""Log variances that are independent stationary AR(1)s: their distribution, priors and blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array

from kernels import autoregression, conjugate, gaussian, stochastic_volatility, volatility_dynamics
from kernels.stochastic_volatility import VolatilityInfo, VolatilityModel, VolatilityState
from kernels.volatility_dynamics import DynamicsState
from zoo.models.parts.distributions import StationaryAR1
from zoo.priors.sites import Parameter
from zoo.sampling.blocks import Block, Conditional, Exact, Need, Step, normal_needs
from zoo.sampling.target import Position, Target
from zoo.sampling.warmup import Phase, track
from zoo.structural.draws import Draws
from zoo.structural.variances import OwnPaths

PATH = "idiosyncratic"
MEAN = "idiosyncratic_mean"
PERSISTENCE = "idiosyncratic_persistence"
VARIANCE = "idiosyncratic_variance"
DIMS = {PATH: ("date", "variable")} | dict.fromkeys([MEAN, PERSISTENCE, VARIANCE], ("variable",))


def path_distribution(sites: Position, dates: int) -> StationaryAR1:
    return StationaryAR1(sites[MEAN], sites[PERSISTENCE], sites[VARIANCE], dates)


def dynamics_parameters(variables: int) -> dict[str, Parameter]:
    return {
        PERSISTENCE: Parameter((variables,), dist.TruncatedNormal(0.8, 0.2, low=-1.0, high=1.0)),
        VARIANCE: Parameter((variables,), dist.InverseGamma(5.0, 0.15)),
    }


def wander(rng: np.random.Generator, dates: int, width: int) -> np.ndarray:
    """Draw random persistent paths to start a chain from."""
    paths = 0.2 * rng.normal(size=(dates, width))
    for date in range(1, dates):
        paths[date] += 0.9 * paths[date - 1]
    return paths


def own_paths(p: Draws) -> OwnPaths:
    """Return a batch's paths with the AR(1)s that carry them on, for a structural form."""
    return OwnPaths(p[PATH], (1 - p[PERSISTENCE]) * p[MEAN], p[PERSISTENCE], p[VARIANCE])


def deviations(position: Position) -> Array:
    return position[PATH] - position[MEAN][None]


def _own_log_prior(target: Target, site: str, index: Array, value: Array) -> Array:
    """Return one series' term of an elementwise prior, up to a constant."""
    for_all = jnp.broadcast_to(value, target.priors[site].shape())
    return target.unnormalised_log_prior(site, for_all)[index]


def update_paths(
    rng_key: Array,
    states: VolatilityState,
    models: VolatilityModel,
    target: Target,
    interweave: bool,
) -> tuple[VolatilityState, VolatilityInfo]:
    """Update every series' path. The arguments have a leading axis of series."""
    kernel = stochastic_volatility.build_kernel()

    def update(index: Array, state: VolatilityState, model: VolatilityModel) -> Any:
        def log_prior(variance: Array) -> Array:
            return _own_log_prior(target, VARIANCE, index, variance)

        key = jax.random.fold_in(rng_key, index)
        return kernel(key, state, model, log_prior if interweave else None)

    return jax.vmap(update)(jnp.arange(len(states.variance)), states, models)


@dataclass(frozen=True, kw_only=True)
class Persistence(Block):
    name: str = "idiosyncratic persistence"
    method: str = "Metropolis from the regression"

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        persistence, info = autoregression.update_persistence(
            rng_key,
            position[PERSISTENCE],
            deviations(position),
            position[VARIANCE],
            partial(target.unnormalised_log_prior, PERSISTENCE),
        )
        return Step({PERSISTENCE: persistence}, stats={"acceptance": info.acceptance_rate.mean()})


class DynamicsTuning(NamedTuple):
    """Averages over warm-up, with a leading axis of series."""

    path: Array
    law: Array  # the unconstrained parameters, under the name that checkpoints hold
    covariance: Array


@dataclass(frozen=True, kw_only=True)
class DynamicsWithPaths(Block):
    name: str = "idiosyncratic law with paths"
    method: str = "random walk that carries the paths along"
    moves: tuple[str, ...] = (PATH, PERSISTENCE, VARIANCE)
    standardised: Callable[[Position, Target], Array]  # the shocks over all of their sd
    steps: int

    def init(self, position: Position, target: Target) -> DynamicsTuning:
        parameters = volatility_dynamics.to_unconstrained(position[PERSISTENCE], position[VARIANCE])
        return DynamicsTuning(position[PATH].T, parameters, jnp.zeros((len(parameters), 2, 2)))

    def step(
        self,
        rng_key: Array,
        position: Position,
        tuning: DynamicsTuning,
        target: Target,
        phase: Phase,
    ) -> Step:
        paths = deviations(position).T
        mean = position[MEAN]
        current = (position[PERSISTENCE], position[VARIANCE])
        residuals = self.standardised(position, target).T * jnp.exp(paths / 2)

        def update(
            index: Array, state: DynamicsState, own: Array, anchor: Array, covariance: Array
        ) -> Any:
            def log_prior(*parameters: Array) -> Any:
                pairs = zip((PERSISTENCE, VARIANCE), parameters, strict=True)
                return sum(_own_log_prior(target, site, index, value) for site, value in pairs)

            # The floor is about a third of the sd that so many dates leave.
            root = gaussian.cholesky(2 * covariance + 6 / len(own) * jnp.eye(2)).lower
            key = jax.random.fold_in(rng_key, index)
            return volatility_dynamics.update(key, state, own, log_prior, anchor, root, self.steps)

        states = DynamicsState(paths, volatility_dynamics.to_unconstrained(*current))
        anchors = tuning.path - mean[:, None]
        states, rates = jax.vmap(update)(
            jnp.arange(len(mean)), states, residuals, anchors, tuning.covariance
        )
        path = states.path + mean[:, None]
        error = states.parameters - tuning.law
        tuning = track(
            phase,
            tuning,
            DynamicsTuning(path, states.parameters, error[:, :, None] * error[:, None]),
        )
        updates = zip(
            self.moves,
            (path.T, *volatility_dynamics.from_unconstrained(states.parameters)),
            strict=True,
        )
        return Step(dict(updates), tuning, {"acceptance": rates.mean()})


def variance_conditional(position: Position, target: Target) -> Conditional:
    errors = autoregression.innovations(deviations(position), position[PERSISTENCE])
    posterior = conjugate.variance(errors, target.inverse_gamma_prior(VARIANCE))
    return Conditional(posterior, lambda variance: {VARIANCE: variance})


def mean_conditional(position: Position, target: Target) -> Conditional:
    path = position[PATH]
    persistence = position[PERSISTENCE]
    regressor = autoregression.innovations(jnp.ones_like(path), persistence)
    outcome = autoregression.innovations(path, persistence)
    mean, precision = target.normal_prior(MEAN)
    shift = precision * mean + jnp.sum(regressor * outcome, axis=0) / position[VARIANCE]
    precision += jnp.sum(regressor**2, axis=0) / position[VARIANCE]
    posterior = gaussian.from_information(gaussian.cholesky(jnp.diag(precision)), shift)
    return Conditional(posterior, lambda value: {MEAN: value})


_VARIANCE = Exact(
    name="idiosyncratic variance",
    method="inverse gamma",
    owns=(VARIANCE,),
    needs=(Need(VARIANCE, (dist.InverseGamma,)),),
    separable=True,
    conditional=variance_conditional,
)
MEAN_GIVEN_PATHS = Exact(
    name="idiosyncratic mean",
    method="Gaussian",
    owns=(MEAN,),
    needs=normal_needs(MEAN),
    conditional=mean_conditional,
)


def is_elementwise(site: str, target: Target) -> bool:
    return target.prior(site).event_dim == 0


def dynamics_blocks(target: Target) -> list[Block]:
    persistence = Persistence(owns=(PERSISTENCE,))
    return [persistence, _VARIANCE] if is_elementwise(PERSISTENCE, target) else [_VARIANCE]


def is_collapsible(target: Target) -> bool:
    return is_elementwise(PERSISTENCE, target) and is_elementwise(VARIANCE, target)
