"""Radial velocity: the wind along a radar's beam, positive away from the radar.

As in JEDI, the fall speed of the targets is left out.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.operators.in_situ import Coordinate
from jedipy.observations.operators.radar import beam
from jedipy.observations.operators.radar.base import RadarOperator, at_gates, jacobian_at_gates, levels_of_gates
from jedipy.observations.space import ObsSpace

log = logging.getLogger(__name__)

_COMPONENTS = (*v.WINDS, v.UPWARD_WIND)
#: How far from 1 the length of a beam's direction may be, for files that round its components.
_ROUNDING = 0.05


@dataclass(frozen=True)
class RadarDopplerWind(RadarOperator):
    """u sin(azimuth) cos(tilt) + v cos(azimuth) cos(tilt) + w sin(tilt), with the azimuth clockwise from north.

    The upward wind is averaged to the levels, and interpolated in `upward_coordinate` if that is given.
    """

    upward_coordinate: Coordinate | None = None
    variable = beam.RADIAL_VELOCITY
    #: The columns that may hold the beam's eastward, northward and upward components, the best first.
    _namings: ClassVar[tuple[tuple[str, ...], ...]] = (beam.DIRECTION, beam.GSI_DIRECTION)

    def check(self, space: ObsSpace) -> None:
        super().check(space)
        keys = self._direction_keys(space)
        if keys is None:
            raise InputError(
                f"{space.source} does not say which way its beams point. {type(self).__name__} needs "
                f"{', '.join(self._namings[0])}, or else {', '.join(beam.SCAN)}."
            )
        for key in keys:
            space.require(key)

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        return (v.UPWARD_WIND,)

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        yield from super()._coordinate_findings(space)
        length = np.linalg.norm(self._direction(space), axis=0)
        counts = np.array([np.count_nonzero(np.abs(length - 1) > _ROUNDING), np.count_nonzero(np.isfinite(length))])
        odd, known = space.geometry.comm.sum(counts)
        if odd:
            keys = ", ".join(self._direction_keys(space) or ())
            text = f"{keys} are no unit vector at {odd} of {known} gates. Do they hold angles, or a fill value?"
            yield Finding(text, bool(odd > known / 2))

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        terms = zip(_COMPONENTS, self._direction(space), self._levels(model, space), strict=True)
        return np.sum([share * at_gates(model, space, field, where) for field, share, where in terms], axis=0)[:, None]

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        terms = zip(_COMPONENTS, self._direction(space), self._levels(model, space), strict=True)
        return SparseJacobian.join(
            [
                jacobian_at_gates(model, space, where, {field: share}, rows, layout)
                for field, share, where in terms
                if field in layout.variables
            ]
        )

    def _levels(self, model: GeoVaLs, space: ObsSpace) -> tuple[LevelWeights, ...]:
        """For each component of the wind."""
        horizontal = levels_of_gates(model, space, self.coordinate)
        if self.upward_coordinate is None or self.upward_coordinate == self.coordinate:
            return horizontal, horizontal, horizontal
        return horizontal, horizontal, levels_of_gates(model, space, self.upward_coordinate)

    def _direction_keys(self, space: ObsSpace) -> tuple[str, ...] | None:
        """The columns from which the beam's direction is taken."""
        first, *others = self._namings
        return next((keys for keys in (first, beam.SCAN, *others) if beam.has_all(space, keys)), None)

    def _direction(self, space: ObsSpace) -> list[np.ndarray]:
        """The beam's eastward, northward and upward components at each gate."""
        keys = self._direction_keys(space) or self._namings[0]
        columns = [space.optional(key) for key in keys]
        if keys != beam.SCAN:
            return columns
        geometry = beam.beam_geometry(*columns)
        return [geometry[key] for key in beam.DIRECTION]


@dataclass(frozen=True)
class RadarRadialVelocity(RadarDopplerWind):
    """The same for files from GSI, whose sines and cosines are of an azimuth counted anticlockwise from east."""

    _namings = (beam.GSI_DIRECTION, (beam.DIRECTION[1], beam.DIRECTION[0], beam.DIRECTION[2]))

    def _warn(self, space: ObsSpace) -> None:
        if self._direction_keys(space) == self._namings[1] and space.geometry.comm.is_root:
            log.warning(
                f"'{space.name}': as in JEDI, RadarRadialVelocity takes {beam.DIRECTION[1]} for the beam's eastward "
                "component. If the file counts its azimuths from north, use RadarDopplerWind."
            )
