import gc
import os
from pathlib import Path

import jax
import matplotlib
import psutil
import pytest
from hypothesis import settings
from invariance import compiler_optimisations

# A core for each worker, or their XLA thread pools fight over both.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})

# Most tests spend far longer tracing and compiling than running.
jax.config.update("jax_disable_most_optimizations", True)
os.environ["XLA_FLAGS"] = (
    "--xla_cpu_parallel_codegen_split_count=1 --xla_disable_hlo_passes=simplify-while-loops,"
    "while-loop-invariant-code-motion,while-loop-constant-sinking "
    "--xla_force_host_platform_device_count=2"
)
if jax.__version__.startswith("0.10."):  # a flag that XLA does not know would end the process
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false"
os.environ["ZOO_PROGRAM_CACHE"] = "off"  # tests plant bugs, which it would not see
os.environ["ZOO_OFFLINE"] = "1"
os.environ.pop("ZOO_DATA_DIR", None)
gc.set_threshold(200_000, 50, 1000)
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Not in pyproject.toml, where it would import JAX before the flags above are set.
    config.addinivalue_line("filterwarnings", "ignore::zoo.ConvergenceWarning")
    if not worker:  # ArviZ writes a stamp on its first import each day, and workers would collide
        import arviz  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def programs_shared_by_workers(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    jax.config.update(
        "jax_compilation_cache_dir", str((folder.parent if worker else folder) / "jax")
    )


@pytest.fixture(scope="session")
def memory_limit():
    return {"bytes": 3e9}


@pytest.fixture(scope="module", autouse=True)
def bounded_memory(memory_limit):
    """JAX keeps every program that it compiles, and the whole suite's would take 16 GB."""
    yield
    maps = Path("/proc/self/maps")  # Linux allows a process 65,530, and each kernel takes some
    is_crowded = maps.exists() and maps.read_bytes().count(b"\n") > 25_000
    if (held := psutil.Process().memory_info().rss) > memory_limit["bytes"] or is_crowded:
        jax.clear_caches()
        gc.collect()
        # Freed memory is reused, but seldom given back.
        memory_limit["bytes"] = max(memory_limit["bytes"], held + 2e8)


@pytest.fixture
def strict_float64():
    """For tests below the public interface, which turns 64-bit mode on by itself."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def data_dir():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the publishers' files are not in ../shared/data")
    return folder


@pytest.fixture
def compilations():
    """The compilations since the test began, or since it cleared this list."""
    events = []

    def record(event, *_, **__):
        if "compile" in event:
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(record)
    yield events
    jax.monitoring.unregister_event_duration_listener(record)


@pytest.fixture
def optimised():
    with compiler_optimisations():
        yield
