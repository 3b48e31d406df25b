"""Where the chains run, and in what precision.

On a CPU each chain is a thread that calls one compiled program: XLA releases the interpreter's
lock, so that uses every core. Elsewhere the chains are one batch, split evenly over the devices.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from kernels import scans
from kernels.noise import SPLITMIX
from kernels.unstable import THREEFRY
from zoo.errors import InputError, require_known
from zoo.runtime import accelerators, compiler, programs, unstable
from zoo.sampling import sweep
from zoo.sampling.plan import Plan
from zoo.sampling.sweep import ChainState

_DEVICES = "devices"
_CHAINS = "chains"


def _by_field(of_chains: Any, of_sweep: Any) -> Any:
    """Mark the fields of a state that differ by chain, and the count of sweeps, which does not.

    The chains share that count, so that a block which skips some sweeps really skips them.
    """
    return ChainState(of_chains, of_sweep, of_chains, of_chains, of_chains)


@cache
def batched_advance(plan: Plan, keep: tuple[str, ...], capacity: int, mesh: Mesh | None) -> Any:
    """Return `sweep.advance` for a batch of chains, split over the devices of any `mesh`."""

    def layout(split: Any, shared: Any) -> tuple[Any, Any]:
        state = _by_field(split, shared)
        return (shared, state, shared, shared, shared), (state, split)

    loop = partial(sweep.advance, plan, keep, capacity, batch=_CHAINS)
    loop = jax.vmap(loop, *layout(0, None), axis_name=_CHAINS)
    if mesh is not None:
        inputs, outputs = layout(PartitionSpec(_DEVICES), PartitionSpec())
        loop = jax.shard_map(loop, mesh=mesh, in_specs=inputs, out_specs=outputs, check_vma=False)
    return jax.jit(loop, compiler_options=compiler.compiler_options())


@partial(jax.jit, static_argnames="generator")
def _chain_key(seed: int, chain: int, generator: Any) -> jax.Array:
    return jax.random.fold_in(jax.random.key(seed, impl=generator), chain)


def _lists_devices(devices: object) -> bool:
    if not isinstance(devices, list | tuple) or not devices:
        return False
    return all(isinstance(device, jax.Device) for device in devices)


@dataclass(frozen=True)
class Hardware:
    """The precision and the devices of a run. Unusable ones are refused when it is made.

    Attributes:
        precision: "float64" or "float32".
        devices: JAX's devices to split the chains over, or None for the default ones.
    """

    precision: str = "float64"
    devices: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        require_known("precision", [self.precision], ["float64", "float32"])
        if self.devices is not None and not _lists_devices(self.devices):
            raise InputError("devices must list JAX's devices, such as jax.devices()[:2].")
        if self.precision == "float64" and self.platform == "tpu":
            raise InputError('A TPU has no double precision. Pass precision="float32".')
        accelerators.require_solver(self.platform, self.devices[0] if self.devices else None)
        if self.devices is None:
            accelerators.warn_if_unused(stacklevel=5)

    @property
    def platform(self) -> str:
        """The kind of device: "cpu", "gpu" or "tpu"."""
        return self.devices[0].platform if self.devices else accelerators.default_platform()

    @property
    def is_accelerator(self) -> bool:
        """Whether the devices are GPUs or TPUs."""
        return self.platform != "cpu"

    @property
    def is_batched(self) -> bool:
        """Whether the chains run as one batch, and not as a thread each."""
        return self.devices is not None or self.platform != "cpu"

    @contextmanager
    def active(self) -> Iterator[None]:
        """Set JAX's precision and the style of scans, for the calling thread only."""
        is_single = self.precision == "float32"
        # An accelerator's default for single-precision products keeps only 8 or 11 bits.
        products = jax.default_matmul_precision("highest") if is_single else nullcontext()
        is_usual = self.platform == jax.default_backend()
        style = nullcontext() if is_usual else scans.parallel(self.platform != "cpu")
        with jax.enable_x64(not is_single), products, style:
            yield

    def _mesh(self, chains: int) -> Mesh:
        """Take as many of the devices as divide the chains evenly."""
        devices = list(self.devices or jax.local_devices())
        count = max(count for count in range(1, len(devices) + 1) if chains % count == 0)
        return Mesh(np.array(devices[:count]), (_DEVICES,))

    def grouped(self, states: list[ChainState]) -> list[ChainState]:
        """Group the chains' states so that one call of the loop advances each group."""
        if not self.is_batched:
            return states
        stacked = jax.tree.map(lambda *leaves: jax.numpy.stack(leaves), *states)
        mesh = self._mesh(len(states))
        parts = (PartitionSpec(_DEVICES), PartitionSpec())
        places = _by_field(*(NamedSharding(mesh, part) for part in parts))
        return [jax.device_put(stacked._replace(sweep=states[0].sweep), places)]

    def key(self, seed: int, chain: int) -> jax.Array:
        """Return a chain's random key. SplitMix64 needs 64-bit mode, and pays only on a CPU."""
        is_quick = self.platform == "cpu" and self.precision == "float64"
        generator = unstable.working_generator(SPLITMIX) if is_quick else THREEFRY
        with jax.enable_x64(True):  # for a seed of more than 32 bits
            return _chain_key(seed, chain, generator)

    def loop(self, static: tuple[Plan, tuple[str, ...], int], chains: int, *arrays: Any) -> Any:
        """Return `sweep.advance` for one group, compiled for arrays like these."""
        if self.is_batched:
            return batched_advance(*static, self._mesh(chains)).lower(*arrays).compile()
        return programs.compiled(sweep.advance, static, *arrays)

    def on_host(self, tree: Any) -> Any:
        """Copy a group's arrays to NumPy's, with a leading axis of chains."""
        tree = jax.device_get(tree)
        return tree if self.is_batched else jax.tree.map(lambda leaf: np.asarray(leaf)[None], tree)
