"""Observations of a truth by radar, GNSS and surface instruments, and what radar does for an analysis."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import yaml

import jedipy
from jedipy.cli import main
from jedipy.formats.ioda.writer import write_observations
from jedipy.geometry.sphere import point_at
from tests.support import example, jedipy_on, read, save

MEMBERS = [f"mem0{member}" for member in range(1, 7)]
WINDOW = {"begin": "2018-04-14T21:00:00Z", "length": "PT6H"}
REFLECTIVITY = "equivalentReflectivityFactor"
BY_HEIGHT = {"name": "VertInterp", "vertical coordinate": "height_above_mean_sea_level"}


def add_storms(names, with_reflectivity=True):
    """Rain falls where the air rises, and the model's reflectivity is that of the rain, or -35 dBZ."""
    rng = np.random.default_rng(2)
    for name in names:
        with netCDF4.Dataset(f"testdata/{name}.nc", "r+") as file:
            latitude, longitude = (file[angle][:][:, None] for angle in ("latCell", "lonCell"))
            levels = len(file.dimensions["nVertLevels"])
            shift, strength = {"truth": (0.25, 1.2), "background": (0, 1)}.get(name) or rng.normal((0, 1), (0.3, 0.2))
            ascent = strength * np.cos(latitude) * np.sin(2 * longitude + shift)
            rain = 2e-3 * np.maximum(ascent, 0) * np.linspace(1, 0.1, levels)
            file.createDimension("nVertLevelsP1", levels + 1)
            w = 3 * ascent * np.sin(np.linspace(0, np.pi, levels + 1))
            file.createVariable("w", "f4", ("Time", "nCells", "nVertLevelsP1"))[0] = w
            fields = {"qr": rain, "qs": 0 * rain, "qg": 0 * rain}
            if with_reflectivity:
                fields["refl10cm"] = np.maximum(10 * np.log10(3.6e9 * rain**1.75 + 1e-9), -35)
            for field, values in fields.items():
                file.createVariable(field, "f4", ("Time", "nCells", "nVertLevels"))[0] = values


def simulate(*words, status=0):
    assert main(["simulate-obs", "testdata/truth.nc", "--mesh", "testdata/mesh.nc", *map(str, words)]) == status


def observer(file, variables, operator, name=None, **more):
    name = name or Path(file).stem
    space = {"name": name, "obsdatain": {"obsfile": file}, "obsdataout": {"obsfile": f"out/{name}.h5"}}
    return {"obs space": space | {"simulated variables": variables}, "obs operator": operator, **more}


def hofx_of_truth(observers):
    run = {"time window": WINDOW, "geometry": {"mesh file": "testdata/mesh.nc"}, "precision": "double"}
    return save(run | {"state": {"filename": "testdata/truth.nc"}, "observations": {"observers": observers}})


def normalized_departures(name, variable):
    """Of the values that passed, in the file's errors."""
    passed = read(f"out/{name}.h5", f"EffectiveQC/{variable}") == 0
    return read(f"out/{name}.h5", f"ombg/{variable}")[passed] / read(f"out/{name}.h5", f"ObsError/{variable}")[passed]


def test_each_instrument_gives_what_its_yaml_operator_sees_plus_its_error(workdir, capsys):
    add_storms(["truth"], with_reflectivity=False)
    counts = ["--gnssro", 12, "--ground-gnss", 400, "--mesonet", 400, "--scatwind", 400, "--radar", 2]
    simulate(*counts, "--output", "obs")
    assert "equivalentReflectivityFactor by DirectZDA" in capsys.readouterr().out
    at_station = {"name": "SfcCorrected", "correction scheme to use": "GSL"}
    lin = {"name": "DirectZDA", "microphysics option": "Lin"}
    observers = [
        observer("obs/gnssro.h5", ["bendingAngle"], {"name": "GnssroBndROPP1D"}, "bending"),
        observer("obs/gnssro.h5", ["atmosphericRefractivity"], {"name": "GnssroRefNCEP"}),
        observer("obs/ground_gnss.h5", ["zenithTotalDelay"], {"name": "GroundgnssMetOffice"}),
        observer("obs/mesonet.h5", ["airTemperatureAt2M", "specificHumidityAt2M", "windEastwardAt10M"], at_station),
        observer("obs/scatwind.h5", ["windNorthward"], at_station),
        observer("obs/radar.h5", ["radialVelocity"], {"name": "RadarDopplerWind"}, "doppler"),
        observer("obs/radar.h5", ["radialVelocity"], {"name": "RadarRadialVelocity"}, "radial"),
        observer("obs/radar.h5", [REFLECTIVITY], lin),
    ]
    assert main(["hofx", hofx_of_truth(observers)]) == 0
    for space in (each["obs space"] for each in observers):
        for variable in space["simulated variables"]:
            departures = normalized_departures(space["name"], variable)
            assert len(departures) >= 400
            assert (departures.mean(), departures.std()) == pytest.approx((0, 1), abs=0.15)

    simulate("--like", *Path("obs").iterdir(), "--noise", 0, "--output", "exact")
    for space in (each["obs space"] for each in observers):
        for variable in space["simulated variables"]:
            exact = read(space["obsdatain"]["obsfile"].replace("obs/", "exact/"), f"ObsValue/{variable}")
            passed = read(f"out/{space['name']}.h5", f"EffectiveQC/{variable}") == 0
            assert exact[passed] == pytest.approx(read(f"out/{space['name']}.h5", f"hofx/{variable}")[passed], rel=1e-6)


