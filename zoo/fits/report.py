"""What goes into a fit's report."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from zoo.data.design import REGRESSORS
from zoo.data.frequencies import FREQUENCIES
from zoo.data.indexes import is_dated
from zoo.errors import InputError, NotApplicable, as_names, require_count, require_known
from zoo.fits.trust import full_diagnosis, modes_of
from zoo.plotting import page, plots
from zoo.plotting.page import Picture, Section
from zoo.runtime.collector import paused_collector
from zoo.runtime.files import FilePath, replacing

_MOST_SHOCKS = 8
_MOST_PARAMETERS = 200
_MOST_DRAWS = 500  # behind a picture that is costly for each draw
_COSTLY = (
    "Variance decomposition",
    "Historical decomposition",
    "Shocks",
    "Volatility",
    "Identification",
    "Residuals",
)
_SHOWN_IF_USED = (
    "trend",
    "seasonal",
    "regressors",
    "regressor_lags",
    "block_exogenous",
    "omit_lags",
)


def _listed(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_listed(members)}" for name, members in value.items())
    return (", ".join(map(str, value)) or "none") if isinstance(value, list | tuple) else str(value)


def _specification(fit: Any) -> Section:
    model = fit.model
    frame = fit.data.frame
    rows: dict[str, Any] = {
        "series": list(model.series_names(frame)),
        "sample": f"{frame.index[0]} to {frame.index[-1]}, {len(frame)} {fit.data.period}",
    }
    rows |= {name: value for name, value in model.arguments().items() if name != "priors"}
    for name in _SHOWN_IF_USED:
        rows[name] = rows[name] or None
    values = {name: _listed(value) for name, value in rows.items() if value is not None}
    return Section("Specification", table=pd.Series(values).to_frame("value"))


def _scheme(fit: Any) -> Iterator[Section]:
    modes = (fit, *getattr(fit, "other_modes", ()))
    for number, mode in enumerate(modes if fit.identified else (), start=1):
        own = mode.identified
        title = "Identifying scheme" + (f", mode {number}" if len(modes) > 1 else "")
        note = " ".join([own.description, *own.problems, own.coverage, *own.notes])
        yield Section(title, note, own.to_frame() if own.statistics else None)


def _priors(fit: Any) -> Section:
    if not hasattr(fit, "posterior"):
        return Section("Priors", "Maximum likelihood uses none.")
    try:
        table = fit.priors.to_frame()
    except InputError as error:
        return Section("Priors", f"Not available. {error}")
    others = [site for site in fit.plan.sites if site not in table.index]
    note = (
        f"These have a distribution that depends on other sites: {', '.join(others)}."
        if others
        else ""
    )
    return Section("Priors", note, table)


def _sensitivity(fit: Any) -> Iterator[Section]:
    """The report runs no refits, so it has what the fit's own draws can tell."""
    modes = modes_of(fit)
    for number, mode in enumerate(modes, start=1):
        title = "Sensitivity to priors" + (f", mode {number}" if len(modes) > 1 else "")
        result = mode._rough_sensitivity
        if isinstance(result, InputError):
            yield Section(title, f"Not available. {result}")
        elif result is not None:
            note = f"{result.finding} A slope is rough; fit.sensitivity() refits in its place."
            yield Section(title, note, result.to_frame().round(2))


def _parameters(fit: Any) -> Iterator[Section]:
    """Tabulate the regressors' coefficients, and the parameters of a model that names none."""
    own = fit.model.reported_sites
    kept = fit.posterior if hasattr(fit, "posterior") else fit.estimate
    # No figure shows the parameters that blend regimes.
    shown = [*own, REGRESSORS] if own and fit._blends_regimes else [REGRESSORS]
    if own is None:
        table = fit.summary()
    elif sites := [site for site in shown if site in kept]:
        table = fit.summary(sites)
    else:
        return
    is_cut = len(table) > _MOST_PARAMETERS
    note = f"These are the first {_MOST_PARAMETERS}. See fit.summary()." if is_cut else ""
    yield Section("Parameters", note, table.head(_MOST_PARAMETERS).map("{:.4g}".format))


