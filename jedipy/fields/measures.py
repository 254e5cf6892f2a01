"""What each field of the model measures, and so which units it may be declared in."""

from jedipy.fields import surface, units
from jedipy.fields import variables as v
from jedipy.fields.units import Measure

_FIELDS = {
    units.SPEED: (*v.WINDS, v.EDGE_WIND, v.UPWARD_WIND, surface.EASTWARD_WIND_10M, surface.NORTHWARD_WIND_10M),
    units.MASS_RATIO: (v.MIXING_RATIO, v.HUMIDITY, *v.HYDROMETEORS),
    units.FRACTION: (surface.SEA_ICE, surface.SNOW_COVER),
    units.TEMPERATURE: (v.TEMPERATURE, v.POTENTIAL_TEMPERATURE, surface.SKIN_TEMPERATURE, "sst"),
    units.PRESSURE: (v.PRESSURE, "pressure_base", v.PRESSURE_PERTURBATION, v.SURFACE_PRESSURE),
    units.REFLECTIVITY: (v.REFLECTIVITY,),
    units.DENSITY: (v.DRY_DENSITY,),
}
#: For the fields of MPAS's files.
MEASURES = {name: measure for measure, names in _FIELDS.items() for name in names}


def measure_of(field: str) -> Measure | None:
    """None for a field that jedipy knows only by its name. A control variable is accepted in its SI unit alone."""
    if field in MEASURES:
        return MEASURES[field]
    return Measure(field, {v.UNITS[field]: 1}) if field in v.UNITS else None
