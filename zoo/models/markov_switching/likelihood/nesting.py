"""Which Markov-switching models contain which, and carrying a point from one to another."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.linalg import eigh

from zoo.data.sample import Sample
from zoo.errors import InputError
from zoo.models.markov_switching.alignment import regime_impacts
from zoo.models.markov_switching.equations import Spec
from zoo.sampling.likelihood import Sites


class Observed(NamedTuple):
    """What a likelihood is of. Its tables are NaN on excluded dates."""

    sample: Sample
    drivers: pd.DataFrame

    @property
    def lags(self) -> int:
        return self.sample.lags

    @property
    def series(self) -> pd.DataFrame:
        return pd.DataFrame(self.sample.informative, self.sample.series.index, self.sample.names)

    @property
    def terms(self) -> pd.DataFrame:
        return pd.DataFrame(self.sample.data.regressors, columns=self.sample.terms.names)

    def shared_terms(self, other: "Observed") -> list[str]:
        theirs = other.terms
        return [name for name, x in self.terms.items() if name in theirs and x.equals(theirs[name])]

    def require_same_series(self, other: "Observed") -> None:
        if self.lags != other.lags:
            raise InputError("The two fits must have the same lags, or they cover other dates.")
        same_names = set(self.series) == set(other.series)
        if not (same_names and self.series.equals(other.series[self.series.columns])):
            raise InputError("The two fits must model the same series over the same dates.")

    def shared_drivers(self, other: "Observed") -> list[str]:
        theirs = other.drivers
        return [
            name for name, x in self.drivers.items() if name in theirs and x.equals(theirs[name])
        ]


def require_nested(spec: Spec, observed: Observed, wider: Spec, wider_observed: Observed) -> None:
    rows = observed.series.columns.get_indexer(wider_observed.series.columns)
    # The shocks may be in any order.
    clashes = ~wider.free.T @ spec.free[rows]
    best_match = scipy.optimize.linear_sum_assignment(clashes)
    fits = not spec.switching_impact and not clashes[best_match].any()
    if not (fits or wider.switching_impact):
        cause = "its impact matrix lacks a restriction that the second has"
    elif len(observed.shared_drivers(wider_observed)) < observed.drivers.shape[1]:
        cause = "it has a transition column that the second lacks"
    elif len(observed.shared_terms(wider_observed)) < observed.terms.shape[1]:
        cause = "it has a regressor that the second lacks"
    elif observed.sample.options.intercept > wider_observed.sample.options.intercept:
        cause = "it has an intercept, and the second has none"
    else:
        return
    raise InputError(
        f"The first fit is not nested in the second: {cause}. Give the restricted fit first, or "
        "compare their aic or bic."
    )


def _covariance_sites(spec: Spec, impacts: np.ndarray) -> Sites:
    """For (regime, variable, shock) impacts whose columns are proportional across regimes."""
    if spec.switching_impact:
        return {"impact": np.linalg.cholesky(impacts @ impacts.mT)[:, spec.free]}
    shares = impacts[0] ** 2 / np.sum(impacts[0] ** 2, axis=1, keepdims=True)
    impacts = impacts[:, :, scipy.optimize.linear_sum_assignment(~spec.free.T @ shares)[1]]
    variances = np.sum(impacts**2, axis=1)
    return {"impact": impacts[0][spec.free], "relative_variance": (variances[1:] / variances[0]).T}


def _with_common_impact(impacts: np.ndarray) -> np.ndarray:
    """The shocks that are uncorrelated in the first and last regimes."""
    covariances = impacts @ impacts.mT
    vectors = eigh(covariances[-1], covariances[0])[1]
    variances = np.diagonal(vectors.T @ covariances @ vectors, axis1=1, axis2=2)
    return np.linalg.inv(vectors.T) * np.sqrt(variances)[:, None]


def translate(
    spec: Spec, observed: Observed, sites: Sites, new: Spec, new_observed: Observed
) -> Sites:
    rows = observed.series.columns.get_indexer(new_observed.series.columns)
    impacts = regime_impacts(spec, sites)[:, rows]
    if spec.switching_impact and not new.switching_impact:
        impacts = _with_common_impact(impacts)
    point = _covariance_sites(new, impacts) | {
        "lag_coefficients": sites["lag_coefficients"][rows][:, :, rows],
        "initial_probabilities": sites["initial_probabilities"],
        "transition_intercept": sites["transition_intercept"],
    }
    if new_observed.sample.options.intercept:
        point["intercept"] = sites.get("intercept", np.zeros(len(rows)))[rows]
    if len(terms := new_observed.terms.columns):
        coefficients = np.zeros((len(rows), len(terms)))
        for name in observed.shared_terms(new_observed):
            old = observed.terms.columns.get_loc(name)
            coefficients[:, terms.get_loc(name)] = sites["regressor_coefficients"][rows, old]
        point["regressor_coefficients"] = coefficients
    if len(drivers := new_observed.drivers.columns):
        slopes = np.zeros((len(sites["transition_intercept"]), len(drivers)))
        for name in observed.shared_drivers(new_observed):
            old = observed.drivers.columns.get_loc(name)
            slopes[:, drivers.get_loc(name)] = sites["transition_slope"][:, old]
        point["transition_slope"] = slopes
    return point


def with_regimes_pooled(spec: Spec, sites: Sites, regimes: list[int], counts: np.ndarray) -> Sites:
    impacts = regime_impacts(spec, sites).copy()
    chosen = impacts[regimes]
    weights = counts[regimes] + np.finfo(float).tiny
    if spec.switching_impact:
        impacts[regimes] = np.linalg.cholesky(np.average(chosen @ chosen.mT, 0, weights))
    else:
        impacts[regimes] = np.copysign(np.sqrt(np.average(chosen**2, 0, weights)), impacts[0])
    return sites | _covariance_sites(spec, impacts)
