import numpy as np
import pytest
import stanli
from scipy import stats
from toys import grid_graph

from helpers import Graph, InputError
from helpers.fields import leroux, spectrum
from helpers.paths import project_root
from helpers.sources import stan_program

PIECES = Graph.from_edges(["AB", "CD", "DE"], "ABCDEF")
PARAMETERS = {"smoothing": 0.8, "persistence": 0.6, "scale": 0.7}
FUNCTIONS = f"functions {{\n{stan_program(project_root() / 'stan/functions/leroux.stan')}\n}}\n"


def dense_covariance(graph, n_times, smoothing, persistence, scale):
    adjacency = graph.adjacency.toarray()
    precision = smoothing * (np.diag(adjacency.sum(1)) - adjacency)
    precision += (1 - smoothing) * np.eye(len(graph))
    differences = np.eye(n_times) - persistence * np.eye(n_times, k=-1)
    return scale**2 * np.linalg.inv(np.kron(differences.T @ differences, precision))


@pytest.mark.parametrize(
    ("edges", "expected"), [(["AB", "BC", "CD"], 0.271934), (["AB", "BC", "CD", "DA"], 1.034074)]
)
def test_log_determinant_of_a_path_and_a_ring(edges, expected):
    # Both values are for a (D - W) + (1 - a) I at a = 0.5.
    graph = Graph.from_edges(edges)
    assert leroux.log_determinant(graph, 0) == 0
    assert leroux.log_determinant(graph, 0.5) == pytest.approx(expected, abs=1e-6)


def test_smoothing_of_one_points_to_the_icar():
    with pytest.raises(InputError, match="ICAR"):
        leroux.log_determinant(PIECES, 1)


@pytest.mark.slow
@pytest.mark.parametrize("n_times", [1, 4])
def test_numpy_pymc_and_stan_densities_equal_the_dense_one(n_times):
    import pytensor.tensor as pt

    from helpers.fields.leroux_pymc import leroux_ar_logp

    field = np.random.default_rng(0).normal(size=(n_times, 6))
    covariance = dense_covariance(PIECES, n_times, **PARAMETERS)
    dense = pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(field.ravel()))
    assert leroux.log_density(field, PIECES, **PARAMETERS) == dense
    in_pymc = leroux_ar_logp(pt.constant(field), PIECES, **PARAMETERS)
    assert in_pymc.eval(mode="FAST_COMPILE") == dense
    graph = {k: v for k, v in leroux.stan_graph(PIECES).items() if not k.startswith("n_")}
    in_stan = stanli.Function("leroux_ar_lpdf", stan_code=FUNCTIONS + "model {}")
    assert in_stan(field=field, **PARAMETERS, **graph) == dense


@pytest.mark.parametrize("limit", [2000, 0], ids=["eigenvectors", "sparse"])
def test_draws_have_the_dense_covariance(limit, monkeypatch):
    monkeypatch.setattr(leroux, "MOST_AREAS_FOR_EIGENVALUES", limit)
    # With no persistence the times are independent draws.
    draws = leroux.draw(PIECES, 8000, 0.8, 0, 0.7, np.random.default_rng(0))
    expected = dense_covariance(PIECES, 1, 0.8, 0, 0.7)
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.12)


def test_draws_persist_through_time():
    draws = leroux.draw(PIECES, 3, np.full(40_000, 0.8), 0.6, 0.7, np.random.default_rng(0))
    expected = dense_covariance(PIECES, 3, **PARAMETERS)
    np.testing.assert_allclose(np.cov(draws.reshape(-1, 18).T), expected, atol=0.1)


@pytest.mark.slow
def test_stan_draws_have_the_dense_covariance():
    values, vectors = spectrum.eigenbasis(PIECES)
    program = FUNCTIONS + (
        "data { vector[6] e; matrix[6, 6] v; } parameters { real x; } model { x ~ normal(0, 1); }"
        "generated quantities { matrix[3, 6] field = leroux_ar_rng(3, 0.8, 0.6, 0.7, e, v); }"
    )
    model = stanli.Model(stan_code=program, data={"e": values, "v": vectors})
    draws = model.sample(chains=1, warmup=20, samples=40_000, seed=1, refresh=0)["field"]
    expected = dense_covariance(PIECES, 3, **PARAMETERS)
    np.testing.assert_allclose(np.cov(draws.reshape(-1, 18).T), expected, atol=0.1)


def test_mean_zero_draws_follow_the_conditional_normal():
    covariance = dense_covariance(PIECES, 3, **PARAMETERS)
    assert leroux.variance_of_mean((3, 6), **PARAMETERS) == pytest.approx(covariance.mean())
    rng = np.random.default_rng(0)
    draws = np.array(
        [leroux.draw_with_mean_zero(PIECES, 3, rng=rng, **PARAMETERS).ravel() for _ in range(6000)]
    )
    with_total = covariance.sum(axis=1)
    expected = covariance - np.outer(with_total, with_total) / covariance.sum()
    assert np.abs(draws.mean(axis=1)).max() < 1e-12
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.2)


@pytest.mark.slow
def test_a_grid_of_10000_areas_needs_no_dense_matrix(monkeypatch):
    monkeypatch.setattr(spectrum, "eigenbasis", None)
    graph = grid_graph(100, 100)
    along_a_path = 2 - 2 * np.cos(np.pi * np.arange(100) / 100)
    eigenvalues = np.add.outer(along_a_path, along_a_path)
    for smoothing in (0.013, 0.5, 0.93, 0.9987, 0.99999):
        exact = np.log1p(smoothing * (eigenvalues - 1)).sum()
        assert leroux.log_determinant(graph, smoothing) == pytest.approx(exact, abs=1e-3)
