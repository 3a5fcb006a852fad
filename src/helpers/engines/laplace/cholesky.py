"""Sparse matrices of the form M' diag(w) M, factorised again and again as the weights change."""

import numba
import numpy as np
import qdldl
from scipy import sparse

from helpers.errors import ConvergenceError

# A pivot this small beside its diagonal element is mostly rounding error.
SMALLEST_PIVOT = 1e-13


class Precision:
    """Q = M' diag(w) M for fixed sparse `rows` M, held as a factor L D L' of a permutation of Q.

    The ordering and the pattern of nonzeros are found once. `watched` holds more rows, which take
    no part in Q but whose variances will be wanted.
    """

    def __init__(self, rows: sparse.sparray, watched: sparse.sparray | None = None) -> None:
        self.size = size = rows.shape[1]
        everything = rows if watched is None else sparse.vstack([rows, watched])
        row, first, second, product = _pairs_within_rows(sparse.csr_array(everything))
        diagonal_keys = np.arange(size, dtype=np.int64) * (size + 1)
        keys, entry = np.unique(np.r_[second * size + first, diagonal_keys], return_inverse=True)
        entry, self._diagonal = entry[:-size], entry[-size:]
        column_of, row_of = np.divmod(keys, size)

        shape = (everything.shape[0], len(keys))
        products = sparse.csr_array((product, (row, entry)), shape)
        self._assemble = sparse.csr_array(products[: rows.shape[0]].T)
        self._quadratic = sparse.csr_array(products * np.where(row_of == column_of, 1.0, 2.0))

        # Start from the identity, stored with explicit zeros so that the pattern is complete.
        starts = np.searchsorted(column_of, np.arange(size + 1))
        self._upper = sparse.csc_matrix((1.0 * (row_of == column_of), row_of, starts), (size, size))
        self._solver = qdldl.Solver(self._upper, upper=True)
        self._lower, self._pivots, self._order = self._solver.factors()
        self._in_factor = self._locate(row_of, column_of)

    def factorise(self, weights: np.ndarray, smallest_pivot: float = SMALLEST_PIVOT) -> None:
        self._upper.data = self._assemble @ weights
        self._solver.update(self._upper, upper=True)
        self._lower, self._pivots, _ = self._solver.factors()
        diagonal = np.abs(self._upper.data[self._diagonal[self._order]])
        if not (self._pivots > smallest_pivot * diagonal).all():
            raise ConvergenceError(
                "The fit did not converge: the states' precision matrix is singular to rounding "
                "error. Either a scale is vanishingly small (fix it at 0), or the states have no "
                "mode, as when every count is 0."
            )

    def log_determinant(self) -> float:
        return float(np.log(self._pivots).sum())

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self._solver.solve(vector)

    def variances(self) -> np.ndarray:
        """m' Q⁻¹ m for each m in `rows` and then `watched`, without forming Q⁻¹."""
        lower = self._lower
        selected = _selected_inverse(lower.indptr, lower.indices, lower.data, self._pivots)
        return self._quadratic @ selected[self._in_factor]

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from N(0, Q⁻¹), shape (size, count)."""
        draws = rng.standard_normal((self.size, count)) / np.sqrt(self._pivots)[:, None]
        _back_substitute(self._lower.indptr, self._lower.indices, self._lower.data, draws)
        return draws[np.argsort(self._order)]

    def _locate(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Where `_selected_inverse` puts each of these elements of Q⁻¹."""
        rank, lower = np.argsort(self._order), self._lower
        low, high = np.sort([rank[row], rank[column]], axis=0)
        keys = np.repeat(np.arange(self.size), np.diff(lower.indptr)) * self.size + lower.indices
        return np.where(low == high, lower.nnz + low, np.searchsorted(keys, low * self.size + high))


def _pairs_within_rows(matrix: sparse.csr_array) -> tuple[np.ndarray, ...]:
    """Row, columns (first ≤ second) and product of every pair of nonzeros that share a row."""
    matrix.sum_duplicates()
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    partners = matrix.indptr[row + 1] - np.arange(matrix.nnz)
    first = np.repeat(np.arange(matrix.nnz), partners)
    second = first + np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
    columns = matrix.indices.astype(np.int64)
    return row[first], columns[first], columns[second], matrix.data[first] * matrix.data[second]


@numba.njit(cache=True)
def _selected_inverse(
    starts: np.ndarray, rows: np.ndarray, lower: np.ndarray, pivots: np.ndarray
) -> np.ndarray:
    """S = (L D L')⁻¹ wherever L has a nonzero, followed by the diagonal of S.

    Takahashi's recursion, S[i, j] = δ[i, j] / D[j] - Σ_{k > j} L[k, j] S[k, i], run from the last
    column back, never asks for an element outside the pattern of L.
    """
    diagonal = len(lower)
    inverse = np.zeros(diagonal + len(pivots))
    for column in range(len(pivots) - 1, -1, -1):
        end = starts[column + 1]
        variance = 1 / pivots[column]
        for a in range(starts[column], end):
            inverse[a] -= lower[a] * inverse[diagonal + rows[a]]
            shared = starts[rows[a]]
            for b in range(a + 1, end):
                while rows[shared] != rows[b]:
                    shared += 1
                inverse[a] -= lower[b] * inverse[shared]
                inverse[b] -= lower[a] * inverse[shared]
            variance -= lower[a] * inverse[a]
        inverse[diagonal + column] = variance
    return inverse


@numba.njit(cache=True)
def _back_substitute(
    starts: np.ndarray, rows: np.ndarray, lower: np.ndarray, vectors: np.ndarray
) -> None:
    """Overwrite each column v of `vectors` with the solution of L' x = v."""
    for column in range(len(vectors) - 1, -1, -1):
        for a in range(starts[column], starts[column + 1]):
            for draw in range(vectors.shape[1]):
                vectors[column, draw] -= lower[a] * vectors[rows[a], draw]
