"""Bending angles of radio occultations through a spherically symmetric atmosphere with exponential layers."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jedipy.fields.findings import Finding
from jedipy.observations.heights import geometric_height
from jedipy.observations.operators.gnss import air
from jedipy.observations.operators.gnss.abel_kernels import exponential_layers
from jedipy.observations.operators.gnss.air import N_UNIT, Air, Columns, Formula
from jedipy.observations.operators.gnss.base import HOFX, GnssOperator
from jedipy.observations.space import LATITUDE, ObsSpace

BENDING_ANGLE = "bendingAngle"
IMPACT_PARAMETER = "MetaData/impactParameterRO"
CURVATURE_RADIUS = "MetaData/earthRadiusCurvature"
UNDULATION = "MetaData/geoidUndulation"
SATELLITE = "MetaData/satelliteIdentifier"
#: WMO's numbers of COSMIC-2 and of the commercial satellites.
NEWER_SATELLITES = (*range(750, 756), *range(265, 270))
#: Diagnostics: the model's Tv at the tangent point, and the number of the level below that, from 1 at the ground.
VIRTUAL_TEMPERATURE = "virtual_temperature"
LAYER = "modelLayerIndex"

#: Metres. A layer across which x = n r grows by less is super-refractive, or so nearly that α means nothing.
LEAST_RISE = 10.0
# Metres. Any radius of the Earth's curvature, and any ray through the atmosphere, lies between these.
_POSSIBLE_RADII = (6.0e6, 7.0e6)


class Profile(NamedTuple):
    """(location, level) what a ray meets."""

    refractivity: np.ndarray
    radius: np.ndarray  # from the centre of curvature
    x: np.ndarray  # the refractive radius n r

    @classmethod
    def of(cls, refractivity: np.ndarray, radius: np.ndarray) -> Profile:
        return cls(refractivity, radius, (1 + N_UNIT * refractivity) * radius)


class Bending(NamedTuple):
    """α (location,), and its partial derivatives (location, level) by N and by x, if they were asked for."""

    angle: np.ndarray
    by_refractivity: np.ndarray
    by_x: np.ndarray

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Bending:
        return cls(np.full(shape[0], np.nan), np.zeros(shape), np.zeros(shape))

    def by_refractivity_at_fixed_radius(self, profile: Profile) -> np.ndarray:
        total = self.by_refractivity + self.by_x * N_UNIT * np.nan_to_num(profile.radius)  # a level left out has none
        return np.where(np.isnan(self.angle)[:, None], np.nan, total)


@dataclass(frozen=True)
class BendingOperator(GnssOperator):
    """Each ray has the model's column at its own tangent point."""

    variable = BENDING_ANGLE
    metadata = (LATITUDE, IMPACT_PARAMETER, CURVATURE_RADIUS, UNDULATION)

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        comm = space.geometry.comm
        least, most = _POSSIBLE_RADII
        for key in (IMPACT_PARAMETER, CURVATURE_RADIUS):
            radii = space.optional(key)
            if comm.any((radii > 0).any()) and not comm.any(((least < radii) & (radii < most)).any()):
                largest = comm.max(float(radii[radii > 0].max(initial=0)))
                yield Finding(
                    f"{key} reaches {largest:g}, but must be metres from the centre of the Earth's curvature. "
                    "If it is in km, declare that in its attribute `units`.",
                    True,
                )


def impact_height(space: ObsSpace) -> np.ndarray:
    """(location,) metres above the ellipsoid."""
    return space.optional(IMPACT_PARAMETER) - space.optional(CURVATURE_RADIUS)


def at_tangent_point(x: np.ndarray, impact: np.ndarray, virtual_temperature: np.ndarray) -> dict[str, np.ndarray]:
    """The diagnostics (location,) in the lowest layer that reaches the impact parameter. NaN outside the column."""
    rays = np.arange(len(x))
    above = (impact[:, None] <= x).argmax(axis=1)
    below = above - 1
    fraction = (impact - x[rays, below]) / (x[rays, above] - x[rays, below])
    virtual = (1 - fraction) * virtual_temperature[rays, below] + fraction * virtual_temperature[rays, above]
    return {VIRTUAL_TEMPERATURE: np.where(above > 0, virtual, np.nan), LAYER: np.where(above > 0, above, np.nan)}


