"""Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021), and the verdict they give.

ArviZ takes one quantity at a time, and a fit has tens of thousands; this ranks them in batches.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

_BATCH_VALUES = 2**20

# level: (share of reported quantities, largest R-hat, smallest bulk ESS)
_STANDARDS = {"converged": (0.99, 1.01, 400), "usable": (0.95, 1.05, 100)}
_FAR_APART = 1.3  # the R-hat of two chains about 1.5 sds apart


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """(quantity, chain, draw) to the normal scores of the ranks, as (chain, draw, quantity)."""
    ranks = rankdata(values.reshape(len(values), -1), axis=1)
    scores = ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4))
    return np.moveaxis(scores.reshape(values.shape), 0, -1)


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column of (chain, draw, quantity); NaN where it cannot be judged."""
    chains, length, size = draws.shape
    rhat, ess = np.full((2, size), np.nan)
    half, batch = length // 2, max(1, _BATCH_VALUES // (chains * length))
    for start in range(0, size if half >= 2 else 0, batch):
        columns = slice(start, start + batch)
        split = np.concatenate([draws[:, :half, columns], draws[:, -half:, columns]])
        split = np.ascontiguousarray(np.moveaxis(split, -1, 0), dtype=float)
        folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
        bulk = _normal_scores(split)
        with np.errstate(all="ignore"):
            rhat[columns] = np.fmax(gelman_rubin(bulk), gelman_rubin(_normal_scores(folded)))
            correlation_time = chains * length / effective_sample_size(bulk)
        # Stan's cap, for antithetic chains whose estimate is unstable.
        ess[columns] = chains * length / np.maximum(correlation_time, 1 / np.log10(chains * length))
    return rhat, ess


def element_labels(name: str, draws: xr.DataArray) -> list[str]:
    """Such as "factors[2008-10-01, macro]", in the order of the flattened elements."""
    axes = [draws.get_index(dim).astype(str) for dim in draws.dims[2:]]
    if not axes:
        return [name]
    return [f"{name}[{', '.join(labels)}]" for labels in pd.MultiIndex.from_product(axes)]


def mixing_table(
    quantities: Mapping[str, xr.DataArray], moments: bool = False, constants: bool = False
) -> pd.DataFrame:
    """A row for each element of arrays that start with (chain, draw).

    A response fixed at zero, or a state that no chain doubts, has nothing to converge to. Such
    `constants` are left out unless asked for.
    """
    tables = []
    for name, array in quantities.items():
        draws = array.to_numpy().reshape(*array.shape[:2], -1)
        rhat, ess = rhat_and_ess(draws)
        columns = _moments(draws) if moments else {}
        table = pd.DataFrame(
            columns | {"ess_bulk": ess, "r_hat": rhat}, element_labels(name, array)
        )
        varies = draws.min(axis=(0, 1)) != draws.max(axis=(0, 1))
        tables.append(table if constants else table[varies])
    return pd.concat(tables) if tables else pd.DataFrame({"ess_bulk": [], "r_hat": []})


def _moments(draws: np.ndarray) -> dict[str, np.ndarray]:
    draws = draws.view(np.int8) if draws.dtype == bool else draws
    low, median, high = np.quantile(draws, [0.15, 0.5, 0.85], axis=(0, 1))
    mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
    return {"mean": mean, "sd": sd, "15%": low, "50%": median, "85%": high}


def mode_notes(posterior: xr.Dataset, mixing: pd.DataFrame) -> Iterator[str]:
    """Among the worst parameters, one on which the chains differ though each alone is usable."""
    _, largest_rhat, smallest_ess = _STANDARDS["usable"]
    for label in mixing["r_hat"][mixing["r_hat"] > _FAR_APART].nlargest(20).index:
        array = posterior[site := label.partition("[")[0]]
        column = element_labels(site, array).index(label)
        chains = array.to_numpy().reshape(*array.shape[:2], -1)[..., column]
        rhat, ess = rhat_and_ess(chains.T[None])
        if np.all((rhat <= largest_rhat) & (ess >= smallest_ess)):
            means = ", ".join(f"{mean:.3g}" for mean in chains.mean(axis=1))
            yield (
                f"Each chain has settled, but in a place of its own: their means of {label} are "
                f"{means}. The posterior may have several modes, and then more draws will not "
                "help. Compare fits from other seeds."
            )
            return


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis:
    """Whether a fit can be trusted. Print it for the verdict in words."""

    reported: pd.DataFrame
    parameters: pd.DataFrame
    chains: int
    seconds: float
    problems: tuple[str, ...] = ()  # with the model rather than the sampler
    notes: tuple[str, ...] = ()

    def _passes(self, level: str) -> pd.Series:
        _, rhat, ess = _STANDARDS[level]
        return (self.reported["r_hat"] <= rhat) & (self.reported["ess_bulk"] >= ess)

    def _share_meeting(self, level: str) -> float:
        return float(self._passes(level).mean()) if len(self.reported) else 0.0

    def _meets(self, level: str) -> bool:
        return self.chains >= 2 and self._share_meeting(level) >= _STANDARDS[level][0]

    @property
    def converged(self) -> bool:
        return self._meets("converged")

    @property
    def usable(self) -> bool:
        return self._meets("usable")

    @property
    def status(self) -> str:
        return "converged" if self.converged else "usable" if self.usable else "not converged"

    @property
    def efficiency(self) -> float:
        """The 5th percentile of the reported quantities' bulk ESS, per second of wall time."""
        return float(self.reported["ess_bulk"].fillna(0).quantile(0.05)) / self.seconds

    @property
    def verdict(self) -> str:
        return " ".join([self._mixing_verdict(), *self.problems])

    def _mixing_verdict(self) -> str:
        if self.converged:
            return "Converged: the chains agree, and the bands can be reported."
        if self.usable:
            return (
                "Usable, but not converged: the broad picture holds, but the edges of the bands "
                "may move. Raise draws or thin before reporting them."
            )
        if self.reported.empty:
            return "Not checked: keep= left out the sites behind every reported quantity."
        if self.chains < 2:
            return "Not checked: one chain cannot show convergence. Use chains=2 or more."
        return "Not converged: do not rely on these results. Raise warmup, and draws or thin."

    def __repr__(self) -> str:
        lines = [self.verdict]
        if not self.reported.empty:
            lines.append(f"Of {len(self.reported):,} reported quantities:")
            for level, (share, rhat, ess) in reversed(_STANDARDS.items()):
                lines.append(
                    f"  {self._share_meeting(level):.1%} have R-hat <= {rhat} and bulk ESS >= "
                    f"{ess} ({level} needs {share:.0%})"
                )
                # One numerous kind must not hide another that mixes badly.
                kinds = self._passes(level).groupby(lambda name: name.split("[")[0], sort=False)
                lines.append("    " + ", ".join(f"{k} {s:.1%}" for k, s in kinds.mean().items()))
            low, median = self.reported["ess_bulk"].quantile([0.05, 0.5])
            lines.append(
                f"  bulk ESS: median {median:.0f}, 5th percentile {low:.0f} "
                f"({self.efficiency:.3g} a second over {self.seconds:.0f} s)"
            )
        for kind, table in (("reported quantity", self.reported), ("parameter", self.parameters)):
            if not table.empty:
                rhat_of, ess_of = table["r_hat"].fillna(np.inf), table["ess_bulk"].fillna(0)
                lines.append(
                    f"Worst {kind}: R-hat {rhat_of.max():#.4g} for {rhat_of.idxmax()}; "
                    f"bulk ESS {ess_of.min():.0f} for {ess_of.idxmin()}"
                )
        return "\n".join([*lines, *self.notes])
