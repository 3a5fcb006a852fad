"""Dynamic models by nested Laplace approximation. See book/reference/laplace.md."""

from helpers.engines.laplace.components import Harmonic, Level, Regression, Season, Trend
from helpers.engines.laplace.field import Field
from helpers.engines.laplace.fitting import fit
from helpers.engines.laplace.posterior import Posterior
from helpers.engines.laplace.priors import Beta, GammaPrecision, HalfNormal

__all__ = [
    "Beta",
    "Field",
    "GammaPrecision",
    "HalfNormal",
    "Harmonic",
    "Level",
    "Posterior",
    "Regression",
    "Season",
    "Trend",
    "fit",
]
