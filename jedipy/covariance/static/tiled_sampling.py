"""From the static B's noise to H's samples, without forming an increment."""

from __future__ import annotations

import numpy as np

from jedipy.covariance.static.tile_kernels import read_tile, spread_over_tile
from jedipy.covariance.static.tile_steps import Work
from jedipy.covariance.static.tiled_root import StaticRoot, Visit
from jedipy.jacobian.sampling import Sampling
from jedipy.linear.operator import LinearOperator


class SampledStaticRoot(LinearOperator):
    def __init__(self, root: StaticRoot, observe: Sampling) -> None:
        self._root, self._observe, self.domain = root, observe, root.domain
        places, deep = root.work_space().places, observe.deep
        starts = np.array([*(tile.cells.start for tile in root.tiles), root.tiles[-1].cells.stop], np.uint32)
        bounds = {name: np.searchsorted(cells, starts) for name, (cells, *_) in observe.entries.items()}
        deep_cells, names = (deep.cells, deep.layout.variables) if deep else (np.zeros(0, np.int64), ())
        variables = np.zeros((len(names), 4), np.int64)
        for row, name in zip(variables, names, strict=True):
            row[:] = *places[name], observe.layout.depth(name), deep.layout.columns(name).start  # type: ignore[union-attr]
        self._tiles = []
        for number, first in enumerate(starts[:-1]):
            parts = []
            for name, entries in observe.entries.items():
                cells, levels, rows, weights = (column[slice(*bounds[name][number : number + 2])] for column in entries)
                parts.append((places[name][0] + (cells - first) * places[name][1] + levels, rows, weights))
            rows = np.arange(*np.searchsorted(deep_cells, starts[number : number + 2]))
            self._tiles.append(
                (tuple(map(np.concatenate, zip(*parts, strict=True))), (rows, deep_cells[rows] - first, variables))
            )

    def apply(self, x: np.ndarray) -> np.ndarray:
        samples = np.empty(self._observe.sample_count, self._observe.dtype)
        self.write(x, samples)
        return samples

    def write(self, x: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        total, columns = self._observe.split(out)
        shares: dict[int, np.ndarray] = {}

        def reader(share: int) -> Visit:
            sums = shares[share] = np.zeros_like(total)  # a sum's terms may lie in two threads' tiles
            return lambda number, work: read_tile(*self._tiles[number], work.flat, sums, columns, add)

        self._root.forward(x, reader)
        total[...] = sum((shares[share] for share in sorted(shares)), start=total if add else np.zeros_like(total))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        sums, columns = self._observe.split(np.ascontiguousarray(y, self._observe.dtype))

        def fill(number: int, work: Work) -> None:
            spread_over_tile(*self._tiles[number], work.flat, sums, columns)

        return self._root.backward(fill)
