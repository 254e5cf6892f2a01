"""GSI's error factors and checks, where JEDI's output does not cover them, in the standard atmosphere."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.config.observations import functions  # noqa: F401
from jedipy.config.observations.quantities import QuantitySettings
from jedipy.observations.filters.data import FilterData
from jedipy.observations.filters.saturation import saturation_pressure
from jedipy.observations.geovals import GeoVaLs
from tests.observations.cases import on_cells, standard_air, standard_pressure, standard_temperature
from tests.support import whole_obs


def settings_of(function, options):
    return QuantitySettings.model_validate({"name": f"ObsFunction/{function}", "options": options})


def value_of(function, options, columns, state=None, grouping=(), dropped=()):
    state = state or standard_air()
    count = max(np.size(values) for values in columns.values())
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, on_cells(state, count) | columns)
    data = FilterData(replace(space, grouping=grouping), GeoVaLs(state))
    data.dropped = np.isin(space.rows, dropped)
    return whole_obs(space, settings_of(function, options).build(DATE).read(data))[:, 0]


def reports(variable, report_type, error, **metadata):
    columns = {f"ObsValue/{variable}": 1, f"ObsType/{variable}": report_type, f"ObsError/{variable}": error}
    return columns | {f"MetaData/{name}": values for name, values in ({"pressure": 1e5} | metadata).items()}


def on_plateau(metres):
    """Only the heights change, which is all that places a wind."""
    state = standard_air()
    geometry = copy(state.geometry)
    geometry._interfaces = state.geometry.interface_height + metres
    vars(geometry).pop("height", None)
    return replace(state, geometry=geometry)


@pytest.mark.parametrize("formula", ["Rogers", "Sonntag", "Walko", "Murphy"])
def test_saturation_agrees_with_the_steam_tables(formula):
    assert saturation_pressure(np.array([273.16, 293.15, 303.15]), formula) == pytest.approx([611.66, 2339, 4247], 2e-3)


def test_a_relative_error_becomes_one_of_specific_humidity():
    heights = np.array([1000.0, 5000.0])
    pressure = standard_pressure(heights)
    expected = 0.2 * 0.622 * saturation_pressure(standard_temperature(heights), "Murphy") / pressure
    columns = reports("specificHumidity", 120, 0.2, pressure=pressure)
    table = {"xvar": "MetaData/pressure", "xvals": [50000], "errors": [0.2], "Formulation": "Murphy"}
    assert value_of("ObsErrorModelHumidity", table, columns) == pytest.approx(expected, rel=1e-4)
    options = {"variable": "specificHumidity", "inflation factor": 8}
    assert 0.2 * value_of("ObsErrorFactorPressureCheck", options, columns) == pytest.approx(expected, rel=2e-3)


def test_humidity_at_the_surface_and_beyond_the_column():
    state = standard_air()
    height = state.geometry.height[0]
    thickness = height[1] - height[0]
    pressure = standard_pressure(np.array([300, -3 * thickness, 12000, height[-1] + 100]))
    columns = reports("specificHumidity", [181, 120, 120, 120], 0.1, pressure=pressure)
    options = {"variable": "specificHumidity", "inflation factor": 8}
    station, buried, cold, too_high = 0.1 * value_of("ObsErrorFactorPressureCheck", options, columns)
    saturation = 0.62198 * saturation_pressure(standard_temperature(height[0])) / pressure[0]
    assert station == pytest.approx((0.1 + 10 * (1 - pressure[0] / 101325)) * saturation)
    assert buried == pytest.approx(3 * 8, rel=0.02)
    assert cold == pytest.approx(1e-4)
    assert too_high == pytest.approx(1e19)


@pytest.mark.parametrize(
    ("keys", "off_terrain"),
    [({"AddObsHeightToStationElevation": True}, 200), ({"UseStationElevationAsObsHeight": True}, 0)],
)
def test_a_surface_wind_with_an_assumed_height(keys, off_terrain):
    """On a mast of 10 m, or else 1200 m above the sea, which counts as the free air."""
    options = {"variable": "windEastward", "inflation factor": 4, "SetSfcWndObsHeight": True}
    options |= {"AssumedSfcWndObsHeight": 10} | keys
    columns = reports("windEastward", 281, 2.0, stationElevation=[1200, np.nan])
    factors = value_of("ObsErrorFactorPressureCheck", options, columns, on_plateau(1000))
    assert factors == pytest.approx([1 + 0.005 * off_terrain / 2, 1e20])


def test_a_profiler_on_high_ground_is_not_buried():
    columns = reports("windEastward", 227, 2.0, stationElevation=1500, height=[1800, 4000, 1000, 90000])
    options = {"variable": "windEastward", "inflation factor": 4}
    assert value_of("ObsErrorFactorPressureCheck", options, columns, on_plateau(1500)).tolist() == [1, 1, 1e20, 1e20]


def test_a_surface_wind_needs_a_height():
    options = {"variable": "windEastward", "inflation factor": 4}
    with pytest.raises(jedipy.InputError, match="has no MetaData/height"):
        value_of("ObsErrorFactorPressureCheck", options, reports("windEastward", 281, 2.0, stationElevation=0))


def test_the_error_of_station_pressure_is_that_of_a_doubtful_layer():
    lowest = standard_air()["temperature"][0, 0]
    columns = reports("stationPressure", 181, 50.0, mast=[400, 0, np.nan]) | {"ObsValue/airTemperature": lowest}
    factors = value_of("ObsErrorFactorSfcPressure", {"station_altitude": "mast"}, columns)
    doubt = 0.2 + 0.005 * 400
    colder, warmer = (101325 * np.exp(-9.80665 * 400 / (287.05 * (lowest + x * doubt))) for x in (-0.5, 0.5))
    assert 50 * (factors - 1) == pytest.approx([warmer - colder, 0, 0], rel=1e-4)


@pytest.mark.parallel
def test_dense_levels_share_their_weight_within_each_record():
    """Two shuffled soundings with a level on each of many cells, so that they cross the ranks."""
    steps = np.tile(np.arange(20), 2)
    order = np.random.default_rng(0).permutation(40)
    pressure = 80000.0 - np.repeat([100, 400], 20) * steps
    marks = np.where(np.arange(40) == 5, 4, 2)
    columns = reports("airTemperature", 120, 1.0, pressure=pressure[order], station=np.repeat(["a", "b"], 20)[order])
    columns["PreQC/airTemperature"] = marks[order]
    options = {"inflate variables": ["airTemperature"], "pressure": "MetaData/pressure", "test QCflag": "PreQC"}

    def factors(more, **how):
        return value_of("ObsErrorFactorConventional", options | more, columns, **how)[np.argsort(order)]

    # These layers are so thin that the reach is 2 % of the pressure of the level below.
    levels = standard_air()["pressure"][0]
    reach = 0.02 * levels[(levels > pressure[:, None]).sum(axis=1) - 1]
    spacing = np.repeat([200.0, 800.0], 20)
    spacing[[0, 19, 20, 39]] = spacing[[0, 19, 20, 39]] / 2 + reach[[0, 19, 20, 39]]
    for left_out in (5, 30):
        spacing[[left_out - 1, left_out + 1]] *= 1.5
        spacing[left_out] = 2 * reach[left_out]
    by_station = {"grouping": ("MetaData/station",), "dropped": np.flatnonzero(order == 30)}
    assert factors({}, **by_station) == pytest.approx(np.sqrt(2 * reach / spacing))
    assert (factors({"distance threshold": 1e4}, **by_station) == 1).all()
    assert (factors({"test QCthreshold": 1}, **by_station) == 1).all()
    assert (factors({}) == 1).all()


def test_a_threshold_that_jedi_passes_over_gets_a_warning():
    options = {"inflate variables": ["windEastward"], "test QCflag": "QualityMarker", "test QCthreshold": 3}
    (warning,) = settings_of("ObsErrorFactorConventional", options).options.warnings()
    assert "QualityMarker is 0" in warning


def test_wind_checks():
    winds = {"ObsValue/windEastward": [3, 3, 0.1, -1], "ObsValue/windNorthward": [4, 4, 0.1, -1]}
    winds |= {"Model/windEastward": [6, 0, -9, 1], "Model/windNorthward": [8, 0, 0, -1]}
    columns = reports("windEastward", [245, 245, 220, 245], 9.0, pressure=35000) | winds
    assert value_of("Velocity", {"type": "Model"}, columns) == pytest.approx([10, 0, 9, 2**0.5])
    assert value_of("WindDirAngleDiff", {"test_hofx": "Model"}, columns)[[0, 2, 3]] == pytest.approx([0, 0, 90])
    limits = {"wndtype": [245], "cgross": [2], "error_min": [1], "error_max": [5]}
    thresholds = value_of("WindsSPDBCheck", limits | {"variable": "windEastward", "test_hofx": "Model"}, columns)
    assert thresholds == pytest.approx([0.7 * 10 * 0.6, 10 * 0.6, 1e20, 10])


def test_a_table_of_errors_can_be_rounded():
    table = {"xvar": "MetaData/x", "xvals": [0, 10], "errors": [0, 5], "round_to_the_nearest_integer": True}
    assert value_of("ObsErrorModelStepwiseLinear", table, {"MetaData/x": [0.9, 1, 5]}).tolist() == [0, 1, 3]
