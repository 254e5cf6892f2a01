"""One rank's part of a Voronoi mesh. Indices are local and count from 0; -1 means none."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Cells:
    """A rank's own cells along the space-filling curve, then the ring of their neighbours."""

    ids: np.ndarray  # (own + halo,) row in the mesh file
    points: np.ndarray  # (own + halo, 3)
    latitude: np.ndarray  # (own + halo,) radians
    longitude: np.ndarray  # (own + halo,) radians
    area: np.ndarray  # (own,) m²
    boundary_ring: np.ndarray  # (own,) MPAS's bdyMaskCell
    edges: np.ndarray  # (own, sides)
    reconstruction: np.ndarray  # (own, sides, 3) from edge-normal winds to the Cartesian wind
    total: int  # in the whole mesh


@dataclass(frozen=True)
class Edges:
    """The edges of a rank's own cells. An edge between two ranks is held by both."""

    ids: np.ndarray  # (edges,) row in the mesh file
    cells: np.ndarray  # (edges, 2)
    vertices: np.ndarray  # (edges, 2)
    normal: np.ndarray  # (edges, 3) unit vector from the first cell to the second
    cell_distance: np.ndarray  # (edges,) m, MPAS's dcEdge
    length: np.ndarray  # (edges,) m, MPAS's dvEdge
    total: int  # in the whole mesh


@dataclass(frozen=True)
class Vertices:
    """The corners of a rank's own cells. The three cells around each make a Delaunay triangle."""

    points: np.ndarray  # (vertices, 3)
    cells: np.ndarray  # (vertices, 3)
