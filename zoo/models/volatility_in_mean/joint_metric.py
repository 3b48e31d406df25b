"""The joint trajectory's mass matrix: each part's conditional precision, averaged over warm-up."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from kernels import banded, var_metric
from kernels.long_hmc import single
from zoo.inference.target import Position, Target
from zoo.models import outliers
from zoo.models.volatility_in_mean import definition, impact_blocks, joint_brakes, mean_blocks
from zoo.models.volatility_in_mean.definition import Spec
from zoo.models.volatility_in_mean.factor_path import path_conditional
from zoo.models.volatility_in_mean.joint_brakes import Leverage
from zoo.models.volatility_in_mean.joint_density import (
    Centre,
    Chart,
    data_window,
    law_window,
    sites_by_part,
)
from zoo.models.volatility_in_mean.law_blocks import LawConditional

_AVERAGED = ("impact", "factor_dynamics", "factor_covariance")


class Typical(NamedTuple):
    """Averages over warm-up. The log variances leave out any outliers."""

    sites: Position
    factor_path: Array
    data_window: Array
    own_log_variance: Array
    log_variance: Array
    squared_log_variance: Array
    outlier_weight: Array  # one over the squared scale
    path_curvature: Array  # bands

    @classmethod
    def at(cls, position: Position, target: Target) -> "Typical":
        lasting = {site: value for site, value in position.items() if site != outliers.SCALE}
        logs = definition.log_variance(target.spec, lasting)
        path = definition.factor_path(position)
        own = definition.lasting_log_variance(position)
        impact = definition.impact_matrix(target.spec, position)
        return cls(
            {site: position[site] for site in _AVERAGED if site in position},
            path,
            data_window(target.spec, position, impact, logs - own),
            own,
            logs,
            logs**2,
            jnp.asarray(outliers.scales(position) ** -2),
            path_conditional(position, target).likelihood_curvature(path),
        )

    def centre(self, spec: Spec) -> Centre:
        return Centre(
            self.factor_path,
            self.own_log_variance,
            self.log_variance - self.own_log_variance,
            law_window(spec, self.sites),
            self.data_window,
        )

    @property
    def spread(self) -> Array:
        return jnp.sqrt(jnp.maximum(self.squared_log_variance - self.log_variance**2, 0.0))

    @property
    def precision(self) -> Array:
        """Each shock's mean precision, were its log variance Gaussian."""
        return self.outlier_weight * jnp.exp(self.spread**2 / 2 - self.log_variance)

    @property
    def slack(self) -> Array:
        """A restless variance follows its shocks, so it holds the coefficients more loosely."""
        restlessness = jnp.mean(self.spread**2, axis=0, keepdims=True)
        return jnp.exp(jnp.clip(restlessness - jnp.median(restlessness), 0, 1.2))


class Metric(NamedTuple):
    roots: dict[str, Any]
    leverage: Leverage


def build_metric(rng_key: Array, sample: Position, typical: Typical, target: Target) -> Metric:
    """Build it at one draw of warm-up, since an average would lack the path's roughness."""
    position, parts = sample | typical.sites, sites_by_part(target)
    errors = mean_blocks.reduced_form_errors(position, target)
    path = path_conditional(position, target)
    bands = path.prior_precision() + typical.path_curvature
    roots: dict[str, Any] = {}
    if "feedback" in parts["path"]:
        roots["path"] = path.with_feedback(bands, target.normal_prior("feedback")[1])
    else:
        roots["path"] = banded.cholesky(bands)
    regressors = errors[:, :0]
    if "coefficients" in parts:
        system = mean_blocks.var_system(position, target, parts["coefficients"])
        system = system._replace(weights=typical.precision / typical.slack)
        roots["coefficients"] = var_metric.coefficient_root(system)
        regressors = system.regressors
    if "impact" in parts:
        roots["impact"] = impact_blocks.weighted_rows(position, target, errors, typical.precision)
    if "dynamics" in parts:
        roots["dynamics"] = LawConditional(parts["dynamics"])(position, target).distribution.factor
    roots = single(roots)
    chart = Chart(position, target, typical.centre(target.spec))
    return Metric(roots, joint_brakes.leverage(rng_key, roots, chart, regressors, errors))
