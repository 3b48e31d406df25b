"""Many data sets from a model's own function."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from zoo.runtime.compiler import run_briefly
from zoo.sampling.batches import padded
from zoo.sampling.contract import require_simulation
from zoo.sampling.likelihood import Sites
from zoo.sampling.target import Position, Target

_BATCH = 32  # data sets in one call


def _simulate(generator: Any, first: int, seed: int, target: Target, given: Position) -> Position:
    key = jax.random.key(seed, impl=generator)
    keys = jax.random.split(jax.random.fold_in(key, first), _BATCH)
    # Not vmap, whose batched LAPACK calls can deadlock under jaxlib 0.10.
    return jax.lax.map(lambda each: target.simulate(*each), (keys, given))


def simulated_batches(
    target: Target, given: Sites, count: int, seed: int, generator: Any = None
) -> Iterator[Sites]:
    """Every site of `count` draws, each under one row of the `given` sites."""
    require_simulation(target)
    for first, rows in padded(given, count, _BATCH):
        batch = run_briefly(_simulate, generator, first, seed, target, rows)
        yield {site: values[: count - first] for site, values in batch.items()}


def simulations(target: Target, given: Sites, count: int, seed: int) -> Iterator[Sites]:
    """One draw at a time, all under the same `given` sites."""
    rows = {site: np.broadcast_to(v, (count, *np.shape(v))) for site, v in given.items()}
    for batch in simulated_batches(target, rows, count, seed):
        for values in zip(*batch.values(), strict=True):
            yield dict(zip(batch, values, strict=True))