def _method(fit: Any) -> Section:
    if hasattr(fit, "posterior"):
        chains, draws = (fit.posterior.sizes[dim] for dim in ("chain", "draw"))
        table = pd.DataFrame(
            [(block.method, _listed(block.owns)) for block in fit.plan.blocks],
            range(1, len(fit.plan.blocks) + 1),
            ["method", "sites"],
        )
        return Section("Sampler", f"{chains} chains of {draws:,} draws.", table)
    criteria = {"log likelihood": fit.loglik, "AIC": fit.aic, "BIC": fit.bic}
    values = {name: f"{value:.2f}" for name, value in criteria.items()}
    return Section(
        "Likelihood", f"{fit.parameters} parameters.", pd.Series(values).to_frame("value")
    )


def _thinned(fit: Any) -> Any:
    """Return the fit with evenly spaced draws, unless it has few or a scheme has numbered them."""
    if not hasattr(fit, "posterior") or fit.identified is not None:
        return fit
    step = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] // _MOST_DRAWS
    if step < 2:
        return fit
    return replace(fit, posterior=fit.posterior.isel(draw=slice(None, None, step)))


def _figures(
    fit: Any, dated: Callable[[Figure], Figure], horizon: int
) -> dict[str, Callable[[], Iterable[Figure]]]:
    ahead = FREQUENCIES[fit.data.period].forecast_horizon

    def responses() -> Iterator[Figure]:
        result = None
        if fit.identified is not None and fit.identified.is_set and not fit._blends_regimes:
            with suppress(InputError):  # not every scheme gives its bounds
                result = fit.irf(horizon, identified_set=True)
        result = result or fit.irf(horizon, regime="all" if fit.model.regime_numbers else None)
        for shock in result.draws.get_index("shock")[:_MOST_SHOCKS]:
            yield result.plot(shock=shock)

    def regimes() -> Iterator[Figure]:
        yield dated(fit.regimes().plot())
        if not fit._blends_regimes:
            yield dated(fit.transitions().plot())

    def differences() -> Iterator[Figure]:
        if not fit._blends_regimes:
            return
        result = fit.irf(horizon, regime="all").difference()
        for shock in result.draws.get_index("shock")[:_MOST_SHOCKS]:
            yield result.plot(shock=shock)

    def nowcasts() -> list[Figure]:
        return [fit.nowcast().plot(), dated(fit.levels(fit.data.lower_frequency).plot())]

    def shocks() -> list[Figure]:
        result = fit.shocks()
        return [dated(result.plot(result.draws.attrs["named"][:_MOST_SHOCKS]))]

    def identification() -> list[Figure]:
        if fit.identified is not None and not fit._forms()[1].has_uncertainty:
            return []  # a scheme identifies these shocks, so their variances need not
        result = fit.identification()
        return [result.plot()] if len(result.rotation_error) else []

    return {
        "Uncertainty": lambda: [dated(fit.uncertainty().plot())],
        "Regimes": regimes,
        "Responses": responses,
        "Differences between regimes": differences,
        "Forecasts": lambda: [dated(fit.forecast(ahead).plot())],
        "Nowcasts": nowcasts,
        "Variance decomposition": lambda: [fit.fevd(horizon).plot()],
        "Historical decomposition": lambda: [dated(fit.decompose().plot())],
        "Shocks": shocks,
        "Volatility": lambda: [dated(fit.volatility().plot())],
        "Relative variances": lambda: [fit.relative_variances().plot()],
        "Classification": lambda: [dated(fit.classification().plot())],
        "Outliers": lambda: [dated(fit.outliers().plot())],
        "Identification": identification,
        "Residuals": lambda: [dated(fit.residuals().plot())],
        "Predictive check": lambda: [fit.predictive_check().plot()],
    }


def _of_mode(number: int, figure: Figure) -> Figure:
    figure.suptitle(f"Mode {number}. {figure.get_suptitle()}")
    return figure


