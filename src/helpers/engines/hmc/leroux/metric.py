"""How far the compiled sampler moves in each direction: its inverse mass matrix.

Every cell moves on the scale of its own conditional sd. That leaves the smoothest maps crawling,
because the fields' priors barely resist a change that neighbours make together, and the intercepts
can move no faster than those maps do. So each of the smoothest eigenvectors of D - W gets its own
momentum in each week. The very smoothest share a dense block with the parameters, since an
intercept can trade places with a wave that all the areas share, but only if both move at once.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.linalg import eigsh

from helpers.fields.spectrum import MOST_AREAS_FOR_EIGENVALUES, eigenbasis
from helpers.graph import Graph

type Gradient = Callable[[np.ndarray], np.ndarray]

_MOST_MAPS = 32
# There are few smooth maps and few parameters, so they can take bolder steps than the cells.
_MAP_VARIANCE, _PARAMETER_SCALE = 2.0, 1.5
_BLOCK_VALUES, _CURVATURE_STATES = 130, 6


class Metric(NamedTuple):
    """`scale` by momentum (1 beyond the cells), `maps` (map, area), and roots of covariances.

    `block` is for the parameters and the first maps; `roots` (map, time, time) is for the rest.
    """

    scale: np.ndarray
    maps: np.ndarray
    roots: np.ndarray
    block: np.ndarray


def first_metric(graph: Graph, count: np.ndarray, n_fields: int, n_parameters: int) -> Metric:
    """A guess from the counts alone, with the smooth maps not yet in play."""
    n_maps = min(len(graph), 4 + len(graph) // 16, _MOST_MAPS)
    if len(graph) <= MOST_AREAS_FOR_EIGENVALUES:
        maps = eigenbasis(graph)[1][:, :n_maps]
    else:
        start = np.random.default_rng(0).normal(size=len(graph))
        maps = eigsh(graph.laplacian.tocsc(), n_maps, sigma=-1e-3, v0=start)[1]
    n_times = len(count) // len(graph)
    in_block = min(maps_in_block(n_times), n_maps)
    cells = [(count + 30) ** -0.5, np.full(len(count), 0.4)][:n_fields]
    block = np.zeros(n_parameters + in_block * n_times)
    block[:n_parameters] = 0.3 / np.sqrt(len(count))
    return Metric(
        np.concatenate([*cells, np.ones(n_parameters + n_maps * n_times)]),
        np.array(maps.T, order="C"),
        np.zeros((n_maps - in_block, n_times, n_times)),
        np.diag(block),
    )


def maps_in_block(n_values: int) -> int:
    """How many maps, of this many values each, a dense block has room for."""
    return max(_BLOCK_VALUES // n_values, int(n_values <= 2 * _BLOCK_VALUES))


def tuned_metric(
    metric: Metric,
    gradient: Gradient,
    positions: np.ndarray,
    cautions: np.ndarray,
    *,
    dense: bool,
    held: Sequence[int],
) -> Metric:
    """Tune on the curvature at `positions` (draw, coordinate), leaving the `held` parameters still.

    Unlike the spread of the draws, it is well estimated long before the slow directions have mixed.
    `cautions` are the factors by which the step size is shortened at each position. Unless the
    block is `dense`, each parameter and map in it moves by itself.
    """
    (n_maps, n_areas), n_times = metric.maps.shape, metric.roots.shape[1]
    in_block = n_maps - len(metric.roots)
    n_parameters = len(metric.block) - in_block * n_times
    end = positions.shape[1] - n_parameters
    smooth = slice(end - n_areas * n_times, end)
    # The covariance of the gradient is the mean curvature.
    gradients = np.array([gradient(position) for position in positions])
    felt = cautions[:, None] * gradients
    scale = np.mean(felt**2, axis=0) ** -0.5
    roots = _banded_roots(metric.maps @ felt[:, smooth].reshape(-1, n_areas, n_times))
    if dense:
        directions = np.zeros((len(metric.block), positions.shape[1]))
        directions[:n_parameters, end:] = np.eye(n_parameters)
        by_week = np.einsum("ka,tu->ktau", metric.maps[:in_block], np.eye(n_times))
        directions[n_parameters:, smooth] = by_week.reshape(-1, n_areas * n_times)
        # A map is measured by its typical value in an area.
        size = np.where(np.arange(len(directions)) < n_parameters, 1, n_areas**0.5)[:, None]
        moving = np.delete(np.arange(len(directions)), held)
        root = dense_root(gradient, positions, gradients, (size * directions)[moving], cautions)
        block = np.zeros_like(metric.block)
        block[np.ix_(moving, moving)] = size[moving] * root
    else:
        block = block_diag(np.diag(_PARAMETER_SCALE * scale[end:]), *roots[:in_block])
        block[held] = 0
    scale = np.append(scale[:end], metric.scale[end:])
    return Metric(scale, metric.maps, np.ascontiguousarray(roots[in_block:]), block)


def _banded_roots(gradients: np.ndarray) -> np.ndarray:
    """For each map, a root of its covariance over time, from `gradients` (draw, map, time)."""
    n_times = gradients.shape[-1]
    sd = np.sqrt(np.mean(gradients**2, axis=0))
    standard = gradients / sd
    # The prior links only adjacent weeks; a correlation within ±0.5 keeps that band invertible.
    link = np.mean(standard[..., 1:] * standard[..., :-1], axis=0).sum(axis=-1) / n_times
    adjacent = np.eye(n_times, k=1) + np.eye(n_times, k=-1)
    correlation = np.eye(n_times) + np.clip(link, -0.45, 0)[:, None, None] * adjacent
    return np.linalg.cholesky(_MAP_VARIANCE * np.linalg.inv(correlation)) / sd[:, :, None]


def dense_root(
    gradient: Gradient,
    positions: np.ndarray,
    gradients: np.ndarray,
    directions: np.ndarray,
    cautions: np.ndarray | None = None,
) -> np.ndarray:
    """A square root of the inverse of the mean curvature along `directions`, by differences."""
    steps = 1e-3 / np.sqrt(np.mean((gradients @ directions.T) ** 2, axis=0) + 1)
    curvature = np.zeros((len(directions), len(directions)))
    for at in np.linspace(len(positions) // 3, len(positions) - 1, _CURVATURE_STATES).astype(int):
        nudged = np.array([gradient(positions[at] + x) for x in steps[:, None] * directions])
        weight = (1 if cautions is None else cautions[at] ** 2) / _CURVATURE_STATES
        curvature += weight * (gradients[at] - nudged) @ directions.T / steps[:, None]
    sizes = np.sqrt(np.abs(np.diag(curvature)) + 0.1)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2 / np.outer(sizes, sizes))
    # No direction is much wider than its prior, whatever the noise in the curvature says.
    axes = vectors / sizes[:, None]
    floor = 0.3 * (axes**2).sum(axis=0)
    return np.ascontiguousarray(axes / np.sqrt(np.maximum(np.abs(values), floor)))
