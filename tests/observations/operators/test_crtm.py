"""The radiance operator with CRTM's coefficient files. `make validate` compares it with JEDI's own output."""

import gzip
import logging
import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import yaml
from scipy.integrate import quad
from scipy.optimize import brentq

import jedipy
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.cli import main
from jedipy.fields import particle_sizes
from jedipy.formats.mpas.namelist import Namelist
from jedipy.jacobian import whole_columns
from jedipy.linear.checks import taylor_errors
from jedipy.observations import diagnostics as names
from jedipy.observations.geovals import GeoVaLs
from tests.support import AT_00, example, jets, read, record, save, whole_obs

CLOUDS = ("qc", "qi", "qr", "qs", "qg")
STANDARD = ("temperature", "spechum", "uReconstructZonal", "uReconstructMeridional", "surface_pressure")
AHI, WATER_VAPOUR = "ahi_himawari8", (8, 9, 10)


@pytest.fixture(scope="module")
def crtm(shared):
    return jedipy.CoefficientFolder(shared / "data/crtm/coefficients")


def spots(state, count, channels, error=1.0, **more):
    rng = np.random.default_rng(4)
    columns = {
        "MetaData/latitude": np.degrees(np.arcsin(rng.uniform(-0.9, 0.9, count))),
        "MetaData/longitude": rng.uniform(0, 360, count),
        "MetaData/sensorZenithAngle": rng.uniform(0, 60, count),
        "ObsValue/brightnessTemperature": np.full((count, len(channels)), 250.0),
        "ObsError/brightnessTemperature": np.full((count, len(channels)), error),
    }
    columns |= {f"MetaData/{name}": values for name, values in more.items()}
    return jedipy.ObsSpace.from_arrays("spots", state.geometry, columns, channels=channels)


def with_fields(state, **fields):
    return replace(state, fields={**state.fields, **fields})


def cloudy_jets():
    """With broken cloud in every layer, and dry enough to be within the range of the coefficient files."""
    state = jets(162, 12)
    humidity = np.maximum(0.5 * state["spechum"], 3e-6)
    fraction = 0.5 + 0.4 * np.sin(state.geometry.longitude[:, None] + np.arange(12))
    return with_fields(state, spechum=humidity, cldfrac=fraction, **dict.fromkeys(CLOUDS, 2e-3 * humidity + 1e-7))


def linearized(state, space, operator, variables):
    covariance = jedipy.StaticCovariance(state, variables=variables)
    return CostFunction(state, covariance, [jedipy.Observer(space, operator)]).linearized_at_background().observe


@pytest.mark.parallel
@pytest.mark.parametrize(("sensor", "channels"), [(AHI, (8, 10, 13)), ("amsua_n19", (1, 5, 12))])
def test_the_linear_operator_is_the_derivative_and_has_its_adjoint(sensor, channels, crtm, rng, comm):
    state = cloudy_jets()
    operator = jedipy.SatelliteRadiances(sensor, CLOUDS, coefficients=crtm, radii="constant")
    space = spots(state, 20, channels)
    increment = jedipy.Increment.zeros(state.geometry, STANDARD + CLOUDS)
    for name in ("temperature", "spechum", *CLOUDS):
        size = 0.003 if name == "temperature" else 0.1
        increment[name] = size * state[name] * rng.standard_normal(state[name].shape)
    observe = linearized(state, space, operator, increment.variables)
    tangent = observe.apply(increment.values)

    def nonlinear(step):
        moved = {name: state[name] + step * increment[name] for name in increment.variables}
        return operator.simulate(with_fields(state, **moved), space).ravel()

    errors = taylor_errors(nonlinear, tangent, [1e-1, 1e-3], comm.sum)
    assert errors[-1] < min(1e-4, errors[0] / 30)
    weights = rng.standard_normal(len(tangent))
    assert comm.dot(tangent, weights) == pytest.approx(comm.dot(increment.values, observe.adjoint(weights)), rel=1e-10)


