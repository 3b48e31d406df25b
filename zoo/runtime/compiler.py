"""The options under which XLA compiles the zoo's programs.

XLA promises none of them, so each is tried first, and one that it refuses is left out.
"""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax

from zoo.runtime import unstable

_WANTED_OPTIONS = {
    # XLA's older CPU code generator builds a sweep in less time and about half the memory.
    "xla_cpu_use_fusion_emitters": False,
    # jaxlib 0.10.2 can return wrong numbers where it fuses a matrix product into a sum: see
    # https://github.com/jax-ml/jax/issues/39103.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}

# A sweep has a hundred loops, and these passes over them take a third of its compilation.
_LOOP_PASSES = "simplify-while-loops,while-loop-invariant-code-motion,while-loop-constant-sinking"
# This pass splits each long sum into several kernels, for an accuracy that only float32 needs.
_SUM_PASS = "tree_reduction_rewriter"

_QUICKER_OPTIONS = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 32),
    "xla_cpu_prefer_vector_width": 512,  # bits, where the processor has them: for the sweep itself
    "xla_cpu_multi_thread_eigen": False,  # each chain has a core already
}


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    if unstable.accepts_options(*options.items()):
        return options
    return dict(option for option in options.items() if unstable.accepts_options(option))


def compiler_options() -> dict[str, Any]:
    """Return the options for `jax.jit` of every program whose results users see."""
    return _accepted(_WANTED_OPTIONS)


def sweep_options() -> dict[str, Any]:
    """Return `compiler_options()`, and on a CPU those that compile a sweep sooner.

    None of these slows the sweep there. On other hardware they have not been tried.
    """
    # The options would turn back on the optimisations that the user turned off.
    is_unoptimised = unstable.settings().get("jax_disable_most_optimizations", False)
    if jax.default_backend() != "cpu" or is_unoptimised:
        return compiler_options()
    is_double = jax.dtypes.canonicalize_dtype(float) == "float64"
    skipped = f"{_LOOP_PASSES},{_SUM_PASS}" if is_double else _LOOP_PASSES
    return compiler_options() | _accepted(_QUICKER_OPTIONS | {"xla_disable_hlo_passes": skipped})


@cache
def _compiled(function: Callable[..., Any], *options: tuple[str, Any]) -> Callable[..., Any]:
    return jax.jit(function, static_argnums=0, compiler_options=dict(options))


def run(function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
    """Compile and call `function(static, *arrays)` in float64, and return NumPy's arrays.

    It may be called from any thread. `static` must be hashable, and each new value compiles anew.
    """
    with jax.enable_x64(True):
        return jax.device_get(_compiled(function, *compiler_options().items())(static, *arrays))


def run_briefly(function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
    """Do as `run` does, for a function that takes longer to compile than to call."""
    with jax.enable_x64(True):
        return jax.device_get(_compiled(function, *sweep_options().items())(static, *arrays))
