"""Refractivity, Composite, heights in place of pressure, and users' columns."""

from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.heights import geopotential_height
from tests.observations.cases import StandInRadiance, on_cells, outcome, taylor_ratios, with_cells
from tests.support import AT_00, jets, read, whole, whole_obs

pytestmark = pytest.mark.parallel


def scattered(state, variable, **more):
    places = np.random.default_rng(0).uniform(size=(3, 100))
    columns = {"MetaData/latitude": 180 * places[0] - 90, "MetaData/longitude": 360 * places[1]}
    columns |= {"MetaData/height": 32000 * places[2]}
    columns |= {f"{group}/{name}": 1 for group in ("ObsValue", "ObsError") for name in variable.split()}
    return jedipy.ObsSpace.from_arrays("test", state.geometry, columns | {f"MetaData/{k}": x for k, x in more.items()})


def test_vertinterp_reproduces_ufo(shared, record_property):
    geovals = shared / "data/obs/ioda/sondes_q_geoval_2020121500_m.nc4"
    state = with_cells(
        jets(162, 64), pressure=read(geovals, "air_pressure"), spechum=read(geovals, "specific_humidity")
    )
    sondes = jedipy.read_observations(shared / "data/obs/ioda/sondes_q_hofx_2020121500_m.nc4", state.geometry)
    columns = {key: whole_obs(sondes, sondes[key]) for key in ("MetaData/pressure", "ObsValue/specificHumidity")}
    space = jedipy.ObsSpace.from_arrays("moved", state.geometry, columns | on_cells(state, 102))
    hofx = whole_obs(space, jedipy.VertInterp().simulate(state, space))
    error = np.abs(hofx / whole_obs(sondes, sondes.group("hofx")) - 1).max()
    record_property("error", error)
    assert error < 1e-5


def occultations(path):
    """Each one's position, refractivity by height, and retrieved p, T and q by geopotential height."""
    import eccodes

    with open(path, "rb") as file:
        while message := eccodes.codes_bufr_new_from_file(file):
            if eccodes.codes_get(message, "edition") == 4:
                eccodes.codes_set(message, "unpack", 1)
                keys = "#1#latitude #1#longitude height atmosphericRefractivity geopotentialHeight"
                keys += " nonCoordinatePressure airTemperature specificHumidity"
                arrays = (eccodes.codes_get_double_array(message, key) for key in keys.split())
                north, east, height, refractivity, level, *air = (np.where(x < -1e99, np.nan, x) for x in arrays)
                count = len(air[1]) // 2  # every other number is an error
                profile = np.array([level[:count], *(values[: 2 * count : 2] for values in air)])
                yield north, east, height, refractivity[::2], profile[:, np.isfinite(profile).all(axis=0)]
            eccodes.codes_release(message)


def test_refractivity_matches_kompsat5(shared, record_property):
    state, misfits = jets(162, 300), []
    geometry = state.geometry
    levels = geopotential_height(geometry.height, geometry.latitude[:, None])
    for north, east, height, observed, (level, p, t, q) in occultations(
        shared / "data/obs/gnssro/gnssro_kompsat5_20180415_00Z.bufr"
    ):
        if not len(level):
            continue
        fields = {"temperature": np.interp(levels, level, t), "spechum": np.interp(levels, level, q)}
        fields["pressure"] = np.exp(np.interp(levels, level, np.log(p)))
        inside = (height > level[0] + 200) & (height < 25000) & np.isfinite(observed)
        columns = {"MetaData/latitude": north, "MetaData/longitude": east, "MetaData/height": height[inside]}
        space = jedipy.ObsSpace.from_arrays("ro", geometry, columns | {"ObsValue/atmosphericRefractivity": 0})
        hofx = jedipy.GnssroRefNCEP(compressible=False).simulate(replace(state, fields=fields), space)
        misfits.append(whole_obs(space, hofx)[:, 0] / observed[inside] - 1)
    misfit = np.concatenate(misfits)
    record_property("count, mean, rms", (len(misfit), misfit.mean(), np.sqrt(np.mean(misfit**2))))
    assert len(misfit) > 2000
    assert np.sqrt(np.mean(misfit**2)) < 0.003


