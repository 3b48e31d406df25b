"""Helpers that run a kernel over many independent chains and compare with exact answers."""

from contextlib import contextmanager

import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size


@contextmanager
def compiler_optimisations():
    """They are off in most tests, which spend longer compiling than running."""
    jax.config.update("jax_disable_most_optimizations", False)
    try:
        yield
    finally:
        jax.config.update("jax_disable_most_optimizations", True)


def run_many(algorithm, starts, steps, seed=0):
    """The last state of a chain from each start, and its info at every step."""

    def chain(inputs):
        key, start = inputs
        return jax.lax.scan(
            lambda state, key: algorithm.step(key, state),
            algorithm.init(start),
            jax.random.split(key, steps),
        )

    keys = jax.random.split(jax.random.key(seed), len(jax.tree.leaves(starts)[0]))
    return jax.jit(lambda *inputs: jax.lax.map(chain, inputs))(keys, starts)


def assert_gaussian(draws, mean, covariance):
    """Independent draws have this mean and covariance, to 4.5 standard errors in each entry."""
    draws = np.asarray(draws).reshape(len(draws), -1)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - np.ravel(mean)).T).T
    count, size = white.shape
    assert np.abs(white.mean(axis=0)).max() * np.sqrt(count) < 4.5
    errors = (white.T @ white / count - np.eye(size)) / np.sqrt(1 + np.eye(size))
    assert np.abs(errors).max() * np.sqrt(count) < 4.5


def z_scores(first, second):
    """Of the differences between the column means of two independent samples."""
    first, second = np.asarray(first), np.asarray(second)
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    gap = first.mean(axis=0) - second.mean(axis=0)
    return gap / np.where(gap == 0, 1, error)  # a statistic may be the same constant in both


def dense(bands):
    size = len(bands)
    lower = sum(np.diag(bands[: size - d, d], -d) for d in range(min(bands.shape[1], size)))
    return lower + np.tril(lower, -1).T


def random_bands(rng, size, bandwidth):
    bands = rng.uniform(-1, 1, (size, bandwidth + 1))
    bands[:, 0] = 2 * bandwidth + rng.uniform(0.1, 1, size)
    return np.where(np.arange(size)[:, None] + np.arange(bandwidth + 1) < size, bands, 0.0)


def mean_and_error(draws):
    """The error of a mean needs the ESS of the values themselves, not of their ranks."""
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(effective_sample_size(draws))


def assert_agree(ours, theirs, site):
    """In means and variances, within Monte Carlo error."""
    ours, theirs = (sample.reshape(*sample.shape[:2], -1) for sample in (ours, theirs))
    for power in (1, 2):
        (first, first_error), (second, second_error) = (
            mean_and_error((sample - theirs.mean(axis=(0, 1))) ** power)
            for sample in (ours, theirs)
        )
        z = (first - second) / np.hypot(first_error, second_error)
        assert np.abs(z).max() < 4.5, (site, power)
