"""`zoo demo` and `zoo replicate`."""

from pathlib import Path
from typing import Annotated

import typer

from zoo.cli.console import DataDir, Output, plain_errors
from zoo.models.volatility_in_mean.effect_scale import DEFAULT as DEFAULT_EFFECT_SCALE
from zoo.replications import (
    bloom,
    common_volatility,
    demo,
    endogenous,
    jln,
    ludvigson_ma_ng,
    markov_switching,
    order_invariant,
    recursive_orderings,
    smooth_transition,
)
from zoo.replications.resuming import Lengths, UntilConverged
from zoo.sampling.schedule import Schedule

commands = typer.Typer(
    help="Reproduce a paper's results. A stopped command resumes.", no_args_is_help=True
)

Warmup = Annotated[int, typer.Option(help="Sweeps that tune the sampler.")]
Draws = Annotated[int, typer.Option(help="Draws kept from each of two chains.")]
Thin = Annotated[int, typer.Option(help="Sweeps for each kept draw.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same draws.")]
# Where only some lengths are given, the others.
_DEMO_THIN = 4
_COMMON_VOLATILITY_LENGTHS = dict(warmup=1000, draws=1000, thin=6)
_ORDER_INVARIANT_LENGTHS = dict(warmup=1000, draws=1000, thin=10)
_SMOOTH_TRANSITION_LENGTHS = dict(warmup=500, draws=2000, thin=2)
_CHOSEN = "With no warmup, draws or thin, the run goes on until it has converged."
Length = Annotated[int | None, typer.Option(help=_CHOSEN, show_default=False)]
_PARTS = typer.Option(help="Run only this part; repeat it for several.")


def _lengths(usual: dict[str, int], seed: int, **lengths: int | None) -> Lengths:
    given = {name: value for name, value in lengths.items() if value is not None}
    return Schedule(**usual | given, chains=2, seed=seed) if given else UntilConverged(seed)


def run_demo(
    output: Output = Path("zoo-output/demo"),
    warmup: Length = None,
    draws: Length = None,
    thin: Length = None,
    seed: Seed = 0,
) -> None:
    """Fit the common-volatility model to bundled US data, print diagnostics and write plots."""
    with plain_errors():
        if (warmup, draws) != (None, None) and thin is None:
            thin = _DEMO_THIN
        demo.run(output, warmup=warmup, draws=draws, thin=thin, seed=seed)


@commands.command("common-volatility")
def run_common_volatility(
    output: Output = Path("zoo-output/common-volatility"),
    data_dir: DataDir = None,
    estimate_loadings: Annotated[
        bool,
        typer.Option(
            "--estimate-loadings/--fix-loadings",
            help="Estimate the loadings, as the paper does, or fix them at 1.",
        ),
    ] = True,
    part: Annotated[list[common_volatility.Part] | None, _PARTS] = None,
    warmup: Length = None,
    draws: Length = None,
    thin: Length = None,
    seed: Seed = 0,
) -> None:
    """Carriero, Clark and Marcellino (2018): Figures 1 to 7, Table 2 and section 5.3."""
    with plain_errors():
        schedule = _lengths(_COMMON_VOLATILITY_LENGTHS, seed, warmup=warmup, draws=draws, thin=thin)
        parts = part or list(common_volatility.Part)
        common_volatility.run(output, data_dir, parts, schedule, estimate_loadings)


@commands.command("order-invariant")
def run_order_invariant(
    output: Output = Path("zoo-output/order-invariant"),
    data_dir: DataDir = None,
    part: Annotated[list[order_invariant.Part] | None, _PARTS] = None,
    warmup: Length = None,
    draws: Length = None,
    thin: Length = None,
    seed: Seed = 0,
    effect_scale: Annotated[
        float, typer.Option(help="The prior sd of uncertainty's effects, in the fits to real data.")
    ] = DEFAULT_EFFECT_SCALE,
) -> None:
    """Davidson, Hou and Koop (2025): Figures 1 to 9."""
    with plain_errors():
        schedule = _lengths(_ORDER_INVARIANT_LENGTHS, seed, warmup=warmup, draws=draws, thin=thin)
        parts = part or list(order_invariant.Part)
        order_invariant.run(output, data_dir, parts, schedule, effect_scale)


@commands.command("endogenous")
def run_endogenous(
    output: Output = Path("zoo-output/endogenous"),
    data_dir: DataDir = None,
    part: Annotated[list[endogenous.Part] | None, _PARTS] = None,
    replications: Annotated[int, typer.Option(help="Data sets in each Monte Carlo design.")] = 200,
    warmup: Warmup = 1000,
    draws: Draws = 2000,
    thin: Thin = 8,
    seed: Seed = 0,
) -> None:
    """Carriero, Clark and Marcellino, "Endogenous Uncertainty": Tables 1 to 3, Figures 1 to 12."""
    with plain_errors():
        schedule = Schedule(warmup=warmup, draws=draws, thin=thin, chains=2, seed=seed)
        endogenous.run(output, data_dir, part or list(endogenous.Part), schedule, replications)


