"""Observers as users write them, through the commands."""

import re
import shutil
import sys

import h5py
import netCDF4
import numpy as np
import pytest
import yaml

import jedipy
from jedipy.cli import main
from jedipy.config.observations.observers import ObserverSettings
from jedipy.config.parsing.document import load_document
from jedipy.formats.ioda.writer import write_observations
from tests.plugins import install, install_example
from tests.support import example, mpirun, read, save


def observer(path, variables, operator, **more):
    files = {"obsdatain": {"obsfile": str(path)}, "obsdataout": {"obsfile": "out.h5"}}
    space = {"name": "mine", **files, "simulated variables": variables, **more.pop("space", {})}
    return {"obs space": space, "obs operator": operator, **{k.replace("_", " "): x for k, x in more.items()}}


def analysis_of(*observers):
    settings = example("3dvar")
    settings["cost function"]["observations"] = list(observers)
    return save(settings)


@pytest.fixture
def installed(workdir, monkeypatch):
    """The manual's operator as pip would leave it, also under the name CRTM, and the manual's YAML for it."""
    others = {"CRTM": "tests.observations.cases:StandInRadiance", "Broken": "absent:Operator"}
    install(workdir, monkeypatch, "others", "", {"jedipy.operators": others})
    return install_example(workdir, monkeypatch, "An operator")["obs operator"]


def write_water_observations():
    geometry = jedipy.read_geometry("testdata/mesh.nc")
    columns = {"MetaData/latitude": np.linspace(-20, 20, 9), "MetaData/longitude": np.linspace(0, 320, 9)}
    columns |= {"MetaData/dateTime": 1523750400, "ObsValue/precipitableWater": 45, "ObsError/precipitableWater": 0.5}
    write_observations("water.h5", jedipy.ObsSpace.from_arrays("water", geometry, columns), {})


def test_the_manuals_operator_runs_on_one_and_three_ranks(installed):
    write_water_observations()
    run = analysis_of(observer("water.h5", ["precipitableWater"], installed))
    assert main(["variational", run]) == 0
    before, after = (read("out.h5", f"{group}/precipitableWater") for group in ("ombg", "oman"))
    assert np.abs(after).mean() < 0.2 * np.abs(before).mean()
    result = mpirun(3, sys.executable, "-m", "jedipy", "variational", run)
    assert result.returncode == 0, result.stderr
    assert read("out.h5", "oman/precipitableWater") == pytest.approx(after, abs=1e-3)


def test_the_manuals_operator_with_settings_of_its_own(workdir, monkeypatch, capsys):
    names = ":PrecipitableWater", ":PrecipitableWaterSettings"
    operator = install_example(workdir, monkeypatch, "An operator", *names)["obs operator"]
    write_water_observations()

    def hofx(**keys):
        assert main(["hofx", analysis_of(observer("water.h5", ["precipitableWater"], operator | keys))]) == 0
        return read("out_hofx.h5", "hofx/precipitableWater")

    assert hofx(gravity=5) == pytest.approx(2 * hofx(gravity=10))
    assert main(["check", analysis_of(observer("water.h5", ["precipitableWater"], operator | {"gravty": 1}))]) == 2
    assert "gravty:\n  unknown key." in capsys.readouterr().err


def test_an_operator_that_cannot_start_is_the_users_fault(installed, capsys):
    for operator, message in (({"name": "Broken"}, "cannot be loaded"), (installed | {"gravity": "g"}, "cannot start")):
        assert main(["hofx", analysis_of(observer("testdata/sfc.h5", ["stationPressure"], operator))]) == 2
        assert message in capsys.readouterr().err


