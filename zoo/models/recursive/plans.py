"""The samplers, as lists of blocks. A block that a prior rules out leaves its sites to NUTS."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array

from kernels import conjugate
from kernels.stochastic_volatility import VolatilityModel, VolatilityState
from kernels.var_system import CoefficientPrior, VARSystem
from zoo.inference.blocks import Block, Conditional, Exact, Need, Step, normal_needs
from zoo.inference.target import Position, Target
from zoo.inference.warmup import Phase
from zoo.models import ar1_volatility, linear_mean, outliers, var_blocks
from zoo.models.ar1_volatility import MEAN, PATH, PERSISTENCE, VARIANCE
from zoo.models.recursive import definition

_LARGEST_DENSE = 300  # coefficients; a dense factorisation is cubic in their number


def _errors(position: Position, target: Target) -> Array:
    return target.data.series - linear_mean.lag_mean(position, target.data.lagged)


def _shocks(position: Position, target: Target) -> Array:
    """Over any outlier scales."""
    impact = definition.impact_matrix(target.spec, position)
    return _errors(position, target) @ impact.T / outliers.scales(position)


def standardised_shocks(position: Position, target: Target) -> Array:
    return _shocks(position, target) * outliers.scales(position) * _weights(position, target) ** 0.5


def _weights(position: Position, target: Target) -> Array:
    return jnp.exp(-definition.log_variance(position, len(target.data.lagged)))


def _precisions(position: Position, target: Target) -> Array:
    impact = definition.impact_matrix(target.spec, position)
    return jnp.tensordot(_weights(position, target), impact[:, :, None] * impact[:, None], 1)


def var_system(
    position: Position, target: Target, sites: tuple[str, ...] = linear_mean.SITES
) -> VARSystem:
    (mean, precision), data = var_blocks.joined_prior(sites, target), target.data
    regressors = {"intercept": jnp.ones((len(data.lagged), 1)), "lag_coefficients": data.lagged}
    return VARSystem(
        *var_blocks.partial_regression(regressors, data.series, sites, position),
        definition.impact_matrix(target.spec, position),
        _weights(position, target),
        CoefficientPrior.independent(mean, precision**-0.5),
    )


def _impact_conditional(position: Position, target: Target) -> Conditional:
    errors, weights = _errors(position, target), _weights(position, target)
    return var_blocks.triangular_impact(errors, weights, target.normal_prior("impact"))


def _variance_conditional(position: Position, target: Target) -> Conditional:
    prior = target.inverse_gamma_prior("shock_variance")
    law = conjugate.variance(_shocks(position, target), prior)
    return Conditional(law, lambda variance: {"shock_variance": variance})


@dataclass(frozen=True, kw_only=True)
class VolatilityPaths(Block):
    """The paths, with their means if it owns them."""

    name: str = "volatility paths"
    interweave: bool

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        shocks, mean, draws_mean = _shocks(position, target).T, position[MEAN], MEAN in self.owns
        # A mean that is not drawn is taken out of the shocks, and a zero regressor stands in.
        prior = target.normal_prior(MEAN) if draws_mean else (mean, jnp.ones_like(mean))
        models = VolatilityModel(
            shocks if draws_mean else shocks * jnp.exp(-mean / 2)[:, None],
            jnp.full((*shocks.shape, 1), float(draws_mean)),
            position[PERSISTENCE],
            *(part[:, None] for part in prior),
        )
        paths = ar1_volatility.deviations(position).T
        states = VolatilityState(paths, mean[:, None], position[VARIANCE])
        states, info = ar1_volatility.update_paths(rng_key, states, models, target, self.interweave)
        mean = states.coefficients[:, 0] if draws_mean else mean
        updates = {PATH: states.path.T + mean[None], MEAN: mean, VARIANCE: states.variance}
        return Step(updates, stats={"acceptance": info.acceptance_rate.mean()})


def _coefficients(target: Target, is_plain: bool) -> list[Block]:
    sites = tuple(site for site in linear_mean.SITES if target.has_prior(site, dist.Normal))
    arguments: dict[str, Any] = dict(owns=sites, needs=normal_needs(*sites), system=var_system)
    size = target.spec.variables * (1 + target.data.lagged.shape[1])
    if "lag_coefficients" in sites:
        if is_plain or (size > _LARGEST_DENSE and target.has_local_scales(sites)):
            return [var_blocks.CoefficientsByEquation(**arguments)]
        if size > _LARGEST_DENSE:
            return [var_blocks.CoefficientsJointly(**arguments)]
    return linear_mean.gaussian_blocks(target, _precisions)


def _variances(target: Target, is_plain: bool) -> list[Block]:
    if not target.spec.stochastic_volatility:
        conjugate_block = Exact(
            name="shock variances",
            method="inverse gamma",
            owns=("shock_variance",),
            needs=(Need("shock_variance", (dist.InverseGamma,)),),
            separable=True,
            conditional=_variance_conditional,
        )
        return [conjugate_block]
    law = ar1_volatility.law_blocks(target)
    if is_plain:
        paths = VolatilityPaths(method="corrected mixture", owns=(PATH,), interweave=False)
        return [paths, ar1_volatility.MEAN_GIVEN_PATHS, *law]
    walks = ar1_volatility.is_collapsible(target)
    interweave = ar1_volatility.is_elementwise(VARIANCE, target) and not walks
    along = (MEAN,) if target.has_prior(MEAN, dist.Normal) else ()
    paths = VolatilityPaths(
        method="corrected mixture" + ", interweaved" * interweave,
        owns=(PATH, *along),
        needs=normal_needs(*along),
        interweave=interweave,
        moves=(VARIANCE,) * interweave,
    )
    return [
        paths,
        *law,
        *[ar1_volatility.LawWithPaths(standardised=standardised_shocks, steps=3)] * walks,
    ]


def blocks(target: Target, is_plain: bool) -> list[Block]:
    """The plain sampler is that of Carriero, Chan, Clark and Marcellino (2022)."""
    impact = Exact(
        name="impact",
        method="Gaussian rows",
        owns=("impact",),
        needs=normal_needs("impact"),
        conditional=_impact_conditional,
    )
    return [*_coefficients(target, is_plain), impact, *_variances(target, is_plain)]
