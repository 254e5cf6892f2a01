"""Winds on the C-grid: between cells and edges, and from stream function and velocity potential.

A wind at the cells is an array (cell, 2, level): eastward, then northward, in m/s.
"""

from typing import Literal

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, diags_array, hstack

from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import EARTH_RADIUS, barycentric, east_north, kite_angles, unit
from jedipy.geometry.stencil import Stencil, sparse_rows
from jedipy.linear.operator import IdentityMatrix, LinearOperator, Reshape

#: How ψ goes from three cells to the vertex between them. JEDI weights by kite areas. Those are first order where
#: triangles are not equilateral, which leaves an error in the wind around pentagons that refinement never removes.
VertexWeights = Literal["barycentric", "kite areas"]


def edge_to_cell_wind(geometry: Geometry, dtype: DTypeLike) -> LinearOperator:
    """Edge-normal wind (edge, level) to the wind at the cells, as the model reconstructs it."""
    cells = geometry.cell_count
    levels = geometry.level_count
    return (
        Reshape((2 * cells, levels), (cells, 2, levels))
        @ Stencil(_reconstruction(geometry), dtype)
        @ IdentityMatrix((len(geometry.edges.ids), levels))
    )


def cell_to_edge_wind(geometry: Geometry, dtype: DTypeLike) -> LinearOperator:
    """The wind at the cells to (edge, level): the mean of its normal component in the edge's cells."""
    return from_cell_winds(geometry, normal_components(geometry), geometry.level_count, dtype)


def normal_components(geometry: Geometry) -> csr_array:
    """(edge, 2 local cells): the matrix of `cell_to_edge_wind`. Columns alternate between eastward and northward."""
    edges = geometry.edges
    axes = np.stack(east_north(geometry.cells.latitude, geometry.cells.longitude), axis=1)
    weights = np.einsum("ecai,ei->eca", axes[edges.cells], edges.normal)
    weights /= (edges.cells >= 0).sum(axis=1)[:, None, None]
    columns = 2 * edges.cells[..., None] + np.arange(2)  # negative for a missing cell
    return sparse_rows(columns.reshape(-1, 4), weights.reshape(-1, 4), 2 * len(geometry.cells.ids))


def from_cell_winds(geometry: Geometry, matrix: csr_array, levels: int, dtype: DTypeLike) -> LinearOperator:
    """A matrix with two columns for each own and halo cell, as an operator on (cell, 2, level)."""
    local = len(geometry.cells.ids)
    return (
        Stencil(matrix, dtype)
        @ Reshape((local, 2, levels), (2 * local, levels))
        @ geometry.halo
        @ IdentityMatrix((geometry.cell_count, 2, levels))
    )


def psi_chi_to_wind(geometry: Geometry, levels: int, vertex_weights: VertexWeights = "barycentric") -> LinearOperator:
    """(cell, 2, level) ψ and χ in m²/s to the wind V = k x ∇ψ - ∇χ (Jung et al. 2024, appendix A).

    The three steps, cells to vertices to edges to cells, are multiplied out into one stencil on a cell and
    its neighbours. Note the sign of χ, which is JEDI's.
    """
    cells = geometry.cell_count
    components = from_cell_winds(geometry, psi_chi_matrix(geometry, vertex_weights), levels, geometry.dtype)
    return Reshape((2 * cells, levels), (cells, 2, levels)) @ components


def psi_chi_matrix(geometry: Geometry, vertex_weights: VertexWeights = "barycentric") -> csr_array:
    """(2 cells, 2 local cells): rows alternate between eastward and northward wind, columns between ψ and χ.

    On the rim of a regional mesh, where some edges and vertices lack a cell, a one-sided formula stands in.
    """
    rim = geometry.rim
    interior = diags_array(np.repeat(~rim, 2).astype(float))
    matrix = interior @ _reconstruction(geometry) @ _edge_wind_from_potentials(geometry, vertex_weights)
    matrix = csr_array(matrix + _one_sided_wind(geometry, np.flatnonzero(rim)))
    local = len(geometry.cells.ids)
    interleaved = np.arange(2 * local).reshape(2, local).T.ravel()
    return matrix[:, interleaved]


