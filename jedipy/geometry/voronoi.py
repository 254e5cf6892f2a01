"""The MPAS mesh that belongs to a Delaunay triangulation of the sphere.

The order is that of MpasMeshConverter. An edge's normal points from its lower-numbered cell to the other,
and its second vertex lies to the left of that. Lists around a cell or a vertex run anticlockwise: a cell's
edge i joins its vertices i - 1 and i, and a vertex's edge i parts its cells i - 1 and i.

The work is done on spokes. Spoke 3 t + j leads from corner j of triangle t to the next corner, so it has
that triangle on its left. Each edge is crossed by two opposite spokes.
"""

import numpy as np

from jedipy.geometry.sphere import EARTH_RADIUS, arc, east_north, inner, kite_angles, latitude_longitude, unit
from jedipy.geometry.trisk import tangential_weights

_EARTH_ROTATION = 7.29212e-5  # 1/s, as in MPAS


def voronoi_mesh(points: np.ndarray, triangles: np.ndarray, radius: float = EARTH_RADIUS) -> dict[str, np.ndarray]:
    """MPAS's mesh variables as a file holds them: indices from 1 with 0 for none, radians and metres.

    `points` (cells, 3) are unit vectors. `triangles` (vertices, 3) index them from 0, run anticlockwise
    and cover the sphere. Cells and vertices keep the order given. No density function is known here, so
    meshDensity is 1 and nominalMinDc is the mean distance between cells.
    """
    points = unit(np.asarray(points, np.float64))
    triangles = np.asarray(triangles, np.int64)
    tails = triangles.ravel()
    heads = np.roll(triangles, -1, axis=1).ravel()
    opposite = _opposite_spokes(triangles)
    around = _spokes_around_cells(triangles, opposite, len(points))
    used = around >= 0

    normals = np.flatnonzero(tails < heads)
    edge_of_spoke = np.empty(len(tails), np.int64)
    edge_of_spoke[normals] = edge_of_spoke[opposite[normals]] = np.arange(len(normals))
    cells_on_edge = np.column_stack([tails[normals], heads[normals]])
    vertices_on_edge = np.column_stack([opposite[normals], normals]) // 3

    vertices = circumcentres(points[triangles])
    if np.any(inner(vertices, points[triangles[:, 0]]) <= 0):
        raise ValueError("The triangles must run anticlockwise, seen from outside the sphere.")
    first, second = points[cells_on_edge.T]
    right, left = vertices[vertices_on_edge.T]
    midpoints = unit(first + second)
    _check_delaunay(second - first, left - right, midpoints)
    kites = radius**2 * kite_angles(points[triangles], midpoints[edge_of_spoke.reshape(-1, 3)], vertices)

    mesh = {
        **_positions("Cell", points, radius),
        **_positions("Edge", midpoints, radius),
        **_positions("Vertex", vertices, radius),
        "nEdgesOnCell": used.sum(axis=1, dtype=np.int32),
        "cellsOnCell": _from_one(heads[around]) * used,
        "edgesOnCell": _from_one(edge_of_spoke[around]) * used,
        "verticesOnCell": _from_one(around // 3) * used,
        "cellsOnEdge": _from_one(cells_on_edge),
        "verticesOnEdge": _from_one(vertices_on_edge),
        "cellsOnVertex": _from_one(triangles),
        "edgesOnVertex": _from_one(np.roll(edge_of_spoke.reshape(-1, 3), 1, axis=1)),
        "dcEdge": radius * arc(first, second),
        "dvEdge": radius * arc(right, left),
        # Both areas are sums of the same kites, which is what makes TRiSK conserve mass and vorticity.
        "areaCell": np.bincount(tails, kites.ravel()),
        "areaTriangle": kites.sum(axis=1),
        "kiteAreasOnVertex": kites,
        "meshDensity": np.ones(len(points)),
        "fEdge": 2 * _EARTH_ROTATION * midpoints[:, 2],
        "fVertex": 2 * _EARTH_ROTATION * vertices[:, 2],
    }
    east, north = east_north(mesh["latEdge"], mesh["lonEdge"])
    mesh["angleEdge"] = np.arctan2(inner(second - first, north), inner(second - first, east))
    mesh["nominalMinDc"] = np.array(mesh["dcEdge"].mean())
    return mesh | tangential_weights(mesh, kites.ravel()[around] * used)


def circumcentres(corners: np.ndarray) -> np.ndarray:
    """The point (n, 3) equally far from the anticlockwise corners (n, 3, 3) of each triangle."""
    a, b, c = np.moveaxis(corners, 1, 0)
    return unit(np.cross(b - a, c - a))


def _opposite_spokes(triangles: np.ndarray) -> np.ndarray:
    tails = triangles.ravel()
    heads = np.roll(triangles, -1, axis=1).ravel()
    base = tails.max() + 1
    outward = tails * base + heads
    inward = heads * base + tails
    by_outward = np.argsort(outward)
    by_inward = np.argsort(inward)
    if not np.array_equal(outward[by_outward], inward[by_inward]):
        raise ValueError("The triangles leave a hole in the sphere, or do not all run the same way round.")
    opposite = np.empty_like(tails)
    opposite[by_outward] = by_inward
    return opposite


def _spokes_around_cells(triangles: np.ndarray, opposite: np.ndarray, cell_count: int) -> np.ndarray:
    """The spokes (cells, most sides) that leave each cell, anticlockwise; -1 in unused slots."""
    cells, spokes, sides = np.unique(triangles, return_index=True, return_counts=True)
    if not np.array_equal(cells, np.arange(cell_count)):
        raise ValueError(f"The triangles must use each of the {cell_count} points, numbered from 0.")
    # The next spoke anticlockwise is the opposite of the one by which this triangle returns to the cell.
    following = np.roll(opposite.reshape(-1, 3), 1, axis=1).ravel()
    around = np.empty((cell_count, sides.max()), np.int64)
    for slot in range(sides.max()):
        around[:, slot] = np.where(slot < sides, spokes, -1)
        spokes = following[spokes]
    return around


def _check_delaunay(across: np.ndarray, along: np.ndarray, midpoints: np.ndarray) -> None:
    # Four cells on one circle give an edge of no length, which rounding may turn either way.
    backwards = inner(np.cross(across, along), midpoints) < -1e-13
    if backwards.any():
        raise ValueError(f"The triangles are not Delaunay at {backwards.sum()} edges.")


def _positions(place: str, points: np.ndarray, radius: float) -> dict[str, np.ndarray]:
    latitude, longitude = latitude_longitude(points)
    return {
        f"lat{place}": latitude,
        f"lon{place}": np.where(longitude < 2 * np.pi, longitude, 0.0),  # a hair west of 0 rounds to 2π
        **{f"{axis}{place}": radius * values for axis, values in zip("xyz", points.T, strict=True)},
        f"indexTo{place}ID": _from_one(np.arange(len(points))),
        f"bdyMask{place}": np.zeros(len(points), np.int32),
    }


def _from_one(indices: np.ndarray) -> np.ndarray:
    return (indices + 1).astype(np.int32)
