"""The log density of `definition.py` and its gradient, written out for numba.

PyMC takes about a minute to compile each variant of the model. This is compiled once for all of
them and kept on disk, and a test holds it equal to PyMC's. Below, `d_x` is the derivative of the
log density with respect to `x`.
"""

import math
from typing import NamedTuple

import numpy as np

from helpers.engines.hmc.mixture.inputs import Inputs
from helpers.engines.hmc.mixture.numerics import (
    compiled,
    entry_point,
    log_gamma,
    logistic,
    normal,
    partly_centred,
    partly_centred_back,
    softplus,
)
from helpers.engines.hmc.vector_math import vector_exp, vector_log
from helpers.models.mixture_link import Priors


class Point(NamedTuple):
    """The free parameters as flat arrays, unconstrained. One that is absent has length 0."""

    link_intercept: np.ndarray
    lower_intercept: np.ndarray
    link_scale: np.ndarray
    link_free: np.ndarray
    standard_intercept: np.ndarray
    standard_effect: np.ndarray
    baseline_scale: np.ndarray
    baseline_free: np.ndarray
    walk_scale: np.ndarray
    walk_free: np.ndarray
    level: np.ndarray
    overdispersion: np.ndarray
    weight_free: np.ndarray
    weight_coefficient: np.ndarray
    weight_concentration: np.ndarray
    weight_scale: np.ndarray
    weight_persistence: np.ndarray


class State(NamedTuple):
    """What a point implies. `low` and `high` are the means at weights of 0 and 1."""

    link_field: np.ndarray
    epidemic: np.ndarray
    endemic: np.ndarray
    walk: np.ndarray
    baseline: np.ndarray
    low: np.ndarray
    high: np.ndarray
    above: np.ndarray
    below: np.ndarray
    weight: np.ndarray
    mean: np.ndarray


@compiled
def split(x: np.ndarray, e: np.ndarray) -> Point:
    """Views of the blocks of `x`, which end at the positions `e`."""
    return Point(
        x[: e[0]], x[e[0] : e[1]], x[e[1] : e[2]], x[e[2] : e[3]], x[e[3] : e[4]], x[e[4] : e[5]],
        x[e[5] : e[6]], x[e[6] : e[7]], x[e[7] : e[8]], x[e[8] : e[9]], x[e[9] : e[10]],
        x[e[10] : e[11]], x[e[11] : e[12]], x[e[12] : e[13]], x[e[13] : e[14]], x[e[14] : e[15]],
        x[e[15] : e[16]],
    )  # fmt: skip


@compiled
def log_step(p: Point, data: Inputs) -> float:
    return p.walk_scale[0] if len(p.walk_scale) else math.log(data.fixed_walk_scale)


@entry_point
def forward(p: Point, data: Inputs) -> State:
    n_sources, n_times, n_areas = data.lagged.shape
    n_fields, n_vectors = data.link_information.shape
    field = np.empty((n_fields, n_areas))
    for f in range(n_fields):
        free = p.link_free[f * n_vectors : (f + 1) * n_vectors]
        values = np.dot(
            data.map_basis, partly_centred(free, p.link_scale[f], data.link_information[f])
        )
        for i in range(n_areas):
            field[f, i] = values[i, 0]
    epidemic, endemic = np.empty((n_sources, n_areas)), np.empty((n_sources, n_areas))
    for s in range(n_sources):
        gap = math.exp(p.lower_intercept[s]) if len(p.lower_intercept) else 0.0
        for i in range(n_areas):
            epidemic[s, i] = math.exp(p.link_intercept[s] + field[s, i])
            endemic[s, i] = logistic(p.link_intercept[s] - gap + field[n_fields - n_sources + s, i])

    steps = partly_centred(p.walk_free, log_step(p, data), data.walk_information)
    walk = np.dot(data.walk_basis, steps)
    baseline, mean = np.empty((n_times, n_areas)), np.empty((n_times, n_areas))
    low, high = np.empty((n_times, n_areas)), np.empty((n_times, n_areas))
    above, below, weight = np.empty(n_times), np.empty(n_times), np.empty(n_times)
    for t in range(n_times):
        for i in range(n_areas):
            baseline[t, i] = p.level[i] + walk[t, i]
        for c in range(len(p.standard_effect)):
            for i in range(n_areas):
                baseline[t, i] += data.design_change[t, i, c] * p.standard_effect[c]
        for i in range(n_areas):
            baseline[t, i] = vector_exp(baseline[t, i])
        for i in range(n_areas):
            low[t, i] = high[t, i] = baseline[t, i]
        for s in range(n_sources):
            for i in range(n_areas):
                low[t, i] += endemic[s, i] * data.lagged[s, t, i]
                high[t, i] += epidemic[s, i] * data.lagged[s, t, i]
        weight[t] = data.fixed_weight
        if len(p.weight_free):
            low_total = high_total = 0.0
            for i in range(n_areas):
                low_total += data.pooling[t, i] * low[t, i]
                high_total += data.pooling[t, i] * high[t, i]
            above[t] = data.pooled_count[t] + p.weight_free[t] - low_total
            below[t] = high_total - data.pooled_count[t] - p.weight_free[t]
            weight[t] = 1 / (1 + softplus(below[t]) / softplus(above[t]))
        for i in range(n_areas):
            mean[t, i] = (1 - weight[t]) * low[t, i] + weight[t] * high[t, i]
    return State(field, epidemic, endemic, walk, baseline, low, high, above, below, weight, mean)


