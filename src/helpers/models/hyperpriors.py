"""Priors for a state-space model's hyperparameters, as densities of an unbounded coordinate.

That coordinate is the log of a scale, or the logit of a dependence.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from helpers.errors import InputError


@dataclass(frozen=True)
class Described:
    """Settings that record their class as `kind`, so that `rebuild` can undo `asdict`."""

    kind: str = field(init=False, repr=False)

    def __init_subclass__(cls) -> None:
        cls.kind = cls.__name__  # type: ignore[misc]
        _KINDS[cls.__name__] = cls


_KINDS: dict[str, type[Described]] = {}


def rebuild(stored: Any) -> Any:
    if isinstance(stored, list | tuple):
        return tuple(map(rebuild, stored))
    if not (isinstance(stored, dict) and stored.get("kind") in _KINDS):
        return stored
    settings = {name: rebuild(value) for name, value in stored.items() if name != "kind"}
    return _KINDS[stored["kind"]](**settings)


@dataclass(frozen=True)
class Prior(Described, ABC):
    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{type(self).__name__} needs a positive {name}, not {value!r}.")

    @abstractmethod
    def _log_density(self, coordinate: float) -> float: ...

    @abstractmethod
    def _peak(self) -> float:
        """The value at which the coordinate's density is highest."""


@dataclass(frozen=True)
class HalfNormal(Prior):
    """A scale is the absolute value of a N(0, `sd`²) variable."""

    sd: float

    def _log_density(self, coordinate: float) -> float:
        ratio = math.exp(coordinate) / self.sd
        return math.log(ratio) + (math.log(2 / math.pi) - ratio**2) / 2

    def _peak(self) -> float:
        return self.sd


@dataclass(frozen=True)
class GammaPrecision(Prior):
    """The precision 1 / scale² is Gamma(`shape`, `rate`), which keeps the scale away from zero."""

    shape: float
    rate: float

    def _log_density(self, coordinate: float) -> float:
        log_ratio = math.log(self.rate) - 2 * coordinate
        return self.shape * log_ratio - math.exp(log_ratio) + math.log(2) - math.lgamma(self.shape)

    def _peak(self) -> float:
        return math.sqrt(self.rate / self.shape)


@dataclass(frozen=True)
class Beta(Prior):
    """A dependence is Beta(`a`, `b`)."""

    a: float
    b: float

    def _log_density(self, coordinate: float) -> float:
        kernel = self.a * special.log_expit(coordinate) + self.b * special.log_expit(-coordinate)
        return kernel - special.betaln(self.a, self.b)

    def _peak(self) -> float:
        return self.a / (self.a + self.b)


type Setting = Prior | float | None
"""What a user may say about a hyperparameter: its prior, its fixed value, or nothing."""


@dataclass(frozen=True)
class Hyperparameter:
    """`typical` is a large but plausible value in the data's units, from which starts are made."""

    name: str
    setting: Prior | float
    typical: float
    is_scale: bool = True

    def value(self, coordinate: Any) -> Any:
        return np.exp(coordinate) if self.is_scale else special.expit(coordinate)

    def coordinate(self, value: float) -> float:
        if not (isinstance(value, Real) and 0 < value < (math.inf if self.is_scale else 1)):
            rule = "positive" if self.is_scale else "between 0 and 1"
            raise InputError(f"A start for {self.name} must be {rule}, but is {value!r}.")
        return math.log(value) if self.is_scale else special.logit(value)


def scale_parameter(name: str, setting: Setting, typical: float) -> Hyperparameter:
    """A standard deviation, by default half-normal with sd `typical`."""
    if setting is None:
        setting = HalfNormal(typical)
    fixed = isinstance(setting, Real) and 0 < float(setting) < math.inf
    if not (fixed or isinstance(setting, HalfNormal | GammaPrecision)):
        raise InputError(
            f"{name} must be a positive number, HalfNormal or GammaPrecision, not {setting!r}."
        )
    return Hyperparameter(name, setting, typical)


def dependence_parameter(name: str, setting: Setting) -> Hyperparameter:
    """A spatial dependence, by default uniform."""
    if setting is None:
        setting = Beta(1, 1)
    fixed = isinstance(setting, Real) and 0 <= float(setting) < 1
    if not (fixed or isinstance(setting, Beta)):
        raise InputError(f"{name} must be Beta, or at least 0 and below 1, not {setting!r}.")
    return Hyperparameter(name, setting, 0.5, is_scale=False)
