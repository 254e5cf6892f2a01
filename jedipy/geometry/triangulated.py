"""Linear interpolation between scattered points on the sphere, by the rules of BUMP's type `c0`."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import ConvexHull, KDTree, QhullError

from jedipy.geometry.sphere import barycentric, unit
from jedipy.geometry.stencil import sparse_rows

# BUMP drops smaller weights (S_inf in SABER's type_linop).
_LEAST_WEIGHT = 0.01
# A point is first looked for in this many of the triangles with the nearest centres, and only then in all.
_LIKELY_TRIANGLES = 8
_AT_ONCE = 4_000_000  # pairs of a point and a triangle
_ROUNDING = 1e-9


def interpolation_between(known: np.ndarray, wanted: np.ndarray) -> csr_array:
    """(wanted, known), for unit vectors (n, 3). It is linear in the Delaunay triangles of the known points.

    A point outside all triangles takes the nearest known one's value.
    """
    columns = np.full((len(wanted), 3), -1)
    columns[:, 0] = KDTree(known).query(wanted)[1]
    weights = np.tile([1.0, 0.0, 0.0], (len(wanted), 1))
    triangles, planes = _delaunay(known)
    if len(triangles):
        corners = triangles[_enclosing(known[triangles], planes, wanted)]
        linear = _weights_in(known[corners], wanted)
        inside = linear.min(axis=1) > -_ROUNDING
        columns[inside], weights[inside] = corners[inside], linear[inside]
    columns[weights < _LEAST_WEIGHT] = -1
    return sparse_rows(columns, weights / weights.sum(axis=1, keepdims=True, where=columns >= 0), len(known))


def _delaunay(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The triangles (triangle, 3), and for each the vector n whose plane is n · x = 1."""
    try:
        # With the centre among them, the hull of a region has no lid across its underside.
        hull = ConvexHull(np.vstack([points, np.zeros(3)]))
    except QhullError:  # too few, or all on one great circle
        return np.empty((0, 3), int), np.empty((0, 3))
    depths = -hull.equations[:, 3]
    outer = depths > 1e-6
    return hull.simplices[outer], hull.equations[outer, :3] / depths[outer, None]


def _weights_in(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Barycentric weights (..., 3). They are negative for a triangle on the far side of the globe."""
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = barycentric(points, corners)
    near_side = np.einsum("...k,...ki,...i->...", weights, corners, points) > 0
    return np.where(near_side[..., None], weights, -1.0)


def _enclosing(corners: np.ndarray, planes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(point,) the triangle that holds each, if any does."""
    centres = KDTree(unit(corners.sum(axis=1)))
    nearest = list(range(1, min(_LIKELY_TRIANGLES, len(corners)) + 1))
    found = np.empty(len(points), int)
    for batch in _batches(np.arange(len(points)), 10 * _LIKELY_TRIANGLES):
        likely = centres.query(points[batch], nearest)[1]
        margins = _weights_in(corners[likely], points[batch, None]).min(axis=2)
        found[batch] = likely[np.arange(len(batch)), margins.argmax(axis=1)]
        for missed in _batches(batch[margins.max(axis=1) < -_ROUNDING], len(planes)):
            # A ray from the centre leaves the hull by the face whose plane it meets first.
            found[missed] = (points[missed] @ planes.T).argmax(axis=1)
    return found


def _batches(rows: np.ndarray, pairs_each: int) -> list[np.ndarray]:
    return np.array_split(rows, 1 + len(rows) * pairs_each // _AT_ONCE)
