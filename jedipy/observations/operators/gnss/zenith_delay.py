"""The delay of a signal from the zenith at a GNSS station on the ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jedipy.observations.constants import GRAVITY, R_DRY
from jedipy.observations.model_fields import GEOPOTENTIAL_HEIGHT, INTERFACE_GEOPOTENTIAL_HEIGHT, INTERFACE_PRESSURE
from jedipy.observations.operators.gnss.air import (
    MET_OFFICE,
    N_UNIT,
    Columns,
    MetOfficeColumn,
    MetOfficeLevels,
    from_both_ends,
)
from jedipy.observations.operators.gnss.base import HOFX, GnssOperator
from jedipy.observations.space import ELEVATION

ZENITH_DELAY = "zenithTotalDelay"
# Metres of delay for each pascal of dry air in hydrostatic balance.
_DELAY_PER_PASCAL = N_UNIT * MET_OFFICE.k1 * R_DRY / GRAVITY
# A layer with the same N at both ends is given this change of ln N, so that the closed form holds.
_LEAST_CHANGE = 1e-6


@dataclass(frozen=True)
class GroundgnssMetOffice(GnssOperator):
    """1e-6 ∫ N dz in metres from "MetaData/stationElevation" to the highest level, plus the dry air's delay above that.

    N is the Met Office's, and exponential in geopotential height between levels. The lowest layer reaches down to a
    station below it.
    """

    variable = ZENITH_DELAY
    metadata = (ELEVATION,)

    column: MetOfficeColumn = field(default_factory=lambda: MetOfficeColumn(pseudo_levels=False))

    @property
    def _fields(self) -> Sequence[str]:
        return MetOfficeLevels.fields

    def _values(self, columns: Columns) -> dict[str, np.ndarray]:
        air = MetOfficeLevels(columns, self.column).air
        delays, _ = _layer_delays(MET_OFFICE.refractivity(air), air.height, columns[ELEVATION])
        above_the_top, _ = _delay_above_the_top(columns)
        return {HOFX: delays.sum(axis=1) + above_the_top}

    def _derivatives(self, columns: Columns) -> dict[str, np.ndarray]:
        levels = MetOfficeLevels(columns, self.column)
        refractivity = MET_OFFICE.refractivity(levels.air)
        delays, by_log_top = _layer_delays(refractivity, levels.air.height, columns[ELEVATION])
        by_refractivity = from_both_ends(delays - by_log_top, by_log_top) / refractivity
        jacobians = levels.adjoint(MET_OFFICE.adjoint(levels.air, by_refractivity))
        _, by_highest_interfaces = _delay_above_the_top(columns)
        jacobians[INTERFACE_PRESSURE][:, -2:] += by_highest_interfaces
        return jacobians


def _layer_delays(refractivity: np.ndarray, height: np.ndarray, station: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(location, layer) the delay in each layer above the station, and its derivative by ln N at the layer's top."""
    station = np.where(station < height[:, -1], station, np.nan)
    thickness = np.diff(height, axis=1)
    start = np.minimum((station[:, None] - height[:, :-1]) / thickness, 1)  # as a fraction of the layer
    start[:, 1:] = np.maximum(start[:, 1:], 0)
    change = np.diff(np.log(refractivity), axis=1)
    change = np.where(np.abs(change) < _LEAST_CHANGE, _LEAST_CHANGE, change)
    at_start = refractivity[:, :-1] * np.exp(change * start)
    growth = at_start * np.expm1(change * (1 - start))
    delays = N_UNIT * thickness * growth / change
    return delays, (N_UNIT * thickness * (growth + (1 - start) * at_start) - delays) / change


def _delay_above_the_top(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """(location,), and its derivatives (location, 2) by the pressures of the interfaces around the highest level."""
    bottom, top = columns[INTERFACE_GEOPOTENTIAL_HEIGHT][:, -2:].T
    fraction = (columns[GEOPOTENTIAL_HEIGHT][:, -1] - bottom) / (top - bottom)
    weights = np.column_stack([1 - fraction, fraction])
    pressures = columns[INTERFACE_PRESSURE][:, -2:]
    delay = _DELAY_PER_PASCAL * np.prod(pressures**weights, axis=1)
    return delay, delay[:, None] * weights / pressures
