"""H folded into the ensemble, so that an iteration in observation space never reads the members."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array, csr_array

from jedipy.compute.kernels import stable_order
from jedipy.compute.threads import over_rows
from jedipy.covariance.ensemble import kernels as ensemble_kernels
from jedipy.fields.ensemble import Ensemble, storage_of
from jedipy.jacobian.at_one_time import HAtOneTime
from jedipy.linear.operator import LinearOperator


class FoldedEnsemble(LinearOperator):
    """Smoothed alpha (target, mode, member) to the partial sums of H Σ x'ₘ ∘ αₘ.

    An observation feels alpha at a few subgrid nodes and on some adjacent levels. For each such node it keeps one
    block (level, member) of H, the members and the interpolation multiplied out. Blocks are stored node by
    node, so a product reads them in one sweep. A node's blocks on the same levels make a run.
    """

    def __init__(
        self,
        observe: HAtOneTime,
        ensemble: Ensemble,
        variables: Sequence[str],
        interpolation: csr_array,
        modes: np.ndarray,
    ) -> None:
        self._modes = modes
        self._sums = observe.partial_sum_count
        members = len(ensemble)
        self.domain = (interpolation.shape[1], modes.shape[1], members)
        cells, levels, rows = (np.concatenate([observe.entries[name][k] for name in variables]) for k in range(3))
        # The range of levels that each sum reads, and one number for each such range.
        lowest = np.full(self._sums, len(modes), levels.dtype)
        highest = np.zeros(self._sums, levels.dtype)
        np.minimum.at(lowest, rows, levels)
        np.maximum.at(highest, rows, levels)
        level_ranges = lowest.astype(np.int32) * len(modes) + highest

        # With the observations in the order of their levels, each node's blocks come out in runs.
        order = stable_order(level_ranges)
        shape = (self._sums, interpolation.shape[0])
        touched = csr_array((np.ones(len(rows), np.float32), (rows.view(np.int32), cells.view(np.int32))), shape=shape)
        by_node = (touched @ (interpolation != 0).astype(np.float32))[order].tocsc()
        self._rows = order.astype(np.uint32)[by_node.indices]
        depth = highest.astype(np.int32) - lowest + 1
        offsets = np.concatenate([[0], np.cumsum(depth[self._rows], dtype=np.int64)]) * members
        starts_run = np.diff(level_ranges[self._rows], prepend=-1, append=-1) != 0
        starts_run[by_node.indptr] = True
        first_block = np.flatnonzero(starts_run)
        leaders = self._rows[first_block[:-1]]
        first_run = np.searchsorted(first_block, by_node.indptr)
        #: Scale of each block's 16-bit integers: value = integer · step. It is 1 while the blocks are not packed.
        self._steps = np.ones(len(self._rows), modes.dtype)
        runs = (first_run, offsets[first_block], first_block, lowest[leaders].astype(np.int32), depth[leaders])
        self._index = (*runs, self._rows, self._steps)

        self._blocks = np.zeros(offsets[-1], modes.dtype)
        # Where each block would start if it reached down to the ground.
        origins = offsets[:-1] - lowest[self._rows].astype(np.int64) * members
        by_row = csc_array((origins, self._rows.view(np.int32), by_node.indptr), shape=by_node.shape).tocsr()
        matrices = (_compressed(interpolation), _compressed(by_row))
        for name in variables:
            cells, levels, rows, weights = observe.entries[name]
            stored, steps = storage_of(ensemble).views(name)
            entries = (cells, levels, rows, weights if steps is None else weights * steps[cells, levels])
            over_rows(ensemble_kernels.fold, self._sums, len(rows) * members, entries, *matrices, stored, self._blocks)
        if storage_of(ensemble).is_packed:
            blocks = self._blocks
            self._blocks = np.empty(offsets[-1], np.int16)
            ensemble_kernels.pack_blocks(offsets, blocks, self._blocks, self._steps)

    def apply(self, x: np.ndarray) -> np.ndarray:
        sums = np.empty(self._sums, self._modes.dtype)
        self.write(x, sums)
        return sums

    def write(self, x: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        by_block = np.zeros(len(self._rows), self._modes.dtype)
        self._run(ensemble_kernels.observe_alpha, np.ascontiguousarray(x, by_block.dtype), by_block)
        if not add:
            out[...] = 0
        ensemble_kernels.add_blocks(self._rows, self._steps, by_block, out)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        alpha = np.empty(self.domain, self._modes.dtype)
        self._run(ensemble_kernels.spread_to_alpha, alpha, np.ascontiguousarray(y, alpha.dtype))
        return alpha

    def _run(self, kernel: ensemble_kernels.Kernel, alpha: np.ndarray, values: np.ndarray) -> None:
        work = alpha.size + self._blocks.size
        over_rows(kernel, len(alpha), work, self._index, self._blocks, self._modes, alpha, values)


def _compressed(matrix: csr_array) -> tuple[np.ndarray, ...]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
