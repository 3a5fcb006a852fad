"""The Leroux-AR field on plain arrays (Leroux, Lei and Breslow 2000; Rushworth et al. 2014).

With smoothing a, persistence p and scale s,

    Q = a (D - W) + (1 - a) I      x[1] ~ N(0, s² Q⁻¹)      x[t] ~ N(p x[t-1], s² Q⁻¹)

Fields have shape (..., time, area), with areas in the order of `graph.areas`.
"""

from typing import Any

import numpy as np
import qdldl
from numpy.typing import ArrayLike
from scipy import sparse

from helpers.errors import InputError
from helpers.fields import icar
from helpers.fields.spectrum import MOST_AREAS_FOR_EIGENVALUES, eigenbasis, spectrum
from helpers.graph import Graph

PARAMETERS = ("smoothing", "persistence", "scale")


def precision(graph: Graph, smoothing: float) -> sparse.csc_array:
    """Q, the precision matrix at unit scale."""
    _check(smoothing)
    identity = sparse.eye_array(len(graph))
    return sparse.csc_array(smoothing * graph.laplacian + (1 - smoothing) * identity)


def log_determinant(graph: Graph, smoothing: float) -> float:
    """log|Q| = Σ log(1 - a + a e), over the eigenvalues e of D - W, which are computed once."""
    _check(smoothing)
    eigen = spectrum(graph)
    return float(eigen.weights @ np.log1p(smoothing * (eigen.values - 1)))


def log_density(
    field: ArrayLike, graph: Graph, smoothing: float, persistence: float, scale: float
) -> float:
    """The log density of a (time, area) field, in time proportional to its cells and edges."""
    field = np.atleast_2d(np.asarray(field, dtype=float))
    innovation = field.copy()
    innovation[1:] -= persistence * field[:-1]
    first, second = graph.edge_index.T
    roughness = ((innovation[:, first] - innovation[:, second]) ** 2).sum()
    quadratic = smoothing * roughness + (1 - smoothing) * (innovation**2).sum()
    normaliser = len(field) * log_determinant(graph, smoothing)
    return float(normaliser - field.size * np.log(2 * np.pi * scale**2) - quadratic / scale**2) / 2


def draw(
    graph: Graph,
    n_times: int,
    smoothing: ArrayLike,
    persistence: ArrayLike,
    scale: ArrayLike,
    rng: np.random.Generator,
    previous: np.ndarray | None = None,
) -> np.ndarray:
    """Draw a field for each set of parameters, which broadcast: shape (..., n_times, area).

    `previous`, of shape (..., area), is the field one step before the first, to continue from.
    """
    _check(smoothing)
    a, p, s = np.broadcast_arrays(smoothing, persistence, scale)
    field = s[..., None, None] * _innovations(graph, n_times, a, rng)
    last = 0 if previous is None else previous
    for time in range(n_times):
        field[..., time, :] += p[..., None] * last
        last = field[..., time, :]
    return field


def continue_field(
    graph: Graph,
    draws: dict[str, np.ndarray],
    field: str,
    prefix: str,
    horizon: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Carry each draw of `field` on, with the parameters `<prefix>_smoothing` and so on."""
    smoothing, persistence, scale = (draws[f"{prefix}_{name}"] for name in PARAMETERS)
    return draw(graph, horizon, smoothing, persistence, scale, rng, draws[field][:, -1])


def draw_with_mean_zero(
    graph: Graph,
    n_times: int,
    smoothing: float,
    persistence: float,
    scale: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw one field conditional on its mean over all cells being zero.

    A constant map is an eigenvector of Q, so each cell's covariance with the mean depends only on
    its time; subtracting the regression on the mean then conditions exactly.
    """
    field = draw(graph, n_times, smoothing, persistence, scale, rng)
    gaps = np.subtract.outer(np.arange(n_times), np.arange(n_times))
    carry = np.tril(float(persistence) ** np.abs(gaps))
    covariance = carry @ carry.sum(axis=0)
    return field - (covariance / covariance.mean())[:, None] * field.mean()


def variance_of_mean(
    shape: tuple[Any, Any], smoothing: Any, persistence: Any, scale: Any, maths: Any = np
) -> Any:
    """The prior variance of a field's mean over all its cells. `maths` is NumPy or PyTensor."""
    n_times, n_areas = shape
    reach = (persistence ** maths.arange(n_times, dtype="float64")).cumsum()
    return scale**2 * (reach**2).sum() / ((1 - smoothing) * n_areas * n_times**2)


def stan_graph(graph: Graph) -> dict[str, Any]:
    """What `stan/functions/leroux.stan` needs to know of the graph."""
    eigen = spectrum(graph)
    return {
        "n_edges": len(graph.edges),
        "first": graph.edge_index[:, 0] + 1,
        "second": graph.edge_index[:, 1] + 1,
        "n_eigenvalues": len(eigen.values),
        "eigenvalues": eigen.values,
        "multiplicity": eigen.weights,
    }


def _innovations(
    graph: Graph, n_times: int, smoothing: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draws from N(0, Q⁻¹)."""
    noise = rng.standard_normal((*smoothing.shape, n_times, len(graph)))
    if len(graph) <= MOST_AREAS_FOR_EIGENVALUES:
        values, vectors = eigenbasis(graph)
        # The symmetric root is the same whichever eigenvectors a linear algebra library picks.
        weights = (1 + smoothing[..., None, None] * (values - 1)) ** -0.5
        return (noise @ vectors * weights) @ vectors.T
    # With B'B = D - W, the right-hand side below has covariance Q, so the solution has Q⁻¹.
    incidence = icar.incidence(graph)
    for index in np.ndindex(smoothing.shape):
        a = float(smoothing[index])
        solver = qdldl.Solver(precision(graph, a))
        for row in noise[index]:
            along_edges = incidence.T @ rng.standard_normal(len(graph.edges))
            row[:] = solver.solve(np.sqrt(a) * along_edges + np.sqrt(1 - a) * row)
    return noise


def _check(smoothing: ArrayLike) -> None:
    values = np.asarray(smoothing)
    if (bad := values[~((values >= 0) & (values < 1))]).size:
        raise InputError(
            f"smoothing must be at least 0 and below 1, but is {bad.flat[0]}. At 1 the field is "
            "the intrinsic CAR (ICAR), which has no proper density: use helpers.fields.icar."
        )
