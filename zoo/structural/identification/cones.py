"""The greatest value of a linear function over the unit vectors q with `signs @ q >= 0`."""

import numpy as np
import scipy

_ROUNDING = 1e-9


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.maximum(lengths, np.finfo(float).tiny)


def projection(signs: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return the point of the cone that is nearest to a vector.

    Unless that is zero, it points to the unit q in the cone with the greatest `vector @ q`.
    """
    if (signs @ vector >= 0).all():
        return vector
    return vector + scipy.optimize.nnls(signs.T, -vector, maxiter=100 * len(signs))[0] @ signs


def _edges(signs: np.ndarray) -> np.ndarray:
    """Return the unit vectors along a pointed cone's edges, which are its dual's faces."""
    if signs.shape[1] == 1:
        return signs[:1]
    # Whitening changes no face, and keeps Qhull accurate where the rows are nearly parallel.
    whitened, triangle = np.linalg.qr(signs)
    corners = np.vstack([np.zeros(signs.shape[1]), _unit_rows(whitened)])
    faces = scipy.spatial.ConvexHull(corners).equations
    inward = -faces[np.abs(faces[:, -1]) < _ROUNDING, :-1]
    return _unit_rows(np.linalg.solve(triangle, inward.T).T)


def greatest(signs: np.ndarray, objectives: np.ndarray) -> np.ndarray:
    """Return the greatest value of each row of `objectives`, or NaN if the cone is empty."""
    signs = _unit_rows(signs)
    is_empty = np.linalg.norm(projection(signs, signs.sum(axis=0))) < _ROUNDING
    if is_empty or not signs.any(axis=1).all():
        return np.full(len(objectives), np.nan)
    directions = _unit_rows(objectives)
    values = np.linalg.norm([projection(signs, own) for own in directions], axis=1)
    # A function that is nowhere positive is greatest on an edge, or is zero along a line within.
    is_negative = values < _ROUNDING
    values[is_negative] = 0.0
    if is_negative.any() and np.linalg.matrix_rank(signs, _ROUNDING) == signs.shape[1]:
        values[is_negative] = (directions[is_negative] @ _edges(signs).T).max(axis=1)
    return values * np.linalg.norm(objectives, axis=1)
