"""All that a fitted model answers to, whether it was sampled or maximised."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
import xarray as xr

from zoo.data.exclusions import is_excluded
from zoo.data.panel import Panel
from zoo.data.stand_ins import with_stand_ins
from zoo.errors import InputError, require_count
from zoo.fits.gap_results import GapResults
from zoo.models.base import Model
from zoo.models.registry import saved_name
from zoo.results.base import report_overflow
from zoo.results.checks import PredictiveCheck, simulated_statistics
from zoo.results.sensitivity import Sensitivity
from zoo.runtime.files import FilePath
from zoo.runtime.memory import require_memory
from zoo.sampling.model_function import SERIES
from zoo.storage import files, schemes
from zoo.storage.encoding import unsaved_priors
from zoo.storage.runs import Parts
from zoo.structural.draws import kept_sites
from zoo.structural.forecast_frame import GivenPaths


def contents_of(model: Model, panel: Panel, parts: Parts) -> files.Contents:
    """Return all that a saved file holds."""
    return files.Contents(saved_name(type(model)), model.arguments(), panel, *parts)


def predictive_check(
    model: Model, panel: Panel, draws: xr.Dataset | None, count: int, seed: int
) -> PredictiveCheck:
    """Latent paths are always drawn afresh. Without `draws`, so are the parameters."""
    require_count("replicates", count, 2)
    require_count("seed", seed, 0)
    with jax.enable_x64(True):
        target = model.target(panel)
        shapes = target.shapes()
    frame = panel.frame
    labels = model.labels(frame)
    # A latent path is drawn afresh, and so is a gap or an excluded outcome.
    dated = {"date", "gap", "dropped_date"}
    undated = [
        site
        for site, like in shapes.items()
        if site != SERIES
        and (site in target.priors or not dated & {*labels.dims_of(site, like.shape)})
    ]
    given = {}
    if draws is not None:
        total = draws.sizes["chain"] * draws.sizes["draw"]
        chosen = np.divmod(np.arange(count) * total // count, draws.sizes["draw"])
        sites = kept_sites(draws, undated)
        require_memory("replicates", count, count * sum(v[0, 0].size for v in sites.values()))
        given = {site: values[chosen] for site, values in sites.items()}
    series = frame[model.series_names(frame)].copy()
    series.loc[is_excluded(frame, model.exclude)] = np.nan
    series = series.iloc[model.lags :]
    series[panel.lower_frequency] = with_stand_ins(panel)[panel.lower_frequency]
    statistics, observed = simulated_statistics(target, series, given, count, seed)
    # The statistics compare one date with the next, which a series of a lower frequency lacks.
    statistics, observed = (
        own.drop_sel(variable=panel.lower_frequency) for own in (statistics, observed)
    )
    statistics = statistics.rename(
        "prior predictive check" if draws is None else "predictive check"
    )
    report_overflow(statistics, "Tighter priors on the coefficients would rule that out.")
    return PredictiveCheck(statistics, observed, _data=panel)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseFit(GapResults):
    def predictive_check(self, replicates: int = 200, *, seed: int = 0) -> PredictiveCheck:
        """Compare the data with data sets that the fitted model simulates.

        Args:
            replicates: The number of data sets to simulate.
            seed: The same seed gives the same result.

        Returns:
            The statistics of each simulated data set, and those of the data.
        """
        return predictive_check(self.model, self.data, self._draws, replicates, seed)

    def briefing(
        self,
        path: FilePath,
        *,
        series: str | Sequence[str] | None = None,
        horizon: int | None = None,
        title: str | None = None,
        regressors: GivenPaths | None = None,
    ) -> None:
        """Write one HTML page that says how high uncertainty is, and what lies ahead.

        Args:
            path: The file to write.
            series: The series to forecast; by default, the model's first six. The sentences and
                the fan chart are about the first.
            horizon: The number of dates to look ahead; by default, a year.
            title: The heading of the page.
            regressors: The future path of each of the model's regressors, as in `forecast`.
        """
        from zoo.fits.briefing.writing import write_briefing  # matplotlib is slow to import

        write_briefing(self, path, series, horizon, title, regressors)

    def report(
        self,
        path: FilePath,
        *,
        recessions: bool | None = None,
        title: str | None = None,
        horizon: int | None = None,
        sections: Sequence[str] | None = None,
    ) -> None:
        """Write one HTML page with the verdict, the results, and last how they were estimated.

        Args:
            path: The file to write.
            recessions: Whether to shade the NBER's recessions; by default, for a US Panel.
            title: The heading of the page; by default, the model's name.
            horizon: The last horizon of the responses and the variance decomposition; by default,
                48 months or 16 quarters.
            sections: The headings to show, in order, such as `["Uncertainty", "Responses"]`; by
                default, all that apply. The verdict is always shown.
        """
        from zoo.fits.report import write_report  # matplotlib is slow to import

        write_report(self, path, recessions, title, horizon, sections)

    @cached_property
    def _rough_sensitivity(self) -> Sensitivity | InputError | None:
        """What usable draws tell of their priors with no refit, or why they cannot tell."""
        if not (hasattr(self, "sensitivity") and self.mixing.usable):  # type: ignore[attr-defined]
            return None
        try:
            return self.sensitivity(refit=False)
        except InputError as error:
            return error

    def save(self, path: FilePath) -> None:
        """Write a NetCDF file that `zoo.load` opens.

        Args:
            path: The file to write. If that fails, an earlier file stays whole.
        """
        files.write(path, self.contents())
        if sites := unsaved_priors(self.model):
            warnings.warn(
                f"The priors of {sites} are code, which is not saved. To extend or refit, give "
                "them again: zoo.load(path, priors=...).",
                stacklevel=2,
            )
        scheme = None if self.identified is None else self.identified.scheme
        if scheme is not None and schemes.storable(scheme) is None:
            warnings.warn(
                f"This {type(scheme).__name__} is or holds code, which is not saved. Its results "
                "will load. To change the loaded fit's draws, call identify(scheme) on it first.",
                stacklevel=2,
            )

    def contents(self) -> files.Contents:
        """Return all that a saved file holds."""
        return contents_of(self.model, self.data, self._contents())

    @abstractmethod
    def _contents(self) -> Parts:
        """The draws, the other groups and the details of a saved fit."""

    def _explosive_notes(self) -> Iterator[str]:
        if not self._has_responses:
            return
        count = int(self._explosive.sum())
        total = self._explosive.size
        if count:
            subject = f"{count} of {total} draws are" if total > 1 else "The estimate is"
            way = ", and stable() does not" if hasattr(self, "stable") else ""
            yield (
                f"{subject} explosive, with a root outside the unit circle. Results keep them{way}."
            )
