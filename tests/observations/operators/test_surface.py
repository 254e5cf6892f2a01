"""Surface stations and scatterometers, in an atmosphere whose profiles are known in closed form."""

import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from scipy.integrate import quad

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.cli import main
from jedipy.config.observations.operators.surface import SfcCorrectedSettings
from jedipy.linear.checks import taylor_errors
from jedipy.observations.operators.scatterometer import NeutralWind, neutral_ratio
from jedipy.observations.operators.station import LapseRate, SfcCorrected
from tests.observations.cases import filters, on_cells, standard_air, standard_pressure, standard_temperature
from tests.support import jets, read, save, small_analysis, whole, whole_obs

ELEVATIONS = np.array([400.0, 0.0, -150.0, np.nan])
AT_2M_AND_10M = {"t2m": 290.0, "q2": 0.004, "u10": 3.0, "v10": -2.0}


def with_surface(state, **values):
    fields = {name: np.full(state.geometry.cell_count, value) for name, value in values.items()}
    return replace(state, fields={**state.fields, **fields}, _surface_layer_follows=True)


def simulated(operator, state, variables, **columns):
    columns = {f"ObsValue/{name}": 1.0 for name in variables} | {"MetaData/stationElevation": ELEVATIONS} | columns
    space = jedipy.ObsSpace.from_arrays("stations", state.geometry, on_cells(state, len(ELEVATIONS)) | columns)
    space = space.only(variables)
    return whole_obs(space, operator.simulate(state, space))


def gsl(**parameters):
    keys = {key.replace("_", " "): value for key, value in parameters.items()}
    block = {"name": "SfcCorrected", "correction scheme to use": "GSL", "gsl parameters": keys}
    return SfcCorrectedSettings.model_validate(block).build(DATE)


@pytest.mark.parametrize("scheme", ["WRFDA", "UKMO"])
def test_temperature_at_a_station_is_that_of_the_standard_atmosphere(scheme):
    hofx = simulated(SfcCorrected(scheme), standard_air(), ["airTemperature", "airTemperatureAt2M"])
    assert pytest.approx(np.tile(standard_temperature(ELEVATIONS), (2, 1)), abs=2e-3, nan_ok=True) == hofx.T


@pytest.mark.parametrize(
    ("parameters", "lapse_rate"),
    [
        ({}, 0.0065),
        ({"temperature_local_lapse_rate_level": 10, "max_threshold": 5}, 0.005),
        ({"min_threshold": 7}, 0.007),
        ({"min_threshold": 7, "temperature_lapse_rate_threshold": False}, 0.0065),
        ({"temperature_lapse_rate_option": "Constant"}, 0.0098),
        ({"temperature_lapse_rate_option": "NoAdjustment"}, 0),
    ],
)
def test_gsl_starts_from_the_models_own_values_at_2_and_10_m(parameters, lapse_rate):
    state = with_surface(standard_air(), **AT_2M_AND_10M)
    hofx = simulated(gsl(**parameters), state, ["airTemperature", "specificHumidity", "windEastward", "windNorthward"])
    assert hofx[:, 0] == pytest.approx(290 - lapse_rate * ELEVATIONS, abs=1e-9, nan_ok=True)
    assert hofx[:3, 1:] == pytest.approx(np.tile([0.004, 3, -2], (3, 1)))
    assert np.isnan(hofx[3]).all()


def test_the_local_lapse_rate_ends_at_the_level_named():
    state = with_surface(standard_air(), t2m=290.0)
    temperature = state["temperature"].copy()
    temperature[:, 2] -= 1
    state = replace(state, fields={**state.fields, "temperature": temperature})
    depth = state.geometry.height[0, 2] - state.geometry.height[0, 0]
    operator = gsl(temperature_local_lapse_rate_level=3, temperature_lapse_rate_threshold=False)
    assert simulated(operator, state, ["airTemperature"])[0, 0] == pytest.approx(290 - 400 * (0.0065 + 1 / depth))
    with pytest.raises(jedipy.InputError, match="is 999, but the model has"):
        simulated(gsl(temperature_local_lapse_rate_level=999), state, ["airTemperature"])


@pytest.mark.parametrize("reported", [standard_temperature(ELEVATIONS), np.nan, 20.0])
@pytest.mark.parametrize(("operator", "name"), [(jedipy.SfcPCorrected("GSI"), ""), (SfcCorrected("GSL"), "At2M")])
def test_gsi_gives_the_pressure_of_the_standard_atmosphere_at_the_station(operator, name, reported):
    true = standard_pressure(np.nan_to_num(ELEVATIONS))
    columns = {"ObsValue/stationPressure": true, f"ObsValue/airTemperature{name}": reported}
    # The scheme takes the lowest level's temperature for the surface's, which costs a few of the 4700 Pa.
    assert simulated(operator, standard_air(), ["stationPressure"], **columns)[:, 0] == pytest.approx(true, abs=3)


