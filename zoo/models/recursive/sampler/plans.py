"""The samplers, as lists of blocks. A block that a prior rules out leaves its sites to NUTS."""

from typing import Any

import numpyro.distributions as dist

from zoo.models.parts import ar1_volatility, dummy_observations, linear_mean, var_blocks
from zoo.models.parts.ar1_volatility import MEAN, PATH, VARIANCE
from zoo.models.recursive.sampler.blocks import (
    CoefficientsConditional,
    PathWithEquation,
    VolatilityPaths,
    error_precisions,
    impact_conditional,
    standardised_shocks,
    var_system,
    variance_conditional,
)
from zoo.sampling.blocks import Block, Exact, Need, normal_needs
from zoo.sampling.target import Target

_LARGEST_DENSE = 300  # coefficients; a dense factorisation is cubic in their number


def _is_large(target: Target) -> bool:
    return target.spec.variables * target.data.design.shape[1] > _LARGEST_DENSE


def _coefficients(target: Target, is_plain: bool) -> list[Block]:
    if dummy_observations.apply_to(target):
        return dummy_observations.blocks(target, error_precisions, by_equation=is_plain)
    sites = linear_mean.normal_sites(target)
    arguments: dict[str, Any] = dict(owns=sites, needs=normal_needs(*sites), system=var_system)
    if "lag_coefficients" in sites:
        # The joint solver's preconditioner can follow neither a mask nor a variance for each.
        is_uneven = target.has_local_scales(sites) or target.data.lag_mask is not None
        if is_plain or (_is_large(target) and is_uneven):
            return [var_blocks.CoefficientsByEquation(**arguments)]
        if _is_large(target):
            return [var_blocks.CoefficientsJointly(**arguments, keeps_preconditioner=True)]
    linear_mean.require_dense_draw(sites, target)
    dense = Exact(
        name="coefficients",
        method="Gaussian",
        owns=sites,
        needs=normal_needs(*sites),
        conditional=CoefficientsConditional(sites),
    )
    return [dense] if sites else []


def _variances(target: Target, is_plain: bool) -> list[Block]:
    if not target.spec.stochastic_volatility:
        conjugate_block = Exact(
            name="shock variances",
            method="inverse gamma",
            owns=("shock_variance",),
            needs=(Need("shock_variance", (dist.InverseGamma,)),),
            separable=True,
            conditional=variance_conditional,
        )
        return [conjugate_block]
    dynamics = ar1_volatility.dynamics_blocks(target)
    if is_plain:
        paths = VolatilityPaths(method="corrected mixture", owns=(PATH,), interweave=False)
        return [paths, ar1_volatility.MEAN_GIVEN_PATHS, *dynamics]
    walks = ar1_volatility.is_collapsible(target)
    interweave = ar1_volatility.is_elementwise(VARIANCE, target) and not walks
    along = (MEAN,) if target.has_prior(MEAN, dist.Normal) else ()
    paths = VolatilityPaths(
        method="corrected mixture, interweaved" if interweave else "corrected mixture",
        owns=(PATH, *along),
        needs=normal_needs(*along),
        interweave=interweave,
        moves=(VARIANCE,) if interweave else (),
    )
    chosen = [paths, *dynamics]
    if walks:
        chosen.append(ar1_volatility.DynamicsWithPaths(standardised=standardised_shocks, steps=3))
    # That move changes later equations' coefficients in step, which omitted lags would prevent.
    if _is_large(target) and target.data.lag_mask is None:
        moved = (*target.data.columns, "impact")
        chosen.append(PathWithEquation(moves=(PATH, *moved), needs=normal_needs(*moved)))
    return chosen


def blocks(target: Target, is_plain: bool) -> list[Block]:
    """List the blocks. The plain sampler is that of Carriero, Chan, Clark and Marcellino (2022)."""
    impact = Exact(
        name="impact",
        method="Gaussian rows",
        owns=("impact",),
        needs=normal_needs("impact"),
        conditional=impact_conditional,
    )
    return [*_coefficients(target, is_plain), impact, *_variances(target, is_plain)]
