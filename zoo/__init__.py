"""Vector autoregressions that measure uncertainty and its effects, on JAX.

`__init__.pyi` lists the public names. Each is imported on first use, so reading data needs no JAX.
"""

import lazy_loader

from zoo.runtime.collector import paused_collector as _paused_collector

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _paused_collector()(_load)