@pytest.mark.parametrize(("compressible", "k"), [(False, (0.776, 3739, 0.704)), (True, (0.77689, 3754.63, 0.712952))])
def test_refractivity_on_a_model_level(compressible, k):
    state = jets(162, 12)
    height, p, t, q = (
        whole(state.geometry, field)[:5, 1]
        for field in (state.geometry.height, state["pressure"], state["temperature"], state["spechum"])
    )
    columns = {"MetaData/height": height - 1e-4, "ObsValue/atmosphericRefractivity": 0}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, on_cells(state, 5) | columns)
    vapour = p * q / (287.05 / 461.5 * (1 - q) + q)
    expected = k[0] * (p - vapour) / t + k[1] * vapour / t**2 + k[2] * vapour / t
    hofx = whole_obs(space, jedipy.GnssroRefNCEP(compressible).simulate(state, space))
    assert hofx[:, 0] == pytest.approx(expected, rel=1e-6)


def test_nceps_refractivity_error_is_set_before_the_background_check_wherever_it_is_listed():
    state = jets(162, 12)
    columns = {"MetaData/latitude": [-20, 19, 0], "MetaData/longitude": 0, "MetaData/height": [5e3, 12e3, 10e3]}
    blank = jedipy.ObsSpace.from_arrays("test", state.geometry, columns | {"ObsValue/atmosphericRefractivity": 0})
    columns["ObsValue/atmosphericRefractivity"] = (
        whole_obs(blank, jedipy.GnssroRefNCEP().simulate(state, blank))[:, 0] + 0.4
    )
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, columns)
    text = (
        "- {filter: Background Check, threshold: 2.7}\n- {filter: ROobserror, variable: refractivity, errmodel: NCEP}"
    )
    flags, errors = outcome(state, space, jedipy.GnssroRefNCEP(), text)
    assert flags[:, 0].tolist() == [0, 19, 0]
    assert errors[[0, 2], 0] == pytest.approx(np.exp([-0.259, -1.9]))
    assert outcome(state, space, jedipy.GnssroRefNCEP(), text.split("\n")[1])[1][1, 0] == pytest.approx(np.exp(-1.941))


def test_the_refractivity_error_leaves_the_observers_other_variables_alone():
    state = jets(162, 12)
    columns = {"MetaData/latitude": [0], "MetaData/longitude": 0, "MetaData/height": 10e3, "MetaData/pressure": 3e4}
    columns |= {"ObsValue/atmosphericRefractivity": 90, "ObsValue/airTemperature": 230, "ObsError/airTemperature": 2}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, columns)
    both = jedipy.Composite(
        [(jedipy.GnssroRefNCEP(), ["atmosphericRefractivity"]), (jedipy.VertInterp(), ["airTemperature"])]
    )
    _, errors = outcome(state, space, both, "- {filter: ROobserror, variable: refractivity, errmodel: NCEP}")
    assert errors[0] == pytest.approx([np.exp(-1.9), 2])


class CloudPath(jedipy.ColumnOperator):
    fields = ("mass_content_of_cloud_liquid_water_in_atmosphere_layer",)

    def hofx(self, columns, space):
        return columns[self.fields[0]].sum(axis=1, keepdims=True) ** 2

    def jacobians(self, columns, space):
        mass = columns[self.fields[0]]
        return {self.fields[0]: (2 * mass.sum(axis=1, keepdims=True) + 0 * mass)[:, None]}


SCALED = jedipy.VertInterp(backup=jedipy.VertInterp("geopotential_height"), scaling="MetaData/height")
TWO = jedipy.Composite([(StandInRadiance(), ["tb"]), (jedipy.GnssroRefNCEP(), ["atmosphericRefractivity"])])


