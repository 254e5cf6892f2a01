"""What the numbers of an MPAS file must be: in the model's units, not marked as missing, and possible.

MPAS ignores a declared unit, and an analysis goes back into a copy of its background. So another unit is refused,
not converted. Nothing here communicates.
"""

from __future__ import annotations

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import surface, units
from jedipy.fields import variables as v
from jedipy.fields.measures import MEASURES
from jedipy.fields.state_plausibility import check_state
from jedipy.formats.storage import declared
from jedipy.formats.storage.netcdf import NetcdfFile
from jedipy.parallel.communicator import Communicator

#: The limits lie wide of any weather and any model top, to catch fill values that the file does not declare.
_LIMITS = {
    **dict.fromkeys((*v.WINDS, v.EDGE_WIND, "w", surface.EASTWARD_WIND_10M, surface.NORTHWARD_WIND_10M), (-500, 500)),
    **dict.fromkeys((v.MIXING_RATIO, v.HUMIDITY, *v.HYDROMETEORS), (-0.1, 0.5)),
    **dict.fromkeys((surface.SEA_ICE, surface.SNOW_COVER, v.CLOUD_FRACTION), (-0.5, 1.5)),
    **dict.fromkeys((surface.SKIN_TEMPERATURE, "sst"), (0, 500)),
    **dict.fromkeys((v.PRESSURE, "pressure_base", v.SURFACE_PRESSURE), (-np.inf, 2e5)),
    v.PRESSURE_PERTURBATION: (-1e5, 2e5),
    v.TEMPERATURE: (-np.inf, 900),
    v.POTENTIAL_TEMPERATURE: (-np.inf, 1e6),
    v.DRY_DENSITY: (-np.inf, 5),
}
# Numbers of aerosol particles in a kilogram of air stay below this.
_ANY_OTHER = (-1e14, 1e14)
_MEASURES_OF_MESH = {
    **{angle + place: units.RADIANS for angle in ("lat", "lon") for place in ("Cell", "Edge", "Vertex")},
    **dict.fromkeys(("zgrid", "ter", "dcEdge", "dvEdge", "xCell", "yCell", "zCell"), units.LENGTH),
}
_MARKS = frozenset({"_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"})
_PLACEHOLDERS = ("unitless", "dimensionless", "1")


def check_units_of_mesh(file: NetcdfFile) -> None:
    for name, measure in _MEASURES_OF_MESH.items():
        # Lengths on a unit sphere are pure numbers.
        if name in file and _unit(file, name).lower() not in _PLACEHOLDERS:
            _require_own_unit(file, name, measure)


def check_scale(file: NetcdfFile, name: str) -> None:
    """For weights, lengths and deviations, which bear a field's name and often its unit without being that field."""
    measure = MEASURES.get(name)
    if measure and measure.knows(unit := _unit(file, name)) and measure.conversion(unit).factor != 1:
        _require_own_unit(file, name, measure)


def field_rows(file: NetcdfFile, name: str, rows: slice, record: int, *, is_departure: bool = False) -> np.ndarray:
    """Some rows of a field of a state, or of a departure from one. Raises `InputError` unless they can be that."""
    lowest, highest = _LIMITS.get(name, _ANY_OTHER)
    if measure := MEASURES.get(name):
        _require_own_unit(file, name, measure)
    values, least, most = file.rows_and_range(name, rows, record)
    if _MARKS.intersection(file.dataset[name].ncattrs()):
        _refuse_marked(file, name, rows, record)
    if is_departure:
        lowest = -highest
    if least < lowest or most > highest:
        if not is_departure:
            check_state({name: values}, file.name, Communicator())  # a wrong unit is the likelier cause
        absurd = (values < lowest) | (values > highest)
        raise InputError(
            f"{file.name}: {name} holds {values[absurd][0]:g} at {file.first_place(name, rows, absurd)}, "
            "which no atmosphere has. Is it a fill value, or from a forecast that failed?"
        )
    return values


def _unit(file: NetcdfFile, name: str) -> str:
    return declared.attribute_text(vars(file.dataset[name]).get("units", ""))


def _require_own_unit(file: NetcdfFile, name: str, measure: units.Measure) -> None:
    where = f"{file.name}: {name}"
    if declared.unit_conversion(vars(file.dataset[name]), where, measure) != units.UNCHANGED:
        raise InputError(
            f"{where} has the unit '{_unit(file, name)}', but MPAS files must give it in {measure.unit}. "
            "Convert its values, or correct the attribute 'units'."
        )


def _refuse_marked(file: NetcdfFile, name: str, rows: slice, record: int) -> None:
    variable = file.dataset[name]
    variable.set_auto_scale(False)  # marks are given as they are stored
    try:
        stored = file.rows(name, rows, record)
    finally:
        variable.set_auto_scale(True)
    if (missing := declared.is_missing(stored, vars(variable), f"{file.name}: {name}")).any():
        raise InputError(
            f"{file.name}: {name} is marked as missing ({stored[missing][0]:g}) at "
            f"{file.first_place(name, rows, missing)}. A state can have no gaps."
        )
