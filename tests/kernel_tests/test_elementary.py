import jax
import numpy as np
import pytest

from kernels import elementary

pytestmark = pytest.mark.usefixtures("float64")


def test_the_sine():
    angles = np.linspace(-np.pi / 2, np.pi / 2, 101)
    np.testing.assert_allclose(elementary.sine(angles), np.sin(angles), atol=1e-15, rtol=0)


def test_the_logarithm_is_exact_to_rounding():
    near_one = 1 + np.linspace(-1e-9, 1e-9, 101)
    values = np.concatenate([np.logspace(-307, 308, 5000), np.linspace(0.5, 2, 5000), near_one])
    np.testing.assert_allclose(jax.jit(elementary.log)(values), np.log(values), rtol=1e-15)


def test_the_logarithm_at_the_edges():
    values = np.resize([0.0, -1.0, np.inf, -np.inf, np.nan, 1.0], 600)
    expected = np.resize([-np.inf, np.nan, np.inf, np.nan, np.nan, 0.0], 600)
    np.testing.assert_array_equal(jax.jit(elementary.log)(values), expected)


def test_the_logarithms_derivative():
    values = np.linspace(0.1, 9, 600)
    np.testing.assert_allclose(jax.grad(lambda x: elementary.log(x).sum())(values), 1 / values)
