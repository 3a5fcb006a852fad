"""Leapfrog steps in the metric of `metric.py`, for `leroux-ar` with one field or two."""

import math

import numpy as np

from helpers.engines.hmc.compiling import compiled
from helpers.engines.hmc.leroux import kernel, one_field_kernel
from helpers.engines.hmc.vector_math import combine, dot


@compiled
def log_density(
    problem: kernel.Problem,
    position: np.ndarray,
    gradient: np.ndarray,
    scratch: np.ndarray,
    exact: bool,
) -> float:
    if problem.only < 0:
        return kernel.log_density(problem, position, gradient, scratch, exact)
    return one_field_kernel.log_density(problem, position, gradient, scratch, exact)


@compiled
def leapfrog(
    problem: kernel.Problem,
    maps: np.ndarray,
    roots: np.ndarray,
    block: np.ndarray,
    position: np.ndarray,
    momentum: np.ndarray,
    gradient: np.ndarray,
    step: np.ndarray,
    n_steps: int,
    scratch: np.ndarray,
) -> float:
    """Move in place and return the final log density.

    The momenta are the cells', the parameters' and then the maps', by map and time. `block` serves
    the parameters and the first maps, and `roots` the other maps.
    """
    (n_maps, n_areas), n_times = maps.shape, roots.shape[1]
    n_cells = n_areas * n_times
    end = n_cells * (2 if problem.only < 0 else 1)
    smooth, free, free_gradient = position[end - n_cells : end], position[end:], gradient[end:]
    smooth_gradient = gradient[end - n_cells : end].reshape(n_areas, n_times)
    # The force on each parameter and map, and then how far it moves.
    wide, spare = np.empty(len(momentum) - end), np.empty(len(momentum) - end)
    along_maps = wide[len(free) :].reshape(n_maps, n_times)
    value, shift = 0.0, scratch[0].reshape(n_areas, n_times)
    for index in range(n_steps + 1):
        kick = 0.5 if index in (0, n_steps) else 1.0
        drift = 0.0 if index == n_steps else 1.0
        for c in range(end):
            momentum[c] += kick * step[c] * gradient[c]
            position[c] += drift * step[c] * momentum[c]
        np.dot(maps, smooth_gradient, along_maps)
        for j in range(len(free)):
            wide[j] = free_gradient[j]
        start = 0
        for part in range(len(roots) + 1):
            root = block if part == 0 else roots[part - 1]
            size = len(root)
            force, own = wide[start : start + size], momentum[end + start : end + start + size]
            combine(root, force, spare[:size])
            for j in range(size):
                own[j] += kick * step[-1] * spare[j]
            for j in range(size):
                force[j] = step[-1] * dot(root[j], own)
            start += size
        if index < n_steps:
            for j in range(len(free)):
                free[j] += wide[j]
            np.dot(maps.T, along_maps, shift)
            for c in range(n_cells):
                smooth[c] += scratch[0, c]
            value = log_density(problem, position, gradient, scratch, index == n_steps - 1)
            if not math.isfinite(value):
                return -math.inf
    return value