def test_a_warmer_station_has_a_thinner_layer_below_it():
    def pressure(operator, **reports):
        columns = {f"ObsValue/{name}": value for name, value in reports.items()}
        return simulated(operator, standard_air(), ["stationPressure"], **columns)[0, 0]

    lowest = standard_air()["temperature"][0, 0]
    expected = 101325 * np.exp(-9.80665 * 400 / (287.05 * (lowest + 310) / 2))
    named = SfcCorrected("GSL", temperature="ObsValue/t", humidity="ObsValue/q")
    assert pressure(jedipy.SfcPCorrected("GSI"), virtualTemperature=310, airTemperature=200) == pytest.approx(expected)
    assert pressure(named, t=310 / 1.00608, q=0.01) == pytest.approx(expected)
    assert pressure(named, t=310, q=np.nan) == pytest.approx(expected)


def test_the_lowest_level_stands_in_with_one_warning(caplog):
    state = standard_air(levels=199)  # on a mesh that no warning has been given for
    for _ in range(2):
        hofx = simulated(jedipy.Identity(), state, ["airTemperatureAt2M", "windEastwardAt10M"])
    assert hofx[:, 0] == pytest.approx(standard_temperature(2.0))
    assert hofx[:, 1] == pytest.approx(whole(state.geometry, state["uReconstructZonal"])[:4, 0])
    assert [caplog.text.count(f"The state has no {name}") for name in AT_2M_AND_10M] == [1, 0, 1, 0]


def test_a_wind_reduction_without_the_10_m_wind_gets_that_warning_too(caplog):
    operator = jedipy.VertInterp(scaling="GeoVaLs/wind_reduction_factor_at_10m")
    simulated(operator, standard_air(levels=198), ["windEastward"], **{"MetaData/pressure": 101300})
    assert "The state has no u10" in caplog.text


def test_gsis_wind_reduction_fades_from_10_m_to_the_lowest_level():
    state = with_surface(standard_air(levels=20), u10=4.0, v10=0.0)
    wind = {"uReconstructZonal": 8 + 0 * state["pressure"], "uReconstructMeridional": 0 * state["pressure"]}
    state = replace(state, fields={**state.fields, **wind})
    lowest = state.geometry.height[0, 0]
    heights = np.array([-50, 10, (10 + lowest) / 2, lowest, 3000])
    columns = {"MetaData/pressure": standard_pressure(heights), "ObsValue/windEastward": 1, "ObsError/windEastward": 1}
    space = jedipy.ObsSpace.from_arrays("ascat", state.geometry, on_cells(state, 5) | columns)
    operator = jedipy.VertInterp(scaling="DerivedVariables/SurfaceWindScalingPressure")
    transform = filters("- {filter: Variable Transforms, Transform: SurfaceWindScalingPressure}")
    hofx = jedipy.Observer(space, operator, transform).evaluate(state).hofx
    assert whole_obs(space, hofx)[:, 0] == pytest.approx([4, 4, 6, 8, 8], abs=0.01)


def test_only_gsl_has_humidity_and_wind():
    with pytest.raises(jedipy.InputError, match="correction scheme to use: GSL"):
        simulated(SfcCorrected("UKMO"), standard_air(), ["windEastward"])


