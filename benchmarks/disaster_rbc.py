"""Solving and simulating panel (c)'s economy, with compilation. Keep the machine quiet.

python benchmarks/disaster_rbc.py
"""

import resource
import time

import zoo


def main() -> None:
    began = time.perf_counter()
    solution = zoo.DisasterRBC(["disaster", "technology", "technology_volatility"]).solve()
    solved = time.perf_counter()
    solution.simulate(10**6)
    print(f"{solution}: {solved - began:.1f} s")
    print(f"A million periods: {time.perf_counter() - solved:.1f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
