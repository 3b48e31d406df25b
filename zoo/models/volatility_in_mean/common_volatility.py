"""The common-volatility VAR as users specify it."""

from dataclasses import dataclass

from zoo.inference.blocks import Block
from zoo.models.volatility_in_mean.factor_blocks import ParticleGibbs
from zoo.models.volatility_in_mean.family import VolatilityInMean


@dataclass(frozen=True, eq=False)
class CommonVolatilityVAR(VolatilityInMean):
    """A VAR whose blocks of series each share a volatility factor that also moves the mean.

    Carriero, Clark and Marcellino (2018), "Measuring Uncertainty and Its Impact on the Economy".

    Args:
        blocks: Each factor's name and its columns. Series are ordered as listed here.
        lags: Lags of the series (p).
        factor_lags: Lags in the factors' own law of motion (d).
        effect_lags: Lags of the factors in the series' mean, besides the current value (q).
        effect_scale: The prior sd of those effects, in units of each series' residual sd. Give
            one number, or numbers by (block, factor); pairs left out keep the default.
        estimate_loadings: If false, every loading is 1.
        idiosyncratic_volatility: If false, a series' own part of its variance is constant.
        intercept: The paper has none, because its data are standardised.
        outliers: Whether a shock's sd can be multiplied by 2 to 20 on rare dates.
        missing: Whether gaps in the data are drawn within the sampler, or are an error.
        exclude: Dates, or (first, last) pairs, that inform no parameter as outcomes or as lags.
        priors: By site: a NumPyro distribution, a fixed value, a function or a ready prior.
    """

    def _papers_factor_block(self) -> Block:
        return ParticleGibbs()
