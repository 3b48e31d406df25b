"""The cost of a sweep on dhk42, with two chains running. Keep the machine quiet.

python benchmarks/paper_sweep.py --data-dir DATA
"""

import warnings
from pathlib import Path

import typer

import zoo


def main(data_dir: Path | None = None, warmup: int = 100, draws: int = 100) -> None:
    """The paper's sampler under the paper's horseshoe."""
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    panel = zoo.datasets.load("dhk42", data_dir)
    model = zoo.OrderInvariantVAR(panel.blocks, 6, unclassified=panel.unclassified, horseshoe=True)
    fit = zoo.fit(model, panel, sampler="paper", warmup=warmup, draws=draws, chains=2)
    print(fit.sample_stats.mean().to_pandas().round(2).to_string())
    print(f"{fit.seconds['sampling'] / (warmup + draws):.3f} s a sweep")


if __name__ == "__main__":
    typer.run(main)
