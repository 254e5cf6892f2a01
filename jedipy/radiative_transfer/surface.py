"""The emissivity of sea, land, snow and sea ice."""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.polynomial.hermite import hermgauss
from numpy.polynomial.legendre import leggauss

from jedipy.radiative_transfer.permittivity import debye, sea_water
from jedipy.radiative_transfer.sensors import Channel

_LIGHT_SPEED = 299.792458  # mm GHz
_FOAM_EMISSIVITY = 0.93  # Kazumori et al. (2008)

# The sea's table: temperature (K), wind speed (m/s) and zenith angle (degrees).
_SEA_AXES = (
    np.linspace(268, 313, 10),
    np.array([0.0, 2, 5, 9, 13, 17, 21, 25, 30, 35, 40, 50]),
    np.linspace(0, 80, 17),
)
# Land, snow and ice are tabulated at these zenith angles.
_ANGLES = np.linspace(0, 90, 31)


@dataclass(frozen=True, eq=False)
class Surface:
    """What lies under each profile: arrays (profile,), or one number for all. K, and m/s at 10 m.

    The four fractions share out the area, and are scaled to sum to one. If an `emissivity` (profile, channel) is
    given, it is used as it is, and only the temperature is needed beside it.
    """

    temperature: np.ndarray | float
    wind_speed: np.ndarray | float = 0.0
    water_fraction: np.ndarray | float = 0.0
    land_fraction: np.ndarray | float = 0.0
    snow_fraction: np.ndarray | float = 0.0
    ice_fraction: np.ndarray | float = 0.0
    emissivity: np.ndarray | float | None = None


@dataclass(frozen=True)
class Ground:
    """Hewison and English's (1999) model: Fresnel's formulae for an effective permittivity with one relaxation."""

    static_permittivity: float
    optical_permittivity: float
    relaxation: float  # GHz
    roughness: float  # mm
    depolarisation: float

    def emissivity(self, frequency: np.ndarray, cosine: np.ndarray) -> np.ndarray:
        """(..., 2): vertical and horizontal."""
        step = self.static_permittivity - self.optical_permittivity
        smooth = fresnel(self.optical_permittivity + debye(step, frequency / self.relaxation), cosine)
        mixed = (1 - self.depolarisation) * smooth + self.depolarisation * smooth[..., ::-1]
        return 1 - mixed * np.exp(-((4 * np.pi * self.roughness * frequency / _LIGHT_SPEED * cosine) ** 2))[..., None]


# Open grass, forest with snow, and compact pack ice, with the constants that RTTOV's user guide lists.
LAND = Ground(2.2, 1.3, 138.0, 0.0, 0.42)
SNOW = Ground(2.9, 3.4, 27.0, 0.0, 0.0)
SEA_ICE = Ground(2.0, 1.7e6, 4.9e7, 0.0, 0.0)


