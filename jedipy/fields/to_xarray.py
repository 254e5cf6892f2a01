"""Fields as an xarray dataset: the whole mesh in file order, with MPAS's dimensions, coordinates and units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.extras import optional_library
from jedipy.fields.dates import as_utc
from jedipy.fields.measures import measure_of
from jedipy.fields.variables import EDGE_WIND
from jedipy.geometry.geometry import Geometry

if TYPE_CHECKING:
    import xarray

CELLS = "nCells"
EDGES = "nEdges"
LEVELS = "nVertLevels"
INTERFACES = "nVertLevelsP1"
MEMBERS = "member"


def chosen(variables: Iterable[str] | str | None, held: Iterable[str]) -> list[str]:
    """The `variables`, checked against those `held`, or all of those if none are named."""
    held = list(held)
    names = held if variables is None else [variables] if isinstance(variables, str) else list(variables)
    for name in names:
        if name not in held:
            raise InputError(f"there is no variable {name!r}. {suggest(str(name), held)}")
    return names


def dataset_of(
    geometry: Geometry, fields: Mapping[str, np.ndarray], *, date: datetime | None = None, members: int | None = None
) -> xarray.Dataset:
    """Copies of `fields`, each (cell,) or (cell, level), or with `members` (cell, member[, level]). Collective."""
    xr = optional_library("xarray", "to_xarray")
    dataset = xr.Dataset(coords=_cell_coordinates(geometry))
    for name, field in fields.items():
        dimensions = _dimensions(geometry, name, field.shape[2:] if members else field.shape[1:])
        values = _in_file_order(geometry, field, dimensions[0])
        if members:
            dimensions = (MEMBERS, *dimensions)
            values = np.moveaxis(values, 1, 0)
        measure = measure_of(name)
        dataset[name] = (dimensions, values, {"units": measure.unit} if measure else {})
    if LEVELS in dataset.dims:
        about = {"units": "m", "long_name": "height of the middle of the layer above sea level"}
        dataset.coords["height"] = ((CELLS, LEVELS), _in_file_order(geometry, geometry.height), about)
    if INTERFACES in dataset.dims:
        about = {"units": "m", "long_name": "height of the interface above sea level"}
        dataset.coords["zgrid"] = ((CELLS, INTERFACES), _in_file_order(geometry, geometry.interface_height), about)
    if members:
        dataset.coords[MEMBERS] = np.arange(1, members + 1)
    if date is not None:
        dataset.coords["time"] = np.datetime64(as_utc(date).replace(tzinfo=None), "us")
    return dataset


def _cell_coordinates(geometry: Geometry) -> dict[str, tuple]:
    """MPAS's own in radians, and the same in degrees."""
    latitude = _in_file_order(geometry, geometry.latitude)
    longitude = _in_file_order(geometry, geometry.longitude)
    return {
        "latCell": (CELLS, latitude, {"units": "rad"}),
        "lonCell": (CELLS, longitude, {"units": "rad"}),
        "latitude": (CELLS, np.degrees(latitude), {"units": "degrees_north", "standard_name": "latitude"}),
        "longitude": (CELLS, np.degrees(longitude), {"units": "degrees_east", "standard_name": "longitude"}),
    }


def _dimensions(geometry: Geometry, name: str, column_shape: tuple[int, ...]) -> tuple[str, ...]:
    horizontal = EDGES if name == EDGE_WIND else CELLS
    if not column_shape:
        return (horizontal,)
    return horizontal, LEVELS if column_shape == (geometry.level_count,) else INTERFACES


def _in_file_order(geometry: Geometry, field: np.ndarray, along: str = CELLS) -> np.ndarray:
    """The rows of all ranks, on every rank. An edge that two ranks hold has the same value on both."""
    rows = geometry.edges.ids if along == EDGES else geometry.cell_ids
    total = geometry.edges.total if along == EDGES else geometry.cells.total
    whole = np.zeros((total, *field.shape[1:]), field.dtype)
    for their_rows, their_values in geometry.comm.allgather((rows, field)):
        whole[their_rows] = their_values
    return whole