def _result(
    title: str, by_mode: list[Callable[[], Iterable[Figure]]], note: str = ""
) -> Iterator[Section]:
    """A result that the fit cannot give keeps its heading, with the reason."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            if len(by_mode) == 1:
                pictures = tuple(map(Picture.of, by_mode[0]()))
            else:
                columns = [
                    [Picture.of(_of_mode(number, figure)) for figure in draw()]
                    for number, draw in enumerate(by_mode, start=1)
                ]
                pictures = tuple(chain.from_iterable(zip(*columns, strict=True)))
        except NotApplicable:
            return
        except InputError as error:
            yield Section(title, f"Not available. {error}")
            return
    notes = dict.fromkeys(str(w.message) for w in caught if w.category is RuntimeWarning)
    if len(pictures) == _MOST_SHOCKS * len(by_mode):
        notes[f"At most the first {_MOST_SHOCKS} shocks are shown."] = None
    if note:
        notes[note] = None
    if pictures:
        yield Section(title, " ".join(notes), pictures=pictures, columns=len(by_mode))


def _contents(fit: Any, shaded: bool, horizon: int) -> dict[str, Callable[[], Iterable[Section]]]:
    """Return what makes each section, in the report's order. Nothing is computed yet."""
    dated = plots.shade_us_recessions if shaded else lambda figure: figure
    modes = modes_of(fit)
    whole = [_figures(mode, dated, horizon) for mode in modes]
    results = {title: partial(_result, title, [own[title] for own in whole]) for title in whole[0]}
    if (thinned := list(map(_thinned, modes))) != modes:
        figures = [_figures(mode, dated, horizon) for mode in thinned]
        note = f"This is drawn from about {_MOST_DRAWS} evenly spaced draws."
        for title in _COSTLY:
            results[title] = partial(_result, title, [own[title] for own in figures], note)
    is_sampled = hasattr(fit, "posterior")
    return {
        **results,
        "Specification": lambda: [_specification(fit)],
        "Identifying scheme": lambda: _scheme(fit),
        "Parameters": lambda: _parameters(fit),
        "Priors": lambda: [_priors(fit)],
        "Sensitivity to priors": lambda: _sensitivity(fit),
        "Convergence": lambda: [Section("Convergence", text=str(full_diagnosis(fit)))],
        "Sampler": lambda: [_method(fit)] if is_sampled else [],
        "Likelihood": lambda: [] if is_sampled else [_method(fit)],
    }


def _chosen(sections: Sequence[str], titles: Iterable[str]) -> list[str]:
    spellings = {title.lower(): title for title in titles}
    names = [spellings.get(str(name).lower(), name) for name in as_names("sections", sections)]
    if not names:
        raise InputError("Name at least one section, such as 'Responses', or omit sections.")
    require_known("section", names, spellings.values())
    return list(dict.fromkeys(names))


@paused_collector()
def write_report(
    fit: Any,
    path: FilePath,
    recessions: bool | None,
    title: str | None,
    horizon: int | None,
    sections: Sequence[str] | None,
) -> None:
    has_dates = is_dated(fit.data.frame.index)
    if recessions and not has_dates:
        raise InputError("Recessions need dates. Give the data a PeriodIndex.")
    shaded = has_dates and (fit.data.country == "US" if recessions is None else recessions)
    page.require_title(title)
    horizon = FREQUENCIES[fit.data.period].response_horizon if horizon is None else horizon
    require_count("horizon", horizon, 1)
    with replacing(path) as draft:  # first, so that a bad path is found before the work
        contents = _contents(fit, shaded, horizon)
        shown: list[Section] = []
        for name in contents if sections is None else _chosen(sections, contents):
            own = list(contents[name]())
            if not own and sections is not None:
                own = [Section(name, "This fit has no such result.")]
            shown += own
        diagnosis = full_diagnosis(fit)
        html = page.render(
            "report.html",
            title=title or type(fit.model).__name__,
            verdict=f"{diagnosis.verdict} {getattr(diagnosis, 'priors', '')}".strip(),
            is_sound=diagnosis.converged and not diagnosis.problems,
            shaded=shaded and any(section.pictures for section in shown),
            sections=shown,
        )
        draft.write_text(html, encoding="utf-8")
