"""A surface whose emissivity is given. It is the same at all angles, and what is not absorbed is reflected."""

from dataclasses import dataclass

import numpy as np

from jedipy.radiation.stages import GroundGradient


@dataclass(eq=False)
class PrescribedOptics:
    emissivity: np.ndarray
    reflectivity: np.ndarray
    solar_reflectivity: np.ndarray
    solar_share: np.ndarray | float  # the ratio of the two reflectivities

    def backward(
        self, by_emissivity: np.ndarray, by_reflectivity: np.ndarray, by_solar_reflectivity: np.ndarray
    ) -> GroundGradient:
        nothing = np.zeros(self.emissivity[:, 0].shape)
        return GroundGradient(nothing, nothing, nothing, -(self.solar_share * by_solar_reflectivity).sum(axis=1))


@dataclass(frozen=True, eq=False)
class PrescribedGround:
    emissivity: np.ndarray  # (profile, channel)

    def optics(self, transmittance: np.ndarray, streams: np.ndarray | None = None) -> PrescribedOptics:
        angles = 1 if streams is None else streams.shape[1] + 1
        emissivity = np.repeat(self.emissivity[:, None], angles, axis=1)
        solar_share: np.ndarray | float = 1.0
        if streams is not None:
            # Under a column that scatters, CRTM divides by π once more (Common_RTSolution.f90).
            solar_share = np.where(streams.any(axis=1, keepdims=True), 1 / np.pi, 1.0)
        return PrescribedOptics(emissivity, 1 - emissivity, solar_share * (1 - emissivity), solar_share)
