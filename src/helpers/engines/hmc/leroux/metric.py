"""How far the compiled sampler moves in each direction: its inverse mass matrix.

Every coordinate moves on the scale of its own conditional sd. That leaves the smoothest maps of
`split` crawling, because the fields' priors barely resist a change that neighbours make together,
and the intercepts can move no faster than those maps do. So each of the smoothest eigenvectors of
D - W gets a momentum of its own in each week:

    inverse mass = diag(scale²) + Σ_k (map_k map_k') ⊗ (root_k root_k')
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import eigsh

from helpers.fields.spectrum import MOST_AREAS_FOR_EIGENVALUES, eigenbasis
from helpers.graph import Graph

_MOST_MAPS = 32
# There are few smooth maps and few parameters, so they can take bolder steps than the cells.
_MAP_VARIANCE = 2.0
_PARAMETER_SCALE = 1.5


class Metric(NamedTuple):
    """`scale` by momentum (1 for the maps), `maps` (map, area), `roots` (map, time, time)."""

    scale: np.ndarray
    maps: np.ndarray
    roots: np.ndarray


def first_metric(graph: Graph, count: np.ndarray, n_parameters: int) -> Metric:
    """A guess from the counts alone, with the smooth maps not yet in play."""
    n_maps = min(len(graph), 4 + len(graph) // 16, _MOST_MAPS)
    if len(graph) <= MOST_AREAS_FOR_EIGENVALUES:
        maps = eigenbasis(graph)[1][:, :n_maps]
    else:
        start = np.random.default_rng(0).normal(size=len(graph))
        maps = eigsh(graph.laplacian.tocsc(), n_maps, sigma=-1e-3, v0=start)[1]
    n_times = len(count) // len(graph)
    parameters = np.full(n_parameters, 0.3 / np.sqrt(len(count)))
    cells = (count + 30) ** -0.5, np.full(len(count), 0.4)
    scale = np.concatenate([*cells, parameters, np.ones(n_maps * n_times)])
    return Metric(scale, np.array(maps.T, order="C"), np.zeros((n_maps, n_times, n_times)))


def tuned_metric(metric: Metric, gradients: np.ndarray) -> Metric:
    """Tune on gradients (draw, coordinate), whose covariance estimates the mean curvature.

    Unlike the spread of the draws, it is well estimated long before the slow directions have mixed.
    """
    n_areas, n_times = metric.maps.shape[1], metric.roots.shape[1]
    n_cells = n_areas * n_times
    scale = np.mean(gradients**2, axis=0) ** -0.5
    scale[2 * n_cells :] *= _PARAMETER_SCALE
    scale = np.append(scale, metric.scale[len(scale) :])

    along_maps = metric.maps @ gradients[:, n_cells : 2 * n_cells].reshape(-1, n_areas, n_times)
    sd = np.sqrt(np.mean(along_maps**2, axis=0))
    standard = along_maps / sd
    # The prior links only adjacent weeks; a correlation within ±0.5 keeps that band invertible.
    link = np.mean(standard[..., 1:] * standard[..., :-1], axis=0).sum(axis=-1) / n_times
    adjacent = np.eye(n_times, k=1) + np.eye(n_times, k=-1)
    correlation = np.eye(n_times) + np.clip(link, -0.45, 0)[:, None, None] * adjacent
    roots = np.linalg.cholesky(_MAP_VARIANCE * np.linalg.inv(correlation)) / sd[:, :, None]
    return Metric(scale, metric.maps, np.ascontiguousarray(roots))
