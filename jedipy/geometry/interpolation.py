"""Interpolation from cells to points, linear in the triangle of cell centres around each point."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from jedipy.compute.kernels import stable_order
from jedipy.compute.threads import over_rows, thread_count
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.kernels import try_triangles
from jedipy.geometry.sphere import EARTH_RADIUS, inner
from jedipy.geometry.stencil import Stencil, sparse_rows
from jedipy.linear.operator import LinearOperator

# A point's triangle nearly always has the nearest cell as a corner; on a distorted mesh, one of the next.
_NEAREST_CELLS = 4
_AIDS: WeakKeyDictionary[Geometry, tuple[KDTree, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Locations:
    """The points that fall to this rank, with the triangle around each."""

    geometry: Geometry
    ids: np.ndarray  # (location,) position among the points that were located
    cells: np.ndarray  # (location, 3) own or halo cells; -1 outside the mesh
    weights: np.ndarray  # (location, 3) barycentric; 0 outside the mesh

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def inside(self) -> np.ndarray:
        return self.cells[:, 0] >= 0

    @property
    def interpolation(self) -> LinearOperator:
        """(cell, ...) to (location, ...), in double precision. Zero outside the mesh."""
        halo = self.geometry.halo
        return Stencil(sparse_rows(self.cells, self.weights, len(halo.ids)), np.float64) @ halo


def locate(geometry: Geometry, points: np.ndarray) -> Locations:
    """Give each of the `points` (n, 3), the same on every rank, to a rank that owns a corner of its triangle.

    Points outside a regional mesh, or not finite, are dealt out in turn.
    """
    comm = geometry.comm
    cells, weights = enclosing_triangles(geometry, points)
    share = (weights * (cells < geometry.cell_count)).sum(axis=1)
    bids = np.where(cells[:, 0] >= 0, (share * 100).astype(np.int32) * comm.size + comm.rank, -1)
    best = comm.max(bids.astype(np.int32))
    owners = np.where(best >= 0, best, np.arange(len(points))) % comm.size
    mine = np.flatnonzero(owners == comm.rank)
    return Locations(geometry, mine, cells[mine], weights[mine])


def nearest_cell(geometry: Geometry, point: np.ndarray) -> tuple[int, float, float]:
    """The file row, latitude and longitude (radians) of the cell nearest to `point`, on every rank."""
    offsets = geometry.points - point
    distances = inner(offsets, offsets)
    best = np.lexsort((geometry.cell_ids, distances))[0]
    candidate = (
        distances[best],
        int(geometry.cell_ids[best]),
        geometry.latitude[best],
        geometry.longitude[best],
    )
    return min(geometry.comm.allgather(candidate))[1:]


def enclosing_triangles(geometry: Geometry, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corners and weights (n, 3), searching the triangles around this rank's own cells."""
    cells = np.full((len(points), 3), -1, np.int32)
    weights = np.zeros((len(points), 3))
    points = np.ascontiguousarray(points, float)
    triangles = geometry.vertices.cells
    tree, fans = _search_aids(geometry)
    reach = 1.1 * geometry.edges.cell_distance.max() / EARTH_RADIUS
    pending = np.flatnonzero(np.isfinite(points).all(axis=1))
    for nth in range(1, _NEAREST_CELLS + 1):
        _, nearest = tree.query(points[pending], k=[nth], distance_upper_bound=reach, workers=thread_count())
        near = nearest[:, 0] < geometry.cell_count
        pending = pending[near]
        nearest = nearest[near, 0]
        mesh = (fans, triangles, geometry.cells.points)
        over_rows(try_triangles, len(pending), 200 * len(pending), points, pending, nearest, mesh, cells, weights)
        pending = pending[cells[pending, 0] < 0]
    return cells, weights


def _search_aids(geometry: Geometry) -> tuple[KDTree, np.ndarray]:
    """Made once for all the files of observations."""
    if geometry not in _AIDS:
        _AIDS[geometry] = KDTree(geometry.points, balanced_tree=False), _triangles_around_cells(geometry)
    return _AIDS[geometry]


def _triangles_around_cells(geometry: Geometry) -> np.ndarray:
    """(cell, slot) vertices whose three cells all exist, or -1."""
    corners = geometry.vertices.cells
    vertices, slots = np.nonzero((corners >= 0).all(axis=1, keepdims=True) & (corners < geometry.cell_count))
    cells = corners[vertices, slots]
    order = stable_order(cells)
    cells = cells[order]
    vertices = vertices[order]
    place_in_fan = np.arange(len(cells)) - np.searchsorted(cells, np.arange(geometry.cell_count))[cells]
    fans = np.full((geometry.cell_count, place_in_fan.max(initial=0) + 1), -1)
    fans[cells, place_in_fan] = vertices
    return fans
