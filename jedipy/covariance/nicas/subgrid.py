"""The geometry of a NICAS correlation (Liu et al. 2022, equation 10): U = N S K.

K smooths white noise given on a lattice, S interpolates the result to the cells, and N scales each cell so
that U Uᵀ has a unit diagonal. The lattice depends on the length alone, never on the partition, and it
reaches past the rim of a regional mesh, so the correlation keeps its shape up to the last cell.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from jedipy.compute.threads import over_rows
from jedipy.covariance.nicas.kernels import row_products
from jedipy.errors import InputError
from jedipy.geometry.geometry import Geometry, cells_on_faces
from jedipy.geometry.halo import Halo
from jedipy.geometry.lattice import Lattice
from jedipy.geometry.sphere import EARTH_RADIUS, arc_of_chord, chord_of_arc, unit
from jedipy.geometry.stencil import sparse_rows

RESOLUTION = 8.0  # lattice steps to a length
# ψ and χ are differentiated, which shows up the facets of a coarser subgrid.
POTENTIAL_RESOLUTION = 12.0
_DIRECT_RESOLUTION = 6.0
# The noise may lie this much farther apart than the nodes that are interpolated from, which nearly halves K.
_SOURCE_SPACING = 4 / 3
# Lengths that vary by level alone are blended from kernels whose lengths lie at most this factor apart.
_BLEND_RATIO = 1.23
# A kernel that does the pooling too saves a step, but grows with the number of nodes in a pool.
_LARGEST_FUSED_POOL = 4
_NODES_AT_ONCE = 50_000

# With s = 2 d/r, the kernel (1 - s)(1 - b s) convolves with itself to nearly Gaspari-Cohn. Interpolation
# widens the result, in proportion to the square of the lattice's spacing, and a larger b takes that back.
_SHARPNESS = 0.29
_SHARPNESS_FOR_INTERPOLATION = 0.11


@dataclass(frozen=True)
class SubgridDesign:
    """For one length, the lattice that K smooths from, and the one that it smooths onto, if not the cells.

    `sharpness` is b in the kernel (1 - s)(1 - b s).
    """

    sources: Lattice
    targets: Lattice | None
    sharpness: float

    @classmethod
    def choose(
        cls, geometry: Geometry, length: float, resolution: float = RESOLUTION, refine: float = 1
    ) -> SubgridDesign:
        return cls.for_spacing(geometry.mean_spacing, length, resolution, refine)

    @classmethod
    def for_spacing(cls, cell_spacing: float, length: float, resolution: float, refine: float = 1) -> SubgridDesign:
        """For cells and a length in metres, with `resolution` times `refine` lattice steps to the length."""
        usable = min(length, np.pi / 2 * EARTH_RADIUS) / refine
        spacing = usable / resolution
        if cell_spacing > spacing:  # cheaper and more exact than interpolating from nodes closer than the cells
            spacing = min(usable / _DIRECT_RESOLUTION, cell_spacing)
            return cls(Lattice.with_spacing(spacing / EARTH_RADIUS), None, _SHARPNESS)
        sharpness = _SHARPNESS + _SHARPNESS_FOR_INTERPOLATION * (RESOLUTION * spacing / length) ** 2
        sources, targets = (Lattice.with_spacing(each / EARTH_RADIUS) for each in (_SOURCE_SPACING * spacing, spacing))
        return cls(sources, targets, sharpness)


class Subgrid:
    """K, S and N on one rank, for `lengths` (1 or cell, level) in metres that are close enough to share a lattice.

    K goes from *sources*, the nodes that hold white noise, to *targets*, the nodes that S interpolates from. On a mesh
    that is coarse for the length, the targets are the cells themselves. S and N have a row for each own and halo cell.
    The `noise` may be given on a finer lattice, so that several subgrids can share it. Collective.
    """

    def __init__(
        self, geometry: Geometry, lengths: np.ndarray, design: SubgridDesign, noise: Lattice | None = None
    ) -> None:
        lattice = design.targets
        self.sharpness = design.sharpness
        #: (level, kernel): each level's K as a blend of a few. None if the lengths vary by place.
        self.blend = None
        if not geometry.comm.any(len(lengths) > 1):
            self.blend, lengths = _blend(lengths[0])
        if lattice is None:
            targets = geometry.cells.points
            self._corners = np.arange(len(targets))[:, None]
            self._weights = np.ones(self._corners.shape)
            lengths = geometry.halo.apply(lengths) if self.blend is None else lengths
        else:
            ids, self._weights = lattice.enclosing(cells_on_faces(geometry))
            nodes, corners = np.unique(ids, return_inverse=True)
            order = lattice.curve_order(nodes)
            nodes = nodes[order]
            self._corners = np.argsort(order)[corners].reshape(ids.shape)
            targets = lattice.points(nodes)
            if self.blend is None:
                lengths = np.exp(_mean_at_nodes(geometry, np.log(lengths), nodes, self._corners, self._weights))
        #: (1, kernel) or (target, level): one over the angle at which the kernel reaches zero.
        self.inverse_reach = np.ascontiguousarray(2 * EARTH_RADIUS / lengths, float)
        reach = np.broadcast_to(1 / self.inverse_reach.min(axis=1), len(targets))
        noise = noise or design.sources

        #: Ids on the noise's lattice of the nodes that reach this rank's cells.
        self.nodes, self._pooling, sources, self._areas = _pool(noise, design.sources, targets, reach.max())
        chord = chord_of_arc(reach.max())
        pairs = KDTree(targets).sparse_distance_matrix(KDTree(sources), chord, output_type="ndarray")
        angles = arc_of_chord(pairs["v"])
        near = angles < reach[pairs["i"]]
        #: (target, source) radians. A zero is a stored entry, not a gap.
        self.distances = csr_array(
            (angles[near], (pairs["i"][near].astype(np.int32), pairs["j"][near].astype(np.int32))),
            shape=(len(targets), len(sources)),
        )

    def pooling_from(self, halo: Halo) -> csr_array:
        """(source, row of the halo): gathers the nodes' white noise into the sources of K."""
        columns = halo.rows_of(self.nodes)[self._pooling.indices].astype(np.int32)
        shape = (self._pooling.shape[0], len(halo.ids))
        return csr_array((self._pooling.data, columns, self._pooling.indptr.astype(np.int32)), shape=shape)

    def kernels(self, pooling: csr_array) -> tuple[Iterator[csr_array], csr_array | None]:
        """The kernels of the blend, each (target, row), and what is left to do of the `pooling` before them, if any."""
        matrices = map(self.smoothing_matrix, range(self.inverse_reach.shape[1]))
        if pooling.nnz > _LARGEST_FUSED_POOL * pooling.shape[0]:
            return matrices, pooling
        return (matrix @ pooling for matrix in matrices), None

    def smoothing_matrix(self, kernel: int = 0) -> csr_array:
        """(target, source): one of the kernels of the blend or, for lengths by place, that of one level."""
        matrix = self.distances.copy()
        inverse_reach = np.broadcast_to(self.inverse_reach[:, kernel], matrix.shape[0])
        scaled = matrix.data * np.repeat(inverse_reach, np.diff(matrix.indptr))
        matrix.data = np.maximum(1 - scaled, 0) * (1 - self.sharpness * scaled)
        matrix.eliminate_zeros()
        return matrix

    @property
    def interpolation(self) -> csr_array:
        """S (cell, target)."""
        return sparse_rows(self._corners, self._weights, self.distances.shape[0])

    def normalization(self, dtype: DTypeLike = float) -> np.ndarray:
        """N (cell, level): one over the length of each row of S K, computed exactly.

        A cell's row is Σ wᵢ kᵢ over the rows kᵢ of K at its corners, so its squared length is Σ wᵢ wⱼ kᵢ · kⱼ.
        Neighbouring cells share their pairs of corners, and each pair's product is worked out once.
        """
        matrix = self.distances
        targets = matrix.shape[0]
        first, second = np.triu_indices(self._corners.shape[1])
        low, high = (pick(self._corners[:, first], self._corners[:, second]) for pick in (np.minimum, np.maximum))
        pairs, pair_of = np.unique(low * targets + high, return_inverse=True)
        if self.blend is None:
            of_first = of_second = self.inverse_reach
        else:  # a level blends two adjacent kernels at most
            kernels = np.arange(self.blend.shape[1])
            a, b = np.nonzero(np.abs(kernels[:, None] - kernels) <= 1)
            of_first = self.inverse_reach.take(a, axis=1)
            of_second = self.inverse_reach.take(b, axis=1)
        products = np.empty((len(pairs), of_first.shape[1]))
        over_rows(
            row_products,
            len(pairs),
            100 * products.size,
            np.divmod(pairs, targets),
            (matrix.indptr, matrix.indices, matrix.data),
            self._areas,
            (of_first, of_second),
            self.sharpness,
            products,
        )
        weights = self._weights[:, first] * self._weights[:, second] * np.where(first == second, 1, 2)
        variance = sparse_rows(pair_of.reshape(low.shape), weights, len(pairs)) @ products
        variance = variance.astype(dtype, copy=False)
        if self.blend is not None:
            variance = variance @ (self.blend[:, a] * self.blend[:, b]).T.astype(dtype)
        return np.reciprocal(np.sqrt(variance, out=variance), out=variance)


