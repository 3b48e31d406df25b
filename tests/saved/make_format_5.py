"""Write the fixtures of format 5. Run it only with the release that introduced that format."""

import warnings
from dataclasses import replace
from pathlib import Path

import zoo
from zoo.sampling.course import Search

FOLDER = Path(__file__).parent
NAMES = ["common-volatility", "order-invariant", "endogenous", "markov-switching", "recursive"]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in [*NAMES, "heteroskedastic", "smooth-transition"]:
        zoo.load(FOLDER / f"format-4-{name}.nc").save(FOLDER / f"format-5-{name}.nc")
    old = zoo.load(FOLDER / "format-3-recursive.nc")
    many = zoo.fit(old.model, old.data, warmup=10, draws=4, chains=32, progress=False)
    many = replace(many, search=Search(seed=0, total=32, starts=32, superchains=8))
    many.save(FOLDER / "format-5-many-chains.nc")
