"""Brightness temperatures and their Jacobians, clear or all-sky, for a batch of profiles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jedipy.compute.threads import over_rows
from jedipy.errors import InputError, suggest
from jedipy.radiative_transfer import kernels, planck
from jedipy.radiative_transfer.eddington import DiffuseField
from jedipy.radiative_transfer.gases import gas_table
from jedipy.radiative_transfer.hydrometeors import SPECIES, hydrometeor_depths, hydrometeor_table
from jedipy.radiative_transfer.ray import Gradient, Ray, Scene
from jedipy.radiative_transfer.sensors import Channel, Sensor, get_sensor
from jedipy.radiative_transfer.standard_atmosphere import air_above
from jedipy.radiative_transfer.surface import Surface, channel_emissivity

__all__ = ["Atmosphere", "Radiances", "Sensor", "Surface", "get_sensor", "radiances", "weight_above"]

# Profiles are solved a few at a time, so that arrays of this many values stay in the processor's cache.
_BLOCK_VALUES = 40_000


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Arrays (profile, layer), ground first, with one more level than layers: Pa, K and kg per kg of dry air.

    `hydrometeors` holds any of qc, qi, qr, qs and qg. A negative amount of water in any form counts as zero, and has
    the Jacobian that it has at zero.
    """

    level_pressure: np.ndarray
    temperature: np.ndarray
    mixing_ratio: np.ndarray
    hydrometeors: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shape = self.temperature.shape
        if len(shape) != 2 or shape[1] == 0:
            raise InputError(f"temperature has the shape {shape}, not (profile, layer)")
        if self.level_pressure.shape != (shape[0], shape[1] + 1):
            raise InputError(
                f"level_pressure has the shape {self.level_pressure.shape}, but temperature has {shape}: "
                "there must be one more level than layers"
            )
        for name in self.hydrometeors:
            if name not in SPECIES:
                raise InputError(f"unknown hydrometeor '{name}'. {suggest(name, SPECIES)}")
        for name, values in {"mixing_ratio": self.mixing_ratio, **self.hydrometeors}.items():
            if values.shape != shape:
                raise InputError(f"{name} has the shape {values.shape}, but temperature has {shape}")


@dataclass(frozen=True, eq=False)
class Radiances:
    """Arrays (profile, channel) are float64; those with layers have the float type of the temperature given.

    Unless Jacobians were asked for, all but the first two are empty.
    """

    brightness_temperature: np.ndarray
    emissivity: np.ndarray
    jacobians: dict[str, np.ndarray]  # (profile, channel, layer), by temperature, mixing_ratio and each hydrometeor
    by_surface_temperature: np.ndarray  # includes the change of a modelled emissivity with temperature
    by_emissivity: np.ndarray
    transmittance: np.ndarray  # (profile, channel, layer), along the slant path from the layer's bottom to space
    transmittance_above: np.ndarray  # (profile, channel), the same from the top of the highest layer


def radiances(
    sensor: Sensor,
    channels: Sequence[int],
    atmosphere: Atmosphere,
    surface: Surface,
    zenith_angle: np.ndarray | float,
    scan_angle: np.ndarray | float | None = None,
    *,
    jacobians: bool,
) -> Radiances:
    """What `sensor` sees in the channels with these numbers. Angles are in degrees, (profile,), of either sign.

    A standard atmosphere is added above the top. A profile gives NaN throughout if it holds NaN or is impossible: a
    pressure that rises with height, a temperature that is not positive, no surface, or a view from below the horizon.
    """
    selected = sensor.select(channels)
    profiles, layers = atmosphere.temperature.shape
    zenith = np.broadcast_to(zenith_angle, profiles).astype(float)
    # Unusable profiles run along with the rest, and are blanked afterwards.
    with np.errstate(all="ignore"):
        scan = sensor.scan_angle(zenith) if scan_angle is None else np.broadcast_to(scan_angle, profiles).astype(float)
        emissivity, emissivity_slope = channel_emissivity(selected, surface, zenith, scan)
        batch = _Batch(selected, atmosphere, surface, zenith, emissivity, jacobians)
    over_rows(batch.solve, profiles, 10 * profiles * layers * len(batch.gases.channel))

    out = batch.out
    out.brightness_temperature[batch.unusable] = out.emissivity[batch.unusable] = np.nan
    if jacobians:
        out.by_surface_temperature[:] += out.by_emissivity * emissivity_slope
        for values in (*out.jacobians.values(), out.by_surface_temperature, out.by_emissivity, out.transmittance):
            values[batch.unusable] = np.nan
        out.transmittance_above[batch.unusable] = np.nan
    return out


def weight_above(sensor: Sensor, channels: Sequence[int], pressure: float) -> np.ndarray:
    """(channel,) the share of each weighting function that lies above `pressure` (Pa), at nadir in standard air."""
    empty_layer = Atmosphere(np.full((1, 2), pressure), np.full((1, 1), 250.0), np.zeros((1, 1)))
    seen = radiances(sensor, channels, empty_layer, Surface(250.0, emissivity=1.0), 0.0, jacobians=True)
    return 1 - seen.transmittance[0, :, 0]


