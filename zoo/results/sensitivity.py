"""Which results rest on which prior."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from zoo.data.panel import Panel
from zoo.errors import InputError, as_names, require_known
from zoo.plotting.tables import Exportable
from zoo.results.wording import in_words, names_of
from zoo.sampling.shifts import BATCHES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANGES = {"halved": 0.5, "doubled": 2.0}
WEIGHTS = "weights"
REFIT = "refit"
POOR_REFIT = "refit (not usable)"
SLOPE = "slope"
LEVEL = 0.7
# Kallioinen et al. (2023) flag a change of about this size in a Normal's mean.
THRESHOLD = 0.3
_FALSE_ALARMS = 0.05  # the chance that Monte Carlo error alone flags anything
_BARELY_NARROWED = 0.9
_PATHS = ("uncertainty", "classification", "regime")
_PATH_SHARE = 0.05  # of a path's values that must move; its first date follows its start's prior
_KINDS = {
    "response": "the responses",
    "uncertainty": "the uncertainty paths",
    "classification": "the classification",
    "regime": "the regimes",
}


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity(Exportable):
    """A prior sensitivity analysis says which results move when a prior is rescaled.

    `fit.sensitivity()` returns one. Print it for the finding in words, and the table.

    Attributes:
        shifts: A Dataset with the `shift` of the posterior mean, in posterior standard deviations,
            and its Monte Carlo `error`, by site, change and quantity. It also has the `method`, by
            site and change.
        widths: The width of each site's posterior over that of its prior.
        left_out: The reason why each of the other sites was not examined.
        bands: A function from a site to the bands of the responses under each of its priors.
        period: The unit of the horizons, such as "quarters".
    """

    shifts: xr.Dataset
    widths: Mapping[str, float]
    left_out: Mapping[str, str]
    bands: Callable[[str], dict[str, xr.Dataset]]
    period: str
    _data: Panel | None = None  # for names in words

    @cached_property
    def _table(self) -> pd.DataFrame:
        """Return a row for each site, change and quantity, the most significant shifts first."""
        table = self.shifts[["shift", "error"]].to_dataframe().reset_index()
        critical = -stdtrit(BATCHES - 1, _FALSE_ALARMS / (2 * max(len(table), 1)))
        size = table["shift"].abs()
        table["kind"] = [label.partition("[")[0] for label in table["quantity"]]
        is_large = size >= THRESHOLD
        share = is_large.groupby([table[key] for key in ("site", "change", "kind")]).transform(
            "mean"
        )
        counts = ~table["kind"].isin(_PATHS) | (share >= _PATH_SHARE)
        table["flagged"] = is_large & counts & (size > critical * table["error"])
        table["is_rough"] = critical * table["error"] >= THRESHOLD
        # The largest of thousands of noisy shifts would be mostly noise.
        order = np.lexsort([critical * table["error"] - size, ~table["flagged"]])
        return table.iloc[order]

    @property
    def flagged(self) -> list[str]:
        """List the sites whose prior moves a reported result, the strongest first."""
        return list(self._table["site"][self._table["flagged"]].unique())

    @property
    def undecided(self) -> list[str]:
        """List the sites that are not flagged, but whose shifts are too noisy to clear them."""
        rough = self._table["site"][self._table["is_rough"]].unique()
        return [site for site in rough if site not in self.flagged]

    @property
    def finding(self) -> str:
        """Say in one sentence which results rest on which prior."""
        found = self._table[self._table["flagged"]].drop_duplicates(["kind", "site"])
        parts = []
        for kind, rows in found.groupby("kind", sort=False):
            named = (f"{row.site} ({abs(row.shift):.1f} sd)" for row in rows.itertuples())
            parts.append(f"{_KINDS.get(kind, kind)} on {_listed(named)}")
        change = "when a prior's scale is halved or doubled"
        text = f"No reported result was seen to move {change}"
        if parts:
            text = f"Some results rest on a prior, since they move {change}: {'; '.join(parts)}"
        if self.undecided:
            text += f"; the draws cannot tell for {_listed(self.undecided)}, which may matter more"
        return f"{text}."

    def to_frame(self, *, quantities: bool = False) -> pd.DataFrame:
        """Tabulate how far the results move under each change of prior.

        Args:
            quantities: Whether to list every shift, rather than each site's most significant one.

        Returns:
            A row for each site, or with `quantities=True` for each site, change and quantity.
        """
        table = self._table.drop(columns=["kind", "is_rough"])
        if quantities:
            return table.set_index(["site", "change", "quantity"]).sort_index()
        table = table.drop_duplicates("site").set_index("site")
        methods = self.shifts["method"].to_series()
        table["method"] = [methods[site, change] for site, change in table["change"].items()]
        table["posterior over prior width"] = pd.Series(self.widths, dtype=float)
        return table

    def plot(
        self,
        site: str | None = None,
        variables: Iterable[str] | None = None,
        *,
        shock: str | None = None,
    ) -> "Figure":
        """Plot the responses to one shock as the scale of a site's prior is halved and doubled.

        Args:
            site: The site whose prior changes; by default, the one that moves a response most
                significantly.
            variables: The variables to show; by default, all of them.
            shock: The shock to show; by default, that of the response which the site moves most
                significantly.

        Returns:
            The matplotlib figure.
        """
        from zoo.plotting import plots  # matplotlib is slow to import

        rows = self._table[self._table["kind"] == "response"]
        if rows.empty:
            raise InputError("There are no responses to plot: keep= left out sites that they need.")
        site = rows["site"].iloc[0] if site is None else site
        require_known("site", [site], rows["site"].unique())
        bands = self.bands(site)
        first = next(iter(bands.values()))
        shocks = list(first.get_index("shock"))
        names = list(first.get_index("variable"))
        if shock is None:
            label = rows["quantity"][rows["site"] == site].iloc[0]
            label = label.rpartition(", ")[0] + "]" if "regime" in first.dims else label
            shock = next(name for name in shocks if label.endswith(f", {name}]"))
        require_known("shock", [shock], shocks)
        shown: Any = names if variables is None else list(as_names("variables", variables))
        require_known("variable", shown, names)
        chosen = {label: band.sel(shock=shock, variable=shown) for label, band in bands.items()}
        if "regime" in first.dims:
            chosen = {
                f"{label}, regime {regime}": band.sel(regime=regime)
                for regime in first.get_index("regime")
                for label, band in chosen.items()
            }
        chosen = {label: in_words(band, self._data) for label, band in chosen.items()}
        return plots.responses(chosen, str(names_of([shock], self._data)[0]), self.period, LEVEL)

    def __repr__(self) -> str:
        lines = [self.finding, self.to_frame().round(2).to_string()]
        if barely := [site for site, width in self.widths.items() if width > _BARELY_NARROWED]:
            lines.append(
                f"The data have barely narrowed the prior of {_listed(barely)}, so a much wider "
                "one may matter even where doubling it does not."
            )
        is_poor = (self.shifts["method"] == POOR_REFIT).any("change").to_series()
        if is_poor.any():
            lines.append(
                f"A refit for {_listed(is_poor.index[is_poor])} is not usable, so its shifts and "
                "bands are rough. Raise draws=."
            )
        lines += [f"{site} was not examined: {reason}." for site, reason in self.left_out.items()]
        return "\n".join(lines)
