"""Undoing a trade of places between rows of a full impact matrix.

Within a block, the likelihood does not say which shock belongs to which series: rows can be
exchanged and rescaled to a unit diagonal, and their volatilities with them.
"""

import numpy as np
import scipy

from zoo.models.parts import outliers
from zoo.models.parts.ar1_volatility import MEAN, PATH, PERSISTENCE, VARIANCE
from zoo.models.volatility_in_mean.equations import Spec
from zoo.sampling.likelihood import Sites

_BY_SHOCK = (PATH, MEAN, PERSISTENCE, VARIANCE, outliers.SCALE, outliers.PROBABILITY)


def reordered(spec: Spec, sites: Sites, order: np.ndarray) -> Sites:
    """Return one draw with row i replaced by its row order[i], which is of the same block."""
    matrix = np.eye(spec.variables)
    loadings = np.ones(spec.variables)
    matrix[spec.impact_entries] = sites["impact"]
    diagonal = np.diag(matrix[order])
    moved = {site: sites[site][..., order] for site in _BY_SHOCK if site in sites}
    moved["impact"] = (matrix[order] / diagonal[:, None])[spec.impact_entries]
    for site in moved.keys() & {PATH, MEAN}:
        moved[site] = moved[site] - 2 * np.log(np.abs(diagonal))
    if "loadings" in sites:
        loadings[spec.free_loadings] = sites["loadings"]
        moved["loadings"] = loadings[order][spec.free_loadings]
    if len(columns := spec.unclassified):
        among = np.searchsorted(columns, order[columns])
        moved["classification"] = sites["classification"][:, among]
        moved["staying_probability"] = sites["staying_probability"][among]
    return sites | moved


def aligned(spec: Spec, sites: Sites, reference: np.ndarray) -> Sites:
    """Return one draw with each row in the place of the reference's row that it is most like."""
    matrix = np.eye(spec.variables)
    blocks = np.array(spec.block_of)
    matrix[spec.impact_entries] = sites["impact"]
    # A product of one entry from each row and column does not depend on the shocks' units.
    costs = -np.log((matrix @ np.linalg.inv(reference)).T ** 2 + 1e-300)
    costs = np.where(blocks[:, None] == blocks[None], costs, np.inf)
    _, order = scipy.optimize.linear_sum_assignment(costs)
    return reordered(spec, sites, order)