def test_jedis_all_sky_observer_with_an_installed_crtm_and_both_savers(installed, shared, capsys):
    jedi = yaml.safe_load((shared / "reference/jedi-yaml/3denvar_amsua_allsky.yaml").read_text())
    entry = jedi["cost function"]["observations"]["observers"][0]
    savers = [{"filter": "GOMsaver", "filename": "geovals.nc"}, {"filter": "YDIAGsaver", "filename": "diag.nc"}]
    source = shared / "data/obs/ioda/metoffice_atovs_v3_2018041500.h5"
    more = {"obs_filters": entry["obs filters"] + savers, "space": {"channels": "1-4,15"}}
    assert main(["hofx", analysis_of(observer(source, ["brightnessTemperature"], entry["obs operator"], **more))]) == 0
    assert "no brightnessTemperature in channel 15 of 'mine' was used: 200 missing." in capsys.readouterr().err
    errors = read("out_hofx.h5", "EffectiveError/brightnessTemperature")[:, 0]
    assert np.all((np.float32(3.47) <= errors) & (errors <= np.float32(31.11)))
    virtual, vapour = read("geovals_hofx.nc", "virtual_temperature"), read("geovals_hofx.nc", "humidity_mixing_ratio")
    expected = (
        read("geovals_hofx.nc", "skin_temperature_at_surface")[:, 0] - 90 + (vapour + (virtual / 100) ** 2).mean(axis=1)
    )
    assert read("out_hofx.h5", "hofx/brightnessTemperature")[:, 0] == pytest.approx(expected, rel=1e-6)
    assert np.all(np.diff(read("geovals_hofx.nc", "air_pressure")) > 0)
    assert read("diag_hofx.nc", "transmittances_of_atmosphere_layer_15")[0] == pytest.approx([0.64, 0.3, 0.1])


def test_jedis_conventional_observers_run_as_they_are(workdir, shared):
    document = load_document(shared / "reference/jedi-yaml/3dvar.yaml")
    for block in document["cost function"]["observations"]["observers"][:5]:
        ObserverSettings.from_document(block)
    jedi = yaml.safe_load((shared / "reference/jedi-yaml/3dvar.yaml").read_text())
    entries = jedi["cost function"]["observations"]["observers"][:5]
    variables = {name for entry in entries for name in entry["obs space"]["simulated variables"]}
    columns = {
        f"MetaData/{key}": 10 for key in ("latitude", "longitude", "height", "stationElevation", "geoidUndulation")
    }
    columns |= {"MetaData/dateTime": 1523750400, "MetaData/pressure": 9e4, "MetaData/earthRadiusCurvature": 6.4e6}
    columns |= {
        f"{group}/{name}": x for name in variables for group, x in (("ObsValue", 1), ("ObsError", 1e5), ("PreQC", 0))
    }
    write_observations(
        "all.h5", jedipy.ObsSpace.from_arrays("all", jedipy.read_geometry("testdata/mesh.nc"), columns), {}
    )
    for entry in entries:
        entry["obs space"]["obsdatain"]["engine"]["obsfile"] = "all.h5"
    (workdir / "testinput").mkdir()
    aliases = shutil.copyfile(
        shared / "reference/jedi-yaml/obsop_name_map.yaml", workdir / "testinput/obsop_name_map.yaml"
    )
    assert main(["variational", analysis_of(*entries)]) == 0
    flags = [
        read("Data/os/obsout_3dvar_sfc.nc4", f"EffectiveQC2/{name}")[0]
        for name in ("stationPressure", "airTemperature")
    ]
    assert flags == [0, 1]
    aliases.write_text("variable maps: [{name: airTemperature, alias: virtual_temperature}]")
    assert main(["hofx", "run.yaml"]) == 2


def test_real_aircraft_with_heights_speeds_and_no_errors(workdir, shared, capsys):
    source, variables = (
        shared / "data/obs/ioda/metoffice_aircraft_v2_2018041500.h5",
        ["air_temperature", "eastward_wind"],
    )
    assert main(["hofx", analysis_of(observer(source, variables, {"name": "VertInterp"}))]) == 2
    advice = dict(re.findall(r"'([a-z ]+ backup): (\w+)'", capsys.readouterr().err))
    assert main(["hofx", analysis_of(observer(source, variables, {"name": "VertInterp", **advice}))]) == 0
    assert "313 without an error (a filter's action 'assign error' can give one)" in capsys.readouterr().err
    assert np.abs(read("out_hofx.h5", "ombg/airTemperature")).mean() < 15


