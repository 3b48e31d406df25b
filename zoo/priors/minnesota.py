"""The Minnesota prior on a VAR's lag coefficients."""

import numpy as np
import numpyro.distributions as dist

from zoo.data.lags import lagged


def own_residuals(series: np.ndarray, lags: int) -> np.ndarray:
    residuals = []
    for column in (series - series.mean(axis=0)).T:
        own = lagged(column[:, None], lags)
        regressors = np.column_stack([own, np.full(len(own), column.std())])
        fitted = regressors @ np.linalg.lstsq(regressors, column[lags:])[0]
        residuals.append(column[lags:] - fitted)
    return np.column_stack(residuals)


def residual_scales(series: np.ndarray, lags: int) -> np.ndarray:
    """Each column's residual standard deviation in an autoregression with a constant."""
    return own_residuals(series, lags).std(axis=0, ddof=lags + 1)


def residual_correlation(series: np.ndarray, lags: int) -> np.ndarray:
    return np.atleast_2d(np.corrcoef(own_residuals(series, lags).T))


def is_persistent(series: np.ndarray) -> np.ndarray:
    """Which columns behave like levels: a first-order autocorrelation above 0.8."""
    centred = series - series.mean(axis=0)
    return (centred[1:] * centred[:-1]).sum(axis=0) > 0.8 * (centred**2).sum(axis=0)


def minnesota(
    scales: np.ndarray,
    persistent: np.ndarray,
    lags: int,
    tightness: float = 0.2,
    cross: float = 0.5,
) -> dist.Normal:
    """Normals over (equation, lag, regressor), centred on 0.9 for a level's own first lag."""
    own = np.eye(len(scales), dtype=bool)
    relative = np.where(own, 1.0, cross * scales[:, None] / scales[None, :])
    sd = tightness * relative[:, None, :] / np.arange(1, lags + 1)[None, :, None]
    mean = np.zeros_like(sd)
    mean[:, 0, :] = 0.9 * np.diag(persistent)
    return dist.Normal(mean, sd)
