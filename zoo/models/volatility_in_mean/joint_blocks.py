"""One long trajectory through all the continuous sites.

With hundreds of regressors, every equation's coefficients fit part of the factors' wiggles, and
then hold them in place. No block of a few sites can move far against that.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import long_hmc, var_metric
from kernels.long_hmc import DiagonalRoot, Point, single
from zoo.inference.blocks import Block, Step
from zoo.inference.target import Position, Target
from zoo.inference.warmup import Phase, StepSize, select, track
from zoo.models.ar1_volatility import PATH
from zoo.models.volatility_in_mean import definition, impact_blocks, joint_brakes, mean_blocks
from zoo.models.volatility_in_mean.classification_blocks import STATES, states_conditional
from zoo.models.volatility_in_mean.factor_path import path_conditional
from zoo.models.volatility_in_mean.joint_brakes import Leverage, Limits
from zoo.models.volatility_in_mean.joint_density import Chart
from zoo.models.volatility_in_mean.law_blocks import LawConditional

_REFRESH = 25  # warm-up sweeps between mass matrices
# The coefficients are the stiffest part, so the others can take longer steps.
_STRIDES = {"coefficients": 1, "path": 1.3, "impact": 1.3, "dynamics": 2, "place": 2, "rest": 2.5}
_LIMITS = Limits(equation=60.0, date=12.0, everything=300.0)
_AVERAGED = (PATH, "impact", "factor_dynamics", "factor_covariance")


class _Typical(NamedTuple):
    """Averages over warm-up."""

    sites: Position
    log_variance: Array
    squared_log_variance: Array
    path_curvature: Array  # bands

    @classmethod
    def at(cls, position: Position, target: Target) -> "_Typical":
        logs = definition.log_variance(target.spec, position)
        path = definition.factor_path(position)
        curvature = path_conditional(position, target).likelihood_curvature(path)
        return cls({site: position[site] for site in _AVERAGED}, logs, logs**2, curvature)

    @property
    def spread(self) -> Array:
        return jnp.sqrt(jnp.maximum(self.squared_log_variance - self.log_variance**2, 0.0))

    @property
    def log_precision(self) -> Array:
        """Of a shock's mean precision, were its log variance Gaussian."""
        return self.spread**2 / 2 - self.log_variance

    @property
    def slack(self) -> Array:
        """A restless variance follows its shocks, so it holds the coefficients more loosely."""
        restlessness = jnp.mean(self.spread**2, axis=0, keepdims=True)
        return jnp.exp(jnp.clip(restlessness - jnp.median(restlessness), 0, 1.2))


class _Metric(NamedTuple):
    roots: dict[str, Any]
    leverage: Leverage


class JointTuning(NamedTuple):
    step_size: StepSize
    typical: _Typical
    sample: Position  # the last of warm-up: an average would lack the path's wiggles
    information: Array  # about each of the chart's "rest"
    metric: _Metric
    momentum: Point  # no tuning, but part of the chain's state


def _metric(rng_key: Array, sample: Position, typical: _Typical, target: Target) -> _Metric:
    position, weights = sample | typical.sites, jnp.exp(typical.log_precision)
    system = mean_blocks.var_system(position, target)._replace(weights=weights / typical.slack)
    errors = mean_blocks.reduced_form_errors(position, target)
    path = path_conditional(position, target)
    bands = path.prior_precision() + typical.path_curvature
    roots = {
        "coefficients": var_metric.coefficient_root(system),
        "impact": impact_blocks.weighted_rows(position, target, errors, weights),
        "path": path.with_feedback(bands, target.normal_prior("feedback")[1]),
        "dynamics": LawConditional(("factor_dynamics",))(position, target).distribution.factor,
    }
    roots = single(roots)
    return _Metric(roots, joint_brakes.leverage(rng_key, roots, system, errors, position))


@dataclass(frozen=True, kw_only=True)
class JointHMC(Block):
    """It sums the classification out, and so has to draw it afresh."""

    name: str = "everything together"
    method: str = "long HMC with the classification summed out"
    steps: int = 80
    persistence: float = 0.9  # of the momentum, from one sweep to the next
    limits: Limits = _LIMITS

    def init(self, position: Position, target: Target) -> JointTuning:
        typical = _Typical.at(position, target)
        shapes = jax.eval_shape(_metric, jax.random.key(0), position, typical, target)
        metric = jax.tree.map(jnp.zeros_like, shapes)
        point, momentum = long_hmc.init(Chart(position, target, position[PATH]).point())
        information = jnp.full_like(point["rest"], len(position[PATH]))
        return JointTuning(
            StepSize.starting_at(0.03), typical, position, information, metric, momentum
        )

    def step(
        self, rng_key: Array, position: Position, tuning: JointTuning, target: Target, phase: Phase
    ) -> Step:
        jitter_key, move_key, states_key, metric_key = jax.random.split(rng_key, 4)
        typical = jax.lax.cond(
            phase.adapting,
            lambda: track(phase, tuning.typical, _Typical.at(position, target)),
            lambda: tuning.typical,
        )
        sample = select(phase.adapting, position, tuning.sample)
        is_due = (phase.sweep == 0) | phase.adapting & (phase.sweep % _REFRESH == 0)
        metric = jax.lax.cond(
            is_due, lambda: _metric(metric_key, sample, typical, target), lambda: tuning.metric
        )
        diagonals = {
            # A restless log variance is also a stiff one.
            "place": DiagonalRoot(jnp.maximum(typical.spread.mean(axis=0) / 0.6, 1.0)[None]),
            "rest": DiagonalRoot(jnp.sqrt(tuning.information)),
        }
        chart = Chart(position, target, typical.sites[PATH])
        common = typical.log_variance - typical.sites[PATH]
        # The barrier keeps the conversion out of the loop.
        rough_chart, common = jax.lax.optimization_barrier(single((chart, common)))
        size = tuning.step_size.value(phase) * jax.random.uniform(jitter_key, (), float, 0.8, 1.1)
        state, info = long_hmc.build_kernel(watched=("rest",))(
            move_key,
            long_hmc.LongState(chart.point(), tuning.momentum),
            chart.logdensity,
            jax.enable_x64(False)(jax.grad(rough_chart.logdensity)),
            metric.roots | single(diagonals),
            {part: stride * size for part, stride in _STRIDES.items()},
            # Until the chain has settled, the other blocks do as much for less.
            jnp.ceil(self.steps * jnp.maximum(phase.coldness**2, 0.05)).astype(int),
            jnp.where((phase.sweep == 0) | (phase.coldness < 1), 0.0, self.persistence),
            joint_brakes.brakes(rough_chart, common, metric.leverage, self.limits),
        )
        updates, _ = chart.sites(state.position)
        if STATES in position:
            law, unpack = states_conditional(position | updates, target)
            updates |= unpack(law.sample(states_key))
        squares = jnp.where(info.is_accepted, info.squared_gradient["rest"], tuning.information)
        step_size = tuning.step_size.tuned(phase, info.acceptance_rate, 0.8)
        information = track(phase, tuning.information, squares)
        tuning = JointTuning(step_size, typical, sample, information, metric, state.momentum)
        return Step(updates, tuning, {"acceptance": info.acceptance_rate})
