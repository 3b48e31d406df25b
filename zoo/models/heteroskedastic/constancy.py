"""Bayes factors for each shock's variance changing, against its being constant.

A variance is constant where an effect x on its log is 0: the volatility's scale, or the log of a
regime's relative variance. The Savage-Dickey ratio p(x = 0 | data) / p(x = 0) is the posterior mean
of L(0) / integral of L(x) p(x), where L is the likelihood given a draw of all else. That integral
is found by quadrature, so any prior on x will do.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy
import xarray as xr
from scipy.special import logsumexp

from zoo.data.sample import Sample
from zoo.models.heteroskedastic.equations import (
    DEGREES,
    IMPACT,
    PATH,
    RATIO,
    SCALE,
    Spec,
    impact_matrix,
)
from zoo.sampling.likelihood import Sites
from zoo.sampling.target import Target
from zoo.structural.draws import kept_sites

_MOST_DRAWS = 2000
_BATCH = 100
# In standard errors of x, around its draw. The likelihood is smooth, and a prior may not be.
_NODES = np.linspace(-8, 8, 17)
_FINE_NODES = np.linspace(-8, 8, 641)

LogPrior = Callable[[np.ndarray], np.ndarray]


def log_ratios(
    squares: np.ndarray,
    loadings: np.ndarray,
    effects: np.ndarray,
    degrees: np.ndarray | None,
    log_prior: LogPrior,
) -> np.ndarray:
    """Return log L(0) less the log integral, for shocks whose log variances are x * loadings.

    `squares` and `loadings` are (draw, date, shock), and the others (draw, shock).
    """

    def loglik(x: np.ndarray) -> np.ndarray:
        logs = x[:, None] * loadings
        fit = squares * np.exp(-logs)
        if degrees is not None:
            fit = (degrees[:, None] + 1) * np.log1p(fit / (degrees[:, None] - 2))
        return -0.5 * np.sum(logs + fit, axis=1)

    error = np.sqrt(2 / np.sum(loadings**2, axis=1))
    if degrees is not None:
        error = error * np.sqrt(1 + 3 / degrees)
    heights = np.array([loglik(effects + node * error) for node in _NODES])
    # A spline through the heights themselves would swing where they fall doubly exponentially.
    top = heights.max(axis=0) + 50
    spline = scipy.interpolate.CubicSpline(_NODES, np.log(top - heights))
    heights = top - np.exp(spline(_FINE_NODES))
    heights += log_prior(effects + _FINE_NODES[:, None, None] * error)
    integral = logsumexp(heights, axis=0) + np.log(error * (_FINE_NODES[1] - _FINE_NODES[0]))
    return loglik(np.zeros_like(effects)) - integral


def _scale_log_prior(target: Target, x: np.ndarray) -> np.ndarray:
    """A path is as likely as its mirror image, so the scale may be given either sign."""
    return np.asarray(target.log_prior(SCALE, np.abs(x))) - np.log(2)


def _ratio_log_prior(target: Target, regime: int, x: np.ndarray) -> np.ndarray:
    shape = (*x.shape[:2], *target.priors[RATIO].shape())
    ratios = np.broadcast_to(np.exp(x)[:, :, None], shape)
    return np.asarray(target.log_prior(RATIO, jnp.asarray(ratios)))[:, :, regime] + x


def _batch_log_ratios(target: Target, used: np.ndarray, batch: Sites) -> np.ndarray:
    spec: Spec = target.spec
    data = target.data
    count = len(batch[IMPACT])
    means = np.array([data.mean({s: batch[s][d] for s in data.columns}) for d in range(count)])
    inverse = np.linalg.inv(impact_matrix(spec, batch[IMPACT]))
    squares = ((data.series - means) @ inverse.mT) ** 2
    degrees = batch.get(DEGREES)
    if not spec.has_breaks:
        log_prior = partial(_scale_log_prior, target)
        return log_ratios(squares[:, used], batch[PATH][:, used], batch[SCALE], degrees, log_prior)
    total = np.zeros((count, len(spec.pattern)))
    for regime, is_inside in enumerate(data.regimes.T[1:] > 0):
        own = squares[:, used & is_inside]
        effects = np.log(batch[RATIO][:, regime])
        log_prior = partial(_ratio_log_prior, target, regime)
        total += log_ratios(own, np.ones_like(own), effects, degrees, log_prior)
    return total


def log_bayes_factors(target: Target, draws: xr.Dataset, sample: Sample) -> np.ndarray:
    """Return the log of each shock's factor in favour of a changing variance."""
    spec: Spec = target.spec
    names = [*target.data.columns, IMPACT, *((RATIO,) if spec.has_breaks else (PATH, SCALE))]
    names += [DEGREES] if spec.has_tails else []
    step = -(-draws.sizes["chain"] * draws.sizes["draw"] // _MOST_DRAWS)
    sites = kept_sites(draws.isel(draw=slice(None, None, step)), names)
    pooled = {s: values.reshape(-1, *values.shape[2:]).astype(float) for s, values in sites.items()}
    used = ~sample.is_dropped[sample.lags :]
    ratios = []
    with jax.enable_x64(True):
        for first in range(0, len(pooled[IMPACT]), _BATCH):
            batch = {site: values[first : first + _BATCH] for site, values in pooled.items()}
            ratios.append(_batch_log_ratios(target, used, batch))
    return np.log(len(pooled[IMPACT])) - logsumexp(np.concatenate(ratios), axis=0)
