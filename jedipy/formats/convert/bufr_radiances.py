"""AMSU-A and MHS brightness temperatures, in NCEP's level-1b BUFR or WMO's ATOVS template."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from jedipy.formats.convert.bufr_reports import Reports, flagged
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import REJECTED, SUSPECT, Table

BRIGHTNESS = (12163, 12063)
_SATELLITE, _INSTRUMENT, _ATOVS_SENSOR, _CHANNEL, _ATOVS_CHANNEL = 1007, 2019, 2048, 5042, 2150
_SCAN_POSITION = 5043
_FLAG_BITS, _SPOT_FLAGS = 24, 33033
#: By flag table: the bits that reject a value, and those that make it suspect.
_FLAGS_OF_REPORT = {
    33030: ((1, 4, 5), (2,)),  # the scan line is not to be used, not calibrated, not located; its time is in doubt
    33031: ((2, 5, 7, 10, 13, 16), (8, 11, 12, 14, 15, 17)),  # the same in detail; questionable calibration or location
    _SPOT_FLAGS: ((22,), (23,)),  # all channels are missing; suspect. Bit n + 1 rejects channel n.
}
#: The channel had no good view of its warm target, of space or of a thermometer; its quality is reduced.
_FLAGS_OF_CHANNEL = {33032: ((1, 2, 3), (7,))}
#: WMO's common code table C-5, with the names that CRTM's sensor identifiers use.
_SATELLITES = {3: "metop-b", 4: "metop-a", 5: "metop-c", 223: "n19", 784: "aqua"}
_SATELLITES |= {206: "n15", 207: "n16", 208: "n17", 209: "n18"}
_METADATA = {
    "satelliteIdentifier": _SATELLITE,
    "sensorScanPosition": _SCAN_POSITION,
    "sensorZenithAngle": 7024,
    "sensorAzimuthAngle": 5021,
    "solarZenithAngle": 7025,
    "solarAzimuthAngle": 5022,
}


@dataclass(frozen=True)
class _Sensor:
    name: str
    instrument: int  # its code in 0-02-019
    atovs_sensor: int  # and in 0-02-048
    channels: int
    atovs_offset: int  # ATOVS numbers the channels of all its instruments in one series
    spots: int  # in a scan, which is symmetric about nadir
    step: float  # degrees


_SENSORS = (_Sensor("amsua", 570, 3, 15, 27, 30, 10 / 3), _Sensor("mhs", 203, 11, 5, 42, 90, 10 / 9))


def read_radiances(reports: Reports, contents: Contents) -> Iterator[Table]:
    """One table for each sensor on each satellite."""
    satellites, left = reports.number(_SATELLITE), np.ones(len(reports), bool)
    for sensor in _SENSORS:
        ours = (reports.number(_INSTRUMENT) == sensor.instrument) | (
            reports.number(_ATOVS_SENSOR) == sensor.atovs_sensor
        )
        ours &= left & np.isfinite(satellites)
        if not ours.any():
            continue
        columns = _columns(reports, sensor)
        for satellite in np.unique(satellites[ours]).astype(int).tolist():
            kind = f"{sensor.name}_{_SATELLITES.get(satellite, f'sat{satellite}')}"
            yield Table(kind, columns, tuple(range(1, sensor.channels + 1))).rows(ours & (satellites == satellite))
        left &= ~ours
    contents.drop(left.sum(), "radiance reports", "not AMSU-A or MHS on a named satellite")


def _columns(reports: Reports, sensor: _Sensor) -> dict[str, np.ndarray]:
    parts = reports.split(reports.positions(_CHANNEL, _ATOVS_CHANNEL))
    channel = parts.number(_CHANNEL) if reports.has(_CHANNEL) else parts.number(_ATOVS_CHANNEL) - sensor.atovs_offset
    kelvin = parts.number(*BRIGHTNESS)
    valid = (channel >= 1) & (channel <= sensor.channels) & (kelvin > 0)
    where = parts.report[valid], channel[valid].astype(int) - 1
    values, marks = np.full((2, len(reports), sensor.channels), np.nan, np.float32)
    values[where] = kelvin[valid]
    marks[where] = np.maximum(_marks(reports, _FLAGS_OF_REPORT)[parts.report], _marks(parts, _FLAGS_OF_CHANNEL))[valid]
    spot_flags = reports.number(_SPOT_FLAGS)
    for number in range(1, sensor.channels + 1):
        marks[flagged(spot_flags, _FLAG_BITS, number + 1), number - 1] = REJECTED
    return {
        **reports.place_and_time(),
        **{f"MetaData/{name}": reports.number(element) for name, element in _METADATA.items()},
        "MetaData/sensorViewAngle": (reports.number(_SCAN_POSITION) - (sensor.spots + 1) / 2) * sensor.step,
        "ObsValue/brightnessTemperature": values,
        "PreQC/brightnessTemperature": marks,
    }


def _marks(reports: Reports, tables: Mapping[int, tuple[tuple[int, ...], tuple[int, ...]]]) -> np.ndarray:
    """(stretch,) the worst mark from these flag tables."""
    marks = np.zeros(len(reports))
    for table, (rejecting, doubting) in tables.items():
        flags = reports.number(table)
        marks = np.maximum(marks, SUSPECT * flagged(flags, _FLAG_BITS, *doubting))
        marks = np.maximum(marks, REJECTED * flagged(flags, _FLAG_BITS, *rejecting))
    return marks
