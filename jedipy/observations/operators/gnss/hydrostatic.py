"""The derivative of values that read pressure, which an increment of T, q and ps changes hydrostatically.

It is the adjoint of what `state + increment` does in `fields.update_kernels`. That happens on the mesh, before the
interpolation, so each corner of a location's triangle has a Jacobian of its own.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from jedipy.fields import variables as v
from jedipy.fields.constants import GRAVITY, R_DRY, VAPOUR_EXCESS
from jedipy.fields.update_kernels import DRY_PRESSURE, FIRST_DRY_LEVEL
from jedipy.geometry.interpolation import Locations
from jedipy.jacobian.sparse import ColumnJacobians, SparseJacobian
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.model_fields import INTERFACE_HEIGHT, INTERFACE_PRESSURE
from jedipy.observations.operators.gnss.air import Columns, from_both_ends

_FIELDS = (v.TEMPERATURE, v.HUMIDITY, v.PRESSURE, INTERFACE_PRESSURE, INTERFACE_HEIGHT)
_BATCH = 256


def linearize_with_pressure(
    model: GeoVaLs, locations: Locations, jacobians: Mapping[str, np.ndarray], rows: np.ndarray, layout: v.Layout
) -> SparseJacobian:
    """From `jacobians` (location, level) by any of T, q, p and p on the interfaces. Collective."""
    interpolation = model.interpolation(locations)
    cells = interpolation.indices
    location_of = np.repeat(np.arange(len(locations)), np.diff(interpolation.indptr))
    geometry = model.state.geometry
    shape = (len(cells), geometry.level_count)
    by_corner = {name: np.empty(shape, geometry.dtype) for name in (v.TEMPERATURE, v.HUMIDITY)}
    by_surface_pressure = np.empty(len(cells))
    for start in range(0, max(len(cells), 1), _BATCH):  # once at least, since deriving the fields is collective
        batch = slice(start, start + _BATCH)
        columns = {name: model.of_cells(cells[batch], name) for name in _FIELDS}
        given = {name: jacobian[location_of[batch]] for name, jacobian in jacobians.items()}
        by_temperature, by_humidity, by_surface_pressure[batch] = _by_analysis_variables(columns, given)
        by_corner[v.TEMPERATURE][batch] = by_temperature
        by_corner[v.HUMIDITY][batch] = by_humidity

    entries = []
    if v.SURFACE_PRESSURE in layout.variables:
        column = np.full(len(cells), layout.columns(v.SURFACE_PRESSURE).start)
        entries.append(SparseJacobian(rows[location_of, 0], cells, column, interpolation.data * by_surface_pressure))
    slopes = {name: values for name, values in by_corner.items() if name in layout.variables}
    sum_over_levels = dict.fromkeys(slopes, np.ones((len(locations), 1, geometry.level_count), geometry.dtype))
    return SparseJacobian.join(
        entries, [ColumnJacobians(rows, interpolation, sum_over_levels, slopes)] if slopes else []
    )


def _by_analysis_variables(columns: Columns, given: Columns) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By T and q (cell, level), and by ps (cell,)."""
    pressure = columns[v.PRESSURE]
    by_pressure = np.zeros_like(pressure) + given.get(v.PRESSURE, 0)
    by_surface_pressure = np.zeros(len(pressure))
    if INTERFACE_PRESSURE in given:
        by_log_interfaces = given[INTERFACE_PRESSURE] * columns[INTERFACE_PRESSURE]
        by_pressure += _by_log_pressure(by_log_interfaces[:, 1:], columns[INTERFACE_HEIGHT]) / pressure
        by_surface_pressure += given[INTERFACE_PRESSURE][:, 0]

    wetness = 1 / (1 - columns[v.HUMIDITY])
    virtual_factor = 1 + VAPOUR_EXCESS * columns[v.HUMIDITY] * wetness
    by_virtual, through_pressure = _hypsometric_adjoint(columns, columns[v.TEMPERATURE] * virtual_factor, by_pressure)
    by_temperature = given.get(v.TEMPERATURE, 0) + by_virtual * virtual_factor
    by_humidity = given.get(v.HUMIDITY, 0) + by_virtual * VAPOUR_EXCESS * columns[v.TEMPERATURE] * wetness**2
    is_left_alone = (np.arange(pressure.shape[1]) >= FIRST_DRY_LEVEL) & (pressure <= DRY_PRESSURE)
    return by_temperature, np.where(is_left_alone, 0, by_humidity), by_surface_pressure + through_pressure


def _by_log_pressure(by_log_interfaces: np.ndarray, z: np.ndarray) -> np.ndarray:
    """By ln p on the levels, from that on the interfaces above them. The highest interface is extrapolated."""
    weight_above = (z[:, 1:-1] - z[:, :-2]) / (z[:, 2:] - z[:, :-2])
    inner = by_log_interfaces[:, :-1]
    by_levels = from_both_ends(inner * (1 - weight_above), inner * weight_above)
    beyond = (z[:, -1] - z[:, -2]) / (z[:, -1] - z[:, -3])
    by_levels[:, -1] += by_log_interfaces[:, -1] * (1 + beyond)
    by_levels[:, -2] -= by_log_interfaces[:, -1] * beyond
    return by_levels


def _hypsometric_adjoint(
    columns: Columns, virtual: np.ndarray, by_pressure: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By Tv (cell, level) and ps (cell,), through δp = exp(-fall) (δp below - p below δfall) on each level.

    `fall` is that of ln p from the level below, or from the ground. It crosses an interface, and has a part on either
    side.
    """
    depth = GRAVITY / R_DRY * np.diff(columns[INTERFACE_HEIGHT], axis=1)
    weight_below = depth[:, 1:] / (depth[:, :-1] + depth[:, 1:])
    face = weight_below * virtual[:, :-1] + (1 - weight_below) * virtual[:, 1:]
    lower_sum = virtual[:, :-1] + face
    upper_sum = virtual[:, 1:] + face
    first_fall = depth[:, :1] / (2 * virtual[:, :1])
    fall = np.hstack([first_fall, depth[:, :-1] / lower_sum + depth[:, 1:] / upper_sum])

    # A change of pressure is carried up to every level above, and shrinks on the way as the pressure does.
    share_of_ground = np.exp(-np.cumsum(fall, axis=1))
    from_above = np.cumsum((by_pressure * share_of_ground)[:, ::-1], axis=1)[:, ::-1]
    by_pressure_below = from_above / share_of_ground * np.exp(-fall)
    by_fall = -by_pressure_below * np.hstack([columns[INTERFACE_PRESSURE][:, :1], columns[v.PRESSURE][:, :-1]])

    by_lower_sum = -by_fall[:, 1:] * depth[:, :-1] / lower_sum**2
    by_upper_sum = -by_fall[:, 1:] * depth[:, 1:] / upper_sum**2
    by_face = by_lower_sum + by_upper_sum
    by_virtual = from_both_ends(by_lower_sum + weight_below * by_face, by_upper_sum + (1 - weight_below) * by_face)
    by_virtual[:, :1] -= by_fall[:, :1] * first_fall / virtual[:, :1]
    return by_virtual, by_pressure_below[:, 0]
