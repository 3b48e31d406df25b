"""Fits whose every draw is a known truth, so that results can be checked without sampling."""

from functools import cache

import jax
import numpy as np
import numpyro.distributions as dist
import tiny

import zoo
from zoo.data.panel import as_panel

DATES = 80
MODELS = {
    "order invariant": lambda: tiny.invariant(
        lags=1, outliers=True, priors={"feedback": dist.Normal(0, 0.003)}
    ),
    "common volatility": lambda: tiny.model(lags=3, idiosyncratic_volatility=False),
    "endogenous": lambda: tiny.endogenous("ab", lags=2),
    "switching": lambda: tiny.switching(3),
    "switching impact": lambda: tiny.switching(
        impact="switching", priors={"impact": dist.Normal(1.0, 0.4)}
    ),
    "recursive": lambda: tiny.recursive(stochastic_volatility=True),
}


@cache
def truth_of(name):
    model = MODELS[name]()
    return model, *tiny.simulated(model, DATES)


def fit_at(model, sites, data, draws=1):
    panel = as_panel(data)
    arrays = {s: np.broadcast_to(v, (2, draws, *np.shape(v))) for s, v in sites.items()}
    labels = model.labels(panel.frame)
    with jax.enable_x64(True):
        plan = zoo.make_plan(model, panel)
    stats = labels.dataset({}, 2, draws)
    posterior = labels.dataset(arrays, 2, draws)
    return zoo.Fit(
        model=model,
        data=panel,
        plan=plan,
        posterior=posterior,
        sample_stats=stats,
        seconds={"sampling": 1.0},
    )


def known_fit(name, draws=1):
    return fit_at(*truth_of(name), draws)
