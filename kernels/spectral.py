"""Giving a path another spectrum, as a change of variables with a known Jacobian.

A stationary Gaussian path whose log density is -sum_t z_t' window z_t / 2, with z_t a window of
consecutive dates, has nearly independent cosine waves. Each frequency has a small precision matrix.
That is only a guide to a useful map: the change of variables is exact for any path.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.fft import dct

Lower = dict[tuple[int, int], Array]  # a triangular matrix's entries, each over the frequencies

# Dates. On pieces this short a matrix product is many times as quick as XLA's Fourier transform.
_LONGEST_PIECE = 128


def _roots(window: Array, length: int, width: int) -> Lower:
    """Cholesky factors, written out because LAPACK is slow on many tiny matrices."""
    lags = np.arange(len(window) // width)
    angles = np.subtract.outer(lags, lags).reshape(-1, 1) * np.pi * np.arange(length)[None] / length
    by_lag = window.reshape(len(lags), width, len(lags), width).transpose(1, 3, 0, 2)
    precision = by_lag.reshape(width, width, -1) @ jnp.asarray(np.cos(angles), window.dtype)
    lower: Lower = {}
    for row, column in zip(*np.tril_indices(width), strict=True):
        rest = precision[row, column] - sum(lower[row, k] * lower[column, k] for k in range(column))
        lower[row, column] = jnp.sqrt(rest) if row == column else rest / lower[column, column]
    return lower


def recolour(path: Array, source: Array, target: Array) -> tuple[Array, Array]:
    """Whiten a path under one window's precision, and colour it under another's.

    Args:
        path: (dates, width). It is cut into equal pieces, and any first dates left over stay.
        source: The square matrix of a window, flattened with its oldest date first.
        target: Another such matrix. Swapping the two undoes the map.

    Returns:
        The new path, and the log Jacobian of the map.
    """
    dates, width = path.shape
    pieces = -(-dates // _LONGEST_PIECE)
    length, spare = divmod(dates, pieces)
    basis = jnp.asarray(dct(np.eye(length), norm="ortho"), path.dtype)
    old, new = _roots(source, length, width), _roots(target, length, width)
    waves = (path[spare:].T.reshape(-1, length) @ basis).reshape(width, pieces, length)
    coloured: dict[int, Array] = {}
    for column in reversed(range(width)):
        white = sum(old[row, column][None] * waves[row] for row in range(column, width))
        explained = sum(new[row, column][None] * wave for row, wave in coloured.items())
        coloured[column] = (white - explained) / new[column, column][None]
    moved = jnp.concatenate([coloured[column] for column in range(width)]) @ basis.T
    gains = jnp.array([old[column, column] / new[column, column] for column in range(width)])
    log_jacobian = pieces * jnp.log(gains).sum()
    return jnp.concatenate([path[:spare], moved.reshape(width, -1).T]), log_jacobian
