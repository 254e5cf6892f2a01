"""Values as netCDF4, xarray and pandas hand them out keep their meaning."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import jedipy as jp
from tests.support import TESTDATA

SECONDS = 1523750400  # 2018-04-15T00:00:00Z


@pytest.fixture(scope="module")
def geometry():
    return jp.read_geometry(TESTDATA / "mesh.nc")


def column(geometry, key, values):
    """As a space of two locations holds it."""
    columns = {"MetaData/latitude": [10, 10], "MetaData/longitude": 20, "ObsValue/airTemperature": 270, key: values}
    space = jp.ObsSpace.from_arrays("own", geometry, columns)
    return space[key][np.argsort(space.rows)]


@pytest.mark.parametrize("values", [np.ma.array([270, -999], mask=[0, 1]), [270, 9.96921e36], [270, -3.3687953e38]])
def test_masked_and_fill_values_are_missing(geometry, values):
    np.testing.assert_array_equal(column(geometry, "ObsValue/airTemperature", values), [270, np.nan])


@pytest.mark.parametrize(
    "times",
    [
        np.array(["2018-04-15", "NaT"], "datetime64[ns]"),
        np.array(["2018-04-15", "NaT"], "datetime64[D]"),
        pd.Series(pd.to_datetime(["2018-04-15T02:00+02:00", None])),
        [datetime(2018, 4, 15), None],
    ],
)
def test_times_become_seconds(geometry, times):
    np.testing.assert_array_equal(column(geometry, "MetaData/dateTime", times), [SECONDS, np.nan])


def test_what_an_operator_masks_is_not_used(geometry):
    class Masked(jp.ColumnOperator):
        fields = ("temperature",)

        def hofx(self, columns, space):
            return np.ma.masked_greater(columns["temperature"][:, :1], 0)

        def jacobians(self, columns, space):
            return {}

    space = jp.read_observations(TESTDATA / "aircraft.h5", geometry, ["airTemperature"])
    evaluation = jp.Observer(space, Masked()).evaluate(jp.read_state(TESTDATA / "background.nc", geometry))
    assert np.isnan(evaluation.hofx).all()
    assert not evaluation.used.any()


def test_one_name_is_a_list_of_one(geometry):
    assert jp.Increment.zeros(geometry, "temperature").variables == ("temperature",)
    assert jp.read_observations(TESTDATA / "sondes.h5", geometry, "airTemperature").variables == ("airTemperature",)
    assert "theta" in jp.read_state(TESTDATA / "background.nc", geometry, variables="theta")