@pytest.mark.parametrize(
    ("kind", "warning"),
    [
        ("absent", "in.h5 does not exist, so 'mine' has no observations"),
        ("no bytes", "in.h5 is empty, so"),
        ("no locations", "in.h5 holds no locations, so"),
        ("all missing", "no airTemperature of 'mine' was used: 1440 missing."),
        ("another day", "was used: 1440 outside the window."),
    ],
)
def test_nothing_to_assimilate_is_a_warning(kind, warning, workdir, capsys):
    if kind == "no bytes":
        (workdir / "in.h5").touch()
    elif kind == "no locations":
        with netCDF4.Dataset("in.h5", "w") as file:
            file.createDimension("Location", 0)
    elif kind != "absent":
        with h5py.File(shutil.copy("testdata/sondes.h5", "in.h5"), "r+") as file:
            warning = warning.replace("1440", str(len(file["Location"])))
            key, value = (
                ("ObsValue/airTemperature", -3.3687953e38) if kind == "all missing" else ("MetaData/dateTime", 0)
            )
            file[key][...] = value
    space = {
        "obsdatain": {"engine": {"obsfile": "in.h5", "missing file action": "warn"}},
        "distribution": {"name": "Halo"},
    }
    space["obsdatain"]["obsgrouping"] = {"group variables": ["latitude"], "sort variable": "air_pressure"}
    filters = yaml.safe_load("""
    - {filter: PreQC}
    - {filter: Gaussian Thinning, vertical_mesh: 1e4, category_variable: MetaData/latitude}
    - {filter: Domain Check, where: [{variable: MetaData/pressure, matches_regex: '.*'}]}
    - {filter: Bounds Check, minvalue: 0}
    - {filter: Background Check, threshold: 3}
    - {filter: GOMsaver, filename: geovals.nc}
    """)
    entry = observer("in.h5", ["airTemperature"], {"name": "VertInterp"}, obs_filters=filters, space=space)
    assert main(["variational", analysis_of(entry)]) == 0
    assert warning in capsys.readouterr().err
    assert not (read("out.h5", "EffectiveQC0/airTemperature") == 0).any()


def test_an_installed_crtm_names_the_sensor_for_the_bias_files(installed, workdir):
    bias = {"output file": "satbias", "output format": "gsi", "covariance": {}}
    bias["variational bc"] = {"predictors": [{"name": "constant"}]}
    operator = {"name": "CRTM", "obs options": {"Sensor_ID": "amsua_n19"}}
    entry = observer("testdata/amsua_n19.h5", ["brightnessTemperature"], operator, obs_bias=bias, space={"channels": 5})
    assert main(["variational", analysis_of(entry)]) == 0
    assert (workdir / "satbias").read_text().split()[:3] == ["1", "amsua_n19", "5"]


def test_hofx_leaves_the_savers_files_of_an_analysis_alone(workdir, capsys):
    savers = [{"filter": "GOMsaver", "filename": "geovals.nc"}, {"filter": "YDIAGsaver", "filename": "diag.nc"}]
    entry = observer("testdata/sfc.h5", ["stationPressure"], {"name": "Identity"}, obs_filters=savers)
    assert main(["hofx", analysis_of(entry)]) == 0
    written = {path.name for path in workdir.iterdir()} - {"testdata", "run.yaml"}
    assert written == set(re.findall(r"Wrote (\S+)", capsys.readouterr().out))
    assert written == {"out_hofx.h5", "geovals_hofx.nc", "diag_hofx.nc"}


def test_netcdf_can_append_to_converted_and_feedback_files(workdir):
    assert main(["convert-obs", "testdata/own_observations.csv", "--output", "obs"]) == 0
    assert main(["hofx", analysis_of(observer("obs/sondes.h5", ["airTemperature"], {"name": "VertInterp"}))]) == 0
    for path in ("obs/sondes.h5", "out_hofx.h5"):
        with netCDF4.Dataset(path, "a") as file:
            for key in ("MetaData/mine", "Mine/airTemperature"):
                file.createVariable(key, "f4", ("Location",))[:] = 7
            file["ObsError/airTemperature"][:] = 3
            file["ObsError/airTemperature"].comment = "inflated"
        space = jedipy.read_observations(path, jedipy.read_geometry("testdata/mesh.nc"), ["airTemperature"])
        assert {*space["MetaData/mine"], *space["Mine/airTemperature"], *space.errors[:, 0]} == {7, 3}
