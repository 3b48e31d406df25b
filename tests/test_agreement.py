"""The samplers against plain NUTS, and against the truth behind simulated data."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import tiny
from numpyro.infer import MCMC, NUTS

import zoo
from zoo.inference.diagnostics import rhat_and_ess

pytestmark = pytest.mark.xdist_group("agreement")


def simulated(model, dates, given=None):
    """The true sites, and the series as a table that starts with its lags."""
    with jax.enable_x64(True):
        frame = tiny.noise(model.blocks, rows=dates + model.lags)
        truth, observed = jax.jit(tiny.simulate)(jax.random.key(1), model.target(frame), given)
    frame.iloc[model.lags :] = np.asarray(observed.data.series)
    return jax.device_get(truth), frame


def mean_and_error(draws):
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(rhat_and_ess(draws)[1])


@pytest.fixture(scope="module")
def plain_nuts():
    """NumPyro's own driver on the model function, with none of the zoo's engine."""
    model = tiny.model()
    _, frame = simulated(model, dates=20)
    with jax.enable_x64(True):
        kernel = NUTS(model.target(frame).model, target_accept_prob=0.9)
        mcmc = MCMC(kernel, num_warmup=700, num_samples=6000, progress_bar=False)
        mcmc.run(jax.random.key(0))
        return model, frame, jax.device_get(mcmc.get_samples(group_by_chain=True))


@pytest.mark.parametrize("sampler", ["auto", "paper", "nuts"])
def test_means_and_variances_agree_with_plain_nuts(plain_nuts, sampler):
    model, frame, reference = plain_nuts
    draws = 2500 if sampler == "nuts" else 6000
    fit = zoo.fit(model, frame, warmup=500, draws=draws, sampler=sampler, progress=False)
    assert fit.diagnose(parameters=False).usable
    assert set(fit.posterior) == set(reference)
    for site, theirs in reference.items():
        ours = fit.posterior[site].to_numpy().reshape(2, draws, -1)
        theirs = theirs.reshape(1, 6000, -1)
        for power in (1, 2):
            (first, first_error), (second, second_error) = (
                mean_and_error((sample - theirs.mean(axis=(0, 1))) ** power)
                for sample in (ours, theirs)
            )
            z = (first - second) / np.hypot(first_error, second_error)
            assert np.abs(z).max() < 4.5, (site, power)


@pytest.mark.parametrize("sampler", ["auto", "paper"])
def test_the_factors_are_recovered_under_the_default_priors(sampler):
    blocks = {"macro": list("abcdef"), "financial": list("ghijkl")}
    options = dict(lags=1, factor_lags=1, effect_lags=0)
    design = {
        "impact": dist.Normal(0.0, 0.15),
        "loadings": dist.Normal(1.0, 0.15),
        "uncertainty_effect": dist.Normal(0.0, 0.15),
        "lag_coefficients": dist.Normal(0.0, 0.05),
        "feedback": dist.Normal(0.0, 0.02),
    }
    given = {
        "factor_dynamics": np.array([[[0.95, 0.0]], [[0.0, 0.95]]]),
        "factor_covariance": np.array([[0.1, 0.02], [0.02, 0.1]]),
        "idiosyncratic_variance": np.full(12, 0.03),
    }
    truth, frame = simulated(tiny.model(blocks, design, intercept=False, **options), 300, given)
    model = zoo.CommonVolatilityVAR(blocks, **options)
    fit = zoo.fit(model, frame, warmup=300, draws=500, sampler=sampler, progress=False)
    band = fit.uncertainty().to_frame(level=0.9).unstack()
    true = pd.DataFrame(np.exp(truth["factors"] / 2), band.index, list(blocks))
    for factor in blocks:
        assert true[factor].corr(band["median", factor]) > 0.85
        assert true[factor].between(band["lower", factor], band["upper", factor]).mean() > 0.7
