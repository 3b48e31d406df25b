"""Draws of something a user reads, as an array, a table or a plot."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import InputError, as_names, require_known
from zoo.report.tables import Exportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _quantiles(draws: np.ndarray, shares: list[float]) -> np.ndarray:
    """Over the first two axes, without the NaNs. NumPy's `nanquantile` is ten times slower."""
    ordered = np.moveaxis(draws.reshape(-1, *draws.shape[2:]), 0, -1).astype(float, order="C")
    ordered.sort()
    last = np.maximum(np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) - 1, 0)
    places = last * np.array(shares)
    low, high = (
        np.take_along_axis(ordered, at(places).astype(int), -1) for at in (np.floor, np.ceil)
    )
    return np.moveaxis(low + places % 1 * (high - low), -1, 0)


def credible_band(draws: xr.DataArray, level: float) -> xr.Dataset:
    """The pointwise median and equal-tailed band."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.7, not {level!r}.")
    draws = draws.compute()
    template = draws.isel(chain=0, draw=0, drop=True)
    values = np.empty((3, *template.shape))
    for row in range(len(template)):  # a quantile copies its input, which may be very large
        values[:, row] = _quantiles(draws.data[:, :, row], [(1 - level) / 2, 0.5, (1 + level) / 2])
    names = ("lower", "median", "upper")
    return xr.Dataset({n: template.copy(data=v) for n, v in zip(names, values, strict=True)})


def report_overflow(
    draws: xr.DataArray,
    advice: str = "Ask for a shorter span, or difference any trends.",
    may_refuse: bool = True,
) -> None:
    """Bands leave out values that are NaN. Say so, and refuse if nothing would be left."""
    values = draws.to_numpy()
    is_lost = np.isnan(values.reshape(*draws.shape[:2], -1).max(axis=2))
    if may_refuse and is_lost.all() and np.isnan(values).all(axis=(0, 1)).any():
        raise InputError(f"Every draw of the {draws.name} explodes and overflows. {advice}")
    if lost := int(is_lost.sum()):
        warnings.warn(
            f"{lost} draws are so explosive that their {draws.name} overflows. Those values are "
            f"NaN, and the bands leave them out. {advice}",
            RuntimeWarning,
            stacklevel=4,
        )


def choose(draws: xr.DataArray, dim: str, names: Sequence[str] | None) -> xr.DataArray:
    if names is None:
        return draws
    chosen = as_names(f"the {dim}s to plot", names)
    if not chosen:
        raise InputError(f"Name at least one {dim} to plot.")
    require_known(dim, chosen, draws.get_index(dim))
    return draws.sel({dim: list(chosen)})


@dataclass(frozen=True, eq=False, repr=False)
class ByMode(Exportable):
    """A result that may carry the same result in a posterior's other modes."""

    other_modes: tuple[Any, ...] = field(default=(), kw_only=True)

    def by_mode(self) -> dict[str, Any]:
        """Each mode's result, under its label for a legend. A lone one has no label."""
        if not self.other_modes:
            return {"": self}
        return {f"mode {n}": own for n, own in enumerate((self, *self.other_modes), start=1)}

    def _beside_others(self, table_of: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        """The first mode's table, with further columns for each other mode."""
        first, *others = self.by_mode().items()
        tables = [table_of(own).add_suffix(f" ({label})") for label, own in others]
        return pd.concat([table_of(first[1]), *tables], axis=1) if others else table_of(self)


def joined_labels(*labels: object) -> str:
    """Join those that are not empty, for a legend."""
    return ", ".join(str(label) for label in labels if label != "")


@dataclass(frozen=True, eq=False, repr=False)
class Result(ByMode):
    """After maximum likelihood, `draws` holds any bootstrap replicates, or else the estimate."""

    draws: xr.DataArray
    estimate: xr.DataArray | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.draws.sizes.items())
        explosive = f", of which {self.explosive} draws are explosive" if self.explosive else ""
        return f"<{self.draws.name} ({sizes}){explosive}; see .draws, .to_frame() and .plot()>"

    @property
    def explosive(self) -> int:
        """How many draws have a root outside the unit circle, for results that depend on it."""
        return int(self.draws.attrs.get("explosive", 0))

    def band(self, level: float, draws: xr.DataArray | None = None) -> xr.Dataset:
        """Of all the draws, or of a selection from them."""
        band = credible_band(self.draws if draws is None else draws, level)
        if self.estimate is None:
            return band
        band = band.assign(estimate=self.estimate.reindex_like(band))
        return band if self.draws.sizes["draw"] > 1 else band[["estimate"]]

    def to_frame(self, level: float = 0.7) -> pd.DataFrame:
        """The columns lower, median, upper and any estimate, with a row for each element."""
        return self._beside_others(
            lambda own: own.band(level).reset_coords(drop=True).to_dataframe(self.draws.dims[2:])
        )


class Paths(Result):
    """Draws over (chain, draw, date, and a factor or a variable)."""

    def plot(self, names: Sequence[str] | None = None, *, level: float = 0.7) -> "Figure":
        from zoo.report import plots  # matplotlib is slow to import

        dim, name = str(self.draws.dims[-1]), str(self.draws.name)
        bands = {
            mode or name: own.band(level, choose(own.draws, dim, names))
            for mode, own in self.by_mode().items()
        }
        return plots.paths(bands, name.capitalize(), level)