@commands.command("markov-switching")
def run_markov_switching(
    output: Output = Path("zoo-output/markov-switching"),
    data_dir: DataDir = None,
    part: Annotated[list[markov_switching.Part] | None, _PARTS] = None,
    starts: Annotated[int, typer.Option(help="Random starts of each fit.")] = 100,
    replicates: Annotated[int, typer.Option(help="Bootstrap replicates for the bands.")] = 1000,
    replications: Annotated[int, typer.Option(help="Data sets for the tests' size.")] = 500,
    seed: Seed = 0,
) -> None:
    """The Markov-switching SVAR: Tables 1 to 4, Figures 1 to 3, and the tests' size."""
    with plain_errors():
        markov_switching.run(
            output,
            data_dir,
            part or list(markov_switching.Part),
            starts=starts,
            replicates=replicates,
            replications=replications,
            seed=seed,
        )


@commands.command("recursive-orderings")
def run_recursive_orderings(
    output: Output = Path("zoo-output/recursive-orderings"),
    part: Annotated[list[recursive_orderings.Part] | None, _PARTS] = None,
    periods: Annotated[int, typer.Option(help="Length of Figure 1's simulations.")] = 1_000_000,
    warmup: Warmup = 1000,
    draws: Draws = 1000,
    thin: Thin = 4,
    seed: Seed = 0,
) -> None:
    """Kilian, Plante and Richter (2022): section 3 and Figure 1; then other models and schemes."""
    with plain_errors():
        schedule = Schedule(warmup=warmup, draws=draws, thin=thin, chains=2, seed=seed)
        recursive_orderings.run(output, part or list(recursive_orderings.Part), periods, schedule)


@commands.command("bloom")
def run_bloom(
    output: Output = Path("zoo-output/bloom"),
    data_dir: DataDir = None,
    part: Annotated[list[bloom.Part] | None, _PARTS] = None,
    replicates: Annotated[int, typer.Option(help="Bootstrap replicates for the bands.")] = 1000,
    seed: Seed = 0,
) -> None:
    """Bloom (2009): the fall, rebound and overshoot of production after a volatility shock."""
    with plain_errors():
        bloom.run(output, data_dir, part or list(bloom.Part), replicates, seed)


@commands.command("ludvigson-ma-ng")
def run_ludvigson_ma_ng(
    output: Output = Path("zoo-output/ludvigson-ma-ng"),
    data_dir: DataDir = None,
    part: Annotated[list[ludvigson_ma_ng.Part] | None, _PARTS] = None,
    rotations: Annotated[int, typer.Option(help="Free rotations that size big shocks.")] = 50_000,
    draws: Annotated[int, typer.Option(help="Rotations to find that meet the constraints.")] = 2000,
    seed: Seed = 0,
) -> None:
    """Ludvigson, Ma and Ng (2021): uncertainty shocks under event and correlation constraints."""
    with plain_errors():
        parts = part or list(ludvigson_ma_ng.Part)
        ludvigson_ma_ng.run(output, data_dir, parts, rotations, draws, seed)


@commands.command("jln")
def run_jln(
    output: Output = Path("zoo-output/jln"),
    data_dir: DataDir = None,
    part: Annotated[list[jln.Part] | None, _PARTS] = None,
    warmup: Annotated[int | None, typer.Option(help="Sweeps that each chain discards.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws kept from each of two chains.")] = None,
    thin: Annotated[int | None, typer.Option(help="Sweeps for each kept draw.")] = None,
    seed: Seed = 0,
) -> None:
    """Jurado, Ludvigson and Ng (2015): their index from FRED-MD, beside three other measures."""
    with plain_errors():
        parts = part or list(jln.Part)
        jln.run(output, data_dir, parts, warmup=warmup, draws=draws, thin=thin, seed=seed)


@commands.command("smooth-transition")
def run_smooth_transition(
    output: Output = Path("zoo-output/smooth-transition"),
    data_dir: DataDir = None,
    part: Annotated[list[smooth_transition.Part] | None, _PARTS] = None,
    warmup: Length = None,
    draws: Length = None,
    thin: Length = None,
    seed: Seed = 0,
) -> None:
    """Caggiano, Castelnuovo and Groshenny (2014): uncertainty and unemployment in recessions."""
    with plain_errors():
        schedule = _lengths(_SMOOTH_TRANSITION_LENGTHS, seed, warmup=warmup, draws=draws, thin=thin)
        smooth_transition.run(output, data_dir, part or list(smooth_transition.Part), schedule)
