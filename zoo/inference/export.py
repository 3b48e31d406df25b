"""The one place that knows ArviZ, whose container changed between 0.x and 1.x."""

from typing import Any

import xarray as xr


def to_arviz(**groups: xr.Dataset) -> Any:
    import arviz  # slow to import

    if int(arviz.__version__.partition(".")[0]) == 0:
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
