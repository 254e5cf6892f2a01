"""Interpolation from one distributed mesh to points that are shared among the ranks in another way."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from jedipy.geometry.geometry import Geometry
from jedipy.geometry.halo import Halo
from jedipy.geometry.interpolation import enclosing_triangles
from jedipy.geometry.sphere import EARTH_RADIUS
from jedipy.geometry.stencil import sparse_rows

# Files give places in single precision, so a cell that two meshes share seems this far off its twin.
_NEGLIGIBLE_WEIGHT = 1e-5
# Two regional meshes of one domain end in different places, but within this many cells.
_RIM_CELLS = 3.0


def interpolation_from(source: Geometry, points: np.ndarray, extend: bool = False) -> tuple[Halo, csr_array]:
    """The source's cells that this rank's `points` (n, 3) need, and the matrix (point, row of that halo).

    It is linear in the triangles of cell centres. Just beyond a rim it takes the nearest cell. Further out it does
    so too if it may `extend` the mesh, or else the row is empty. Collective.
    """
    comm = source.comm
    reach = _RIM_CELLS * comm.max(float(source.edges.cell_distance.max())) / EARTH_RADIUS
    ids, owners, weights = _ask(source, points, reach)
    if extend and comm.any((far := ids[:, 0] < 0).any()):
        ids[far], owners[far], weights[far] = _ask(source, points[far], np.inf)
    ids[weights < _NEGLIGIBLE_WEIGHT] = -1
    weights /= np.maximum((weights * (ids >= 0)).sum(axis=1, keepdims=True), _NEGLIGIBLE_WEIGHT)
    foreign = (ids >= 0) & (owners != comm.rank)
    borrowed, first = np.unique(ids[foreign], return_index=True)
    halo = Halo(comm, source.cell_ids, borrowed, owners[foreign][first])
    return halo, sparse_rows(halo.rows_of(ids), weights, len(halo.ids))


def _ask(source: Geometry, points: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
    """Three cells' ids, owners and weights for each point, from the ranks whose cells lie within `reach` of it."""
    comm = source.comm
    boxes = comm.allgather((source.points.min(axis=0) - reach, source.points.max(axis=0) + reach))
    asked = [np.flatnonzero(((low <= points) & (points <= high)).all(axis=1)) for low, high in boxes]
    questions = comm.alltoall([points[at] for at in asked])
    ends = np.cumsum([len(question) for question in questions])[:-1]
    columns = (np.split(column, ends) for column in _answer(source, np.concatenate(questions), reach))
    answers = comm.alltoall(list(zip(*columns, strict=True)))

    best = np.full(len(points), np.inf)
    ids = np.full((len(points), 3), -1)
    owners = np.zeros((len(points), 3), int)
    weights = np.zeros((len(points), 3))
    for at, (distance, *found) in zip(asked, answers, strict=True):
        better = distance < best[at]
        for table, values in zip((best, ids, owners, weights), (distance, *found), strict=True):
            table[at[better]] = values[better]
    return ids, owners, weights


def _answer(source: Geometry, points: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
    """For each point, how far it lies outside this rank's triangles, and three cells' ids, owners and weights."""
    cells, weights = enclosing_triangles(source, points)
    distance = np.zeros(len(points))
    outside = np.flatnonzero(cells[:, 0] < 0)
    distance[outside] = np.inf
    if source.comm.any(source.rim.any()):
        distance[outside], nearest = KDTree(source.points).query(points[outside], distance_upper_bound=reach)
        cells[outside, 0], weights[outside, 0] = np.minimum(nearest, source.cell_count - 1), 1
    owners = source.halo.apply(np.full(source.cell_count, source.comm.rank, np.int32))
    return distance, source.cells.ids[cells], owners[cells], weights
