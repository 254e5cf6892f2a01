from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest

from jedipy.errors import InputError
from jedipy.fields import units
from jedipy.formats.storage.declared import decode
from jedipy.formats.storage.time_units import time_conversion

NAN = np.nan


@pytest.mark.parametrize(
    ("kind", "stored", "attributes"),
    [
        ("f4", [1, -999, -888], {"missing_value": np.float32([-999, -888])}),
        ("f4", [1, 9.96921e36, 3], {}),
        ("i4", [1, -2147483647, 3], {}),
        ("f8", [-1, 0, 5, 6], {"valid_range": [0.0, 5.0]}),
        ("f4", [-1, 0, 5], {"valid_min": np.float32(0)}),
        ("i2", [-5, 10, 11], {"valid_max": np.int16(10), "scale_factor": 0.5, "add_offset": 100.0}),
        ("i2", [-1, 2, 7], {"missing_value": np.int16(7), "scale_factor": 0.25}),
        ("i1", [-1, 2, -128], {"_Unsigned": "true", "scale_factor": 2.0}),
    ],
)
def test_numbers_are_decoded_as_the_netcdf_library_does(tmp_path, kind, stored, attributes):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("n", len(stored))
        variable = file.createVariable("x", kind, ("n",))
        variable[:] = stored
        variable.setncatts(attributes)
        expected = np.ma.filled(variable[:].astype(float), NAN)
        np.testing.assert_array_equal(decode(np.array(stored, kind), vars(variable), "x"), expected)


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.float32([1, -3.3687953e38, np.inf, NAN]), {}, [1, NAN, NAN, NAN]),
        (np.int32([1, -2147483643]), {"_FillValue": 7}, [1, NAN]),
        (np.int64([2**62, -9223372036854775801]), {}, [2**62, NAN]),
        (np.float32([1, -999.9]), {"missing_value": -999.9}, [1, NAN]),
        (np.float64([1, np.float32(-999.9), -999.9]), {"missing_value": -999.9}, [1, NAN, NAN]),
        (np.float32([1, -999]), {"missing_value": b"-999."}, [1, NAN]),
        (np.float32([0.5, 0.1]), {"valid_max": 0.1}, [NAN, np.float32(0.1)]),
        (np.int16([10, 500]), {"scale_factor": 0.5, "valid_range": [0.0, 100.0]}, [5, NAN]),
        (np.int16([-32765, -32767]), {"scale_factor": 1.0, "_FillValue": -32767}, [-32765, NAN]),
        (np.int16([-7, -2]), {"_Unsigned": "true", "valid_range": np.int16([0, -6])}, [65529, NAN]),
        (np.uint8([255, 3]), {"missing_value": -999}, [255, 3]),
    ],
)
def test_marks_of_jedi_and_marks_in_another_type_are_missing(stored, attributes, expected):
    np.testing.assert_array_equal(decode(stored, attributes, "x"), expected)


def test_the_unit_applies_after_unpacking_and_an_unknown_one_is_refused():
    attributes = {"scale_factor": 0.1, "add_offset": -50.0, "units": b"degC"}
    assert decode(np.int16(600), attributes, "x", units.TEMPERATURE) == pytest.approx(283.15)
    with pytest.raises(InputError, match=r"a\.nc: x has the unit 'degC', which is not a unit of pressure"):
        decode(np.int16([600]), attributes, "a.nc: x", units.PRESSURE)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("seconds since 2018-04-15T00:00:00Z", 0),
        ("Seconds Since 2018-4-15 0:0:0", 0),
        ("s since 2018-04-15 00:00:00.0 UTC", 0),
        ("secs since 2018-04-15 00:00:00 0:00", 0),
        ("second since 2018-04-15_00:00:00", 0),
        ("seconds  since 2018-04-14 23:59:58.5 GMT", 1.5),
        ("minutes since 2018-04-14 17:00:00 -6:00", 60),
        ("min after 2018-04-15T05:00+05:30", 30),
        ("hours since 2018-04-15 00:00 +0100", 1),
        ("hr @ 20180414T180000Z", 6),
        ("h from 2018041418", 6),
        ("hours since 2018-04-14 18", 6),
        ("hours since 2018-04-14T24:00:00Z", 0),
        ("days since 2018-04", 14),
        ("d since 2018", 104),
        ("weeks since 2018-04-01Z", 2),
        ("milliseconds since 1970-01-01", 1523750400e3),
        ("nanoseconds since 1970-01-01T00:00:00+00:00", 1523750400e9),
        # NCEP's reanalysis has 17067072 hours at the start of 1948.
        ("hours since 1-1-1 00:00:0.0", 17067072 + 24 * (datetime(2018, 4, 15) - datetime(1948, 1, 1)).days),
    ],
)
def test_every_spelling_of_an_epoch_gives_the_same_time(text, count):
    seconds = time_conversion({"units": text}, "time")(np.array(count))
    assert seconds == pytest.approx(datetime(2018, 4, 15, tzinfo=UTC).timestamp(), abs=1e-3, rel=0)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"units": "days since 2018-01-01", "calendar": "360_day"}, "the calendar '360_day'"),
        ({"units": "months since 2018-01-01"}, "in 'months'"),
        ({"units": "days since 2018-02-30"}, "from '2018-02-30'"),
        ({"units": "days since 2018-02-03 25:00"}, "not a date"),
        ({"units": "days since 2018-02-03 00:00 EST"}, "not a date"),
        ({"units": "seconds"}, "but they are 'seconds'"),
        ({}, "but it has none"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(attributes, message):
    with pytest.raises(InputError, match=message):
        time_conversion(attributes, "time")
