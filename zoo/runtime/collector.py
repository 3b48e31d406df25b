"""A pause in the collection of garbage, for work that makes many objects and frees few."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused_collector() -> Iterator[None]:
    """Pause Python's collector of cycles, which would search every new object many times over.

    That is a third of the time that JAX and its companions take to import and to trace.
    """
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            if not gc.get_freeze_count():
                # This makes every object old at once, which spares the two searches of the young.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
