"""Optical properties of particles, tabulated by size and temperature, and their sums over the species in a layer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jedipy.compute.simd import WIDTH, load, store, zeros
from jedipy.compute.threads import kernel

#: The numbers that describe a phase function: c₁ to c₅ of its Legendre series, and the share of its forward peak.
SERIES = 6
#: Rows of a `ParticleTable`, and of the sums.
EXTINCTION, SCATTERING, FIRST_TERM = 0, 1, 2
PEAK = FIRST_TERM + SERIES - 1


class ParticleTable(NamedTuple):
    """For some species, in one sensor's channels. Each grid rises, and has at least four points."""

    sizes: np.ndarray  # in whatever measure the table's maker chose
    temperatures: np.ndarray  # K
    #: (species, size, temperature, row, channel). The rows are the extinction in m²/kg, the albedo, and one or more
    #: series of the phase function, which are fits of different lengths. It must be contiguous.
    values: np.ndarray
    #: (species,). If false, the first size or temperature stands for all.
    varies_with_size: np.ndarray
    varies_with_temperature: np.ndarray


@dataclass(frozen=True, eq=False)
class ParticleGradient:
    water_content: np.ndarray  # (profile, species, layer, channel)
    size: np.ndarray  # (profile, species, layer, channel)
    temperature: np.ndarray  # (profile, layer, channel)


class ParticleSums:
    """`values` (profile, layer, 8, channel) add up over species: the optical depths of extinction and of scattering,
    and the latter times each number of the phase function.

    `water` (kg/m²) and `size` are (profile, species, layer), and where the water is 0 the species is passed over,
    also by `backward`. `series` (profile, channel) says which series of the table is used.
    """

    def __init__(
        self, table: ParticleTable, water: np.ndarray, size: np.ndarray, temperature: np.ndarray, series: np.ndarray
    ) -> None:
        water, size, temperature = (np.ascontiguousarray(array) for array in (water, size, temperature))
        self._inputs = (table, water, size, temperature, np.ascontiguousarray(FIRST_TERM + SERIES * series))
        self.values = np.zeros((*temperature.shape, FIRST_TERM + SERIES, series.shape[1]))
        _add_species(*self._inputs, self.values)

    def backward(self, by_values: np.ndarray) -> ParticleGradient:
        profiles, layers, _, channels = by_values.shape
        shape = (profiles, len(self._inputs[0].values), layers, channels)
        gradient = ParticleGradient(np.zeros(shape), np.zeros(shape), np.zeros((profiles, layers, channels)))
        _differentiate(*self._inputs, by_values, gradient.water_content, gradient.size, gradient.temperature)
        return gradient


