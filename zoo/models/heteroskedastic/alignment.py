"""Giving every draw's shocks the same order and signs, which the likelihood ignores.

Sorting each draw by one statistic mixes labels wherever that statistic is close. So draws are
matched to a reference, which is moved to their mean, and only the reference is named. Matching
reads reference^-1 B, and naming a product of one entry from each row and column. Neither depends
on the series' units or on the shocks' sizes.
"""

import numpy as np
import scipy

from zoo.models.heteroskedastic.equations import BY_SHOCK, IMPACT, Spec, impact_matrix
from zoo.sampling.likelihood import Sites

_MOST_PASSES = 30


def best_order(scores: np.ndarray, may_trade: np.ndarray) -> np.ndarray:
    """Return the order of columns that makes the product of the diagonal largest in size."""
    costs = -np.log(np.maximum(np.abs(scores), np.finfo(float).tiny))
    return scipy.optimize.linear_sum_assignment(np.where(may_trade, costs, np.inf))[1]


def _labels(scores: np.ndarray, may_trade: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (draw, new label, old label) scores, return each new label's old one and its sign."""
    order = np.array([best_order(own, may_trade) for own in scores])
    chosen = np.take_along_axis(scores, order[..., None], axis=2)[..., 0]
    return order, np.where(chosen < 0, -1.0, 1.0)


def _reordered(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Put the last axis of each draw in that draw's order."""
    return np.take_along_axis(values, np.expand_dims(order, tuple(range(1, values.ndim - 1))), -1)


def _relabelled(spec: Spec, sites: Sites, order: np.ndarray, signs: np.ndarray) -> Sites:
    impact = _reordered(impact_matrix(spec, sites[IMPACT]), order) * signs[:, None]
    moved = {site: _reordered(sites[site], order) for site in BY_SHOCK if site in sites}
    return sites | moved | {IMPACT: impact[:, spec.free].astype(sites[IMPACT].dtype)}


def _directions(impacts: np.ndarray) -> np.ndarray:
    """Return draws of B with the series on one scale, and columns of length 1."""
    impacts = impacts / np.median(np.linalg.norm(impacts, axis=2), axis=0)[:, None]
    return impacts / np.linalg.norm(impacts, axis=1, keepdims=True)


def aligned(spec: Spec, sites: Sites, may_trade: np.ndarray) -> Sites:
    """Align sites that have one leading axis of draws.

    `may_trade` is a (shock, shock) mask of those that can take each other's places.
    """
    directions = _directions(impact_matrix(spec, sites[IMPACT]).astype(float))
    reference = directions[-1]
    for _ in range(_MOST_PASSES):
        order, signs = _labels(np.linalg.pinv(reference) @ directions, may_trade)
        previous = reference
        reference = np.mean(_reordered(directions, order) * signs[:, None], axis=0)
        if np.abs(reference - previous).max() < 1e-3:
            break
    (names,), (own_signs,) = _labels(reference[None], may_trade)
    return _relabelled(spec, sites, order[:, names], signs[:, names] * own_signs)


def aligned_point(spec: Spec, point: Sites, reference: Sites | None = None) -> Sites:
    """Name the shocks of one estimate, or match them to those of another."""
    scores = impact_matrix(spec, point[IMPACT])
    if reference is not None:
        scores = np.linalg.solve(impact_matrix(spec, reference[IMPACT]), scores)
    one = {site: values[None] for site, values in point.items()}
    one = _relabelled(spec, one, *_labels(scores[None], spec.same_zeros))
    return {site: values[0] for site, values in one.items()}
