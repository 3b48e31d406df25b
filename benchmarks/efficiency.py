"""The efficiency of "auto" over "paper" on ccm30, within one run. Keep the machine quiet.

python benchmarks/efficiency.py --data-dir DATA
"""

import warnings
from pathlib import Path

import pandas as pd
import typer

import zoo


def measure(panel: zoo.Panel, sampler: str, warmup: int, sweeps: int) -> dict[str, object]:
    model = zoo.CommonVolatilityVAR(panel.blocks, lags=6)
    thin = max(1, sweeps // 1000)
    fit = zoo.fit(model, panel, sampler=sampler, warmup=warmup, draws=sweeps // thin, thin=thin)
    diagnosis = fit.diagnose()
    print(f"{sampler}\n{diagnosis}\n")
    return {
        "compiling (s)": round(fit.seconds["compiling"]),
        "sampling (s)": round(fit.seconds["sampling"]),
        "sweep (ms)": round(1000 * fit.seconds["sampling"] / (warmup + sweeps)),
        "usable": diagnosis.usable,
        "efficiency": diagnosis.efficiency,
    }


def main(
    data_dir: Path | None = None,
    warmup: int = 500,
    auto_sweeps: int = 2500,
    paper_sweeps: int = 700,
) -> None:
    """The default lengths give the two samplers about the same time."""
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    panel = zoo.datasets.load("ccm30", data_dir)
    lengths = {"auto": auto_sweeps, "paper": paper_sweeps}
    table = pd.DataFrame({name: measure(panel, name, warmup, n) for name, n in lengths.items()})
    print(table.T.to_string())
    auto, paper = table.loc["efficiency"]
    print(f"\nauto has {auto / paper:.0f} times the efficiency of paper.")
    if not table.loc["usable", "paper"]:
        print("paper has not mixed, so its ESS is rough and so is the ratio.")


if __name__ == "__main__":
    typer.run(main)
