"""Vector autoregressions that measure uncertainty and its effects, on JAX."""

from zoo import datasets
from zoo.data.panel import Panel
from zoo.errors import ConvergenceWarning, InputError, SamplingError
from zoo.fitted import Fit
from zoo.fitting import fit, make_plan
from zoo.inference.nuts import NUTS
from zoo.inference.plan import Plan
from zoo.models.endogenous.endogenous_uncertainty import EndogenousUncertaintyVAR
from zoo.models.volatility_in_mean.common_volatility import CommonVolatilityVAR
from zoo.models.volatility_in_mean.factor_blocks import ParticleGibbs
from zoo.models.volatility_in_mean.order_invariant import OrderInvariantVAR
from zoo.studies.exogeneity import exogeneity
from zoo.studies.monte_carlo import monte_carlo

__all__ = [
    "NUTS",
    "CommonVolatilityVAR",
    "ConvergenceWarning",
    "EndogenousUncertaintyVAR",
    "Fit",
    "InputError",
    "OrderInvariantVAR",
    "Panel",
    "ParticleGibbs",
    "Plan",
    "SamplingError",
    "datasets",
    "exogeneity",
    "fit",
    "make_plan",
    "monte_carlo",
]
