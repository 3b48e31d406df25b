import jax
import numpy as np
import pytest
from scipy import stats

from kernels import noise

pytestmark = pytest.mark.usefixtures("float64")
SIZE = 200_000


def key():
    return jax.random.key(0, impl=noise.SPLITMIX)


def test_the_generator_is_splitmix64():
    """The first outputs of the reference implementation from the state 1234567."""
    state = jax.random.wrap_key_data(np.array([1234567, 0], np.uint32), impl=noise.SPLITMIX)
    assert jax.random.bits(state, (2,)).tolist() == [6457827717110365317, 3203168211198807973]


def test_split_and_folded_keys_give_independent_uniforms():
    folded = jax.vmap(jax.random.fold_in, (None, 0))(key(), np.arange(SIZE))
    streams = [jax.vmap(jax.random.uniform)(k) for k in (folded, jax.random.split(key(), SIZE))]
    streams += [jax.random.uniform(key(), (SIZE,)), np.roll(streams[0], 1)]
    assert min(stats.kstest(stream, "uniform").pvalue for stream in streams) > 1e-3
    assert np.abs(np.corrcoef(streams) - np.eye(4)).max() < 4 / SIZE**0.5


def test_normals():
    assert stats.kstest(noise.normal(key(), (SIZE,)), "norm").pvalue > 1e-3


@pytest.mark.parametrize("concentration", [0.01, 0.7, 3.0, 400.0])
def test_gammas(concentration):
    logs = noise.log_gamma(key(), concentration, (SIZE,), float)
    assert stats.kstest(logs, stats.loggamma(concentration).cdf).pvalue > 1e-3


def test_a_nan_comes_out_of_the_rejection_loop():
    assert np.isnan(noise.gamma(key(), np.nan, (SIZE,), float)).all()
