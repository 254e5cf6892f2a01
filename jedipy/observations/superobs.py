"""Super-observations: the means of an imager's pixels over boxes (Liu et al. 2022, section 5.2.2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jedipy.geometry.sphere import EARTH_RADIUS, arc_of_chord, point_at, unit


def boxes_on_earth(latitude: np.ndarray, longitude: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """(pixel,) the row and column of boxes about `spacing` metres square, in bands of latitude. Angles are degrees."""
    rows = max(round(np.pi * EARTH_RADIUS / spacing), 1)
    row = np.minimum(np.floor((latitude.astype(float) + 90) / 180 * rows), rows - 1)
    middle = np.pi * ((row + 0.5) / rows - 0.5)
    columns = np.maximum(np.rint(2 * rows * np.cos(middle)), 1)
    return row, np.floor(longitude.astype(float) / 360 * columns) % columns


def boxes_in_image(position: np.ndarray, line: np.ndarray | None, width: int) -> tuple[np.ndarray, np.ndarray]:
    """(pixel,) the row and column of boxes of `width` by `width` pixels, as obs2ioda lays them.

    Without the numbers of the lines, the pixels must be in the order of the scan: a line ends where `position` stops
    rising.
    """
    if line is None:
        line = np.full(len(position), np.nan)
        known = np.isfinite(position)
        line[known] = np.cumsum(np.diff(position[known], prepend=np.inf) <= 0)
    return _in_groups(line, width), _in_groups(position, width)


def _in_groups(numbers: np.ndarray, width: int) -> np.ndarray:
    """Counted from 1, or from 0 if there is one. In an image that was thinned, only every nth number comes."""
    present = np.unique(numbers[np.isfinite(numbers)]).astype(np.int64)
    step = max(np.gcd.reduce(np.diff(present)), 1)
    return np.floor((numbers - present.min(initial=1)) / (step * width))


@dataclass(frozen=True, eq=False)
class Boxes:
    """Which pixels make up each super-observation."""

    pixels: np.ndarray  # (member,) rows of the image, box by box
    starts: np.ndarray  # (box,) where each begins in `pixels`

    @classmethod
    def of(cls, keys: list[np.ndarray], seconds: np.ndarray, gap: float, usable: np.ndarray) -> Boxes:
        """The `usable` pixels that agree in every key, with a new box after each pause of more than `gap` seconds.

        Fixed slots of time would cut through the boxes that an image is crossing as a slot ends.
        """
        pixels = np.flatnonzero(usable)
        pixels = pixels[np.lexsort([values[pixels] for values in (seconds, *reversed(keys))])]
        begins = np.diff(seconds[pixels], prepend=-np.inf) > gap
        for key in keys:
            begins[1:] |= np.diff(key[pixels]) != 0
        return cls(pixels, np.flatnonzero(begins))

    def __len__(self) -> int:
        return len(self.starts)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(box,) from (pixel,). What is NaN does not count."""
        return self.statistics(values)[1]

    def largest(self, values: np.ndarray) -> np.ndarray:
        return np.fmax.reduceat(values[self.pixels], self.starts)

    @np.errstate(invalid="ignore", divide="ignore")
    def statistics(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(box,) the count, mean and standard deviation of the values (pixel,) that are not NaN."""
        members = values[self.pixels].astype(float)
        count = self._sum(np.isfinite(members).astype(np.int32))
        mean = self._sum(np.nan_to_num(members)) / count
        squares = self._sum(np.nan_to_num(members - self._to_members(mean)) ** 2)
        return count, mean, np.sqrt(squares / count)

    def centres(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(box,) the pixel nearest the mean position, and how many metres from that position the farthest is."""
        points = point_at(np.radians(latitude[self.pixels]), np.radians(longitude[self.pixels]))
        points -= self._to_members(unit(self._sum(points)))
        distance = np.linalg.norm(points, axis=1)
        nearest = np.flatnonzero(distance == self._to_members(np.minimum.reduceat(distance, self.starts)))
        first_of_each = nearest[np.searchsorted(nearest, self.starts)]
        return self.pixels[first_of_each], EARTH_RADIUS * arc_of_chord(np.maximum.reduceat(distance, self.starts))

    def _sum(self, members: np.ndarray) -> np.ndarray:
        return np.add.reduceat(members, self.starts)

    def _to_members(self, by_box: np.ndarray) -> np.ndarray:
        return np.repeat(by_box, np.diff(self.starts, append=len(self.pixels)), axis=0)
