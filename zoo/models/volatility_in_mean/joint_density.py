"""The posterior of all the continuous sites at once, with the classification summed out.

Its coordinates are a few large arrays, each with a mass matrix of its own:

coefficients  every coefficient of the series' equations, (equations, regressors)
impact        the whole matrix, whose diagonal stays at 1
path          the factors' path and then the feedback, flattened
dynamics      the factors' own lags, flattened
place         the idiosyncratic paths, standardised so that they follow their law as it moves
rest          the other sites, unconstrained

Its gradient is taken some eighty times a sweep. That, and the sum over states, is why this is not
the model function's own density. A test holds the two equal.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from kernels import autoregression, two_states
from kernels.long_hmc import Point
from kernels.quick_gradients import log_determinant, off_diagonal, take_columns
from zoo.inference.target import Position, Target
from zoo.inference.unconstrained import free_coordinates
from zoo.models import ar1_volatility
from zoo.models.ar1_volatility import MEAN, PATH, PERSISTENCE, VARIANCE
from zoo.models.var_blocks import join_columns, split_columns
from zoo.models.volatility_in_mean import definition
from zoo.models.volatility_in_mean.classification_blocks import STAYING
from zoo.models.volatility_in_mean.definition import Spec
from zoo.models.volatility_in_mean.factor_blocks import path_sites
from zoo.models.volatility_in_mean.law_blocks import LAW_SITES
from zoo.models.volatility_in_mean.mean_blocks import coefficient_sites

_REST = (MEAN, PERSISTENCE, VARIANCE, "factor_covariance", "loadings", STAYING)
_INFORMATION = 0.5  # of one date about its log variance


def metric_sites(spec: Spec) -> tuple[str, ...]:
    """Those whose priors enter a mass matrix."""
    return (*coefficient_sites(spec), "impact", "initial_factors", *LAW_SITES)


def _rest(target: Target) -> tuple[str, ...]:
    return tuple(site for site in _REST if site in target.priors)


def moved_sites(target: Target) -> tuple[str, ...]:
    return (*metric_sites(target.spec), "factors", PATH, *_rest(target))


class _Colouring(NamedTuple):
    """path = centre + an AR(1) of spread * place, whose precision is the law's plus the data's."""

    centre: Array
    persistence: Array
    spread: Array


def _colouring(sites: Position, typical_path: Array) -> _Colouring:
    mean, persistence, variance = definition.idiosyncratic_law(sites)
    # The precisions of the slowest and the quickest waves.
    slow, quick = ((1 + sign * persistence) ** 2 / variance + _INFORMATION for sign in (-1, 1))
    spread = 2 / (jnp.sqrt(slow) + jnp.sqrt(quick))
    # The path follows its mean as far as the law, not the data, sets its level.
    shift = (1 - _INFORMATION / slow) * (mean - typical_path.mean(axis=0))
    return _Colouring(typical_path + shift[None], spread**2 * persistence / variance, spread)


class Chart(NamedTuple):
    position: Position  # the sites that do not move, and the shapes of those that do
    target: Target
    typical_path: Array  # of the idiosyncratic log variances, from warm-up

    def _free_rest(self) -> tuple[Array, Callable[[Array], Position], Callable[[Array], Array]]:
        supports = {site: self.target.priors[site].support for site in _rest(self.target)}
        return free_coordinates(supports, self.position)

    def _path_and_feedback(self) -> tuple[Array, Array]:
        return definition.factor_path(self.position), self.position["feedback"]

    def point(self) -> Point:
        position, spec = self.position, self.target.spec
        centre, persistence, spread = _colouring(position, self.typical_path)
        deviations = position[PATH] - centre
        shocks = deviations.at[1:].add(-persistence[None] * deviations[:-1])
        return {
            "coefficients": join_columns([position[site] for site in coefficient_sites(spec)]),
            "impact": definition.impact_matrix(spec, position),
            "path": ravel_pytree(self._path_and_feedback())[0],
            "dynamics": position["factor_dynamics"].ravel(),
            "place": shocks / spread[None],
            "rest": self._free_rest()[0],
        }

    def sites(self, point: Point) -> tuple[Position, Array]:
        """And the log Jacobian."""
        position, spec = self.position, self.target.spec
        path, feedback = ravel_pytree(self._path_and_feedback())[1](point["path"])
        sites = split_columns(point["coefficients"], coefficient_sites(spec), position)
        sites |= path_sites(path, self.target) | {
            "impact": off_diagonal(point["impact"]),
            "feedback": feedback,
            "factor_dynamics": point["dynamics"].reshape(position["factor_dynamics"].shape),
        }
        _, constrain, log_jacobian = self._free_rest()
        sites |= constrain(point["rest"])
        centre, persistence, spread = _colouring(sites, self.typical_path)
        sites[PATH] = centre + autoregression.accumulate(persistence, spread[None] * point["place"])
        return sites, log_jacobian(point["rest"]) + len(centre) * jnp.log(spread).sum()

    def logdensity(self, point: Point) -> Array:
        """Up to a constant."""
        (moved, total), target = self.sites(point), self.target
        sites, spec, dates = self.position | moved, target.spec, len(target.data.series)
        for site in (*metric_sites(spec), *_rest(target)):
            total += target.priors[site].log_prob(moved[site]).sum()
        total += ar1_volatility.path_law(sites, dates).log_prob(sites[PATH])
        total += definition.factor_law(spec, sites, target.data.lagged).log_prob(sites["factors"])
        total += dates * log_determinant(point["impact"])
        shocks = (point["impact"] @ self._errors(sites)).T
        return total + _log_likelihood(spec, sites, shocks)

    def _errors(self, sites: Position) -> Array:
        """(variables, dates), since a CPU multiplies by the lags far more quickly that way."""
        spec, (lagged, series) = self.target.spec, self.target.data
        history = definition.factor_history(spec, definition.factor_path(sites))
        recent = join_columns([history[:, : spec.effect_lags + 1]])
        mean = join_columns([sites["lag_coefficients"]]) @ lagged.T
        mean += join_columns([sites["uncertainty_effect"]]) @ recent.T
        return series.T - mean - (sites["intercept"][:, None] if spec.intercept else 0.0)


def _log_likelihood(spec: Spec, sites: Position, shocks: Array) -> Array:
    """Of the structural shocks, with the unclassified variables' two blocks summed out."""
    own, factors = definition.own_log_variance(sites), sites["factors"]
    loadings, columns = definition.loadings(spec, sites), spec.unclassified
    is_member = np.maximum(spec.block_of, 0)[None] == np.arange(spec.factors)[:, None]
    common = definition.common_log_variance((is_member * loadings[None])[:, None], factors)
    in_first = _terms(shocks, own + common)
    if not len(columns):
        return in_first.sum()
    shocks, own, loadings = (take_columns(x, columns) for x in (shocks, own, loadings))
    in_second = _terms(shocks, own + factors[:, 1:] * loadings[None])
    first, second = sites[STAYING].T
    transition = jnp.array([[first, 1 - first], [1 - second, second]])
    ratios = in_second - take_columns(in_first, columns)
    return in_first.sum() + two_states.log_evidence(transition, ratios)


def _terms(shocks: Array, log_variance: Array) -> Array:
    return -0.5 * (log_variance + shocks**2 * jnp.exp(-log_variance))
