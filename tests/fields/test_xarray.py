"""States, increments and ensembles to xarray and back, against what netCDF4 reads from the same files."""

import sys

import numpy as np
import pytest
import xarray as xr

import jedipy as jp
from tests.support import TESTDATA, read

MEMBERS = [TESTDATA / f"mem0{number}.nc" for number in (1, 2, 3)]


@pytest.fixture(scope="module")
def geometry():
    return jp.read_geometry(TESTDATA / "mesh.nc")


@pytest.fixture(scope="module")
def state(geometry):
    return jp.read_state(TESTDATA / "truth.nc", geometry)


@pytest.fixture(scope="module")
def increment(state):
    return state - jp.read_state(TESTDATA / "background.nc", state.geometry)


@pytest.mark.parallel
def test_every_rank_gets_the_whole_state_in_file_order(state):
    dataset = state.to_xarray()

    for name in ("theta", "u", "surface_pressure"):
        np.testing.assert_array_equal(dataset[name], read(TESTDATA / "truth.nc", name)[0])
    assert dataset.u.dims == ("nEdges", "nVertLevels")
    assert [dataset[name].units for name in ("theta", "u", "qv", "rho")] == ["K", "m s-1", "kg kg-1", "kg m-3"]
    np.testing.assert_allclose(dataset.latitude, np.degrees(read(TESTDATA / "mesh.nc", "latCell")))
    np.testing.assert_allclose(dataset.lonCell, read(TESTDATA / "mesh.nc", "lonCell"))
    interfaces = read(TESTDATA / "mesh.nc", "zgrid")
    np.testing.assert_allclose(dataset.height, (interfaces[:, 1:] + interfaces[:, :-1]) / 2, rtol=1e-6)
    assert dataset.time == np.datetime64("2018-04-15T00")
    assert not np.shares_memory(dataset.theta.values, state["theta"])


@pytest.mark.parallel
def test_a_round_trip_changes_no_bit(state, increment, geometry):
    ensemble = jp.read_ensemble(MEMBERS, geometry)
    for original in (state, increment, ensemble):
        again = type(original).from_xarray(original.to_xarray().transpose(), geometry)
        assert again.variables == original.variables
        for name in original.variables:
            np.testing.assert_array_equal(again[name], original[name], strict=True)
    assert jp.State.from_xarray(state.to_xarray(), geometry).date == state.date


@pytest.mark.parallel
def test_members_lose_their_mean(geometry):
    states = xr.concat([jp.read_state(path, geometry).to_xarray() for path in MEMBERS], "member", data_vars="all")
    ensemble = jp.Ensemble.from_xarray(states, geometry)

    stored = np.array([read(path, "surface_pressure")[0] for path in MEMBERS], float)
    assert ensemble.layout == jp.read_ensemble(MEMBERS, geometry).layout
    assert ensemble.to_xarray().surface_pressure.dims == ("member", "nCells")
    np.testing.assert_allclose(ensemble.to_xarray().surface_pressure, stored - stored.mean(axis=0), atol=1e-3)


def test_declared_units_are_converted_and_a_difference_has_no_offset(state, increment, geometry):
    for original, offset in ((state, 273.15), (increment, 0)):
        dataset = original.to_xarray()
        dataset["temperature"] = (dataset.temperature - offset).assign_attrs(units="degC")
        dataset["surface_pressure"] = (dataset.surface_pressure / 100).assign_attrs(units="hPa")
        again = type(original).from_xarray(dataset, geometry)
        for name in ("temperature", "surface_pressure"):
            np.testing.assert_allclose(again[name], original[name], rtol=1e-6)


def _with_gap(dataset):
    dataset.temperature[5, 2] = np.nan  # in the cells of one rank only
    return dataset


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data.isel(nCells=slice(600)), "another mesh .* nCells is 600, not 642"),
        (lambda data: data.sortby("latitude"), "another order: its latCell differs"),
        (lambda data: data.assign_coords(longitude=data.longitude + 1), "its longitude differs"),
        (lambda data: data.isel(nVertLevels=slice(None, None, -1)), "other levels"),
        (lambda data: data.isel(nVertLevels=slice(None, None, -1)).drop_vars("height"), "from the ground up"),
        (lambda data: data.isel(nVertLevels=0), "temperature must have 10 levels"),
        (lambda data: data.assign(temperature=data.temperature.assign_attrs(units="Pa")), "not a unit of temperature"),
        (lambda data: data.assign(temperature=data.temperature - 273.15), "looks like degrees Celsius"),
        (lambda data: data.drop_vars("pressure"), "lacks pressure"),
        (lambda data: data.expand_dims(Time=2), "has the dimensions"),
        (lambda data: data.temperature, "not a DataArray"),
        (_with_gap, "temperature has missing"),
    ],
)
def test_what_is_no_state_on_this_mesh_is_refused_on_every_rank(state, edit, message):
    with pytest.raises(jp.InputError, match=message):
        jp.State.from_xarray(edit(state.to_xarray()), state.geometry)


def test_an_edit_that_would_not_reach_the_model_is_pointed_out(state, caplog):
    dataset = state.to_xarray()
    dataset["temperature"] += 1
    edited = jp.State.from_xarray(dataset, state.geometry)
    assert "temperature differs by up to 1 K from what theta gives" in caplog.text

    caplog.clear()
    carried = state + (edited - state)
    jp.State.from_xarray(carried.to_xarray(), state.geometry)
    assert not caplog.text
    np.testing.assert_allclose(carried["temperature"], state["temperature"] + 1, rtol=1e-6)


def test_an_increment_file_opened_by_xarray_is_taken(increment, tmp_path):
    jp.write_increment(tmp_path / "increment.nc", increment)
    with xr.open_dataset(tmp_path / "increment.nc") as dataset:
        np.testing.assert_array_equal(jp.Increment.from_xarray(dataset, increment.geometry).values, increment.values)


def test_uxarray_puts_each_value_on_its_cell(state):
    import uxarray as ux

    opened = ux.open_dataset(TESTDATA / "mesh.nc", state.to_xarray())

    assert opened.temperature.dims == ("n_face", "nVertLevels")
    np.testing.assert_allclose(opened.uxgrid.face_lat.values, opened.latitude.values, atol=1e-9)
    mean = float(opened.surface_pressure.weighted_mean())
    assert mean == pytest.approx(state.geometry.area_mean(state["surface_pressure"]), rel=1e-6)
    np.testing.assert_array_equal(jp.State.from_xarray(opened, state.geometry)["u"], state["u"])


def test_a_missing_library_is_named(state, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"to_xarray needs xarray.*pip install xarray"):
        state.to_xarray()