def test_observers_fill_a_file_of_places_each_its_own_reports(workdir, capsys):
    geometry = jedipy.read_geometry("testdata/mesh.nc")
    places = {"latitude": np.linspace(-60, 60, 8), "longitude": 20, "dateTime": np.datetime64("2018-04-15")}
    places |= {"stationElevation": 700, "pressure": 93000, "reportType": [181, 187] * 4}
    columns = {f"MetaData/{name}": values for name, values in places.items()}
    columns |= {"ObsError/airTemperature": 1, "ObsError/stationPressure": 100}
    Path("places").mkdir()
    write_observations("places/adpsfc.nc", jedipy.ObsSpace.from_arrays("places", geometry, columns), {})

    def of_type(number):
        where = [{"variable": "MetaData/reportType", "minvalue": number, "maxvalue": number}]
        # It would drop every location if it judged the values before they are made.
        plausible = {"filter": "Bounds Check", "minvalue": 150, "action": {"name": "reduce obs space"}}
        return {"obs filters": [{"filter": "Domain Check", "where": where}, plausible]}

    at_station = {"name": "SfcCorrected", "correction scheme to use": "GSL"}
    run = hofx_of_truth(
        [
            observer("obs/adpsfc.nc", ["stationPressure"], {"name": "SfcPCorrected", "da_psfc_scheme": "WRFDA"}, "ps"),
            observer("obs/adpsfc.nc", ["airTemperature"], {"name": "Identity"}, "t181", **of_type(181)),
            observer("obs/adpsfc.nc", ["airTemperature"], at_station, "t187", **of_type(187)),
        ]
    )
    simulate("--like", "places/adpsfc.nc", "--observers", run, "--noise", 0, "--output", "obs")
    assert main(["hofx", run]) == 0
    for name in ("t181", "t187"):
        assert normalized_departures(name, "airTemperature") == pytest.approx([0] * 4, abs=1e-4)
        assert np.abs(read(f"out/{name}.h5", "ombg/airTemperature")).max() > 0.5  # in the other's reports
    assert np.abs(normalized_departures("ps", "stationPressure")).max() < 0.01
    assert read("obs/adpsfc.nc", "ObsValue/stationPressure").max() < 96000

    simulate("--like", "testdata/sfc.h5", "--observers", run, "--output", "obs", status=2)
    assert "reads a file named sfc.h5" in " ".join(capsys.readouterr().err.split())


@pytest.fixture
def radar_analysis(workdir):
    """3DEnVar of radar alone, with the variables named as RRFS names them."""
    add_storms(["truth", "background", *MEMBERS])
    simulate("--radar", 25, "--output", "obs")
    settings = example("3denvar") | {"variational": {"iterations": [{"ninner": 15}]}, "final": None}
    settings["cost function"] |= {
        "analysis variables": [
            *("air_temperature", "eastward_wind", "northward_wind", "rain_water"),
            *("equivalent_reflectivity_factor", "upward_air_velocity"),
        ],
        "observations": {
            "observers": [
                observer("obs/radar.h5", [REFLECTIVITY], BY_HEIGHT, "refl10cm"),
                observer("obs/radar.h5", ["radialVelocity"], {"name": "RadarDopplerWind"}),
            ]
        },
    }
    return save(settings)


def test_radar_brings_an_envar_analysis_closer_to_the_truth(radar_analysis):
    assert main(["variational", radar_analysis]) == 0

    cells = point_at(*(read("testdata/mesh.nc", angle) for angle in ("latCell", "lonCell")))
    gates = point_at(*(np.radians(read("obs/radar.h5", f"MetaData/{angle}")) for angle in ("latitude", "longitude")))
    seen = np.unique((gates[::20] @ cells.T).argmax(axis=1))

    def error(path, name):
        """In the cells that the radars see."""
        floor = 0 if name == "refl10cm" else -np.inf
        field, truth = (np.maximum(read(each, name)[0, seen], floor) for each in (path, "testdata/truth.nc"))
        return np.linalg.norm(field - truth)

    def ratio(name):
        return error("out/3denvar/analysis.nc", name) / error("testdata/background.nc", name)

    assert max(map(ratio, ("refl10cm", "qr", "uReconstructZonal"))) < 0.8
    assert read("testdata/background.nc", "refl10cm").min() == -35
    assert read("out/3denvar/analysis.nc", "refl10cm").min() == 0
    assert read("out/3denvar/analysis.nc", "qr").min() == 0

    # Six members tie w to the horizontal wind by chance, so its gain shows without the velocities.
    settings = yaml.safe_load(Path(radar_analysis).read_text())
    del settings["cost function"]["observations"]["observers"][1]
    assert main(["variational", save(settings)]) == 0
    assert ratio("w") < 0.9


@pytest.mark.long
def test_three_ranks_observe_and_analyse_the_same(radar_analysis):
    assert main(["variational", radar_analysis]) == 0
    alone = read("out/3denvar/analysis.nc", "refl10cm")
    counts = ["--radar", 25, "--gnssro", 3, "--scatwind", 9]
    simulate(*counts, "--output", "alone")
    words = ["simulate-obs", "testdata/truth.nc", "--mesh", "testdata/mesh.nc", *counts, "--output", "obs"]
    assert jedipy_on(3, *words).returncode == 0
    for name, variable in (("radar", "radialVelocity"), ("gnssro", "bendingAngle"), ("scatwind", "windEastward")):
        key = f"ObsValue/{variable}"
        assert read(f"obs/{name}.h5", key) == pytest.approx(read(f"alone/{name}.h5", key), rel=1e-6)
    assert jedipy_on(3, "variational", radar_analysis).returncode == 0
    assert read("out/3denvar/analysis.nc", "refl10cm") == pytest.approx(alone, abs=0.05)
