"""Running sums over the samples."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from jedipy.geometry.geometry import Geometry

# Every bin also counts this many columns of the all-bin mean, so a thin or empty bin falls back on that.
_PRIOR_COLUMNS = 10.0


def bin_means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`sums` (bin, ...) over `counts` (bin, ...), which broadcast, drawn towards the mean over all bins."""
    counts = counts.reshape(counts.shape + (1,) * (sums.ndim - counts.ndim))
    return (sums + _PRIOR_COLUMNS * overall_mean(sums, counts)) / (counts + _PRIOR_COLUMNS)


def overall_mean(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    counts = counts.reshape(counts.shape + (1,) * (sums.ndim - counts.ndim))
    return quotient(sums.sum(axis=0), counts.sum(axis=0))


def quotient(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """Zero where `bottom` is not above zero."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(np.shape(top), bottom.shape)), where=bottom > 0)


class Squares:
    """The mean square of (cell, column), at each cell and in each bin."""

    def __init__(self, geometry: Geometry, bins: int, width: int) -> None:
        self._comm = geometry.comm
        self.samples = 0
        self._by_cell = np.zeros((geometry.cell_count, width))
        self._by_bin = np.zeros((bins, width))
        self._counts = np.zeros(bins)

    def add(self, values: np.ndarray, weights: csr_array) -> None:
        squares = np.square(values, dtype=float)
        self.samples += 1
        self._by_cell += squares
        self._by_bin += weights.T @ squares
        self._counts += weights.sum(axis=0)

    def by_cell(self) -> np.ndarray:
        return self._by_cell / self.samples

    def by_bin(self) -> np.ndarray:
        return bin_means(self._comm.sum(self._by_bin), self._comm.sum(self._counts))

    def overall(self) -> np.ndarray:
        return overall_mean(self._comm.sum(self._by_bin), self._comm.sum(self._counts))


class ColumnProducts:
    """The covariance between all levels of all variables in a column, in each bin."""

    def __init__(self, geometry: Geometry, bins: int, width: int) -> None:
        self._comm = geometry.comm
        self._sums = np.zeros((bins, width, width))
        self._counts = np.zeros(bins)

    def add(self, values: np.ndarray, weights: csr_array) -> None:
        by_bin = weights.tocsc()
        for index in range(len(self._counts)):
            members = slice(by_bin.indptr[index], by_bin.indptr[index + 1])
            rows = values[by_bin.indices[members]] * np.sqrt(by_bin.data[members])[:, None]
            self._sums[index] += rows.T @ rows
        self._counts += weights.sum(axis=0)

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """Covariances (bin, column, column), and how many columns went into each."""
        counts = self._comm.sum(self._counts)
        return bin_means(self._comm.sum(self._sums), counts), counts