class Responses(Result):
    """Draws over (chain, draw, horizon, variable, shock), and last any regime."""

    def minus(
        self, other: "Responses", *, shocks: tuple[str, str] | None = None, seed: int = 0
    ) -> "Responses":
        """The difference from another fit's responses, over what the two have in common.

        The fits are taken as independent, so their draws are paired at random. `shocks` names one
        shock of each, where the names differ.
        """
        if not isinstance(other, Responses):
            raise InputError("The other responses must be a result of irf().")
        if self.other_modes or other.other_modes:
            raise InputError("A fit has several modes. Take the responses of one of fit.modes().")
        if self.draws.attrs["period"] != other.draws.attrs["period"]:
            raise InputError(
                "The two fits' horizons are in different units. Use data of one frequency."
            )
        if shocks is not None and not (isinstance(shocks, list | tuple) and len(shocks) == 2):
            raise InputError('shocks must name one of each fit\'s, such as ("macro", "JLN").')

        def common(ours: xr.DataArray, theirs: xr.DataArray) -> Sequence[xr.DataArray]:
            if shocks is not None:
                ours, theirs = (
                    choose(ours, "shock", shocks[:1]),
                    choose(theirs, "shock", shocks[1:]),
                )
                theirs = theirs.assign_coords(shock=ours["shock"])
            return xr.align(ours, theirs, join="inner", exclude=["chain", "draw"])

        ours, theirs = common(self.draws, other.draws)
        if ours.dims != theirs.dims or not ours.size:
            raise InputError(
                "The two sets of responses share no variable, shock or regime. Name a shock of "
                "each with shocks=(ours, theirs)."
            )
        if (ours["in_percent"].to_numpy() != theirs["in_percent"].to_numpy()).any():
            raise InputError(
                "The two sets of responses are in different units. Use the same levels=."
            )
        larger = max(ours, theirs, key=lambda draws: draws.size)
        rng, count = np.random.default_rng(seed), larger.sizes["chain"] * larger.sizes["draw"]
        pools = (draws.to_numpy().reshape(-1, *draws.shape[2:]) for draws in (ours, theirs))
        first, second = (pool[rng.permutation(count) % len(pool)] for pool in pools)
        draws = larger.copy(data=(first - second).reshape(larger.shape))
        draws = draws.rename("difference in responses").assign_attrs(explosive=0)
        if self.estimate is None or other.estimate is None:
            return Responses(draws)
        estimates = common(self.estimate, other.estimate)
        return Responses(draws, estimate=estimates[0] - estimates[1])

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

        has_regimes = "regime" in self.draws.dims
        if has_regimes and shock is None:
            shock = self.draws.get_index("shock")[0]
        bands = {}
        for mode, own in self.by_mode().items():
            draws = choose(own.draws, "variable", variables)
            band = own.band(level, choose(draws, "shock", None if shock is None else [shock]))
            if has_regimes:
                for m in band.get_index("regime"):
                    bands[joined_labels(f"regime {m}", mode)] = band.sel(shock=shock, regime=m)
            else:
                bands |= {
                    joined_labels(s, mode): band.sel(shock=s) for s in band.get_index("shock")
                }
        subject = "Responses" if self.draws.name == "response" else "Difference in responses"
        return plots.responses(bands, shock, self.draws.attrs["period"], level, subject)


@dataclass(frozen=True, eq=False, repr=False)
class Classification(ByMode):
    """`draws` is (chain, draw, date, variable, factor): true where the variable is in the block."""

    draws: xr.DataArray

    def __repr__(self) -> str:
        shares = self.draws.mean(["chain", "draw", "date"]).to_pandas().round(2)
        return f"Share of dates in each block\n{shares}"

    def to_frame(self) -> pd.DataFrame:
        """Posterior probabilities, with a row a date and variable, and a column a block."""
        return self._beside_others(
            lambda own: own.draws.mean(["chain", "draw"]).to_series().unstack("factor", sort=False)
        )

    def plot(self, variables: Sequence[str] | None = None) -> "Figure":
        from zoo.report import plots

        first, *others = (
            choose(own.draws, "variable", variables).mean(["chain", "draw"])
            for own in self.by_mode().values()
        )
        return plots.probabilities(first, other_modes=others)


class Outliers(Result):
    """Draws over (chain, draw, date, variable): what each shock's sd is multiplied by."""

    @property
    def probabilities(self) -> xr.DataArray:
        return (self.draws > 1).mean(["chain", "draw"])

    def to_frame(self, level: float = 0.7) -> pd.DataFrame:
        """The scale's band, and the probability that it is above 1."""
        return super().to_frame(level).assign(probability=self.probabilities.to_series())

    def plot(self, variables: Sequence[str] | None = None) -> "Figure":
        from zoo.report import plots

        band = choose(self.probabilities, "variable", variables).to_dataset(name="probability")
        return plots.on_unit_interval(plots.paths({"": band}, "Outliers", None))
