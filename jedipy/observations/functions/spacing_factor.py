"""GSI's larger errors for levels of a profile that are closer than the model's: JEDI's ObsErrorFactorConventional."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.fields import variables as v
from jedipy.geometry.sphere import point_at
from jedipy.observations.constants import GRAVITY, R_DRY
from jedipy.observations.filters.data import FilterData, Quantity, Stage, Variable
from jedipy.observations.geovals import LevelWeights
from jedipy.observations.space import LATITUDE, LONGITUDE, ObsSpace, record_numbers

_EQUATORIAL_RADIUS = 6378136.62  # m
#: The share of the pressure that a layer of 500 m holds, at 273 K.
_DEEPEST_REACH = 500 * GRAVITY / (273 * R_DRY)
_SHALLOWEST_REACH = 0.02  # of the pressure
#: In Pa. A level between two copies of itself gets a huge factor, and no infinite one.
_LEAST_SPACING = 5000 * float(np.finfo(np.float32).tiny)


@dataclass(frozen=True)
class SpacingFactor(Quantity):
    """√(2 reach / (above + below)), for each of the variables whose `marks` are given.

    `above` and `below` are the differences in pressure from the next levels of the same record, but at most the
    reach, which is about half a model layer. So a dense profile weighs as much as one with a level for each reach.
    Only levels with a mark up to `worst_mark` count, and only as neighbours within `farthest` metres. Others get 1.
    """

    marks: Sequence[Variable]
    worst_mark: int
    pressure: Variable
    farthest: float | None = None

    @property
    def stage(self) -> Stage:
        return Stage.PRIOR

    def read(self, data: FilterData) -> np.ndarray:
        space = data.space
        factors = np.ones((len(space), len(self.marks)))
        pressure = self.pressure.numbers(data)[:, 0].astype(float)
        reach = _reach(data, pressure)
        records = record_numbers(space)
        for factor, marks in zip(factors.T, self.marks, strict=True):
            counts = (marks.numbers(data)[:, 0] <= self.worst_mark) & (pressure > 0) & ~data.dropped
            gaps = self._gaps(space.at(counts), records[counts], pressure[counts])
            spacing = np.minimum(gaps, reach[counts, None]).sum(axis=1)
            factor[counts] = np.sqrt(2 * reach[counts] / np.maximum(spacing, _LEAST_SPACING))
        return factors

    def _gaps(self, space: ObsSpace, records: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """(location, 2) in Pa to the next level below and above, or infinity.

        A balloon drifts over the cells of several ranks, so each record's levels are first brought to one of them.
        """
        comm = space.geometry.comm
        points = point_at(np.radians(space.optional(LATITUDE)), np.radians(space.optional(LONGITUDE)))
        levels = np.column_stack([points, space.rows, -pressure, records])
        hosts = records % comm.size
        parcels = comm.alltoall([levels[hosts == rank] for rank in range(comm.size)])
        found = self._gaps_in_whole_records(np.concatenate(parcels))
        answers = comm.alltoall(np.split(found, np.cumsum([len(parcel) for parcel in parcels])[:-1]))
        gaps = np.empty((len(space), 2))
        gaps[np.argsort(hosts, kind="stable")] = np.concatenate(answers)
        return gaps

    def _gaps_in_whole_records(self, levels: np.ndarray) -> np.ndarray:
        """The columns of `levels` are x, y, z, the row in the file, minus the pressure, and the record's number."""
        points, upwards, records = levels[:, :3], levels[:, 4], levels[:, 5]
        order = np.lexsort(levels[:, 3:].T)
        lower, upper = order[:-1], order[1:]
        are_neighbours = records[lower] == records[upper]
        if self.farthest is not None:
            chord = np.linalg.norm(points[upper] - points[lower], axis=1)
            are_neighbours &= 2 * _EQUATORIAL_RADIUS * np.arcsin(np.minimum(chord / 2, 1)) <= self.farthest
        between = np.where(are_neighbours, upwards[upper] - upwards[lower], np.inf)
        gaps = np.full((len(levels), 2), np.inf)
        gaps[upper, 0] = between
        gaps[lower, 1] = between
        return gaps


def _reach(data: FilterData, pressure: np.ndarray) -> np.ndarray:
    """(location,) in Pa: half the layer under the model's level below the observation, within its two limits."""
    locations = data.space.locations
    level = np.maximum(data.model.bracket(locations, v.PRESSURE, pressure, "linear").levels[:, :1], 1)
    whole = LevelWeights.lowest(locations).weights
    on_level = data.model.at(locations, v.PRESSURE, LevelWeights(level, whole))
    beneath = data.model.at(locations, v.PRESSURE, LevelWeights(level - 1, whole))
    return np.minimum(np.maximum((beneath - on_level) / 2, _SHALLOWEST_REACH * on_level), _DEEPEST_REACH * pressure)