@pytest.mark.parallel
def test_the_jacobians_of_many_channels_give_the_same_where_they_lie(monkeypatch, rng):
    state, operator = cloudy_jets(), jedipy.SatelliteRadiances("mhs_n19", ["qc"])
    space = spots(state, 30, (1, 3, 5))
    in_the_south = space["MetaData/latitude"] < -30  # so that some locations are not in use
    blanks = {f"ObsValue/{variable}": np.where(in_the_south, np.nan, 250) for variable in space.variables}
    space, variables = replace(space, columns={**space.columns, **blanks}), (*STANDARD, "qc")
    copied = linearized(state, space, operator, variables)
    monkeypatch.setattr(whole_columns.WholeColumnH, "_is_best_left_in_place", lambda *_: True)
    in_place = linearized(state, space, operator, variables)
    values = copied.apply(increment := rng.standard_normal(copied.domain))
    assert in_place.apply(increment) == pytest.approx(values, rel=1e-10)
    assert in_place.adjoint(values) == pytest.approx(copied.adjoint(values), rel=1e-10)


@pytest.mark.parallel
def test_jedis_jacobians_are_zero_by_a_humidity_of_zero(crtm, comm):
    state = cloudy_jets()
    is_dry = (state.geometry.latitude[:, None] > 0) & (np.arange(12) == 4)
    state = with_fields(state, spechum=np.where(is_dry, 0, state["spechum"]))
    space, increment = spots(state, 20, WATER_VAPOUR), jedipy.Increment.zeros(state.geometry, STANDARD)
    increment["spechum"] = 1e-5 * is_dry
    sizes = {}
    for kind in ("exact", "jedi"):
        operator = jedipy.SatelliteRadiances(AHI, coefficients=crtm, jacobians=kind)
        response = linearized(state, space, operator, STANDARD).apply(increment.values)
        sizes[kind] = comm.dot(response, response)
    assert sizes["jedi"] == 0 < sizes["exact"]


@pytest.mark.parametrize("clouds", [(), CLOUDS], ids=["clear", "all-sky"])
def test_water_vapour_channels_reduce_the_humidity_error(clouds, crtm, mpas, record_property):
    """The truth is cloudy. The clear-sky operator is given only the values that cloud changes by less than 0.5 K."""
    geometry = jedipy.read_geometry(mpas("mesh/x1.2562.invariant.nc"))
    truth, background = (
        jedipy.read_state(mpas(f"{kind}/mpasout.{AT_00}"), geometry, variables=CLOUDS)
        for kind in ("truth", "background")
    )
    space = spots(truth, 2000, WATER_VAPOUR)
    all_sky = jedipy.SatelliteRadiances(AHI, CLOUDS, coefficients=crtm, cloud_fraction=1, radii="constant")
    seen = all_sky._simulation(GeoVaLs(truth), space)
    observed = seen.hofx + 0.5 * np.random.default_rng(1).standard_normal(seen.hofx.shape)
    cloud_effect = np.abs(seen.hofx - seen.diagnostics[names.CLEAR_SKY_BRIGHTNESS])
    if clouds:
        operator, errors = all_sky, 0.7 + 0.5 * cloud_effect
    else:
        operator = jedipy.SatelliteRadiances(AHI, coefficients=crtm)
        errors = np.where(cloud_effect < 0.5, 0.7, np.nan)
    columns = dict(space.columns)
    for index, variable in enumerate(space.variables):
        columns |= {f"ObsValue/{variable}": observed[:, index], f"ObsError/{variable}": errors[:, index]}
    observer = jedipy.Observer(replace(space, columns=columns), operator, [jedipy.BackgroundCheck(threshold=5)])

    members = [mpas(f"ensemble/mem{number:02d}/ensemble.{AT_00}") for number in range(1, 21)]
    ensemble = jedipy.read_ensemble(members, geometry, variables=STANDARD + clouds)
    covariance = jedipy.EnsembleCovariance(ensemble, jedipy.Localization(2000e3, 8e3))
    analysis = jedipy.analyse(background, covariance, [observer], outer_loops=[jedipy.OuterLoop(20)] * 2).state

    where_they_see = (truth["pressure"] > 250e2) & (truth["pressure"] < 650e2)
    before, after = (np.linalg.norm((each - truth)["spechum"][where_they_see]) for each in (background, analysis))
    whole_ratio = (analysis - truth).rms("spechum") / (background - truth).rms("spechum")
    record_property("ratios", [after / before, whole_ratio])
    assert after / before < 0.9
    assert whole_ratio < 1


