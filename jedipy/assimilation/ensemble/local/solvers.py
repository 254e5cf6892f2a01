"""The LETKF and the GETKF on a few neighbouring cells at a time, each with the values that reach them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import ceil

import numpy as np
from threadpoolctl import ThreadpoolController

from jedipy.assimilation.ensemble.local.lanes import getkf_weights_in_lanes
from jedipy.assimilation.ensemble.local.modulation import Modulation
from jedipy.assimilation.ensemble.local.values import LocalValues, Nearby
from jedipy.assimilation.ensemble.local.weights import getkf_weights, letkf_weights
from jedipy.compute.simd import WIDTH
from jedipy.compute.threads import over_rows
from jedipy.fields.ensemble import Ensemble

_TILE_CELLS = WIDTH
_IN_CACHE = 500_000  # numbers at a time
# Single precision leaves an error of about 1e-7 of the trace of ZᵀZ in its eigenvalues, which are added to 1.
_LARGEST_TRACE_IN_SINGLE = 1e4


class LocalSolver(ABC):
    """Analyses the `perturbations` of an ensemble. `inflation` multiplies their covariance where values reach."""

    def __init__(self, perturbations: Ensemble, inflation: float = 1.0) -> None:
        self.perturbations = perturbations
        self.inflation = inflation

    def solve(self, values: Sequence[LocalValues], keep: Callable[[slice, np.ndarray, np.ndarray], None]) -> None:
        """Calls `keep(cells, perturbations, changes)` once for each tile of cells, from any thread.

        `perturbations` (cell, member, column) is a copy, so `keep` may write over those cells of the ensemble.
        `changes` (cell, member + 1, column) is what the analysis adds to each of them, and last to the mean.
        """
        geometry = self.perturbations.geometry
        _, members, width = self.perturbations.shape
        points = geometry.points

        def work(start: int, stop: int) -> None:
            for first in range(start * _TILE_CELLS, stop * _TILE_CELLS, _TILE_CELLS):
                # Cells lie along a curve, so a run of them is a patch.
                cells = slice(first, min(first + _TILE_CELLS, geometry.cell_count))
                before = self.perturbations.stacked(cells)
                groups = (group.near(points[cells]) for group in values)
                if nearby := [group for group in groups if len(group.normalized)]:
                    keep(cells, before, self._changes(cells, before, nearby))
                else:
                    keep(cells, before, np.zeros((len(before), members + 1, width)))

        with ThreadpoolController().limit(limits=1):  # the threads share out the tiles, not each small product
            over_rows(work, ceil(geometry.cell_count / _TILE_CELLS), geometry.cell_count * members**2 * width)

    @abstractmethod
    def _changes(self, cells: slice, before: np.ndarray, nearby: Sequence[Nearby]) -> np.ndarray:
        """(cell, member + 1, column)."""


class LetkfSolver(LocalSolver):
    """One transform for each column or, if any observer has a vertical localization, for each cell and level."""

    def _changes(self, cells: slice, before: np.ndarray, nearby: Sequence[Nearby]) -> np.ndarray:
        size = before.shape[1] + 1
        heights = self.perturbations.geometry.height[cells].astype(float)
        levels = heights.shape[1] if any(group.vertical for group in nearby) else 1
        rows, columns = np.tril_indices(size)
        sums = np.zeros((len(before), levels, len(rows)))
        is_observed = np.zeros((len(before), levels), bool)
        batch = ceil(_IN_CACHE / (len(rows) + is_observed.size))
        for group in nearby:
            for first in range(0, len(group.normalized), batch):
                some = slice(first, first + batch)
                weights = group.weights(heights, some)
                z = group.normalized[some].T.astype(float, order="C")
                by_point = weights.reshape(-1, z.shape[1]) @ (z[rows] * z[columns]).T
                sums += by_point.reshape(len(before), -1, len(rows))
                is_observed |= weights.any(axis=2)

        products = np.zeros((is_observed.sum(), size, size))
        products[:, rows, columns] = sums[is_observed]
        transforms = np.zeros((len(before), levels, size - 1, size))
        transforms[is_observed] = letkf_weights(products, self.inflation)
        if levels == 1:
            return transforms[:, 0].swapaxes(1, 2) @ before
        return np.einsum("ckmn,cmk->cnk", transforms[:, self.perturbations.layout.column_levels], before)


class GetkfSolver(LocalSolver):
    """One gain for each column, from the modulated ensemble, of which only one tile's columns ever exist."""

    def __init__(self, perturbations: Ensemble, modulation: Modulation, inflation: float = 1.0) -> None:
        super().__init__(perturbations, inflation)
        self._modes = modulation.on_columns(perturbations.layout)

    def _changes(self, cells: slice, before: np.ndarray, nearby: Sequence[Nearby]) -> np.ndarray:
        roots = np.sqrt(np.hstack([group.weights()[:, 0] for group in nearby]))  # (cell, value)
        normalized = np.vstack([group.normalized for group in nearby]) if len(nearby) > 1 else nearby[0].normalized
        modulated = (before[:, :, None] * self._modes).reshape(len(before), -1, before.shape[2])
        size = modulated.shape[1]
        if np.count_nonzero(roots, axis=1).max() < size:
            weights = self._among_values(roots, normalized, size)
        else:
            weights = self._among_members(roots, normalized, size)
        return weights.swapaxes(1, 2) @ modulated

    def _among_values(self, roots: np.ndarray, normalized: np.ndarray, size: int) -> np.ndarray:
        """The weights (cell, modulated member, member + 1), from Z Zᵀ of each cell's own values."""
        count = np.count_nonzero(roots, axis=1).max()
        own = np.argsort(roots == 0, axis=1, kind="stable")[:, :count]  # filled up with values of no weight
        local = np.take_along_axis(roots, own, axis=1)[..., None] * normalized[own]
        transposed = local[..., :size].swapaxes(1, 2)
        return transposed @ getkf_weights(local[..., :size] @ transposed, local[..., size:], self.inflation)

    def _among_members(self, roots: np.ndarray, normalized: np.ndarray, size: int) -> np.ndarray:
        """The same from ZᵀZ."""
        squares = np.einsum("vk,vk->v", normalized[:, :size], normalized[:, :size])
        # With inflation the gain divides by the smallest eigenvalues, so those too must be right.
        if self.inflation != 1 or (roots**2 @ squares).max() > _LARGEST_TRACE_IN_SINGLE:
            normalized = normalized.astype(float, copy=False)
        products = _weighted_products(roots.astype(normalized.dtype), normalized)[:, :size]
        if self.inflation == 1:
            return getkf_weights_in_lanes(products[..., :size], products[..., size:])
        return getkf_weights(products[..., :size], products[..., size:], self.inflation)


def _weighted_products(roots: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(cell, k, k): Σ ρ z zᵀ, from √ρ (cell, value) and the `rows` z (value, k). This is most of the GETKF's work."""
    products = np.empty((len(roots), rows.shape[1], rows.shape[1]), rows.dtype)
    batch = ceil(_IN_CACHE / rows.size)
    for first in range(0, len(roots), batch):
        some = slice(first, first + batch)
        reached = roots[some].any(axis=0)
        weighted = roots[some][:, reached, None] * rows[reached]
        np.matmul(weighted.swapaxes(1, 2), weighted, out=products[some])  # BLAS computes one triangle
    return products
