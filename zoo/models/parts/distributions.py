"""NumPyro distributions over whole (dates, width) paths, with densities that need no loop."""

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints

from kernels import autoregression, hidden_markov
from zoo.errors import InputError


class DatedDistribution(dist.Distribution):
    support = constraints.real_matrix

    def _from_noise(self, noise: Array) -> Array:
        raise NotImplementedError

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        noise = jax.random.normal(key, self.shape(sample_shape))
        return jnp.vectorize(self._from_noise, signature="(t,w)->(t,w)")(noise)


class StationaryAR1(DatedDistribution):
    """Independent AR(1) columns, each started from its stationary distribution."""

    pytree_data_fields = ("level", "persistence", "innovation_variance")

    def __init__(self, level: Array, persistence: Array, variance: Array, dates: int) -> None:
        self.level = level
        self.persistence = persistence
        self.innovation_variance = variance
        super().__init__(event_shape=(dates, len(level)))

    def _from_noise(self, noise: Array) -> Array:
        shocks = noise.at[0].divide(jnp.sqrt(1 - self.persistence**2))
        path = autoregression.accumulate(self.persistence, shocks)
        return self.level[None] + jnp.sqrt(self.innovation_variance)[None] * path

    def log_prob(self, value: Array) -> Array:
        errors = autoregression.innovations(value - self.level[None], self.persistence)
        fit = jnp.sum(errors**2, axis=0) / self.innovation_variance
        volume = len(value) * jnp.log(2 * jnp.pi * self.innovation_variance)
        return -0.5 * jnp.sum(fit + volume - jnp.log1p(-(self.persistence**2)))


class GaussianVAR(DatedDistribution):
    """x_t = drift_t + sum_i coefficients[:, i] x_{t-1-i} + N(0, covariance), after `initial`."""

    pytree_data_fields = ("initial", "coefficients", "drift", "covariance")

    def __init__(
        self, initial: Array, coefficients: Array, drift: Array, covariance: Array
    ) -> None:
        self.initial = initial
        self.coefficients = coefficients
        self.drift = drift
        self.covariance = covariance
        super().__init__(event_shape=drift.shape)

    def _from_noise(self, noise: Array) -> Array:
        def advance(recent: Array, push: Array) -> tuple[Array, Array]:
            value = push + jnp.tensordot(self.coefficients, recent)
            return jnp.concatenate([value[None], recent[:-1]]), value

        pushes = self.drift + noise @ jnp.linalg.cholesky(self.covariance).T
        return jax.lax.scan(advance, self.initial[::-1][: self.coefficients.shape[1]], pushes)[1]

    def log_prob(self, value: Array) -> Array:
        path = jnp.concatenate([self.initial, value])
        start = len(self.initial)
        errors = value - self.drift
        for lag in range(1, self.coefficients.shape[1] + 1):
            errors -= path[start - lag : -lag] @ self.coefficients[:, lag - 1].T
        fit = jnp.sum(jnp.linalg.inv(self.covariance) * (errors.T @ errors))
        volume = 2 * jnp.log(jnp.diag(jnp.linalg.cholesky(2 * jnp.pi * self.covariance))).sum()
        return -0.5 * (fit + len(value) * volume)


class StructuralNormal(DatedDistribution):
    """The entries of impact (y_t - centre_t) are independent, with the given log variances."""

    pytree_data_fields = ("centre", "impact", "log_variance")
    dated_fields = ("centre", "log_variance")

    def __init__(self, centre: Array, impact: Array, log_variance: Array) -> None:
        self.centre = centre
        self.impact = impact
        self.log_variance = log_variance
        super().__init__(event_shape=centre.shape)

    def _from_noise(self, noise: Array) -> Array:
        shocks = jnp.exp(self.log_variance / 2) * noise
        return self.centre + jnp.linalg.solve(self.impact, shocks.T).T

    def log_prob(self, value: Array) -> Array:
        shocks = (value - self.centre) @ self.impact.T
        terms = shocks**2 * jnp.exp(-self.log_variance) + self.log_variance + jnp.log(2 * jnp.pi)
        return len(value) * jnp.linalg.slogdet(self.impact)[1] - 0.5 * jnp.sum(terms)


class StructuralDistribution(dist.Distribution):
    """The distribution of series_t = mean_t + impact @ shocks_t, for a model's equations.

    Args:
        mean: The series' mean on each date, (dates, variables).
        impact: An invertible matrix, (variables, shocks).
        shocks: Any continuous distribution of independent shocks, such as a StudentT, that
            broadcasts to (dates, shocks).
    """

    support = constraints.real_vector
    pytree_data_fields = ("centre", "impact", "shocks")

    def __init__(self, mean: Array, impact: Array, shocks: dist.Distribution) -> None:
        if shocks.event_dim:
            raise InputError("The shocks must be independent. Leave out to_event.")
        self.centre = mean
        self.impact = impact
        self.shocks = shocks.expand(mean.shape)
        super().__init__(batch_shape=mean.shape[:1], event_shape=mean.shape[1:])

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draw the series on every date.

        Args:
            key: A JAX random key.
            sample_shape: The shape of a batch of draws.

        Returns:
            An array of shape `(*sample_shape, dates, variables)`.
        """
        return self.centre + self.shocks.sample(key, sample_shape) @ self.impact.T

    def log_prob(self, value: Array) -> Array:
        """Evaluate the series' log density.

        Args:
            value: Their values, (dates, variables).

        Returns:
            The log density of each date.
        """
        shocks = (value - self.centre) @ jnp.linalg.inv(self.impact).T
        return self.shocks.log_prob(shocks).sum(axis=-1) - jnp.linalg.slogdet(self.impact)[1]


class StickyChains(dist.Distribution):
    """Independent Markov chains, one a column, with `staying` probabilities (chains, states).

    A chain starts in any state, and leaves for any other, with equal chances.
    """

    pytree_data_fields = ("staying",)
    dtype = jnp.int8

    def __init__(self, staying: Array, dates: int) -> None:
        self.staying = staying
        super().__init__(event_shape=(dates, len(staying)))

    @property
    def support(self) -> constraints.Constraint:
        states = constraints.integer_interval(0, self.staying.shape[1] - 1)
        return constraints.independent(states, 2)

    @property
    def log_initial(self) -> Array:
        return jnp.full_like(self.staying, -jnp.log(self.staying.shape[1]))

    @property
    def log_transition(self) -> Array:
        """The log probability of each move, (chains, from, to)."""
        staying = self.staying[:, :, None]
        states = self.staying.shape[1]
        stays = jnp.eye(states, dtype=bool)[None]
        return jnp.where(stays, jnp.log(staying), jnp.log1p(-staying) - jnp.log(states - 1))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        def advance(state: Array, noise: Array) -> tuple[Array, Array]:
            weights = self.log_transition[jnp.arange(len(self.staying)), state]
            new = jnp.argmax(weights + noise, axis=-1)
            return new, new

        noise = jax.random.gumbel(key, (self.event_shape[0], *sample_shape, *self.staying.shape))
        first = jnp.argmax(noise[0], axis=-1)
        paths = jnp.concatenate([first[None], jax.lax.scan(advance, first, noise[1:])[1]])
        return jnp.moveaxis(paths, 0, -2).astype(self.dtype)

    def log_prob(self, value: Array) -> Array:
        logdensity = jax.vmap(hidden_markov.path_logdensity, (1, 0, 0))
        return logdensity(value, self.log_initial, self.log_transition).sum()
