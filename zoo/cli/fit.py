"""`zoo fit` and `zoo report`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from zoo.cli.console import NOT_USABLE, DataDir, Reading, plain_errors
from zoo.cli.identification import Request, requested, require_rotatable
from zoo.cli.plugins import Imports, import_models
from zoo.cli.rescue import noting_unsaved, rescue
from zoo.cli.settings import (
    Settings,
    combined,
    identifying_options,
    listed,
    pairs,
    reading_options,
    toml_value,
)
from zoo.cli.specification import specified
from zoo.cli.updating import earlier_fit, update_options, write_changes
from zoo.data.frequencies import FREQUENCIES
from zoo.data.panel import Panel
from zoo.errors import InputError, NotApplicable, require_count, require_known
from zoo.fits.likelihood.entry import maximum_likelihood
from zoo.fits.likelihood.fit import LikelihoodFit
from zoo.fits.loading import load
from zoo.fits.mcmc.entry import fit
from zoo.fits.mcmc.fit import BY_USER, Fit
from zoo.fits.trust import full_diagnosis
from zoo.models import registry
from zoo.models.base import Model
from zoo.plotting.tables import write_csv
from zoo.replications.output import prepare
from zoo.runtime.files import claimed, replacing, require_writable

_OPTIONS = {
    "bayes": [
        "warmup",
        "draws",
        "thin",
        "max_minutes",
        "chains",
        "seed",
        "sampler",
        "precision",
        "keep",
        "update",
    ],
    "maximum-likelihood": ["starts", "replicates", "seed"],
}
_TABLES = (
    *("parameters", "uncertainty", "classification", "regimes"),
    *("responses", "variance-decomposition", "forecasts", "identified-shocks", "identification"),
    *("levels", "nowcast"),
)
_data, _model, _run, _output = (
    partial(typer.Option, rich_help_panel=panel, show_default=False)
    for panel in ("Data", "Model", "Run", "Output")
)
Update = Annotated[bool | None, _run(help="Go on from the folder's fit to earlier data.")]
UpdateFrom = Annotated[Path | None, _run(help="Go on from this saved fit to earlier data.")]


def _save(result: Fit | LikelihoodFit, path: Path) -> None:
    try:
        result.save(path)
    except InputError as error:
        rescue(result, str(error))


def _sampled(
    model: Model, panel: Panel, path: Path, options: dict[str, Any], request: Request | None
) -> Fit:
    sample: Callable[..., Fit] = partial(fit, model)
    if source := options.pop("update", False):
        options = update_options(options)
        sample = earlier_fit(source, path, model, panel).update
    advice = f"The run is in {path}. Repeat the command to resume it."
    try:
        with noting_unsaved() as failures:
            result = sample(panel, checkpoint=path, **options)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(advice if path.exists() else "Stopped before it began.") from None
    if result.stopped is None:
        _save(result, path)
    elif failures:  # otherwise its checkpoint, which can go on, stays in place
        rescue(result, failures[-1])
    if result.stopped == BY_USER:
        raise KeyboardInterrupt(advice)
    if request is None:
        return result
    try:
        result = result.identify(request.scheme, **request.options)
    except InputError as error:
        raise InputError(f"{error} The draws are in {path}, and a repeat will use them.") from error
    if result.stopped is None:
        _save(result, path)
    else:
        typer.echo(f"Warning: {path} can still be resumed, so it lacks the scheme.", err=True)
    return result


def _maximised(
    model: Model, panel: Panel, path: Path, options: dict[str, Any], request: Request | None
) -> LikelihoodFit:
    if path.exists():
        raise InputError(f"{path} exists. Choose another --output, or delete it to start again.")
    if (replicates := options.pop("replicates", 1000)) != 0:
        require_count("replicates", replicates, 2)
    result = maximum_likelihood(model, panel, **options)
    if request is not None:
        result = result.identify(request.scheme, **request.options)
    if replicates:
        result = result.bootstrap(replicates, seed=options.get("seed", 0))
    _save(result, path)
    return result


def _write_tables(result: Fit | LikelihoodFit, folder: Path, horizon: int) -> None:
    """Each mode of several gets a folder of its own, so that no table passes for the answer."""
    for stale in (folder, *folder.glob("mode-[0-9]*")):
        for name in _TABLES:
            (stale / f"{name}.csv").unlink(missing_ok=True)
    modes: Sequence[Any] = result.modes() if isinstance(result, Fit) else [result]
    for number, mode in enumerate(modes, start=1):
        prepare(own := folder / f"mode-{number}" if len(modes) > 1 else folder)
        _write_tables_of_mode(mode, own, horizon)


def _write_tables_of_mode(result: Fit | LikelihoodFit, folder: Path, horizon: int) -> None:
    regime: Any = "all" if result.model.regime_numbers else None
    tables: dict[str, Callable[[], Any]] = {
        "uncertainty": result.uncertainty,
        "classification": result.classification,
        "regimes": result.regimes,
        "responses": partial(result.irf, horizon, regime=regime),
        "variance-decomposition": partial(result.fevd, horizon),
        "forecasts": result.forecast,
        "levels": result.levels,
        "nowcast": result.nowcast,
    }
    if result.identified is not None:
        tables["identified-shocks"] = result.shocks
        if result.identified.statistics:
            write_csv(
                result.identified.to_frame().rename_axis("statistic"), folder / "identification.csv"
            )
    write_csv(result.summary(), folder / "parameters.csv")
    for name, compute in tables.items():
        path = folder / f"{name}.csv"
        try:
            table = compute()
        except NotApplicable:
            continue
        except InputError as error:
            typer.echo(f"Warning: there is no {path.name}. {error}", err=True)
            continue
        table.to_csv(path)


def folder_of(settings: Settings) -> Path:
    return Path(settings["output"].get("folder", "zoo-output/fit"))


def carry_out(settings: Settings, briefing: Path | None = None) -> bool:
    """Fit and write the results, with any briefing. Return whether they are usable."""
    options = dict(settings["run"])
    output = settings["output"]
    require_known("method", [method := options.pop("method", "bayes")], _OPTIONS)
    require_known(f"setting for {method}", options, _OPTIONS[method])
    if output.get("stable") and method != "bayes":
        raise InputError("--stable chooses among a posterior's draws. Leave it out, or use bayes.")
    request = requested(settings)
    model, panel = specified(settings, request.columns if request else ())
    if request is not None:
        require_rotatable(model, panel)
    horizon = output.get("horizon", FREQUENCIES[panel.period].response_horizon)
    require_count("horizon", horizon, 1)
    prepare(folder := folder_of(settings))
    if briefing is not None:  # a slip is found before the fit, and not after it
        from zoo.fits.briefing.question import Question  # matplotlib is slow to import

        Question.of(model, panel, **settings["briefing"])
        require_writable(briefing)
    estimate = _sampled if method == "bayes" else _maximised
    # The claim lasts until the tables are written, so that all the folder's files are one fit's.
    with claimed(path := folder / "fit.nc"):
        typer.echo(f"{type(model).__name__} on {panel}")
        result = estimate(model, panel, path, options, request)
        if isinstance(result, Fit):
            write_changes(result, folder)
        if output.get("stable") and isinstance(result, Fit):
            result = result.stable()
        typer.echo(diagnosis := full_diagnosis(result))
        with replacing(folder / "diagnosis.txt") as draft:
            draft.write_text(f"{diagnosis}\n", encoding="utf-8")
        if briefing is not None:
            result.briefing(briefing, **settings["briefing"])
        _write_tables(result, folder, horizon)
        if output.get("report", True):
            result.report(folder / "report.html", horizon=horizon)
    typer.echo(f"Wrote the fit and its results to {folder}")
    return diagnosis.usable


def run_fit(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Tables of data, or one .toml file of settings.", show_default=False),
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file. Flags override it.")] = None,
    dataset: Annotated[
        str | None, _data(help="A ready panel in place of files: see zoo data list.")
    ] = None,
    data_dir: DataDir = None,
    series: Annotated[
        str | None, _data(help="A,B,C. By default, those in the blocks, or all.")
    ] = None,
    transform: Annotated[
        list[str] | None,
        _data(help="SERIES=log-diff, diff, log or a FRED code; repeat it. No name means all."),
    ] = None,
    frequency: Annotated[
        str | None, _data(help="M, Q or Y; by default, the lowest. Slower series are drawn.")
    ] = None,
    start: Annotated[str | None, _data(help="Such as 1960-01 or 1960Q1.")] = None,
    end: Annotated[str | None, _data(help="By default, the last complete date.")] = None,
    standardise: Annotated[
        bool | None, _data(help="By default, only for the models with blocks.")
    ] = None,
    read: Reading = None,
    model: Annotated[
        str | None, _model(help=f"{', '.join(registry.names())}, or your own.")
    ] = None,
    imports: Imports = None,
    lags: Annotated[int | None, _model(help="By default, 6 with blocks and otherwise 4.")] = None,
    block: Annotated[
        list[str] | None, _model(help="macro=A,B,C; repeat it for each factor.")
    ] = None,
    unclassified: Annotated[
        str | None, _model(help="A,B: series of unknown block (order-invariant).")
    ] = None,
    uncertainty: Annotated[
        str | None, _model(help="The column of log uncertainty (endogenous).")
    ] = None,
    regimes: Annotated[int | None, _model(help="By default, 2 (markov-switching).")] = None,
    transition: Annotated[
        str | None, _model(help="A,B: what moves the regimes (markov-switching).")
    ] = None,
    regressors: Annotated[
        str | None, _model(help="A,B: columns that enter each equation, and are not modelled.")
    ] = None,
    trend: Annotated[bool | None, _model(help="Give each equation a linear trend.")] = None,
    seasonal: Annotated[bool | None, _model(help="Give each equation seasonal dummies.")] = None,
    exclude: Annotated[
        list[str] | None, _model(help="2020-03:2020-08, or one date, to leave out; repeat it.")
    ] = None,
    option: Annotated[
        list[str] | None, _model(help="Any other argument of the model: outliers=true.")
    ] = None,
    prior: Annotated[
        list[str] | None, _model(help="'loadings=StudentT(4, 1, 0.3)', or a value to fix.")
    ] = None,
    identify: Annotated[
        list[str] | None,
        _model(help="A scheme, such as long-run or proxy; repeat it for each KEY=VALUE of that."),
    ] = None,
    method: Annotated[str | None, _run(help="bayes (the default) or maximum-likelihood.")] = None,
    sampler: Annotated[str | None, _run(help="auto (the default), paper or nuts.")] = None,
    max_minutes: Annotated[
        float | None, _run(help="With no warmup, draws or thin, run until converged or this (30).")
    ] = None,
    warmup: Annotated[int | None, _run(help="Sweeps that tune the sampler (1000).")] = None,
    draws: Annotated[
        int | None, _run(help="Kept from each chain (2000). Raise it to extend a run.")
    ] = None,
    thin: Annotated[int | None, _run(help="Sweeps for each kept draw (1).")] = None,
    chains: Annotated[int | None, _run(help="Run side by side (2; 32 on a GPU).")] = None,
    seed: Annotated[int | None, _run(help="The same seed gives the same draws (0).")] = None,
    precision: Annotated[str | None, _run(help="float64 (the default) or float32.")] = None,
    update: Update = None,
    update_from: UpdateFrom = None,
    starts: Annotated[int | None, _run(help="Of maximum likelihood (50).")] = None,
    replicates: Annotated[int | None, _run(help="Of its bootstrap (1000), or 0.")] = None,
    output: Annotated[Path | None, _output(help="The folder (zoo-output/fit).")] = None,
    horizon: Annotated[int | None, _output(help="Of responses: 48 months or 16 quarters.")] = None,
    stable: Annotated[bool | None, _output(help="Leave explosive draws out of results.")] = None,
    report: Annotated[bool | None, _output(help="Write report.html, as by default.")] = None,
) -> None:
    """Fit a model to your data, and write the fit, its tables and a report.

    Example: zoo fit my.csv --model recursive --series GDP,CPI,RATE --transform GDP=log-diff

    A stopped run resumes when the command is repeated.

    Exit status: 1 numerical failure, 2 bad input, 3 not usable or several modes, 130 stopped.
    """
    with plain_errors():
        import_models(imports)
        if config is None and files and files[0].suffix == ".toml":
            config, *files = files
        is_for_all = transform is not None and len(transform) == 1 and "=" not in transform[0]
        transforms = (
            transform[0] if transform and is_for_all else pairs("--transform", transform, last=True)
        )
        settings = combined(
            config,
            data=dict(files=files, dataset=dataset, data_dir=data_dir, series=listed(series))
            | dict(transforms=transforms, frequency=frequency, start=start, end=end)
            | dict(standardise=standardise, **reading_options(read)),
            model=dict(name=model, lags=lags, uncertainty=uncertainty, regimes=regimes)
            | dict(unclassified=listed(unclassified), transition=listed(transition))
            | dict(regressors=listed(regressors), trend=trend, seasonal=seasonal)
            | dict(exclude=[span.split(":") if ":" in span else span for span in exclude or ()])
            | dict(blocks={name: listed(names) for name, names in pairs("--block", block).items()})
            | {name: toml_value(text) for name, text in pairs("--option", option).items()},
            priors=pairs("--prior", prior),
            identify=identifying_options(identify),
            run=dict(method=method, sampler=sampler, warmup=warmup, draws=draws, thin=thin)
            | dict(max_minutes=max_minutes, update=str(update_from) if update_from else update)
            | dict(
                chains=chains, seed=seed, precision=precision, starts=starts, replicates=replicates
            ),
            output=dict(folder=output, horizon=horizon, report=report, stable=stable),
        )
        is_usable = carry_out(settings)
    if not is_usable:
        raise typer.Exit(NOT_USABLE)


def write_report(
    fit: Annotated[Path, typer.Argument(help="A file that fit.save wrote.")],
    output: Annotated[
        Path | None, typer.Option(help="The page; by default, beside the fit.")
    ] = None,
    recessions: Annotated[
        bool | None, typer.Option(help="Shade the NBER's recessions; by default, for a US panel.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="By default, the model's name.")] = None,
    horizon: Annotated[
        int | None, typer.Option(help="Of responses: 48 months or 16 quarters.")
    ] = None,
    sections: Annotated[
        str | None, typer.Option(help="Headings to show, such as uncertainty,responses.")
    ] = None,
    imports: Imports = None,
) -> None:
    """Write one HTML page with a saved fit's verdict, plots and specification."""
    with plain_errors():
        import_models(imports)
        result = load(fit)
        page = output or fit.with_suffix(".html")
        if page.resolve() == fit.resolve():
            raise InputError(f"The report would replace the fit {fit}. Choose another --output.")
        result.report(
            page, recessions=recessions, title=title, horizon=horizon, sections=listed(sections)
        )
    typer.echo(f"Wrote {page}")
