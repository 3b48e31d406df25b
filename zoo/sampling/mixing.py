"""Rank-normalised split R-hat, and ESS in the bulk and at the bands' edges (Vehtari et al. 2021).

A fit has tens of thousands of quantities, so this ranks them in batches and hands the scores to
NumPyro's estimators. ArviZ takes one quantity at a time, and BlackJAX's `rhat` and `ess_bulk` take
several times as long on a CPU: docs/performance.md has the comparison.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

from zoo.sampling.verdict import STANDARDS

_BATCH_VALUES = 2**17  # few enough to stay in the processor's cache
_WORKERS = 4
_EDGES = (0.15, 0.85)  # of the 70% bands
_FAR_APART = 1.3  # the R-hat of two chains about 1.5 sds apart
_MIXING = ["ess_bulk", "ess_tail", "r_hat"]
_MOMENTS = ["mean", "sd", "15%", "50%", "85%"]


@lru_cache(8)
def _scores_by_half_rank(count: int) -> np.ndarray:
    return ndtri((1 + np.arange(2 * count - 1) / 2 - 3 / 8) / (count + 1 / 4))


def _sorted_scores(ordered: np.ndarray) -> np.ndarray:
    """Return the normal score of each place in sorted rows. Ties share their mean rank."""
    count = ordered.shape[1]
    table = _scores_by_half_rank(count)
    is_new = np.ones(ordered.shape, bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_new[:, 1:])
    if is_new.all():
        return np.tile(table[::2], len(ordered))
    starts = np.flatnonzero(is_new)
    lengths = np.diff(starts, append=ordered.size)
    starts -= starts // count * count  # several times quicker than %
    return table.take(2 * starts + lengths - 1).repeat(lengths)


def _normal_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Score the ranks of (quantity, chain, draw) values, and of their distances from the median.

    Both are (chain, draw, quantity). SciPy's `rankdata` takes several times as long.
    """
    pooled = values.reshape(len(values), values.shape[1] * values.shape[2])
    count = pooled.shape[1]
    row_starts = count * np.arange(len(pooled))[:, None]
    places = pooled.argsort() + row_starts
    ordered = pooled.take(places)
    median = (ordered[:, count // 2 - 1] + ordered[:, count // 2]) / 2  # split chains are even
    distances = np.abs(ordered - median[:, None])
    # The distances fall and then rise, so a stable sort has only to merge them.
    mirrored = np.r_[count // 2 - 1 : -1 : -1, count // 2 : count]
    nearest = mirrored[distances[:, mirrored].argsort(kind="stable")] + row_starts

    def scored(places: np.ndarray, ordered: np.ndarray) -> np.ndarray:
        scores = np.empty(values.shape)
        scores.ravel()[places.ravel()] = _sorted_scores(ordered)
        scores[np.isnan(ordered[:, -1])] = np.nan
        return np.moveaxis(scores, 0, -1)

    return scored(places, ordered), scored(places.take(nearest), distances.take(nearest))


def _ess(scores: np.ndarray) -> np.ndarray:
    size = scores.shape[0] * scores.shape[1]
    # Stan's cap, for antithetic chains whose estimate is unstable.
    return size / np.maximum(size / effective_sample_size(scores), 1 / np.log10(size))


def _nested_rhat(split: np.ndarray, superchains: int) -> np.ndarray:
    """Compare the means of groups of neighbouring chains (Margossian et al. 2024).

    Plain R-hat needs every chain to be long. This falls to 1 as a group gains chains or draws.
    """
    whole = np.concatenate(np.split(split, 2), axis=1)
    groups = whole.reshape(superchains, -1, *whole.shape[1:])
    means = groups.mean(axis=2)
    within = means.var(axis=1, ddof=1) + groups.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(1 + means.mean(axis=1).var(axis=0, ddof=1) / within.mean(axis=0))


def _mixing(draws: np.ndarray, edges: bool = True, superchains: int = 0) -> np.ndarray:
    """Return the rows of `_MIXING` for each column of (chain, draw, quantity)."""
    if (half := draws.shape[1] // 2) < 2:
        return np.full((len(_MIXING), draws.shape[2]), np.nan)
    split = np.concatenate([draws[:, :half], draws[:, -half:]]).astype(float)
    rhat_of = partial(_nested_rhat, superchains=superchains) if superchains else gelman_rubin
    with np.errstate(all="ignore"):
        if draws.dtype == bool:  # two values are their own ranks, and their own edges
            ess = _ess(split)
            return np.array([ess, ess, rhat_of(split)])
        scores, folded = _normal_scores(np.ascontiguousarray(np.moveaxis(split, -1, 0)))
        rhat = np.fmax(rhat_of(scores), rhat_of(folded))
        bulk = _ess(scores)
        tail = bulk
        if edges:
            lower, upper = (_ess((scores <= ndtri(edge)).astype(float)) for edge in _EDGES)
            tail = np.fmin(lower, upper)
    # An edge beyond which no draw lies is known exactly.
    return np.array([bulk, np.where(np.isnan(tail), bulk, tail), rhat])


def _in_batches(measure: Callable[[np.ndarray], np.ndarray], draws: np.ndarray) -> np.ndarray:
    """Measure (chain, draw, quantity) draws a few quantities at a time, to bound the memory."""
    batch = max(1, _BATCH_VALUES // (draws.shape[0] * draws.shape[1]))
    parts = (draws[..., start : start + batch] for start in range(0, max(draws.shape[2], 1), batch))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _WORKERS)) as pool:
        return np.hstack(list(pool.map(measure, parts)))


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the R-hat and the bulk ESS of each column of (chain, draw, quantity).

    Both are NaN where the draws are constant or too few.
    """
    ess, _, rhat = _in_batches(partial(_mixing, edges=False), draws)
    return rhat, ess


def element_labels(name: str, draws: xr.DataArray) -> list[str]:
    """Label each of the flattened elements, as in "factors[2008-10-01, macro]"."""
    axes = [draws.get_index(dim).astype(str) for dim in draws.dims[2:]]
    if not axes:
        return [name]
    return [f"{name}[{', '.join(labels)}]" for labels in pd.MultiIndex.from_product(axes)]


def mixing_table(
    quantities: Mapping[str, xr.DataArray],
    moments: bool = False,
    constants: bool = False,
    edges: bool = False,
    superchains: int = 0,
) -> pd.DataFrame:
    """Tabulate the ESS and R-hat, with a row for each element of each quantity.

    Args:
        quantities: Arrays by name, whose first dimensions are chain and draw.
        moments: Whether to add the mean, the sd and three quantiles.
        constants: Whether to keep elements that never vary. A response fixed at zero, or a state
            that no chain doubts, has nothing to converge to.
        edges: Whether to add `ess_tail`, the lower ESS of the two edges of the 70% band.
        superchains: If the chains shared their starts in so many groups, R-hat is the nested one.
    """
    measure = partial(_mixing, edges=edges, superchains=superchains)
    tables = []
    for name, array in quantities.items():
        draws = array.to_numpy().reshape(*array.shape[:2], -1)
        if not draws.size:
            continue
        columns = dict(zip(_MOMENTS, _in_batches(_moments, draws), strict=True)) if moments else {}
        columns |= zip(_MIXING, _in_batches(measure, draws), strict=True)
        table = pd.DataFrame(columns, element_labels(name, array))
        varies = draws.min(axis=(0, 1)) != draws.max(axis=(0, 1))
        tables.append(table if constants else table[varies])
    whole = pd.concat(tables) if tables else pd.DataFrame(columns=_MIXING, dtype=float)
    return whole if edges else whole.drop(columns="ess_tail")


def _moments(draws: np.ndarray) -> np.ndarray:
    values = draws.reshape(-1, draws.shape[2]).T.astype(float, order="C")
    quantiles = np.quantile(values, [_EDGES[0], 0.5, _EDGES[1]], axis=1)
    return np.array([values.mean(axis=1), values.std(axis=1), *quantiles])


def mode_notes(posterior: xr.Dataset, mixing: pd.DataFrame) -> Iterator[str]:
    """Yield at most one note, on a parameter whose chains differ though each alone is usable."""
    usable = STANDARDS["usable"]
    for label in mixing["r_hat"][mixing["r_hat"] > _FAR_APART].nlargest(20).index:
        array = posterior[site := label.partition("[")[0]]
        column = element_labels(site, array).index(label)
        chains = array.to_numpy().reshape(*array.shape[:2], -1)[..., column]
        rhat, ess = rhat_and_ess(chains.T[None])
        if np.all((rhat <= usable.r_hat) & (ess >= usable.ess_bulk)):
            means = ", ".join(f"{mean:.3g}" for mean in chains.mean(axis=1))
            yield (
                f"Each chain has settled, but in a place of its own: their means of {label} are "
                f"{means}. The posterior may have several modes, and then more draws will not "
                "help. With no warmup, draws or thin, zoo.fit searches for them."
            )
            return
