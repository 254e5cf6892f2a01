"""Warnings of values in use that were measured far from the air that the model compares them with.

As in JEDI, they change no flag. Every function is collective.
"""

from __future__ import annotations

import logging

import numpy as np

from jedipy.fields import variables as v
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.model_fields import SURFACE_GEOPOTENTIAL_HEIGHT
from jedipy.observations.space import ELEVATION, HEIGHT, PRESSURE, ObsSpace

log = logging.getLogger(__name__)

#: In metres, the distances that earn a warning. Over this one, temperature changes by 3 K at the standard lapse rate,
#: and an error of 5 K in the air's temperature changes a corrected pressure by 1 hPa.
FAR = 500.0
#: Over this one it changes by 1.3 K, about the error of a surface report. MPAS-Workflow rejects stations beyond it.
OFF_THE_GROUND = 200.0
#: Over this one, a pressure that is not corrected is wrong by 3 hPa.
OFF_FOR_PRESSURE = 25.0
#: What to do about stations that are not on the model's terrain.
REJECT_STATIONS = (
    f"A Difference Check of {ELEVATION} against GeoVaLs/height_above_mean_sea_level_at_surface rejects them."
)
_SCALE_HEIGHT = 8000.0  # m
_TALLEST_MAST = 20.0  # m
_STATION_PRESSURE = "ObsValue/stationPressure"


def warn_of_distance(space: ObsSpace, used: np.ndarray, distance: np.ndarray, limit: float, text: str) -> None:
    """Count the values `used` (location, variable) whose `distance` (location,) in metres is above the `limit`.

    `text` ends the sentence "... uses 3 of 80 airTemperature from 500 to 720 m".
    """
    comm = space.geometry.comm
    far = used & (distance > limit)[:, None]
    counts = comm.sum(np.array([far.sum(axis=0), used.sum(axis=0)]))
    if not counts[0].any():
        return
    farthest = comm.max(float(distance[far.any(axis=1)].max(initial=0)))
    shares = [f"{n} of {total} {name}" for name, n, total in zip(space.variables, *counts, strict=True) if n]
    if comm.is_root:
        log.warning(f"'{space.name}' uses {', '.join(shares)} from {limit:.0f} to {farthest:.0f} m {text}")


@np.errstate(divide="ignore", invalid="ignore")
def beyond_column(model: GeoVaLs, space: ObsSpace, coordinate: str, targets: np.ndarray) -> tuple[np.ndarray, ...]:
    """(location,) the metres below the ground, and those above the top, of these values of a vertical coordinate."""
    locations = space.locations
    last = space.geometry.level_count - 1
    highest = model.at(locations, coordinate, LevelWeights.of_level(locations, last))
    beneath = model.at(locations, coordinate, LevelWeights.of_level(locations, max(last - 1, 0)))
    if coordinate == v.PRESSURE:
        ground = model.at(locations, v.SURFACE_PRESSURE)
        targets, ground, highest, beneath = map(_log_pressure_height, (targets, ground, highest, beneath))
    else:
        ground = model.at(locations, v.SURFACE_HEIGHT if coordinate == v.HEIGHT else SURFACE_GEOPOTENTIAL_HEIGHT)
    top = highest + (highest - beneath) / 2  # half a layer above the highest level
    return ground - targets, targets - top


def _log_pressure_height(pressure: np.ndarray) -> np.ndarray:
    """In metres, up to a constant."""
    return -_SCALE_HEIGHT * np.log(np.maximum(pressure, 1e-9))


def is_surface_report(space: ObsSpace) -> np.ndarray:
    """(location,) true where the instrument is at its station's own height or pressure."""
    on_mast = np.abs(_numbers(space, HEIGHT) - _numbers(space, ELEVATION)) <= _TALLEST_MAST
    return on_mast | (_numbers(space, PRESSURE) == _numbers(space, _STATION_PRESSURE))


def off_terrain(model: GeoVaLs, space: ObsSpace) -> np.ndarray:
    """(location,) the metres between a station and the model's terrain. NaN without an elevation."""
    elevation = _numbers(space, ELEVATION)
    return np.abs(elevation - model.at(space.locations, v.SURFACE_HEIGHT))


@np.errstate(divide="ignore", invalid="ignore")
def off_lowest_level(model: GeoVaLs, space: ObsSpace) -> np.ndarray:
    """(location,) the metres by which an instrument is below the model's ground or above its lowest level.

    Its height tells, or else its pressure.
    """
    locations = space.locations
    # Some files count a surface report's height from the ground.
    height = np.fmax(_numbers(space, HEIGHT), _numbers(space, ELEVATION))
    by_height = np.fmax(model.at(locations, v.SURFACE_HEIGHT) - height, height - model.at(locations, v.HEIGHT))

    pressure = _numbers(space, PRESSURE)
    pressure = np.where(np.isnan(pressure), _numbers(space, _STATION_PRESSURE), pressure)
    ratio = np.fmax(pressure / model.at(locations, v.SURFACE_PRESSURE), model.at(locations, v.PRESSURE) / pressure)
    return np.where(np.isnan(height), _SCALE_HEIGHT * np.log(ratio), by_height)


def _numbers(space: ObsSpace, key: str) -> np.ndarray:
    """(location,) a column, or NaN if it is text or unreadable: a warning must not stop the run."""
    is_text = key in space.columns and space.columns[key].dtype.kind == "U"
    return np.full(len(space), np.nan) if is_text or key in space.unreadable else space.optional(key)
