"""What passes between the stages, and what `model` asks of each.

A model of gases, clouds or the surface is made once, for the channels of one `Sensor`. It is then applied to blocks
of at most a few hundred profiles, from several threads at once. Every profile of a block is finite and possible, and
all have the same layers. No stage changes its arguments.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jedipy.radiation.columns import Atmosphere, Clouds, Surface, View

# Gases


@dataclass(frozen=True, eq=False)
class AirGradient:
    """Derivatives (profile, layer, channel) by the fields of an `Atmosphere`."""

    temperature: np.ndarray
    mixing_ratio: np.ndarray
    trace_gases: dict[str, np.ndarray]  # only those that absorb in this sensor's band


class Absorption(Protocol):
    depth: np.ndarray  # (profile, layer, channel): vertical optical depths

    def backward(self, by_depth: np.ndarray, *, past_limits: bool = False) -> AirGradient:
        """With `past_limits`, a gas that is held to a limit keeps the derivative that it has there."""


class GasModel(Protocol):
    def absorption(self, air: Atmosphere, view: View, altitude: np.ndarray, *, jacobians: bool) -> Absorption: ...


# The surface


@dataclass(frozen=True, eq=False)
class GroundGradient:
    """Derivatives (profile, channel) that arise through the emissivity and the reflectivities."""

    skin_temperature: np.ndarray  # of all four types together; the change of the Planck radiance is not in it
    wind_speed: np.ndarray
    transmittance: np.ndarray
    #: By an emissivity that is given, through the sun's reflection alone. A modelled surface reflects it by other laws.
    emissivity: np.ndarray | float = 0.0


class SurfaceOptics(Protocol):
    """Arrays (profile, angle, channel). Reflection is specular."""

    emissivity: np.ndarray
    reflectivity: np.ndarray
    #: Times μ₀ F exp(-τ/μ₀) / π, the radiance that the sun's beam adds.
    solar_reflectivity: np.ndarray

    def backward(
        self, by_emissivity: np.ndarray, by_reflectivity: np.ndarray, by_solar_reflectivity: np.ndarray
    ) -> GroundGradient: ...


class Ground(Protocol):
    """The surface under a block of profiles. The clear and the cloudy part of a footprint share it."""

    def optics(self, transmittance: np.ndarray, streams: np.ndarray | None = None) -> SurfaceOptics:
        """Under a column with this vertical `transmittance` (profile, channel).

        Without `streams` there is one angle, the sensor's. A scattering solver gives the cosines of its streams,
        (profile, stream, channel), and the sensor's angle then follows them as the last. A cosine of 0 marks a stream
        that is not in use, where any finite result will do.
        """


class SurfaceModel(Protocol):
    def ground(self, surface: Surface, view: View, *, jacobians: bool) -> Ground: ...


# The transfer


@dataclass(frozen=True, eq=False)
class Scene:
    """The clear column up to space, and all that shines on it. Layers are isothermal."""

    air: Atmosphere
    view: View
    ground: Ground
    gas_depth: np.ndarray  # (profile, layer, channel), vertical
    planck: np.ndarray  # (profile, layer, channel)
    surface_planck: np.ndarray  # (profile, channel)
    cosmic_radiance: np.ndarray  # (channel,)
    solar_irradiance: np.ndarray  # (channel,), at the sun's distance; 0 in a channel that ignores the sun


@dataclass(frozen=True, eq=False)
class SceneGradient:
    """The derivatives of the radiance that leaves the top."""

    depth: np.ndarray  # (profile, layer, channel), by gas optical depth, also through the surface's `transmittance`
    planck: np.ndarray  # (profile, layer, channel)
    surface_planck: np.ndarray  # (profile, channel), like the rest
    skin_temperature: np.ndarray  # from `GroundGradient`
    wind_speed: np.ndarray
    emissivity: np.ndarray  # by a rise of the emissivity at all angles, with an equal fall of the reflectivity
    emission: np.ndarray  # by a rise of the emissivity towards the sensor alone, at a fixed reflectivity


@dataclass(frozen=True, eq=False)
class CloudGradient:
    """The derivatives of cover · cloudy radiance + (1 - cover) · clear radiance, with the clear radiance fixed."""

    scene: SceneGradient
    temperature: np.ndarray  # (profile, model layer, channel): only through the particles' optical properties
    water_content: np.ndarray  # (profile, species, model layer, channel), at fixed radii and layer fractions
    effective_radius: np.ndarray  # (profile, species, model layer, channel)
    fraction: np.ndarray  # (profile, model layer, channel)


class CloudyColumn(Protocol):
    """The cloudy part of each footprint."""

    cover: np.ndarray  # (profile,): its share
    has_water: np.ndarray  # (profile,): if not, the share is only there to carry Jacobians
    radiance: np.ndarray  # (profile, channel), leaving its top
    depth: np.ndarray  # (profile, layer, channel), vertical, of gases and particles, after delta scaling

    def backward(self, clear_radiance: np.ndarray) -> CloudGradient: ...


class CloudModel(Protocol):
    def column(self, clouds: Clouds, scene: Scene, *, jacobians: bool) -> CloudyColumn:
        """Any profile may turn out to have no cloud. Its cover may then be 0, or its cloudy part clear."""
