"""Thinning to one location in each box, and at random.

Winds and radiances often lie on a regular grid, so many are on the edge of a box or equally far from its centre.
Rounding then decides which is kept, and so each step here is in the precision that JEDI uses for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime, timedelta

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.dates import as_utc
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData, Quantity, Variable
from jedipy.observations.filters.named import as_quantity
from jedipy.observations.filters.precision import single
from jedipy.observations.flags import Flag
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE, ObsSpace

_RADIUS = 6371.0  # km: JEDI's, for thinning
#: km
ONE_DEGREE = 2 * np.pi * _RADIUS / 360
#: km, from pole to pole
MERIDIAN = np.pi * _RADIUS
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
        return np.nan_to_num(_bin(self._values(data), self.start, self.width, self.count))

    def offsets(self, data: FilterData) -> np.ndarray:
        """(location,) the distance from the bin's centre, in widths. It is infinite if the coordinate is missing."""
        origin = self.start if self.coordinate == Variable(DATE_TIME) else 0.0  # dates are too large for singles
        centre = self.start - origin + (self.of(data) + 0.5) * self.width
        offsets = _offset(self._values(data) - origin, centre, self.width)
        return np.where(np.isnan(offsets), np.inf, offsets)

    def _values(self, data: FilterData) -> np.ndarray:
        values = self.coordinate.numbers(data)[:, 0]
        return values if self.coordinate == Variable(DATE_TIME) else single(values)


