"""Finding series whose units or levels the default priors would distort.

The paper's priors are in fixed units, and N(0, 100) is only as good as flat while a coefficient
and its standard error are small beside 100.
"""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from zoo.data.lags import complete_rows
from zoo.models.endogenous.priors import DIFFUSE_SD
from zoo.priors.minnesota import residual_scales

_LOG_VARIANCES = -7.0, 3.0  # the range of the paper's own series, for which it chose its priors
# In standard errors. The pull on the posterior is several times as large, because the data
# tell phi from psi only weakly.
_LARGEST_PULL = 0.02
_LEVEL_SITES = {"initial_idiosyncratic", "idiosyncratic_drift"}


def _pulls(outcomes: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """Return how far N(0, 100) moves each coefficient's band, in least-squares standard errors.

    The result is (regressor, equation).
    """
    sizes = np.linalg.norm(regressors, axis=0)
    inverse = np.linalg.pinv(regressors / sizes) / sizes[:, None]
    estimates = inverse @ outcomes
    sds = np.std(outcomes - regressors @ estimates, axis=0)
    errors = np.outer(np.linalg.norm(inverse, axis=1), sds)
    weight = errors**2 / (errors**2 + DIFFUSE_SD**2)  # of the prior
    return weight * np.abs(estimates) / errors + 1 - np.sqrt(1 - weight)


def _unsuited_variances(frame: pd.DataFrame, lags: int) -> list[str]:
    """Name the series whose ln h, which the priors centre on zero, is far from it."""
    scales = residual_scales(frame.to_numpy(), lags)[:-1]
    levels = 2 * np.log(scales) - frame.iloc[:, -1].mean()
    return list(frame.columns[:-1][np.clip(levels, *_LOG_VARIANCES) != levels])


def _pulled_sites(frame: pd.DataFrame, lags: int, intercept: bool) -> dict[str, list[str]]:
    """Return, for each site of the series' equations, the series in which its prior matters."""
    past, today = complete_rows(frame.to_numpy(), lags)
    regressors = {"lag_coefficients": past, "uncertainty_effect": today[:, -1:]}
    if intercept:
        regressors["intercept"] = np.ones((len(past), 1))
    pulls = _pulls(today[:, :-1], np.hstack(list(regressors.values())))
    sites = np.repeat(list(regressors), [columns.shape[1] for columns in regressors.values()])
    return {
        site: list(frame.columns[:-1][pulls[sites == site].max(axis=0) > _LARGEST_PULL])
        for site in regressors
    }


def distortions(
    frame: pd.DataFrame, lags: int, intercept: bool, swapped: Collection[str]
) -> Iterator[str]:
    """Yield a warning for each way in which the priors that were not `swapped` misfit the data.

    Uncertainty is the last column.
    """
    pulled = {s: n for s, n in _pulled_sites(frame, lags, intercept).items() if s not in swapped}
    unsuited = [*pulled.get("lag_coefficients", ()), *pulled.get("uncertainty_effect", ())]
    if not _LEVEL_SITES.issubset(swapped):
        unsuited += _unsuited_variances(frame, lags)
    if unsuited:
        yield (
            "The default priors suit series that move by about one unit, like growth in percent, "
            f"and would distort {list(dict.fromkeys(unsuited))}. Rescale them, and subtract the "
            f"mean of {frame.columns[-1]!r} if that is far from zero."
        )
    if set(pulled.get("intercept", ())) - set(unsuited):
        name = (frame.mean().abs() / frame.std()).idxmax()
        yield (
            f"The mean of {name!r} is {frame[name].mean():.4g}, so the intercepts are too large "
            f"for their default prior, N(0, {DIFFUSE_SD:g}), which would distort the results. "
            "Subtract each series' mean."
        )
