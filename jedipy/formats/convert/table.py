"""Observations in memory, between the format they came in and IODA."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

STATION = "MetaData/stationIdentification"
RECORD = "MetaData/sequenceNumber"
PRESSURE = "MetaData/pressure"
#: Geometric, above sea level.
HEIGHT = "MetaData/height"
GEOPOTENTIAL_HEIGHT = "MetaData/geopotentialHeight"
#: What an altimeter set to the standard atmosphere reads: a pressure in the guise of a height.
FLIGHT_LEVEL = "MetaData/flightLevel"
ELEVATION = "MetaData/stationElevation"
#: How many times its sender has corrected the report. Missing in formats that cannot say.
CORRECTION = "Reported/correction"
#: Where and when a sounding in BUFR began, and each level's seconds from then.
LAUNCH = {LATITUDE: "Reported/launchLatitude", LONGITUDE: "Reported/launchLongitude", DATE_TIME: "Reported/launchTime"}
TIME_SINCE_LAUNCH = "Reported/timeSinceLaunch"
#: The worst PreQC that is still usable.
SUSPECT = 3
#: The PreQC of a value that its provider says not to use. It is the worst of NCEP's quality marks.
REJECTED = 15


@dataclass(frozen=True, eq=False)
class Table:
    """Columns named "Group/variable", each (location,) or (location, channel).

    Numbers are floating point, in SI units and degrees, with NaN for what is missing; times are seconds since 1970.
    `kind` names the output file. The group `Reported` holds what `completion` and `merging` need, and is not written.
    """

    kind: str
    columns: dict[str, np.ndarray]
    channels: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, key: str) -> np.ndarray:
        """A column, all missing if there is none."""
        return self.columns[key] if key in self.columns else np.full(len(self), np.nan)

    @property
    def variables(self) -> list[str]:
        return [key.removeprefix("ObsValue/") for key in self.columns if key.startswith("ObsValue/")]

    def has(self, variable: str) -> np.ndarray:
        """(location,) whether there is a value, in any channel."""
        known = np.isfinite(self[f"ObsValue/{variable}"])
        return known.any(axis=1) if known.ndim > 1 else known

    def rows(self, chosen: np.ndarray) -> Table:
        return replace(self, columns={key: values[chosen] for key, values in self.columns.items()})


def first_known(*choices: np.ndarray) -> np.ndarray:
    """Element by element, the first that is not NaN."""
    result = choices[0]
    for choice in choices[1:]:
        result = np.where(np.isnan(result), choice, result)
    return result


def worst(*marks: np.ndarray) -> np.ndarray:
    """Element by element, the highest quality mark. NaN where none is given."""
    return reduce(np.fmax, marks)


def seconds_since_1970(*parts: np.ndarray) -> np.ndarray:
    """From year, month, day, hour, minute and second. NaN where they are no date; the last two may be missing."""
    year, month, day, hour, minute, second = (*parts[:4], *map(np.nan_to_num, parts[4:]))
    valid = (year >= 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (hour >= 0) & (hour <= 24)
    valid &= (minute >= 0) & (minute <= 60) & (second >= 0) & (second < 62)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    begin, end = (start.astype("datetime64[s]").astype(np.int64) for start in (months, months + 1))
    midnight = begin + 86400 * (day - 1)
    return np.where(valid & (midnight < end), midnight + 3600 * hour + 60 * minute + second, np.nan)


def concatenate(tables: Sequence[Table]) -> Table:
    """One table with every column and channel of these. Records are numbered afresh from 1, so none is shared."""
    channels = sorted({channel for table in tables for channel in table.channels})
    examples = {key: values for table in tables for key, values in table.columns.items()}

    def part(table: Table, key: str) -> np.ndarray:
        if examples[key].dtype.kind == "U":
            return table.columns.get(key, np.full(len(table), ""))
        if examples[key].ndim == 1:
            return table[key]
        values = np.full((len(table), len(channels)), np.nan, np.float32)
        values[:, np.searchsorted(channels, table.channels)] = table.columns.get(key, np.nan)
        return values

    columns = {key: np.concatenate([part(table, key) for table in tables]) for key in examples}
    if RECORD in columns:
        source = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        columns[RECORD] = 1.0 + same_rows(source, columns[RECORD])
    return Table(tables[0].kind, columns, tuple(channels))


def same_rows(*columns: np.ndarray) -> np.ndarray:
    """(location,) a number from 0 that rows share if they agree in every column. NaN agrees with NaN."""
    label = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        distinct, index = np.unique(column, return_inverse=True)
        label = np.unique(label * len(distinct) + index, return_inverse=True)[1]
    return label