@compiled
def likelihood(p: Point, d: Point, data: Inputs, mean: np.ndarray, d_mean: np.ndarray) -> float:
    y, m, seen, d_m = data.count.ravel(), mean.ravel(), data.observed.ravel(), d_mean.ravel()
    total = d_size = 0.0
    if not len(p.overdispersion):
        for j in range(len(y)):
            total += seen[j] * (y[j] * vector_log(m[j]) - m[j])
            d_m[j] = seen[j] * (y[j] / m[j] - 1)
        return total
    log_size, size = -p.overdispersion[0], math.exp(-p.overdispersion[0])
    for j in range(len(y)):
        log_sum, ratio = vector_log(m[j] + size), (y[j] + size) / (m[j] + size)
        total += seen[j] * (y[j] * vector_log(m[j]) - (y[j] + size) * log_sum)
        d_m[j] = seen[j] * (y[j] / m[j] - ratio)
        d_size -= seen[j] * (log_sum + ratio)
    at_size, slope_at_size = log_gamma(size)
    for j in range(len(data.repeats)):
        value, slope = log_gamma(data.distinct_count[j] + size)
        total += data.repeats[j] * (value - at_size + size * log_size)
        d_size += data.repeats[j] * (slope - slope_at_size + log_size + 1)
    d.overdispersion[0] -= size * d_size
    return total


@compiled
def weight_prior(p: Point, d: Point, data: Inputs, logit: np.ndarray, d_logit: np.ndarray) -> float:
    """The density of the weights' logits."""
    n_times, n_coefficients = len(logit), len(p.weight_coefficient)
    centre, d_centre = np.zeros(n_times), np.zeros(n_times)
    for t in range(n_times):
        for c in range(n_coefficients):
            centre[t] += data.weight_design[t, c] * p.weight_coefficient[c]
    total = 0.0
    if len(p.weight_scale):
        scale, persistence = math.exp(p.weight_scale[0]), logistic(p.weight_persistence[0])
        d_persistence = -persistence / (1 - persistence**2)
        total += 0.5 * math.log(1 - persistence**2) - n_times * p.weight_scale[0]
        for t in range(n_times):
            now, before = logit[t] - centre[t], logit[t - 1] - centre[t - 1] if t else 0.0
            shock = now - persistence * before
            precision = (1 if t else 1 - persistence**2) / scale**2
            total -= precision * shock**2 / 2
            d.weight_scale[0] += precision * shock**2 - 1
            d_persistence += precision * shock * before if t else persistence * (now / scale) ** 2
            d_centre[t] += precision * shock
            if t:
                d_centre[t - 1] -= precision * shock * persistence
        for t in range(n_times):
            d_logit[t] -= d_centre[t]
        d.weight_persistence[0] += d_persistence * persistence * (1 - persistence)
    else:
        concentration = math.exp(p.weight_concentration[0]) if n_coefficients else 2.0
        for t in range(n_times):
            share = logistic(centre[t])
            a, b = concentration * share, concentration * (1 - share)
            log_weight, log_rest = -softplus(-logit[t]), -softplus(logit[t])
            total += a * log_weight + b * log_rest
            d_logit[t] += a - concentration * math.exp(log_weight)
            if n_coefficients:
                (at_a, slope_a), (at_b, slope_b) = log_gamma(a), log_gamma(b)
                at_sum, slope_sum = log_gamma(concentration)
                total += at_sum - at_a - at_b
                d_a, d_b = log_weight + slope_sum - slope_a, log_rest + slope_sum - slope_b
                d.weight_concentration[0] += a * d_a + b * d_b
                d_centre[t] = (d_a - d_b) * a * (1 - share)
    for t in range(n_times):
        for c in range(n_coefficients):
            d.weight_coefficient[c] += data.weight_design[t, c] * d_centre[t]
    return total


