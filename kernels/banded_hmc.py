"""Hamiltonian Monte Carlo whose mass matrix is a banded (or bordered) precision.

With the target's Hessian as the mass, every direction of a long path oscillates with a period
near 2 pi, so a trajectory of length pi / 2 gives a nearly independent draw. The mass may depend
on other blocks and on warm-up, never on the current position.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from blackjax.base import SamplingAlgorithm
from blackjax.mcmc import hmc, integrators
from blackjax.mcmc.hmc import HMCInfo, HMCState
from jax import Array

from kernels import gaussian
from kernels.algorithm import bind
from kernels.noise import normal

init = hmc.init


def quarter_turn(step_size: Array, max_steps: int = 64) -> tuple[Array, Array]:
    """A step size of at most one, and the number of such steps in a trajectory of pi / 2."""
    step_size = jnp.minimum(step_size, 1.0)
    return step_size, jnp.minimum(jnp.ceil(jnp.pi / 2 / step_size), max_steps).astype(int)


def _kinetic_energy(mass: gaussian.Cholesky) -> Callable[..., Array]:
    # The velocity is one solve; differentiating through the scans would cost several.
    @jax.custom_jvp
    def energy(momentum: Array) -> Array:
        return 0.5 * (mass.solve_lower(momentum) ** 2).sum()

    @energy.defjvp
    def derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        velocity = gaussian.solve(mass, primals[0])
        return 0.5 * velocity @ primals[0], velocity @ tangents[0]

    return lambda momentum, position=None: energy(momentum)


def build_kernel(divergence_threshold: float = 1000.0) -> Callable[..., tuple[HMCState, HMCInfo]]:
    """A kernel on flat positions; `mass` is the Cholesky factor of the mass matrix."""

    def kernel(
        rng_key: Array,
        state: HMCState,
        logdensity_fn: Callable[[Array], Array],
        mass: gaussian.Cholesky,
        step_size: Array | float,
        num_integration_steps: Array | int,
    ) -> tuple[HMCState, HMCInfo]:
        momentum_key, accept_key = jax.random.split(rng_key)
        noise = normal(momentum_key, state.position.shape, state.position.dtype)
        (momentum,) = jax.linear_transpose(mass.multiply_upper, noise)(noise)
        energy = _kinetic_energy(mass)
        propose = hmc.hmc_proposal(
            integrators.velocity_verlet(logdensity_fn, energy),
            energy,
            step_size,
            num_integration_steps,
            divergence_threshold,
        )
        start = integrators.IntegratorState(
            state.position, momentum, state.logdensity, state.logdensity_grad
        )
        end, info, _ = propose(accept_key, start)
        return HMCState(end.position, end.logdensity, end.logdensity_grad), info

    return kernel


def as_top_level_api(
    logdensity_fn: Callable[[Array], Array],
    mass: gaussian.Cholesky,
    step_size: float,
    num_integration_steps: int,
) -> SamplingAlgorithm:
    return bind(
        lambda position: init(position, logdensity_fn),
        build_kernel(),
        logdensity_fn,
        mass,
        step_size,
        num_integration_steps,
    )
