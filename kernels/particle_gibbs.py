"""Particle Gibbs with ancestor sampling (Lindsten, Jordan and Schon 2014).

The state need not be Markov: a date's terms may read the `memory` states before it. Ancestor
weights then include the next `memory` dates, with the reference path grafted on to each history.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from blackjax.base import SamplingAlgorithm
from jax import Array

from kernels import scans
from kernels.algorithm import bind


class StateSpace(NamedTuple):
    """This is a state-space model whose terms may read a finite history of states.

    A history is (memory, width), oldest first, and dates count from zero.

    Attributes:
        memory: The number of earlier states that a date's terms may read.
        sample_initial: A function from a key to a draw of the first history.
        sample_transition: A function from (key, history, date) to a draw of the next state.
        transition_logdensity: A function from (history, state, date) to the state's log density.
        observation_logdensity: A function from (history, state, date) to the log density of that
            date's data.
    """

    memory: int
    sample_initial: Callable[[Array], Array]
    sample_transition: Callable[[Array, Array, Array], Array]
    transition_logdensity: Callable[[Array, Array, Array], Array]
    observation_logdensity: Callable[[Array, Array, Array], Array]


class ParticleGibbsState(NamedTuple):
    position: Array  # (memory + dates, width): the initial history, then the path


class ParticleGibbsInfo(NamedTuple):
    update_rate: Array  # share of dates that moved; NaN if the weights broke down


def init(position: Array) -> ParticleGibbsState:
    """Create the state of a chain.

    Args:
        position: The initial history followed by the path, as (memory + dates, width).

    Returns:
        The path as a `ParticleGibbsState`.
    """
    return ParticleGibbsState(position)


def _choose(rng_key: Array, log_weights: Array, shape: tuple[int, ...] = ()) -> Array:
    """Draw indices by inversion, which is linear in the particles where Gumbel's is quadratic."""
    cumulative = jnp.cumsum(jnp.exp(log_weights - log_weights.max()))
    points = jax.random.uniform(rng_key, shape, cumulative.dtype) * cumulative[-1]
    return jnp.searchsorted(cumulative, points, side="right")


def build_kernel(
    num_particles: int,
) -> Callable[..., tuple[ParticleGibbsState, ParticleGibbsInfo]]:
    """Build a particle Gibbs kernel with ancestor sampling (Lindsten, Jordan and Schon 2014).

    Particles are proposed from the transition, as in a bootstrap filter.

    Args:
        num_particles: The number of particles, of which the last is the reference path.

    Returns:
        A function ``kernel(rng_key, state, model)`` that returns the next state and a
        `ParticleGibbsInfo`, where `model` is a `StateSpace`.
    """

    def kernel(
        rng_key: Array, state: ParticleGibbsState, model: StateSpace
    ) -> tuple[ParticleGibbsState, ParticleGibbsInfo]:
        memory = model.memory
        initial = state.position[:memory]
        reference = state.position[memory:]
        dates = len(reference)

        def graft_logdensity(history: Array, date: Array) -> Array:
            total = jnp.zeros((), reference.dtype)
            for ahead in range(memory):
                later = jnp.minimum(date + ahead, dates - 1)
                terms = model.transition_logdensity(history, reference[later], later)
                terms += model.observation_logdensity(history, reference[later], later)
                total += jnp.where(date + ahead < dates, terms, 0.0)
                history = jnp.concatenate([history[1:], reference[later][None]])
            return total

        def advance(
            carry: tuple[Array, Array], inputs: tuple[Array, Array]
        ) -> tuple[tuple[Array, Array], tuple[Array, Array, Array]]:
            histories, log_weights = carry
            date, (resample_key, graft_key, move_key) = inputs
            grafts = log_weights + jax.vmap(graft_logdensity, (0, None))(histories, date)
            ancestors = _choose(resample_key, log_weights, (num_particles,))
            ancestors = ancestors.at[-1].set(_choose(graft_key, grafts))
            histories = histories[ancestors]
            states = jax.vmap(model.sample_transition, (0, 0, None))(
                jax.random.split(move_key, num_particles), histories, date
            )
            states = states.at[-1].set(reference[date])
            log_weights = jax.vmap(model.observation_logdensity, (0, 0, None))(
                histories, states, date
            )
            histories = jnp.concatenate([histories[:, 1:], states[:, None]], axis=1)
            return (histories, log_weights), (states, ancestors, log_weights.max())

        start_key, filter_key, pick_key = jax.random.split(rng_key, 3)
        starts = jax.vmap(model.sample_initial)(jax.random.split(start_key, num_particles))
        starts = starts.at[-1].set(initial)
        (_, log_weights), (states, ancestors, peaks) = jax.lax.scan(
            advance,
            (starts, jnp.zeros(num_particles, reference.dtype)),
            (jnp.arange(dates), jax.random.split(filter_key, (dates, 3))),
        )
        lineage = scans.follow_back(ancestors, _choose(pick_key, log_weights))
        path = states[jnp.arange(dates), lineage[1:]]
        moved = jnp.any(path != reference, axis=1).mean(dtype=reference.dtype)
        info = ParticleGibbsInfo(jnp.where(jnp.isfinite(peaks).all(), moved, jnp.nan))
        return ParticleGibbsState(jnp.concatenate([starts[lineage[0]], path])), info

    return kernel


def as_top_level_api(model: StateSpace, num_particles: int) -> SamplingAlgorithm:
    """Create a particle Gibbs sampler of a path (Lindsten, Jordan and Schon 2014).

    Args:
        model: The state-space model, with its data.
        num_particles: The number of particles, including the reference path.

    Returns:
        A BlackJAX `SamplingAlgorithm`, with `init(position)` and `step(rng_key, state)`.
    """
    return bind(init, build_kernel(num_particles), model)
