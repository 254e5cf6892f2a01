"""A footprint's emissivity and reflectivities: the means by area of those of its sea, land, snow and ice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jedipy.errors import InputError
from jedipy.radiation.columns import Surface, View
from jedipy.radiation.stages import GroundGradient
from jedipy.radiation.surface.dual import Quantity, slope_of, value_of

#: What `Optics.sums` holds, in this order.
(
    EMISSIVITY,
    EMISSIVITY_BY_TEMPERATURE,
    EMISSIVITY_BY_WIND,
    REFLECTIVITY,
    REFLECTIVITY_BY_TEMPERATURE,
    REFLECTIVITY_BY_WIND,
    REFLECTIVITY_BY_TRANSMITTANCE,
    SOLAR_REFLECTIVITY,
    SOLAR_REFLECTIVITY_BY_WIND,
) = range(9)


@dataclass(frozen=True, eq=False)
class Sight:
    """A block of footprints, and the directions from which they are seen."""

    surface: Surface
    view: View
    cosines: np.ndarray  # (profile, angle, channel), of zenith angles; the sensor's is the last, and 0 is not in use
    transmittance: np.ndarray  # (profile, channel), vertical
    jacobians: bool

    def covered_by(self, kind: int) -> np.ndarray:
        """The profiles with some of this type of surface."""
        return np.flatnonzero(self.surface.fractions[:, kind] > 0)

    def cosines_of(self, rows: np.ndarray) -> np.ndarray:
        """For models that take all angles at once: the sensor's stands in for any that is not in use.

        If that is the only angle, it is given once for all channels.
        """
        cosines = self.cosines[rows]
        if not cosines[:, :-1].any():
            return cosines[:, -1:, :1]
        return np.where(cosines > 0, cosines, cosines[:, -1:])


class Optics:
    """`stages.SurfaceOptics`, to which each type of surface adds its share."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.sums = np.zeros((SOLAR_REFLECTIVITY_BY_WIND + 1, *shape))
        self.emissivity = self.sums[EMISSIVITY]
        self.reflectivity = self.sums[REFLECTIVITY]
        self.solar_reflectivity = self.sums[SOLAR_REFLECTIVITY]

    def add_specular(
        self, rows: np.ndarray, share: np.ndarray, emitted: Quantity, by_wind: np.ndarray | None = None
    ) -> None:
        """A surface that reflects what it does not absorb.

        `emitted` is its emissivity times its `share`, and any slope that it carries is by the skin temperature.
        """
        self.emissivity[rows] += value_of(emitted)
        self.reflectivity[rows] += share - value_of(emitted)
        if np.ndim(by_temperature := slope_of(emitted)):
            self.sums[EMISSIVITY_BY_TEMPERATURE, rows] += by_temperature
            self.sums[REFLECTIVITY_BY_TEMPERATURE, rows] -= by_temperature
        if by_wind is not None:
            self.sums[EMISSIVITY_BY_WIND, rows] += by_wind
            self.sums[REFLECTIVITY_BY_WIND, rows] -= by_wind

    def backward(
        self, by_emissivity: np.ndarray, by_reflectivity: np.ndarray, by_solar_reflectivity: np.ndarray
    ) -> GroundGradient:
        def through(by_result: np.ndarray, slope: int) -> np.ndarray:
            return np.einsum("pac,pac->pc", by_result, self.sums[slope])

        return GroundGradient(
            skin_temperature=through(by_emissivity, EMISSIVITY_BY_TEMPERATURE)
            + through(by_reflectivity, REFLECTIVITY_BY_TEMPERATURE),
            wind_speed=through(by_emissivity, EMISSIVITY_BY_WIND)
            + through(by_reflectivity, REFLECTIVITY_BY_WIND)
            + through(by_solar_reflectivity, SOLAR_REFLECTIVITY_BY_WIND),
            transmittance=through(by_reflectivity, REFLECTIVITY_BY_TRANSMITTANCE),
        )


class Cover(Protocol):
    """The model of one type of surface, for the channels of one sensor."""

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        """Add its share to the profiles `rows`, which all have some of it."""


@dataclass(frozen=True, eq=False)
class Footprints:
    """A `stages.SurfaceModel`."""

    covers: Sequence[Cover]  # in the order of `SURFACE_TYPES`
    description: str  # for the log: which models and files these are

    def ground(self, surface: Surface, view: View, *, jacobians: bool) -> MixedGround:
        return MixedGround(self.covers, surface, view, jacobians)


@dataclass(frozen=True, eq=False)
class MixedGround:
    covers: Sequence[Cover]
    surface: Surface
    view: View
    jacobians: bool

    def optics(self, transmittance: np.ndarray, streams: np.ndarray | None = None) -> Optics:
        profiles, channels = transmittance.shape
        cosines = np.empty((profiles, 1 if streams is None else streams.shape[1] + 1, channels))
        cosines[:, -1] = self.view.cosine[:, None]
        if streams is not None:
            cosines[:, :-1] = streams
        sight = Sight(self.surface, self.view, cosines, transmittance, self.jacobians)
        optics = Optics(cosines.shape)
        for kind, cover in enumerate(self.covers):
            if len(rows := sight.covered_by(kind)):
                cover.add(sight, rows, optics)
        return optics


def class_indices(classes: np.ndarray, count: int, name: str, table: str) -> np.ndarray:
    """From 0, for classes that count from 1."""
    wrong = ~((classes >= 1) & (classes <= count) & (classes == np.round(classes)))
    if wrong.any():
        raise InputError(f"a footprint has the {name} {classes[wrong][0]:g}, but {table} knows only 1 to {count}")
    return classes.astype(int) - 1
