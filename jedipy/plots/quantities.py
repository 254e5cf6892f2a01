"""Variables and levels as a meteorologist names them."""

from dataclasses import dataclass

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.geometry.geometry import Geometry


@dataclass(frozen=True)
class PlottedField:
    name: str
    unit: str
    factor: float = 1.0  # from the SI unit to `unit`


_QUANTITIES = {
    v.TEMPERATURE: PlottedField("Temperature", "K"),
    v.HUMIDITY: PlottedField("Specific humidity", "g/kg", 1000),
    v.EASTWARD_WIND: PlottedField("Eastward wind", "m/s"),
    v.NORTHWARD_WIND: PlottedField("Northward wind", "m/s"),
    v.UPWARD_WIND: PlottedField("Upward wind", "m/s"),
    v.SURFACE_PRESSURE: PlottedField("Surface pressure", "hPa", 0.01),
    v.STREAM_FUNCTION: PlottedField("Stream function", "km²/s", 1e-6),
    v.VELOCITY_POTENTIAL: PlottedField("Velocity potential", "km²/s", 1e-6),
    v.PSEUDO_RELATIVE_HUMIDITY: PlottedField("Pseudo relative humidity", "%", 100),
    v.VORTICITY: PlottedField("Vorticity", "10⁻⁵/s", 1e5),
    v.DIVERGENCE: PlottedField("Divergence", "10⁻⁵/s", 1e5),
    v.REFLECTIVITY: PlottedField("Reflectivity", "dBZ"),
    "qc": PlottedField("Cloud water", "g/kg", 1000),
    "qi": PlottedField("Cloud ice", "g/kg", 1000),
    "qr": PlottedField("Rain", "g/kg", 1000),
    "qs": PlottedField("Snow", "g/kg", 1000),
    "qg": PlottedField("Graupel", "g/kg", 1000),
}


def quantity(variable: str, unit: str = "the file's unit") -> PlottedField:
    """`unit` serves for a variable that is not known here. A $ in it stays a letter."""
    return _QUANTITIES.get(variable, PlottedField(variable, unit.replace("$", r"\$")))


def level_name(geometry: Geometry, level: int) -> str:
    """'level 15 (4.6 km)' for `level` 14: people count from 1. Collective."""
    return f"level {level + 1} ({geometry.mean_height[level] / 1000:z.1f} km)"


def check_level(geometry: Geometry, level: int) -> None:
    if not 0 <= level < geometry.level_count:
        raise InputError(f"level must be from 0 (the ground) to {geometry.level_count - 1}, not {level}.")
