"""The cloudy part of a footprint: cover, particles, delta scaling, surface and multiple scattering, and back again."""

from typing import Protocol

import numpy as np

from jedipy.radiation.clouds.cover import Cover
from jedipy.radiation.clouds.table import EXTINCTION, FIRST_TERM, PEAK, SCATTERING, ParticleGradient
from jedipy.radiation.scattering.problem import Problem, ProblemGradient, stream_cosines
from jedipy.radiation.scattering.solver import Solution
from jedipy.radiation.stages import CloudGradient, Scene, SceneGradient

# Under cloud that scatters, CRTM ignores a sun lower than this (MAX_SOURCE_ZENITH_ANGLE in CRTM_Parameters.f90).
_LOWEST_SUN = 85.0
# Transmittances stop here, because arithmetic on subnormal numbers is very slow.
_OPAQUE_DEPTH = 60.0


class Particles(Protocol):
    """The optics of the water in the cloudy share."""

    sums: np.ndarray  # (profile, model layer, 8, channel), as in `ParticleSums`
    streams: np.ndarray  # (profile, channel): how many Gauss streams a hemisphere needs, if they scatter
    least_scattering: float  # a layer with no more scattering depth than this, or no more albedo, only absorbs

    def backward(self, by_sums: np.ndarray) -> ParticleGradient:
        """Its `size` is the effective radius."""


class CloudyColumn:
    """As `stages.CloudyColumn` asks. Further attributes:

    albedo: (profile, model layer, channel), after delta scaling.
    emissivity: (profile, channel), towards the sensor.
    """

    def __init__(self, cover: Cover, particles: Particles, scene: Scene, *, jacobians: bool) -> None:
        self._cover, self._particles, self._scene = cover, particles, scene
        self.cover = cover.total
        self.has_water = cover.has_water
        self._scaled = scaled = _DeltaScaling(particles, scene.gas_depth)
        self.depth = scaled.depth
        streams = np.where((scaled.scattering > 0).any(axis=1), particles.streams, 0)

        self._transmittance = np.exp(-np.minimum(self.depth.sum(axis=1), _OPAQUE_DEPTH))
        self._optics = optics = scene.ground.optics(self._transmittance, stream_cosines(streams))
        self.emissivity = optics.emissivity[:, -1]
        sunlit = scene.view.solar_zenith[:, None] < np.where(streams > 0, _LOWEST_SUN, 90.0)
        problem = Problem(
            streams=streams,
            cosine=scene.view.cosine,
            solar_cosine=scene.view.solar_cosine,
            solar_irradiance=sunlit * scene.solar_irradiance,
            cosmic_radiance=scene.cosmic_radiance,
            depth=self.depth,
            planck=scene.planck,
            scattering=scaled.scattering,
            phase=scaled.phase,
            surface_emission=optics.emissivity * scene.surface_planck[:, None],
            reflectivity=optics.reflectivity,
            solar_reflectivity=optics.solar_reflectivity,
        )
        self._solution = Solution(problem, jacobians=jacobians)
        self.radiance = self._solution.radiance

    @property
    def albedo(self) -> np.ndarray:
        scattering = self._scaled.scattering
        return scattering / np.where(scattering > 0, self.depth[:, : scattering.shape[1]], 1.0)

    def backward(self, clear_radiance: np.ndarray) -> CloudGradient:
        by = self._solution.gradient
        by_emissivity = by.surface_emission * self._scene.surface_planck[:, None]
        ground = self._optics.backward(by_emissivity, by.reflectivity, by.solar_reflectivity)
        by_depth = by.depth - (ground.transmittance * self._transmittance)[:, None]
        particles = self._particles.backward(self._scaled.backward(by_depth, by))
        by_water, by_fraction = self._cover.backward(particles.water_content, self.radiance - clear_radiance)

        share = self.cover[:, None]
        scene = SceneGradient(
            depth=share[:, None] * by_depth,
            planck=share[:, None] * by.planck,
            surface_planck=share * (by.surface_emission * self._optics.emissivity).sum(axis=1),
            skin_temperature=share * ground.skin_temperature,
            wind_speed=share * ground.wind_speed,
            emissivity=share * ((by_emissivity - by.reflectivity).sum(axis=1) + ground.emissivity),
            emission=share * by_emissivity[:, -1],
        )
        return CloudGradient(
            scene,
            temperature=share[:, None] * particles.temperature,
            water_content=by_water,
            effective_radius=share[:, None, None] * particles.size,
            fraction=by_fraction,
        )


class _DeltaScaling:
    """What is scattered into the forward peak counts as not scattered at all (CRTM_AtmOptics.f90).

    The attributes `depth`, `scattering` and `phase` are those of a `Problem`.
    """

    def __init__(self, particles: Particles, gas_depth: np.ndarray) -> None:
        sums, least = particles.sums, particles.least_scattering
        whole, peak = sums[:, :, SCATTERING], sums[:, :, PEAK]
        self._low = np.s_[:, : sums.shape[1]]
        self.depth = gas_depth.copy()
        self.depth[self._low] += sums[:, :, EXTINCTION] - peak
        scatters = (whole > least) & (whole - peak > least * self.depth[self._low])
        self.scattering = (whole - peak) * scatters
        self._per_scattering = np.divide(1, whole, out=np.zeros(whole.shape), where=scatters)
        self.phase = sums[:, :, FIRST_TERM:PEAK] * self._per_scattering[:, :, None]

    def backward(self, by_depth: np.ndarray, by: ProblemGradient) -> np.ndarray:
        """The derivatives by the particles' sums."""
        profiles, layers, channels = self.scattering.shape
        by_sums = np.empty((profiles, layers, PEAK + 1, channels))
        by_terms = np.multiply(by.phase, self._per_scattering[:, :, None], out=by_sums[:, :, FIRST_TERM:PEAK])
        by_sums[:, :, EXTINCTION] = by_depth[self._low]
        by_sums[:, :, SCATTERING] = by.scattering - np.einsum("pltc,pltc->plc", by_terms, self.phase)
        by_sums[:, :, PEAK] = -by_depth[self._low] - by.scattering
        return by_sums
