"""U = K1 K2 Σ C^½ (Jung et al. 2024, equations 2 to 4).

After the smoothing, all steps run on one tile of cells at a time. So no whole field passes through memory,
which would take longer than the arithmetic, and H can take its samples from the tiles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np
from scipy.sparse import bsr_array, csr_array

from jedipy.compute.simd import aligned_zeros
from jedipy.compute.threads import in_shares
from jedipy.covariance.nicas.correlation import Correlation, with_halo
from jedipy.covariance.static.balance import Regression, RegressionKernel
from jedipy.covariance.static.control import analysed_through
from jedipy.covariance.static.tile_steps import FromEofs, FromNodes, Regress, Scale, Step, Wind, Work
from jedipy.covariance.static.univariate import Univariate
from jedipy.fields import variables as v
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.stencil import sparse_rows
from jedipy.geometry.wind import VertexWeights, psi_chi_matrix
from jedipy.linear.operator import LinearOperator

_CELLS_IN_TILE = 1024


@dataclass(frozen=True)
class Tile:
    cells: slice
    slots: np.ndarray  # its cells, then their ring, as rows of the geometry's halo
    steps: list[Step]


#: Is given each tile in turn, by number, with its thread's work space.
Visit = Callable[[int, Work], None]


class StaticRoot(LinearOperator):
    """From the noise of the `correlations`, end to end, to an increment (cell, column) in the `analysis` layout.

    The regressions are in the order of their targets, each after all of its sources. K1 turns ψ and χ into the
    wind, and pseudo relative humidity, times the `saturation`, into specific humidity.
    """

    def __init__(
        self,
        geometry: Geometry,
        parts: Sequence[Univariate],
        regressions: Sequence[Regression],
        analysis: v.Layout,
        saturation: np.ndarray | None = None,
        vertex_weights: VertexWeights = "barycentric",
    ) -> None:
        self._geometry, self.layout = geometry, analysis
        potentials = {part.name for part in parts} & set(v.POTENTIALS)
        has_wind = bool(potentials and set(v.WINDS) & set(analysis.variables))
        self._depths = {name: analysis.depth(name) for name in analysis.variables}
        self._depths |= dict.fromkeys((*v.WINDS, *v.POTENTIALS) if has_wind else (), analysis.levels)
        self._depths |= {_home(part.name): len(part.vertical) for part in parts}
        self._filled_by_wind = set(v.POTENTIALS if has_wind else ())
        self.tiles, winds = _tiles(geometry, psi_chi_matrix(geometry, vertex_weights) if has_wind else None)
        # The wind needs ψ and χ on the ring too, and so whatever their balanced parts come from.
        self._ringed = potentials | {term.source for term in regressions if term.target in potentials}
        self._node_arrays = 0
        self.correlations = [correlation for part in parts for correlation in self._add_variable(part)]
        self._ends = np.cumsum([prod(correlation.domain) for correlation in self.correlations])
        self.domain = (int(self._ends[-1]),)
        for term in reversed(regressions):  # so that each source is read while still unbalanced
            kernels = [RegressionKernel(matrices, geometry.dtype) for matrices in (term.matrices, term.matrices.mT)]
            weights = _rows_with_halo(geometry, term.weights).astype(geometry.dtype)
            for tile, cells in self._cells(term.target in potentials):
                tile.steps.append(Regress(_home(term.source), _home(term.target), kernels, weights[cells]))
        for tile, wind in zip(self.tiles, winds, strict=True):
            if saturation is not None:
                tile.steps.append(Scale(v.HUMIDITY, saturation[tile.cells].astype(geometry.dtype)))
            tile.steps.extend(wind)

    def apply(self, x: np.ndarray) -> np.ndarray:
        increment = np.empty((self._geometry.cell_count, self.layout.width), self._geometry.dtype)
        self.forward(x, lambda share: partial(self._copy, self.layout.split(increment), True))
        return increment

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.backward(partial(self._copy, self.layout.split(y), False))

    def work_space(self, nodes: Sequence[np.ndarray] = ()) -> Work:
        return Work(self._depths, max(len(tile.slots) for tile in self.tiles), nodes, self._geometry.dtype)

    def forward(self, x: np.ndarray, reader: Callable[[int], Visit]) -> None:
        """Show every tile's analysis variables to the `reader` of its thread's share of the tiles."""
        nodes, views = self._node_values()
        for correlation, noise, values in zip(self.correlations, np.split(x, self._ends[:-1]), views, strict=True):
            correlation.smooth(noise.reshape(correlation.domain), values)

        def run(share: int, tiles: range) -> None:
            work, read = self.work_space(nodes), reader(share)
            for number in tiles:
                for step in self.tiles[number].steps:
                    step.forward(work)
                read(number, work)

        in_shares(run, len(self.tiles))

    def backward(self, fill: Visit) -> np.ndarray:
        """The adjoint, of what `fill` puts into each tile's zeroed analysis variables."""
        zeroed = self._depths.keys() - self._filled_by_wind

        def run(share: int, tiles: range) -> list[list[np.ndarray]]:
            nodes, views = self._node_values()
            work = self.work_space(nodes)
            for number in tiles:
                for name in zeroed:
                    work.padded[name][...] = 0
                fill(number, work)
                for step in reversed(self.tiles[number].steps):
                    step.backward(work)
            return views

        noise = []
        for correlation, *shares in zip(self.correlations, *in_shares(run, len(self.tiles)), strict=True):
            noise.append(
                correlation.smooth_adjoint(
                    [sum(rest, start=first) for first, *rest in zip(*shares, strict=True)]
                ).ravel()
            )
        return np.concatenate(noise)

    def _add_variable(self, part: Univariate) -> Iterator[Correlation]:
        geometry, name, ringed = self._geometry, _home(part.name), part.name in self._ringed
        filled = f"EOFs of {name}" if part.by_eof else name
        for scale, correlation in enumerate(part.correlations(geometry)):
            for run in correlation.runs:
                for tile, cells in self._cells(ringed):
                    tile.steps.append(FromNodes(filled, self._node_arrays + run.band, run, cells, add=scale > 0))
            correlation.runs.clear()  # the tiles have their own copies
            self._node_arrays += len(correlation.shapes)
            yield correlation
        if part.by_eof:
            self._depths[filled] = part.vertical.shape[1]
            deviation = with_halo(geometry, part.standard_deviation, len(part.vertical))
            for tile, cells in self._cells(ringed):
                tile.steps.append(FromEofs(name, filled, part.vertical.astype(geometry.dtype), len(cells)))
                tile.steps.append(Scale(name, deviation[cells]))

    def _cells(self, ringed: bool) -> list[tuple[Tile, np.ndarray]]:
        return [
            (tile, tile.slots if ringed else tile.slots[: tile.cells.stop - tile.cells.start]) for tile in self.tiles
        ]

    def _node_values(self) -> tuple[list[np.ndarray], list[list[np.ndarray]]]:
        """Zeros for every band (target, level): padded for the kernels, and as each correlation sees them."""
        dtype, shapes = self._geometry.dtype, [correlation.shapes for correlation in self.correlations]
        padded = [
            [aligned_zeros(shape, dtype) if shape[1] > 8 else np.zeros(shape, dtype) for shape in each]
            for each in shapes
        ]
        views = [
            [values[:, : shape[1]] for values, shape in zip(*pair, strict=True)]
            for pair in zip(padded, shapes, strict=True)
        ]
        return [values for each in padded for values in each], views

    def _copy(self, whole: dict[str, np.ndarray], outwards: bool, number: int, work: Work) -> None:
        for name, field in whole.items():
            theirs = field[self.tiles[number].cells]
            ours = work.fields[name][: len(theirs)]
            np.copyto(*((theirs, ours) if outwards else (ours, theirs)), casting="same_kind")


