"""Columns in CRTM's terms, checked and put in the engine's: ground first, in SI units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jedipy.errors import InputError, nearest
from jedipy.radiation.columns import HYDROMETEORS, SURFACE_TYPES, WATER, Atmosphere, Clouds, Surface, View
from jedipy.radiation.radiometers import RADIOMETERS
from jedipy.radiation.sensor import Sensor

_ANY = np.inf
_SHARE = (0.0, 1.0, "It must lie from 0 to 1.")
_CLASS = (0.0, 99.0, "It must be the number of a class.")
_DIRECTION = (-360.0, 1000.0, "It must be in degrees.")
_SKIN = (100.0, 400.0, "It must be in kelvin.")
# The least and the most that each may hold, and advice. Models leave slightly negative amounts, which count as zero.
_RANGES = {
    "level_pressure": (0.0, 1250.0, "It must be in hPa, not Pa, and not negative."),
    "pressure": (1e-30, 1250.0, "It must be in hPa, not Pa, and positive."),
    "temperature": (90.0, 500.0, "It must be in kelvin."),
    "water_vapor": (-0.1, 200.0, "It must be in g/kg, and not negative."),
    "ozone": (-0.01, 100.0, "It must be in ppmv, and not negative."),
    "carbon_dioxide": (1.0, 5000.0, "It must be in ppmv."),
    "cloud_fraction": _SHARE,
    "water_content": (-1e-3, 1000.0, "It must be in kg/m² for each layer, and not negative."),
    "effective_radius": (0.0, 1e5, "It must be in µm, and not negative."),
    **{f"{kind}_fraction": _SHARE for kind in SURFACE_TYPES},
    "wind_speed": (0.0, 150.0, "It must be in m/s, and not negative."),
    **dict.fromkeys(("land_type", "vegetation_type", "soil_type"), _CLASS),
    "leaf_area_index": (0.0, _ANY, "It cannot be negative."),
    "vegetation_fraction": _SHARE,
    "soil_moisture": (0.0, 1.0, "It must be in g/cm³, from 0 to 1."),
    "soil_temperature": (0.0, 400.0, "It must be in kelvin."),
    "snow_depth": (0.0, _ANY, "It must be in mm, and not negative."),
    "prescribed_emissivity": _SHARE,
    "zenith_angle": (-85.0, 85.0, "It must be in degrees from the vertical, 85 at most."),
    "scan_angle": (-90.0, 90.0, "It must be in degrees from nadir."),
    "solar_zenith": (-180.0, 180.0, "It must be in degrees from the vertical."),
    **dict.fromkeys(("wind_direction", "sensor_azimuth", "solar_azimuth"), _DIRECTION),
}
_CLASSES = ("land_type", "vegetation_type", "soil_type")
# Into SI units.
_SURFACE_FACTORS = {"snow_depth": 1e-3} | dict.fromkeys(
    ("wind_speed", "wind_direction", "leaf_area_index", "vegetation_fraction", "soil_moisture", "soil_temperature"), 1.0
)
_ANGLES = {
    "scan_angle": "scan",
    "sensor_azimuth": "azimuth",
    "solar_zenith": "solar_zenith",
    "solar_azimuth": "solar_azimuth",
}
_USUAL_SPECIES = 5
_SOME_WATER = 1e-3  # kg/m² in a layer
_SMALLEST_RADIUS = 2.0  # µm, where CRTM's tables begin
#: The gases that absorb in the infrared alone, and their formulas.
TRACE_GASES = {"ozone": "O3", "carbon_dioxide": "CO2"}


class Inputs:
    """Whatever is the same for all profiles may be given once."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        if not hasattr(columns, "keys"):
            raise InputError(f"columns must map names to arrays, but it is a {type(columns).__name__}")
        self._columns = columns
        shape = self._numbers("temperature").shape
        if len(shape) not in (1, 2) or not shape[-1]:
            raise InputError(f"temperature has the shape {shape}, not (profile, layer)")
        self._profiles, self._layers = shape if len(shape) == 2 else (1, *shape)

    def __contains__(self, name: str) -> bool:
        return name in self._columns and self._columns[name] is not None

    def channels(self) -> tuple[int, ...] | None:
        if "channel" not in self:
            return None
        return tuple(self._whole("channel", self._finite("channel", self._numbers("channel"))).ravel().tolist())

    def air(self, sensor: Sensor) -> Atmosphere:
        levels = self._array("level_pressure", self._layers + 1)
        if (levels[:, 0] > levels[:, -1]).any():
            raise InputError("level_pressure runs from the ground up. Reverse it and the layers, to put the top first.")
        if (wrong := np.argwhere(np.diff(levels, axis=1) <= 0)).size:
            raise InputError(f"level_pressure{wrong[0].tolist()} is not less than the next level's; it must be")
        if (levels[:, -1] < 100).any():
            raise InputError(f"level_pressure is {levels[:, -1].min():g} at the ground. It must be in hPa.")
        pressure = self._layer_pressure(levels)
        vapour = self._array("water_vapor", self._layers)
        gases = {}
        for name, formula in TRACE_GASES.items():
            if name in self and sensor.band == "infrared":
                amount = self._array(name, self._layers)
                if 0 < amount.max(initial=0) < 1e-3:
                    raise InputError(f"{name} is {amount.max():g} at most. It must be in ppmv, not kg/kg.")
                gases[formula] = amount[:, ::-1] * 1e-6
        # Jacobians are large, and take the precision of this one.
        precision = np.float32 if getattr(self._columns["temperature"], "dtype", None) == np.float32 else np.float64
        temperature = self._array("temperature", self._layers).astype(precision)
        _check_vapour(vapour, temperature, pressure)
        return Atmosphere(
            levels[:, ::-1] * 100, pressure[:, ::-1] * 100, temperature[:, ::-1], vapour[:, ::-1] / 1000, gases
        )

    def clouds(self) -> Clouds | None:
        if "water_content" not in self:
            return None
        species = HYDROMETEORS[:_USUAL_SPECIES]
        if "hydrometeor" in self:
            species = tuple(np.asarray(self._columns["hydrometeor"]).astype(str).ravel().tolist())
        content, radius = (
            self._array(name, len(species), self._layers) for name in ("water_content", "effective_radius")
        )
        if 0 < radius.max(initial=0) < 0.1:
            raise InputError(f"effective_radius is {radius.max():g} at most. It must be in µm, not m.")
        in_cloud = radius[content > _SOME_WATER]
        if in_cloud.size and 0 < in_cloud.max() < _SMALLEST_RADIUS:
            raise InputError(f"effective_radius is {in_cloud.max():g} at most in cloud. It must be in µm, not mm.")
        fraction = (
            self._array("cloud_fraction", self._layers) if "cloud_fraction" in self else np.ones(content[:, 0].shape)
        )
        return Clouds(species, content[..., ::-1], radius[..., ::-1] * 1e-6, fraction[:, ::-1])

    def surface(self, sensor: Sensor) -> Surface:
        fractions, temperatures = self._surface_types()
        if "prescribed_emissivity" in self:
            emissivity = self._array("prescribed_emissivity", len(sensor))
            return Surface.with_defaults(fractions, temperatures, emissivity=emissivity)
        if fractions[:, WATER].any():
            self._numbers("wind_speed")
        given: dict[str, Any] = {
            name: self._array(name) * unit for name, unit in _SURFACE_FACTORS.items() if name in self
        }
        if "soil_temperature" in given:  # zero is a common filler, where there is no soil
            self._within("soil_temperature", given["soil_temperature"][given["soil_temperature"] > 0], *_SKIN)
        given |= {name: self._whole(name, self._array(name)) for name in _CLASSES if name in self}
        if "observed_tb" in self and sensor.band == "microwave":
            observed = self._shaped("observed_tb", len(sensor))
            given["observed"] = dict(zip(sensor.channels.tolist(), observed.T, strict=True))
        return Surface.with_defaults(fractions, temperatures, **given)

    def view(self, sensor: Sensor) -> View:
        zenith = self._array("zenith_angle")
        given = {field: self._array(name) for name, field in _ANGLES.items() if name in self}
        if "scan" not in given and sensor.name in RADIOMETERS:
            given["scan"] = RADIOMETERS[sensor.name].scan_angle(zenith)
        return View.with_defaults(zenith, **given)

    def _layer_pressure(self, levels: np.ndarray) -> np.ndarray:
        upper, lower = levels[:, :-1], levels[:, 1:]
        if "pressure" not in self:
            with np.errstate(divide="ignore"):
                return np.where(upper > 0, (lower - upper) / np.log(lower / upper), lower / 2)
        pressure = self._array("pressure", self._layers)
        is_astray = (pressure < 0.9 * upper) | (pressure > 1.1 * lower) | (np.diff(pressure, axis=1, prepend=0) <= 0)
        if (wrong := np.argwhere(is_astray)).size:
            raise InputError(f"pressure{wrong[0].tolist()} does not lie between its two levels in level_pressure")
        return pressure

    def _surface_types(self) -> tuple[np.ndarray, np.ndarray]:
        """Their shares and temperatures. A type that does not occur needs neither."""
        fractions, temperatures = np.zeros((2, self._profiles, len(SURFACE_TYPES)))
        for position, kind in enumerate(SURFACE_TYPES):
            if f"{kind}_fraction" in self:
                fractions[:, position] = self._array(f"{kind}_fraction")
            if (occurs := fractions[:, position] > 0).any():
                name = f"{kind}_temperature"
                temperatures[:, position] = self._finite(name, np.where(occurs, self._shaped(name), 0.0))
                self._within(name, temperatures[occurs, position], *_SKIN)
        if (wrong := np.flatnonzero(np.abs(fractions.sum(axis=1) - 1) > 1e-3)).size:
            names = ", ".join(f"{kind}_fraction" for kind in SURFACE_TYPES)
            raise InputError(f"{names} sum to {fractions[wrong[0]].sum():g} in profile {wrong[0]}; they must sum to 1")
        mean = (fractions * temperatures).sum(axis=1, keepdims=True)
        return fractions, np.where(fractions > 0, temperatures, mean)

    def _array(self, name: str, *sizes: int) -> np.ndarray:
        """(profile, *sizes), finite and within its range."""
        return self._within(name, self._finite(name, self._shaped(name, *sizes)), *_RANGES[name])

    def _shaped(self, name: str, *sizes: int) -> np.ndarray:
        values, shape = self._numbers(name), (self._profiles, *sizes)
        if values.shape not in (shape, (1, *sizes), sizes, ()):
            raise InputError(f"{name} has the shape {values.shape}, where {shape} is needed")
        return np.broadcast_to(values, shape)

    def _numbers(self, name: str) -> np.ndarray:
        if name not in self:
            unknown = (
                key for key in map(str, self._columns.keys()) if key not in _RANGES and "_temperature" not in key
            )
            near = nearest(name, unknown)
            raise InputError(f"columns has no '{name}'." + (f" Is '{near}' meant to be it?" if near else ""))
        try:
            values = self._columns[name]
            # A netCDF variable gives its mask only when it is sliced.
            return np.ma.asarray(values[...] if hasattr(values, "ncattrs") else values, dtype=float).filled(np.nan)
        except (TypeError, ValueError):
            raise InputError(f"{name} is not a number or a rectangular array of numbers") from None

    @staticmethod
    def _finite(name: str, values: np.ndarray) -> np.ndarray:
        if not np.isfinite(values).all():
            where = np.argwhere(~np.isfinite(values))[0].tolist()
            advice = " Give profiles with different numbers of layers in separate calls." if values.ndim > 1 else ""
            raise InputError(f"{name}{where or ''} is NaN, infinite or masked.{advice}")
        return values

    @staticmethod
    def _within(name: str, values: np.ndarray, least: float, most: float, advice: str) -> np.ndarray:
        if values.size and not least <= values.min() <= values.max() <= most:
            raise InputError(f"{name} holds {values[(values < least) | (values > most)][0]:g}. {advice}")
        return values

    @staticmethod
    def _whole(name: str, values: np.ndarray) -> np.ndarray:
        if (values != np.rint(values)).any():
            raise InputError(f"{name} must hold whole numbers")
        return values.astype(int)


def _check_vapour(vapour: np.ndarray, temperature: np.ndarray, pressure: np.ndarray) -> None:
    """Refuse the two slips that stay within its range. A column that is made evenly dry passes."""
    has_mild_air = (temperature[:, -1] > 260).any()  # which can hold more than 1 g/kg
    if has_mild_air and 10 * vapour.min() < vapour.max() < 0.05 and np.median(vapour) > 0:
        raise InputError(f"water_vapor is {vapour.max():g} at most. It must be in g/kg, not kg/kg.")
    is_reversed = (pressure[:, 0] < 100) & (vapour[:, 0] > 1) & (vapour[:, -1] < 0.05)
    if is_reversed.any():
        raise InputError("water_vapor runs from the ground up. Reverse it, to put the top first.")
