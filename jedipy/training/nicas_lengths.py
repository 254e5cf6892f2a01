"""The lengths that a stored NICAS was made with, from the weights of its convolution.

A weight is (1 - 2 d / rh)(1 - 2 |Δz| / rv), with the lengths of the node that its row belongs to. So two nodes on
one level give rh if their places are known, and otherwise the number of nodes within reach does. Summed over a
level, the weights leave the vertical factor, which gives rv.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from jedipy.covariance.nicas.bump_shape import InterpolationType, hat
from jedipy.covariance.nicas.vertical import VerticalCoordinate
from jedipy.geometry.sphere import EARTH_RADIUS, arc, unit

# Two nodes weigh each other alike, to this share of the weight's range, if their lengths are the same.
_ALIKE = 1e-3
_NODES_AVERAGED = 8
# A node's own cell has its largest weight in the interpolation, and so high a power singles that out.
_PEAK_POWER = 16


@dataclass(frozen=True)
class Reach:
    """What the rows of some nodes show. A sublevel is a level of the subgrid."""

    sublevels: np.ndarray  # (node,)
    points: np.ndarray  # (node, 3), NaN where not known
    #: (node,) rh in metres, from distances. NaN without them.
    lengths: np.ndarray
    #: (node,) the nodes per area, times rh².
    crowding: np.ndarray
    #: (sublevel, sublevel): the sum of all weights from the nodes of one to those of another.
    totals: np.ndarray
    #: Whether each sublevel has one rh throughout.
    is_uniform: bool


def measure_reach(convolution: csr_array, first: int, sublevel_of: np.ndarray, points: np.ndarray) -> Reach:
    """`convolution` has the rows of the nodes from `first` on. `points` (node, 3) are those of all nodes, or NaN."""
    count = convolution.shape[0]
    sublevels = sublevel_of.max() + 1
    own = sublevel_of[first : first + count]
    entries = convolution.tocoo()
    row_sublevel = own[entries.row]
    column_sublevel = sublevel_of[entries.col]
    totals = np.bincount(row_sublevel * sublevels + column_sublevel, entries.data, sublevels**2)
    level = row_sublevel == column_sublevel
    rows = entries.row[level]
    columns = entries.col[level]
    scaled = 1 - entries.data[level]  # 2 d / rh
    # A bell is summed over scattered nodes far more exactly than the hat. This one's integral is π rh² / 12.
    crowding = np.bincount(rows, (1 - scaled**2) ** 2, count) * 12 / np.pi
    distances = EARTH_RADIUS * arc(points[first + rows], points[columns])
    known = np.isfinite(distances)
    products = np.bincount(rows[known], (distances * scaled)[known], count)
    squares = np.bincount(rows[known], scaled[known] ** 2, count)
    lengths = np.divide(2 * products, squares, out=np.full(count, np.nan), where=squares > 0)
    mutual = csr_array((scaled, (rows, columns)), shape=convolution.shape)[:, first : first + count]
    one_sided = (mutual - mutual.T) * (mutual > 0) * (mutual.T > 0)
    is_uniform = bool(np.abs(one_sided.data).max(initial=0) < _ALIKE)
    return Reach(own, points[first : first + count], lengths, crowding, totals.reshape(sublevels, -1), is_uniform)


def node_points(interpolations: Sequence[csr_array], cells: np.ndarray) -> np.ndarray:
    """(node, 3), from each sublevel's interpolation to `cells` (cell, 3). NaN for a node that none of them reads."""
    weights = reduce(add, (matrix.maximum(0).power(_PEAK_POWER) for matrix in interpolations))
    with np.errstate(invalid="ignore"):
        return unit(weights.T @ cells)


def are_its_cells(interpolation: csr_array, cells: np.ndarray, spacing: float) -> bool:
    """Whether each of the `cells` (cell, 3) lies near the nodes that it reads, which are `spacing` metres apart."""
    weights = abs(interpolation)
    with np.errstate(invalid="ignore"):
        between_its_nodes = unit(weights @ np.nan_to_num(unit(weights.T @ cells)))
    return bool(EARTH_RADIUS * np.median(arc(cells, between_its_nodes)) < spacing / 2)


def interpolation_type(interpolations: Sequence[csr_array]) -> InterpolationType:
    """Only the cubic has negative weights, and the linear one never has more than three."""
    if any(matrix.data.min(initial=0) < 0 for matrix in interpolations):
        return "c1"
    return "si" if any(np.diff(matrix.indptr).max(initial=0) > 3 for matrix in interpolations) else "c0"


def horizontal_lengths(
    reaches: Sequence[Reach], nodes: np.ndarray, area: float, cells: np.ndarray | None
) -> np.ndarray:
    """rh (1 or cell, sublevel) in metres, given the `nodes` (sublevel,) that share the mesh's `area` in m².

    With `cells` (cell, 3), the lengths are those near each.
    """
    sublevels, lengths, crowding = (
        np.concatenate([getattr(reach, name) for reach in reaches]) for name in ("sublevels", "lengths", "crowding")
    )
    columns = []
    for sublevel, count in enumerate(nodes):
        measured = (sublevels == sublevel) & np.isfinite(lengths)
        if not measured.any():
            # The median leaves out the nodes at the rim of a regional mesh.
            column = np.sqrt(np.median(crowding[sublevels == sublevel]) * area / count)
        elif cells is None:
            column = np.median(lengths[measured])
        else:
            points = np.concatenate([reach.points for reach in reaches])[measured]
            nearest = KDTree(points).query(cells, list(range(1, min(_NODES_AVERAGED, len(points)) + 1)))[1]
            column = lengths[measured][nearest].mean(axis=1)
        columns.append(np.broadcast_to(column, 1 if cells is None else len(cells)))
    return np.column_stack(columns)


def vertical_lengths(
    reaches: Sequence[Reach], nodes: np.ndarray, positions: Mapping[VerticalCoordinate, np.ndarray]
) -> tuple[np.ndarray, VerticalCoordinate]:
    """rv (sublevel,) in the coordinate that explains the weights best, given each one's `positions` (sublevel,).

    It is 0 where a sublevel reaches no other. Of coordinates that do equally well, the first counts.
    """
    per_node = sum(reach.totals for reach in reaches) / nodes
    factors = (per_node / per_node.diagonal()[:, None]).clip(0, 1)
    reached = factors > 0
    fits = {}
    for coordinate, heights in positions.items():
        gaps = np.abs(heights[:, None] - heights)
        slopes = (gaps * (1 - factors) * reached).sum(axis=1) / np.maximum((gaps**2 * reached).sum(axis=1), 1e-300)
        alone = reached.sum(axis=1) == 1
        lengths = np.where(alone, 0, 2 / np.maximum(slopes, 1e-3 / np.ptp(heights).clip(1e-300)))
        misfit = (hat(gaps[~alone] / lengths[~alone, None]) - factors[~alone]) ** 2
        fits[coordinate] = (round(float(misfit.sum()), 6), lengths)
    best = min(fits, key=lambda coordinate: fits[coordinate][0])
    return fits[best][1], best
