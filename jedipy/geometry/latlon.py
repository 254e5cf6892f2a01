"""Regular and Gaussian latitude-longitude grids, and bilinear interpolation from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from jedipy.geometry.remap import Places, Remap
from jedipy.geometry.sphere import EARTH_RADIUS
from jedipy.geometry.stencil import sparse_rows

_ROUNDING = 1e-4  # degrees
# A gap of more than this many grid steps, at the seam or at a pole, is the edge of a regional grid.
_WIDEST_GAP = 1.5


@dataclass(frozen=True, eq=False)
class LatLonGrid:
    """Axes in degrees, both rising; longitudes may pass 360. Fields on it are (latitude, longitude)."""

    latitude: np.ndarray
    longitude: np.ndarray

    @classmethod
    def ordered(cls, latitude: np.ndarray, longitude: np.ndarray) -> tuple[LatLonGrid, np.ndarray, np.ndarray]:
        """The grid of axes in any order, and the rows and columns that put a field in the grid's order."""
        latitude, rows = np.unique(np.asarray(latitude, float), return_index=True)
        longitude, columns = np.unique(np.round(np.asarray(longitude, float), 6) % 360, return_index=True)
        if min(len(rows), len(columns)) < 2:
            raise ValueError("its grid needs at least two latitudes and two longitudes")
        if not (np.abs(latitude).max() <= 90 + _ROUNDING and np.isfinite(longitude).all()):
            raise ValueError("its latitudes and longitudes are not in degrees")
        gaps = np.diff(longitude, prepend=longitude[-1] - 360)
        west = int(gaps.argmax()) if gaps.max() > _WIDEST_GAP * gaps.min() else 0
        longitude = np.concatenate([longitude[west:], longitude[:west] + 360])
        return cls(latitude.clip(-90, 90), longitude), rows, np.roll(columns, -west)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude), len(self.longitude)

    @property
    def circles_the_globe(self) -> bool:
        return bool(self.longitude[0] + 360 - self.longitude[-1] <= _WIDEST_GAP * np.diff(self.longitude).max())

    @property
    def places(self) -> Places:
        """The points of a flattened field."""
        latitude, longitude = np.meshgrid(np.radians(self.latitude), np.radians(self.longitude), indexing="ij")
        return Places(latitude.ravel(), longitude.ravel())


def interpolate(grid: LatLonGrid, values: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """A field on the grid at points (n,) in radians; NaN outside a regional grid. For many fields, keep `from_grid`."""
    return from_grid(grid, Places(latitude, longitude)).scalar(values.ravel())


def from_grid(grid: LatLonGrid, target: Places) -> Remap:
    """Bilinear weights for flattened fields. A pole that a global grid lacks has the mean of the nearest row."""
    height, width = grid.shape
    latitudes = grid.latitude
    longitudes = grid.longitude
    rows = np.arange(height)
    if grid.circles_the_globe:
        longitudes = np.append(longitudes, longitudes[0] + 360)
        cap = _WIDEST_GAP * np.diff(latitudes).max()
        if 0 < latitudes[0] + 90 <= cap:
            latitudes = np.insert(latitudes, 0, -90)
            rows = np.insert(rows, 0, height)
        if 0 < 90 - latitudes[-1] <= cap:
            latitudes = np.append(latitudes, 90)
            rows = np.append(rows, height + 1)
    west = longitudes[0] - _ROUNDING
    j, north, within_rows = _bracket(latitudes, np.degrees(target.latitude))
    i, east, within_columns = _bracket(longitudes, (np.degrees(target.longitude) - west) % 360 + west)

    corner_rows = rows[j[:, None] + [0, 0, 1, 1]]
    corner_columns = (i[:, None] + [0, 1, 0, 1]) % width
    weights = np.column_stack([(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east])
    covered = (within_rows & within_columns)[:, None]
    size = height * width
    plain = sparse_rows(
        np.where(covered & (corner_rows < height), corner_rows * width + corner_columns, -1), weights, size
    )
    to_poles = sparse_rows(np.where(covered, corner_rows - height, -1), weights, 2)
    end_rows = sparse_rows(np.arange(width) + np.array([[0], [size - width]]), np.array(1 / width), size)

    step_north = EARTH_RADIUS * np.radians(np.gradient(grid.latitude))[:, None]
    step_east = EARTH_RADIUS * np.outer(np.cos(np.radians(grid.latitude)), np.radians(np.gradient(grid.longitude)))
    area = (step_north * step_east).ravel()
    spacing = np.maximum(step_north, step_east).ravel()
    return Remap(csr_array(plain + to_poles @ end_rows), grid.places, target, area, spacing)


def _bracket(axis: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The node before each position, the share of the way to the next, and whether the axis reaches it."""
    before = np.clip(np.searchsorted(axis, at) - 1, 0, len(axis) - 2)
    share = (at - axis[before]) / np.diff(axis)[before]
    return before, share.clip(0, 1), (at >= axis[0] - _ROUNDING) & (at <= axis[-1] + _ROUNDING)