def fresnel(permittivity: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """Power reflectivity (..., 2) of a flat surface: vertical and horizontal."""
    root = np.sqrt(permittivity - 1 + cosine**2)
    vertical = (permittivity * cosine - root) / (permittivity * cosine + root)
    return np.abs(np.stack([vertical, (cosine - root) / (cosine + root)], axis=-1)) ** 2


def sea_emissivity(frequency: float, temperature: np.ndarray, wind: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """(..., 2): vertical and horizontal, of rippled, tilted facets and foam. GHz, K, m/s, degrees."""
    # Cox and Munk's (1954) mean square slope, the same in all directions.
    spread = np.sqrt(0.003 + 0.00512 * wind)[..., None, None]
    sine, cosine = np.sin(np.radians(zenith))[..., None, None], np.cos(np.radians(zenith))[..., None, None]
    # Along the view the sum stops where facets turn away from it. Left and right are alike, so one side serves.
    (points, weights), (side_points, side_weights) = leggauss(16), hermgauss(8)
    lowest, highest = -3 * spread, np.minimum(3 * spread, cosine / np.maximum(sine, 1e-9))
    along, across = lowest + (highest - lowest) * (points[:, None] + 1) / 2, spread * side_points[4:]
    facing = cosine - along * sine
    seen = weights[:, None] * np.exp(-((along / spread) ** 2)) * side_weights[4:] * facing
    permittivity = sea_water(frequency, temperature)[..., None, None]
    local = fresnel(permittivity, facing / np.sqrt(1 + along**2 + across**2))
    # A facet that leans sideways turns its plane of incidence against the viewer's.
    turned = (across**2 / (across**2 + (sine + along * cosine) ** 2))[..., None]
    reflected = seen[..., None] * ((1 - turned) * local + turned * local[..., ::-1])
    ripples = np.exp(-_ripple_roughness(frequency, wind) * np.cos(np.radians(zenith)) ** 2)
    open_water = 1 - reflected.sum(axis=(-3, -2)) * (ripples / seen.sum(axis=(-2, -1)))[..., None]
    foam = np.minimum(1.95e-5 * wind**2.55, 1)[..., None]  # Monahan et al. (1986)
    return (1 - foam) * open_water + foam * _FOAM_EMISSIVITY


def _ripple_roughness(frequency: float, wind: np.ndarray) -> np.ndarray:
    """Liu et al. (2011), equation A4: waves shorter than the radiation's weaken the reflection by exp(-this cos²θ)."""
    f, wind = min(max(frequency, 1.4), 200.0), np.minimum(wind, 35.0)
    linear = 9.8103876e-4 - 5.020848e-6 * f + 2.3297951e-8 * f**2
    square = 1.5489504e-4 + 4.6625726e-8 * f - 1.9765665e-9 * f**2 - 7.0469823e-4 / f + 7.5061193e-4 / f**2
    return linear * wind + square * wind**2


def channel_emissivity(
    channels: tuple[Channel, ...], surface: Surface, zenith_angle: np.ndarray, scan_angle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The emissivity (profile, channel) in each channel's polarisation, and its derivative by surface temperature."""
    shape = (len(zenith_angle), len(channels))
    if surface.emissivity is not None:
        return np.broadcast_to(surface.emissivity, shape).astype(float, order="C"), np.zeros(shape)
    temperature, wind, zenith, *fractions = np.broadcast_arrays(
        surface.temperature,
        surface.wind_speed,
        np.abs(zenith_angle),
        surface.water_fraction,
        surface.land_fraction,
        surface.snow_fraction,
        surface.ice_fraction,
    )
    areas = np.maximum(np.array(fractions, dtype=float), 0)
    areas /= areas.sum(axis=0)
    areas[:, ~np.isfinite(temperature + wind)] = np.nan
    frequencies = tuple(channel.centre for channel in channels)

    value, slope = np.zeros((2, *shape, 2))
    value[np.isnan(areas).any(axis=0)] = np.nan
    if (wet := areas[0] > 0).any():
        points = np.column_stack([temperature[wet], wind[wet], zenith[wet]]).astype(float)
        held = np.clip(points, [axis[0] for axis in _SEA_AXES], [axis[-1] for axis in _SEA_AXES])
        sea, area = _sea_spline(frequencies), areas[0, wet, None, None]
        value[wet] = area * sea(held)
        slope[wet] = area * (held[:, 0] == points[:, 0])[:, None, None] * sea(held, nu=(1, 0, 0))
    for ground, area in zip((LAND, SNOW, SEA_ICE), areas[1:], strict=True):
        if (there := area > 0).any():
            exact = ground.emissivity(np.array(frequencies), np.cos(np.radians(_ANGLES))[:, None])
            value[there] += area[there, None, None] * _splines().make_interp_spline(_ANGLES, exact)(zenith[there])

    kept = np.cos(np.radians(scan_angle))[:, None] ** 2
    vertical = np.where([channel.polarisation == "V" for channel in channels], kept, 1 - kept)
    return (
        vertical * value[..., 0] + (1 - vertical) * value[..., 1],
        vertical * slope[..., 0] + (1 - vertical) * slope[..., 1],
    )


def _splines() -> Any:
    """Loaded late: it is a fifth of the start-up of a run without radiances."""
    return import_module("scipy.interpolate")


@cache
def _sea_table(frequency: float) -> np.ndarray:
    return sea_emissivity(frequency, *np.ix_(*_SEA_AXES))


@lru_cache(maxsize=32)
def _sea_spline(frequencies: tuple[float, ...]) -> Any:
    """From (temperature, wind speed, zenith angle) to (channel, polarisation)."""
    coefficients, knots = np.stack([_sea_table(frequency) for frequency in frequencies], axis=-2), []
    for axis, nodes in enumerate(_SEA_AXES):
        spline = _splines().make_interp_spline(nodes, coefficients, k=2, axis=axis)
        coefficients = np.moveaxis(spline.c, 0, axis)
        knots.append(spline.t)
    return _splines().NdBSpline(tuple(knots), np.ascontiguousarray(coefficients), 2)