def test_the_diagnostics_by_layer_agree_with_differences_and_with_each_other(crtm):
    state = cloudy_jets()
    operator = jedipy.SatelliteRadiances(AHI, coefficients=crtm)
    space = spots(state, 8, WATER_VAPOUR)
    found = operator._simulation(GeoVaLs(state), space).diagnostics

    mixing_ratio = state["spechum"] / (1 - state["spechum"]) + 1e-8 * (np.arange(12) == 3)
    moister = with_fields(state, spechum=mixing_ratio / (1 + mixing_ratio))
    per_gram = (operator.simulate(moister, space) - operator.simulate(state, space)) / 1e-5
    assert found[names.VAPOUR_JACOBIAN][:, :, 3] == pytest.approx(per_gram, rel=0.01)

    secant = 1 / np.cos(np.radians(space["MetaData/sensorZenithAngle"]))
    above_fifth = found[names.OPTICAL_DEPTHS][:, :, 4:].sum(axis=2) * secant[:, None]
    assert found[names.TRANSMITTANCES][:, :, 4] == pytest.approx(np.exp(-above_fifth))
    peak = 12 - found[names.PEAK_LAYER].astype(int)
    weights = found[names.WEIGHTING_FUNCTION]
    assert np.array_equal(np.take_along_axis(weights, peak[..., None], 2)[..., 0], weights.max(axis=2))
    assert (peak[:, 0] >= peak[:, 2]).all()  # 6.2 µm sees higher than 7.3 µm
    assert np.array_equal(found[names.CLEAR_SKY_BRIGHTNESS], found[names.BRIGHTNESS])


@pytest.mark.parallel
def test_python_gives_jedis_cloudy_values(shared, crtm, comm, tmp_path_factory):
    jedi, folder = shared / "data/jedi", comm.broadcast(tmp_path_factory.mktemp("jedi"))
    files = ("states/x1.2562.land.invariant.nc", "states/background_surface.nc", "out/hofx_ahi/allsky.h5")
    mesh, background, feedback = (folder / name.rpartition("/")[2] for name in files)
    with comm.together():
        for name, path in zip(files, (mesh, background, feedback), strict=True) if comm.is_root else ():
            path.write_bytes(gzip.decompress((jedi / f"{name}.gz").read_bytes()))
    state = jedipy.read_state(background, jedipy.read_geometry(mesh), variables=CLOUDS)
    space = jedipy.read_observations(
        jedi / "obs/ahi_himawari8.h5", state.geometry, ["brightnessTemperature"], channels=WATER_VAPOUR
    )
    operator = jedipy.SatelliteRadiances(AHI, CLOUDS, coefficients=crtm, absent_gases=["O3"], seeding="by temperature")
    theirs = read(feedback, "hofx/brightnessTemperature")[:, np.isin(read(feedback, "Channel"), WATER_VAPOUR)]
    assert whole_obs(space, operator.simulate(state, space)) == pytest.approx(theirs, abs=0.01)


