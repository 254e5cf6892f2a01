"""A near-uniform triangular lattice on the sphere, of any spacing, that never has to exist as a whole."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from jedipy.geometry.partition import curve_position
from jedipy.geometry.sphere import arc_of_chord, chord_of_arc, inner, point_at, unit

_EDGE_ARC = float(np.arctan(2.0))  # between neighbouring corners of an icosahedron
# No step between neighbouring nodes is longer than this times the step along a face's edge.
_LONGEST_STEP = 1.2

_CORNERS = point_at(
    np.array([np.pi / 2, *[np.arctan(0.5), -np.arctan(0.5)] * 5, -np.pi / 2]),
    np.array([0.0, *(np.arange(10) * np.pi / 5), 0.0]),
)
_FACES = np.array(sorted(sorted(face) for face in ConvexHull(_CORNERS).simplices.tolist()))
_FACE_CORNERS = _CORNERS[_FACES]


def _first_face_holding() -> np.ndarray:
    """For each set of corners, as a bit mask, the first face that has them all."""
    table = np.zeros(1 << len(_CORNERS), np.int64)
    for face, corners in reversed(list(enumerate(_FACES))):
        for count in (1, 2, 3):
            for subset in combinations(corners, count):
                table[sum(1 << corner for corner in subset)] = face
    return table


_FIRST_FACE = _first_face_holding()


class OnFaces(NamedTuple):
    """Points as lattices of any spacing see them."""

    faces: np.ndarray  # (n,)
    fractions: np.ndarray  # (n, 3) of the way towards the face's corners

    @classmethod
    def of(cls, points: np.ndarray) -> "OnFaces":
        faces = np.argmax(points @ _FACE_CORNERS.sum(axis=1).T, axis=1)
        sines = np.maximum(np.einsum("ni,nij->nj", points, np.linalg.inv(_FACE_CORNERS)[faces]), 0)
        # Invert `Lattice._place` by Newton's method, from above: scale the sines until their angles add up.
        scale = np.minimum(_EDGE_ARC / sines.sum(axis=1), np.sin(_EDGE_ARC) / sines.max(axis=1))[:, None]
        for _ in range(5):
            excess = np.arcsin(scale * sines).sum(axis=1, keepdims=True) - _EDGE_ARC
            scale = scale - excess / (sines / np.sqrt(1 - (scale * sines) ** 2)).sum(axis=1, keepdims=True)
        angles = np.arcsin(scale * sines)
        return cls(faces, angles / angles.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Lattice:
    """An icosahedron with each edge cut into `frequency` equal arcs: 10 frequency² + 2 nodes.

    A node is a face and three whole steps towards its corners, which add up to the frequency. Its id
    encodes them, so any rank can name, place and find nodes on its own. Ids are not consecutive.
    """

    frequency: int

    @classmethod
    def with_spacing(cls, angle: float) -> "Lattice":
        """The lattice whose mean distance between neighbours is at most `angle` (radians)."""
        triangles = 4 * np.pi / (np.sqrt(3) / 4 * angle**2)
        return cls(int(np.ceil(np.sqrt(triangles / 20))))

    @property
    def node_count(self) -> int:
        return 10 * self.frequency**2 + 2

    @property
    def longest_step(self) -> float:
        """An upper bound on the angle between neighbours."""
        return _LONGEST_STEP * _EDGE_ARC / self.frequency

    def points(self, ids: np.ndarray) -> np.ndarray:
        """Unit vectors (n, 3) of the nodes."""
        return self._place(*self._decode(ids))

    def curve_order(self, ids: np.ndarray) -> np.ndarray:
        """The order of the nodes along the curve that the cells follow, which keeps neighbours near in memory."""
        return np.argsort(curve_position(self.points(ids)), kind="stable")

    def areas(self, ids: np.ndarray) -> np.ndarray:
        """The solid angle that each node stands for."""
        faces, steps = self._decode(ids)
        sides = [
            self._place(faces, steps + half) - self._place(faces, steps - half)
            for half in (np.array([0.5, 0, -0.5]), np.array([0, 0.5, -0.5]))
        ]
        rhombus = np.linalg.norm(np.cross(*sides), axis=-1)
        return np.where(steps.max(axis=-1) == self.frequency, 5 / 6, 1.0) * rhombus

    def enclosing(self, points: np.ndarray | OnFaces) -> tuple[np.ndarray, np.ndarray]:
        """Ids (n, 3) of the corners of the triangle around each point, and linear weights (n, 3)."""
        faces, fractions = points if isinstance(points, OnFaces) else OnFaces.of(points)
        steps = fractions * self.frequency
        # Only two steps are rounded, and clipped, so that a point on a node or an edge stays in this face.
        last = self.frequency - 1
        i = np.minimum(steps[:, 0].astype(np.int64), last)
        j = np.minimum(steps[:, 1].astype(np.int64), last - i)
        upright = ((steps[:, 0] - i + steps[:, 1] - j <= 1) | (i + j == last))[:, None]
        whole = np.column_stack([i, j, last - i - j - ~upright[:, 0]])
        weights = np.maximum(np.where(upright, steps - whole, 1 - (steps - whole)), 0)
        identity = np.eye(3, dtype=np.int64)
        corners = whole[:, None, :] + np.where(upright[..., None], identity, 1 - identity)
        ids = self._encode(np.repeat(faces, 3), corners.reshape(-1, 3)).reshape(-1, 3)
        return ids, weights / weights.sum(axis=1, keepdims=True)

    def nodes_near(self, points: np.ndarray, angle: float) -> np.ndarray:
        """Sorted ids of the nodes within `angle` of any of the points, by halving boxes of nodes."""
        tree = KDTree(points)
        size = 1 << self.frequency.bit_length()
        faces = np.arange(len(_FACES))
        first = np.zeros((len(_FACES), 2), np.int64)
        while size > 1:
            size //= 2
            faces = np.repeat(faces, 4)
            first = (first[:, None] + size * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])).reshape(-1, 2)
            steps = np.column_stack([first, self.frequency - first.sum(axis=1)])
            faces = faces[steps[:, 2] >= 0]
            steps = steps[steps[:, 2] >= 0]
            reach = angle + 2 * (size - 1) * self.longest_step
            chords, _ = tree.query(self._place(faces, steps), distance_upper_bound=1.01 * chord_of_arc(reach))
            near = np.isfinite(chords) & (arc_of_chord(chords) <= reach)
            faces = faces[near]
            steps = steps[near]
            first = steps[:, :2]
        return np.unique(self._encode(faces, steps))

    def triangulation(self) -> tuple[np.ndarray, np.ndarray]:
        """The whole lattice: points (nodes, 3) and anticlockwise triangles (triangles, 3) that index them."""
        n = self.frequency
        i, j = (axis.ravel() for axis in np.mgrid[:n, :n])
        identity = np.eye(3, dtype=np.int64)
        upright = np.column_stack([i, j, n - 1 - i - j])[i + j < n, None, :] + identity
        inverted = np.column_stack([i, j, n - 2 - i - j])[i + j < n - 1, None, :] + 1 - identity
        steps = np.concatenate([upright, inverted]).reshape(-1, 3)
        corners = np.concatenate([self._encode(np.full(len(steps), face), steps) for face in range(len(_FACES))])
        ids, triangles = np.unique(corners, return_inverse=True)
        points = self.points(ids)
        triangles = triangles.reshape(-1, 3)
        a, b, c = np.moveaxis(points[triangles], 1, 0)
        clockwise = inner(a, np.cross(b - a, c - a)) < 0
        triangles[clockwise] = triangles[clockwise, ::-1]
        return points, triangles

    def _place(self, faces: np.ndarray, steps: np.ndarray) -> np.ndarray:
        # Sines in place of the steps themselves give equal arcs along edges and near-equal areas inside.
        return unit(np.einsum("ni,nij->nj", np.sin(steps * (_EDGE_ARC / self.frequency)), _FACE_CORNERS[faces]))

    def _encode(self, faces: np.ndarray, steps: np.ndarray) -> np.ndarray:
        # A node on an edge or corner belongs to several faces: name it by the first.
        side = self.frequency + 1
        ids = (faces * side + steps[:, 0]) * side + steps[:, 1]
        shared = np.flatnonzero((steps[:, 0] == 0) | (steps[:, 1] == 0) | (steps[:, 2] == 0))
        corners = _FACES[faces[shared]]
        steps = steps[shared]
        first = _FIRST_FACE[((steps > 0) << corners).sum(axis=1)]
        i, j = (((corners == _FACES[first, axis, None]) * steps).sum(axis=1) for axis in (0, 1))
        ids[shared] = (first * side + i) * side + j
        return ids

    def _decode(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rest, j = np.divmod(ids, self.frequency + 1)
        faces, i = np.divmod(rest, self.frequency + 1)
        return faces, np.column_stack([i, j, self.frequency - i - j])
