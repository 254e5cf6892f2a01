"""The model's diagnostics at 2 and 10 m, and the derivatives of the operators that work near the ground.

MPAS's surface-layer scheme is not linearized. As in the JEDI-MPAS of NOAA's RRFS, t2m, q2, u10 and v10 instead keep
their differences from the lowest level, so they take its increments.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np

from jedipy.fields import surface
from jedipy.fields import variables as v
from jedipy.geometry.geometry import Geometry
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.constants import LAPSE_RATE
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.model_fields import WIND_REDUCTION, WIND_SPEED_10M
from jedipy.observations.space import ObsSpace

log = logging.getLogger(__name__)

#: The model's field for each observed variable whose name says at what height it is measured.
AT_STANDARD_HEIGHT = {
    "airTemperatureAt2M": surface.TEMPERATURE_2M,
    "specificHumidityAt2M": surface.HUMIDITY_2M,
    "windEastwardAt10M": surface.EASTWARD_WIND_10M,
    "windNorthwardAt10M": surface.NORTHWARD_WIND_10M,
}
FREE_AIR_HEIGHT = 2000.0  # m above sea level: beyond the daily cycle of the boundary layer
_SCREEN_HEIGHT = 2.0  # m
_WIND = (surface.EASTWARD_WIND_10M, surface.NORTHWARD_WIND_10M)
_FROM_WIND = {WIND_REDUCTION: _WIND, WIND_SPEED_10M: _WIND} | {component: (component,) for component in _WIND}

#: A part of a derivative: a field, and the derivatives by some of its levels at each location.
Term = tuple[str, LevelWeights]

#: The stand-ins that a warning has named, because a run simulates the same observations many times.
_warned: WeakKeyDictionary[Geometry, set[str]] = WeakKeyDictionary()


def surface_layer_value(model: GeoVaLs, space: ObsSpace, field: str) -> np.ndarray:
    """(location,) t2m, q2, u10 or v10. If a state lacks it, the lowest level stands in, with a warning. Collective."""
    locations = space.locations
    if all(field in state for state in model.trajectory):
        return model.at(locations, field)
    _warn_of_stand_in(space, field)
    lowest = model.at(locations, v.ABOVE_SURFACE_LAYER[field])
    if field != surface.TEMPERATURE_2M:
        return lowest
    above_screen = model.at(locations, v.HEIGHT) - model.at(locations, v.SURFACE_HEIGHT) - _SCREEN_HEIGHT
    return lowest + LAPSE_RATE * above_screen


def warn_if_wind_stands_in(model: GeoVaLs, space: ObsSpace, field: str) -> None:
    """For any reader of a model `field`: those that come from the 10 m wind take the lowest level for lack of it."""
    for component in _FROM_WIND.get(field, ()):
        if not all(component in state for state in model.trajectory):
            _warn_of_stand_in(space, component)


def _warn_of_stand_in(space: ObsSpace, field: str) -> None:
    warned = _warned.setdefault(space.geometry, set())
    if field in warned or not space.source_count:
        return
    warned.add(field)
    how = ", brought down to 2 m at 6.5 K/km" if field == surface.TEMPERATURE_2M else ""
    if space.geometry.comm.is_root:
        log.warning(
            f"The state has no {field}, or only zeros, which '{space.name}' reads. For it and any other observer, "
            f"the lowest level stands in{how}. Add {field} to the stream that MPAS writes."
        )


def scaled(where: LevelWeights, factor: np.ndarray) -> LevelWeights:
    """The same levels, with their weights times `factor` (location,)."""
    return LevelWeights(where.levels, where.weights * factor[:, None])


def jacobian_of(
    terms: Iterable[Term], model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout
) -> SparseJacobian:
    """The sum of the `terms`, by the analysis variables. `rows` (location,) is -1 for the values not wanted."""
    parts = []
    for field, where in terms:
        moved_by = field if field in layout.variables else v.ABOVE_SURFACE_LAYER.get(field, field)
        # A linear operator of another kind than the nonlinear one may fail where that did not.
        its_rows = np.where(np.isfinite(where.weights).all(axis=1), rows, -1)
        parts.append(model.linearize_at(space.locations, moved_by, where, its_rows, layout))
    return SparseJacobian.join(parts)
