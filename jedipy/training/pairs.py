"""Pairs of cells at all separations, for horizontal statistics (after Ménétrier's HDIAG, Jung et al. 2024)."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from jedipy.geometry.geometry import Geometry
from jedipy.geometry.halo import Halo
from jedipy.geometry.sphere import EARTH_RADIUS, arc, inner, unit
from jedipy.geometry.stencil import Stencil, sparse_rows
from jedipy.training.moments import bin_means, overall_mean, quotient

_CLASS_RATIO = 1.25  # between one class of separation and the next
_FEWEST_PAIRS = 20


class CellPairs:
    """Random cells, each with a partner in a random direction for each class of separation.

    The choice depends on the mesh alone. A pair belongs to the rank that owns its origin.
    """

    def __init__(self, geometry: Geometry, origins: int) -> None:
        comm = geometry.comm
        parts = comm.allgather((geometry.cell_ids, geometry.points, np.full(geometry.cell_count, comm.rank)))
        ids, points, owners = (np.concatenate(column) for column in zip(*parts, strict=True))
        points = points[np.argsort(ids)]
        owners = owners[np.argsort(ids)]
        spacing = geometry.edges.cell_distance / EARTH_RADIUS
        finest = comm.min(float(spacing.min()))
        coarsest = comm.max(float(spacing.max()))
        #: Metres across the mesh.
        self.diameter = EARTH_RADIUS * float(arc(points, points[arc(points, points[0]).argmax()]).max())
        count = int(np.log(max(0.6 * self.diameter / EARTH_RADIUS / finest, 2)) / np.log(_CLASS_RATIO)) + 1

        rng = np.random.default_rng(0)
        first = np.repeat(np.resize(rng.permutation(len(points)), origins), count)
        aims = np.tile(finest * _CLASS_RATIO ** np.arange(count), origins)[:, None]
        heading = rng.standard_normal((len(first), 3))
        heading = unit(heading - inner(heading, points[first])[:, None] * points[first])
        miss, second = KDTree(points).query(np.cos(aims) * points[first] + np.sin(aims) * heading)
        usable = (first != second) & (miss < coarsest)  # not off the rim of a regional mesh
        first = first[usable]
        second = second[usable]
        angles = arc(points[first], points[second])
        classes = np.rint(np.log(angles / finest) / np.log(_CLASS_RATIO)).astype(int).clip(0)
        usable = np.bincount(classes)[classes] >= _FEWEST_PAIRS
        classes = np.unique(classes[usable], return_inverse=True)[1]
        first = first[usable]
        second = second[usable]
        angles = angles[usable]
        #: (class,) the root-mean-square separation in metres, and how many pairs all ranks have.
        self.counts = np.bincount(classes)
        self.separation = EARTH_RADIUS * np.sqrt(np.bincount(classes, angles**2) / self.counts)

        mine = owners[first] == comm.rank
        borrowed = np.setdiff1d(second[mine], geometry.cell_ids)
        self._halo = Halo(comm, geometry.cell_ids, borrowed, owners[borrowed])
        self.origins, self._partners = self._halo.rows_of(first[mine]), self._halo.rows_of(second[mine])
        self.classes = classes[mine]

    def ends(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`values` (cell, ...) at this rank's origins and at their partners. Collective."""
        return values[self.origins], self._halo.apply(values)[self._partners]

    def by_class(self) -> csr_array:
        """(class, pair): sums this rank's pairs."""
        return csr_array(sparse_rows(self.classes[:, None], np.ones(1), len(self.counts)).T)


class StructureFunction:
    """1 - ρ by bin and separation, as ⟨(a - b)²⟩ / ⟨a² + b²⟩, which keeps its digits where ρ is near 1."""

    def __init__(self, geometry: Geometry, pairs: CellPairs, bins: int, width: int) -> None:
        self._comm = geometry.comm
        self._pairs = pairs
        self._differences, self._powers = np.zeros((2, bins, len(pairs.counts), width))
        self._counts = np.zeros((bins, len(pairs.counts)))

    def add(self, values: np.ndarray, weights: csr_array) -> None:
        pairs = self._pairs
        entries = weights[self._pairs.origins].tocoo()
        rows = entries.col * len(pairs.counts) + pairs.classes[entries.row]
        matrix = csr_array((entries.data, (rows, entries.row)), shape=(self._counts.size, len(pairs.classes)))
        a, b = pairs.ends(values)
        summing = Stencil(matrix, values.dtype)
        difference = a - b
        for sums, term in ((self._differences, difference), (self._powers, a), (self._powers, b)):
            sums += summing.apply(np.square(term, out=term)).reshape(sums.shape)
        self._counts += matrix.sum(axis=1).reshape(self._counts.shape)

    def result(self, pooling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(class, column) over all bins, and (bin, class, column). `pooling` (column, column) merges levels."""
        counts = self._comm.sum(self._counts)
        differences = self._comm.sum(self._differences) @ pooling
        powers = self._comm.sum(self._powers) @ pooling
        overall, by_bin = (
            quotient(mean(differences, counts), mean(powers, counts)) for mean in (overall_mean, bin_means)
        )
        # Where a sparse field is zero in every pair, nothing speaks for a correlation.
        seen = powers.sum(axis=0) > 0
        return np.where(seen, overall, 1.0), np.where(seen, by_bin, 1.0)
