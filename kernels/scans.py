"""Recursions over dates: one date at a time on a CPU, and in logarithmic depth elsewhere.

An associative scan does several times the work, which only pays where cores are idle.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from kernels import unstable

_CHOICE = unstable.tracing_context()


def parallel(chosen: bool) -> AbstractContextManager[None]:
    """Choose associative scans, or sequential ones, for whatever is traced within."""
    return _CHOICE(chosen)


def is_parallel() -> bool:
    """Tell whether to use associative scans: as `parallel` chose, or else off the CPU."""
    if _CHOICE.value is None:
        return jax.default_backend() != "cpu"
    return _CHOICE.value


def affine(matrices: Array, shifts: Array, reverse: bool = False) -> Array:
    """Solve x[t] = matrices[t] x[t - 1] + shifts[t] from zero, by an associative scan."""

    def compose(first: tuple[Array, Array], then: tuple[Array, Array]) -> tuple[Array, Array]:
        return then[0] @ first[0], jnp.einsum("...ab,...b->...a", then[0], first[1]) + then[1]

    return jax.lax.associative_scan(compose, (matrices, shifts), reverse=reverse)[1]


def _in_turn(slopes: Array, shifts: Array, reverse: bool) -> Array:
    def advance(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        current = row[0] * previous + row[1]
        return current, current

    return jax.lax.scan(advance, jnp.zeros_like(shifts[0]), (slopes, shifts), reverse=reverse)[1]


def recurrence(slopes: Array, shifts: Array, reverse: bool = False) -> Array:
    """Solve x[t] = slopes[t] x[t - 1] + shifts[t] from zero, for each entry of any further axes."""

    def compose(first: tuple[Array, Array], then: tuple[Array, Array]) -> tuple[Array, Array]:
        return then[0] * first[0], then[0] * first[1] + then[1]

    if is_parallel():
        return jax.lax.associative_scan(compose, (slopes, shifts), reverse=reverse)[1]
    return as_one_kernel(partial(_in_turn, reverse=reverse), slopes, shifts)


def follow_back(earlier: Array, last: Array) -> Array:
    """Return the path that ends at `last`, in which path[t] = earlier[t, path[t + 1]]."""

    def look_up(later: Array, row: Array) -> tuple[Array, Array]:
        return row[later], row[later]

    if is_parallel():
        compose = jax.vmap(lambda later, row: row[later])
        return jnp.append(jax.lax.associative_scan(compose, earlier, reverse=True)[:, last], last)
    return jnp.append(jax.lax.scan(look_up, last, earlier, reverse=True)[1], last)


def for_each(function: Callable[[Any], Any], rows: Any) -> Any:
    """Map over a leading axis: a row at a time on a CPU, whose cache that suits, or all at once."""
    return jax.vmap(function)(rows) if is_parallel() else jax.lax.map(function, rows)


def as_one_kernel(loop: Callable[..., Array], *arrays: Array) -> Array:
    """Call a function that holds a loop, and have a CPU compile the whole of it as one kernel.

    Unasked, XLA does so only if the loop is narrow. It is several times as quick.
    """
    result = jax.jit(loop)(*arrays)
    return unstable.with_xla_hints(result, xla_cpu_small_call="true", inlineable="false")
