"""The importance weights that zeros and narrative restrictions call for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from zoo.errors import InputError
from zoo.structural.identification.evidence import Candidates
from zoo.structural.identification.narrative import Contribution, Dated, Event
from zoo.structural.identification.restrictions import Restriction, Zero

_HITS = 64  # simulations that meet a narrative; a weight's relative error is under 1 / sqrt(this)
_MOST_SIMULATIONS = 2**21
_CANDIDATES_AT_ONCE = 128  # that share their simulations
_PAIRS_AT_ONCE = 2**15  # of a candidate and a simulation


def _log_volume(rows: np.ndarray) -> np.ndarray:
    """Return the log volume of the box that each (row, entry) matrix's rows span."""
    triangle = np.linalg.qr(rows.mT, mode="r")
    return np.log(np.abs(np.diagonal(triangle, 0, 1, 2))).sum(axis=1)


def _gradient(candidates: Candidates, zero: Zero, horizon: int, lags: int) -> np.ndarray:
    """Differentiate one response by the structural coefficients, as a (candidate, entry) array.

    With A(L) y = shocks, the responses are R(L) = inverse of A(L), and so dR = -R dA R.
    """
    evidence = candidates.evidence
    draws = candidates.draws
    column = candidates.columns[:, None, :, candidates.names.index(zero.shock), None]
    # No length or angle of these gradients depends on the basis of the shocks on the left.
    left = evidence.responses[draws, : horizon + 1, evidence.rows[zero.variable]]
    right = (evidence.plain_responses[draws, : horizon + 1] @ column)[..., 0]
    gradient = np.zeros((len(draws), lags + 1, evidence.size, right.shape[2]))
    for lag in range(min(lags, horizon) + 1):
        rest = horizon - lag
        gradient[:, lag] = left[:, rest::-1].mT @ right[:, : rest + 1]
    # Today's series are in no factor's equation.
    gradient[:, 0] *= np.isin(np.arange(right.shape[2]), evidence.reduced.own_rows)
    return gradient.reshape(len(draws), -1)


def _zero_log_weights(candidates: Candidates, zeros: Sequence[Zero]) -> np.ndarray:
    """Return the weights of Arias, Rubio-Ramírez and Waggoner (2018), with no numerical derivative.

    Their target is the posterior density of the structural coefficients, on the surface where the
    zeros hold. By the coarea formula it is p(reduced form) Haar(Q) delta(zeros), times the volume
    of the zeros' gradients. The proposal is that same product of three, times the volume of each
    column's zero rows outside the earlier columns.
    """
    lags = min(candidates.evidence.reduced.lags.shape[2], max(z.horizons[-1] for z in zeros))
    gradients = [_gradient(candidates, zero, h, lags) for zero in zeros for h in zero.horizons]
    logs = _log_volume(np.stack(gradients, axis=1))
    identity = np.eye(candidates.columns.shape[1])
    for place, shock in enumerate(candidates.names):
        if own := [zero for zero in zeros if zero.shock == shock]:
            earlier = candidates.columns[:, :, :place]
            outside = candidates.with_pairs(candidates.draws, identity - earlier @ earlier.mT)
            logs -= _log_volume(np.hstack([zero.values(outside) for zero in own]))
    return logs


def _episodes(candidates: Candidates, restrictions: Sequence[Restriction]) -> list[list[Dated]]:
    """Group the narrative restrictions that share dates, and keep the groups that need weights.

    Groups are independent. One that only bounds shocks is as likely under every candidate.
    """
    groups: list[tuple[set[int], list[Dated]]] = []
    for restriction in restrictions:
        if isinstance(restriction, Dated):
            dates = {p for span in restriction._spans for p in candidates.evidence.spans[span]}
            members = [restriction]
            for other in [group for group in groups if group[0] & dates]:
                groups.remove(other)
                dates |= other[0]
                members += other[1]
            groups.append((dates, members))
    return [own for _, own in groups if any(isinstance(each, Contribution) for each in own)]


def _simulated_shocks(
    candidates: Candidates, episode: Sequence[Dated], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw standard normal shocks within the events' bounds, which makes rare events no dearer.

    That divides every candidate's probability by the same number.
    """
    shape = candidates.evidence.shocks.shape[1:]
    lower = np.full(shape, -np.inf)
    upper = np.full(shape, np.inf)
    for event in episode:
        if isinstance(event, Event) and not event.summed:
            at = candidates.evidence.spans[event._spans[0]], candidates.names.index(event.shock)
            lower[at] = np.maximum(lower[at], event._bounds.lower)
            upper[at] = np.minimum(upper[at], event._bounds.upper)
    shocks = rng.standard_normal((count, *shape))
    if (is_bounded := np.isfinite(lower) | np.isfinite(upper)).any():
        shares = rng.random((count, is_bounded.sum()))
        shocks[:, is_bounded] = scipy.stats.truncnorm.ppf(
            shares, lower[is_bounded], upper[is_bounded]
        )
    return shocks[:, None]


def _inverse_probabilities(
    candidates: Candidates, episode: Sequence[Dated], rng: np.random.Generator
) -> np.ndarray:
    """Estimate one over the chance that new shocks would meet an episode's restrictions.

    The wait for a fixed number of hits estimates that without bias. One over the share of hits in
    a fixed number of simulations would not, and could be infinite.
    """
    waits = np.zeros(len(candidates))
    hits = np.zeros(len(candidates), int)
    simulations = 0
    while len(waiting := np.flatnonzero(hits < _HITS)):
        if simulations >= _MOST_SIMULATIONS:
            raise InputError(
                f"Under some rotations, new shocks meet the narrative under {_HITS} times in "
                f"{simulations:,}, so its weights cannot be estimated. Loosen or drop one of "
                f"these: {'; '.join(map(str, episode))}."
            )
        count = min(_PAIRS_AT_ONCE // len(waiting), max(simulations, 4 * _HITS))
        shocks = _simulated_shocks(candidates, episode, count, rng)
        imagined = replace(candidates.where(waiting), simulated=shocks)
        is_hit = np.ones((count, len(waiting)), bool)
        for restriction in episode:
            is_hit &= restriction._holds(imagined)
        running = hits[waiting] + is_hit.cumsum(axis=0)
        waits[waiting] = simulations + 1 + (running < _HITS).sum(axis=0)
        hits[waiting] = running[-1]
        simulations += count
    return waits / _HITS


def log_weights(
    candidates: Candidates, restrictions: Sequence[Restriction], rng: np.random.Generator
) -> np.ndarray:
    """Return the log of each accepted candidate's importance weight, up to a constant."""
    zeros = [restriction for restriction in restrictions if isinstance(restriction, Zero)]
    episodes = _episodes(candidates, restrictions)
    logs = np.zeros(len(candidates))
    for first in range(0, len(candidates), _CANDIDATES_AT_ONCE):
        chosen = slice(first, first + _CANDIDATES_AT_ONCE)
        some = candidates.where(chosen)
        if zeros:
            logs[chosen] += _zero_log_weights(some, zeros)
        # Antolín-Díaz and Rubio-Ramírez (2018) divide by the probability of the narrative.
        for episode in episodes:
            logs[chosen] += np.log(_inverse_probabilities(some, episode, rng))
    return logs


def effective_size(weights: np.ndarray) -> float:
    """Return the number of equally weighted draws that these weights are worth."""
    return float(weights.sum() ** 2 / (weights**2).sum())
