"""The samplers, as lists of blocks. A block that a prior rules out leaves its sites to NUTS."""

import numpyro.distributions as dist

from zoo.inference.blocks import Block, Exact, GroupMove, Need
from zoo.inference.target import Target
from zoo.models.volatility_in_mean import factor_blocks, law_blocks, mean_blocks, volatility_blocks
from zoo.models.volatility_in_mean.factor_blocks import PATH_SITES
from zoo.models.volatility_in_mean.law_blocks import LAW_SITES
from zoo.models.volatility_in_mean.volatility_blocks import MEAN, PATH, PERSISTENCE, VARIANCE
from zoo.priors.correlated import CorrelatedNormal


def _normal(*sites: str) -> tuple[Need, ...]:
    return tuple(Need(site, (dist.Normal,)) for site in sites)


def _coefficient_needs(sites: tuple[str, ...]) -> tuple[Need, ...]:
    effect = Need("uncertainty_effect", (dist.Normal, CorrelatedNormal))
    return (effect, *_normal(*(site for site in sites if site != effect.site)))


_NORMAL_START = _normal("initial_factors")

_IMPACT = Exact(
    name="impact",
    method="Gaussian rows",
    owns=("impact",),
    needs=_normal("impact"),
    conditional=mean_blocks.impact_conditional,
)
_FACTOR_LAW = [
    Exact(
        name="factor law",
        method="Gaussian",
        owns=LAW_SITES,
        needs=_normal(*LAW_SITES),
        conditional=law_blocks.law_conditional,
    ),
    Exact(
        name="factor covariance",
        method="inverse Wishart",
        owns=("factor_covariance",),
        needs=(Need("factor_covariance", (dist.InverseWishart,)),),
        conditional=law_blocks.covariance_conditional,
    ),
]
_VARIANCE = Exact(
    name="idiosyncratic variance",
    method="inverse gamma",
    owns=(VARIANCE,),
    needs=(Need(VARIANCE, (dist.InverseGamma,)),),
    conditional=volatility_blocks.variance_conditional,
)


def _is_elementwise(site: str, target: Target) -> bool:
    return target.prior(site).event_dim == 0


def _idiosyncratic_law(target: Target) -> list[Block]:
    persistence = volatility_blocks.Persistence(owns=(PERSISTENCE,))
    return [persistence, _VARIANCE] if _is_elementwise(PERSISTENCE, target) else [_VARIANCE]


def auto(target: Target) -> list[Block]:
    sites = mean_blocks.coefficient_sites(target.spec)
    blocks = [mean_blocks.CoefficientsJointly(owns=sites, needs=_coefficient_needs(sites)), _IMPACT]
    if target.spec.idiosyncratic_volatility:
        along = [site for site in (MEAN, "loadings") if target.has_prior(site, dist.Normal)]
        blocks += [
            volatility_blocks.IdiosyncraticPaths(
                method="corrected mixture, interweaved",
                owns=(PATH, *along),
                needs=_normal(*along),
                interweave=_is_elementwise(VARIANCE, target),
            ),
            *_idiosyncratic_law(target),
            Exact(
                name="factors given total variance",
                method="banded Gaussian",
                needs=_NORMAL_START,
                conditional=factor_blocks.path_given_total_variance,
            ),
        ]
    blocks += [factor_blocks.FactorsByHMC(owns=PATH_SITES, needs=_NORMAL_START), *_FACTOR_LAW]
    blocks.append(law_blocks.LawWithPath(needs=_NORMAL_START))
    if "loadings" in target.priors:
        act, size = law_blocks.rescale_factors, target.spec.factors
        blocks.append(GroupMove(name="factor scale", method="Metropolis", act=act, size=size))
    return blocks


def paper(target: Target) -> list[Block]:
    """Section 2.2, with the coefficient step corrected and the mixture made exact."""
    sites = mean_blocks.coefficient_sites(target.spec)
    blocks = [
        mean_blocks.CoefficientsByEquation(owns=sites, needs=_coefficient_needs(sites)),
        _IMPACT,
    ]
    if target.spec.idiosyncratic_volatility:
        blocks += [
            volatility_blocks.IdiosyncraticPaths(
                method="corrected mixture", owns=(PATH,), interweave=False
            ),
            volatility_blocks.LoadingsGivenPaths(owns=("loadings",), needs=_normal("loadings")),
            Exact(
                name="idiosyncratic mean",
                method="Gaussian",
                owns=(MEAN,),
                needs=_normal(MEAN),
                conditional=volatility_blocks.mean_conditional,
            ),
            *_idiosyncratic_law(target),
        ]
    particles = factor_blocks.FactorsByParticles(owns=PATH_SITES, needs=_NORMAL_START)
    return [*blocks, particles, *_FACTOR_LAW]
