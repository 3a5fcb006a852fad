"""Multiply by the precision of one time's innovations, with nothing dense over the whole map.

For `car-ar` that precision is sparse. For `bym2` it is ((1 - share) M + share I)⁻¹ M, where M is
the scaled D - W, apart from each piece's mean. With the areas in Cuthill and McKee's order, the
matrix to invert is block tridiagonal, so its solves are a few small dense products.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from helpers.fields import icar
from helpers.graph import Graph

type Product = Callable[[np.ndarray], np.ndarray]
"""Of vectors whose last axis is over the areas, in single precision."""

FEWEST_AREAS = 400  # below this, one dense product is quicker
_SMALLEST_BLOCK = 32
# Nearer to zero the matrix is too close to singular for single precision.
_LEAST_SHARE = 1e-3


class Banded:
    """Each method gives None where a dense product would be better."""

    def __init__(self, graph: Graph) -> None:
        self.graph, lone = graph, graph.degrees == 0
        self._identity = sparse.eye_array(len(graph), format="csr")
        factors = sparse.diags_array(icar.scale_factors(graph)[graph.component_index])
        scaled = sparse.csr_array(factors @ graph.laplacian + sparse.diags_array(1.0 * lone))
        order = reverse_cuthill_mckee(scaled, symmetric_mode=True)
        self._back, self._into_order = np.argsort(order), scaled[order]
        self._ordered = self._into_order[:, order]

        # Each block ends beyond every neighbour of the blocks before it.
        last = np.maximum.reduceat(self._ordered.indices, self._ordered.indptr[:-1])
        ends = [0]
        while ends[-1] < len(graph):
            reach = last[: ends[-1]].max(initial=0) + 1
            ends.append(min(max(reach, ends[-1] + _SMALLEST_BLOCK), len(graph)))
        self._blocks = [slice(*pair) for pair in itertools.pairwise(ends)]
        self._is_narrow = 6 * np.sum(np.diff(ends) ** 2) < len(graph) ** 2

        piece = graph.component_index
        unit = ~lone / np.sqrt(np.bincount(piece)[piece])
        self._constants = sparse.csr_array((unit, (piece, np.arange(len(graph)))), dtype="f4")

    def leroux(self, smoothing: float, scale: float) -> Product | None:
        precision = smoothing * self.graph.laplacian + (1 - smoothing) * self._identity
        matrix = (precision / scale**2).astype("f4")
        return _by_columns(lambda columns: matrix @ columns)

    def bym2(self, share: float, scale: float) -> Product | None:
        if share < _LEAST_SHARE or not self._is_narrow:
            return None
        matrix, blocks = (1 - share) * self._ordered + share * self._identity, self._blocks
        inverses, gains, taken = [], [], 0
        for block, following in itertools.pairwise([*blocks, slice(0)]):
            rows = matrix[block]
            inverse, link = np.linalg.inv(rows[:, block].toarray() - taken), rows[:, following]
            gain = inverse @ link.toarray()
            taken = link.T @ gain
            inverses.append(inverse.astype("f4"))
            gains.append(gain.astype("f4"))
        first = (self._into_order / scale**2).astype("f4")
        of_means = np.float32(scale**-2 / (1 - share))

        def product(columns: np.ndarray) -> np.ndarray:
            x = first @ columns
            for k, gain in enumerate(gains[:-1]):
                x[blocks[k + 1]] -= gain.T @ x[blocks[k]]
            for k in reversed(range(len(blocks))):
                x[blocks[k]] = inverses[k] @ x[blocks[k]]
                if k + 1 < len(blocks):
                    x[blocks[k]] -= gains[k] @ x[blocks[k + 1]]
            x = x[self._back]
            x += self._constants.T @ (of_means * (self._constants @ columns) - self._constants @ x)
            return x

        return _by_columns(product)


def _by_columns(product: Product) -> Product:
    def of_rows(x: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(x.reshape(-1, x.shape[-1]).T)
        return np.ascontiguousarray(product(columns).T).reshape(x.shape)

    return of_rows
