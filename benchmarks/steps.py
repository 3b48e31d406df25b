"""Count what each model's sweep asks of an accelerator, since none can be timed here.

    python -m benchmarks.steps

The sweep is traced as for CUDA and exported for it. A *loop step* is one turn of any loop. Loops
whose length depends on the draws count as one turn, and a branch counts as its costlier side.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from math import prod
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax.extend.core import ClosedJaxpr, Jaxpr

from benchmarks.cases import MODELS
from benchmarks.tables import rewrite
from kernels import scans
from zoo.fits.mcmc.jobs import Job
from zoo.sampling import sweep
from zoo.sampling.hardware import Hardware
from zoo.sampling.schedule import Schedule

_NO_ARITHMETIC = {
    *("broadcast_in_dim", "concatenate", "convert_element_type", "dynamic_slice", "gather", "iota"),
    *("dynamic_update_slice", "optimization_barrier", "pad", "reshape", "rev", "scatter", "slice"),
    *("split", "squeeze", "stop_gradient", "transpose"),
}
_CUBIC = {"cholesky": 1 / 3, "lu": 2 / 3, "qr": 4 / 3, "eigh": 9}  # times the size cubed


@dataclass(frozen=True, order=True)
class Count:
    loop_steps: int = 0
    open_loops: int = 0
    arithmetic: float = 0

    def __add__(self, other: "Count") -> "Count":
        return Count(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    def repeated(self, turns: int) -> "Count":
        return Count(turns * (self.loop_steps + 1), self.open_loops, turns * self.arithmetic)


def _inner_programs(value: Any) -> Iterator[Jaxpr]:
    if isinstance(value, ClosedJaxpr):
        yield value.jaxpr
    elif isinstance(value, Jaxpr):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _inner_programs(item)


def _arithmetic(equation: Any) -> float:
    name = equation.primitive.name
    shapes: list[Any] = [
        getattr(own.aval, "shape", ()) for own in (*equation.invars, *equation.outvars)
    ]
    if name == "dot_general":
        summed = equation.params["dimension_numbers"][0][0]
        return 2 * prod(shapes[-1]) * prod(shapes[0][axis] for axis in summed)
    if name == "triangular_solve":
        return prod(shapes[1]) * shapes[0][-1]
    if name in _CUBIC:
        return _CUBIC[name] * prod(shapes[0]) * shapes[0][-1]
    return 0 if name in _NO_ARITHMETIC else max(map(prod, shapes), default=0)


def count(program: Jaxpr) -> Count:
    total = Count()
    for equation in program.eqns:
        name = equation.primitive.name
        inner = [count(own) for own in _inner_programs(list(equation.params.values()))]
        if not inner or name.startswith("scatter"):
            total += Count(arithmetic=_arithmetic(equation))
        elif name == "cond":
            total += max(inner)
        elif name == "scan":
            total += inner[0].repeated(equation.params["length"])
        else:
            total += sum(inner, Count(1, 1) if name == "while" else Count())
    return total


def counted_sweep(job: Job, chains: int) -> Count:
    """Count one sweep of a batch of chains, which share their number of sweeps as in a fit."""
    position = job._start(np.random.default_rng(0), {})
    with Hardware("float32").active(), scans.parallel(True):
        target, position = jax.device_put((job.target, position))
        start = jax.eval_shape(lambda: sweep.start(job.plan, target, position, jax.random.key(0)))
        leaves, structure = jax.tree.flatten(start._replace(sweep=None))

        def one_sweep(number: jax.Array, own: list[jax.Array]) -> Any:
            state = jax.tree.unflatten(structure, own)._replace(sweep=number)
            return jax.tree.leaves(sweep.sweep(job.plan, target, state, 10))

        batch = [jax.ShapeDtypeStruct((chains, *leaf.shape), leaf.dtype) for leaf in leaves]
        batched = jax.jit(jax.vmap(one_sweep, (None, 0)))
        jax.export.export(batched, platforms=["cuda"])(0, batch)
        return count(batched.trace(0, batch).jaxpr.jaxpr)


def main() -> None:
    rows = {}
    plans = {name: (case, "auto") for name, case in MODELS.items()}
    plans['Common volatility, `"paper"`'] = MODELS["Common volatility"], "paper"
    for name, (case, sampler) in plans.items():
        job = Job.of(*case(), Schedule(warmup=10, draws=1, thin=1, chains=1, seed=0), sampler)
        one, many = (counted_sweep(job, chains) for chains in (1, 64))
        rows[name] = {
            "Dates": job.target.data.dates,
            "Loop steps, 1 chain": one.loop_steps,
            "64 chains": many.loop_steps,
            "Open loops": one.open_loops,
            "MFLOP, 1 chain": round(one.arithmetic / 1e6),
            "MFLOP, 64 chains": round(many.arithmetic / 1e6),
        }
        print(name, rows[name], flush=True)
    rewrite("accelerators", "steps", pd.DataFrame.from_dict(rows, "index").rename_axis("Model"))


if __name__ == "__main__":
    main()