@compiled
def weight_back(
    p: Point, d: Point, data: Inputs, state: State, d_mean: np.ndarray, d_totals: np.ndarray
) -> float:
    """The weights' prior and Jacobian. Fills `d_totals` for the pooled low and high means."""
    n_times = len(p.weight_free)
    logit, d_logit = np.empty(n_times), np.zeros(n_times)
    for t in range(n_times):
        logit[t] = math.log(softplus(state.above[t]) / softplus(state.below[t]))
        for i in range(d_mean.shape[1]):
            d_logit[t] += d_mean[t, i] * (state.high[t, i] - state.low[t, i])
        d_logit[t] *= state.weight[t] * (1 - state.weight[t])
    total = weight_prior(p, d, data, logit, d_logit)
    for t in range(n_times):
        step_above, step_below = logistic(state.above[t]), logistic(state.below[t])
        up, down = step_above / softplus(state.above[t]), step_below / softplus(state.below[t])
        total += math.log(up + down)
        d_above = up * (d_logit[t] + (1 - step_above - up) / (up + down))
        d_below = down * (-d_logit[t] + (1 - step_below - down) / (up + down))
        d.weight_free[t] = d_above - d_below
        d_totals[t, 0], d_totals[t, 1] = -d_above, d_below
    return total


@compiled
def links_back(
    p: Point, d: Point, data: Inputs, state: State, d_epidemic: np.ndarray, d_endemic: np.ndarray
) -> float:
    n_sources, n_areas = state.epidemic.shape
    n_fields, n_vectors = data.link_information.shape
    d_field = np.zeros((n_fields, n_areas, 1))
    for s in range(n_sources):
        d_kappa = 0.0
        for i in range(n_areas):
            d_log = d_epidemic[s, i] * state.epidemic[s, i]
            d_logit = d_endemic[s, i] * state.endemic[s, i] * (1 - state.endemic[s, i])
            d_field[s, i, 0] += d_log
            d_field[n_fields - n_sources + s, i, 0] += d_logit
            d.link_intercept[s] += d_log + d_logit
            d_kappa += d_logit
        if len(p.lower_intercept):
            d.lower_intercept[s] -= d_kappa * math.exp(p.lower_intercept[s])
    total = 0.0
    for f in range(n_fields):
        block = slice(f * n_vectors, (f + 1) * n_vectors)
        d_values = np.dot(data.map_basis.T, d_field[f])
        prior, d_scale = partly_centred_back(
            p.link_free[block], p.link_scale[f], data.link_information[f], d_values,
            d.link_free[block],
        )  # fmt: skip
        total += prior
        d.link_scale[f] += d_scale
    return total


@compiled
def baseline_back(p: Point, d: Point, data: Inputs, state: State, d_walk: np.ndarray) -> float:
    """`d_walk` arrives as the derivative for the log baseline, and is overwritten."""
    n_times, n_areas = d_walk.shape
    for t in range(n_times):
        for i in range(n_areas):
            d.level[i] += d_walk[t, i]
        for c in range(len(p.standard_effect)):
            for i in range(n_areas):
                d.standard_effect[c] += d_walk[t, i] * data.design_change[t, i, c]
    total, scale = 0.0, math.exp(p.baseline_scale[0])
    for i in range(n_areas):
        field = 0.0
        for k in range(len(p.baseline_free)):
            field += scale * data.map_basis[i, k] * p.baseline_free[k]
        start = p.level[i] + state.walk[0, i] - p.standard_intercept[0] - field
        for c in range(len(p.standard_effect)):
            start -= data.design_mean[i, c] * p.standard_effect[c]
        total -= start**2 / 2
        d.level[i] -= start
        d_walk[0, i] -= start
        d.standard_intercept[0] += start
        d.baseline_scale[0] += start * field
        for c in range(len(p.standard_effect)):
            d.standard_effect[c] += start * data.design_mean[i, c]
        for k in range(len(p.baseline_free)):
            d.baseline_free[k] += start * scale * data.map_basis[i, k]
    d_steps = np.dot(data.walk_basis.T, d_walk)
    prior, d_scale = partly_centred_back(
        p.walk_free, log_step(p, data), data.walk_information, d_steps, d.walk_free
    )
    if len(p.walk_scale):
        d.walk_scale[0] += d_scale
    return total + prior


