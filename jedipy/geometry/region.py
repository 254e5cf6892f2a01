"""Cutting a limited-area mesh from a global one."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from jedipy.errors import InputError
from jedipy.geometry.sphere import EARTH_RADIUS, arc, point_at

#: MPAS relaxes rings 1 to 5 towards the driving model, and takes rings 6 and 7 from it.
BOUNDARY_RINGS = 7

_PLACES = ("Cell", "Edge", "Vertex")
_PLURALS = {"cells": "Cell", "edges": "Edge", "vertices": "Vertex"}
_AT_CELLS = ("meshDensity", "zgrid", "ter", "landmask")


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