def _edge_wind_from_potentials(geometry: Geometry, vertex_weights: VertexWeights) -> csr_array:
    """u = -δc χ - δv ψ (Jung et al. 2024, equation A1): from ψ at all cells, then χ at all cells, to the edge wind.

    δc is the difference between an edge's two cells over their distance, and δv that between its two vertices over the
    edge's length (equation A2). ψ is held at the cells, so it is first interpolated to the vertices.
    """
    edges = geometry.edges
    difference = np.array([-1.0, 1.0])
    delta_c = sparse_rows(edges.cells, difference / edges.cell_distance[:, None], len(geometry.cells.ids))
    delta_v = sparse_rows(edges.vertices, difference / edges.length[:, None], len(geometry.vertices.cells))
    return hstack([-delta_v @ _cells_to_vertices(geometry, vertex_weights), -delta_c])


def _reconstruction(geometry: Geometry) -> csr_array:
    """(2 cells, edges): MPAS's way from the edge wind to the cells. Rows alternate between eastward and northward."""
    axes = np.stack(east_north(geometry.latitude, geometry.longitude), axis=1)
    weights = np.einsum("cai,csi->cas", axes, geometry.cells.reconstruction)
    columns = np.repeat(geometry.cells.edges, 2, axis=0)
    return sparse_rows(columns, weights.reshape(columns.shape), len(geometry.edges.ids))


def _cells_to_vertices(geometry: Geometry, vertex_weights: VertexWeights) -> csr_array:
    """(vertex, local cell): a weighted mean of the three cells around each vertex."""
    cells = geometry.vertices.cells
    whole = (cells >= 0).all(axis=1)
    vertices = geometry.vertices.points[whole]
    corners = geometry.cells.points[cells[whole]]
    weights = np.zeros(cells.shape)
    if vertex_weights == "barycentric":
        weights[whole] = barycentric(vertices, corners)
    else:
        kites = kite_angles(corners, unit(corners + np.roll(corners, -1, axis=1)), vertices)
        weights[whole] = kites / kites.sum(axis=1, keepdims=True)
    return sparse_rows(cells, weights, len(geometry.cells.ids))


def _one_sided_wind(geometry: Geometry, rim: np.ndarray) -> csr_array:
    """(2 cells, 2 local cells) for the rim of a regional mesh: a plane through the neighbours that exist."""
    local = len(geometry.cells.ids)
    sides = geometry.cells.edges[rim]
    neighbours = geometry.edges.cells[sides].sum(axis=2) - rim[:, None]
    exists = (sides >= 0) & (neighbours >= 0)
    neighbours = np.where(exists, neighbours, rim[:, None])
    axes = np.stack(east_north(geometry.latitude[rim], geometry.longitude[rim]), axis=-1)
    offsets = EARTH_RADIUS * (geometry.cells.points[neighbours] - geometry.points[rim, None]) @ axes
    slopes = np.linalg.pinv(offsets, rcond=0.05)  # neighbours nearly in a line give one slope only
    d_dx, d_dy = np.moveaxis(np.concatenate([slopes, -slopes.sum(axis=2, keepdims=True)], axis=2), 1, 0)
    stencil = np.column_stack([neighbours, rim])
    weights = np.stack([np.hstack([-d_dy, -d_dx]), np.hstack([d_dx, -d_dy])], axis=1)
    rows, columns = np.broadcast_arrays(
        2 * rim[:, None, None] + np.arange(2)[:, None], np.hstack([stencil, stencil + local])[:, None]
    )
    return csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), shape=(2 * geometry.cell_count, 2 * local))