class _Batch:
    """The columns up to space, the tables for their channels, and room for the results."""

    def __init__(
        self,
        channels: tuple[Channel, ...],
        atmosphere: Atmosphere,
        surface: Surface,
        zenith: np.ndarray,
        emissivity: np.ndarray,
        jacobians: bool,
    ) -> None:
        profiles, self.layers = atmosphere.temperature.shape
        self.gases = gas_table(channels)
        self.frequency = np.array([channel.centre for channel in channels])
        self.curvature = planck.curvature(self.frequency)[self.gases.channel]
        self.cosmic = planck.cosmic_radiance(self.frequency)[self.gases.channel]
        self.first_nodes = np.searchsorted(self.gases.channel, np.arange(len(channels)))
        self.secant = 1 / np.cos(np.radians(zenith))
        self.skin = np.broadcast_to(surface.temperature, profiles).astype(float)[:, None]
        self.surface_planck = planck.radiance(self.skin, self.frequency)

        self.species = tuple(atmosphere.hydrometeors)
        self.amounts = np.empty((profiles, self.layers, len(self.species)))
        for position, values in enumerate(atmosphere.hydrometeors.values()):
            self.amounts[..., position] = np.maximum(values, 0)
        if self.species:
            self.particles = hydrometeor_table(self.species, tuple(self.frequency))

        levels = atmosphere.level_pressure
        given = (levels, atmosphere.temperature, np.maximum(atmosphere.mixing_ratio, 0))
        total = sum(a.sum(axis=1, dtype=float) for a in (*given, self.amounts.sum(axis=2), emissivity, self.skin))
        falling = (np.diff(levels, axis=1) <= 0).all(axis=1) & (levels[:, -1] >= 0)
        warm = (atmosphere.temperature > 0).all(axis=1) & (self.skin[:, 0] > 0)
        self.unusable = ~(np.isfinite(total) & falling & warm & (np.abs(zenith) < 90))
        above = air_above(np.where(self.unusable, 0.0, levels[:, -1].astype(float)))
        self.levels, self.temperature, self.mixing_ratio = (
            np.ascontiguousarray(np.hstack(pair, dtype=float)) for pair in zip(given, above, strict=True)
        )

        self.wants_jacobians = jacobians
        shape = (profiles if jacobians else 0, len(channels), self.layers)
        precision = np.float32 if atmosphere.temperature.dtype == np.float32 else np.float64
        names = ("temperature", "mixing_ratio", *self.species) if jacobians else ()
        self.out = Radiances(
            brightness_temperature=np.empty(emissivity.shape),
            emissivity=emissivity,
            jacobians={name: np.zeros(shape, precision) for name in names},
            by_surface_temperature=np.empty(shape[:2]),
            by_emissivity=np.empty(shape[:2]),
            transmittance=np.empty(shape, precision),
            transmittance_above=np.empty(shape[:2]),
        )

    def solve(self, start: int, stop: int) -> None:
        block = max(1, _BLOCK_VALUES // (self.temperature.shape[1] * len(self.gases.channel)))
        with np.errstate(all="ignore"):
            for first in range(start, stop, block):
                self._solve_block(slice(first, min(first + block, stop)))

    def _solve_block(self, rows: slice) -> None:
        levels, temperature = self.levels[rows], self.temperature[rows]
        depth, by_temperature, by_mixing_ratio = self.gases.optical_depths(levels, temperature, self.mixing_ratio[rows])
        surface = self._at_nodes(self.surface_planck[rows]), self._at_nodes(self.out.emissivity[rows])
        scene = Scene(self.secant[rows], np.empty(depth.shape), *surface, self.cosmic)
        kernels.layer_planck(temperature, self.curvature, scene.planck)
        if self.species:
            depths, slopes = hydrometeor_depths(self.particles, levels, temperature, self.amounts[rows])
            absorption, scattering, forward = self._at_nodes(np.moveaxis(depths, 2, 0))
            absorption += depth
            diffuse = DiffuseField(scene, absorption, scattering, forward)
            ray = Ray(scene, absorption + scattering, diffuse.scattered())
        else:
            ray = Ray(scene, depth)
        brightness = planck.brightness_temperature(self._band_mean(ray.radiance), self.frequency)
        self.out.brightness_temperature[rows] = brightness
        if not self.wants_jacobians:
            return

        direct, reflected = ray.escape()
        gradient = ray.gradient(direct, reflected)
        if self.species:
            by_scattering = diffuse.add_gradient(gradient, direct, reflected)
        scale = 1 / planck.radiance_slope(brightness, self.frequency)
        kernels.chain_gases(
            temperature, self.curvature, gradient.depth, gradient.planck, by_temperature, by_mixing_ratio
        )
        self._band_means(by_temperature, scale, self.out.jacobians["temperature"][rows])
        self._band_means(by_mixing_ratio, scale, self.out.jacobians["mixing_ratio"][rows])
        self._band_means(direct, np.ones(scale.shape), self.out.transmittance[rows])
        self.out.transmittance_above[rows] = self._band_mean(direct[:, self.layers])
        self._store_surface(rows, gradient, scale)
        if self.species:
            self._store_hydrometeors(rows, (gradient.depth, *by_scattering), slopes, scale)

    def _store_surface(self, rows: slice, gradient: Gradient, scale: np.ndarray) -> None:
        slope = planck.radiance_slope(self.skin[rows], self.frequency)
        self.out.by_surface_temperature[rows] = scale * slope * self._band_mean(gradient.surface_planck)
        self.out.by_emissivity[rows] = scale * self._band_mean(gradient.emissivity)

    def _store_hydrometeors(
        self, rows: slice, by_depths: Sequence[np.ndarray], slopes: np.ndarray, scale: np.ndarray
    ) -> None:
        means = np.empty((3, *scale.shape, self.layers))
        for values, mean in zip(by_depths, means, strict=True):
            self._band_means(values, scale, mean)
        for variable, name in enumerate((*self.species, "temperature")):
            kernels.chain_hydrometeors(means, slopes, variable, self.out.jacobians[name][rows])

    def _at_nodes(self, values: np.ndarray) -> np.ndarray:
        return values.take(self.gases.channel, axis=-1)

    def _band_mean(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * self.gases.weight, self.first_nodes, axis=1)

    def _band_means(self, values: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
        kernels.band_means(values, self.gases.channel, self.gases.weight, scale, out)
