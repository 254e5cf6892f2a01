"""Between a column's own layers, ground first, and the fixed layers of a coefficient file, from the top down.

The two maps are those of CRTM's ODPS_CoordinateMapping.f90. Both work in ln p.
"""

from dataclasses import dataclass

import numpy as np

from jedipy.compute.simd import WIDTH, load, store, zeros
from jedipy.compute.threads import inlined, kernel
from jedipy.radiation.gases.tiles import tile_count


@dataclass(frozen=True, eq=False)
class LayerMap:
    """A sparse matrix for each profile. Its two methods are each other's adjoint."""

    layers: np.ndarray  # (profile, entry, 2): the file's layer, and the column's
    weights: np.ndarray  # (profile, entry); those that are not needed come last, and are 0
    file_layers: int
    column_layers: int

    def to_file(self, values: np.ndarray) -> np.ndarray:
        """(profile, column layer, n) to (tile, file layer, n, WIDTH)."""
        out = np.empty((tile_count(len(values)), self.file_layers, values.shape[2], WIDTH))
        _to_file(self.layers, self.weights, values, out)
        return out

    def to_column(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """(tile, file layer, n, WIDTH) times a `scale` (tile, file layer, WIDTH), to (profile, column layer, n)."""
        out = np.empty((len(self.weights), self.column_layers, values.shape[2]))
        _to_column(self.layers, self.weights, values, scale, out)
        return out


def averaging(file_pressure: np.ndarray, pressure: np.ndarray) -> LayerMap:
    """The mean of a profile about each of the file's layers, with a weight that falls to 0 at its two neighbours.

    Unlike interpolation, it leaves none of the column's layers out, and so no gaps in the Jacobians.
    """
    profiles, count = pressure.shape
    room = 2 * count + 4 * len(file_pressure)
    layers, weights = np.empty((profiles, room, 2), np.int32), np.zeros((profiles, room))
    _average(np.log(file_pressure), np.log(pressure[:, ::-1]), layers, weights)
    return LayerMap(layers, weights, len(file_pressure), count)


def overlaps(file_levels: np.ndarray, levels: np.ndarray) -> LayerMap:
    """The share of each of the file's layers that lies within each of the column's."""
    downwards = levels[:, ::-1].copy()
    downwards[:, 0] = np.where(downwards[:, 0] > 0, downwards[:, 0], downwards[:, 1] / 2)
    room = levels.shape[1] + len(file_levels)
    layers, weights = np.empty((len(levels), room, 2), np.int32), np.zeros((len(levels), room))
    _overlap(np.log(file_levels), np.log(downwards), layers, weights)
    return LayerMap(layers, weights, len(file_levels) - 1, levels.shape[1] - 1)


@kernel
def _average(targets: np.ndarray, sources: np.ndarray, layers: np.ndarray, weights: np.ndarray) -> None:
    """The trapezoid rule for the weight times the profile, with nodes at the column's layers and at the target."""
    profiles, count = sources.shape
    shares = np.zeros(count)
    for p in range(profiles):
        x, entry, first = sources[p], 0, 0
        for k in range(len(targets)):
            above = targets[k - 1] if k > 0 else 2 * targets[0] - targets[1]
            below = targets[k + 1] if k + 1 < len(targets) else 2 * targets[k] - above
            centre, below = min(targets[k], x[count - 1]), min(below, x[count - 1])
            while first < count - 1 and x[first + 1] <= above:
                first += 1
            last, total = first, 0.0
            while last < count - 1 and x[last] < below:
                upper, lower = _interval(x[last], x[last + 1], above, centre, below)
                shares[last] += upper
                shares[last + 1] += lower
                total += upper + lower
                last += 1
            if not total > 0:  # beyond either end of the column, whose end then holds
                shares[first], total = 1.0, 1.0
            for j in range(first, last + 1):
                if shares[j] > 0:
                    layers[p, entry, 0], layers[p, entry, 1] = k, count - 1 - j
                    weights[p, entry] = shares[j] / total
                    entry += 1
                shares[j] = 0.0


@inlined
def _interval(top: float, bottom: float, above: float, centre: float, below: float) -> tuple[float, float]:
    """What the part from `top` to `bottom` of the triangle (above, centre, below) gives to those two points."""
    upper, lower, at_centre = 0.0, 0.0, 0.0
    start, stop = max(top, above), min(bottom, centre)
    if start < stop:
        scale = (stop - start) / (centre - above)
        upper += (start - above) * scale
        if bottom < centre:
            lower += (stop - above) * scale
        else:
            at_centre += stop - start
    start, stop = max(top, centre), min(bottom, below)
    if start < stop:
        scale = (stop - start) / (below - centre)
        lower += (below - stop) * scale
        if top > centre:
            upper += (below - start) * scale
        else:
            at_centre += stop - start
    if at_centre > 0:
        to_upper = at_centre * (bottom - centre) / (bottom - top)
        upper += to_upper
        lower += at_centre - to_upper
    return upper, lower


@kernel
def _overlap(targets: np.ndarray, sources: np.ndarray, layers: np.ndarray, weights: np.ndarray) -> None:
    count = sources.shape[1] - 1
    for p in range(len(sources)):
        x, entry, k, j = sources[p], 0, 0, 0
        while k < len(targets) - 1 and j < count:
            common = min(targets[k + 1], x[j + 1]) - max(targets[k], x[j])
            if common > 0:
                layers[p, entry, 0], layers[p, entry, 1] = k, count - 1 - j
                weights[p, entry] = common / (targets[k + 1] - targets[k])
                entry += 1
            if targets[k + 1] < x[j + 1]:
                k += 1
            else:
                j += 1


@kernel
def _to_file(layers: np.ndarray, weights: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    profiles, column_layers, count = values.shape
    tiles, file_layers = out.shape[:2]
    sums = np.empty((file_layers, WIDTH))
    for slot in range(tiles * WIDTH):
        p, tile, lane = min(slot, profiles - 1), slot // WIDTH, slot % WIDTH
        for first in range(0, count, WIDTH):
            left = min(count - first, WIDTH)
            for k in range(file_layers):
                store(sums, k * WIDTH, WIDTH, zeros(sums))
            for entry in range(weights.shape[1]):
                if weights[p, entry] == 0:
                    break
                term = weights[p, entry] * load(values, (p * column_layers + layers[p, entry, 1]) * count + first, left)
                at = layers[p, entry, 0] * WIDTH
                store(sums, at, WIDTH, load(sums, at, WIDTH) + term)
            for k in range(file_layers):
                source, target = sums[k], out[tile, k, first:]
                for n in range(left):
                    target[n, lane] = source[n]


@kernel
def _to_column(layers: np.ndarray, weights: np.ndarray, values: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    profiles, column_layers, count = out.shape
    file_layers = values.shape[1]
    own, sums = np.zeros((file_layers, WIDTH)), np.empty((column_layers, WIDTH))
    for p in range(profiles):
        tile, lane = p // WIDTH, p % WIDTH
        for first in range(0, count, WIDTH):
            left = min(count - first, WIDTH)
            for k in range(file_layers):
                source, target = values[tile, k, first:], own[k]
                for n in range(left):
                    target[n] = source[n, lane]
            for j in range(column_layers):
                store(sums, j * WIDTH, WIDTH, zeros(sums))
            for entry in range(weights.shape[1]):
                if weights[p, entry] == 0:
                    break
                k, at = layers[p, entry, 0], layers[p, entry, 1] * WIDTH
                term = weights[p, entry] * scale[tile, k, lane] * load(own, k * WIDTH, WIDTH)
                store(sums, at, WIDTH, load(sums, at, WIDTH) + term)
            for j in range(column_layers):
                store(out, (p * column_layers + j) * count + first, left, load(sums, j * WIDTH, WIDTH))
