"""ATMS in WMO's template 3-10-061, encoded by ecCodes from keys that it knows by name."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

KELVIN = [200 + 3.25 * number for number in range(1, 23)]
ALL, LOW, HIGH = range(1, 23), range(1, 16), range(16, 23)


def bit(number, width):
    return 1 << (width - number)


def in_channel(number, flags):
    return {"channelDataQualityFlags": [flags * (channel == number) for channel in ALL]}


#: The keys of a spot, the mark that they earn, and in which channels.
CASES = [
    ({}, 0, ALL),
    ({"granuleLevelQualityFlags": bit(6, 16)}, 3, ALL),
    ({"scanLevelQualityFlags": bit(15, 20)}, 0, ALL),  # a gap before this scan
    ({"scanLevelQualityFlags": bit(14, 20)}, 3, ALL),
    ({"scanLevelQualityFlags": bit(16, 20)}, 15, LOW),
    ({"scanLevelQualityFlags": bit(8, 20)}, 15, HIGH),
    ({"scanLevelQualityFlags": bit(13, 20)}, 3, HIGH),
    ({"scanLevelQualityFlags": [None], "geolocationQuality": [None]}, 0, ALL),  # missing, so every bit is set
    ({"geolocationQuality": 1}, 0, ALL),
    ({"geolocationQuality": 2}, 3, ALL),
    ({"geolocationQuality": 3}, 15, ALL),
    (in_channel(1, bit(3, 12)), 3, [1]),
    (in_channel(22, bit(4, 12) | bit(5, 12)), 15, [22]),
]


def spot(position, **keys):
    return {
        "dataCategory": 21,
        "inputExtendedDelayedDescriptorReplicationFactor": [22],
        "unexpandedDescriptors": [310061],
        **{"satelliteIdentifier": 225, "satelliteInstruments": 621, "fieldOfViewNumber": position},
        **{"year": 2024, "month": 2, "day": 29, "hour": 12, "minute": 0, "second": 7.0},
        **{"latitude": 10.0, "longitude": float(position), "satelliteZenithAngle": 33.0, "solarZenithAngle": 99.0},
        **{"granuleLevelQualityFlags": bit(15, 16), "scanLevelQualityFlags": 0, "geolocationQuality": 0},
        "channelNumber": list(ALL),
        "antennaTemperature": [kelvin - 1 for kelvin in KELVIN],
        "brightnessTemperature": KELVIN,
        **in_channel(0, 0),
    } | keys


@pytest.fixture
def swath(tmp_path):
    spots = [spot(position, **keys) for position, (keys, _, _) in enumerate(CASES, start=1)]
    spots += [
        spot(96, satelliteIdentifier=224, brightnessTemperature=[None, *KELVIN[1:]]),
        spot(50, brightnessTemperature=[None]),
        spot(51, satelliteInstruments=620),
    ]
    program = Path(__file__).with_name("encode_bufr.py")
    subprocess.run([sys.executable, program, tmp_path], input=json.dumps(dict(enumerate(spots))), text=True, check=True)
    path = tmp_path / "swath"
    path.write_bytes(b"".join((tmp_path / str(number)).read_bytes() for number in range(len(spots))))
    return path


def test_values_marks_and_losses(convert, accounts, swath):
    files = convert(swath)
    assert files.keys() == {"atms_n20", "atms_npp"}
    n20, npp = files["atms_n20"], files["atms_npp"]
    assert_array_equal(n20["Channel"], ALL)
    assert_allclose(n20["ObsValue/brightnessTemperature"], [KELVIN] * len(CASES))
    assert (n20["ObsError/brightnessTemperature"] > 0).all()
    expected = [[mark * (number in channels) for number in ALL] for _, mark, channels in CASES]
    assert_array_equal(n20["PreQC/brightnessTemperature"], expected)
    assert_array_equal(n20["MetaData/dateTime"], np.datetime64("2024-02-29T12:00:07").astype(int))
    assert_allclose([n20["MetaData/sensorViewAngle"][0], npp["MetaData/sensorViewAngle"][0]], [-52.725, 52.725])
    assert_allclose(npp["ObsValue/brightnessTemperature"], [[np.nan, *KELVIN[1:]]])

    account = accounts["swath"]
    assert {what: count for (what, _), count in account.dropped.items()} == {
        "atms_n20 locations": 1,
        "radiance reports": 1,
    }
    assert {what: count for (what, _), count in account.noted.items()} == {"atms antenna temperatures": 23}
