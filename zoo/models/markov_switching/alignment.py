"""Giving every draw the same labels. The likelihood ignores the order of regimes and shocks, and
the shocks' signs.

Sorting each draw by one statistic mixes labels wherever that statistic is close. So draws are
matched to a reference, which is moved to their mean, and only the reference is sorted: regimes by
falling determinant, shocks to the variables that they move most, with positive own effects.

A fixed value tells some labels apart by itself. Only those that it does not are aligned.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from kernels.transition_logit import moves
from zoo.models.markov_switching.equations import Spec, impact_matrix
from zoo.sampling.likelihood import Sites

_PASSES = 4


class Freedom(NamedTuple):
    """The changes of label that leave the posterior as it is."""

    regimes: np.ndarray  # (regime, regime): true where the two can trade places
    shocks: np.ndarray  # (shock, shock): likewise
    has_free_impact: bool = True  # or else no shock can change its place or its sign

    @classmethod
    def whole(cls, spec: Spec) -> "Freedom":
        """Return the freedom of a model in which no value is fixed."""
        same_zeros = (spec.free[:, :, None] == spec.free[:, None]).all(axis=0)
        return cls(np.ones((spec.regimes, spec.regimes), bool), same_zeros)

    @classmethod
    def given(cls, spec: Spec, draw: Sites, fixed: Sites) -> "Freedom":
        """Return the freedom that `fixed` values leave. Any one `draw` supplies the others."""
        regimes, shocks, _ = cls.whole(spec)
        point = {site: np.asarray(value)[None] for site, value in (draw | fixed).items()}
        for first, second in combinations(range(spec.regimes), 2):
            order = np.arange(spec.regimes)
            order[[first, second]] = second, first
            traded = reorder_regimes(spec, point, order[None])
            is_same = all(np.allclose(traded[s], point[s], rtol=1e-12, atol=0) for s in fixed)
            regimes[first, second] = regimes[second, first] = is_same
        if "relative_variance" in fixed:
            ratios = fixed["relative_variance"]
            shocks &= (ratios[:, None] == ratios[None]).all(axis=2)
        return cls(regimes, shocks, "impact" not in fixed)


def needed_sites(spec: Spec) -> tuple[str, ...]:
    return ("impact",) if spec.switching_impact else ("impact", "relative_variance")


def variances(relative: np.ndarray) -> np.ndarray:
    """Lambda as (..., regime, shock), the first regime included."""
    return np.insert(relative.mT, 0, 1.0, axis=-2)


def regime_impacts(spec: Spec, sites: Sites) -> np.ndarray:
    """(..., regime, variable, shock): the effects of shocks of one standard deviation."""
    impact = impact_matrix(spec, sites["impact"])
    if spec.switching_impact:
        return impact
    return impact[..., None, :, :] * np.sqrt(variances(sites["relative_variance"]))[..., None, :]


def _assign(costs: np.ndarray, is_allowed: np.ndarray) -> np.ndarray:
    """For (draw, new label, old label) costs, the old label of each new one."""
    costs = np.where(is_allowed, costs, np.inf)
    return np.array([scipy.optimize.linear_sum_assignment(cost)[1] for cost in costs])


def reorder_regimes(spec: Spec, sites: Sites, order: np.ndarray) -> Sites:
    """Regime m of each draw becomes what was its regime order[draw, m]."""
    draw = np.arange(len(order))[:, None]
    origin, destination = moves(spec.regimes)
    place = np.zeros((spec.regimes, spec.regimes), int)
    place[origin, destination] = np.arange(len(origin))
    move = place[order[:, origin], order[:, destination]]
    indexes = {
        "transition_intercept": move,
        "transition_slope": move,
        "initial_probabilities": order,
    }
    new = {site: sites[site][draw, index] for site, index in indexes.items() if site in sites}
    if "regime_index" in sites:
        new["regime_index"] = np.argsort(order)[draw, sites["regime_index"]]
    if spec.switching_impact:
        return sites | new | {"impact": sites["impact"][draw, order]}
    scales = variances(sites["relative_variance"])[draw, order]
    new["impact"] = sites["impact"] * np.sqrt(scales[:, 0, np.nonzero(spec.free)[1]])
    return sites | new | {"relative_variance": (scales[:, 1:] / scales[:, :1]).mT}


def reorder_shocks(
    spec: Spec, sites: Sites, scores: np.ndarray, freedom: Freedom | None = None
) -> Sites:
    """Give each shock the label and sign that make its (draw, new, old) score largest."""
    freedom = freedom or Freedom.whole(spec)
    order = _assign(-np.log(scores**2 + 1e-300), freedom.shocks)
    signs = np.where(np.take_along_axis(scores, order[..., None], axis=2).mT < 0, -1.0, 1.0)
    impact = np.take_along_axis(impact_matrix(spec, sites["impact"]), order[:, None], axis=2)
    relative = np.take_along_axis(sites["relative_variance"], order[..., None], axis=1)
    return sites | {"impact": (signs * impact)[:, spec.free], "relative_variance": relative}


def _positive_diagonals(spec: Spec, sites: Sites) -> Sites:
    impacts = regime_impacts(spec, sites)
    signs = np.copysign(1.0, np.diagonal(impacts, axis1=2, axis2=3))
    return sites | {"impact": (impacts * signs[:, :, None])[..., spec.free]}


def _typical(impacts: np.ndarray) -> np.ndarray:
    """B at each shock's mean variance over the regimes."""
    return np.copysign(np.sqrt(np.mean(impacts**2, axis=-3)), impacts[..., 0, :, :])


