"""Σ x'ₘ ∘ αₘ: from smoothed alpha to an increment, in one pass over the members."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from jedipy.compute.kernels import add_rows
from jedipy.compute.simd import aligned_zeros
from jedipy.compute.threads import over_rows
from jedipy.covariance.ensemble import kernels as ensemble_kernels
from jedipy.fields.ensemble import Ensemble, storage_of
from jedipy.fields.variables import Layout
from jedipy.linear.operator import LinearOperator

# Cells are taken in tiles that touch about this many nodes, whose alpha on the levels then fits the cache.
_NODES_IN_TILE = 256


class MemberCombination(LinearOperator):
    """From smoothed alpha (node, mode, member) to the increment (cell, column) at some `cells`.

    Alpha reaches the cells by `interpolation` (cell, node) and the levels by `modes` (level, mode), and there weights
    the members. Of the variables in `layout`, those that are not among `variables` are zero.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        variables: Sequence[str],
        interpolation: csr_array,
        modes: np.ndarray,
        cells: np.ndarray,
        layout: Layout,
    ) -> None:
        names = [name for name in layout.variables if name in variables]
        self._members, places = storage_of(ensemble).for_kernels(names)
        self._variables = np.column_stack([places, [layout.columns(name).start for name in names]]).astype(np.int64)
        self._shape = (len(cells), layout.width)
        self._fills_all = len(names) == len(layout.variables)
        self._modes = aligned_zeros(modes.T.shape, modes.dtype)
        self._modes[:, : len(modes)] = modes.T
        targets = interpolation.shape[1]
        matrix = interpolation[cells]
        self.domain = (targets, modes.shape[1], len(ensemble))
        cells_per_node = len(cells) / max(len(np.unique(matrix.indices)), 1)
        size = int(np.clip(_NODES_IN_TILE * cells_per_node, 32, 2048))
        first_cell = np.append(np.arange(0, len(cells), size), len(cells))

        # Each tile lists the nodes that its cells interpolate from. A slot is a place in those lists, end to end,
        # and a cell's three corners are given by their places in its own tile's list.
        rows = np.repeat(np.arange(len(cells)), np.diff(matrix.indptr))
        keys, slots = np.unique(rows // size * targets + matrix.indices, return_inverse=True)
        first_slot = np.searchsorted(keys, targets * np.arange(len(first_cell)))
        nodes = keys % targets
        corners = np.zeros((len(cells), 3), np.int64)
        weights = np.zeros((len(cells), 3), modes.dtype)
        place = (rows, np.arange(len(rows)) - matrix.indptr[rows])
        corners[place] = slots - first_slot[rows // size]
        weights[place] = matrix.data
        self._tiles = (first_cell, first_slot, nodes, cells.astype(np.int64), corners, weights)
        self._largest_tile = int(np.diff(first_slot).max(initial=0))
        # The first tile to see a node adds to it directly. The others keep their part aside, so threads never meet.
        _, first = np.unique(nodes, return_index=True)
        aside = np.setdiff1d(np.arange(len(nodes)), first)
        self._nodes_aside = nodes[aside]
        self._aside = np.full(len(nodes), -1)
        self._aside[aside] = np.arange(len(aside))

    def apply(self, x: np.ndarray) -> np.ndarray:
        increment = np.empty(self._shape, self._modes.dtype)
        self.write(x, increment)
        return increment

    def write(self, x: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        """`out` must be contiguous."""
        if not (self._fills_all or add):
            out[...] = 0
        self._run(ensemble_kernels.combine_members, np.ascontiguousarray(x, out.dtype).reshape(self.domain), out, add)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        alpha = np.zeros(self.domain, self._modes.dtype)
        self.add_adjoint(y, alpha)
        return alpha

    def add_adjoint(self, y: np.ndarray, alpha: np.ndarray) -> None:
        """Add the adjoint of the increment `y` to `alpha`."""
        aside = np.zeros((len(self._nodes_aside), *self.domain[1:]), alpha.dtype)
        increment = np.ascontiguousarray(y, alpha.dtype)
        self._run(ensemble_kernels.project_on_members, (alpha, aside, self._aside), increment)
        add_rows(aside, alpha, self._nodes_aside)

    def _run(self, kernel: ensemble_kernels.Kernel, alpha: object, increment: np.ndarray, *more: bool) -> None:
        def some_tiles(start: int, stop: int) -> None:
            # One more than a tile needs, for the work on a single cell.
            on_levels = aligned_zeros((self._largest_tile + 1, self.domain[2], self._modes.shape[1]), increment.dtype)
            kernel(
                start,
                stop,
                self._tiles,
                self._members,
                self._variables,
                self._modes,
                alpha,
                on_levels,
                increment,
                *more,
            )

        over_rows(some_tiles, len(self._tiles[0]) - 1, increment.size * self.domain[2])
