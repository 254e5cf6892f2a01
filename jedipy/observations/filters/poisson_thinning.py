"""Thinning to locations that each lie outside a volume around all the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.errors import InputError
from jedipy.geometry.sphere import point_at
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData, Quantity, Variable
from jedipy.observations.filters.thinning import MERIDIAN, category_codes, priorities
from jedipy.observations.flags import Flag
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE, record_numbers

Shape = Literal["cylinder", "ellipsoid", "box"]
#: One for all locations, or one for each priority.
Spacing = float | Mapping[int, float]

_RADIUS = MERIDIAN / np.pi  # km
#: The search sorts locations into cells along their first three coordinates, with at most so many along each.
_MOST_CELLS = 2**20


@dataclass(frozen=True)
class PoissonDiskThinning(Filter):
    """Takes the passing locations in turn, and selects those with one that was kept inside the volume around them.

    The highest `priority` comes first. Among equals the order is random by the `seed`, or without one that of the
    records in the file, or with `rising_pressure` by the pressure. Each value of a `category` is thinned by itself.
    The volume reaches `horizontal` km, or so many degrees of `latitude` and `longitude`; `vertical` Pa; and `time` s.
    """

    flag = Flag.THINNED

    horizontal: Spacing | None = None
    latitude: Spacing | None = None
    longitude: Spacing | None = None
    vertical: Spacing | None = None
    time: Spacing | None = None
    pressure: Quantity | None = None  # for `vertical`
    shape: Shape = "cylinder"
    category: Quantity | None = None
    priority: Quantity | None = None
    seed: int | None = None
    rising_pressure: bool | None = None

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        space = data.space
        coordinates = self._coordinates(data)
        candidates = where[:, 0] & (data.flags[:, variables] == Flag.PASS).any(axis=1)
        candidates &= np.isfinite(coordinates).all(axis=0)
        keys = [
            category_codes(self.category, data) if self.category else np.zeros(len(space)),
            priorities(self.priority, data) if self.priority else np.zeros(len(space)),
            self.pressure.numbers(data)[:, 0] if self.pressure else np.zeros(len(space)),
            record_numbers(space),
            space.rows,
        ]
        everyone = np.hstack(space.geometry.comm.allgather(np.array([*keys, *coordinates], float)[:, candidates]))
        category, priority, pressure, record, rows = everyone[: len(keys)]
        if not len(rows):
            return np.zeros_like(where)

        order = np.lexsort([*self._turns(rows.astype(np.int64), record.astype(np.int64), pressure), -priority])
        points = np.ascontiguousarray(everyone[len(keys) :, order].T)
        kept = self._kept(points, self._reach(priority[order]), category[order])
        return (candidates & ~np.isin(space.rows, rows[order][kept].astype(np.int64)))[:, None]

    def _coordinates(self, data: FilterData) -> np.ndarray:
        """(coordinate, location), in the order of `_reach`."""
        latitude = data.space.optional(LATITUDE)
        longitude = data.space.optional(LONGITUDE)
        coordinates: list[np.ndarray] = []
        if self.horizontal is not None:
            coordinates += list(_RADIUS * point_at(np.radians(latitude), np.radians(longitude)).T)
        if self.latitude is not None:
            coordinates += [latitude, longitude]
        if self.pressure is not None:
            coordinates.append(self.pressure.numbers(data)[:, 0])
        if self.time is not None:
            coordinates.append(Variable(DATE_TIME).numbers(data)[:, 0])
        return np.array(coordinates, float)

    def _reach(self, priority: np.ndarray) -> np.ndarray:
        """(location, coordinate) the semi-axes of the volumes."""
        axes = []
        if self.horizontal is not None:
            arc = np.minimum(_by_priority(self.horizontal, priority), MERIDIAN)
            axes += [2 * _RADIUS * np.sin(arc / (2 * _RADIUS))] * 3  # the chord
        others = (self.latitude, self.longitude, self.vertical, self.time)
        return np.column_stack(axes + [_by_priority(spacing, priority) for spacing in others if spacing is not None])

    def _turns(self, rows: np.ndarray, record: np.ndarray, pressure: np.ndarray) -> list[np.ndarray]:
        """Keys to sort by among equal priorities, the strongest last."""
        if self.seed is not None:
            return [np.random.default_rng(self.seed % 2**32).permutation(rows.max() + 1)[rows]]
        first_rows = np.full(record.max() + 1, rows.max())
        np.minimum.at(first_rows, record, rows)
        by_pressure = [] if self.rising_pressure is None else [pressure if self.rising_pressure else -pressure]
        return [rows, first_rows[record], *by_pressure]

    def _kept(self, points: np.ndarray, reach: np.ndarray, category: np.ndarray) -> np.ndarray:
        """(location,) for locations in their turn."""
        # Cells as large as the largest volume, so that only the adjacent ones need be searched.
        leading = points[:, :3] - points[:, :3].min(axis=0)
        sizes = np.maximum(reach[:, :3].max(axis=0), leading.max(axis=0) / (_MOST_CELLS - 3))
        strides = _MOST_CELLS ** np.arange(leading.shape[1], dtype=np.int64)
        codes = ((leading / sizes).astype(np.int64) + 1) @ strides
        cells, cell_of = np.unique(codes, return_inverse=True)
        steps = (np.indices((3,) * len(strides)).reshape(len(strides), -1).T - 1) @ strides
        wanted = cells[:, None] + steps
        found = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
        neighbours = np.where(cells[found] == wanted, found, -1)

        horizontal_axes = 3 if self.horizontal is not None else 0
        round_axes = {"box": 0, "cylinder": horizontal_axes, "ellipsoid": points.shape[1]}[self.shape]
        kept = np.zeros(len(points), bool)
        latest = np.full(len(cells), -1)
        _keep_apart(points, reach, round_axes, category, cell_of, neighbours, latest, np.empty_like(cell_of), kept)
        return kept


def _by_priority(spacing: Spacing, priority: np.ndarray) -> np.ndarray:
    if not isinstance(spacing, Mapping):
        return np.full(len(priority), spacing)
    distinct, which = np.unique(priority, return_inverse=True)
    if lacking := [value for value in distinct.tolist() if value not in spacing]:
        which_one = f"the priority {lacking[0]:g}" if np.isfinite(lacking[0]) else "a missing priority"
        raise InputError(f"there is no spacing for {which_one}.")
    return np.array([spacing[value] for value in distinct.tolist()])[which]


@kernel
def _keep_apart(
    points: np.ndarray,
    reach: np.ndarray,
    round_axes: int,
    category: np.ndarray,
    cell_of: np.ndarray,
    neighbours: np.ndarray,
    latest: np.ndarray,
    earlier: np.ndarray,
    kept: np.ndarray,
) -> None:
    """Mark each point in turn as `kept`, unless one that is, of its category, lies strictly inside its volume.

    The volume is an ellipsoid along the first `round_axes`, and a box along the rest. The kept points of a cell are a
    chain, from its `latest` through each one's `earlier` to -1.
    """
    for point in range(len(points)):
        is_free = True
        for cell in neighbours[cell_of[point]]:
            other = latest[cell] if cell >= 0 else -1
            while is_free and other >= 0:
                is_inside = category[other] == category[point]
                radius_squared = 0.0
                for axis in range(points.shape[1]):
                    distance = abs(points[other, axis] - points[point, axis])
                    if axis < round_axes:
                        radius_squared += (distance / reach[point, axis]) ** 2
                    elif distance >= reach[point, axis]:
                        is_inside = False
                is_free = not (is_inside and radius_squared < 1)
                other = earlier[other]
        if is_free:
            kept[point] = True
            earlier[point] = latest[cell_of[point]]
            latest[cell_of[point]] = point
