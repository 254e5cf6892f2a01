"""Quasi-uniform centroidal Voronoi meshes with levels, made from a subdivided icosahedron."""

import math
import os
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from jedipy.errors import InputError
from jedipy.geometry.lattice import Lattice
from jedipy.geometry.sphere import arc, unit
from jedipy.geometry.voronoi import circumcentres, voronoi_mesh

# MPAS names a mesh by this length over its frequency: 480 km for 2562 cells, 60 km for 163,842.
_NOMINAL_SIDE = 7680e3  # m
_COARSEST, _FINEST = 2, 2560  # frequencies; the finest gives 3 km
_MOST_LEVELS = 1000
_HIGHEST_TOP = 1e6  # m
_STRETCH = 1.5  # interface heights grow as this power of their number, as in MPAS's real-data runs
_BYTES_PER_CELL = 2500  # measured at the peak of `voronoi_mesh`

_TOLERANCE = 1e-7  # on the distance from a cell's centre to its centroid, as a share of the spacing
_REMEMBERED_STEPS = 20
_MOST_STEPS = 20000


def icosahedral_mesh(cells: int, levels: int = 55, top: float = 30000.0) -> dict[str, np.ndarray]:
    """The variables of `voronoi_mesh` for 10 n² + 2 cells, and zgrid (cells, levels + 1) in metres.

    The ground is flat, the lid is at `top` metres, and the layers thicken upwards.
    """
    frequency = _frequency(cells)
    heights = interface_heights(levels, top)
    check_memory(cells, levels)
    points, triangles = Lattice(frequency).triangulation()
    mesh = voronoi_mesh(_centroidal(points, triangles), triangles)
    mesh["nominalMinDc"] = np.array(nominal_spacing(cells))
    mesh["zgrid"] = np.tile(heights, (len(points), 1))
    return mesh


def cells_for_spacing(metres: float) -> int:
    """The cell count of the mesh whose nominal distance between cell centres is nearest to `metres`."""
    finest = _NOMINAL_SIDE / _FINEST
    if not finest <= metres < math.inf:
        raise InputError(f"The mesh spacing must be finite and at least {finest:g} m, not {metres:g} m.")
    below = max(int(_NOMINAL_SIDE / metres), _COARSEST)
    return Lattice(min(below, below + 1, key=lambda n: abs(_NOMINAL_SIDE / n - metres))).node_count


def nominal_spacing(cells: int) -> float:
    """The distance in metres by which MPAS names the global mesh of so many cells."""
    return _NOMINAL_SIDE / _frequency(cells)


