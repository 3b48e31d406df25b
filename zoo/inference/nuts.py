"""NUTS on the model's own density: BlackJAX's for chosen sites, NumPyro's for all of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from blackjax.adaptation.mass_matrix import MassMatrixAdaptationState, mass_matrix_adaptation
from blackjax.mcmc import nuts
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro.distributions.transforms import biject_to
from numpyro.infer.hmc import HMCState, hmc

from zoo.errors import as_names
from zoo.inference.blocks import Block, Step
from zoo.inference.target import Position, Target
from zoo.inference.warmup import Phase, StepSize, select


class Unconstrained(NamedTuple):
    """Some sites as one real vector, the others held fixed."""

    point: Array
    logdensity: Callable[[Array], Array]
    constrain: Callable[[Array], Position]


def unconstrain(sites: tuple[str, ...], position: Position, target: Target) -> Unconstrained:
    trace = target.trace(position)
    maps = {site: biject_to(trace[site]["fn"].support) for site in sites}
    point, unravel = ravel_pytree({site: maps[site].inv(position[site]) for site in sites})

    def constrain(point: Array) -> Position:
        return {site: maps[site](free) for site, free in unravel(point).items()}

    def logdensity(point: Array) -> Array:
        free, values = unravel(point), constrain(point)
        volumes = [maps[site].log_abs_det_jacobian(free[site], values[site]) for site in sites]
        return target.log_density(position | values) + sum(map(jnp.sum, volumes))

    return Unconstrained(point, logdensity, constrain)


class NUTSTuning(NamedTuple):
    step_size: StepSize
    mass: MassMatrixAdaptationState


class NUTS(Block):
    """BlackJAX's NUTS for any continuous sites, its step size and diagonal mass set in warm-up."""

    def __init__(self, sites: Iterable[str]) -> None:
        owns = as_names("sites", sites)
        super().__init__(name=f"nuts {'+'.join(owns)}", method="NUTS (BlackJAX)", owns=owns)

    def init(self, position: Position, target: Target) -> NUTSTuning:
        size = unconstrain(self.owns, position, target).point.size
        return NUTSTuning(StepSize.starting_at(0.1), mass_matrix_adaptation()[0](size))

    def step(
        self, rng_key: Array, position: Position, tuning: NUTSTuning, target: Target, phase: Phase
    ) -> Step:
        # Other blocks have moved, so the density and its gradient are rebuilt on every sweep.
        point, logdensity, constrain = unconstrain(self.owns, position, target)
        step_size, mass = tuning
        state, info = nuts.build_kernel()(
            rng_key,
            nuts.init(point, logdensity),
            logdensity,
            step_size.value(phase),
            mass.inverse_mass_matrix,
        )
        _, record, close_window = mass_matrix_adaptation()
        step_size = step_size.tuned(phase, info.acceptance_rate, 0.8)
        mass = select(phase.in_window, record(mass, state.position), mass)
        restarted = NUTSTuning(StepSize.starting_at(step_size.value(phase)), close_window(mass))
        stats = {
            "acceptance": info.acceptance_rate,
            "divergent": info.is_divergent,
            "steps": info.num_integration_steps,
        }
        tuning = select(phase.window_ends, restarted, NUTSTuning(step_size, mass))
        return Step(constrain(state.position), tuning, stats)


@dataclass(frozen=True, kw_only=True)
class NumPyroNUTS(Block):
    """NumPyro's NUTS with its own warm-up, whose length it compiles in."""

    name: str = "all sites"
    method: str = "NUTS (NumPyro)"
    warmup: int

    def _start(self, free: Unconstrained) -> tuple[HMCState, Callable[..., Any]]:
        start, advance = hmc(lambda point: -free.logdensity(point), algo="NUTS")
        unused_key = jnp.zeros(2, jnp.uint32)
        return start(free.point, self.warmup, step_size=0.1, rng_key=unused_key), advance

    def init(self, position: Position, target: Target) -> tuple[Array, Any]:
        state, _ = self._start(unconstrain(self.owns, position, target))
        return state.i, state.adapt_state

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        free = unconstrain(self.owns, position, target)
        state, advance = self._start(free)
        state = advance(state._replace(i=tuning[0], adapt_state=tuning[1], rng_key=rng_key))
        stats = {
            "acceptance": state.accept_prob,
            "divergent": state.diverging,
            "steps": state.num_steps,
        }
        return Step(free.constrain(state.z), (state.i, state.adapt_state), stats)