def _blend(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights (level, kernel) and the kernels' lengths (1, kernel). A few matrices then serve all levels."""
    count = 1 + int(np.ceil(np.log(lengths.max() / lengths.min()) / np.log(_BLEND_RATIO) - 1e-9))
    distinct = np.unique(lengths)
    basic = distinct if len(distinct) <= count else np.geomspace(lengths.min(), lengths.max(), count)
    # Shares are of kernels of equal norm, which grows as the length. Otherwise the longer one would widen the blend.
    shares = np.column_stack([np.interp(lengths**2, basic**2, hat) for hat in np.eye(len(basic))])
    return shares * lengths[:, None] / basic, basic[None]


def share_nodes(geometry: Geometry, lattice: Lattice, ids: np.ndarray) -> Halo:
    """The halo of the noise on these nodes. Each goes to the rank that it lies in, so only neighbours exchange any."""
    ids = ids[lattice.curve_order(ids)]
    distances = None
    if geometry.comm.size > 1:
        distances, _ = KDTree(geometry.points[:: 1 + geometry.cell_count // 4096]).query(lattice.points(ids))
    return Halo.sharing(geometry.comm, ids, distances)


def _mean_at_nodes(
    geometry: Geometry, field: np.ndarray, nodes: np.ndarray, corners: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """(node, level): the mean of `field` over the cells of all ranks that interpolate from each node."""
    halo = Halo.sharing(geometry.comm, nodes)
    rows = halo.rows_of(nodes)
    own = slice(len(field))
    spread = sparse_rows(rows[corners[own]], weights[own] + 1e-3, len(nodes)).T  # no node is left without weight
    sums = halo.apply(halo.adjoint(spread @ np.column_stack([field, np.ones(len(field))])))[rows]
    return sums[:, :-1] / sums[:, -1:]


def _pool(
    fine: Lattice, coarse: Lattice, targets: np.ndarray, reach: float
) -> tuple[np.ndarray, csr_array, np.ndarray, np.ndarray]:
    """Merge the fine nodes around each coarse node into one source at their centroid.

    Returns the fine ids, the matrix that does it, and the sources' points and areas. The pools are
    disjoint, so the sources' noise is uncorrelated, with their areas for variances.
    """
    if fine == coarse:
        ids = fine.nodes_near(targets, reach)
        ids = ids[fine.curve_order(ids)]
        areas = fine.areas(ids)
        return ids, diags_array(np.sqrt(areas), format="csr"), fine.points(ids), areas
    # The margin completes every pool whose centroid is in reach.
    ids = fine.nodes_near(targets, reach + 2 * coarse.longest_step)
    points = np.empty((len(ids), 3))
    areas = np.empty(len(ids))
    nearest = np.empty_like(ids)
    # Lattices are so symmetric that ties abound. A nudge settles them the same way on every rank.
    nudge = 1e-4 * fine.longest_step * np.array([0.31, 0.57, 0.76])
    for batch in (slice(first, first + _NODES_AT_ONCE) for first in range(0, len(ids), _NODES_AT_ONCE)):
        points[batch], areas[batch] = fine.points(ids[batch]), fine.areas(ids[batch])
        corners, weights = coarse.enclosing(unit(points[batch] + nudge))
        nearest[batch] = corners[np.arange(len(corners)), weights.argmax(axis=1)]
    _, pools = np.unique(nearest, return_inverse=True)
    by_area = csr_array((areas, (pools, np.arange(len(ids)))))
    return ids, by_area.sqrt(), unit(by_area @ points), by_area.sum(axis=1)


def check_horizontal_length(geometry: Geometry, length: float) -> None:
    """Refuse a length that is no length, or so short that it must be in the wrong unit."""
    if not 0 < length < np.inf:
        raise InputError(f"a horizontal length must be above zero and finite, not {length}.")
    finest = geometry.comm.min(float(geometry.edges.cell_distance.min()))
    if length < finest / 10:
        raise InputError(
            f"the horizontal length of {length:g} m is far below the {finest / 1000:.3g} km between the "
            f"closest cells of {geometry.name}.\nA bare number is in metres; "
            f"for kilometres write '{length:g} km' in YAML, or {1000 * length:.0f}."
        )
