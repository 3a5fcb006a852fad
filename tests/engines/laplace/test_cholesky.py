import numpy as np
import pytest
from scipy import sparse

from helpers.engines.laplace.cholesky import Precision
from helpers.errors import ConvergenceError

pytestmark = pytest.mark.slow  # numba compiles


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    rows = sparse.vstack([sparse.random_array((40, 30), density=0.08, rng=rng), sparse.eye(30)])
    watched = sparse.random_array((6, 30), density=0.2, rng=rng)
    precision = Precision(rows, watched)
    precision.factorise(np.ones(70))
    weights = rng.uniform(0.5, 3, 70)
    precision.factorise(weights)
    dense = rows.toarray().T * weights @ rows.toarray()
    return precision, dense, sparse.vstack([rows, watched]).toarray()


def test_solves_determinants_and_variances_equal_dense_algebra(problem):
    precision, dense, every_row = problem
    vector = np.arange(30.0)
    np.testing.assert_allclose(precision.solve(vector), np.linalg.solve(dense, vector))
    assert precision.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])
    expected = np.diag(every_row @ np.linalg.inv(dense) @ every_row.T)
    np.testing.assert_allclose(precision.variances(), expected, atol=1e-12)


def test_draws_have_the_inverse_as_their_covariance(problem):
    precision, dense, _ = problem
    whitened = np.linalg.cholesky(dense).T @ precision.sample(40_000, np.random.default_rng(1))
    np.testing.assert_allclose(np.cov(whitened), np.eye(30), atol=0.03)


def test_a_singular_matrix_is_an_error():
    with pytest.raises(ConvergenceError, match="singular"):
        Precision(sparse.csr_array([[1.0, -1.0]])).factorise(np.ones(1))