def _frequency(cells: int) -> int:
    most = Lattice(_FINEST).node_count
    if cells > most:
        raise InputError(f"A mesh of {cells} cells is too large: the most is {most}.")
    frequency = max(math.isqrt(max(int(cells) - 2, 0) // 10), _COARSEST)
    fewer = Lattice(frequency).node_count
    more = Lattice(frequency + 1).node_count
    if cells != fewer:
        raise InputError(
            f"An icosahedral mesh cannot have {cells} cells: the count must be 10 n^2 + 2 "
            f"with n at least {_COARSEST}. The nearest are {fewer} and {more}."
        )
    return frequency


def interface_heights(levels: int, top: float) -> np.ndarray:
    """(levels + 1,) metres, over flat ground."""
    if not 2 <= levels <= _MOST_LEVELS or levels != int(levels):
        raise InputError(f"A mesh needs a whole number of levels from 2 to {_MOST_LEVELS}, not {levels}.")
    if not 0 < top <= _HIGHEST_TOP:
        raise InputError(f"The model top must be above 0 and at most {_HIGHEST_TOP:.0f} m, not {top:g} m.")
    return top * (np.arange(levels + 1) / levels) ** _STRETCH


def check_memory(cells: int, levels: int) -> None:
    """Refuse a mesh that cannot be made here. Running out would end with the process killed and no message."""
    needed = int(cells) * (_BYTES_PER_CELL + 8 * (int(levels) + 1))
    present = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > present:
        raise InputError(
            f"A mesh of {cells} cells and {levels} levels takes about {needed / 1e9:.1f} GB of memory "
            f"to make, but this machine has {present / 1e9:.1f} GB."
        )


def _centroidal(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Lloyd's iteration: move each point to the centroid of its cell until it stays there.

    The mesh keeps the icosahedron's 120 symmetries, so only one wedge of it is moved.
    """
    wedge, original, turn = _symmetry(points)
    in_wedge = np.isin(triangles, wedge).any(axis=1)
    patch, corners = np.unique(triangles[in_wedge], return_inverse=True)
    corners = corners.reshape(-1, 3)
    moving = np.searchsorted(patch, wedge)
    patch_original = original[patch]
    patch_turn = turn[patch]

    def lloyd_step(centres: np.ndarray) -> np.ndarray:
        images = unit(np.einsum("ni,nij->nj", centres[patch_original], patch_turn))
        return unit(_first_moments(images, corners)[moving])

    spacing = math.sqrt(4 * math.pi / len(points))
    centres = _fixed_point(lloyd_step, points[wedge], _TOLERANCE * spacing)
    return unit(np.einsum("ni,nij->nj", centres[original], turn))


def _symmetry(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Indices `wedge`, `original` (n,) and matrices `turn` (n, 3, 3).

    Point i is points[wedge][original[i]] @ turn[i].
    """
    poles, faces = Lattice(1).triangulation()
    corners = poles[faces[np.argmax(points @ poles[faces].sum(axis=1).T, axis=1)]]
    # A face's corners in order of nearness single out one of its six wedges.
    order = np.argsort(np.einsum("nij,nj->ni", corners, points), axis=1)
    turn = np.linalg.inv(poles[faces[0]]) @ np.take_along_axis(corners, order[:, :, None], axis=1)
    folded = np.einsum("nij,nj->ni", turn, points)
    wedge = np.flatnonzero(arc(folded, points) < 1e-10)
    return wedge, KDTree(points[wedge]).query(folded)[1], turn


def _first_moments(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The integral (n, 3) of the position over each Voronoi cell that has all its triangles here."""
    corners = points[triangles]
    vertices = circumcentres(corners)[:, None, :]
    midpoints = unit(corners + np.roll(corners, -1, axis=1))
    # By Stokes's theorem each arc of a cell's outline adds half its length times its great circle's pole.
    # The arc from a midpoint to a vertex runs anticlockwise round one cell and clockwise round the next.
    arcs = np.cross(midpoints, vertices - midpoints) / np.sinc(arc(midpoints, vertices) / np.pi)[..., None]
    parts = (arcs - np.roll(arcs, 1, axis=1)).reshape(-1, 3) / 2
    return np.column_stack([np.bincount(triangles.ravel(), part) for part in parts.T])


def _fixed_point(step: Callable[[np.ndarray], np.ndarray], start: np.ndarray, tolerance: float) -> np.ndarray:
    """Anderson mixing: go on from the blend of recent steps that has the smallest residual."""
    result_changes: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)
    residual_changes: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)
    guess = result = step(start)
    residual = result - start
    for _ in range(_MOST_STEPS):
        last_result = result
        last_residual = residual
        result = step(guess)
        residual = result - guess
        if np.linalg.norm(residual, axis=1).max() < tolerance:
            return result
        result_changes.append((result - last_result).ravel())
        residual_changes.append((residual - last_residual).ravel())
        changes = np.array(residual_changes)
        blend = np.linalg.lstsq(changes @ changes.T, changes @ residual.ravel(), rcond=1e-12)[0]
        guess = unit(result - (blend @ np.array(result_changes)).reshape(start.shape))
    raise RuntimeError(f"The mesh is still not centroidal after {_MOST_STEPS} steps.")
