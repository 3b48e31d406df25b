"""Vector autoregressions that measure uncertainty and its effects, on JAX."""

from zoo import datasets
from zoo.analysis.overlay import overlay
from zoo.data.building import make_panel
from zoo.data.panel import Panel
from zoo.data.reading.table import read_table
from zoo.dsge.disaster_rbc import DisasterRBC
from zoo.errors import ConvergenceWarning, InputError, SamplingError, SolverError
from zoo.estimated import LikelihoodFit
from zoo.estimating import likelihood_ratio, maximum_likelihood
from zoo.fitted import Fit
from zoo.fitting import fit, make_plan, prior_predictive_check
from zoo.inference.foreign import BlackJAX
from zoo.inference.nuts import NUTS
from zoo.inference.plan import Plan
from zoo.loading import load
from zoo.models.endogenous.endogenous_uncertainty import EndogenousUncertaintyVAR
from zoo.models.markov_switching.markov_switching_svar import MarkovSwitchingSVAR
from zoo.models.recursive.recursive_var import RecursiveVAR
from zoo.models.volatility_in_mean.common_volatility import CommonVolatilityVAR
from zoo.models.volatility_in_mean.factor_blocks import ParticleGibbs
from zoo.models.volatility_in_mean.joint_blocks import JointTrajectory
from zoo.models.volatility_in_mean.order_invariant import OrderInvariantVAR
from zoo.priors.shrinkage import Horseshoe, Minnesota, NormalGamma
from zoo.studies.exogeneity import exogeneity
from zoo.studies.forecast_comparison import compare_forecasts
from zoo.studies.lag_selection import select_lags
from zoo.studies.monte_carlo import monte_carlo
from zoo.studies.orderings import orderings
from zoo.studies.prior_grid import prior_grid
from zoo.studies.sampler_comparison import compare_samplers

__all__ = [
    "NUTS",
    "BlackJAX",
    "CommonVolatilityVAR",
    "ConvergenceWarning",
    "DisasterRBC",
    "EndogenousUncertaintyVAR",
    "Fit",
    "Horseshoe",
    "InputError",
    "JointTrajectory",
    "LikelihoodFit",
    "MarkovSwitchingSVAR",
    "Minnesota",
    "NormalGamma",
    "OrderInvariantVAR",
    "Panel",
    "ParticleGibbs",
    "Plan",
    "RecursiveVAR",
    "SamplingError",
    "SolverError",
    "compare_forecasts",
    "compare_samplers",
    "datasets",
    "exogeneity",
    "fit",
    "likelihood_ratio",
    "load",
    "make_panel",
    "make_plan",
    "maximum_likelihood",
    "monte_carlo",
    "orderings",
    "overlay",
    "prior_grid",
    "prior_predictive_check",
    "read_table",
    "select_lags",
]