@compiled
def simple_priors(p: Point, d: Point, log_start: float, priors: Priors) -> float:
    centre, sd = priors.intercept
    total = (
        normal(p.link_intercept, d.link_intercept, *priors.link_intercept)
        + normal(p.link_scale, d.link_scale, *priors.log_scale)
        + normal(p.standard_intercept, d.standard_intercept, log_start + centre, sd)
        + normal(p.standard_effect, d.standard_effect, 0.0, 1.0)
        + normal(p.baseline_scale, d.baseline_scale, *priors.log_scale)
        + normal(p.baseline_free, d.baseline_free, 0.0, 1.0)
        + normal(p.walk_scale, d.walk_scale, *priors.log_scale)
        + normal(p.weight_coefficient, d.weight_coefficient, 0.0, 1.0)
        + normal(p.weight_concentration, d.weight_concentration, *priors.log_concentration)
        + normal(p.weight_scale, d.weight_scale, *priors.log_weight_scale)
    )
    centre, sd = priors.link_intercept
    for s in range(len(p.lower_intercept)):
        gap, upper = math.exp(p.lower_intercept[s]), (p.link_intercept[s] - centre) / sd
        z, mass = upper - gap / sd, math.erfc(-upper / math.sqrt(2)) / 2
        total += p.lower_intercept[s] - z * z / 2 - math.log(mass)
        d.lower_intercept[s] += 1 + z * gap / sd
        d.link_intercept[s] -= (z + math.exp(-upper * upper / 2) / math.sqrt(math.tau) / mass) / sd
    if len(p.overdispersion):
        shape, rate = priors.overdispersion
        total -= shape * p.overdispersion[0] + rate * math.exp(-p.overdispersion[0])
        d.overdispersion[0] -= shape - rate * math.exp(-p.overdispersion[0])
    if len(p.weight_persistence):
        (a, b), persistence = priors.persistence, logistic(p.weight_persistence[0])
        total += a * math.log(persistence) + b * math.log(1 - persistence)
        d.weight_persistence[0] += a - (a + b) * persistence
    return total


@compiled
def log_density(
    x: np.ndarray, d_x: np.ndarray, ends: np.ndarray, data: Inputs, priors: Priors
) -> float:
    """Up to a constant. The gradient is left in `d_x`."""
    d_x[:] = 0
    p, d = split(x, ends), split(d_x, ends)
    state = forward(p, data)
    n_sources, n_times, n_areas = data.lagged.shape
    d_mean, d_totals = np.zeros((n_times, n_areas)), np.zeros((n_times, 2))
    total = simple_priors(p, d, data.log_start, priors)
    total += likelihood(p, d, data, state.mean, d_mean)
    if len(p.weight_free):
        total += weight_back(p, d, data, state, d_mean, d_totals)

    d_epidemic, d_endemic = np.zeros((n_sources, n_areas)), np.zeros((n_sources, n_areas))
    d_low, d_high, d_walk = np.empty(n_areas), np.empty(n_areas), np.empty((n_times, n_areas))
    for t in range(n_times):
        for i in range(n_areas):
            d_low[i] = d_mean[t, i] * (1 - state.weight[t]) + d_totals[t, 0] * data.pooling[t, i]
            d_high[i] = d_mean[t, i] * state.weight[t] + d_totals[t, 1] * data.pooling[t, i]
            d_walk[t, i] = (d_low[i] + d_high[i]) * state.baseline[t, i]
        for s in range(n_sources):
            for i in range(n_areas):
                d_endemic[s, i] += d_low[i] * data.lagged[s, t, i]
                d_epidemic[s, i] += d_high[i] * data.lagged[s, t, i]
    total += links_back(p, d, data, state, d_epidemic, d_endemic)
    return total + baseline_back(p, d, data, state, d_walk)


@entry_point
def leapfrog(
    x: np.ndarray,
    momentum: np.ndarray,
    d_x: np.ndarray,
    step: np.ndarray,
    n_steps: int,
    ends: np.ndarray,
    data: Inputs,
    priors: Priors,
) -> float:
    """Take `n_steps` in place, and return the log density where they end."""
    total = 0.0
    for _ in range(n_steps):
        for j in range(len(x)):
            momentum[j] += step[j] * d_x[j] / 2
            x[j] += step[j] * momentum[j]
        total = log_density(x, d_x, ends, data, priors)
        if not math.isfinite(total):
            return -math.inf
        for j in range(len(x)):
            momentum[j] += step[j] * d_x[j] / 2
    return total
