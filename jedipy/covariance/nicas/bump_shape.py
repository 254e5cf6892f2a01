"""The shape of BUMP's NICAS correlation, so that jedipy's lattice can follow it.

BUMP smooths white noise on a subgrid with the hat function 1 - 2 d / r, in the horizontal and in the vertical, and
interpolates the result to the mesh (SABER's type_nicas_cmp). That is not Gaspari-Cohn:

- In the horizontal, the hat's convolution with itself is wider, and the interpolation widens it again.
- In the vertical, the convolution is a plain sum over a subset of the levels. It is wider too, and it leans
  towards the side on which the levels, or the nodes on each level, lie closer together.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from jedipy.covariance.nicas.vertical import gaspari_cohn, level_interpolation
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import EARTH_RADIUS, arc_of_chord, chord_of_arc

#: Linear in triangles, cubic, or a smooth weighted mean.
InterpolationType = Literal["c0", "c1", "si"]

#: The hat of length r, convolved with itself in a plane, is within 0.005 of Gaspari-Cohn with this multiple of r.
HORIZONTAL_WIDENING = 1.04
#: The same along a line, to within 0.01.
VERTICAL_WIDENING = 1.06

# Mean square distances over r²: of the hat in a plane, and of the weights of `si`, which are the hat's convolution
# with itself, out to r / 4.
_HAT_SPREAD = 3 / 40
_SMOOTH_SPREAD = 2 * _HAT_SPREAD / 4**2
# Over the square of the nodes' spacing: of linear interpolation in equilateral triangles.
_LINEAR_SPREAD = 1 / 4
_FEWEST_TO_SMOOTH = 3  # nmin in SABER's type_linop


def hat(distance: np.ndarray) -> np.ndarray:
    """BUMP's kernel, for distances in units of the length."""
    return np.maximum(1 - 2 * np.abs(distance), 0)


@dataclass(frozen=True)
class BumpSubgrid:
    """What is known of the subgrid that BUMP used, or would use. The defaults are BUMP's, and the usual resolution."""

    #: Nodes to a length, in each direction.
    resolution: float = 8.0
    #: The most nodes on one level.
    most_nodes: int = 15000
    interpolation: InterpolationType = "si"
    #: The levels that it keeps, from 0 at the ground, and the nodes on each. Only BUMP's own files tell these.
    levels: tuple[int, ...] = ()
    nodes: tuple[int, ...] = ()

    def node_counts(self, geometry: Geometry, horizontal: np.ndarray) -> np.ndarray:
        """(level,) for `horizontal` lengths (1 or cell, level) in metres. Collective."""
        if self.nodes:
            return np.interp(np.arange(horizontal.shape[1]), self.levels, self.nodes)
        wanted = 2 * _area(geometry) * self.resolution**2 / (3**0.5 * _level_means(geometry, horizontal) ** 2)
        return np.clip(np.floor(wanted), 3, min(self.most_nodes, geometry.cells.total))

    def gaspari_cohn_lengths(self, geometry: Geometry, horizontal: np.ndarray) -> np.ndarray:
        """The lengths at which Gaspari-Cohn is as wide as BUMP's correlation of these `horizontal` ones. Collective."""
        nodes = self.node_counts(geometry, horizontal)
        spacing_squared = 2 * _area(geometry) / (3**0.5 * nodes) / _level_means(geometry, horizontal) ** 2
        linear = np.where(nodes < geometry.cells.total, _LINEAR_SPREAD * spacing_squared, 0)
        # The smooth mean needs nodes within its reach of r / 4. Otherwise it takes the nearest.
        smooth = np.where((nodes < geometry.cells.total) | (spacing_squared < 1 / 4**2), _SMOOTH_SPREAD, 0)
        spread = {"c0": linear, "c1": np.zeros_like(linear), "si": smooth}[self.interpolation]
        return horizontal * HORIZONTAL_WIDENING * np.sqrt(1 + spread / _HAT_SPREAD)

    def vertical_correlation(
        self, positions: np.ndarray, lengths: np.ndarray, nodes: np.ndarray, has_lengths: np.ndarray
    ) -> np.ndarray:
        """(level, level), for `lengths` in the unit of the rising `positions`, with so many `nodes` on each level.

        All four are (level,). The rows of levels that have no lengths are zero, as they are in BUMP.
        """
        kept = np.array(self.levels, int) if self.levels else self._kept_levels(positions, lengths, has_lengths)
        if not len(kept):
            return np.zeros((len(positions), len(positions)))
        gaps = positions[kept, None] - positions[kept]
        reach = lengths[kept, None]
        kernel = np.where(reach > 0, hat(gaps / np.where(reach > 0, reach, 1)), gaps == 0)
        # Each node has the same variance, so a level's noise grows as the root of their number.
        root = level_interpolation(positions[kept], positions) @ _unit_rows(kernel * np.sqrt(nodes[kept]))
        root = _unit_rows(root) * has_lengths[:, None]
        return root @ root.T

    def _kept_levels(self, positions: np.ndarray, lengths: np.ndarray, has_lengths: np.ndarray) -> np.ndarray:
        """From the top down, each level that is over a step of the subgrid below the last; and the lowest."""
        candidates = np.flatnonzero(has_lengths)[::-1].tolist()
        kept = candidates[:1]
        for level in candidates[1:]:
            step = (lengths[level] + lengths[kept[-1]]) / 2 / self.resolution
            if positions[kept[-1]] - positions[level] > step or level == candidates[-1]:
                kept.append(level)
        return np.array(kept[::-1], int)


def smooth_interpolation(known: np.ndarray, wanted: np.ndarray, radius: float) -> csr_array:
    """BUMP's type `si`, as (wanted, known) for unit vectors (n, 3): a mean weighted by its own correlation.

    A point with fewer than three known ones within `radius` metres takes the nearest one's value.
    """
    tree = KDTree(known)
    angle = radius / EARTH_RADIUS
    rows = np.arange(len(wanted))
    nearest = csr_array((np.ones(len(wanted)), (rows, tree.query(wanted)[1])), shape=(len(wanted), len(known)))
    if not radius:
        return nearest
    pairs = KDTree(wanted).sparse_distance_matrix(tree, chord_of_arc(angle), output_type="ndarray")
    closeness = gaspari_cohn(arc_of_chord(pairs["v"]) / (HORIZONTAL_WIDENING * angle))
    weights = csr_array((closeness, (pairs["i"], pairs["j"])), shape=nearest.shape)
    enough = np.diff(weights.indptr) >= _FEWEST_TO_SMOOTH
    weights = diags_array(enough.astype(float)) @ weights + diags_array((~enough).astype(float)) @ nearest
    return csr_array(diags_array(1 / weights.sum(axis=1)) @ weights)


def _area(geometry: Geometry) -> float:
    return geometry.comm.sum(float(geometry.cells.area.sum()))


def _level_means(geometry: Geometry, lengths: np.ndarray) -> np.ndarray:
    return geometry.mean(lengths) if geometry.comm.any(len(lengths) > 1) else lengths[0]


def _unit_rows(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