def matched(spec: Spec, sites: Sites, reference: np.ndarray, freedom: Freedom) -> Sites:
    """The labels under which each draw is nearest to (regime, variable, shock) impacts."""
    # In each variable's own units, or very unequal ones would spoil the inverses.
    units = np.linalg.norm(reference[0], axis=1, keepdims=True)
    impacts = regime_impacts(spec, sites) / units
    reference = reference / units
    theirs = impacts @ impacts.mT
    ours = reference @ reference.mT
    # The symmetrised Kullback-Leibler divergence between two regimes' errors.
    costs = np.einsum("mij,dkij->dmk", np.linalg.inv(ours), theirs)
    costs += np.einsum("mij,dkij->dmk", ours, np.linalg.inv(theirs))
    sites = reorder_regimes(spec, sites, _assign(costs, freedom.regimes))
    if not freedom.has_free_impact:
        return sites
    if spec.switching_impact:
        return _positive_diagonals(spec, sites)
    scores = np.linalg.solve(_typical(reference), _typical(impacts))
    return reorder_shocks(spec, sites, scores, freedom)


def aligned(spec: Spec, sites: Sites, fixed: Sites | None = None) -> Sites:
    """Align sites that have one leading axis of draws, and move none of the `fixed` values."""
    last = {site: values[-1] for site, values in sites.items()}
    freedom = Freedom.given(spec, last, fixed) if fixed else Freedom.whole(spec)
    reference = regime_impacts(spec, sites)[-1]
    for _ in range(_PASSES):
        sites = matched(spec, sites, reference, freedom)
        reference = regime_impacts(spec, sites).mean(axis=0)
    # The sum of numbers times log determinants is least when the largest comes first.
    costs = np.outer(np.arange(spec.regimes), np.linalg.slogdet(reference)[1])
    draws = len(sites["impact"])
    order = _assign(costs[None], freedom.regimes)
    sites = reorder_regimes(spec, sites, np.tile(order, (draws, 1)))
    if spec.switching_impact or not freedom.has_free_impact:
        return sites
    # A product of one entry from each row does not depend on the variables' units.
    return reorder_shocks(spec, sites, np.tile(_typical(reference), (draws, 1, 1)), freedom)


def aligned_point(spec: Spec, point: Sites, reference: Sites | None = None) -> Sites:
    one = {site: np.asarray(value)[None] for site, value in point.items()}
    if reference is None:
        return {site: values[0] for site, values in aligned(spec, one).items()}
    one = matched(spec, one, regime_impacts(spec, reference), Freedom.whole(spec))
    return {site: values[0] for site, values in one.items()}