@pytest.mark.parametrize(
    ("operator", "variables"),
    [
        (jedipy.GnssroRefNCEP(), "atmosphericRefractivity"),
        (StandInRadiance(), "tb_1 tb_4"),
        (TWO, "tb_1 atmosphericRefractivity tb_4"),
        (SCALED, "virtualTemperature"),
        (CloudPath(), "path"),
    ],
)
def test_taylor(operator, variables, rng):
    state = with_cells(jets(642, 12), qc=np.full((1, 12), 1e-3))
    space = scattered(state, variables, pressure=[5e4, np.nan] * 50)
    if "Refractivity" in variables:  # it has no H(x) above the highest level
        space = scattered(state, variables, height=np.linspace(0, 27000, 100))
    assert taylor_ratios(state, space, operator, rng, ["temperature", "spechum", "qc"]) == pytest.approx(10, rel=0.05)


def test_the_layers_hold_the_columns_mass():
    state = with_cells(jets(162, 55), qc=np.ones((1, 55)))
    locations, model = scattered(state, "path").locations, GeoVaLs(state)
    faces, middles = model.columns(locations, "interface_pressure"), model.columns(locations, "pressure")
    assert np.sqrt(faces[:, 1:] * faces[:, :-1]) == pytest.approx(middles, rel=0.01)
    assert model.columns(locations, "qc_in_layer").sum(axis=1) == pytest.approx((faces[:, 0] - faces[:, -1]) / 9.80616)


def test_heights_stand_in_for_missing_pressures_only_on_request(caplog, comm):
    state = jets(162, 12)
    space = scattered(state, "airTemperature", pressure=[5e4, np.nan] * 50)
    plain = whole_obs(space, jedipy.Observer(space, jedipy.VertInterp()).evaluate(state).hofx)
    assert np.isnan(plain[1::2]).all()
    assert ("50 of them have MetaData/height. To use it" in caplog.text) == comm.is_root
    by_height, both = (
        whole_obs(space, operator.simulate(state, space))
        for operator in (jedipy.VertInterp("height"), jedipy.VertInterp(backup=jedipy.VertInterp("height")))
    )
    assert np.array_equal(both, np.where(np.isnan(plain), by_height, plain))


def test_every_variable_needs_exactly_one_component():
    space = scattered(jets(162), "airTemperature windEastward")
    with pytest.raises(jedipy.InputError, match=r"'windEastward' .* among those of 0"):
        jedipy.Observer(space, jedipy.Composite([(jedipy.Identity(), ["airTemperature"])]))


def test_a_users_wrong_shape_stops_all_ranks_even_those_without_locations():
    class Flat(CloudPath):
        fields = ("air_pressure",)

        def hofx(self, columns, space):
            return np.zeros(len(space))

    state = jets(162)
    space = jedipy.ObsSpace.from_arrays("one", state.geometry, on_cells(state, 1) | {"ObsValue/path": 1})
    with pytest.raises(jedipy.InputError, match=r"Flat gave H\(x\) with the shape \(1,\), not \(1, 1\)"):
        Flat().simulate(state, space)


def test_surface_fields_and_the_rim_of_a_real_regional_mesh(mpas):
    mesh, path = mpas("other_meshes/regional.invariant.nc"), mpas(f"other_meshes/regional.mpasout.{AT_00}")
    state = jedipy.read_state(path, jedipy.read_geometry(mesh, precision="double"))
    assert whole(state.geometry, state["skintemp"]) == pytest.approx(read(path, "skintemp")[0])
    zone = read(mesh, "bdyMaskCell")
    columns = on_cells(state, len(zone)) | {"ObsValue/tb_1": 200, "ObsError/tb_1": 1}
    columns["MetaData/latitude"][0] *= -1  # outside the mesh
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, columns)
    inner = "- {filter: Domain Check, where: [{variable: GeoVaLs/observable_domain_mask, maxvalue: 0}]}"
    flags = outcome(state, space, StandInRadiance(), inner)[0][:, 0]
    assert flags[0] == 15
    assert np.array_equal(flags[1:] == 0, zone[1:] == 0)
