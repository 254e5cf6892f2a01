"""Limited-area meshes: cut from a global one, or laid out on a map where the globe would be too large."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial import ConvexHull

from jedipy.errors import InputError
from jedipy.geometry.icosahedral import check_memory, icosahedral_mesh, interface_heights, nominal_spacing
from jedipy.geometry.sphere import EARTH_RADIUS, arc, east_north, inner, point_at, unit
from jedipy.geometry.voronoi import voronoi_mesh

#: MPAS relaxes rings 1 to 5 towards the driving model, and takes rings 6 and 7 from it.
BOUNDARY_RINGS = 7

_PLACES = ("Cell", "Edge", "Vertex")
_PLURALS = {"cells": "Cell", "edges": "Edge", "vertices": "Vertex"}
_AT_CELLS = ("meshDensity", "zgrid", "ter", "landmask")

_FINEST_CUT = 30e3  # m; a finer globe takes minutes and gigabytes to make
_WIDEST_MAP = 5000e3  # m of radius, where cells are 15 % closer than at the centre: about as in an icosahedral mesh
_HEXAGON = math.sqrt(3) / 2  # its area, if the centres are 1 apart


def regional_mesh(
    cells: int, levels: int, top: float, latitude: float, longitude: float, radius: float
) -> dict[str, np.ndarray]:
    """The cells within `radius` metres of a place, given in degrees, and the boundary rings around them.

    They are as far apart as in the global mesh of so many `cells`. The levels are those of `icosahedral_mesh`.
    """
    spacing = nominal_spacing(cells)
    if spacing >= _FINEST_CUT or radius > _WIDEST_MAP:
        globe = icosahedral_mesh(cells, levels, top)
        return cut_region(globe, cells_within(globe, latitude, longitude, radius))

    heights = interface_heights(levels, top)
    if radius < spacing / 2:
        raise InputError(f"a radius of {radius:g} m is less than half a cell. A number without a unit is in metres.")
    check_memory(round(math.pi * (radius / spacing) ** 2 / _HEXAGON), levels)
    points = _projected_hexagons(math.radians(latitude), math.radians(longitude), radius, spacing)
    globe = voronoi_mesh(points, _delaunay(points))
    region = cut_region(globe, cells_within(globe, latitude, longitude, radius))
    # Only the cells far outside had more than six sides.
    for name in ("cellsOnCell", "edgesOnCell", "verticesOnCell"):
        region[name] = region[name][:, :6]
    for name in ("edgesOnEdge", "weightsOnEdge"):
        region[name] = region[name][:, :12]
    return region | {"nominalMinDc": np.array(spacing), "zgrid": np.tile(heights, (len(region["latCell"]), 1))}


def _projected_hexagons(latitude: float, longitude: float, radius: float, spacing: float) -> np.ndarray:
    """Cell centres (n, 3) that are regular on a stereographic map about a place, out to beyond the boundary rings.

    That map keeps shapes, so the cells are nearly regular on the sphere too. Further out the spacing doubles again
    and again, so that a few more cells close the sphere, as `voronoi_mesh` needs.
    """
    half_angle = radius / EARTH_RADIUS / 2
    # The map's scale is 1 / cos² of half the angle. This step gives the cells within the radius the right mean area.
    step = spacing / EARTH_RADIUS / math.cos(half_angle)
    outer = 2 * math.tan(half_angle) + (BOUNDARY_RINGS + 5) * step
    places = [_hexagons_between(0.0, outer, step)]
    while step < 2:
        step *= 2
        places.append(_hexagons_between(outer + step / 4, outer + 1.25 * step, step))
        outer += 1.25 * step
    x, y = np.concatenate(places).T[..., None]
    east, north = east_north(np.array(latitude), np.array(longitude))
    centre = point_at(np.array(latitude), np.array(longitude))
    return np.vstack([unit(x * east + y * north + (1 - (x**2 + y**2) / 4) * centre), -centre])


def _hexagons_between(inner_radius: float, outer_radius: float, step: float) -> np.ndarray:
    """The centres (n, 2) of a plane's regular hexagons, `step` apart, in a ring about the origin."""
    reach = math.ceil(outer_radius / step / _HEXAGON)
    row, column = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    places = step * np.column_stack([column + row % 2 / 2, _HEXAGON * row])
    distance = np.hypot(*places.T)
    return places[(distance >= inner_radius) & (distance < outer_radius)]


def _delaunay(points: np.ndarray) -> np.ndarray:
    """Anticlockwise triangles (n, 3) among points on the sphere: the faces of their convex hull."""
    triangles = ConvexHull(points).simplices
    a, b, c = np.moveaxis(points[triangles], 1, 0)
    clockwise = inner(a, np.cross(b - a, c - a)) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    return triangles


def cells_within(mesh: Mapping[str, np.ndarray], latitude: float, longitude: float, radius: float) -> np.ndarray:
    """(cell,) true for those within `radius` metres of a place, given in degrees."""
    centre = point_at(np.radians(latitude), np.radians(longitude))
    distance = EARTH_RADIUS * arc(point_at(mesh["latCell"], mesh["lonCell"]), centre)
    if not distance.min() <= radius:
        raise InputError(
            f"no cell is within {radius:g} m of the region's centre: the nearest is {distance.min() / 1000:.0f} km "
            "away. A number without a unit is in metres."
        )
    return distance <= radius


def cut_region(mesh: Mapping[str, np.ndarray], interior: np.ndarray) -> dict[str, np.ndarray]:
    """The `interior` cells (cell,) and seven rings around them, in their old order, with the boundary masks.

    `mesh` holds the variables of `voronoi_mesh`, and any of zgrid, ter and landmask. Links off the region become 0.
    """
    beyond = BOUNDARY_RINGS + 1
    ring = np.where(interior, 0, beyond).astype(np.int32)

    def innermost(cells: np.ndarray) -> np.ndarray:
        return np.where(cells > 0, ring[cells - 1], beyond).min(axis=1)

    for _ in range(BOUNDARY_RINGS):
        ring = np.minimum(ring, innermost(mesh["cellsOnCell"]) + 1)
    if ring.max() < beyond:
        raise InputError(
            f"the region and its {BOUNDARY_RINGS} boundary rings cover the whole globe. "
            "Choose a smaller region or a finer mesh."
        )
    rings = {"Cell": ring, "Edge": innermost(mesh["cellsOnEdge"]), "Vertex": innermost(mesh["cellsOnVertex"])}
    kept = {place: rings[place] < beyond for place in _PLACES}
    # Indexed by the old number, which counts from 1.
    numbers = {place: np.r_[0, np.cumsum(kept[place]) * kept[place]].astype(np.int32) for place in _PLACES}

    region = {}
    for name, values in {**mesh, **{f"bdyMask{place}": rings[place] for place in _PLACES}}.items():
        if not values.ndim:
            region[name] = values
            continue
        place = _place_of(name)
        target = place if name.startswith("indexTo") else _PLURALS.get(name.partition("On")[0])
        region[name] = numbers[target][values[kept[place]]] if target else values[kept[place]]
    return region


def _place_of(variable: str) -> str:
    """MPAS's names end in the place that they have a row for."""
    if variable in _AT_CELLS:
        return "Cell"
    stem = variable.removesuffix("ID").replace("Triangle", "Vertex")
    return next(place for place in _PLACES if stem.endswith(place))
