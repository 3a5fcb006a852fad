"""Each component of `models.state_space` as sparse rows: its shocks, states and design."""

import math
from collections.abc import Callable
from numbers import Integral, Real

import numpy as np
from scipy import sparse

from helpers.engines.laplace.blocks import Block, Shocks, State, identity, window
from helpers.engines.laplace.field import field_block
from helpers.engines.laplace.layout import Layout
from helpers.errors import InputError
from helpers.models.hyperpriors import Setting, scale_parameter
from helpers.models.state_space import Component, Field, Harmonic, Level, Regression, Season, Trend


def blocks_of(model: Component, layout: Layout) -> list[Block]:
    builders: dict[type, Callable[..., Block]] = {
        Level: _level,
        Regression: _regression,
        Trend: _trend,
        Season: _season,
        Harmonic: _harmonic,
        Field: field_block,
    }
    parts = model._parts()
    return [
        build(x, layout) for x in parts for kind, build in builders.items() if isinstance(x, kind)
    ]


def _level(part: Level, layout: Layout) -> Block:
    return _walk("level", "level_scale", part.scale, np.ones(layout.y.shape), layout)


def _regression(part: Regression, layout: Layout) -> Block:
    name, values = part.covariate, layout.covariate(part.covariate)
    return _walk(f"{name}_effect", f"{name}_scale", part.scale, values, layout)


def _trend(part: Trend, layout: Layout) -> Block:
    n = layout.n_times
    if part.level_scale != 0:
        slopes = sparse.csr_array(np.ones((n, 1))) if part.slope_scale == 0 else identity(n)
        both = sparse.block_diag([identity(n), slopes], format="csr")
        level, slope = both[:n], both[n:]
    elif part.slope_scale != 0:
        # The slope is exactly the level's next step, so one more level stands in for it.
        level, slope = identity(n + 1)[:n], window(n + 1, [-1, 1])
    else:
        level = sparse.csr_array(np.c_[np.ones(n), np.arange(n)])
        slope = sparse.csr_array(np.c_[np.zeros(n), np.ones(n)])
    step = window(n, [-1, 1])
    shocks = [
        *_shocks(step @ level - slope[:-1], "level_scale", part.level_scale, layout.typical),
        *_shocks(step @ slope, "slope_scale", part.slope_scale, layout.typical / 10),
    ]
    slope_state = State("slope", slope[:1], ()) if part.slope_scale == 0 else State("slope", slope)
    return Block(_in_every_area(level, layout), [State("level", level), slope_state], shocks)


def _season(part: Season, layout: Layout) -> Block:
    n, period = layout.n_times, part.period
    if not isinstance(period, Integral) or not 2 <= period <= n:
        raise InputError(
            f"A Season's period must be a whole number from 2 to the number of times, {n}, "
            f"but is {period!r}. Harmonic takes a fractional period."
        )
    season = identity(n)
    if part.scale == 0:
        one_cycle = sparse.vstack([identity(period - 1), -np.ones((1, period - 1))], "csr")
        season = one_cycle[np.arange(n) % period]
    sums = window(n, [1] * period)
    shocks = _shocks(sums, f"{part.name}_scale", part.scale, layout.typical)
    return Block(_in_every_area(season, layout), [State(part.name, season)], shocks)


def _harmonic(part: Harmonic, layout: Layout) -> Block:
    if not (isinstance(part.period, Real) and 2 < part.period < math.inf):
        raise InputError(f"A Harmonic's period must be above 2, but is {part.period!r}.")
    n, angle = layout.n_times, math.tau / part.period
    shocks = []
    if part.scale == 0:
        if part.partner_scale not in (None, 0):
            raise InputError("A Harmonic with scale 0 is fixed. Leave out its partner_scale.")
        cos, sin = np.cos(angle * np.arange(n)), np.sin(angle * np.arange(n))
        wave, partner = sparse.csr_array(np.c_[cos, sin]), sparse.csr_array(np.c_[-sin, cos])
    else:
        wave, partner = identity(2 * n)[:n], identity(2 * n)[n:]
        scale = other = scale_parameter(f"{part.name}_scale", part.scale, layout.typical)
        if part.partner_scale is not None:
            label = f"{part.name}_partner_scale"
            other = scale_parameter(label, part.partner_scale, layout.typical)
        cos, sin = math.cos(angle), math.sin(angle)
        shocks = [
            Shocks(wave[1:] - cos * wave[:-1] - sin * partner[:-1], scale),
            Shocks(partner[1:] + sin * wave[:-1] - cos * partner[:-1], other),
        ]
    states = [State(part.name, wave), State(f"{part.name}_partner", partner)]
    return Block(_in_every_area(wave, layout), states, shocks)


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
