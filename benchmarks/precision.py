"""Each model in float32 against float64, on a real panel.

python -m benchmarks.precision --data-dir DATA
"""

import argparse
import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import zoo
from benchmarks.cases import MODELS, Case, as_in_b1e26c4
from benchmarks.tables import rewrite

_PROBLEMS: dict[str, Callable[[], Case]] = MODELS | {
    "Common volatility": partial(as_in_b1e26c4, "us8"),
    "Order invariant": partial(as_in_b1e26c4, "us8-invariant"),
}
_LENGTHS: dict[str, Any] = dict(warmup=500, draws=1000, thin=2, progress=False)


def compared(model: zoo.Model, panel: zoo.Panel) -> dict[str, str]:
    """Compare the reported quantities of two fits that differ in precision and random numbers."""
    double = zoo.fit(model, panel, **_LENGTHS).diagnose(parameters=False)
    try:
        single = zoo.fit(model, panel, precision="float32", **_LENGTHS).diagnose(parameters=False)
    except zoo.SamplingError:
        return {"float64": double.status, "float32": "refused"}
    first, second = double.reported.align(single.reported, join="inner")
    widths = [own["85%"] - own["15%"] for own in (first, second)]
    # A median's error is 1.25 times a mean's, and a 70% band spans 2.07 sds.
    variances = [
        (0.6 * width) ** 2 / own["ess_bulk"]
        for width, own in zip(widths, (first, second), strict=True)
    ]
    has_band = widths[0] > 0
    gaps = (first["50%"] - second["50%"]).abs()[has_band]
    scores = gaps / np.sqrt(sum(variances))[has_band]
    ratios = (widths[1] / widths[0])[has_band].quantile([0.05, 0.95])
    return {
        "float64": double.status,
        "float32": single.status,
        "Gap in errors": f"{np.sqrt((scores**2).mean()):.1f}",
        "Largest gap, of the band": f"{(gaps / widths[0][has_band]).max():.0%}",
        "Width of bands": " to ".join(f"{ratio:.2f}" for ratio in ratios),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True)
    os.environ["ZOO_DATA_DIR"] = parser.parse_args().data_dir
    warnings.simplefilter("ignore")
    rows = {}
    for name, case in _PROBLEMS.items():
        rows[name] = compared(*case())
        print(name, rows[name], flush=True)
    table = pd.DataFrame.from_dict(rows, "index").fillna("").rename_axis("Model")
    rewrite("accelerators", "precision", table)


if __name__ == "__main__":
    main()
