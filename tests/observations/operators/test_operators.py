from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.config.observations.operators.in_situ import VertInterpSettings
from jedipy.linear.checks import taylor_errors
from jedipy.observations.network import observe
from jedipy.observations.operators.surface_pressure import StationPressure
from tests.support import AT_00, OBS_FILES, jets, whole, whole_obs

pytestmark = pytest.mark.parallel


def at_cell(state, cell, columns):
    """Observations on a cell centre, and that cell's column of each field."""
    geometry = state.geometry
    place = {
        "MetaData/latitude": np.degrees(whole(geometry, geometry.latitude)[cell]),
        "MetaData/longitude": np.degrees(whole(geometry, geometry.longitude)[cell]),
    }
    fields = {name: whole(geometry, field)[cell] for name, field in state.fields.items() if name != "u"}
    fields["height"] = whole(geometry, geometry.height)[cell]
    fields["virtual"] = fields["temperature"] * (1 + (461.6 / 287 - 1) * fields["qv"])
    return jedipy.ObsSpace.from_arrays("test", geometry, place | columns), fields


def simulated(operator, state, space):
    return whole_obs(space, operator.simulate(state, space))


@pytest.mark.parametrize(("name", "jo"), list(zip(OBS_FILES, [26730.8, 3358.76, 4160.85, 16253.0], strict=True)))
def test_hofx_of_a_real_state_matches_the_reference(name, jo, shared, mpas):
    geometry = jedipy.read_geometry(mpas("mesh/x1.2562.invariant.nc"), precision="double")
    background = jedipy.read_state(mpas(f"background/mpasout.{AT_00}"), geometry)
    space = jedipy.read_observations(shared / f"data/twin/{name}.h5", geometry)
    for operator in (
        (jedipy.Identity(), jedipy.SfcPCorrected(), jedipy.SfcPCorrected("WRFDA"))
        if name == "sfc"
        else [jedipy.VertInterp()]
    ):
        evaluation = jedipy.Observer(space, operator).evaluate(background)
        reference = space.group("ReferenceHofX")
        # The reference is stored in single precision.
        assert np.all(np.abs(evaluation.hofx - reference) <= 2e-7 * np.abs(reference).max(axis=0))
        assert evaluation.cost() == pytest.approx(jo, rel=1e-5)


def test_vertical_interpolation_methods_and_the_ends_of_the_column():
    state = jets(162, 12)
    pressures = np.array([120000, 85000, 30000, 1, np.nan, -5])
    heights = np.array([-100, 1500, 9000, 50000, np.nan, 0])
    columns = {"MetaData/pressure": pressures, "MetaData/height": heights}
    space, column = at_cell(state, 40, columns | {"ObsValue/airTemperature": 0, "ObsValue/virtualTemperature": 0})
    p, temperature = column["pressure"], column["temperature"]
    with np.errstate(invalid="ignore"):
        expected = {
            jedipy.VertInterp(): np.interp(-np.log(pressures), -np.log(p), temperature),
            jedipy.VertInterp(method="linear"): np.interp(-pressures, -p, temperature),
            jedipy.VertInterp("height"): np.interp(heights, column["height"], temperature),
        }
    for operator, values in expected.items():
        assert simulated(operator, state, space)[:, 0] == pytest.approx(values, rel=1e-12, nan_ok=True)
    virtual = np.interp(-np.log(85000), -np.log(p), column["virtual"])
    assert simulated(jedipy.VertInterp(), state, space)[1, 1] == pytest.approx(virtual, rel=1e-12)
    nearest = simulated(jedipy.VertInterp(method="nearest-neighbor"), state, space)[2, 0]
    assert nearest == pytest.approx(temperature[np.abs(p - 30000).argmin()], rel=1e-12)
    assert simulated(jedipy.Identity(), state, space)[:, 0] == pytest.approx(temperature[0], rel=1e-12)


