"""A block is one step of a sweep. These kinds know nothing of any model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
from jax import Array

from kernels import metropolis
from zoo.inference.target import Position, Target
from zoo.inference.warmup import Phase, StepSize


class Need(NamedTuple):
    """The families of prior on a site that a block's algebra allows."""

    site: str
    families: tuple[type, ...]


class Step(NamedTuple):
    updates: Position
    tuning: Any = ()
    stats: dict[str, Array] | None = None  # scalars, such as "acceptance" and "divergent"


@dataclass(frozen=True, kw_only=True)
class Block(ABC):
    """Leaves the target invariant. Blocks are hashable, since compiled code is cached by plan.

    A block that `owns` nothing is an extra move.
    """

    name: str
    method: str
    owns: tuple[str, ...] = ()
    needs: tuple[Need, ...] = ()

    def unmet_needs(self, target: Target) -> list[Need]:
        return [need for need in self.needs if not target.has_prior(need.site, *need.families)]

    def init(self, position: Position, target: Target) -> Any:
        """The tuning that warm-up starts from."""
        return ()

    @abstractmethod
    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step: ...


class Conditional(NamedTuple):
    """A distribution with `sample` and `logdensity`, and the sites that a draw of it sets."""

    distribution: Any
    unpack: Callable[[Array], Position]


@dataclass(frozen=True, kw_only=True)
class Exact(Block):
    """A draw from a closed-form conditional."""

    conditional: Callable[[Position, Target], Conditional]

    def step(
        self, rng_key: Array, position: Position, tuning: Any, target: Target, phase: Phase
    ) -> Step:
        distribution, unpack = self.conditional(position, target)
        return Step(unpack(distribution.sample(rng_key)))


@dataclass(frozen=True, kw_only=True)
class GroupMove(Block):
    """Random-walk Metropolis along a ridge of the model's own density (Liu and Sabatti 2000).

    `act(position, target, amounts)` returns moved sites and the log Jacobian. Acting by
    `-amounts` must undo it.
    """

    act: Callable[[Position, Target, Array], tuple[Position, Array]]
    size: int

    def init(self, position: Position, target: Target) -> StepSize:
        return StepSize.starting_at(0.02)

    def step(
        self, rng_key: Array, position: Position, tuning: StepSize, target: Target, phase: Phase
    ) -> Step:
        draw_key, accept_key = jax.random.split(rng_key)
        amounts = tuning.value(phase) * jax.random.normal(draw_key, (self.size,))
        moved, log_jacobian = self.act(position, target, amounts)
        gain = target.log_density(position | moved) - target.log_density(position)
        current = {site: position[site] for site in moved}
        updates, info = metropolis.accept(accept_key, gain + log_jacobian, moved, current)
        rate = info.acceptance_rate
        return Step(updates, tuning.tuned(phase, rate, 0.35), {"acceptance": rate})
