"""Default priors and dispersed starting values. The values are this library's, not the paper's."""

import numpy as np
import numpyro.distributions as dist

from zoo.data.sample import Sample
from zoo.models.parts import ar1_volatility
from zoo.models.parts.distributions import StickyChains
from zoo.models.parts.linear_mean import intercept_sds, regressor_sds
from zoo.models.volatility_in_mean.equations import UNCLASSIFIED, Spec
from zoo.priors.correlated import CorrelatedNormal
from zoo.priors.minnesota import is_persistent, minnesota, residual_correlation, residual_scales
from zoo.priors.sites import Parameter
from zoo.priors.symmetric_impact import RowNormal, shock_variances, symmetric_impact
from zoo.priors.typical_errors import typical_error_covariance

IMPACT_SPREAD = 0.6


def _shock_guesses(
    spec: Spec, series: np.ndarray, spread: float
) -> tuple[np.ndarray, RowNormal | None]:
    """Return the shocks' usual log variances, and the prior of a full impact matrix."""
    if not spec.full_impact:
        return 2 * np.log(residual_scales(series, spec.lags)), None
    # Every shock then has the errors' common part taken out.
    covariance = typical_error_covariance(series, spec.lags)
    return np.log(shock_variances(covariance)), _full_impact(spec, covariance, spread)


def _full_impact(spec: Spec, covariance: np.ndarray, spread: float) -> RowNormal:
    """A shock takes in `spread` of its own sd from other blocks, and a fifth of that from its own.

    The factors identify the first kind of mixing. The second has many modes on real data.
    """
    blocks = np.array(spec.block_of)[:, None]
    together = (blocks == blocks.T) & (blocks != UNCLASSIFIED) & ~np.eye(len(blocks), dtype=bool)
    counts = np.where(together, together.sum(axis=1)[:, None], (~together).sum(axis=1)[:, None])
    spreads = np.where(together, spread / 5, spread) / np.sqrt(counts)
    return symmetric_impact(covariance, spreads)


def _impact_parameters(
    spec: Spec, spread: np.ndarray, full_impact: RowNormal | None
) -> dict[str, Parameter]:
    rows, columns = spec.impact_entries
    units = spread[rows] / spread[columns]
    if spec.horseshoe:
        return {
            "impact_local_scale": Parameter(units.shape, dist.HalfCauchy(units)),
            "impact_global_scale": Parameter((), dist.HalfCauchy(1.0)),
        }
    if full_impact is not None:
        return {"impact": Parameter(units.shape, full_impact)}
    return {"impact": Parameter(units.shape, dist.Normal(0.0, np.sqrt(10) * units))}