def test_gmis_high_channels_have_their_own_angles(shared, tmp_path):
    """ATMS's files stand in for GMI's."""
    for kind in ("SpcCoeff", "TauCoeff"):
        shutil.copyfile(shared / f"data/crtm/coefficients/atms_npp.{kind}.bin", tmp_path / f"gmi_gpm.{kind}.bin")
    state, operator = (
        jets(162, 12),
        jedipy.SatelliteRadiances("gmi_gpm", coefficients=jedipy.CoefficientFolder(tmp_path)),
    )
    both, low, high = (
        operator.simulate(state, spots(state, 4, (9, 10), **angles))
        for angles in (
            {"sensorZenithAngle": 53, "sensorZenithAngle1": 20},
            {"sensorZenithAngle": 53},
            {"sensorZenithAngle": 20},
        )
    )
    assert np.array_equal(both, np.column_stack([low[:, 0], high[:, 1]]))
    assert np.abs(low - high).min() > 0.05


@pytest.mark.parametrize(
    ("options", "fields", "warning"),
    [
        ({"hydrometeors": CLOUDS}, {"cldfrac": None}, "the state has no cldfrac"),
        ({"hydrometeors": CLOUDS}, {}, "constant effective radii in place of re_cloud, re_ice, re_snow"),
        ({"absent_gases": ["O3"]}, {}, "channel 12 in the ozone band"),
        ({}, {"skintemp": None, "xice": None}, "no skintemp, so the lowest level's temperature stands in; no xice"),
        ({}, {"landmask": 1.0}, "CRTM's defaults stand in for the state's land type"),
        ({"hydrometeors": CLOUDS, "radii": "constant"}, {"landmask": 1.0, "land_use_igbp": 5.0}, None),
    ],
)
def test_what_stands_in_for_a_missing_input_is_a_warning(options, fields, warning, crtm, caplog):
    state = cloudy_jets()
    fields = {"skintemp": 290.0, "landmask": 0.0, "xice": 0.0, "snowc": 0.0} | fields
    given = {name: np.full(state.geometry.cell_count, value) for name, value in fields.items() if value is not None}
    state = replace(state, fields={name: state[name] for name in state if name not in fields} | given)
    operator = jedipy.SatelliteRadiances(AHI, coefficients=crtm, **options)
    with caplog.at_level(logging.WARNING):
        jedipy.Observer(spots(state, 4, (12, 13)), operator).evaluate(state)
    messages = [text for text in caplog.messages if "above the model top" not in text]
    assert any(warning in text for text in messages) if warning else messages == []


def test_a_land_table_of_other_classes_than_the_meshs_is_refused(crtm):
    state = jets(162, 12)
    state = with_fields(state, land_use_usgs=np.full(state.geometry.cell_count, 5.0))
    operator = jedipy.SatelliteRadiances(AHI, coefficients=jedipy.CoefficientFolder(crtm.path, land="IGBP"))
    with pytest.raises(jedipy.InputError, match="is IGBP, but the mesh's land-use classes are USGS"):
        operator.simulate(state, spots(state, 4, (13,)))


