"""A Metropolis proposal that relabels a stretch of a path of discrete states.

Each end of the stretch is, with equal chances, any date or one of the path's own edges. So the
proposal opens a spell, moves one of its ends, or removes it whole.
"""

import jax
import jax.numpy as jnp
from jax import Array


def _cut_probabilities(path: Array) -> Array:
    """For the places before, between and after the dates."""
    is_edge = jnp.pad(path[1:] != path[:-1], 1, constant_values=True)
    return 0.5 * is_edge / is_edge.sum() + 0.5 / len(is_edge)


def propose(rng_key: Array, path: Array, states: int) -> tuple[Array, Array]:
    """The new path, and the log of its backward over its forward proposal probability."""
    cut_key, shift_key = jax.random.split(rng_key)
    forward = _cut_probabilities(path)
    cuts = jax.random.choice(cut_key, len(forward), (2,), p=forward)
    dates = jnp.arange(len(path))
    shift = jax.random.randint(shift_key, (), 1, states, path.dtype)
    proposed = jnp.where(
        (cuts.min() <= dates) & (dates < cuts.max()), (path + shift) % states, path
    )
    return proposed, jnp.log(_cut_probabilities(proposed)[cuts] / forward[cuts]).sum()
