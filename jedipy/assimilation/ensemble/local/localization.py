"""How much an observer's values count at a point: the factor ρ on R⁻¹."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from jedipy.covariance.nicas.vertical import gaspari_cohn
from jedipy.geometry.sphere import EARTH_RADIUS, arc_of_chord, chord_of_arc
from jedipy.observations.space import ObsSpace

Shape = Literal["Gaspari-Cohn", "SOAR", "box"]

#: A chord of the unit sphere that reaches every point.
EVERYWHERE = 2.001
# JEDI turns a length into the chord within which it searches on a sphere of this radius, in metres.
_RADIUS_OF_THE_SEARCH = 6.371e6
# Stands for a coordinate of zero, which has no logarithm.
_NEARLY_ZERO = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Falloff:
    """A weight that is 1 at no distance, and 0 from `length` on."""

    shape: Shape
    length: float
    #: c of the second-order autoregressive function (1 + c r) exp(-c r), per unit of distance.
    decay: float = 0.0

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        """A distance that is NaN gets no weight."""
        weights = np.zeros(distance.shape)
        inside = distance < self.length
        if self.shape == "Gaspari-Cohn":
            weights[inside] = gaspari_cohn(distance[inside] / self.length)
        elif self.shape == "SOAR":
            scaled = self.decay * distance[inside]
            weights[inside] = (1 + scaled) * np.exp(-scaled)
        else:
            weights[inside] = 1
        return weights


@dataclass(frozen=True)
class HorizontalLocalization:
    """A `falloff` in metres along the great circle or, as in JEDI's tree search, along the chord."""

    falloff: Falloff
    along_chord: bool = False
    #: Only so many of the nearest locations count, whether their values are in use or not.
    most_locations: int | None = None

    @property
    def reach(self) -> float:
        """The chord of the unit sphere beyond which nothing counts."""
        radius = _RADIUS_OF_THE_SEARCH if self.along_chord else EARTH_RADIUS
        angle = self.falloff.length / radius
        return chord_of_arc(angle) * radius / EARTH_RADIUS if angle < np.pi else EVERYWHERE

    def weights(self, cells: np.ndarray, locations: np.ndarray) -> np.ndarray:
        """(cell, location), given both as unit vectors. Of equally distant locations, the first is the nearer."""
        chords = cdist(cells, locations)
        weights = self.falloff(EARTH_RADIUS * (chords if self.along_chord else arc_of_chord(chords)))
        weights[chords > self.reach] = 0
        if self.most_locations is not None:
            too_far = np.argsort(chords, axis=1, kind="stable")[:, self.most_locations :]
            np.put_along_axis(weights, too_far, 0, axis=1)
        return weights


@dataclass(frozen=True)
class VerticalLocalization:
    """A `falloff` in the difference between a point's height above sea level and an observation's."""

    falloff: Falloff
    #: The column that holds the observations' heights, such as "MetaData/height", or one height for all.
    coordinate: str | float
    #: Whether the difference is that of the logarithms.
    logarithmic: bool = False

    def heights(self, space: ObsSpace) -> np.ndarray:
        """(location,) in metres."""
        if not isinstance(self.coordinate, str):
            return np.full(len(space), self.coordinate)
        space.require(self.coordinate)
        return space.optional(self.coordinate)

    def weights(self, points: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """(..., value) from the heights of the points (...) and of the values (value,). A missing height gives 0."""
        return self.falloff(np.abs(self._position(points)[..., None] - self._position(observed)))

    def _position(self, heights: np.ndarray) -> np.ndarray:
        if not self.logarithmic:
            return heights
        with np.errstate(invalid="ignore"):
            return np.log(np.where(heights == 0, _NEARLY_ZERO, heights))


@dataclass(frozen=True)
class ObsLocalization:
    """The product of its parts. Without either, each value counts fully at every point."""

    horizontal: HorizontalLocalization | None = None
    vertical: VerticalLocalization | None = None

    @property
    def reach(self) -> float:
        return self.horizontal.reach if self.horizontal else EVERYWHERE

    @property
    def counts_locations(self) -> bool:
        return self.horizontal is not None and self.horizontal.most_locations is not None
