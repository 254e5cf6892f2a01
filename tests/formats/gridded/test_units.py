"""A latitude-longitude file gives the same fields whatever units, marks and epoch it declares."""

from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest

from jedipy.errors import InputError
from jedipy.formats.gridded.field import read_fields

AXES = {
    "time": ([6.0], "hours since 2020-01-01"),
    "level": ([850.0, 500.0], "hPa"),
    "lat": ([-45.0, 0.0, 45.0], "degrees_north"),
    "lon": ([0.0, 90.0, 180.0, 270.0], "degrees_east"),
}


def fields_of(path, name="t", value=250.0, attributes=None, calendar=None, **axes):
    with netCDF4.Dataset(path / "grid.nc", "w") as file:
        for axis, (values, units) in (AXES | axes).items():
            file.createDimension(axis, len(values))
            file.createVariable(axis, "f8", axis).units = units
            file[axis][:] = values
        if calendar:
            file["time"].calendar = calendar
        at_surface = name in ("sp", "orog", "sd", "ci")
        variable = file.createVariable(name, "f4", [axis for axis in AXES if axis != "level" or not at_surface])
        variable[:] = value
        variable.setncatts(attributes or {})
    return list(read_fields(path / "grid.nc"))


@pytest.mark.parametrize(
    ("name", "value", "units", "expected"),
    [
        ("t", -40, "degF", 233.15),
        ("t", 10, "°C", 283.15),
        ("u", 36, "km h-1", 10),
        ("v", 3600, "knots", 1852),
        ("gh", 560, "dam", 5600),
        ("z", 9806.65, "J kg**-1", 1000),
        ("z", 9806.65, "", 1000),
        ("z", 1000, "gpm", 1000),
        ("q", 500, "mg/kg", 5e-4),
        ("r", 0.5, "1", 0.5),
        ("r", 50, "", 0.5),
        ("sp", 101.3, "kPa", 101300),
        ("orog", 1000, "feet", 304.8),
        ("sd", 0.02, "m", 20),
        ("ci", 80, "%", 0.8),
    ],
)
def test_a_fields_unit_is_converted(name, value, units, expected, tmp_path):
    assert fields_of(tmp_path, name, value, {"units": units})[0].values == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "axes",
    [
        {"level": ([85.0, 50.0], "kPa")},
        {"level": ([85000.0, 50000.0], "")},
        {"lat": (np.radians([-45, 0, 45]), "radians"), "lon": (np.radians([0, 90, 180, 270]), "rad")},
        {"lon": ([0.0, -90.0, -180.0, -270.0], "degrees_west")},
        {"time": ([0.0], "days since 2020-1-1 0:0:0 -6:00")},
        {"time": ([360.0], "Minutes since 20200101T000000Z")},
        {"time": ([1.25], "days since 2019-12-31"), "calendar": "noleap"},
    ],
)
def test_the_axes_units_are_converted(axes, tmp_path):
    first, second = fields_of(tmp_path, value=np.arange(4.0), **axes)
    plain, _ = fields_of(tmp_path, value=np.arange(4.0))
    assert (first.pressure, second.pressure, first.time) == (85000, 50000, datetime(2020, 1, 1, 6, tzinfo=UTC))
    assert np.r_[first.grid.latitude, first.grid.longitude] == pytest.approx(
        np.r_[plain.grid.latitude, plain.grid.longitude]
    )
    assert np.array_equal(first.values, plain.values)


@pytest.mark.parametrize("mark", [{"missing_value": -999.0}, {"missing_value": "-999"}, {"valid_min": 0.0}])
def test_marked_values_are_gaps(mark, tmp_path):
    values = fields_of(tmp_path, value=[250, -999, 250, 250], attributes=mark)[0].values
    assert np.isnan(values).all(axis=0).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "u", "attributes": {"units": "beaufort"}}, "u has the unit 'beaufort'"),
        ({"attributes": {"units": "m"}}, "not a unit of temperature"),
        ({"lat": ([-45.0, 0.0, 45.0], "km")}, "lat has the unit 'km'"),
        ({"level": ([1500.0, 5500.0], "m")}, "not pressures"),
        ({"time": ([1.0], "months since 2020-01-01")}, "not a step of fixed length"),
    ],
)
def test_any_other_unit_is_refused(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fields_of(tmp_path, **changes)
