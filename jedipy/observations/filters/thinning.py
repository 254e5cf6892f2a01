"""Thinning to one location in each box.

Winds and radiances often lie on a regular grid, so many are on the edge of a box or equally far from its centre.
Rounding then decides which is kept, and so each step here is in the precision that JEDI uses for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.dates import as_utc
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData, Quantity, Variable
from jedipy.observations.filters.named import as_quantity
from jedipy.observations.filters.precision import single
from jedipy.observations.flags import Flag
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

_RADIUS = 6371.0  # km: JEDI's, for thinning
#: km
ONE_DEGREE = 2 * np.pi * _RADIUS / 360
_UNLIMITED = 1e25  # so that the number of bins stays within single precision
_RADIANS = np.float32(np.pi / 180)


@dataclass(frozen=True)
class ThinningBins:
    """`count` equal bins of a `coordinate`. The end bins take what lies beyond, and the first what is missing."""

    coordinate: Quantity
    start: float
    width: float
    count: float

    @classmethod
    def in_vertical(cls, coordinate: Quantity | str, depth: float, lowest: float, highest: float) -> ThinningBins:
        """From `lowest` on, until `highest` is covered, in the unit of a `coordinate` such as "MetaData/pressure"."""
        if not (depth > 0 and lowest < highest):
            raise InputError(f"bins need a depth above 0 and a rising range, not {depth} from {lowest} to {highest}.")
        width, start, stop = single(np.clip([depth, lowest, highest], -_UNLIMITED, _UNLIMITED))
        count = max(np.ceil((stop - start) / width), np.float32(1))
        span = float(start + count * width) - float(start)
        return cls(as_quantity(coordinate), float(start), span / float(count) or depth, float(count))

    @classmethod
    def in_time(cls, duration: timedelta | float, begin: datetime | float, end: datetime | float) -> ThinningBins:
        """From `begin` on, until `end` is covered. A number is in seconds, for a date since 1970."""
        width = duration.total_seconds() if isinstance(duration, timedelta) else duration
        start, stop = (as_utc(time).timestamp() if isinstance(time, datetime) else time for time in (begin, end))
        if not (width > 0 and start < stop):
            raise InputError("bins in time need a duration above zero, and must end after they begin.")
        return cls(Variable(DATE_TIME), start, width, float(np.ceil((stop - start) / width)))

    def of(self, data: FilterData) -> np.ndarray:
        """(location,) the bin."""
        values = self.coordinate.numbers(data)[:, 0]
        if self.coordinate != Variable(DATE_TIME):
            values = single(values)
        return np.nan_to_num(_bin(values, self.start, self.width, self.count))


@dataclass(frozen=True)
class GaussianThinning(Filter):
    """Selects all passing locations but one in each box, whichever ranks hold them.

    The one kept has the highest `priority` in whole numbers, then is nearest to the box's centre on the sphere,
    then comes first in the file. A location passes if any of the filter's variables does.
    `bins` divide the boxes in the vertical or in time, and each value of a `category` is thinned by itself.
    """

    flag = Flag.THINNED

    spacing_km: float | None = ONE_DEGREE  # of the boxes, as JEDI gives it; None makes the globe one box
    bins: Sequence[ThinningBins] = ()  # in the vertical, or in time
    category: Quantity | None = None  # each of its values is thinned by itself
    priority: Quantity | None = None
    reduced: bool = True  # fewer boxes in the bands towards the poles
    round_to_nearest: bool = False  # the numbers of bands and boxes, which are otherwise rounded down

    def __post_init__(self) -> None:
        if self.spacing_km is not None and not self.spacing_km > 0:
            raise InputError(f"the spacing of the boxes must be above zero, or None, not {self.spacing_km}.")
        for name in ("category", "priority"):
            if (quantity := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_quantity(quantity))

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        space = data.space
        latitude = space.optional(LATITUDE)
        longitude = space.optional(LONGITUDE)
        passing = (data.flags[:, variables] == Flag.PASS).any(axis=1)
        candidates = where[:, 0] & passing & np.isfinite(latitude + longitude)
        box, closeness = self._boxes(latitude[candidates], longitude[candidates])
        divisions = [bins.of(data) for bins in self.bins] + ([_codes(self.category, data)] if self.category else [])
        boxes = [box, *(division[candidates] for division in divisions)]
        merits = [-closeness, space.rows[candidates]]
        if self.priority:
            priority = np.trunc(self.priority.numbers(data)[candidates, 0], dtype=float)
            merits.insert(0, np.where(np.isnan(priority), np.inf, -priority))
        # Only each rank's best in each box need meet. The last key is the row in the file.
        best = _best_in_each_box(np.array([*boxes, *merits], float), len(boxes))
        kept = _best_in_each_box(np.hstack(space.geometry.comm.allgather(best)), len(boxes))[-1]
        return (candidates & ~np.isin(space.rows, kept.astype(np.int64)))[:, None]

    def _boxes(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each location's box, and the cosine of its angle from the box's centre. Degrees in."""
        if self.spacing_km is None:
            return np.zeros(len(latitude)), np.zeros(len(latitude))
        latitude = single(latitude)
        longitude = single(np.where(longitude == 360, longitude, longitude % 360))

        bands = self._whole(single(np.pi * _RADIUS) / single(self.spacing_km))
        band = _bin(latitude, -90, 180 / bands, bands)
        centre_latitude = single(-90 + (band + 0.5) * (180 / bands))

        boxes = self._whole(single(2 * bands) * _cosine(centre_latitude)) if self.reduced else 2 * bands
        box = _bin(longitude, 0, 360 / boxes, boxes)
        centre_longitude = single((box + 0.5) * (360 / boxes))

        east = _cosine(longitude - centre_longitude)
        north = _cosine(latitude - centre_latitude)
        mirrored = _cosine(latitude + centre_latitude)
        return band * 2 * bands + box, ((1 + east) * north - (1 - east) * mirrored) / 2

    def _whole(self, count: np.ndarray) -> np.ndarray:
        return np.maximum(1, np.floor(count.astype(float) + (0.5 if self.round_to_nearest else 0)))


def _bin(values: np.ndarray, start: float, width: float | np.ndarray, count: float | np.ndarray) -> np.ndarray:
    """By the inverse of the width, which can put a value on an edge into another bin than a division would."""
    return np.clip(np.floor((values.astype(float) - start) * (1 / width)), 0, count - 1)


def _cosine(degrees: np.ndarray) -> np.ndarray:
    """Rounded from double precision, because numpy's own in single precision depends on the processor."""
    return single(np.cos(degrees * _RADIANS, dtype=float))


def _best_in_each_box(keys: np.ndarray, box_keys: int) -> np.ndarray:
    """Of `keys` (key, location), whose first `box_keys` name the box, the locations that sort first in theirs."""
    keys = keys[:, np.lexsort(keys[::-1])]
    first = np.ones(keys.shape[1], bool)
    first[1:] = (keys[:box_keys, 1:] != keys[:box_keys, :-1]).any(axis=0)
    return keys[:, first]


def _codes(category: Quantity, data: FilterData) -> np.ndarray:
    """(location,) a number for each distinct number or text, the same on all ranks."""
    values = category.read(data)
    if values.shape[1] != 1:
        raise InputError(f"{category} has {values.shape[1]} channels, and a category must have one.")
    distinct = np.unique(np.concatenate(data.space.geometry.comm.allgather(np.unique(values))))
    return np.searchsorted(distinct, values[:, 0])
