"""Divergence, vorticity and the Laplacian, as sums over each cell's edges."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from jedipy.geometry.geometry import Geometry
from jedipy.geometry.stencil import Stencil, sparse_rows
from jedipy.geometry.wind import from_cell_winds, normal_components, psi_chi_matrix
from jedipy.linear.operator import LinearOperator


def _outflow(geometry: Geometry, closed: bool) -> csr_array:
    """(cell, edge): from normal components to the outflow per unit area. If `closed`, none crosses a rim."""
    edges = geometry.edges
    sides = geometry.cells.edges
    outward = np.where(edges.cells[sides, 0] == np.arange(geometry.cell_count)[:, None], 1.0, -1.0)
    length = edges.length * (edges.cells >= 0).all(axis=1) if closed else edges.length
    return sparse_rows(sides, outward * length[sides] / geometry.cells.area[:, None], len(edges.ids))


def divergence_matrix(geometry: Geometry, closed: bool = False) -> csr_array:
    """(cell, 2 local cells) in 1/m. Columns alternate between eastward and northward wind."""
    return csr_array(_outflow(geometry, closed) @ normal_components(geometry))


def divergence(geometry: Geometry, levels: int, closed: bool = False) -> LinearOperator:
    """A wind (cell, 2, level) to (cell, level), in 1/s."""
    return from_cell_winds(geometry, divergence_matrix(geometry, closed), levels, geometry.dtype)


def vorticity(geometry: Geometry, levels: int, closed: bool = False) -> LinearOperator:
    """A wind (cell, 2, level) to (cell, level), in 1/s: the divergence of (v, -u)."""
    matrix = divergence_matrix(geometry, closed)
    columns = np.arange(matrix.shape[1])
    turned = matrix[:, columns ^ 1] @ diags_array(np.where(columns % 2, 1.0, -1.0))
    return from_cell_winds(geometry, turned, levels, geometry.dtype)


def gradient_matrices(geometry: Geometry) -> tuple[csr_array, csr_array]:
    """The eastward and the northward slope, each (cell, own + halo cell) in 1/m."""
    gradient = -psi_chi_matrix(geometry)[:, 1::2]
    return gradient[::2], gradient[1::2]


def laplacian_matrix(geometry: Geometry) -> csr_array:
    """(cell, own + halo cell) in 1/m², with no gradient across the rim of a regional mesh."""
    edges = geometry.edges
    gradient = sparse_rows(edges.cells, np.array([-1.0, 1.0]) / edges.cell_distance[:, None], len(geometry.cells.ids))
    return csr_array(_outflow(geometry, closed=True) @ gradient)


def laplacian(geometry: Geometry) -> LinearOperator:
    """(cell, ...) to the same, in double precision: it is a small difference of large numbers."""
    return Stencil(laplacian_matrix(geometry), np.float64) @ geometry.halo
