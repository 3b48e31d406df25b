"""Compiled sweeps, kept on disk so that a later process neither traces nor compiles them.

JAX's own cache is looked up after tracing, which takes seconds. This one is looked up by the source
code, the plan and the shapes, so it holds only programs made wholly of the zoo's own code.
A cache that cannot be read or written only costs time. docs/performance.md measures the two.
"""

import dataclasses
import hashlib
import os
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpyro.distributions as dist
from platformdirs import user_cache_path

from kernels import scans
from zoo.errors import InputError
from zoo.runtime import unstable
from zoo.runtime.collector import paused_collector
from zoo.runtime.compiler import sweep_options
from zoo.runtime.field_order import restored, with_sorted_fields
from zoo.runtime.files import replacing

_MOST_KEPT = 60
_CHECKSUM_BYTES = 32
_KNOWN_PACKAGES = {"zoo", "kernels", "numpyro", "blackjax", "jax", "builtins"}
_loaded: dict[str, "Program"] = {}


class _UsersCode(Exception):
    """A program holds a user's code, whose meaning could change while its name stays the same."""


class Program:
    """A compiled function of arrays.

    Args:
        executable: What XLA compiled, for arrays whose fields are sorted.
        recompile: For an executable that came from a file, a function that compiles it afresh.
    """

    def __init__(self, executable: Any, recompile: Callable[[], Any] | None = None) -> None:
        self._executable = executable
        self._recompile = recompile

    def __call__(self, *arrays: Any) -> Any:
        arrays = with_sorted_fields(arrays)
        if (recompile := self._recompile) is not None:
            self._recompile = None
            # A later JAX might load a stored program and yet fail to run it.
            with suppress(Exception):
                return jax.block_until_ready(self._executable(*arrays))
            self._executable = recompile()
        return self._executable(*arrays)

    def memory_analysis(self) -> Any:
        """Return XLA's account of the program's buffers."""
        return self._executable.memory_analysis()


def _words(value: Any) -> Iterator[str]:
    """Describe a value in words that are the same in every process, or raise `_UsersCode`."""
    if isinstance(value, jax.tree_util.PyTreeDef):
        if issubclass((value.node_data() or [object])[0], dist.Distribution):
            raise _UsersCode  # it flattens itself in a way of its own
        yield from _words((value.node_data(), *value.children()))
    elif isinstance(value, dict):
        yield from _words(list(value.items()))
    elif isinstance(value, tuple | list):
        yield f"{len(value)} of"
        for item in value:
            yield from _words(item)
    elif isinstance(value, str | int | float | None):
        yield repr(value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield from _words(
            [type(value), *(getattr(value, f.name) for f in dataclasses.fields(value))]
        )
    else:
        name = f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', '<>')}"
        if name.partition(".")[0] not in _KNOWN_PACKAGES or "<" in name:
            raise _UsersCode
        yield name


def _processor() -> list[str]:
    """Describe the kind of processor, since machine code runs on one kind only."""
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith(("flags", "Features")):
                return [line]
    return [platform.node(), platform.machine()]


def _installation() -> str:
    """Describe the source code, the packages and the processor."""
    root = Path(__file__).parents[2]
    sources = sorted(path for name in ("zoo", "kernels") for path in (root / name).rglob("*.py"))
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources)))
    packages = [version(name) for name in ("jax", "jaxlib", "numpyro", "blackjax")]
    return repr((digest.hexdigest(), sys.version, packages, _processor()))


_INSTALLATION = _installation()  # as imported: the files may be edited while this process runs


def _path(function: Callable[..., Any], static: tuple[Any, ...], arrays: Any) -> Path | None:
    """Return the file for this program, or None if it must not be stored."""
    chosen = os.environ.get("ZOO_PROGRAM_CACHE")
    if chosen == "off" or jax.default_backend() != "cpu":
        return None
    settings = {name: value for name, value in unstable.settings().items() if "cache" not in name}
    # Without JAX's settings, two different programs could get one name.
    if not settings or settings.get("jax_default_device") is not None:
        return None
    leaves, structure = jax.tree.flatten(arrays)
    context = sorted(settings.items()), os.environ.get("XLA_FLAGS"), scans.is_parallel()
    try:
        words = [*_words((function, static, structure)), *(str(jax.typeof(x)) for x in leaves)]
    except _UsersCode:
        return None
    name = hashlib.sha256(repr((_INSTALLATION, context, words)).encode()).hexdigest()
    return Path(chosen or user_cache_path("uncertainty-zoo") / "programs") / f"{name}.program"


def _read(path: Path) -> Any:
    """Return the executable in a file, or None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
        path.touch()  # the files that were used longest ago are the first to be removed
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != hashlib.sha256(content).digest():
        return None
    return unstable.deserialised(content)


def _write(path: Path, executable: Any) -> None:
    """Store an executable if that can be done, and remove the oldest files."""
    content = unstable.serialised(executable)
    if content is None:
        return
    with suppress(OSError, InputError):
        with replacing(path, make_folders=True) as draft:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
        for old in sorted(path.parent.glob("*.program"), key=os.path.getmtime)[:-_MOST_KEPT]:
            old.unlink()


def _call(function: Callable[..., Any], static: tuple[Any, ...], *arrays: Any) -> Any:
    return function(*static, *restored(arrays))


@cache
def _jitted(options: tuple[Any, ...]) -> Any:
    return jax.jit(_call, static_argnums=(0, 1), compiler_options=dict(options))


@paused_collector()
def _compile(function: Callable[..., Any], static: tuple[Any, ...], arrays: Any) -> Any:
    return _jitted(tuple(sweep_options().items())).lower(function, static, *arrays).compile()


def compiled(function: Callable[..., Any], static: tuple[Any, ...], *arrays: Any) -> Program:
    """Return `function(*static, *arrays)` as a compiled function of arrays like these.

    It comes from this process's memory, or else from the disk, or else from the compiler.
    """
    arrays = with_sorted_fields(arrays)
    build = partial(_compile, function, static, arrays)
    path = _path(function, static, arrays)
    if path is None:
        return Program(build())
    if path.name not in _loaded:
        if (executable := _read(path)) is not None:
            _loaded[path.name] = Program(executable, recompile=build)
        else:
            executable = build()
            _write(path, executable)
            _loaded[path.name] = Program(executable)
    return _loaded[path.name]