@dataclass(frozen=True)
class GaussianThinning(Filter):
    """Selects all passing locations but one in each box, whichever ranks hold them.

    The one kept has the highest `priority` in whole numbers, then is nearest to the box's centre on the sphere,
    then comes first in the file. A location passes if any of the filter's variables does.
    `bins` divide the boxes in the vertical or in time, and each value of a `category` is thinned by itself.

    With the `maximum_norm`, the distance is the largest of those along the box's sides, each in that side's length.
    With `median_of`, the one kept has the median observed value, and a box with fewer values than that keeps none.
    """

    flag = Flag.THINNED

    spacing_km: float | None = ONE_DEGREE  # of the boxes, as JEDI gives it; None makes the globe one box
    bins: Sequence[ThinningBins] = ()  # in the vertical, or in time
    category: Quantity | None = None  # each of its values is thinned by itself
    priority: Quantity | None = None
    reduced: bool = True  # fewer boxes in the bands towards the poles
    round_to_nearest: bool = False  # the numbers of bands and boxes, which are otherwise rounded down
    _: KW_ONLY
    maximum_norm: bool = False
    prefer_latest: bool = False  # among those equally near
    all_must_pass: bool = False  # a location at which any variable has failed is selected, and does not compete
    rejected_compete: bool = False
    boxes_from_spacing: bool = False  # their number in a band, which otherwise follows from the number of bands
    median_of: int | None = None

    def __post_init__(self) -> None:
        if self.spacing_km is not None and not self.spacing_km > 0:
            raise InputError(f"the spacing of the boxes must be above zero, or None, not {self.spacing_km}.")
        for name in ("category", "priority"):
            if (quantity := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_quantity(quantity))

    def check(self, space: ObsSpace) -> None:
        super().check(space)
        if self.median_of is not None and len(space.indices(self.variables)) != 1:
            raise InputError("'select_median' needs exactly one filter variable, or one channel of it.")

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        space = data.space
        latitude = space.optional(LATITUDE)
        longitude = space.optional(LONGITUDE)
        passed = data.flags[:, variables] == Flag.PASS
        passing = passed.all(axis=1) if self.all_must_pass else passed.any(axis=1)
        competes = ~data.dropped if self.rejected_compete else passing
        candidates = where[:, 0] & competes & np.isfinite(latitude + longitude)

        box, distance = self._boxes(latitude[candidates], longitude[candidates])
        divisions = [bins.of(data) for bins in self.bins]
        if self.category:
            divisions.append(category_codes(self.category, data))
        boxes = [box, *(division[candidates] for division in divisions)]
        if self.median_of is None:
            kept = self._best(data, candidates, boxes, distance)
        else:
            values = single(space.values[candidates, variables[0]])
            everyone = np.hstack(space.geometry.comm.allgather(np.array([*boxes, values, space.rows[candidates]])))
            kept = _median_in_each_box(everyone, self.median_of)
        selected = candidates & ~np.isin(space.rows, kept.astype(np.int64))
        if self.all_must_pass:
            selected |= where[:, 0] & ~passing
        return selected[:, None]

    def _best(
        self, data: FilterData, candidates: np.ndarray, boxes: list[np.ndarray], distance: np.ndarray
    ) -> np.ndarray:
        """The rows in the file of those to keep, on every rank. `boxes` and `distance` are the candidates' alone."""
        space = data.space
        for bins in self.bins if self.maximum_norm else ():
            distance = np.maximum(distance, bins.offsets(data)[candidates])
        merits = [distance]
        if self.priority:
            merits.insert(0, -priorities(self.priority, data)[candidates])
        if self.prefer_latest:
            merits.append(-space.optional(DATE_TIME)[candidates])
        # Only each rank's best in each box need meet. The last key is the row in the file.
        best = _best_in_each_box(np.array([*boxes, *merits, space.rows[candidates]], float), len(boxes))
        return _best_in_each_box(np.hstack(space.geometry.comm.allgather(best)), len(boxes))[-1]

    def _boxes(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each location's box, and a number that grows with its distance from the box's centre. Degrees in."""
        if self.spacing_km is None:
            return np.zeros(len(latitude)), np.zeros(len(latitude))
        latitude = single(latitude)
        longitude = single(np.where(longitude == 360, longitude, longitude % 360))

        ideal_bands = single(MERIDIAN) / single(self.spacing_km)
        bands = self._whole(ideal_bands)
        band = _bin(latitude, -90, 180 / bands, bands)
        centre_latitude = single(-90 + (band + 0.5) * (180 / bands))

        at_equator = single(2 * (ideal_bands if self.boxes_from_spacing else bands))
        boxes = self._whole(at_equator * _cosine(centre_latitude)) if self.reduced else 2 * bands
        box = _bin(longitude, 0, 360 / boxes, boxes)
        centre_longitude = single((box + 0.5) * (360 / boxes))
        number = band * (2 * bands + 2) + box  # no band has more boxes

        if self.maximum_norm:
            along_meridian = _offset(latitude, centre_latitude, 180 / bands)
            return number, np.maximum(along_meridian, _offset(longitude, centre_longitude, 360 / boxes))
        east = _cosine(longitude - centre_longitude)
        north = _cosine(latitude - centre_latitude)
        mirrored = _cosine(latitude + centre_latitude)
        return number, -((1 + east) * north - (1 - east) * mirrored) / 2

    def _whole(self, count: np.ndarray) -> np.ndarray:
        return np.maximum(1, np.floor(count.astype(float) + (0.5 if self.round_to_nearest else 0)))


@dataclass(frozen=True)
class RandomThinning(Filter):
    """Selects each location with the probability `amount`. The draw goes by its row in the file and the `seed`."""

    flag = Flag.THINNED

    amount: float
    seed: int

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        # JEDI's generator too is the Mersenne Twister, which draws once for each row of the file.
        words = np.random.RandomState(self.seed % 2**32).randint(2**32, size=data.space.source_count, dtype=np.uint32)
        draws = single(words[data.space.rows]) / single(2**32)
        return where & ((draws < single(self.amount)) | (self.amount == 1))[:, None]


def _offset(values: np.ndarray, centre: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.abs(single(values) - single(centre)) * single(1 / width)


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


def _median_in_each_box(keys: np.ndarray, least: int) -> np.ndarray:
    """The rows to keep, from `keys` (key, location): those that name the box, then the value and the row in the file.

    In a box with at least so many values, that is the one nearest to their median, and of two the first in the file.
    """
    keys = keys[:, np.isfinite(keys[-2])]
    if not keys.size:
        return np.empty(0)
    keys = keys[:, np.lexsort(keys[::-1])]
    values = single(keys[-2])
    is_first = np.r_[True, (keys[:-2, 1:] != keys[:-2, :-1]).any(axis=0)]
    box = np.cumsum(is_first) - 1
    starts = np.flatnonzero(is_first)
    counts = np.bincount(box)
    medians = (values[starts + (counts - 1) // 2] + values[starts + counts // 2]) / 2
    nearest = _best_in_each_box(np.array([box, np.abs(values - medians[box]), keys[-1]]), 1)
    return nearest[-1, counts >= least]


def priorities(priority: Quantity, data: FilterData) -> np.ndarray:
    """(location,) in whole numbers, as in JEDI. A missing one is the lowest."""
    values = np.trunc(priority.numbers(data)[:, 0], dtype=float)
    return np.where(np.isnan(values), -np.inf, values)


def category_codes(category: Quantity, data: FilterData) -> np.ndarray:
    """(location,) a number for each distinct number or text, the same on all ranks."""
    values = category.read(data)
    if values.shape[1] != 1:
        raise InputError(f"{category} has {values.shape[1]} channels, and a category must have one.")
    distinct = np.unique(np.concatenate(data.space.geometry.comm.allgather(np.unique(values))))
    return np.searchsorted(distinct, values[:, 0])
