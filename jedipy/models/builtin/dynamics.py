"""The hydrostatic primitive equations on terrain-following height levels, under a rigid lid.

Steps are split as by Wicker and Skamarock (2002): advection and rotation take three Runge-Kutta stages, and
within each the gravity waves take short forward-backward steps. There is no equation for w. After each short
step, air moves between the layers of a column by just as much as restores hydrostatic balance.
"""

from __future__ import annotations

from math import ceil

import numpy as np

from jedipy.fields.constants import GRAVITY, KAPPA, R_DRY
from jedipy.models.builtin import column_kernels, kernels
from jedipy.models.builtin.air import Air, log_pressure
from jedipy.models.builtin.grid import Grid, fill

# A short step lasts no longer than this speed, in m/s, takes from cell to cell. That is stable for waves of 400 m/s.
_SHORT_STEP_SPEED = 520.0
# Pressure is extrapolated by this part of a short step, which damps the fastest waves and steadies the splitting.
_LOOK_AHEAD = 0.1
# With this share of the kinetic energy taken at the vertices, Hollingsworth's instability stays away, as in MPAS.
_VERTEX_SHARE = 0.375
# What a cell may lose of its vapour in a step. The rest covers rounding.
_MOST_OUTFLOW = 0.9999


class Dynamics:
    """Adiabatic, frictionless motion. Dry air, heat and vapour move as fluxes, so their totals are kept."""

    def __init__(self, grid: Grid, upwinding: float) -> None:
        geometry, dtype = grid.geometry, grid.geometry.dtype
        self._grid, self._upwinding = grid, float(upwinding)
        self.thickness = np.diff(geometry.interface_height, axis=1).astype(dtype)
        self._rise = (GRAVITY / R_DRY * np.diff(geometry.height, axis=1)).astype(dtype)
        first, second = grid.around_cells(geometry.height)[grid.cells_on_edge.T]
        self._climb = (GRAVITY * (second - first)).astype(dtype, order="C")
        self._distance = geometry.edges.cell_distance.astype(dtype)
        self._length = np.repeat(geometry.edges.length.astype(dtype)[:, None], geometry.level_count, axis=1)
        self._spacing = np.repeat(self._distance[:, None], geometry.level_count, axis=1)
        self.least_spacing = geometry.comm.min(float(geometry.edges.cell_distance.min()))

    def no_ascent(self) -> np.ndarray:
        cells, levels = self.thickness.shape
        return np.zeros((cells, levels + 1), self.thickness.dtype)

    def step(self, start: Air, ascent: np.ndarray, seconds: float) -> tuple[Air, np.ndarray]:
        """The air after one step, and its ascent (cell, level + 1) in kg/m²/s, which the next step starts from."""
        air, pressure = start, self._pressure(start.heat, start.mass + start.vapour)
        for span in (seconds / 3, seconds / 2, seconds):
            air, ascent = self._stage(start, pressure, air, ascent, span, last=span == seconds)
        return air, ascent

    def is_stable(self, air: Air, ascent: np.ndarray, seconds: float) -> bool:
        """Whether a step that ended so carried no air further than the next cell or layer. NaN fails."""
        across = np.abs(air.wind) * seconds < self._spacing
        upward = np.abs(ascent[:, :-1]) * seconds < air.mass
        return not self._grid.geometry.comm.any(not (across.all() and upward.all()))

    def balance(self, air: Air) -> float:
        """Take a step towards hydrostatic balance, in place. Returns the largest share of a layer that moved."""
        ratio = air.vapour / air.mass
        theta = self._at_interfaces(air.heat / air.mass, self.no_ascent())
        lifted = self._restore_balance(air.mass, air.heat, 1 + ratio, theta)[0][:, 1:-1]
        vapour = lifted * np.where(lifted > 0, ratio[:, :-1], ratio[:, 1:])
        air.vapour[:, :-1] -= vapour
        air.vapour[:, 1:] += vapour
        return float((np.abs(lifted) / air.mass[:, 1:]).max())

    def _stage(
        self, start: Air, pressure: np.ndarray, guess: Air, ascent: np.ndarray, span: float, last: bool
    ) -> tuple[Air, np.ndarray]:
        """From `start` over `span` seconds, with all that changes slowly taken from the `guess`."""
        grid = self._grid
        theta, ratio = guess.heat / guess.mass, guess.vapour / guess.mass
        edge_mass = grid.cell_mean(grid.around_cells(guess.mass))
        slow, section = self._wind_tendency(guess.wind, edge_mass, ascent), edge_mass * self._length
        edge_theta, interface_theta = self._at_edges(theta, guess.wind), self._at_interfaces(theta, ascent)
        edge_ratio, interface_ratio = self._at_edges(ratio, guess.wind), self._at_interfaces(ratio, ascent)

        wind, mass, heat, loading = start.wind.copy(), start.mass.copy(), start.heat.copy(), 1 + ratio
        moved, all_moved, all_lifted = np.empty_like(wind), np.zeros_like(wind), self.no_ascent()
        count = ceil(span * _SHORT_STEP_SPEED / self.least_spacing)
        seconds, previous = span / count, pressure
        for _ in range(count):
            ahead = pressure if previous is pressure else pressure + _LOOK_AHEAD * (pressure - previous)
            force = (grid.cells_on_edge, self._distance, self._climb, *map(grid.around_cells, ahead))
            all_moved += fill(kernels.accelerate, *force, slow, section, seconds, wind, moved)
            mass += grid.gain(moved)
            moved *= edge_theta
            heat += grid.gain(moved)
            previous = pressure
            lifted, pressure = self._restore_balance(mass, heat, loading, interface_theta)
            all_lifted += lifted

        across, upward = all_moved * edge_ratio, all_lifted * interface_ratio
        if last:
            self._limit_outflow(start.vapour, across, upward)
        vapour = start.vapour + grid.gain(across) + (upward[:, :-1] - upward[:, 1:])
        return Air(wind, mass, heat, np.maximum(vapour, 0), start.rain), lifted / seconds

    def _wind_tendency(self, wind: np.ndarray, edge_mass: np.ndarray, ascent: np.ndarray) -> np.ndarray:
        """Advection and the Coriolis force, in vector-invariant form."""
        grid = self._grid
        wide = grid.around_edges(wind)
        vorticity = grid.around_edges(grid.vertex_mean(grid.curl(wide) + grid.coriolis))
        weights = grid.tangential
        tendency = fill(kernels.vortex_force, weights.index, weights.weights, wide, vorticity, np.empty_like(wind))
        square = wide * wide
        energy = (1 - _VERTEX_SHARE) * grid.cell_energy(square)
        energy += _VERTEX_SHARE * grid.corner_mean(grid.vertex_energy(square))
        tendency -= grid.gradient(grid.around_cells(energy))
        edge_ascent = grid.cell_mean(grid.around_cells(ascent))
        return fill(column_kernels.advect_vertically, edge_ascent, edge_mass, wind, tendency)

    def _pressure(self, heat: np.ndarray, moist_mass: np.ndarray) -> np.ndarray:
        """(2, cell, level): ln(p / p0), and the virtual temperature."""
        pressure = np.empty((2, *heat.shape), heat.dtype)
        pressure[0] = log_pressure(heat, self.thickness)
        np.divide(np.exp(KAPPA * pressure[0]) * heat, moist_mass, out=pressure[1])
        return pressure

    def _restore_balance(
        self, mass: np.ndarray, heat: np.ndarray, loading: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Changes `mass` and `heat`. Returns the kg/m² lifted through each interface, and the new `_pressure`."""
        pressure, lifted = self._pressure(heat, mass * loading), np.empty_like(theta)
        return fill(column_kernels.restore_balance, self._rise, theta, mass, heat, *pressure, lifted), pressure

    def _at_edges(self, values: np.ndarray, wind: np.ndarray) -> np.ndarray:
        grid = self._grid
        wide = grid.around_cells(values)
        gradient = grid.around_cells(grid.cell_gradient(wide).reshape(len(values), 2, -1))
        arguments = (grid.cells_on_edge, grid.spans, wide, gradient, wind, self._upwinding)
        return fill(kernels.edge_values, *arguments, np.empty_like(wind))

    def _at_interfaces(self, values: np.ndarray, ascent: np.ndarray) -> np.ndarray:
        arguments = (self.thickness, values, ascent, self._upwinding)
        return fill(column_kernels.interface_values, *arguments, np.empty_like(ascent))

    def _limit_outflow(self, vapour: np.ndarray, across: np.ndarray, upward: np.ndarray) -> None:
        """Scale down, in place, the fluxes out of any cell that they would overdraw (Skamarock 2006)."""
        grid = self._grid
        outflow = (grid.turnover(np.abs(across)) - grid.gain(across)) / 2
        outflow += np.maximum(upward[:, 1:], 0) - np.minimum(upward[:, :-1], 0)
        allowed = _MOST_OUTFLOW * vapour
        scale = np.divide(allowed, outflow, out=np.ones_like(vapour), where=outflow > allowed)
        first, second = grid.around_cells(scale).take(grid.cells_on_edge.T, axis=0)
        across *= np.where(across > 0, first, second)
        upward[:, 1:-1] *= np.where(upward[:, 1:-1] > 0, scale[:, :-1], scale[:, 1:])
