"""The Met Office's errors of bending angles, which are tabulated shares of the observed angle."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.observations.functions.occultation_errors import ErrorModel
from jedipy.observations.operators.gnss.bending import (
    BENDING_ANGLE,
    CURVATURE_RADIUS,
    IMPACT_PARAMETER,
    SATELLITE,
    impact_height,
)
from jedipy.observations.space import LATITUDE, ObsSpace, record_numbers

log = logging.getLogger(__name__)

_CENTRE = "MetaData/dataProviderOrigin"


@dataclass(frozen=True, eq=False)
class ErrorTable:
    satellite: int
    centre: int  # that processed the data
    valid_at: float  # a latitude, or a mean temperature of the troposphere
    heights: np.ndarray  # impact heights in metres, rising
    shares: np.ndarray
    floor: float  # radians


class TabulatedBending(ErrorModel):
    """Of the tables for its satellite and centre, a ray takes that of the nearest latitude.

    With `temperature`, the name of a column, it blends the two tables around that value instead. `by_record` gives a
    whole profile the latitude of its lowest ray. As in JEDI, a ray for which there is no table takes the first.
    """

    def __init__(
        self, tables: Sequence[ErrorTable], temperature: str | None, extrapolates: bool, by_record: bool
    ) -> None:
        self.tables = tables
        self.temperature = temperature
        self.extrapolates = extrapolates
        self.by_record = by_record
        self.inputs = (IMPACT_PARAMETER, CURVATURE_RADIUS, SATELLITE, _CENTRE, temperature or LATITUDE)

    def errors(self, space: ObsSpace) -> np.ndarray:
        height = impact_height(space)
        observed = space.optional(f"ObsValue/{BENDING_ANGLE}")
        satellite = space.optional(SATELLITE)
        centre = space.optional(_CENTRE)
        position = space.optional(self.temperature) if self.temperature else self._latitude(space)

        errors = self._blend(self.tables[0], self.tables[0], 0.0, height, observed)
        has_table = np.zeros(len(space), bool)
        for source in {(table.satellite, table.centre) for table in self.tables}:
            own = [table for table in self.tables if (table.satellite, table.centre) == source]
            own.sort(key=lambda table: table.valid_at)
            rays = np.flatnonzero((satellite == source[0]) & (centre == source[1]) & np.isfinite(position))
            has_table[rays] = True
            place = np.interp(position[rays], [table.valid_at for table in own], range(len(own)))
            if not self.temperature:
                place = np.ceil(place - 0.5)
            for index, (lower, upper) in enumerate(zip(own, [*own[1:], own[-1]], strict=True)):
                is_here = np.floor(place) == index
                here = rays[is_here]
                errors[here] = self._blend(lower, upper, place[is_here] - index, height[here], observed[here])

        comm = space.geometry.comm
        if (count := comm.sum(int(np.count_nonzero(~has_table)))) and comm.is_root:
            log.warning(f"'{space.name}': ROobserror has no table for {count} rays, and gives them the file's first.")
        return errors

    def _blend(
        self, lower: ErrorTable, upper: ErrorTable, weight: np.ndarray | float, height: np.ndarray, observed: np.ndarray
    ) -> np.ndarray:
        """With the `weight` of the upper table, which is first brought to the heights of the lower."""
        from scipy.interpolate import make_interp_spline  # slow to import

        if not self.extrapolates:
            height = np.clip(height, lower.heights[0], lower.heights[-1])
        both = np.column_stack([lower.shares, np.interp(lower.heights, upper.heights, upper.shares)])
        of_lower, of_upper = make_interp_spline(lower.heights, both, k=1)(height).T
        share = of_lower + weight * (of_upper - of_lower)
        return np.maximum(share * observed, lower.floor + weight * (upper.floor - lower.floor))

    def _latitude(self, space: ObsSpace) -> np.ndarray:
        latitude = space.optional(LATITUDE)
        if not self.by_record:
            return latitude
        records = record_numbers(space)
        mine = _lowest_of_each(np.column_stack([records, space.optional(IMPACT_PARAMETER), space.rows, latitude]))
        lowest = _lowest_of_each(np.concatenate(space.geometry.comm.allgather(mine)))
        return lowest[np.searchsorted(lowest[:, 0], records), -1]


def _lowest_of_each(rays: np.ndarray) -> np.ndarray:
    """Of the rows (record, impact parameter, ...), the first of each record once they are sorted."""
    rays = rays[np.lexsort(rays.T[::-1])]
    return rays[np.unique(rays[:, 0], return_index=True)[1]]
