"""Infrared emissivity from CRTM's tables: the sea's by angle and wind, and the others' by class."""

from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.radiation.columns import LAND, SURFACE_TYPES, WATER
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.surface.dual import Dual, slope_of, value_of, variable
from jedipy.radiation.surface.footprint import SOLAR_REFLECTIVITY_BY_WIND, Optics, Sight, class_indices
from jedipy.radiation.surface.infrared.glint import glint, refractive_index
from jedipy.radiation.surface.infrared.parabolas import Parabolas


@dataclass(frozen=True, eq=False)
class SeaTable:
    """The contents of an IRwater file."""

    temperature: np.ndarray  # K; a single one if the emissivity does not depend on it
    wind_speed: np.ndarray  # m/s
    wavenumber: np.ndarray  # 1/cm
    zenith: np.ndarray  # degrees
    emissivity: np.ndarray  # on those four axes


@dataclass(frozen=True, eq=False)
class ClassTable:
    """The contents of an SEcategory file."""

    classification: str  # such as "IGBP"
    valid: np.ndarray  # (class,)
    wavenumber: np.ndarray  # 1/cm
    reflectance: np.ndarray  # (class, wavenumber)


class Sea:
    """A `footprint.Cover`, like the next two."""

    def __init__(self, table: SeaTable, sensor: Sensor) -> None:
        wavenumber = sensor.wavenumber / 100
        self._by_wind, self._by_angle = Parabolas(table.wind_speed), Parabolas(table.zenith)
        self._by_temperature = Parabolas(table.temperature)
        # (temperature, wind speed, zenith angle, channel)
        self._emissivity = Parabolas(table.wavenumber).interpolate(table.emissivity.swapaxes(2, 3), wavenumber)
        self._index = refractive_index(wavenumber)

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        surface, view = sight.surface, sight.view
        share = surface.fractions[rows, WATER, None, None]
        emissivity, by_temperature, by_wind = share * self._look_up(sight, rows)
        optics.add_specular(rows, share, Dual(emissivity, by_temperature), by_wind)

        if len(sunlit := rows[view.solar_zenith[rows] < 90]):
            column = sunlit, None, None
            wind = variable(surface.wind_speed[column], jacobians=sight.jacobians)
            azimuth = view.azimuth[column] - view.solar_azimuth[column]
            # CRTM gives every stream the glint that the sensor sees.
            reflected = glint(self._index, view.zenith[column], view.solar_zenith[column], azimuth, wind)
            reflected = reflected * surface.fractions[sunlit, WATER, None, None]
            optics.solar_reflectivity[sunlit] += value_of(reflected)
            optics.sums[SOLAR_REFLECTIVITY_BY_WIND, sunlit] += slope_of(reflected)

    def _look_up(self, sight: Sight, rows: np.ndarray) -> np.ndarray:
        """(3, row, angle, channel): the emissivity, and its slopes by the temperature and by the wind speed."""
        cosines = sight.cosines_of(rows)
        temperatures, temperature_weights, temperature_slopes = self._by_temperature.stencil(
            sight.surface.temperatures[rows, WATER]
        )
        winds, wind_weights, wind_slopes = self._by_wind.stencil(sight.surface.wind_speed[rows])
        # (row, 3, temperature node, wind node)
        weights = np.stack([temperature_weights, temperature_slopes, temperature_weights], axis=1)[..., None]
        weights = weights * np.stack([wind_weights, wind_weights, wind_slopes], axis=1)[:, :, None]

        # The channels mostly share their streams, so each footprint is looked up once at each angle that occurs.
        streams, stream = np.unique(cosines[:, :-1], return_inverse=True)
        distinct = np.hstack([np.broadcast_to(streams, (len(rows), len(streams))), cosines[:, -1, :1]])
        angles, angle_weights, _ = self._by_angle.stencil(np.degrees(np.arccos(distinct)))
        count, channels = len(rows), self._emissivity.shape[-1]
        nodes = self._emissivity[
            temperatures[:, :, None, None], winds[:, None, :, None], angles.reshape(count, 1, 1, -1)
        ]
        at_angle_nodes = weights.reshape(count, 3, -1) @ nodes.reshape(count, weights[0, 0].size, -1)
        at_angles = np.einsum("rqanc,ran->qrac", at_angle_nodes.reshape(count, 3, -1, 4, channels), angle_weights)

        index = np.full(cosines.shape, len(streams))
        index[:, :-1] = stream.reshape(cosines[:, :-1].shape)
        return np.take_along_axis(at_angles, index[None], axis=2)


class Classes:
    """Land, snow or ice, the same at all angles. UFO gives all snow and ice the first class."""

    def __init__(self, kind: int, table: ClassTable, sensor: Sensor) -> None:
        self._kind, self._table = kind, table
        self._reflectance = Parabolas(table.wavenumber).interpolate(table.reflectance, sensor.wavenumber / 100)

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        name, table = f"{SURFACE_TYPES[self._kind]} type", f"the {self._table.classification} table"
        classes = sight.surface.land_type[rows] if self._kind == LAND else np.ones(len(rows), int)
        index = class_indices(classes, len(self._reflectance), name, table)
        if not (valid := self._table.valid[index]).all():
            raise InputError(f"a footprint has the {name} {classes[~valid][0]:g}, which {table} marks as not valid")
        share = sight.surface.fractions[rows, self._kind, None, None]
        reflected = share * self._reflectance[index, None]
        optics.add_specular(rows, share, share - reflected)
        optics.solar_reflectivity[rows] += reflected


@dataclass(frozen=True)
class Missing:
    """A table that is not there, which is a fault only if its type of surface is."""

    message: str

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        raise InputError(self.message)