def interpolation_matrix(grid: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(point, grid): the weights with which a table is read at these points."""
    matrix, stencils = np.zeros((len(points), len(grid))), np.empty((1, 2, 4))
    for row, point in zip(matrix, points, strict=True):
        first = _four_points(grid, point, stencils, 0)
        row[first : first + 4] = stencils[0, 0]
    return matrix


@kernel
def _four_points(grid: np.ndarray, point: float, stencils: np.ndarray, axis: int | np.int64) -> int:
    """The first of four nodes around `point`. Fills `stencils[axis]` (2, 4) with their weights and slopes.

    As in CRTM_Interpolation.f90, the parabolas through the first three and the last three are blended linearly between
    the middle two, which makes the slope continuous. Beyond the grid the end value holds.
    """
    x = min(point, grid[-1]) if point > grid[0] else grid[0]
    first = 0
    while first < len(grid) - 4 and grid[first + 2] < x:
        first += 1
    blend = (x - grid[first + 1]) / (grid[first + 2] - grid[first + 1])
    blend_slope = 1 / (grid[first + 2] - grid[first + 1]) if 0 <= blend <= 1 else 0.0
    blend = min(max(blend, 0.0), 1.0)
    for node in range(4):
        stencils[axis, 0, node] = stencils[axis, 1, node] = 0.0
    for side in range(2):
        share, share_slope = (blend, blend_slope) if side else (1 - blend, -blend_slope)
        for node in range(3):
            own = grid[first + side + node]
            one, other = grid[first + side + (node + 1) % 3], grid[first + side + (node + 2) % 3]
            scale = 1 / ((own - one) * (own - other))
            parabola, slope = (x - one) * (x - other) * scale, (2 * x - one - other) * scale
            stencils[axis, 0, side + node] += share * parabola
            if x == point:
                stencils[axis, 1, side + node] += share * slope + share_slope * parabola
    return first


@kernel
def _look_up(
    table: ParticleTable, species: int, size: float, temperature: float, stencils: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (3, row, channel) with the table's values and their slopes by size and by temperature.

    `out` needs `WIDTH` spare rows, into which the last lanes spill.
    """
    first_size = first_temperature = 0
    sizes = temperatures = 1
    for axis in range(2):
        stencils[axis, 0, 0], stencils[axis, 1, 0] = 1.0, 0.0
    if table.varies_with_size[species]:
        first_size, sizes = _four_points(table.sizes, size, stencils, np.int64(0)), 4
    if table.varies_with_temperature[species]:
        first_temperature, temperatures = _four_points(table.temperatures, temperature, stencils, np.int64(1)), 4

    _, all_sizes, all_temperatures, rows, channels = table.values.shape
    length, part = rows * channels, out.shape[1] * channels
    for start in range(0, length, WIDTH):
        value = by_size = by_temperature = zeros(out)
        for i in range(sizes):
            first_node = (species * all_sizes + first_size + i) * all_temperatures + first_temperature
            at_size = slope = zeros(out)
            for j in range(temperatures):
                node = load(table.values, (first_node + j) * length + start, length - start)
                at_size += stencils[1, 0, j] * node
                slope += stencils[1, 1, j] * node
            value += stencils[0, 0, i] * at_size
            by_size += stencils[0, 1, i] * at_size
            by_temperature += stencils[0, 0, i] * slope
        store(out, start, WIDTH, value)
        store(out, part + start, WIDTH, by_size)
        store(out, 2 * part + start, WIDTH, by_temperature)


@kernel
def _add_species(
    table: ParticleTable,
    water: np.ndarray,
    size: np.ndarray,
    temperature: np.ndarray,
    first_row: np.ndarray,
    sums: np.ndarray,
) -> None:
    profiles, species, layers = water.shape
    stencils, found = np.empty((2, 2, 4)), np.empty((3, table.values.shape[3] + WIDTH, table.values.shape[4]))
    for p in range(profiles):
        for s in range(species):
            for k in range(layers):
                if water[p, s, k] == 0:
                    continue
                _look_up(table, s, size[p, s, k], temperature[p, k], stencils, found)
                for c in range(sums.shape[3]):
                    # The parabolas can overshoot what is physical.
                    depth = water[p, s, k] * max(found[0, EXTINCTION, c], 0.0)
                    scattering = depth * min(max(found[0, SCATTERING, c], 0.0), 1.0)
                    sums[p, k, EXTINCTION, c] += depth
                    sums[p, k, SCATTERING, c] += scattering
                    for term in range(SERIES):
                        sums[p, k, FIRST_TERM + term, c] += scattering * found[0, first_row[p, c] + term, c]


@kernel
def _differentiate(
    table: ParticleTable,
    water: np.ndarray,
    size: np.ndarray,
    temperature: np.ndarray,
    first_row: np.ndarray,
    by_sums: np.ndarray,
    by_water: np.ndarray,
    by_size: np.ndarray,
    by_temperature: np.ndarray,
) -> None:
    profiles, species, layers = water.shape
    stencils, found = np.empty((2, 2, 4)), np.empty((3, table.values.shape[3] + WIDTH, table.values.shape[4]))
    for p in range(profiles):
        for s in range(species):
            for k in range(layers):
                if water[p, s, k] == 0:
                    continue
                _look_up(table, s, size[p, s, k], temperature[p, k], stencils, found)
                for c in range(by_sums.shape[3]):
                    extinction = found[0, EXTINCTION, c]
                    if extinction <= 0:
                        continue
                    albedo = min(max(found[0, SCATTERING, c], 0.0), 1.0)
                    by_scattering, series_by_size, series_by_temperature = by_sums[p, k, SCATTERING, c], 0.0, 0.0
                    for term in range(SERIES):
                        by_term, row = by_sums[p, k, FIRST_TERM + term, c], first_row[p, c] + term
                        by_scattering += by_term * found[0, row, c]
                        series_by_size += by_term * found[1, row, c]
                        series_by_temperature += by_term * found[2, row, c]
                    by_depth = by_sums[p, k, EXTINCTION, c] + albedo * by_scattering
                    by_water[p, s, k, c] = extinction * by_depth

                    # By the table's extinction, albedo and series, for each kilogram.
                    by_albedo = extinction * by_scattering if 0 < albedo < 1 else 0.0
                    through_size = by_depth * found[1, EXTINCTION, c] + by_albedo * found[1, SCATTERING, c]
                    through_heat = by_depth * found[2, EXTINCTION, c] + by_albedo * found[2, SCATTERING, c]
                    scattering = extinction * albedo
                    by_size[p, s, k, c] = water[p, s, k] * (through_size + scattering * series_by_size)
                    by_temperature[p, k, c] += water[p, s, k] * (through_heat + scattering * series_by_temperature)
