"""Nested Laplace approximation. See book/reference/laplace.md.

The names for state-space models are imported on first use, so that other models do not wait.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    **dict.fromkeys(
        ("Field", "Harmonic", "Level", "Regression", "Season", "Trend"), "models.state_space"
    ),
    **dict.fromkeys(("Beta", "GammaPrecision", "HalfNormal"), "models.hyperpriors"),
    "fit": "engines.laplace.fitting",
    "Posterior": "engines.laplace.posterior",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"helpers.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
