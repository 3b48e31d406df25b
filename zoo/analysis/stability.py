"""Which draws of a VAR are explosive."""

import numpy as np

_SQUARINGS = 30  # a root within about 1e-8 of the unit circle counts as on it


def _has_explosive_root(power: np.ndarray) -> bool:
    """Squaring is several times quicker than eigenvalues, and either answer comes with a proof."""
    for _ in range(_SQUARINGS):
        if not abs(np.trace(power)) <= len(power) * (1 + 1e-6):
            return True
        if np.linalg.norm(power) < 1:
            return False
        power = power @ power
    return False


def is_explosive(lags: np.ndarray) -> np.ndarray:
    """For each draw of (draw, variable, lag, variable) coefficients."""
    size, states = lags.shape[1], lags[0, 0].size
    shift = np.eye(states - size, states)
    return np.array([_has_explosive_root(np.vstack([d.reshape(size, -1), shift])) for d in lags])