@pytest.mark.parametrize("scheme", ["UKMO", "WRFDA"])
def test_a_station_above_the_terrain_that_agrees_with_the_model_has_no_departure(scheme):
    def standard_pressure(height):
        return 101325 * (1 - 0.0065 * height / 288.15) ** (9.80665 / (287.05 * 0.0065))

    state, true_pressure = jets(162, 200), standard_pressure(400)
    height = state.geometry.height
    standard = {
        "pressure": standard_pressure(height),
        "temperature": 288.15 - 0.0065 * height,
        "spechum": 0 * height,
    }
    state = replace(state, fields={**state.fields, **standard, "surface_pressure": np.full(len(height), 101325.0)})
    columns = {
        "MetaData/stationElevation": [400, 400, np.nan, 400],
        "ObsValue/stationPressure": [true_pressure, true_pressure + 100, 90000, np.nan],
        "ObsValue/airTemperature": 288.15 - 0.0065 * 400,
    }
    space, column = at_cell(state, 40, columns)
    space = replace(space, variables=("stationPressure",))
    hofx = simulated(jedipy.SfcPCorrected(scheme), state, space)[:, 0]
    departures = np.array(columns["ObsValue/stationPressure"]) - hofx
    assert column["surface_pressure"] - true_pressure > 4000
    assert abs(departures[0]) < 0.1
    assert departures[1] - departures[0] == pytest.approx(100 * column["surface_pressure"] / true_pressure, rel=1e-3)
    assert hofx[2:] == pytest.approx(column["surface_pressure"])


VIRTUAL = {"virtualTemperature": [270, np.nan, np.nan]}
SENSIBLE = {"airTemperature": [300, 280, 290]}
HUMID = {"specificHumidity": [0, 0.01, np.nan]}


@pytest.mark.parametrize(("operator", "suffix"), [(jedipy.SfcPCorrected, ""), (StationPressure, "At2M")])
@pytest.mark.parametrize(
    ("reports", "at_station"),
    [
        (VIRTUAL | SENSIBLE | HUMID, [270, np.nan, np.nan]),
        (SENSIBLE | HUMID, [300, 280 * 1.00608, np.nan]),
        (SENSIBLE, [300, 280, 290]),
    ],
)
def test_wrfda_chooses_the_stations_temperature_once_for_the_file(operator, suffix, reports, at_station):
    state = jets(162, 55)
    columns = {"ObsValue/stationPressure": 95000, "MetaData/stationElevation": 400}
    space, column = at_cell(state, 40, columns | {f"ObsValue/{name}{suffix}": x for name, x in reports.items()})
    space = replace(space, variables=("stationPressure",))
    at_surface = column["virtual"][0] + 0.0065 * column["height"][0]
    mean = (at_surface + np.nan_to_num(at_station, nan=at_surface)) / 2
    expected = 95000 * (1 - np.exp(9.80665 * 400 / (287.05 * mean))) + column["surface_pressure"]
    assert simulated(operator("WRFDA"), state, space)[:, 0] == pytest.approx(expected, rel=1e-12)


def test_sfc_corrected_needs_an_elevation_and_says_when_it_passes_over_a_temperature(caplog, comm):
    state = jets(162, 55)
    columns = {"ObsValue/stationPressure": 95000, "MetaData/stationElevation": [400, np.nan]}
    space, column = at_cell(state, 40, columns | {"ObsError/stationPressure": 100, "ObsValue/airTemperature": 250})
    space = replace(space, variables=("stationPressure",))
    evaluation = jedipy.Observer(space, StationPressure("WRFDA")).evaluate(state)
    mean = column["virtual"][0] + 0.0065 * column["height"][0] / 2
    expected = 95000 * (1 - np.exp(9.80665 * 400 / (287.05 * mean))) + column["surface_pressure"]
    assert whole_obs(space, evaluation.hofx)[0, 0] == pytest.approx(expected, rel=1e-12)
    assert whole_obs(space, evaluation.flags)[:, 0].tolist() == [0, 15]
    assert caplog.text.count("airTemperatureAt2M") == comm.is_root


