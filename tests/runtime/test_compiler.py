"""The guard against jaxlib 0.10.2's miscompilation, https://github.com/jax-ml/jax/issues/39103.

It needs a matrix product that feeds a sum, and more rows than XLA handles in one tile.
"""

import platform
from importlib.metadata import version

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from zoo.runtime import compiler, programs, unstable

pytestmark = pytest.mark.usefixtures("float64")

RNG = np.random.default_rng(0)
MATRIX = RNG.normal(size=(3, 3))
ROWS = RNG.normal(size=(16_385, 3))
EXACT = np.sum((ROWS @ MATRIX.T) ** 2, axis=1)


def squared_lengths(_, matrix, rows):
    return jax.vmap(lambda row: jnp.sum((matrix @ row) ** 2))(rows)


@pytest.mark.skipif(
    version("jaxlib") != "0.10.2" or (platform.system(), platform.machine()) != ("Linux", "x86_64"),
    reason="the fault is known only in jaxlib 0.10.2, and has been seen here only on x86-64 Linux",
)
def test_without_the_guard_a_product_that_feeds_a_sum_is_wrong():
    assert not np.allclose(jax.jit(squared_lengths)(None, MATRIX, ROWS), EXACT, rtol=0.01)


def test_with_the_guard_it_is_right():
    assert_allclose(compiler.run(squared_lengths, None, MATRIX, ROWS), EXACT, rtol=1e-10)


def test_it_is_right_under_the_options_of_a_users_sweep(optimised):
    program = programs.compiled(squared_lengths, (None,), MATRIX, ROWS)
    assert_allclose(program(MATRIX, ROWS), EXACT, rtol=1e-10)


def test_the_guard_is_not_lost_if_it_is_first_asked_for_while_tracing():
    expected = compiler.compiler_options()
    unstable.accepts_options.cache_clear()
    found = []
    jax.jit(lambda: found.append(compiler.compiler_options()))()
    assert found == [expected]
