"""The steps from smoothed noise to the analysis variables, on one tile of cells.

A tile's slots are its own cells, then the ring of neighbours that the wind's stencil reaches. Each step changes
the tile's fields in place, and `backward` is its adjoint.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import bsr_array, csr_array

from jedipy.compute.simd import STRIP, aligned_zeros
from jedipy.covariance.nicas.correlation import LevelRun
from jedipy.covariance.static import tile_kernels
from jedipy.covariance.static.balance import RegressionKernel, bins_of
from jedipy.fields import variables as v


class Work:
    """A thread's fields (slot, level) by name, all in one array `flat`, and the subgrids' values."""

    def __init__(self, depths: Mapping[str, int], slots: int, nodes: Sequence[np.ndarray], dtype: np.dtype) -> None:
        self.nodes = nodes
        #: Where each field starts in `flat`, and how far apart its rows are.
        self.places, size = {}, 0
        for name, depth in depths.items():
            self.places[name] = (
                size,
                1 if depth == 1 and name not in (*v.POTENTIALS, *v.WINDS) else _whole_strips(depth),
            )
            size += _whole_strips(slots * self.places[name][1])
        self.flat = aligned_zeros((size,), dtype)
        self.padded = {
            name: self.flat[at : at + slots * pitch].reshape(slots, pitch) for name, (at, pitch) in self.places.items()
        }
        self.fields = {name: field[:, : depths[name]] for name, field in self.padded.items()}


def _whole_strips(count: int) -> int:
    return -(-count // STRIP) * STRIP


class Step(ABC):
    @abstractmethod
    def forward(self, work: Work) -> None: ...

    @abstractmethod
    def backward(self, work: Work) -> None: ...


class FromNodes(Step):
    """N S, and Σ: fills some levels of a field at these `cells` from the `work.nodes` of that number, or `add`s."""

    def __init__(self, name: str, nodes: int, run: LevelRun, cells: np.ndarray, add: bool) -> None:
        matrix, self._name, self._nodes, self._add = run.interpolation, name, nodes, add
        corners, weights = (values.reshape(matrix.shape[0], -1)[cells] for values in (matrix.indices, matrix.data))
        self._run = (
            (corners.astype(np.uint32), weights, run.scale[cells]),
            int(run.columns.start),
            int(run.levels.start),
        )

    def forward(self, work: Work) -> None:
        tile_kernels.from_nodes(*self._run, self._add, work.nodes[self._nodes], work.padded[self._name])

    def backward(self, work: Work) -> None:
        tile_kernels.to_nodes(*self._run, work.nodes[self._nodes], work.padded[self._name])


class FromEofs(Step):
    """Fills a field from the `coefficients` of its `eofs` (level, EOF)."""

    def __init__(self, name: str, coefficients: str, eofs: np.ndarray, slots: int) -> None:
        self._name, self._coefficients, self._eofs, self._slots = name, coefficients, eofs, slice(slots)

    def forward(self, work: Work) -> None:
        np.matmul(work.fields[self._coefficients][self._slots], self._eofs.T, out=work.fields[self._name][self._slots])

    def backward(self, work: Work) -> None:
        np.matmul(work.fields[self._name][self._slots], self._eofs, out=work.fields[self._coefficients][self._slots])


class Scale(Step):
    def __init__(self, name: str, factors: np.ndarray) -> None:
        self._name, self._factors = name, factors

    def forward(self, work: Work) -> None:
        work.fields[self._name][: len(self._factors)] *= self._factors

    backward = forward


class Regress(Step):
    """One term of K2, given the kernels of its matrices and of their transposes, and its weights (slot, bin)."""

    def __init__(self, source: str, target: str, kernels: Sequence[RegressionKernel], weights: csr_array) -> None:
        self._source, self._target, self._kernels = source, target, kernels
        self._rows = (0, weights.shape[0], bins_of(weights, weights.dtype), 1.0)

    def forward(self, work: Work) -> None:
        self._kernels[0].add(*self._rows, work.fields[self._source], work.fields[self._target])

    def backward(self, work: Work) -> None:
        self._kernels[1].add(*self._rows, work.fields[self._target], work.fields[self._source])


class Wind(Step):
    """K1: fills the wind from ψ and χ, given the stencil's 2 x 2 blocks (own cell, slot)."""

    def __init__(self, stencil: bsr_array) -> None:
        self._matrices = [
            (
                matrix.indptr.astype(np.int32),
                matrix.indices.astype(np.int32),
                np.ascontiguousarray(matrix.data).reshape(-1, 4),
            )
            for matrix in (stencil, stencil.T)
        ]

    def forward(self, work: Work) -> None:
        tile_kernels.mix_pairs(self._matrices[0], *(work.padded[name] for name in v.POTENTIALS + v.WINDS))

    def backward(self, work: Work) -> None:
        tile_kernels.mix_pairs(self._matrices[1], *(work.padded[name] for name in v.WINDS + v.POTENTIALS))
