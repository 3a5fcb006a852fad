"""The Leroux-AR density for PyMC models, the twin of `stan/functions/leroux.stan`."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor import shared

from helpers.fields.leroux import variance_of_mean
from helpers.fields.spectrum import spectrum
from helpers.graph import Graph


def leroux_ar_logp(field: Any, graph: Graph, smoothing: Any, persistence: Any, scale: Any) -> Any:
    """The log density of a (time, area) field. No matrix is built or factorised."""
    innovation = pt.concatenate([field[:1], field[1:] - persistence * field[:-1]])

    # x'Qx is a sum over edges and a sum over areas. What is `shared` is not compiled in.
    first, second = map(shared, graph.edge_index.T)
    roughness = pt.sum((innovation.T[first] - innovation.T[second]) ** 2) if graph.edges else 0
    quadratic = smoothing * roughness + (1 - smoothing) * pt.sum(innovation**2)

    # log|Q| comes from eigenvalues that were computed once, before sampling.
    values, weights = shared(spectrum(graph).values), shared(spectrum(graph).weights)
    log_determinant = pt.sum(weights * pt.log1p(smoothing * (values - 1)))

    per_time = log_determinant - field.shape[1] * pt.log(2 * np.pi * scale**2)
    return (field.shape[0] * per_time - quadratic / scale**2) / 2


def mean_zero_logp(
    field: Any, n_times: Any, graph: Graph, smoothing: Any, persistence: Any, scale: Any
) -> Any:
    """The log density, up to a constant, of a field conditioned on having mean zero."""
    variance = variance_of_mean((n_times, field.shape[1]), smoothing, persistence, scale, pt)
    return leroux_ar_logp(field, graph, smoothing, persistence, scale) + pt.log(variance) / 2
