"""The state samplers against the enumeration of every path."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from kernels import conjugate, hidden_markov

pytestmark = pytest.mark.usefixtures("strict_float64", "optimised")

DATES = 4


def random_model(states, dated, seed=0):
    rng = np.random.default_rng(seed)
    transition = rng.dirichlet(np.full(states, 4), (DATES - 1, states) if dated else states)
    initial = rng.dirichlet(np.full(states, 4))
    return np.log(initial), np.log(transition), 0.7 * rng.normal(size=(DATES, states))


def enumerated(log_initial, log_transition, log_likelihoods):
    """Every path, in the order of its digits, and its joint log density with the data."""
    states = len(log_initial)
    by_date = np.broadcast_to(log_transition, (DATES - 1, states, states))
    paths = np.array(list(product(range(states), repeat=DATES)))
    joint = [
        log_initial[path[0]]
        + sum(by_date[t, path[t], path[t + 1]] for t in range(DATES - 1))
        + sum(log_likelihoods[t, path[t]] for t in range(DATES))
        for path in paths
    ]
    return paths, np.array(joint)


def assert_frequencies(draws, joint, states):
    counts = np.bincount(draws @ states ** np.arange(DATES)[::-1], minlength=len(joint))
    assert stats.chisquare(counts, len(draws) * np.exp(joint - logsumexp(joint))).pvalue > 1e-4


@pytest.mark.parametrize(("states", "dated"), [(2, False), (3, True)])
def test_a_batch_of_filters_agrees_with_enumeration(states, dated):
    models = [random_model(states, dated, seed) for seed in range(2)]
    batch = jax.vmap(hidden_markov.forward_filter)(*map(jnp.array, zip(*models, strict=True)))
    for index, model in enumerate(models):
        filtered = hidden_markov.Filtered(*(part[index] for part in batch))
        paths, joint = enumerated(*model)
        assert_allclose(filtered.log_evidence, logsumexp(joint), atol=1e-12)
        assert_allclose(jax.vmap(filtered.logdensity)(paths), joint - logsumexp(joint), atol=1e-12)
        visits, weights = np.eye(states)[paths], np.exp(joint - logsumexp(joint))
        probabilities, pairs = filtered.smoothed()
        assert_allclose(probabilities, np.tensordot(weights, visits, 1))
        assert_allclose(pairs, np.einsum("p,pti,ptj->tij", weights, visits[:, :-1], visits[:, 1:]))
        draws = jax.vmap(filtered.sample)(jax.random.split(jax.random.key(index), 100_000))
        assert_frequencies(np.asarray(draws), joint, states)


def test_the_filter_survives_extreme_likelihoods_and_impossible_moves():
    log_transition = jnp.log(jnp.array([[0.5, 0.5], [0.0, 1.0]]))
    log_likelihoods = jnp.array([[-3000.0, 0.0], [0.0, -5000.0]])
    filtered = hidden_markov.forward_filter(jnp.zeros(2), log_transition, log_likelihoods)
    assert_allclose(filtered.log_evidence, -3000 + np.log(0.5))
    assert filtered.sample(jax.random.key(0)).tolist() == [0, 0]
    assert_allclose(filtered.smoothed().probabilities, [[1, 0], [1, 0]])


def test_transition_rows_add_the_counts_to_the_prior():
    prior = conjugate.Dirichlet(jnp.array([[9.0, 1.0], [2.0, 5.0]]))
    posterior = hidden_markov.transition_conditional(jnp.array([0, 0, 0, 1, 1]), prior)
    assert_allclose(posterior.concentration, [[11, 2], [2, 6]])
    draws = jax.vmap(posterior.sample)(jax.random.split(jax.random.key(0), 20_000))
    assert_allclose(draws.mean(axis=0), [[11 / 13, 2 / 13], [1 / 4, 3 / 4]], atol=0.005)
