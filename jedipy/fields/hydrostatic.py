"""Rebuilding pressure from the full fields, as JEDI-MPAS 1.0 did (Liu et al. 2022, section 3.3, steps 3 and 4)."""

from dataclasses import replace

import numpy as np

from jedipy.compute.threads import over_rows
from jedipy.fields import thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.constants import GRAVITY, R_DRY
from jedipy.fields.state import State

_REBUILT = (v.PRESSURE, v.PRESSURE_PERTURBATION, v.DRY_DENSITY, v.POTENTIAL_TEMPERATURE)
# So many columns at a time keep the double-precision temporaries small.
_BATCH = 384


def rebuilt_hydrostatically(state: State) -> State:
    """The state with `pressure`, and any `pressure_p`, `rho` and `theta`, made anew from T, q and surface pressure.

    Whatever of the background was not hydrostatic in this sense is lost, even where the increment was zero.
    """
    rebuilt = {name: np.empty_like(state[name]) for name in _REBUILT if name in state}

    @np.errstate(all="ignore")  # an absurd state is reported once, from its result
    def rebuild(start: int, stop: int) -> None:
        for first in range(start, stop, _BATCH):
            cells = slice(first, min(first + _BATCH, stop))
            columns = _rebuilt_columns(state, cells)
            for name, field in rebuilt.items():
                field[cells] = columns[name]

    over_rows(rebuild, state.geometry.cell_count, state[v.PRESSURE].size)
    return replace(state, fields={**state.fields, **rebuilt})


def _rebuilt_columns(state: State, cells: slice) -> dict[str, np.ndarray]:
    temperature, humidity = (state[name][cells].astype(float) for name in (v.TEMPERATURE, v.HUMIDITY))
    virtual = thermodynamics.virtual_temperature(temperature, humidity)
    pressure = hydrostatic_pressure(state.geometry.interface_height[cells], state[v.SURFACE_PRESSURE][cells], virtual)
    columns = {
        v.PRESSURE: pressure,
        v.DRY_DENSITY: pressure / (R_DRY * virtual * (1 + thermodynamics.mixing_ratio(humidity))),
        v.POTENTIAL_TEMPERATURE: temperature / thermodynamics.exner(pressure),
    }
    if v.PRESSURE_PERTURBATION in state:
        columns[v.PRESSURE_PERTURBATION] = state[v.PRESSURE_PERTURBATION][cells] + (pressure - state[v.PRESSURE][cells])
    return columns


def hydrostatic_pressure(interfaces: np.ndarray, surface_pressure: np.ndarray, virtual: np.ndarray) -> np.ndarray:
    """p (cell, level) by the hypsometric equation, in the half layers of `column_changes`."""
    half = np.diff(interfaces.astype(float), axis=1) / 2
    under, over = half[:, :-1], half[:, 1:]
    face = (over * virtual[:, :-1] + under * virtual[:, 1:]) / (under + over)
    between_levels = 2 * under / (virtual[:, :-1] + face) + 2 * over / (face + virtual[:, 1:])
    climb = np.hstack([half[:, :1] / virtual[:, :1], between_levels])
    return surface_pressure[:, None] * np.exp(-GRAVITY / R_DRY * np.cumsum(climb, axis=1))