def default_priors(
    spec: Spec, sample: Sample, effect_scale: np.ndarray, impact_spread: float = IMPACT_SPREAD
) -> dict[str, Parameter]:
    """Return the default priors. `effect_scale` is by variable and factor, in residual sds."""
    series = sample.informative
    variables = spec.variables
    factors = spec.factors
    scales = residual_scales(series, spec.lags)
    spread = np.nanstd(series, axis=0, ddof=1)
    log_variances, full_impact = _shock_guesses(spec, series, impact_spread)
    own_first_lag = np.zeros((factors, spec.factor_lags, factors))
    own_first_lag[:, 0] = 0.8 * np.eye(factors)
    # Ten degrees of freedom, or as many more as keep the mean finite.
    degrees = max(10.0, factors + 2.0)
    # Independent effects would be loose along nearly collinear series, and there a factor turns
    # into a level factor that absorbs their errors. So they are correlated as the errors are.
    effect_sd = np.repeat((effect_scale * scales[:, None])[:, None], spec.effect_lags + 1, axis=1)
    effect = CorrelatedNormal(0.0, effect_sd, residual_correlation(series, spec.lags))
    table = {
        "lag_coefficients": Parameter(
            (variables, spec.lags, variables), minnesota(scales, is_persistent(series), spec.lags)
        ),
        "uncertainty_effect": Parameter(effect.shape(), effect),
        **_impact_parameters(spec, spread, full_impact),
        "loadings": Parameter(spec.free_loadings.shape, dist.Normal(1.0, 0.4)),
        "idiosyncratic_mean": Parameter((variables,), dist.Normal(log_variances, 2.0)),
        "factor_dynamics": Parameter(own_first_lag.shape, dist.Normal(own_first_lag, 0.2)),
        "feedback": Parameter((factors, variables), dist.Normal(0.0, 0.1 / spread)),
        "factor_covariance": Parameter(
            (factors, factors),
            # NumPyro would compile a dozen programs to check this matrix.
            dist.InverseWishart(degrees, degrees * 0.01 * np.eye(factors), validate_args=False),
        ),
        "initial_factors": Parameter((spec.memory, factors), dist.Normal(0.0, 0.5)),
        "staying_probability": Parameter((len(spec.unclassified), factors), dist.Beta(50.0, 1.0)),
    }
    if spec.intercept:
        size = np.sqrt(np.nanmean(series**2, axis=0))
        table["intercept"] = Parameter(
            (variables,), dist.Normal(0.0, intercept_sds(sample, 10 * size))
        )
    if sample.terms.names:
        sds = regressor_sds(sample)
        table["regressor_coefficients"] = Parameter(sds.shape, dist.Normal(0.0, sds))
    if spec.idiosyncratic_volatility:
        table |= ar1_volatility.dynamics_parameters(variables)
    return {name: parameter for name, parameter in table.items() if all(parameter.shape)}


def dispersed_start(spec: Spec, sample: Sample, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Give each chain its own random factor paths, loadings and volatilities."""
    series = sample.informative
    variables = spec.variables
    factors = spec.factors
    dates = len(series) - spec.lags
    scales = residual_scales(series, spec.lags)

    path = ar1_volatility.wander(rng, spec.memory + dates, factors) + rng.normal(0, 0.3, factors)
    log_variances, distribution = _shock_guesses(spec, series, IMPACT_SPREAD)
    mean = log_variances + rng.normal(0, 0.5, variables)
    dynamics = np.zeros((factors, spec.factor_lags, factors))
    dynamics[:, 0] = np.diag(rng.uniform(0.6, 0.95, factors))
    effect = rng.normal(0, 0.1, (variables, spec.effect_lags + 1, factors))
    start = {
        "intercept": np.zeros(variables),
        "regressor_coefficients": np.zeros((variables, len(sample.terms.names))),
        "lag_coefficients": np.asarray(minnesota(scales, is_persistent(series), spec.lags).loc),
        "uncertainty_effect": effect * scales[:, None, None],
        "impact": np.zeros(len(spec.impact_entries[0])),
        "loadings": rng.uniform(0.5, 1.5, len(spec.free_loadings)),
        "idiosyncratic_mean": mean,
        "idiosyncratic_persistence": rng.uniform(0.6, 0.95, variables),
        "idiosyncratic_variance": rng.uniform(0.01, 0.1, variables),
        "idiosyncratic": mean + ar1_volatility.wander(rng, dates, variables),
        "factor_dynamics": dynamics,
        "feedback": np.zeros((factors, variables)),
        "factor_covariance": np.diag(rng.uniform(0.01, 0.08, factors)),
        "initial_factors": path[: spec.memory],
        "factors": path[spec.memory :],
    }
    if distribution is not None:
        noise = rng.normal(size=distribution.loc.shape)
        start["impact"] = (
            distribution.loc + np.einsum("rab,rb->ra", distribution.root, noise)
        ).ravel()
    if spec.horseshoe:
        rows, columns = spec.impact_entries
        start["impact_local_scale"] = scales[rows] / scales[columns]
        start["impact_global_scale"] = np.array(rng.uniform(0.1, 0.5))
    if count := len(spec.unclassified):
        switches = np.cumsum(rng.random((dates, count)) < 0.005, axis=0)
        states = (switches + rng.integers(factors, size=count)) % factors
        start["classification"] = states.astype(StickyChains.dtype)
        start["staying_probability"] = rng.uniform(0.9, 0.999, (count, factors))
    return start
