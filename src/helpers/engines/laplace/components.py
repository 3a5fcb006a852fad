"""Components that change through time and are shared by all areas.

Each `scale` is the standard deviation of one step's shock. It may be a prior, a fixed number, or
None for the default prior. A scale of 0 removes the shocks, so that the component stays as it is.
"""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real

import numpy as np
from scipy import sparse

from helpers.engines.laplace.blocks import Block, Component, Shocks, State, identity, window
from helpers.engines.laplace.layout import Layout
from helpers.engines.laplace.priors import Setting, scale_parameter
from helpers.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Level(Component):
    """A random walk, level[t] = level[t-1] + shock. With scale 0 it is an intercept."""

    scale: Setting = None

    def _blocks(self, layout: Layout) -> list[Block]:
        return [_walk("level", "level_scale", self.scale, np.ones(layout.y.shape), layout)]


@dataclass(frozen=True)
class Regression(Component):
    """effect[t] · covariate, where the effect is a random walk, or with scale 0 a constant."""

    covariate: str
    _: KW_ONLY
    scale: Setting = None

    def _blocks(self, layout: Layout) -> list[Block]:
        name, values = self.covariate, layout.covariate(self.covariate)
        return [_walk(f"{name}_effect", f"{name}_scale", self.scale, values, layout)]


@dataclass(frozen=True, kw_only=True)
class Trend(Component):
    """level[t] = level[t-1] + slope[t-1] + shock, where the slope is a random walk."""

    level_scale: Setting = None
    slope_scale: Setting = None

    def _blocks(self, layout: Layout) -> list[Block]:
        n = layout.n_times
        if self.level_scale != 0:
            slopes = sparse.csr_array(np.ones((n, 1))) if self.slope_scale == 0 else identity(n)
            both = sparse.block_diag([identity(n), slopes], format="csr")
            level, slope = both[:n], both[n:]
        elif self.slope_scale != 0:
            # The slope is exactly the level's next step, so one more level stands in for it.
            level, slope = identity(n + 1)[:n], window(n + 1, [-1, 1])
        else:
            level = sparse.csr_array(np.c_[np.ones(n), np.arange(n)])
            slope = sparse.csr_array(np.c_[np.zeros(n), np.ones(n)])
        step = window(n, [-1, 1])
        shocks = [
            *_shocks(step @ level - slope[:-1], "level_scale", self.level_scale, layout.typical),
            *_shocks(step @ slope, "slope_scale", self.slope_scale, layout.typical / 10),
        ]
        slope_state = (
            State("slope", slope[:1], ()) if self.slope_scale == 0 else State("slope", slope)
        )
        return [Block(_in_every_area(level, layout), [State("level", level), slope_state], shocks)]


@dataclass(frozen=True)
class Season(Component):
    """A dummy season: any `period` consecutive values add up to a shock."""

    period: int
    _: KW_ONLY
    scale: Setting = None
    name: str = "season"

    def _blocks(self, layout: Layout) -> list[Block]:
        n, period = layout.n_times, self.period
        if not isinstance(period, Integral) or not 2 <= period <= n:
            raise InputError(
                f"A Season's period must be a whole number from 2 to the number of times, {n}, "
                f"but is {period!r}. Harmonic takes a fractional period."
            )
        season = identity(n)
        if self.scale == 0:
            one_cycle = sparse.vstack([identity(period - 1), -np.ones((1, period - 1))], "csr")
            season = one_cycle[np.arange(n) % period]
        sums = window(n, [1] * period)
        shocks = _shocks(sums, f"{self.name}_scale", self.scale, layout.typical)
        return [Block(_in_every_area(season, layout), [State(self.name, season)], shocks)]


@dataclass(frozen=True)
class Harmonic(Component):
    """A wave: the pair (wave, partner) turns by 2π / `period` each step, and then takes shocks.

    The two share one scale unless `partner_scale` is given.
    """

    period: float
    _: KW_ONLY
    scale: Setting = None
    partner_scale: Setting = None
    name: str = "wave"

    def _blocks(self, layout: Layout) -> list[Block]:
        if not (isinstance(self.period, Real) and 2 < self.period < math.inf):
            raise InputError(f"A Harmonic's period must be above 2, but is {self.period!r}.")
        n, angle = layout.n_times, math.tau / self.period
        shocks = []
        if self.scale == 0:
            if self.partner_scale not in (None, 0):
                raise InputError("A Harmonic with scale 0 is fixed. Leave out its partner_scale.")
            cos, sin = np.cos(angle * np.arange(n)), np.sin(angle * np.arange(n))
            wave, partner = sparse.csr_array(np.c_[cos, sin]), sparse.csr_array(np.c_[-sin, cos])
        else:
            wave, partner = identity(2 * n)[:n], identity(2 * n)[n:]
            scale = other = scale_parameter(f"{self.name}_scale", self.scale, layout.typical)
            if self.partner_scale is not None:
                label = f"{self.name}_partner_scale"
                other = scale_parameter(label, self.partner_scale, layout.typical)
            cos, sin = math.cos(angle), math.sin(angle)
            shocks = [
                Shocks(wave[1:] - cos * wave[:-1] - sin * partner[:-1], scale),
                Shocks(partner[1:] + sin * wave[:-1] - cos * partner[:-1], other),
            ]
        states = [State(self.name, wave), State(f"{self.name}_partner", partner)]
        return [Block(_in_every_area(wave, layout), states, shocks)]


def _walk(name: str, scale_name: str, scale: Setting, loading: np.ndarray, layout: Layout) -> Block:
    """A random walk that enters each cell multiplied by `loading`."""
    if scale == 0:
        return Block(sparse.csr_array(loading.reshape(-1, 1)), [State(name, identity(1), ())], [])
    n = layout.n_times
    design = sparse.csr_array(_in_every_area(identity(n), layout) * loading.reshape(-1, 1))
    # Forecast times are left out, so that a scenario cannot change the prior.
    size = math.sqrt(np.mean(loading[: n - layout.horizon] ** 2)) or 1.0
    shocks = _shocks(window(n, [-1, 1]), scale_name, scale, layout.typical / size)
    return Block(design, [State(name, identity(n))], shocks)


def _shocks(operator: sparse.sparray, name: str, scale: Setting, typical: float) -> list[Shocks]:
    return [] if scale == 0 else [Shocks(operator, scale_parameter(name, scale, typical))]


def _in_every_area(readout: sparse.csr_array, layout: Layout) -> sparse.csr_array:
    return readout[np.repeat(np.arange(layout.n_times), layout.n_areas)]
