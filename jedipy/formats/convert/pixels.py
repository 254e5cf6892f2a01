"""An IODA file of an imager's pixels, as a table of super-observations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import Table
from jedipy.formats.ioda.file import IodaFile
from jedipy.formats.ioda.header import CHANNEL, CHANNEL_NUMBERS, LOCATION
from jedipy.formats.ioda.times import read_times
from jedipy.formats.storage.time_units import has_epoch
from jedipy.observations.names import current_key
from jedipy.observations.operators.radar.beam import RADIAL_VELOCITY, REFLECTIVITY
from jedipy.observations.space import DATE_TIME, DERIVED, LATITUDE, LONGITUDE
from jedipy.observations.superobs import Boxes, boxes_in_image, boxes_on_earth

_NAME = "brightnessTemperature"
_VALUE, _ERROR, _MARK = (f"{group}/{_NAME}" for group in ("ObsValue", "ObsError", "PreQC"))
COUNT, SPREAD = f"PixelCount/{_NAME}", f"PixelSpread/{_NAME}"
_CLOUD = "MetaData/cloudAmount"
_POSITION, _LINE, _SATELLITE = "MetaData/sensorScanPosition", "MetaData/scanLineNumber", "MetaData/satelliteIdentifier"
#: m. No imager's pixels are so large; boxes that reach further hold pixels that are no neighbours.
_FARTHEST_PER_PIXEL = 100e3
#: Pixels, on average. In random order, the position rises for two in a row.
_SHORTEST_LINE = 4


@dataclass(frozen=True)
class Averaging:
    """Boxes are `width` pixels or else `spacing` metres across."""

    width: int | None
    spacing: float | None
    gap: float  # s: a longer pause parts two images
    worst_mark: int
    least_pixels: int
    cloud_mask: str | None


@dataclass(frozen=True, eq=False)
class SuperObs:
    table: Table
    units: dict[str, str]  # of the variables that are not whole numbers; "" if they declare none
    by_channel: dict[str, np.ndarray]
    reach: float  # m from the middle of a typical box to its farthest pixel


def read_superobs(file: IodaFile, averaging: Averaging, contents: Contents) -> SuperObs:
    """`contents` learns what became of the pixels: those that went into a super-observation count as written."""
    if of_radar := [name for name in (RADIAL_VELOCITY, REFLECTIVITY) if f"ObsValue/{name}" in file.variables]:
        raise InputError(
            f"{file.name} holds a radar's {of_radar[0]}, and superob averages only an imager's pixels: its boxes know "
            "neither heights nor beams. Thin the gates with the filter Gaussian Thinning."
        )
    latitude, longitude = (_numbers(file, key, (LOCATION,)) for key in (LATITUDE, LONGITUDE))
    seconds = read_times(file)
    kelvin, marks = _good_values(file, averaging.worst_mark, contents)
    keys = _box_keys(file, latitude, longitude, averaging)
    usable = np.ones(file.count, bool)
    contents.read = file.count
    for good, why_not in (
        ((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & np.isfinite(seconds), "no valid position or time"),
        (np.isfinite(keys).all(axis=0), "no place in the image"),
        (np.isfinite(kelvin).any(axis=1), "no good value in any channel"),
    ):
        contents.drop((usable & ~good).sum(), "pixels", why_not)
        usable &= good
    if not usable.any():
        reasons = ", ".join(f"{count} with {why}" for (_, why), count in contents.dropped.items())
        raise InputError(f"{file.name} has no usable pixel: it holds {reasons or 'none'}.")

    boxes = Boxes.of(keys, seconds, averaging.gap, usable)
    centres, reaches = boxes.centres(latitude, longitude)
    sizes = boxes.statistics(seconds)[0]
    reach = float(np.median(reaches[sizes > 1])) if sizes.max() > 1 else 0.0
    if averaging.width and reach > _FARTHEST_PER_PIXEL * averaging.width:
        raise _no_image(file, f"the pixels of a box lie up to {reach / 1000:.0f} km from its middle")
    columns, units, by_channel = _metadata(file, centres, contents)
    columns |= {DATE_TIME: seconds[centres]} | _averages(file, boxes, kelvin, marks, averaging.least_pixels)
    units[SPREAD] = "K"
    if averaging.cloud_mask or _CLOUD in columns:
        columns[_CLOUD], units[_CLOUD] = _cloud_fraction(file, boxes, averaging.cloud_mask), "1"

    table = Table("superobs", columns, tuple(file.channels))
    enough = table.has(_NAME)
    contents.written = int(sizes[enough].sum())
    too_few = f"fewer than {averaging.least_pixels} good pixels in their box"
    contents.drop(sizes[~enough].sum(), "pixels", too_few)
    if not enough.any():
        raise InputError(f"{file.name}: no box has {averaging.least_pixels} good pixels; the most is {sizes.max()}.")
    table = table.rows(enough)
    contents.note(table[COUNT][np.isnan(table[_VALUE])].sum(), "values", too_few)
    return SuperObs(table, units, by_channel, reach)


def _no_image(file: IodaFile, sign: str) -> InputError:
    lines = _LINE if _LINE in file.variables else "the order of the locations"
    return InputError(f"{file.name}: {_POSITION} and {lines} do not describe an image: {sign}. Use --spacing.")


def _numbers(file: IodaFile, key: str, dimensions: tuple[str, ...]) -> np.ndarray:
    if key not in file.variables:
        raise InputError(f"{file.name} has no {key}. {suggest(key, file.variables, or_list=False)}".strip())
    stored = file.variables[key]
    if stored.dimensions != dimensions or stored.is_text:
        raise InputError(f"{file.name}: {key} must hold numbers on ({', '.join(dimensions)}), but {stored.layout}.")
    return file.read(key)


def _good_values(file: IodaFile, worst_mark: int, contents: Contents) -> tuple[np.ndarray, np.ndarray]:
    """(pixel, channel) brightness temperatures, NaN where they are not to be used, and their marks."""
    kelvin = _numbers(file, _VALUE, (LOCATION, CHANNEL))
    marks = np.zeros(kelvin.shape, np.float32)
    if _MARK in file.variables:
        marks = _numbers(file, _MARK, (LOCATION, CHANNEL)).astype(np.float32)
    # obs2ioda marks what is missing by a negative value. A missing mark says nothing against a pixel.
    for bad, why in (
        (kelvin <= 0, "not above 0 K"),
        ((marks < 0) | (marks > worst_mark), f"PreQC outside 0 to {worst_mark}"),
    ):
        contents.note((bad & np.isfinite(kelvin)).sum(), "values", why)
        kelvin[bad] = np.nan
    return kelvin, np.nan_to_num(marks, copy=False)


def _box_keys(file: IodaFile, latitude: np.ndarray, longitude: np.ndarray, averaging: Averaging) -> list[np.ndarray]:
    """Arrays (pixel,) in all of which the pixels of one box agree."""
    if averaging.width:
        if _POSITION not in file.variables:
            raise InputError(f"{file.name} has no {_POSITION}, which --pixels needs. Use --spacing.")
        line = _numbers(file, _LINE, (LOCATION,)) if _LINE in file.variables else None
        position = _numbers(file, _POSITION, (LOCATION,))
        if line is None and (falls := np.count_nonzero(np.diff(position) <= 0)) > file.count / _SHORTEST_LINE:
            raise _no_image(file, f"the position fails to rise at {falls} of {file.count} locations")
        keys = boxes_in_image(position, line, averaging.width)
    else:
        assert averaging.spacing
        keys = boxes_on_earth(latitude, longitude, averaging.spacing)
    if _SATELLITE in file.variables and not file.variables[_SATELLITE].is_text:
        return [np.nan_to_num(_numbers(file, _SATELLITE, (LOCATION,))), *keys]
    return list(keys)


def _averages(
    file: IodaFile, boxes: Boxes, kelvin: np.ndarray, marks: np.ndarray, least_pixels: int
) -> dict[str, np.ndarray]:
    """Each (box, channel)."""
    errors = _numbers(file, _ERROR, (LOCATION, CHANNEL)) if _ERROR in file.variables else None
    keys = [COUNT, _VALUE, SPREAD, _MARK] + ([] if errors is None else [_ERROR])
    columns = {key: np.empty((len(boxes), kelvin.shape[1])) for key in keys}
    for channel, values in enumerate(kelvin.T):
        used = np.isfinite(values)
        columns[COUNT][:, channel], columns[_VALUE][:, channel], columns[SPREAD][:, channel] = boxes.statistics(values)
        columns[_MARK][:, channel] = boxes.largest(np.where(used, marks[:, channel], np.nan))
        if errors is not None:
            # Not divided by the root of the count: the errors of neighbouring pixels are mostly shared.
            columns[_ERROR][:, channel] = boxes.mean(np.where(used, errors[:, channel], np.nan))
    for key in keys[1:]:
        columns[key][columns[COUNT] < least_pixels] = np.nan
    return columns


def _metadata(
    file: IodaFile, centres: np.ndarray, contents: Contents
) -> tuple[dict[str, np.ndarray], dict[str, str], dict[str, np.ndarray]]:
    """That of the central pixels, the units of what is not whole numbers, and that of the channels."""
    columns, units, by_channel = {}, {}, {}
    for key, stored in file.variables.items():
        if key in (DATE_TIME, CHANNEL_NUMBERS, _VALUE, _ERROR, _MARK) or key.startswith(DERIVED):
            continue
        is_kept = key.startswith("MetaData/") and not has_epoch(file.unit(key))
        if is_kept and stored.dimensions == (LOCATION,):
            columns[key] = file.read(key)[centres]
        elif is_kept and stored.dimensions == (CHANNEL,) and not stored.is_text:
            by_channel[key] = file.read(key)
        else:
            contents.note(1, key, "a variable that is not carried over")
            continue
        if stored.dataset.dtype.kind == "f" or file.is_converted(key):
            units[key] = file.unit(key)
    return columns, units, by_channel


def _cloud_fraction(file: IodaFile, boxes: Boxes, mask: str | None) -> np.ndarray:
    key = current_key(mask) if mask else _CLOUD
    cloud = _numbers(file, key, (LOCATION,)) / (100 if file.unit(key) in ("%", "percent") else 1)
    if ((cloud < 0) | (cloud > 1)).any():
        raise InputError(
            f"{file.name}: {key} runs from {np.nanmin(cloud):g} to {np.nanmax(cloud):g}, "
            "but must be 0 for clear and 1 for cloudy, or have the unit 'percent'."
        )
    return boxes.mean(cloud)