@pytest.mark.parametrize("inverse_length", [-0.2, -0.01, 0, 0.02])
def test_the_neutral_wind_follows_from_the_integral_of_the_shear(inverse_length):
    def shear(zeta):  # Dyer's in unstable air, and that of Beljaars and Holtslag in stable air
        if zeta < 0:
            return (1 - 16 * zeta) ** -0.25
        return 1 + zeta * (1 + 2 / 3 * (6 - 0.35 * zeta) * np.exp(-0.35 * zeta))

    roughness = 1.54e-6 / 0.30001 + 0.018 * 0.09 / 9.80665
    ends = np.log([roughness, 10 + roughness])
    real, _ = quad(lambda log_height: shear(np.exp(log_height) * inverse_length), *ends)
    ratio = np.diff(ends)[0] / real
    assert neutral_ratio(np.array(0.3), np.array(inverse_length)) == pytest.approx(ratio, rel=1e-8)

    state = with_surface(standard_air(), ust=0.3, rmol=inverse_length, **AT_2M_AND_10M)
    kinds = {"MetaData/surfaceQualifier": [0, 0, 0, 1]}
    hofx = simulated(NeutralWind(), state, ["windEastward", "windNorthward"], **kinds)
    assert hofx[:3] == pytest.approx(ratio * np.tile([3, -2], (3, 1)))
    assert np.isnan(hofx[3]).all()


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("operator", "variables"),
    [
        (SfcCorrected("GSL", lapse_rate=LapseRate(2, None)), ["airTemperature", "specificHumidity", "windNorthward"]),
        (SfcCorrected("GSL", lapse_rate=LapseRate(2, (0.02, 0.03))), ["airTemperature"]),
        (SfcCorrected("GSL"), ["stationPressure"]),
        (SfcCorrected("UKMO"), ["airTemperature"]),
        (SfcCorrected("WRFDA"), ["airTemperature"]),
        (jedipy.Identity(), ["windEastwardAt10M", "airTemperature", "airTemperatureAt2M"]),
        (NeutralWind(None), ["windEastward", "windNorthward"]),
    ],
)
def test_taylor(operator, variables, rng, comm):
    state = with_surface(jets(642, 12), ust=0.3, rmol=-0.05, **AT_2M_AND_10M)
    places = np.random.default_rng(0).uniform(size=(3, 60))
    columns = {
        "MetaData/latitude": 180 * places[0] - 90,
        "MetaData/longitude": 360 * places[1],
        "MetaData/stationElevation": 3000 * places[2] - 300,
        "ObsValue/stationPressure": standard_pressure(3000 * places[2] - 300),
        "ObsValue/airTemperatureAt2M": np.resize([280, np.nan] if variables == ["stationPressure"] else 280, 60),
    }
    for name in variables:
        columns = {f"ObsValue/{name}": 1} | columns | {f"ObsError/{name}": 1}
    space = jedipy.ObsSpace.from_arrays("stations", state.geometry, columns).only(variables)
    increment = jedipy.Increment.zeros(state.geometry)
    increment.values[...] = rng.standard_normal(increment.values.shape)
    increment["spechum"] *= 1e-3
    increment["surface_pressure"] *= 100
    cost = CostFunction(state, jedipy.StaticCovariance(state), [jedipy.Observer(space, operator)])
    tangent = cost.linearized_at_background().observe.apply(increment.values)

    def nonlinear(step):
        moved = state + step * increment
        # The linear operators hold the pressures of the levels fixed, and do not know that humidity stops at zero.
        held = {"pressure": state["pressure"], "spechum": state["spechum"] + step * increment["spechum"]}
        return operator.simulate(replace(moved, fields={**moved.fields, **held}), space).ravel()

    errors = taylor_errors(nonlinear, tangent, [1e-1, 1e-2, 1e-3], comm.sum)
    assert max(errors) < 1e-9 or np.divide(errors[:-1], errors[1:]) == pytest.approx(10, rel=0.05)


def test_an_analysis_draws_to_2_m_temperature_with_the_linear_operator_identity(workdir):
    settings = small_analysis()
    cost = settings["cost function"]
    shutil.copy(cost["background"]["filename"], "background.nc")
    cost["background"]["filename"] = "background.nc"
    with netCDF4.Dataset("background.nc", "a") as file:
        file.createVariable("t2m", "f4", ("Time", "nCells"))[0] = 285
    with netCDF4.Dataset("stations.h5", "w") as file:
        file.createDimension("Location", 1)
        place = {"latitude": 20, "longitude": 30, "stationElevation": 100}
        groups = {"MetaData": place, "ObsValue": {"airTemperature": 287}, "ObsError": {"airTemperature": 0.2}}
        for group, columns in groups.items():
            for name, value in columns.items():
                file.createGroup(group).createVariable(name, "f4", ("Location",))[:] = value
        time = file["MetaData"].createVariable("dateTime", "i8", ("Location",))
        time.units = "seconds since 1970-01-01T00:00:00Z"
        time[:] = DATE.timestamp()
    space = {"obsdatain": {"obsfile": "stations.h5"}, "obsdataout": {"obsfile": "out/stations.h5"}}
    observer = {
        "obs space": {"name": "stations", "simulated variables": ["airTemperature"], **space},
        "obs operator": {"name": "SfcCorrected", "correction scheme to use": "GSL"},
        "linear obs operator": {"name": "Identity"},
    }
    cost["observations"] = {"observers": [observer]}
    assert main(["variational", str(save(settings))]) == 0

    with netCDF4.Dataset("out/stations.h5") as file:
        before, after = (float(file[f"{group}/airTemperature"][0]) for group in ("ombg", "oman"))
    assert before == pytest.approx(2.6, abs=0.4)
    assert abs(after) < before / 4
    geometry = jedipy.read_geometry(cost["geometry"]["mesh file"])
    analysis, background = (jedipy.read_state(path, geometry) for path in ("out/analysis.nc", "background.nc"))
    warming = whole(geometry, analysis["temperature"] - background["temperature"])[:, 0]
    assert warming.max() > 1
    assert read("out/analysis.nc", "t2m").ravel() - 285 == pytest.approx(warming, abs=0.02)