@pytest.mark.parametrize(
    ("operator", "variable"),
    [
        (jedipy.VertInterp(), "virtualTemperature"),
        (jedipy.VertInterp(), "specificHumidity"),
        (jedipy.VertInterp("height"), "windNorthward"),
        (jedipy.Identity(), "virtualTemperature"),
        (jedipy.SfcPCorrected(), "stationPressure"),
    ],
)
def test_taylor(operator, variable, rng, comm):
    """JEDI's linear operators hold three-dimensional pressure fixed, so the nonlinear one does too."""
    state, places = jets(642, 12), np.random.default_rng(0).uniform(size=(4, 200))
    columns = {
        "MetaData/latitude": 180 * places[0] - 90,
        "MetaData/longitude": 360 * places[1],
        "MetaData/pressure": 1e5 * places[2],
        "MetaData/height": 2e4 * places[3],
        "MetaData/stationElevation": 0,
        f"ObsValue/{variable}": 1e5,
        f"ObsError/{variable}": 1,
    }
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, columns)
    increment = jedipy.Increment.zeros(state.geometry)
    increment.values[...] = rng.standard_normal(increment.values.shape)
    increment["spechum"] *= 1e-3
    cost = CostFunction(state, jedipy.StaticCovariance(state), [jedipy.Observer(space, operator)])
    tangent = cost.linearized_at_background().observe.apply(increment.values)

    def nonlinear(step):
        moved = {name: state[name] + step * increment[name] for name in increment.variables}
        return operator.simulate(replace(state, fields={**state.fields, **moved}), space)[:, 0]

    errors = taylor_errors(nonlinear, tangent, [1e-1, 1e-2, 1e-3], comm.sum)
    if variable == "virtualTemperature":
        assert np.divide(errors[:-1], errors[1:]) == pytest.approx(10, rel=0.05)
    else:
        assert max(errors) < 1e-7


def test_simulated_observations_scatter_by_their_errors():
    state = jets(642, 12)
    space = observe(state, "aircraft", 2000, seed=5)
    evaluation = jedipy.Observer(space, jedipy.VertInterp()).evaluate(state)
    assert whole_obs(space, evaluation.departures / space.errors).std(axis=0) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "heights", "used"),
    [
        ({}, {"ObsValue/height": 3000, "MetaData/height": 9000}, 3000),
        ({}, {"MetaData/height": 9000}, 9000),
        (
            {"observation vertical coordinate group backup": "MetaData"},
            {"ObsValue/height": 1, "MetaData/height": 900},
            900,
        ),
    ],
)
def test_the_backup_coordinate_is_first_sought_in_the_main_ones_group(keys, heights, used):
    state = jets(162, 12)
    space, column = at_cell(state, 40, {"ObsValue/airTemperature": 280, "ObsValue/pressure": np.nan} | heights)
    space = replace(space, variables=("airTemperature",))
    main = {"name": "VertInterp", "observation vertical coordinate group": "ObsValue"}
    backup = {"vertical coordinate backup": "height", "observation vertical coordinate backup": "height"}
    operator = VertInterpSettings.model_validate(main | backup | keys).build(DATE)
    expected = np.interp(used, column["height"], column["temperature"])
    assert simulated(operator, state, space)[0, 0] == pytest.approx(expected)


def test_a_backup_of_the_observations_coordinate_alone_keeps_the_models():
    settings = {"name": "VertInterp", "observation vertical coordinate backup": "cloudTopPressure"}
    backup = VertInterpSettings.model_validate(settings).build(DATE).backup
    assert (backup.coordinate, backup.observed_coordinate) == ("pressure", "MetaData/cloudTopPressure")


def test_in_geopotential_height_an_observations_own_comes_before_its_geometric_height():
    state = jets(162, 12)

    def hofx(columns, **keys):
        space, _ = at_cell(state, 40, {"ObsValue/airTemperature": 280} | columns)
        settings = {"name": "VertInterp", "vertical coordinate": "geopotential_height", **keys}
        return simulated(VertInterpSettings.model_validate(settings).build(DATE), state, space)[:, 0].tolist()

    both = {"MetaData/height": [3000, 4000], "MetaData/geopotentialHeight": [2000, np.nan]}
    assert hofx(both) == hofx({"MetaData/height": [2000, 4000]}) == hofx({"MetaData/geopotentialHeight": [2000, 4000]})
    assert hofx(both, **{"observation vertical coordinate": "height"}) == hofx({"MetaData/height": [3000, 4000]})
    assert hofx(both) != hofx({"MetaData/height": [3000, 4000]})
