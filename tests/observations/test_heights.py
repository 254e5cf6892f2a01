"""Refractivity beyond the column, and geometric against geopotential height from a conversion to the operators."""

import numpy as np
import pytest
from scipy.integrate import quad

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assembly.meshes import build_geometry
from jedipy.cli import main
from jedipy.config.model import GeometrySettings
from jedipy.config.observations.operators.refractivity import RefractivitySettings
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.heights import geometric_height, geopotential_height
from tests.applications.test_convert_state import Analytic, write_analytic
from tests.observations.cases import on_cells
from tests.support import TESTDATA, jets, save, whole, whole_obs

N = "atmosphericRefractivity"


def occultations(state, heights):
    """Above the first cell."""
    place = {key: np.repeat(values, len(heights)) for key, values in on_cells(state, 1).items()}
    columns = place | {"MetaData/height": heights, f"ObsValue/{N}": 4, f"ObsError/{N}": 0.1}
    return jedipy.ObsSpace.from_arrays("ro", state.geometry, columns)


@pytest.mark.parametrize(("degrees", "gravity"), [(0, 9.78033), (45, 9.80620), (90, 9.83218)])
def test_geopotential_is_the_work_against_a_gravity_that_weakens(degrees, gravity):
    work = quad(lambda z: gravity * (6371e3 / (6371e3 + z)) ** 2, 0, 25000)[0]
    height = geopotential_height(np.array(25000.0), np.radians(degrees))
    assert height == pytest.approx(work / 9.80665, abs=1)
    assert geometric_height(height, np.radians(degrees)) == pytest.approx(25000, abs=1e-6)


@pytest.mark.parallel
def test_refractivity_above_the_column_is_that_of_isothermal_air_and_is_warned_of(caplog, comm):
    state = jets(162, 12)
    geometry = state.geometry
    top, temperature = (whole(geometry, field)[0, -1] for field in (geometry.height, state["temperature"]))
    heights = top + np.array([0, 1000, 5000, 9000])
    space = occultations(state, heights)
    result = jedipy.Observer(space, jedipy.GnssroRefNCEP()).evaluate(state)
    hofx = whole_obs(space, result.hofx)[:, 0]
    rise = geopotential_height(heights, whole(geometry, geometry.latitude)[0])
    assert hofx == pytest.approx(hofx[0] * np.exp(-9.80665 * (rise - rise[0]) / (287.05 * temperature)), rel=1e-4)
    assert result.passed.all()
    assert ("2 refractivities in use lie 2 to 9.0 km above" in caplog.text) == comm.is_root


def test_the_yamls_linear_refractivity_holds_the_pressure_at_the_observation_fixed():
    """Dry air has N = k1 p / T, so warming the whole column by 1 K changes it by -N / T."""
    state = jets(162, 12)
    state = jedipy.State(state.geometry, {**state.fields, "spechum": 0 * state["spechum"]})
    space, model = occultations(state, [3000.0, 11000.0, 40000.0]), GeoVaLs(state)
    operator = RefractivitySettings(name="GnssroRefNCEP").build(DATE)
    layout = jedipy.Increment.zeros(state.geometry, ["temperature"]).layout
    terms = operator._linearize(model, space, np.arange(3)[:, None], layout)
    levels = model.bracket(space.locations, "height", space.optional("MetaData/height"), "linear")
    expected = -operator.simulate(state, space)[:, 0] / model.at(space.locations, "temperature", levels)
    assert np.bincount(terms.rows, terms.weights) == pytest.approx(expected, rel=1e-4)


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("heights")
    source, mesh, state = write_analytic(folder / "era.nc", surface=True), folder / "mesh.nc", folder / "state.nc"
    assert main(["mesh", "--cells", "162", "--levels", "30", "--terrain", str(source), "--output", str(mesh)]) == 0
    assert main(["convert-state", str(source), "--mesh", str(mesh), "--output", str(state)]) == 0
    return mesh, state


@pytest.mark.parametrize("mesh_in_state", [False, True])
def test_a_converted_state_has_the_sources_air_at_both_kinds_of_height(converted, mesh_in_state):
    geometry = jedipy.read_geometry(converted[mesh_in_state])
    state = jedipy.read_state(converted[1], geometry)
    air, geopotential = Analytic(geometry.latitude, geometry.longitude), 18000.0
    place = {"MetaData/latitude": np.degrees(geometry.latitude), "MetaData/longitude": np.degrees(geometry.longitude)}

    def simulated(operator, variable, height):
        columns = place | {"MetaData/height": height, f"ObsValue/{variable}": 0}
        space = jedipy.ObsSpace.from_arrays("test", geometry, columns)
        return whole_obs(space, operator.simulate(state, space))[:, 0]

    geometric, temperature = geometric_height(np.array(geopotential), geometry.latitude), air.temperature(geopotential)
    # The other kind of height is up to 100 m away: 0.4 K, and 1.5 % of the refractivity.
    for coordinate, height in (("geopotential_height", geopotential), ("height", geometric)):
        found = simulated(jedipy.VertInterp(coordinate), "airTemperature", height)
        assert found == pytest.approx(temperature, abs=0.06)
    pressure = air.pressure(geopotential)
    vapour = pressure * 0.002 / (0.622 + 0.002)
    refractivity = (0.77689 * (pressure - vapour) + 0.712952 * vapour) / temperature + 3754.63 * vapour / temperature**2
    assert simulated(jedipy.GnssroRefNCEP(), N, geometric) == pytest.approx(refractivity, rel=2e-3)


def has_geopotential_levels(state):
    cells = jedipy.ObsSpace.from_arrays("test", state.geometry, on_cells(state, 1) | {f"ObsValue/{N}": 0}).locations
    column = GeoVaLs(state).columns(cells, "geopotential_height")[0]
    return np.allclose(column, whole(state.geometry, state.geometry.height)[0], rtol=0, atol=0.5)


def test_forecasts_analyses_and_conversions_keep_the_kind_of_height(converted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh, start = map(str, converted)
    forecast = {"geometry": {"mesh file": mesh}, "initial state": {"filename": start}, "forecast length": "PT1H"}
    assert main(["forecast", save(forecast | {"output": {"filename": "forecast.nc"}})]) == 0
    geometry = jedipy.read_geometry(mesh)
    background = jedipy.read_state("forecast.nc", geometry)
    jedipy.write_analysis("analysis.nc", background + jedipy.Increment.zeros(geometry), "forecast.nc")
    assert main(["convert-state", "analysis.nc", "--source-mesh", mesh, "--mesh", mesh, "--output", "again.nc"]) == 0
    assert has_geopotential_levels(jedipy.read_state("again.nc", geometry))


@pytest.mark.parametrize("asked", [False, True])
def test_other_states_have_geopotential_levels_only_on_request(asked):
    settings = GeometrySettings.model_validate({"mesh file": str(TESTDATA / "mesh.nc"), "geopotential levels": asked})
    state = jedipy.read_state(TESTDATA / "background.nc", build_geometry(settings, None, "single"))
    assert has_geopotential_levels(state) == asked
