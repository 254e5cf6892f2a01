"""GSI's text files: satbias coefficients, their variances, and mean lapse-rate terms."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.formats.storage.output import FileName
from jedipy.formats.storage.text import read_text
from jedipy.observations.bias.table import BiasTable, plain_predictor

log = logging.getLogger(__name__)

#: Takes a warning for the user.
Warn = Callable[[str], None]

#: The order of a channel's twelve numbers.
_PREDICTORS = (
    "constant",
    "zenith_angle",
    "cloud_liquid_water",
    "lapseRate_order_2",
    "lapseRate",
    "cosine_of_latitude_times_orbit_node",
    "sine_of_latitude",
    "emissivityJacobian",
    "sensorScanAngle_order_4",
    "sensorScanAngle_order_3",
    "sensorScanAngle_order_2",
    "sensorScanAngle",
)
# A channel's first line: index, sensor and channel, then the count, or three numbers about the lapse rate.
_VARIANCE_HEADING, _COEFFICIENT_HEADING = 4, 6
_UNKNOWN_VARIANCE = 1e4
_MOST_BYTES, _LONGEST_WORD = 20_000_000, 100


def _lines(path: FileName) -> list[list[str]]:
    text = read_text(path, "a table of bias terms", _MOST_BYTES)
    lines = [words for line in text.splitlines() if (words := line.split())]
    if long := next((word for words in lines for word in words if len(word) > _LONGEST_WORD), None):
        raise InputError(f"{path} is not a table of sensors and numbers: it holds {long!r:.40}...")
    return lines


def read_table(path: FileName, sensor: str, warn: Warn) -> BiasTable:
    lines = _lines(path)
    heading = len(lines[0]) if lines else 0
    words = [word for line in lines for word in line]
    try:
        if heading not in (_VARIANCE_HEADING, _COEFFICIENT_HEADING) or len(words) % (heading + len(_PREDICTORS)):
            raise ValueError(f"each channel must have a heading and {len(_PREDICTORS)} numbers")
        records = np.array(words).reshape(-1, heading + len(_PREDICTORS))
        mine = records[records[:, 1] == sensor]
        channels, numbers = mine[:, 2].astype(int).tolist(), mine[:, 3:].astype(float)
        if not np.isfinite(numbers).all():
            raise ValueError("it holds NaN")
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is neither netCDF nor GSI's satbias text: {error}.") from error
    if not channels:
        warn(f"{path} has no sensor '{sensor}', so it is not used. {suggest(sensor, dict.fromkeys(records[:, 1]))}")
        return BiasTable.blank()
    table, values = BiasTable.blank(channels, _PREDICTORS), numbers[:, -len(_PREDICTORS) :]
    if heading == _VARIANCE_HEADING:
        return replace(table, variances=values, counts=numbers[:, 0])
    means = dict(zip(channels, numbers[:, 0].tolist(), strict=True))
    samples = {channel: (float(row[1]), int(row[2])) for channel, row in zip(channels, numbers, strict=True)}
    return replace(table, coefficients=values, lapse_means=means, lapse_samples=samples)


def table_text(table: BiasTable, sensor: str, variances: bool) -> str:
    """One sensor's lines. What is not known of the mean lapse-rate terms is written as 0."""
    if extra := set(map(plain_predictor, table.predictors)) - set(_PREDICTORS):
        raise InputError(f"GSI's satbias text has no place for the predictor {extra.pop()}.")
    table, lines = table.part(table.channels, _PREDICTORS), []
    values = np.nan_to_num(table.variances, nan=_UNKNOWN_VARIANCE) if variances else np.nan_to_num(table.coefficients)
    for index, (channel, row, count) in enumerate(
        zip(table.channels, values, np.nan_to_num(table.counts), strict=True)
    ):
        mean, (size, updates) = table.lapse_means.get(channel, 0), table.lapse_samples.get(channel, (0, 0))
        tail = f"{count:15.7E}" if variances else f"{mean:15.6E}{size:15.6E} {updates:5d}"
        numbers = [f"{value:15.7E}" if variances else f" {value:11.6f}" for value in row]
        lines += [
            f"{index + 1:5d} {sensor:20s} {channel:5d}{tail}",
            "    " + "".join(numbers[:10]),
            "    " + "".join(numbers[10:]),
        ]
    return "\n".join(lines) + "\n"


def read_lapse_means(path: FileName, sensor: str, warn: Warn = log.warning) -> dict[int, float] | None:
    """By channel, from lines of sensor, channel and mean. None if the file has nothing for the sensor.

    JEDI ignores the sensors' names, so a file that has each channel once serves whatever they are, with a warning.
    """
    entries = [_lapse_entry(words, path) for words in _lines(path)]
    if not np.isfinite([mean for _, _, mean in entries]).all():
        raise InputError(f"{path} holds a mean that is NaN or infinite.")
    names = list(dict.fromkeys(name for name, _, _ in entries))
    means = {channel: mean for _, channel, mean in entries}
    if means and (len(names) == 1 or len(means) == len(entries)):
        if others := [name for name in names if name != sensor]:
            warn(other_sensor(path, others[0], sensor))
        return means
    if sensor not in names:
        warn(f"{path} has no sensor '{sensor}', so it is not used. {suggest(sensor, names) if names else ''}")
        return None
    return {channel: mean for name, channel, mean in entries if name == sensor}


def _lapse_entry(words: list[str], path: FileName) -> tuple[str, int, float]:
    try:
        name, channel, mean = words
        return name, int(channel), float(mean)
    except ValueError as error:
        raise InputError(
            f"{path} must have lines of sensor, channel and mean lapse-rate term, not {' '.join(words)!r:.80}."
        ) from error


def other_sensor(path: FileName, theirs: str, ours: str) -> str:
    return f"{path} is for the sensor '{theirs}', but is used for '{ours}'. Is it the right file?"
