"""Values in use from far outside the model's column, or from another height than its ground."""

import re

import numpy as np
import pytest

import jedipy
from tests.observations.cases import filters, on_cells
from tests.support import jets, whole, whole_obs

pytestmark = pytest.mark.parallel


def column():
    """The first cell's heights and pressures."""
    state = jets(162, 30)
    fields = {"faces": state.geometry.interface_height, "height": state.geometry.height, **state.fields}
    return {name: whole(state.geometry, field)[0] for name, field in fields.items()}


def warnings_of(operator, variable, metadata, caplog, tests="[]"):
    """The flags, and of each warning the count, the largest distance and the words that follow."""
    state = jets(162, 30)
    columns = {f"MetaData/{name}": values for name, values in metadata.items()}
    columns |= {f"ObsValue/{variable}": 95000 if variable == "stationPressure" else 1, f"ObsError/{variable}": 1}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, on_cells(state, 1) | columns)
    flags = whole_obs(space, jedipy.Observer(space, operator, filters(f"  {tests}")).evaluate(state).flags)
    text = state.geometry.comm.broadcast(caplog.text)
    found = re.findall(rf"uses (\d+) of \d+ {variable} from \d+ to (\d+) m (\w+)", text)
    return flags[:, 0].tolist(), [(int(count), int(metres), word) for count, metres, word in found]


def test_heights_beyond_the_column_are_counted_and_keep_their_flag(caplog):
    ground, top = column()["faces"][[0, -1]]
    height = [ground - 900, ground - 600, ground - 300, 5000, top + 300, top + 4000]
    flags, found = warnings_of(jedipy.VertInterp("height"), "airTemperature", {"height": height}, caplog)
    assert flags == [0] * 6
    assert found == [(1, pytest.approx(4000, abs=100), "above"), (2, 900, "below")]


def test_pressures_in_the_wrong_unit_and_those_of_a_backup_are_counted(caplog):
    operator = jedipy.VertInterp(backup=jedipy.VertInterp("height"))
    metadata = {"pressure": [500, 50000, 5e6, np.nan, np.nan], "height": [0, 0, 0, 5000, 60000]}
    _, found = warnings_of(operator, "windEastward", metadata, caplog)
    assert [(count, word) for count, _, word in found] == [(2, "above"), (1, "below")]


def test_rejected_values_are_not_counted(caplog):
    check = "- {filter: Domain Check, where: [{variable: MetaData/pressure, minvalue: 5000}]}"
    found = warnings_of(jedipy.VertInterp(), "airTemperature", {"pressure": [10, 50000]}, caplog, check)
    assert found == ([13, 0], [])


def test_a_surface_report_below_the_ground_is_counted_sooner_than_a_sounding(caplog):
    valley = column()["faces"][0] - 300
    metadata = {"height": valley, "stationElevation": [valley - 2, valley - 100]}
    assert warnings_of(jedipy.VertInterp("height"), "airTemperature", metadata, caplog)[1] == [(1, 300, "below")]


@pytest.mark.parametrize("variable", ["airTemperature", "specificHumidity", "windNorthward"])
@pytest.mark.parametrize("known", ["stationElevation", "height", "pressure"])
def test_identity_counts_surface_values_from_another_height(variable, known, caplog):
    model = column()
    ground, lowest = model["faces"][0], model["height"][0]
    places = [ground - 400, ground - 100, ground, lowest + 100, lowest + 800]
    if known == "pressure":
        places = np.repeat([model["surface_pressure"], model["pressure"][0]], [3, 2]) * [1.05, 1.01, 1, 0.99, 0.905]
    _, found = warnings_of(jedipy.Identity(), variable, {known: places}, caplog)
    assert found == [(2, pytest.approx(800, abs=5), "below")]


@pytest.mark.parametrize(("operator", "count"), [(jedipy.Identity(), 3), (jedipy.SfcPCorrected(), 1)])
def test_station_pressures_far_off_the_terrain_are_counted(operator, count, caplog, comm):
    elevation = column()["faces"][0] + np.array([10, -50, 300, 1500, np.nan])
    flags, found = warnings_of(operator, "stationPressure", {"stationElevation": elevation}, caplog)
    assert (flags, found) == ([0] * 5, [(count, 1500, "off")])
    assert ("1 stationPressure without" in caplog.text) == (comm.is_root and count == 1)
