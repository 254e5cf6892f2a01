"""From BUMP's NICAS files, the matrices that reach one rank's cells. Nothing here communicates."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, triu, vstack

from jedipy.covariance.nicas.stored import NicasMatrices
from jedipy.covariance.nicas.vertical import level_interpolation
from jedipy.formats.covariance.nicas_files import GlobalComponent, LocalComponent, NicasComponent
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.triangulated import interpolation_between

_PAIRS_AT_ONCE = 20_000


def local_matrices(component: LocalComponent, geometry: Geometry, partition: np.ndarray) -> NicasMatrices:
    """`partition` (cell of the mesh file,) is the rank of BUMP that had each."""
    sublevels, levels = len(component.levels), len(component.has_lengths)
    to_cells, to_levels = [], []
    for piece in np.unique(partition[geometry.cell_ids]):
        cells = np.flatnonzero(partition[geometry.cell_ids] == piece)
        rows = np.searchsorted(np.flatnonzero(partition == piece), geometry.cell_ids[cells])
        for sublevel, matrix in enumerate(component.interpolation(piece)):
            entries = matrix[rows].tocoo()
            to_cells.append((entries.data, cells[entries.row] * sublevels + sublevel, entries.col))
        targets, sources, weights = component.to_levels(piece)
        to_levels.append((weights[rows], cells[:, None] * levels + targets, cells[:, None] * sublevels + sources))
    count = geometry.cell_count
    return _with_convolution(
        component,
        _assembled(to_cells, (count * sublevels, component.starts[-1])),
        _assembled(to_levels, (count * levels, count * sublevels)),
    )


def global_matrices(component: GlobalComponent, geometry: Geometry, positions: np.ndarray) -> NicasMatrices:
    """With linear interpolation, which in the vertical is in the rising `positions` (1 or cell, level).

    As in BUMP, the normalization takes every sublevel's convolution from the highest one with the same nodes. So a
    level between two such sublevels has a variance below 1.
    """
    count, sublevels, levels = geometry.cell_count, len(component.levels), len(component.has_lengths)
    cells, nodes = np.arange(count), component.starts[-1]
    shared = {
        base: interpolation_between(component.points[component.nodes_on[base]], geometry.points).tocoo()
        for base in np.unique(component.bases)
    }

    def to_cells(nodes_from: np.ndarray) -> csr_array:
        parts = [
            (shared[base].data, shared[base].row * sublevels + sublevel, component.nodes_on[source][shared[base].col])
            for sublevel, (base, source) in enumerate(zip(component.bases, nodes_from, strict=True))
        ]
        return _assembled(parts, (count * sublevels, nodes))

    to_levels = _between_sublevels(component, np.broadcast_to(positions[:, :levels], (count, levels)))
    convolution, as_normalized = _unit_rows(component.convolution(0)), to_cells(component.bases)
    scale = np.zeros((count, levels))
    for level in np.flatnonzero(component.has_lengths):
        scale[:, level] = _variances(to_levels[cells * levels + level] @ as_normalized, convolution) ** -0.5
    return _with_convolution(component, to_cells(np.arange(sublevels)), diags_array(scale.ravel()) @ to_levels)


def _between_sublevels(component: NicasComponent, positions: np.ndarray) -> csr_array:
    """V (cell · level, cell · sublevel)."""
    count, levels = positions.shape
    cells, sublevels = np.arange(count)[:, None], len(component.levels)
    targets, sources = np.nonzero(level_interpolation(component.levels, np.arange(levels)))
    kept = component.has_lengths[targets]
    targets, sources = targets[kept], sources[kept]
    near = component.levels[sources]
    far = component.levels[np.clip(sources + np.sign(targets - near), 0, sublevels - 1)]
    gaps = positions[:, far] - positions[:, near]
    weights = 1 - np.divide(positions[:, targets] - positions[:, near], gaps, np.zeros(gaps.shape), where=gaps != 0)
    places = (weights, cells * levels + targets, cells * sublevels + sources)
    return _assembled([places], (count * levels, count * sublevels))


def _variances(interpolation: csr_array, convolution: csr_array) -> np.ndarray:
    """The squared length of each row of their product, from the few pairs of nodes that some cell has in common."""
    pairs = triu(interpolation.T @ interpolation, format="coo")
    products = np.empty(pairs.nnz)
    for batch in np.array_split(np.arange(pairs.nnz), 1 + pairs.nnz // _PAIRS_AT_ONCE):
        products[batch] = (convolution[pairs.row[batch]] * convolution[pairs.col[batch]]).sum(axis=1)
    twice = np.where(pairs.row == pairs.col, 1, 2)
    covariances = csr_array((twice * products, (pairs.row, pairs.col)), shape=pairs.shape)
    return ((interpolation @ covariances) * interpolation).sum(axis=1)


def _with_convolution(component: NicasComponent, to_cells: csr_array, to_levels: csr_array) -> NicasMatrices:
    """Keeps only the nodes that `to_cells` reads, and the noise that reaches those."""
    nodes, to_cells = _without_empty_columns(to_cells)
    pieces = np.searchsorted(component.starts, nodes, side="right") - 1
    rows = [
        component.convolution(piece)[nodes[pieces == piece] - component.starts[piece]] for piece in np.unique(pieces)
    ]
    sources, convolution = _without_empty_columns(_unit_rows(vstack(rows, format="csr")))
    return NicasMatrices(len(component.has_lengths), sources, convolution, to_cells, csr_array(to_levels))


def _assembled(parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]) -> csr_array:
    """From some lists of weights, rows and columns."""
    weights, rows, columns = (np.concatenate([each.ravel() for each in column]) for column in zip(*parts, strict=True))
    return coo_array((weights, (rows, columns)), shape=shape).tocsr()


def _without_empty_columns(matrix: csr_array) -> tuple[np.ndarray, csr_array]:
    used = np.zeros(matrix.shape[1], bool)
    used[matrix.indices] = True
    columns = (np.cumsum(used) - 1).astype(np.int32)[matrix.indices]
    return np.flatnonzero(used), csr_array((matrix.data, columns, matrix.indptr), shape=(matrix.shape[0], used.sum()))


def _unit_rows(matrix: csr_array) -> csr_array:
    return csr_array(diags_array(matrix.power(2).sum(axis=1) ** -0.5) @ matrix)
