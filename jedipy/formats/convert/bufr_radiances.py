"""AMSU-A, MHS and ATMS brightness temperatures, in NCEP's BUFR or WMO's templates for ATOVS and ATMS."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.formats.convert.bufr_reports import Reports, flagged
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import REJECTED, SUSPECT, Table

BRIGHTNESS = (12163, 12063)
_SATELLITE, _INSTRUMENT, _ATOVS_SENSOR, _CHANNEL, _ATOVS_CHANNEL = 1007, 2019, 2048, 5042, 2150
_SCAN_POSITION, _ANTENNA_TEMPERATURE = 5043, 12066


@dataclass(frozen=True)
class _Flags:
    """The bits of one of WMO's flag tables that reject a value, and those that make it suspect."""

    element: int
    width: int
    rejecting: tuple[int, ...] = ()
    doubting: tuple[int, ...] = ()
    channels: Container[int] | None = None  # that they concern, if not all


_ATMS_KAV_BANDS, _ATMS_WG_BANDS = range(1, 16), range(16, 23)  # each group has a warm target of its own
_FLAGS_OF_REPORT = (
    # ATOVS: the scan line is not to be used, not calibrated, not located; its time is in doubt.
    _Flags(33030, 24, (1, 4, 5), (2,)),
    # The same in detail; questionable calibration or location.
    _Flags(33031, 24, (2, 5, 7, 10, 13, 16), (8, 11, 12, 14, 15, 17)),
    # All channels of the spot are missing; suspect. Bit n + 1 rejects channel n.
    _Flags(33033, 24, (22,), (23,)),
    *(_Flags(33033, 24, (number + 1,), channels=(number,)) for number in range(1, 21)),
    # ATMS: a health check of the granule failed. Bit 15, which is usually set, only tells of a correction.
    _Flags(33079, 16, doubting=tuple(range(6, 15))),
    # The receivers' temperature is unknown, the time is out of sequence, or the antenna missed a calibration target.
    _Flags(33080, 20, doubting=(9, 14, 18, 19)),
    # The warm target's temperature is unknown; some of its thermometers are out of range or disagree.
    _Flags(33080, 20, (7, 16), (10, 12), _ATMS_KAV_BANDS),
    _Flags(33080, 20, (8, 17), (11, 13), _ATMS_WG_BANDS),
)
_FLAGS_OF_CHANNEL = (
    # ATOVS: no good view of the warm target, of space or of a thermometer; reduced quality.
    _Flags(33032, 24, (1, 2, 3), (7,)),
    # ATMS: no gain, or too few views of space or of the warm target; the moon in view, or some views left out.
    _Flags(33081, 12, (4, 6, 7), (3, 5, 8, 9, 10, 11)),
)
#: ATMS's code for a gap in the satellite's attitude and orbit: none, small, up to a granule, longer.
_GEOLOCATION, _GAP_OF_A_GRANULE = 33078, 2
#: WMO's common code table C-5, with the names that CRTM's sensor identifiers use.
_SATELLITES = {3: "metop-b", 4: "metop-a", 5: "metop-c", 223: "n19", 784: "aqua"}
_SATELLITES |= {206: "n15", 207: "n16", 208: "n17", 209: "n18", 224: "npp", 225: "n20", 226: "n21"}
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
    channels: int
    spots: int  # in a scan, which is symmetric about nadir
    step: float  # degrees
    atovs_sensor: int | None = None  # its code in 0-02-048
    atovs_offset: int = 0  # ATOVS numbers the channels of all its instruments in one series


_SENSORS = (
    _Sensor("amsua", 570, channels=15, spots=30, step=10 / 3, atovs_sensor=3, atovs_offset=27),
    _Sensor("mhs", 203, channels=5, spots=90, step=10 / 9, atovs_sensor=11, atovs_offset=42),
    _Sensor("atms", 621, channels=22, spots=96, step=1.11),
)


def read_radiances(reports: Reports, contents: Contents) -> Iterator[Table]:
    """One table for each sensor on each satellite."""
    satellites, left = reports.number(_SATELLITE), np.ones(len(reports), bool)
    for sensor in _SENSORS:
        ours = reports.number(_INSTRUMENT) == sensor.instrument
        if sensor.atovs_sensor is not None:
            ours |= reports.number(_ATOVS_SENSOR) == sensor.atovs_sensor
        ours &= left & np.isfinite(satellites)
        if not ours.any():
            continue
        columns = _columns(reports, sensor, ours, contents)
        for satellite in np.unique(satellites[ours]).astype(int).tolist():
            kind = f"{sensor.name}_{_SATELLITES.get(satellite, f'sat{satellite}')}"
            yield Table(kind, columns, tuple(range(1, sensor.channels + 1))).rows(ours & (satellites == satellite))
        left &= ~ours
    contents.drop(left.sum(), "radiance reports", "not AMSU-A, MHS or ATMS on a named satellite")


def _columns(reports: Reports, sensor: _Sensor, ours: np.ndarray, contents: Contents) -> dict[str, np.ndarray]:
    """Of all the reports. What is left out is counted only for those that are `ours`."""
    parts = reports.split(reports.positions(_CHANNEL, _ATOVS_CHANNEL))
    channel = parts.number(_CHANNEL) if reports.has(_CHANNEL) else parts.number(_ATOVS_CHANNEL) - sensor.atovs_offset
    kelvin = parts.number(*BRIGHTNESS)
    valid = (channel >= 1) & (channel <= sensor.channels) & (kelvin > 0)
    where = parts.report[valid], channel[valid].astype(int) - 1
    values, marks = np.full((2, len(reports), sensor.channels), np.nan, np.float32)
    values[where] = kelvin[valid]
    marks[where] = _marks(parts, _FLAGS_OF_CHANNEL, 1)[valid, 0]
    marks = np.maximum(marks, _marks(reports, _FLAGS_OF_REPORT, sensor.channels))
    marks = np.maximum(marks, _geolocation_marks(reports)[:, None])
    # An antenna temperature is no stand-in: it is colder by what the side lobes see of space.
    uncorrected = ours[parts.report] & ~(kelvin > 0) & (parts.number(_ANTENNA_TEMPERATURE) > 0)
    contents.note(uncorrected.sum(), f"{sensor.name} antenna temperatures", "no brightness temperature is given")
    return {
        **reports.place_and_time(),
        **{f"MetaData/{name}": reports.number(element) for name, element in _METADATA.items()},
        "MetaData/sensorViewAngle": (reports.number(_SCAN_POSITION) - (sensor.spots + 1) / 2) * sensor.step,
        "ObsValue/brightnessTemperature": values,
        "PreQC/brightnessTemperature": marks,
    }


def _marks(reports: Reports, tables: Sequence[_Flags], channels: int) -> np.ndarray:
    """(stretch, channel) the worst mark from these flag tables."""
    marks = np.zeros((len(reports), channels), np.float32)
    for table in tables:
        if not reports.has(table.element):
            continue
        flags = reports.number(table.element)
        doubted, rejected = (flagged(flags, table.width, *bits) for bits in (table.doubting, table.rejecting))
        mark = np.select([rejected, doubted], [REJECTED, SUSPECT])
        concerned = [table.channels is None or number in table.channels for number in range(1, channels + 1)]
        marks[:, concerned] = np.maximum(marks[:, concerned], mark[:, None])
    return marks


def _geolocation_marks(reports: Reports) -> np.ndarray:
    gap = reports.number(_GEOLOCATION)
    return np.select([gap > _GAP_OF_A_GRANULE, gap == _GAP_OF_A_GRANULE], [REJECTED, SUSPECT]).astype(np.float32)
