"""Draws of something a user reads, as an array, a table or a plot."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import InputError, as_names, require_known

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def credible_band(draws: xr.DataArray, level: float) -> xr.Dataset:
    """The pointwise median and equal-tailed band."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.7, not {level!r}.")
    template = draws.isel(chain=0, draw=0, drop=True)
    values = np.empty((3, *template.shape))
    for row in range(len(template)):  # a quantile copies its input, which may be very large
        sample = draws.data[:, :, row]
        quantile = np.nanquantile if np.isnan(sample).any() else np.quantile
        values[:, row] = quantile(sample, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=(0, 1))
    names = ("lower", "median", "upper")
    return xr.Dataset({n: template.copy(data=v) for n, v in zip(names, values, strict=True)})


def choose(draws: xr.DataArray, dim: str, names: Sequence[str] | None) -> xr.DataArray:
    if names is None:
        return draws
    chosen = as_names(f"the {dim}s to plot", names)
    if not chosen:
        raise InputError(f"Name at least one {dim} to plot.")
    require_known(dim, chosen, draws.get_index(dim))
    return draws.sel({dim: list(chosen)})


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """After maximum likelihood, `draws` holds any bootstrap replicates, or else the estimate."""

    draws: xr.DataArray
    estimate: xr.DataArray | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.draws.sizes.items())
        return f"<{self.draws.name} ({sizes}); see .draws, .to_frame() and .plot()>"

    def band(self, level: float, draws: xr.DataArray | None = None) -> xr.Dataset:
        """Of all the draws, or of a selection from them."""
        band = credible_band(self.draws if draws is None else draws, level)
        if self.estimate is None:
            return band
        band = band.assign(estimate=self.estimate.reindex_like(band))
        return band if self.draws.sizes["draw"] > 1 else band[["estimate"]]

    def to_frame(self, level: float = 0.7) -> pd.DataFrame:
        """The columns lower, median, upper and any estimate, with a row for each element."""
        return self.band(level).reset_coords(drop=True).to_dataframe(self.draws.dims[2:])


class Paths(Result):
    """Draws over (chain, draw, date, and a factor or a variable)."""

    def plot(self, names: Sequence[str] | None = None, *, level: float = 0.7) -> "Figure":
        from zoo.report import plots  # matplotlib is slow to import

        draws = choose(self.draws, str(self.draws.dims[-1]), names)
        name = str(self.draws.name)
        return plots.paths({name: self.band(level, draws)}, name.capitalize(), level)


class Responses(Result):
    """Draws over (chain, draw, horizon, variable, shock), and last any regime."""

    def plot(
        self,
        variables: Sequence[str] | None = None,
        *,
        shock: str | None = None,
        level: float = 0.7,
    ) -> "Figure":
        """A panel for each variable, with every shock overlaid unless one is named.

        If there are regimes, they are overlaid instead, by default for the first shock.
        """
        from zoo.report import plots

        draws = choose(self.draws, "variable", variables)
        if "regime" in draws.dims and shock is None:
            shock = draws.get_index("shock")[0]
        band = self.band(level, choose(draws, "shock", None if shock is None else [shock]))
        if "regime" in draws.dims:
            regimes = band.get_index("regime")
            bands = {f"regime {m}": band.sel(shock=shock, regime=m) for m in regimes}
        else:
            bands = {name: band.sel(shock=name) for name in band.get_index("shock")}
        return plots.responses(bands, shock, self.draws.attrs["period"], level)


@dataclass(frozen=True, eq=False, repr=False)
class Classification:
    """`draws` is (chain, draw, date, variable, factor): true where the variable is in the block."""

    draws: xr.DataArray

    def __repr__(self) -> str:
        shares = self.draws.mean(["chain", "draw", "date"]).to_pandas().round(2)
        return f"Share of dates in each block\n{shares}"

    def to_frame(self) -> pd.DataFrame:
        """Posterior probabilities, with a row a date and variable, and a column a block."""
        probabilities = self.draws.mean(["chain", "draw"])
        return probabilities.to_series().unstack("factor", sort=False)

    def plot(self, variables: Sequence[str] | None = None) -> "Figure":
        from zoo.report import plots

        return plots.probabilities(
            choose(self.draws, "variable", variables).mean(["chain", "draw"])
        )
