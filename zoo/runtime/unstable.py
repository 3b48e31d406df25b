"""The interfaces that the zoo uses and JAX does not promise to keep, each with a fallback.

No other module of `zoo` imports one. The kernels cannot import `zoo`, so their few are in
`kernels.unstable`. The fallbacks catch every exception, since nobody knows how a later JAX will
refuse, and none of them changes the distribution that a fit samples.
"""

import pickle
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp

from kernels.unstable import THREEFRY


def settings() -> dict[str, Any]:
    """Return JAX's configuration by name, or an empty dictionary if JAX does not show it."""
    try:
        return dict(jax.config.values)
    except Exception:
        return {}


@cache
def accepts_options(*options: tuple[str, Any]) -> bool:
    """Tell whether XLA compiles a program under these compiler options, as names and values."""
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except Exception:
        return False
    return True


@cache
def working_generator(generator: Any) -> Any:
    """Return a generator of random numbers if JAX can draw with it, and Threefry if not."""

    def draw(seed: jax.Array) -> jax.Array:
        key = jax.random.fold_in(jax.random.key(seed, impl=generator), 0)
        return jax.vmap(jax.random.uniform)(jax.random.split(key))

    try:
        with jax.enable_x64(True):
            jax.jit(draw).lower(0)
    except Exception:
        return THREEFRY
    return generator


def has_tpu() -> bool:
    """Tell whether a TPU is attached, even one that JAX cannot use. In doubt, say no."""
    try:
        from jax._src.hardware_utils import num_available_tpu_chips_and_device_id

        return bool(num_available_tpu_chips_and_device_id()[0])
    except Exception:
        return False


def buffer_bytes(executable: Any) -> float:
    """Return the memory that a compiled program needs for one call, or NaN if XLA does not say."""
    try:
        use = executable.memory_analysis()
        return float(use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes)
    except Exception:
        return float("nan")


def serialised(executable: Any) -> bytes | None:
    """Return a compiled program as bytes, or None if JAX cannot store it."""
    try:
        from jax.experimental.serialize_executable import serialize

        return pickle.dumps(serialize(executable))
    except Exception:
        return None


def deserialised(content: bytes) -> Any:
    """Load on the CPU a program that `serialised` gave, or return None if JAX cannot."""
    try:
        from jax.experimental.serialize_executable import deserialize_and_load

        # jaxlib binds LAPACK when it first lowers a call, which a stored program never does.
        jax.jit(jnp.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), jnp.float32))
        code, inputs, outputs = pickle.loads(content)
        return deserialize_and_load(code, inputs, outputs, "cpu", jax.local_devices()[:1])
    except Exception:
        return None
