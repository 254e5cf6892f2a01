"""Cloud and precipitation in the microwave without a CloudCoeff file, from `spheres`.

Precipitation grows with its concentration, as in the model's own microphysics, so effective radii are not needed and
not used. The phase function is Henyey and Greenstein's, with the spheres' mean cosine.
"""

from functools import lru_cache

import numpy as np

from jedipy.errors import InputError
from jedipy.radiation.clouds.column import CloudyColumn
from jedipy.radiation.clouds.cover import Cover
from jedipy.radiation.clouds.spheres import SPECIES, Precipitation, mass_coefficients
from jedipy.radiation.clouds.table import (
    EXTINCTION,
    FIRST_TERM,
    SCATTERING,
    SERIES,
    ParticleGradient,
    ParticleSums,
    ParticleTable,
)
from jedipy.radiation.columns import Clouds
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.stages import Scene

# Particles are sized as if there were this much more of them (kg/m³). They then keep a size as the amount goes to
# zero, and the optical depths are smooth there.
SEED_CONTENT = 1e-6
# Each layer gets a trace of every species (kg/m²), so that a dry layer has the Jacobians of its first drops.
_TRACE = 1e-12
_SIZES = np.arange(-0.5, 11.5, 0.5)  # ln(1 + content / seed), up to 60 g/m³
_TEMPERATURES = np.arange(175.0, 320.0, 5.0)
_STREAMS, _TERMS = 3, 4
_SCALE_HEIGHT_PER_KELVIN = 8.314472 / 28.9648e-3 / 9.80665  # R / g of dry air, m/K


class BuiltinClouds:
    """A `CloudModel` for one microwave sensor."""

    description = "built-in Mie spheres"

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor

    def column(self, clouds: Clouds, scene: Scene, *, jacobians: bool) -> CloudyColumn:
        if self._sensor.band != "microwave":
            raise InputError(f"cloud in the infrared ({self._sensor.name}) needs CRTM's CloudCoeff file")
        table = _table(clouds.species, tuple((self._sensor.frequency / 1e9).tolist()))
        # A dry column counts as overcast, or it would have no Jacobians by water.
        cover = Cover(clouds, when_dry=1.0)
        return CloudyColumn(cover, _Particles(table, cover, scene), scene, jacobians=jacobians)


def builtin_cloud_model(sensor: Sensor) -> BuiltinClouds:
    return BuiltinClouds(sensor)


class _Particles:
    least_scattering = 0.0

    def __init__(self, table: ParticleTable, cover: Cover, scene: Scene) -> None:
        water = cover.water_content
        layers = water.shape[2]
        levels, self._temperature = scene.air.level_pressure[:, : layers + 1], scene.air.temperature[:, :layers]
        mean_pressure, weight = (levels[:, :-1] + levels[:, 1:]) / 2, levels[:, :-1] - levels[:, 1:]
        thickness = _SCALE_HEIGHT_PER_KELVIN * self._temperature * weight / mean_pressure
        seed = np.maximum(SEED_CONTENT * thickness, _TRACE)[:, None]  # kg/m², also for a layer of no thickness
        self._size_by_water = 1 / (seed + water)
        self._size_by_temperature = -water * self._size_by_water / self._temperature[:, None]

        self.streams = np.full(scene.surface_planck.shape, _STREAMS)
        first_series = np.zeros_like(self.streams)
        self._sums = ParticleSums(table, water + _TRACE, np.log1p(water / seed), self._temperature, first_series)
        self.sums = self._sums.values

    def backward(self, by_sums: np.ndarray) -> ParticleGradient:
        by = self._sums.backward(by_sums)
        return ParticleGradient(
            water_content=by.water_content + by.size * self._size_by_water[..., None],
            size=np.zeros(by.size.shape),
            temperature=by.temperature + np.einsum("pslc,psl->plc", by.size, self._size_by_temperature),
        )


@lru_cache(maxsize=8)
def _table(species: tuple[str, ...], frequencies: tuple[float, ...]) -> ParticleTable:
    names = ["graupel" if name == "hail" else name for name in species]
    values = np.array([np.stack([_rows(name, frequency) for frequency in frequencies], axis=-1) for name in names])
    falling = np.array([isinstance(SPECIES[name], Precipitation) for name in names])
    return ParticleTable(_SIZES, _TEMPERATURES, values, falling, np.ones(len(names), bool))


@lru_cache(maxsize=512)
def _rows(name: str, frequency: float) -> np.ndarray:
    """(size, temperature, row) at so many GHz. The forward peak is already taken out, by Wiscombe's delta-M scaling."""
    content = SEED_CONTENT * np.exp(_SIZES)
    absorption, scattering, forward = mass_coefficients(name, frequency, content, _TEMPERATURES).swapaxes(1, 2)
    mean_cosine = forward / scattering
    peak = mean_cosine**_TERMS
    rows = np.zeros((*peak.shape, FIRST_TERM + SERIES))
    rows[..., EXTINCTION] = absorption + scattering * (1 - peak)
    rows[..., SCATTERING] = scattering * (1 - peak) / rows[..., EXTINCTION]
    for order in range(1, _TERMS):
        rows[..., FIRST_TERM + order - 1] = (order + 0.5) * (mean_cosine**order - peak) / (1 - peak)
    return rows
