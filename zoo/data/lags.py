"""A VAR's regressors."""

from typing import Any


def lagged(series: Any, lags: int) -> Any:
    """Row t holds the `lags` rows before date `lags + t`, the most recent first.

    NumPy's arrays stay NumPy's, and JAX's stay JAX's.
    """
    shifted = [series[lags - lag : len(series) - lag] for lag in range(1, lags + 1)]
    return series.__array_namespace__().concat(shifted, axis=1)
