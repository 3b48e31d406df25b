"""The sampler: Chib's for the regimes, a Gaussian for the coefficients, and NUTS for the rest."""

from jax import Array

from zoo.inference.blocks import Block, Conditional, Exact
from zoo.inference.target import Position, Target
from zoo.models import linear_mean
from zoo.models.markov_switching import definition


def _regimes(position: Position, target: Target) -> Conditional:
    law = definition.filtered(target.spec, position, target.data)
    return Conditional(law, lambda path: {"regime_index": path})


def _precisions(position: Position, target: Target) -> Array:
    return definition.error_laws(target.spec, position).precisions[position["regime_index"]]


REGIMES = Exact(
    name="regimes",
    method="forward filtering, backward sampling",
    owns=("regime_index",),
    conditional=_regimes,
)


def auto(target: Target) -> list[Block]:
    return [REGIMES, *linear_mean.gaussian_blocks(target, _precisions)]
