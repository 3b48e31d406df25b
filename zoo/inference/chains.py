"""Running chains side by side, a chunk at a time, with their draws kept in host memory.

Each chain is a thread that calls the same compiled program. XLA releases the interpreter's lock,
so this uses every core with no flags, and no chain waits for another's loops.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import jax
import numpy as np
from rich import progress as bars
from rich.console import Console
from threadpoolctl import ThreadpoolController

from zoo.errors import InputError, SamplingError, require_count
from zoo.inference import sweep
from zoo.inference.plan import Plan
from zoo.inference.target import Position, Target

_CHUNK_SECONDS = 0.5  # how stale the progress bar, and how slow Ctrl-C, may be
_CHUNK_BYTES = 8 * 2**20
_CHUNK_DRAWS = 256


@dataclass(frozen=True, kw_only=True)
class Schedule:
    warmup: int
    draws: int
    thin: int
    chains: int
    seed: int

    def __post_init__(self) -> None:
        for name, minimum in dict(warmup=0, draws=1, thin=1, chains=1, seed=0).items():
            require_count(name, getattr(self, name), minimum)
        if self.seed >= 2**63:
            raise InputError(f"seed must be below 2**63, not {self.seed}.")

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws * self.thin

    def for_run(self, index: int) -> "Schedule":
        """With a seed of its own, for one of many fits."""
        return replace(self, seed=int(np.random.default_rng([self.seed, index]).integers(2**63)))


class Run(NamedTuple):
    draws: dict[str, np.ndarray]  # (chain, draw, ...)
    stats: dict[str, np.ndarray]  # (chain, draw)
    seconds: dict[str, float]


@contextmanager
def progress_bar(
    total: int | None, show: bool, activity: str = "Sampling"
) -> Iterator[Callable[[int], None]]:
    columns = (
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("left"),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), disable=not show) as bar:
        task = bar.add_task("Compiling", total=total)
        yield lambda sweeps: bar.update(task, advance=sweeps, description=activity)


_thread_pools = cache(ThreadpoolController)  # finding the libraries takes a tenth of a second


def one_blas_thread() -> AbstractContextManager[object]:
    """BLAS's own threads would fight the chains, and their number would change the rounding."""
    return _thread_pools().limit(limits=1)


def _raise_if_failed(plan: Plan, state: sweep.ChainState, chain: int) -> None:
    if (index := int(state.failed_block)) >= 0:
        raise SamplingError(
            f"The block {plan.blocks[index].name!r} gave a value that is not finite, in sweep "
            f"{int(state.sweep)} of chain {chain}. Standardise the data, look for extreme values "
            "and nearly identical series, or tighten that block's priors."
        )


def run_chains(
    plan: Plan,
    target: Target,
    initial_position: Callable[[int, np.random.Generator], Position],
    schedule: Schedule,
    keep: tuple[str, ...],
    progress: bool,
) -> Run:
    """Call this with 64-bit mode on."""
    began = time.perf_counter()
    target = jax.device_put(target)
    states = [
        sweep.start(
            plan,
            target,
            initial_position(chain, np.random.default_rng([schedule.seed, chain])),
            jax.random.fold_in(jax.random.key(schedule.seed), chain),
        )
        for chain in range(schedule.chains)
    ]
    draw_bytes = sum(states[0].position[site].nbytes for site in keep)
    capacity = int(np.clip(_CHUNK_BYTES // draw_bytes, 1, _CHUNK_DRAWS))
    loop, stop = sweep.compiled_advance(), threading.Event()

    def advance(
        state: sweep.ChainState, draws: int, thin: int
    ) -> tuple[sweep.ChainState, sweep.Chunk]:
        counts = map(np.int64, (schedule.warmup, draws, thin))
        with jax.enable_x64(True):  # the setting is local to a thread
            state, chunk = loop(plan, keep, capacity, target, state, *counts)
            return state, jax.device_get(chunk)

    def run_chain(chain: int) -> None:
        state = states[chain]
        stages = ((schedule.warmup, 1, False), (schedule.draws, schedule.thin, True))
        for total, thin, is_kept in stages:
            done, size = 0, 1
            while done < total and not stop.is_set():
                size = min(size, capacity, total - done)
                clock = time.perf_counter()
                state, chunk = advance(state, size, thin)
                _raise_if_failed(plan, state, chain)
                if is_kept:
                    for store, rows in zip(*map(jax.tree.leaves, (kept, chunk)), strict=True):
                        store[chain, done : done + size] = rows[:size]
                done += size
                report(size * thin)
                size = max(1, int(size * _CHUNK_SECONDS / (time.perf_counter() - clock)))

    with progress_bar(schedule.chains * schedule.sweeps, progress) as report:
        _, empty = advance(states[0], 0, 1)
        shape = (schedule.chains, schedule.draws)
        kept = jax.tree.map(lambda rows: np.empty(shape + rows.shape[1:], rows.dtype), empty)
        compiled = time.perf_counter()
        with one_blas_thread(), ThreadPoolExecutor(os.cpu_count()) as pool:
            try:
                for future in as_completed(pool.submit(run_chain, c) for c in range(len(states))):
                    future.result()
            finally:
                stop.set()
    seconds = {"compiling": compiled - began, "sampling": time.perf_counter() - compiled}
    return Run(kept.draws, kept.stats, seconds)