def test_a_run_records_its_coefficient_files_and_check_reads_them(shared, workdir, capsys):
    shutil.copytree(shared / "data/crtm/coefficients", "crtm", copy_function=shutil.copyfile)
    settings = example("radiances") | {"variational": {"iterations": [{"ninner": 2}]}}
    options = settings["cost function"]["observations"]["observers"][0]["obs operator"]["obs options"]
    options["CoefficientPath"] = "crtm/"
    assert main(["variational", save(settings)]) == 0
    assert "gases from crtm/amsua_n19.TauCoeff.bin" in capsys.readouterr().out
    inputs = str(record("out/radiances/analysis.nc"))
    assert all(name in inputs for name in ("amsua_n19.SpcCoeff", "amsua_n19.TauCoeff", "FASTEM6"))
    assert "CloudCoeff.bin" not in inputs

    with open("crtm/amsua_n19.TauCoeff.bin", "r+b") as file:
        file.truncate(5000)
    assert main(["check", "run.yaml"]) == 2
    assert "amsua_n19.TauCoeff.bin" in capsys.readouterr().err
    options["Sensor_ID"] = "iasi_metop-b"
    assert main(["check", "--no-files", save(settings)]) == 0
    assert main(["check", "run.yaml"]) == 2
    assert "crtm/iasi_metop-b.SpcCoeff.bin" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("physics", "expected"),
    [
        ("", ("mp_wsm6", False, True)),
        ("config_physics_suite = 'convection_permitting', config_microp_re = .true.", ("mp_thompson", True, True)),
        ("config_physics_suite = 'none', config_microp_scheme = 'mp_wsm6'", ("mp_wsm6", False, False)),
        ("config_physics_suite = 'none', config_radt_cld_scheme = 'cld_fraction'", ("off", False, False)),
        ("config_radt_cld_scheme = 'off'", ("mp_wsm6", False, True)),
    ],
)
def test_the_namelist_says_which_cloud_fields_the_model_has(physics, expected, tmp_path):
    (path := tmp_path / "namelist").write_text(f"&nhyd_model\n/\n&physics\n{physics}\n/\n")
    assert Namelist(path).cloud_physics() == expected


def test_thompsons_radii_are_the_ratios_of_the_distributions_moments():
    """JEDI's output has WSM6's radii, but not these."""

    def moment(order, slope):
        return quad(lambda diameter: diameter**order * np.exp(-slope * diameter), 0, 60 / slope, epsabs=0)[0]

    def radius(content, density, intercept_of):
        slope = brentq(lambda x: np.pi / 6 * density * intercept_of(x) * moment(3, x) - content, 100, 1e5)
        return moment(3, slope) / moment(2, slope) / 2

    rain = particle_sizes.thompson_rain(np.array(1e-3), np.array(2000.0))
    assert rain == pytest.approx(radius(1e-3, 1000, lambda slope: 2000 / moment(0, slope)))
    graupel = particle_sizes.thompson_graupel(np.array(1e-7))
    assert graupel == pytest.approx(radius(1e-7, 500, lambda slope: 10**2.5))


def test_assigned_variables_reach_later_filters_and_the_feedback(workdir, capsys):
    filters = yaml.safe_load("""
    - filter: Variable Assignment
      assignments: [{name: Mine/zone, value: 1, type: int}, {name: Mine/copy, source variable: Mine/zone}]
    - filter: Variable Assignment
      where: [{variable: MetaData/latitude, minvalue: 0}]
      assignments: [{name: Mine/zone, value: 2}, {name: Mine/north, source variable: MetaData/latitude}]
    - filter: Domain Check
      where: [{variable: Mine/zone, maxvalue: 1.5}]
    - filter: Variable Assignment
      assignments: [{name: Mine/term, channels: 5-9, source variable: {name: ObsBiasTerm/constant, channels: 5-9}}]
      apply at iterations: 0
    """)
    settings = example("radiances") | {"variational": {"iterations": [{"ninner": 2}]}}
    settings["cost function"]["observations"]["observers"][0]["obs filters"] = filters
    assert main(["variational", save(settings)]) == 0
    with netCDF4.Dataset("out/radiances/amsua_n19.h5") as file:
        latitude = file["MetaData/latitude"][:]
        assert np.array_equal(file["Mine/zone"][:], np.where(latitude >= 0, 2, 1))
        assert (file["Mine/copy"][:] == 1).all()
        assert np.array_equal(file["Mine/north"][:].filled(-1), np.where(latitude >= 0, latitude, -1))
        assert np.array_equal(file["EffectiveQC1/brightnessTemperature"][:, 0] != 0, latitude >= 0)
        assert np.array_equal(file["Mine/term"][:], file["ObsBias0/brightnessTemperature"][:])

    filters[0]["assignments"][0]["name"] = "MetaData/latitude"
    assert main(["check", save(settings)]) == 2
    assert "cannot write to MetaData/latitude" in capsys.readouterr().err