def above_super_refraction(x: np.ndarray) -> np.ndarray:
    """(location, level) true from the top of the highest super-refractive layer upwards."""
    is_sound = np.pad(np.diff(x, axis=1) >= LEAST_RISE, ((0, 0), (0, 1)), constant_values=True)
    return np.logical_and.accumulate(is_sound[:, ::-1], axis=1)[:, ::-1]


def _not_hidden(x: np.ndarray) -> np.ndarray:
    """(location, level) true where no higher level has a smaller x."""
    return x <= np.fmin.accumulate(x[:, ::-1], axis=1)[:, ::-1]


@dataclass(frozen=True)
class ExponentialBending(BendingOperator):
    """N falls exponentially in x from each level to the next, and on above the top, so each layer has a closed form."""

    @property
    @abstractmethod
    def _formula(self) -> Formula: ...

    @abstractmethod
    def _levels(self, columns: Columns) -> air.ModelLevels | air.MetOfficeLevels: ...

    @abstractmethod
    def _radius(self, columns: Columns, height: np.ndarray) -> np.ndarray:
        """(location, level) from the centre of curvature, of geopotential heights."""

    def _usable(self, x: np.ndarray) -> np.ndarray:
        return above_super_refraction(x)

    def _values(self, columns: Columns) -> dict[str, np.ndarray]:
        on_levels = self._levels(columns).air
        profile, bending = self._bend(columns, on_levels, with_derivatives=False)
        virtual = self._formula.virtual_temperature(on_levels)
        return {HOFX: bending.angle} | at_tangent_point(profile.x, columns[IMPACT_PARAMETER], virtual)

    def _derivatives(self, columns: Columns) -> dict[str, np.ndarray]:
        levels = self._levels(columns)
        profile, bending = self._bend(columns, levels.air, with_derivatives=True)
        return levels.adjoint(self._formula.adjoint(levels.air, bending.by_refractivity_at_fixed_radius(profile)))

    def _bend(self, columns: Columns, on_levels: Air, with_derivatives: bool) -> tuple[Profile, Bending]:
        profile = Profile.of(self._formula.refractivity(on_levels), self._radius(columns, on_levels.height))
        bending = Bending.blank(profile.x.shape)
        impact = columns[IMPACT_PARAMETER]
        exponential_layers(profile.x, profile.refractivity, self._usable(profile.x), impact, with_derivatives, *bending)
        return profile, bending


@dataclass(frozen=True)
class GnssroBndAbel(ExponentialBending):
    """From the model's own T, q and p on its levels. It stands in for ROPP's one-dimensional operator.

    `compressible` chooses the coefficients of the refractivity, as for `GnssroRefNCEP`.
    """

    compressible: bool = False

    @property
    def _fields(self) -> Sequence[str]:
        return air.ModelLevels.fields

    @property
    def _formula(self) -> Formula:
        return air.NCEP[bool(self.compressible)]

    def _levels(self, columns: Columns) -> air.ModelLevels:
        return air.ModelLevels(columns)

    def _radius(self, columns: Columns, height: np.ndarray) -> np.ndarray:
        geoid = columns[CURVATURE_RADIUS] + columns[UNDULATION]
        return geoid[:, None] + geometric_height(height, np.radians(columns[LATITUDE])[:, None])


@dataclass(frozen=True)
class GnssroBendMetOffice(ExponentialBending):
    """The Met Office's, from q and the pressures of the interfaces.

    Without `rejects_super_refraction` a ray below a super-refractive layer has a value too, from the levels that no
    higher one hides.
    """

    column: air.MetOfficeColumn = field(default_factory=air.MetOfficeColumn)
    rejects_super_refraction: bool = True

    @property
    def _fields(self) -> Sequence[str]:
        return air.MetOfficeLevels.fields

    @property
    def _formula(self) -> Formula:
        return air.MET_OFFICE

    def _levels(self, columns: Columns) -> air.MetOfficeLevels:
        return air.MetOfficeLevels(columns, self.column)

    def _radius(self, columns: Columns, height: np.ndarray) -> np.ndarray:
        """As in JEDI, the undulation counts as a geopotential height, and levels below the sea are left out."""
        above_ellipsoid = np.where(height > 0, height + columns[UNDULATION][:, None], np.nan)
        latitude = np.radians(columns[LATITUDE])[:, None]
        return columns[CURVATURE_RADIUS][:, None] + geometric_height(above_ellipsoid, latitude)

    def _usable(self, x: np.ndarray) -> np.ndarray:
        return above_super_refraction(x) if self.rejects_super_refraction else _not_hidden(x)
