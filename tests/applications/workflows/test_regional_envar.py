"""A regional EnVar in the shape of RRFS's, with conventional and radar observations of a known truth."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from jedipy.cli import main
from tests.applications.workflows import regional_case
from tests.applications.workflows.twin import distance_ratios, own_yaml, run_on, write_localization, write_model_files
from tests.support import read, save

FIELDS = ("theta", "qv", "uReconstructZonal", "uReconstructMeridional", "surface_pressure", "qr", "refl10cm", "w")


def write_case(settings):
    geometry = regional_case.write_states(members=16)
    write_model_files()
    write_localization("mpasout.nc", "localization/storm", 450e3, 12)
    places = {
        "surface": (["airTemperature", "stationPressure"], 400, [2.0], [181, 187]),
        "profiles": (
            ["airTemperature", "specificHumidity", *regional_case.WINDS],
            150,
            np.linspace(100, 2e4, 12),
            [120],
        ),
        "mosaic": (["equivalentReflectivityFactor"], 500, [1e3, 3e3, 6e3], []),
    }
    for name, layout in places.items():
        regional_case.write_places(f"places/{name}.nc", geometry, *layout)
    simulate = ["simulate-obs", "truth.nc", "--mesh", "invariant.nc", "--output", "obs"]
    assert main([*simulate, "--radar", "2"]) == 0
    assert main([*simulate, "--like", *(f"places/{name}.nc" for name in places), "--observers", save(settings)]) == 0
    regional_case.write_empty("obs/ships.nc")


@pytest.mark.long
def test_the_analysis_replaces_the_background_and_is_closer_to_the_truth(
    tmp_path, monkeypatch, capsys, record_property
):
    monkeypatch.chdir(tmp_path)
    settings = own_yaml("regional_envar")
    write_case(settings)
    Path("mpasout.nc").rename("background.nc")
    capsys.readouterr()
    for ranks in (1, 3):
        Path("mpasout.nc").unlink(missing_ok=True)
        Path("mpasout.nc").symlink_to(shutil.copy("background.nc", f"on_{ranks}.nc"))
        run_on(ranks, "variational", settings)
        Path("diag").rename(f"diag_{ranks}")

    inside = read("invariant.nc", "bdyMaskCell") == 0
    errors = distance_ratios(["on_1.nc"], ["background.nc"], ["truth.nc"], FIELDS, inside)
    record_property("error over the background's", errors)
    assert max(errors.values()) < 0.9
    assert max(distance_ratios(["on_3.nc"], ["background.nc"], ["on_1.nc"], FIELDS).values()) < 0.01

    written = ["echoes.nc", "metar_t.nc", "ship_wind.nc", "sonde_mass.nc", "synop_t.nc"]
    for ranks in (1, 3):
        assert sorted(path.name for path in Path(f"diag_{ranks}").iterdir()) == written
        assert set(read(f"diag_{ranks}/metar_t.nc", "ObsType/airTemperature")) == {187}
    flags = [read(f"diag_{ranks}/metar_t.nc", "EffectiveQC0/airTemperature") for ranks in (1, 3)]
    assert np.array_equal(*flags)
    assert np.count_nonzero(flags[0] == 0) > 20
    with h5py.File("diag_1/ship_wind.nc") as file:
        assert len(file["Location"]) == 0

    said = capsys.readouterr()
    assert said.err.count("obs/ships.nc") == 1
    assert "The same holds for 'ship_wind'." in said.err
    assert "was used" not in said.err
    assert len([line for line in said.out.splitlines() if line.startswith("amsua_n19")]) == 1
