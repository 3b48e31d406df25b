"""NUTS on the model's own density: BlackJAX's for chosen sites, NumPyro's for all of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from blackjax.mcmc import nuts
from jax import Array
from numpyro.infer.hmc import HMCState, hmc

from zoo.errors import as_names
from zoo.inference.blocks import Block, Step
from zoo.inference.target import Position, Target
from zoo.inference.unconstrained import Unconstrained, unconstrain
from zoo.inference.warmup import Geometry, Phase


class NUTS(Block):
    """BlackJAX's NUTS for any continuous sites, its step size and diagonal mass set in warm-up."""

    def __init__(self, sites: Iterable[str]) -> None:
        owns = as_names("sites", sites)
        super().__init__(name=f"nuts {'+'.join(owns)}", method="NUTS (BlackJAX)", owns=owns)

    def init(self, position: Position, target: Target) -> Geometry:
        size = unconstrain(self.owns, position, target).point.size
        return Geometry.starting_at(0.1, size, diagonal=True)

    def step(
        self, rng_key: Array, position: Position, tuning: Geometry, target: Target, phase: Phase
    ) -> Step:
        # Other blocks have moved, so the density and its gradient are rebuilt on every sweep.
        point, constrain, _, logdensity = unconstrain(self.owns, position, target)
        state, info = nuts.build_kernel()(
            rng_key,
            nuts.init(point, logdensity),
            logdensity,
            tuning.step_size.value(phase),
            tuning.covariance,
        )
        stats = {
            "acceptance": info.acceptance_rate,
            "divergent": info.is_divergent,
            "steps": info.num_integration_steps,
        }
        tuning = tuning.tuned(phase, state.position, info.acceptance_rate, 0.8)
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
