"""A hidden Markov chain: Hamilton's filter, Kim's smoother and Chib's (1996) backward sampler.

The filter takes an array of log likelihoods and knows no model. Use `jax.vmap` for several chains.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp

from kernels import conjugate, scans


def path_logdensity(path: Array, log_initial: Array, log_transition: Array) -> Array:
    """Return the log probability of a path, under a constant or a dated transition matrix."""
    dates = (jnp.arange(len(path) - 1),) if log_transition.ndim == 3 else ()
    return log_initial[path[0]] + log_transition[(*dates, path[:-1], path[1:])].sum()


class Smoothed(NamedTuple):
    """These are the probabilities of the states given all the data.

    Attributes:
        probabilities: The probability of each state, as (dates, states).
        pairs: The joint probabilities of consecutive states, as (dates - 1, from, to).
    """

    probabilities: Array
    pairs: Array


class Filtered(NamedTuple):
    """This is the distribution of the states given the data, as a chain that runs backwards.

    Attributes:
        log_probabilities: The log probabilities of each date's states given the data up to that
            date, as (dates, states).
        log_transition: The log transition probabilities, as (dates - 1, from, to).
        log_evidence: The log likelihood, with the states summed out.
    """

    log_probabilities: Array
    log_transition: Array
    log_evidence: Array

    def _backward_weights(self) -> Array:
        return self.log_probabilities[:-1, :, None] + self.log_transition

    def sample(self, rng_key: Array) -> Array:
        """Draw a whole path of states by backward sampling (Chib 1996).

        Args:
            rng_key: A JAX random key.

        Returns:
            The state on each date, counted from zero.
        """
        noise = jax.random.gumbel(rng_key, self.log_probabilities.shape, self.log_evidence.dtype)
        # A choice for every possible successor, so that the loop is only a look-up.
        choices = jnp.argmax(self._backward_weights() + noise[:-1, :, None], axis=1)
        last = jnp.argmax(self.log_probabilities[-1] + noise[-1])
        return scans.follow_back(choices, last)

    def smoothed(self) -> Smoothed:
        """Compute the smoothed probabilities of the states (Kim 1994).

        Returns:
            The probabilities of each state and of each pair of consecutive states.
        """

        def retreat(later: Array, weights: Array) -> tuple[Array, Array]:
            return jnp.sum(weights * later[None], axis=1), later

        # A state that cannot be reached has no predecessor, rather than 0 / 0.
        weights = jnp.nan_to_num(jax.nn.softmax(self._backward_weights(), axis=1))
        last = jnp.exp(self.log_probabilities[-1])
        first, later = jax.lax.scan(retreat, last, weights, reverse=True)
        return Smoothed(jnp.concatenate([first[None], later]), weights * later[:, None])

    def logdensity(self, path: Array) -> Array:
        """Evaluate the probability of a path of states, given the data.

        Args:
            path: The state on each date, counted from zero.

        Returns:
            The log probability, which is normalised.
        """
        dates = jnp.arange(len(path) - 1)
        weights = self._backward_weights()[dates, :, path[1:]]
        steps = weights[dates, path[:-1]] - logsumexp(weights, axis=1)
        return self.log_probabilities[-1, path[-1]] + steps.sum()


def _joint_in_parallel(first: Array, steps: Array) -> Array:
    """Return the log density of each date's state together with the data up to it."""

    def multiply(earlier: Array, later: Array) -> Array:
        return logsumexp(earlier[..., None] + later[:, None], axis=2)

    start = jnp.broadcast_to(first, (1, *steps.shape[1:]))
    return jax.lax.associative_scan(multiply, jnp.concatenate([start, steps]))[:, 0]


def forward_filter(log_initial: Array, log_transition: Array, log_likelihoods: Array) -> Filtered:
    """Run the filter of Hamilton (1989) over a hidden Markov chain.

    Args:
        log_initial: The log probability of each state on the first date.
        log_transition: The log transition matrix as (from, to), or one such matrix for each date
            after the first.
        log_likelihoods: The log density of each date's data in each state, as (dates, states).

    Returns:
        A `Filtered`, which has the likelihood, and smooths and samples the states.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from kernels import hidden_markov
        >>> initial = jnp.array([0.5, 0.5])
        >>> transition = jnp.array([[0.9, 0.1], [0.1, 0.9]])
        >>> likelihoods = jnp.array([[0.99, 0.01], [0.99, 0.01], [0.01, 0.99]])
        >>> logs = map(jnp.log, [initial, transition, likelihoods])
        >>> filtered = jax.jit(hidden_markov.forward_filter)(*logs)
        >>> filtered.smoothed().probabilities.argmax(axis=1).tolist()
        [0, 0, 1]
    """
    dates, states = log_likelihoods.shape
    log_transition = jnp.broadcast_to(log_transition, (dates - 1, states, states))

    def advance(previous: Array, step: Array) -> tuple[Array, Array]:
        # Only the largest entry is removed here; the rest of the normalising is done at once.
        joint = logsumexp((previous - previous.max())[:, None] + step, axis=0)
        return joint, joint

    first = log_initial + log_likelihoods[0]
    steps = log_transition + log_likelihoods[1:, None]
    if scans.is_parallel():
        # Taken out first, or single precision would lose the differences between the states.
        removed = steps.max(axis=(1, 2), keepdims=True)
        joint = _joint_in_parallel(first, steps - removed)
    else:
        joint = jnp.concatenate([first[None], jax.lax.scan(advance, first, steps)[1]])
        removed = joint[:-1].max(axis=1)
    totals = logsumexp(joint, axis=1)
    return Filtered(joint - totals[:, None], log_transition, removed.sum() + totals[-1])


def transition_counts(path: Array, states: int) -> Array:
    """Count the moves that a path makes between states, as a (from, to) matrix."""
    visits = jax.nn.one_hot(path, states, dtype=float)
    return visits[:-1].T @ visits[1:]


def transition_conditional(path: Array, prior: conjugate.Dirichlet) -> conjugate.Dirichlet:
    """Return the posterior of a constant transition matrix, given a path of states.

    The matrix must not govern the first state.

    Args:
        path: The state on each date, counted from zero.
        prior: The Dirichlet prior of each row, with a (from, to) concentration.

    Returns:
        The Dirichlet posterior of each row.
    """
    counts = transition_counts(path, len(prior.concentration))
    return conjugate.Dirichlet(prior.concentration + counts)
