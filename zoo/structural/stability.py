"""Which draws of a VAR are explosive."""

import numpy as np

_DOUBLINGS = 30  # a root within about 1e-8 of the unit circle counts as on it
_VALUES_AT_ONCE = 2**16  # of companion matrices, so that they stay in the processor's cache


def _squared(power: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Square each draw's power of the companion matrix."""
    _, size, states = slopes.shape
    # Each block of rows is the one below it, a step later. So only the last needs squaring.
    blocks = [power[:, -size:] @ power]
    for _ in range(states // size):
        later = blocks[-1][:, :, :size] @ slopes
        later[:, :, :-size] += blocks[-1][:, :, size:]
        blocks.append(later)
    return np.concatenate(blocks[:0:-1], axis=1)


def _have_explosive_roots(slopes: np.ndarray) -> np.ndarray:
    """Decide from powers of the companion matrix, which are quicker than its eigenvalues.

    A norm under 1 proves that it is stable, and a trace over its size that it is not.
    """
    draws, size, states = slopes.shape
    power = np.tile(np.eye(states, k=-size), (draws, 1, 1))
    power[:, :size] = slopes
    explodes = np.zeros(draws, bool)
    undecided = np.arange(draws)
    for _ in range(_DOUBLINGS):
        is_large = ~(abs(np.trace(power, axis1=1, axis2=2)) <= states * (1 + 1e-6))
        explodes[undecided[is_large]] = True
        goes_on = ~is_large & (np.einsum("dij,dij->d", power, power) >= 1)
        if not goes_on.any():
            break
        undecided = undecided[goes_on]
        power = _squared(power if goes_on.all() else power[goes_on], slopes[undecided])
    return explodes


def is_explosive(lags: np.ndarray) -> np.ndarray:
    """Judge each draw of (draw, variable, lag, variable) coefficients."""
    slopes = lags.reshape(*lags.shape[:2], -1)
    batch = max(_VALUES_AT_ONCE // slopes.shape[2] ** 2, 1)
    parts = np.split(slopes, range(batch, len(slopes), batch))
    return np.concatenate([_have_explosive_roots(part) for part in parts])
