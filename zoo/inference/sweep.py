"""The compiled loop. One program serves warm-up and sampling, at any length and thinning."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from zoo.inference.dropped_rows import UNOBSERVED
from zoo.inference.gaps import MISSING
from zoo.inference.plan import Plan
from zoo.inference.target import Position, Target
from zoo.inference.warmup import phase_at

Stats = dict[str, Array]


class ChainState(NamedTuple):
    """All that a chain needs to go on. Draws depend on `sweep`, not on how a run is chunked."""

    rng_key: Array
    sweep: Array
    position: Position
    tuning: tuple[Any, ...]
    failed_block: Array  # index of the first block to give a value that is not finite, or -1


class Chunk(NamedTuple):
    draws: Position
    stats: Stats  # averaged over the sweeps between kept draws


def _strongly_typed(tree: Any) -> Any:
    """A weakly typed start would compile the loop a second time for its own output."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), tree)


def start(plan: Plan, target: Target, position: Position, rng_key: Array) -> ChainState:
    target, position = target.resolved(position), _strongly_typed(position)
    tuning = tuple(block.init(position, target) for block in plan.blocks)
    return ChainState(rng_key, *_strongly_typed((0, position, tuning, -1)))


@partial(jax.jit, static_argnames="plan")
def sweep(plan: Plan, target: Target, state: ChainState, warmup: Array) -> tuple[ChainState, Stats]:
    """Give every block its turn."""
    phase = phase_at(state.sweep, warmup)
    keys = jax.random.split(jax.random.fold_in(state.rng_key, state.sweep), len(plan.blocks))
    position, failed_block = state.position, state.failed_block
    tuning = []
    stats: Stats = {}
    target = target.completed(position)
    for index, block in enumerate(plan.blocks):
        step = block.turn(keys[index], position, state.tuning[index], target, phase)
        position = position | step.updates
        if step.updates.keys() & {MISSING, UNOBSERVED, *target.hyperparameters}:
            target = target.completed(position)
        tuning.append(step.tuning)
        own_stats = step.stats or {}
        stats |= {f"{block.name}: {name}": jnp.asarray(v, float) for name, v in own_stats.items()}
        total = sum(map(jnp.sum, [*step.updates.values(), *own_stats.values()]))
        failed_block = jnp.where((failed_block < 0) & ~jnp.isfinite(total), index, failed_block)
    return ChainState(state.rng_key, state.sweep + 1, position, tuple(tuning), failed_block), stats


def advance(
    plan: Plan,
    keep: tuple[str, ...],
    capacity: int,
    target: Target,
    state: ChainState,
    warmup: Array,
    draws: Array,
    thin: Array,
    batch: str | None = None,
) -> tuple[ChainState, Chunk]:
    """Fill the first `draws` of `capacity` rows, `thin` sweeps apart. A failure ends it early.

    Under vmap, `batch` names the axis, so that all chains stop together.
    """

    def goes_on(carry: tuple[Array, ChainState, Chunk]) -> Array:
        failed = carry[1].failed_block
        return (carry[0] < draws * thin) & ((jax.lax.pmax(failed, batch) if batch else failed) < 0)

    def one_sweep(carry: tuple[Array, ChainState, Chunk]) -> tuple[Array, ChainState, Chunk]:
        done, state, chunk = carry
        state, stats = sweep(plan, target, state, warmup)
        row = done // thin
        chunk = Chunk(
            {site: chunk.draws[site].at[row].set(state.position[site]) for site in keep},
            {name: chunk.stats[name].at[row].add(value / thin) for name, value in stats.items()},
        )
        return done + 1, state, chunk

    _, stats = sweep.eval_shape(plan, target, state, warmup)
    one_row = Chunk({site: state.position[site] for site in keep}, stats)
    empty = jax.tree.map(lambda leaf: jnp.zeros((capacity, *leaf.shape), leaf.dtype), one_row)
    _, state, chunk = jax.lax.while_loop(
        goes_on,
        one_sweep,
        (jnp.zeros_like(draws), state, empty),
    )
    return state, chunk


_WANTED_OPTIONS = {
    # XLA's older CPU code generator builds a sweep in less time and about half the memory.
    "xla_cpu_use_fusion_emitters": False,
    # jaxlib 0.10.2 can return garbage where it fuses a matrix product into a sum.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}


# A sweep has a hundred loops, and these passes over them take a third of its compilation.
_QUICKER_OPTIONS = {
    "xla_disable_hlo_passes": (
        "simplify-while-loops,while-loop-invariant-code-motion,while-loop-constant-sinking"
    ),
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 32),
    "xla_cpu_prefer_vector_width": 512,  # bits, where the processor has them: for the sweep itself
    "xla_cpu_multi_thread_eigen": False,  # each chain has a core already
}


@cache
def _is_known(name: str, value: object) -> bool:
    with suppress(jax.errors.JaxRuntimeError):
        jax.jit(lambda: 0, compiler_options={name: value})()
        return True
    return False


def compiler_options() -> dict[str, Any]:
    """For every program whose results users see. An XLA that lacks an option goes without it."""
    return {name: value for name, value in _WANTED_OPTIONS.items() if _is_known(name, value)}


def sweep_options() -> dict[str, Any]:
    """None slows a sweep on a CPU. Elsewhere they have not been tried."""
    is_wanted = jax.default_backend() == "cpu" and not jax.config.read(
        "jax_disable_most_optimizations"
    )
    quicker = _QUICKER_OPTIONS.items() if is_wanted else ()
    return compiler_options() | {name: value for name, value in quicker if _is_known(name, value)}


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(function, static_argnums=0, compiler_options=compiler_options())


def run(function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
    """Compiled, in float64 and with NumPy's arrays as the result, from any thread."""
    with jax.enable_x64(True):
        return jax.device_get(_compiled(function)(static, *arrays))
