"""Blocks for the block that each unclassified variable belongs to on each date."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import (
    autoregression,
    banded,
    conjugate,
    gaussian,
    hidden_markov,
    metropolis,
    spell_flip,
)
from zoo.inference.blocks import Block, Conditional, Step
from zoo.inference.target import Position, Target
from zoo.inference.warmup import Phase
from zoo.models.distributions import StickyChains
from zoo.models.volatility_in_mean import definition
from zoo.models.volatility_in_mean.mean_blocks import structural_shocks

STATES, STAYING = "classification", "staying_probability"


class _Unclassified(NamedTuple):
    """Every array has the unclassified variables on its first axis."""

    squared_shocks: Array  # (variable, dates)
    common: Array  # (variable, dates, factors): the common log variance in each state
    log_initial: Array
    log_transition: Array


def _unclassified(position: Position, target: Target) -> _Unclassified:
    spec, columns = target.spec, target.spec.unclassified
    chains = StickyChains(position[STAYING], len(position[STATES]))
    return _Unclassified(
        structural_shocks(position, target).T[columns] ** 2,
        definition.loadings(spec, position)[columns, None, None] * position["factors"][None],
        chains.log_initial,
        chains.log_transition,
    )


def _log_likelihoods(squared_shocks: Array, log_variance: Array) -> Array:
    return -0.5 * (log_variance + squared_shocks * jnp.exp(-log_variance))


class _IndependentChains(NamedTuple):
    filtered: hidden_markov.Filtered

    def sample(self, rng_key: Array) -> Array:
        keys = jax.random.split(rng_key, len(self.filtered.log_evidence))
        paths = jax.vmap(hidden_markov.Filtered.sample, out_axes=1)(self.filtered, keys)
        return paths.astype(StickyChains.dtype)

    def logdensity(self, value: Array) -> Array:
        return jax.vmap(hidden_markov.Filtered.logdensity, (0, 1))(self.filtered, value).sum()


def states_conditional(position: Position, target: Target) -> Conditional:
    squares, common, log_initial, log_transition = _unclassified(position, target)
    own = definition.lasting_log_variance(position).T[target.spec.unclassified]
    log_likelihoods = _log_likelihoods(squares[:, :, None], own[:, :, None] + common)
    filtered = jax.vmap(hidden_markov.forward_filter)(log_initial, log_transition, log_likelihoods)
    return Conditional(_IndependentChains(filtered), lambda states: {STATES: states})


def staying_conditional(position: Position, target: Target) -> Conditional:
    """A Beta law is the Dirichlet law of (stay, leave)."""
    counts = jax.vmap(hidden_markov.transition_counts, (1, None))(
        position[STATES], target.spec.factors
    )
    stays, prior = jnp.diagonal(counts, axis1=1, axis2=2), target.prior(STAYING)
    pair = [prior.concentration1 + stays, prior.concentration0 + counts.sum(axis=2) - stays]
    return Conditional(conjugate.Dirichlet(jnp.stack(pair, axis=2)), lambda p: {STAYING: p[..., 0]})


@dataclass(frozen=True, kw_only=True)
class SpellsWithPaths(Block):
    """Relabel a spell, and let the idiosyncratic path make up the slow part of the difference.

    Given that path, a long spell cannot change block: the path has already adapted to it.
    """

    name: str = "classification with paths"
    method: str = "Metropolis on spells"
    steps: int = 16

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        columns = target.spec.unclassified
        states, paths, rates = jax.vmap(self._one_variable)(
            jax.random.split(rng_key, len(columns)),
            position[STATES].T,
            position["idiosyncratic"].T[columns],
            _unclassified(position, target),
            [part[columns] for part in definition.idiosyncratic_law(position)],
        )
        idiosyncratic = position["idiosyncratic"].at[:, columns].set(paths.T)
        updates = {STATES: states.T, "idiosyncratic": idiosyncratic}
        return Step(updates, stats={"moves": rates.sum(axis=1).mean()})

    def _one_variable(
        self, rng_key: Array, states: Array, path: Array, own: _Unclassified, law: list[Array]
    ) -> tuple[Array, Array, Array]:
        mean, persistence, variance = law
        dates, factors = own.common.shape
        # A date's Fisher information about its log variance is one half.
        bands = autoregression.precision_bands(dates, persistence, variance)
        smoother = banded.cholesky(bands.at[:, 0].add(0.5))

        def common(states: Array) -> Array:
            return jnp.select([states == f for f in range(factors)], list(own.common.T))

        def scored(states: Array, path: Array) -> tuple[Array, Array, Array]:
            total = _log_likelihoods(own.squared_shocks, path + common(states)).sum()
            total -= (
                jnp.sum(autoregression.innovations(path - mean, persistence) ** 2) / 2 / variance
            )
            total += hidden_markov.path_logdensity(states, own.log_initial, own.log_transition)
            return states, path, total

        def move(current: tuple[Array, Array, Array], key: Array) -> tuple[Any, Array]:
            (states, path, height), (flip_key, accept_key) = current, jax.random.split(key)
            flipped, log_ratio = spell_flip.propose(flip_key, states, factors)
            shift = gaussian.solve(smoother, 0.5 * (common(states) - common(flipped)))
            proposed = scored(flipped, path + shift)
            log_ratio += proposed[2] - height
            current, info = metropolis.accept(accept_key, log_ratio, proposed, current)
            return current, info.is_accepted & (flipped != states).any()

        keys = jax.random.split(rng_key, self.steps)
        (states, path, _), moved = jax.lax.scan(move, scored(states, path), keys)
        return states, path, moved
