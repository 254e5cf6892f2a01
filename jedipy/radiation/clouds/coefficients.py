"""Cloud and precipitation as CRTM sees them, from the tables of a CloudCoeff file (CRTM_CloudScatter.f90)."""

from dataclasses import dataclass

import numpy as np

from jedipy.radiation.clouds.column import CloudyColumn
from jedipy.radiation.clouds.cover import LEAST_WATER, Cover
from jedipy.radiation.clouds.table import (
    SCATTERING,
    SERIES,
    ParticleSums,
    ParticleTable,
    interpolation_matrix,
)
from jedipy.radiation.columns import Clouds
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.stages import Scene

# Which material of `CloudTables` each species is. In the infrared, the file's liquid comes first too.
_MATERIAL = {"water": 0, "rain": 0, "snow": 1, "graupel": 2, "ice": 3, "hail": 3}
MATERIALS = 4
# In the microwave these only absorb, as the table's smallest particles do.
_SMALL = ("water", "ice")
# The Legendre axis holds separate fits end to end. These are c₁ and on, and lastly the peak, of those that are used.
_FOUR_TERMS, _SIX_TERMS = slice(1, 5), slice(6, 12)
LEGENDRE_ENTRIES = _SIX_TERMS.stop
# A hemisphere has 2, 3 or 4 streams, as the size parameter 2π r / λ passes these (CRTM_RTSolution.f90).
_SIZE_PARAMETERS = (0.01, 1.0)
_FEWEST_STREAMS, _STREAMS_FOR_SIX_TERMS = 2, 4


@dataclass(frozen=True, eq=False)
class Material:
    """Arrays (temperature, radius, frequency). The first axis has one entry if the temperature does not matter."""

    extinction: np.ndarray  # m²/kg
    albedo: np.ndarray
    legendre: np.ndarray  # (entry, temperature, radius, frequency)


@dataclass(frozen=True, eq=False)
class CloudTables:
    """One band of a CloudCoeff file."""

    frequencies: np.ndarray  # Hz
    radii: np.ndarray  # m
    temperatures: np.ndarray  # K
    materials: tuple[Material, ...]  # liquid, snow, graupel and solid ice


class CoefficientClouds:
    """A `CloudModel` for one sensor. `description` says where the tables came from."""

    def __init__(self, tables: CloudTables, sensor: Sensor, description: str) -> None:
        self.description, self._sensor = description, sensor
        self._radii, self._temperatures = tables.radii, tables.temperatures
        to_channels = interpolation_matrix(tables.frequencies, sensor.frequency)
        self._materials = [np.einsum("...f,cf->...c", _rows(material), to_channels) for material in tables.materials]
        self._tables: dict[tuple[str, ...], ParticleTable] = {}

    def column(self, clouds: Clouds, scene: Scene, *, jacobians: bool) -> CloudyColumn:
        if clouds.species not in self._tables:
            self._tables[clouds.species] = self._table(clouds.species)
        cover = Cover(clouds, when_dry=0.0)
        particles = _Particles(self._tables[clouds.species], cover, scene, self._sensor)
        return CloudyColumn(cover, particles, scene, jacobians=jacobians)

    def _table(self, species: tuple[str, ...]) -> ParticleTable:
        materials = [self._materials[_MATERIAL[name]] for name in species]
        temperatures = np.array([material.shape[1] for material in materials])
        small = np.isin(species, _SMALL) & (self._sensor.band == "microwave")
        values = np.empty((len(species), len(self._radii), temperatures.max(), *materials[0].shape[2:]))
        for position, material in enumerate(materials):
            values[position] = material
        values[small, :, :, SCATTERING:] = 0
        return ParticleTable(self._radii, self._temperatures, values, ~small, temperatures > 1)


def _rows(material: Material) -> np.ndarray:
    """(radius, temperature, row, frequency), with the series of four terms and then that of six."""
    *terms, peak = material.legendre[_FOUR_TERMS]
    padding = [np.zeros(peak.shape)] * (SERIES - len(terms) - 1)
    rows = [material.extinction, material.albedo, *terms, *padding, peak, *material.legendre[_SIX_TERMS]]
    return np.array(rows).transpose(2, 1, 0, 3)


class _Particles:
    least_scattering = 1e-10  # BS_THRESHOLD in CRTM_Parameters.f90

    def __init__(self, table: ParticleTable, cover: Cover, scene: Scene, sensor: Sensor) -> None:
        # The largest radius in the column decides, even where there is no water to have it.
        size_parameter = 2 * np.pi * np.outer(cover.effective_radius.max(axis=(1, 2)), sensor.wavenumber)
        self.streams = _FEWEST_STREAMS + np.searchsorted(_SIZE_PARAMETERS, size_parameter, side="right")
        series = (self.streams == _STREAMS_FOR_SIX_TERMS).astype(np.int64)
        water = cover.water_content * (cover.water_content > LEAST_WATER)
        temperature = scene.air.temperature[:, : water.shape[2]]
        sums = ParticleSums(table, water, cover.effective_radius, temperature, series)
        self.sums, self.backward = sums.values, sums.backward