def _home(control_variable: str) -> str:
    """The field that a control variable is worked out in."""
    return control_variable if control_variable in v.POTENTIALS else analysed_through(control_variable)[0]


def _tiles(geometry: Geometry, to_wind: csr_array | None) -> tuple[list[Tile], list[list[Wind]]]:
    """With no steps yet, and for each the step to the wind, if any."""
    stencil = None if to_wind is None else to_wind.tobsr((2, 2))
    tiles, winds = [], []
    for start in range(0, geometry.cell_count, _CELLS_IN_TILE):
        stop = min(start + _CELLS_IN_TILE, geometry.cell_count)
        slots, steps = np.arange(start, stop), []
        if stencil is not None:
            entries = slice(stencil.indptr[start], stencil.indptr[stop])
            cells = stencil.indices[entries]
            outside = (cells < start) | (cells >= stop)
            ring = np.unique(cells[outside])
            columns = np.where(outside, len(slots) + np.searchsorted(ring, cells), cells - start)
            arrays = (
                stencil.data[entries].astype(geometry.dtype),
                columns,
                stencil.indptr[start : stop + 1] - entries.start,
            )
            slots = np.concatenate([slots, ring])
            steps.append(Wind(bsr_array(arrays, shape=(2 * (stop - start), 2 * len(slots)))))
        tiles.append(Tile(slice(start, stop), slots, []))
        winds.append(steps)
    return tiles, winds


def _rows_with_halo(geometry: Geometry, matrix: csr_array) -> csr_array:
    """(own + halo cell, bin), from (cell, bin). Collective."""
    counts = np.diff(matrix.indptr)
    present = np.arange(max(geometry.comm.max(int(counts.max())), 1)) < counts[:, None]
    columns, weights = np.full(present.shape, -1), np.zeros(present.shape)
    columns[present], weights[present] = matrix.indices, matrix.data
    return sparse_rows(geometry.halo.apply(columns), geometry.halo.apply(weights), matrix.shape[1])
