"""The model from file to file, and `jedipy forecast`."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assembly.models.builtin import BuiltInRunner
from jedipy.cli import main
from jedipy.config.forecast_models import BuiltInModelSettings
from jedipy.errors import InputError
from jedipy.formats.mpas.state_writer import write_analysis
from tests.support import AT_00, ROOT, TESTDATA, example, read, save

CYCLE = timedelta(hours=6)
FURNACE = {"equator temperature": 400, "pole temperature": 150, "relaxation time": "PT1S", "evaporation": False}
JETS = {"idealized": {"name": "jablonowski-williamson", "moist": True}, "date": "2018-04-15T00:00:00Z"}


@pytest.fixture(scope="module")
def runner():
    return BuiltInRunner(BuiltInModelSettings(forcing="held-suarez"), jedipy.read_geometry(TESTDATA / "mesh.nc"))


@pytest.mark.parallel
def test_restarts_follow_an_unbroken_run_and_repeat_to_the_bit(runner, folder):
    names = [TESTDATA / "truth.nc", *(folder / f"{number}.nc" for number in range(1, 9))]
    for number in range(8):
        runner.forecast(names[number], DATE + number * CYCLE, {DATE + (number + 1) * CYCLE: names[number + 1]})
    runner.forecast(names[0], DATE, {DATE + 8 * CYCLE: folder / "whole.nc", DATE + CYCLE: folder / "again.nc"})
    assert (folder / "again.nc").read_bytes() == names[1].read_bytes()
    for name in ("u", "theta", "qv", "surface_pressure"):
        first, cycled, unbroken = (read(path, name) for path in (names[0], names[8], folder / "whole.nc"))
        assert np.std(cycled - unbroken) < 1e-3 * np.std(unbroken - first), name


@pytest.mark.parallel
def test_an_analysis_of_a_forecast_takes_effect(runner, folder):
    geometry, date = runner.geometry, DATE + CYCLE
    for name in ("background", "truth"):
        runner.forecast(TESTDATA / f"{name}.nc", DATE, {date: folder / f"{name}.nc"})
    background, truth = (jedipy.read_state(folder / f"{name}.nc", geometry) for name in ("background", "truth"))
    write_analysis(folder / "analysis.nc", background + (truth - background), folder / "background.nc")
    later = {}
    for name in ("background", "truth", "analysis"):
        runner.forecast(folder / f"{name}.nc", date, {date + CYCLE: folder / "later.nc"})
        later[name] = jedipy.read_state(folder / "later.nc", geometry)
    before, after = later["background"] - later["truth"], later["analysis"] - later["truth"]
    for name in before.variables:
        assert after.rms(name) < 0.5 * before.rms(name), name


@pytest.mark.parallel
def test_a_variable_mesh_runs_from_an_mpas_state_and_a_regional_one_is_refused(mpas, folder):
    geometry = jedipy.read_geometry(mpas("other_meshes/x4.2562.invariant.nc"))
    initial = mpas(f"other_meshes/x4.2562.mpasout.{AT_00}")
    BuiltInRunner(BuiltInModelSettings(), geometry).forecast(initial, DATE, {DATE + CYCLE / 2: folder / "end.nc"})
    change = jedipy.read_state(folder / "end.nc", geometry) - jedipy.read_state(initial, geometry)
    assert 0.2 < change.rms("temperature") < 2
    assert np.array_equal(read(folder / "end.nc", "skintemp"), read(initial, "skintemp"))
    with pytest.raises(InputError, match="regional mesh"):
        BuiltInRunner(BuiltInModelSettings(), jedipy.read_geometry(mpas("other_meshes/regional.invariant.nc")))


def test_real_weather_over_real_terrain(shared, workdir):
    gfs = str(shared / "data/gridded/states/gfs_2011011012_f120_2p5deg.grib2")
    assert main(["mesh", "--cells", "2562", "--levels", "20", "--terrain", gfs, "--output", "mesh.nc"]) == 0
    assert main(["convert-state", gfs, "--mesh", "mesh.nc", "--output", "gfs.nc"]) == 0
    settings = {"geometry": {"mesh file": "mesh.nc"}, "initial state": {"filename": "gfs.nc"}}
    assert main(["forecast", save(settings | {"forecast length": "PT12H", "output": {"filename": "end.nc"}})]) == 0
    assert 100 < np.std(read("end.nc", "surface_pressure") - read("gfs.nc", "surface_pressure")) < 600
    assert np.abs(read("end.nc", "u")).max() < 120


def test_an_ensemble_from_nothing_at_chosen_hours(workdir):
    def members(folder, **perturbations):
        output = {"filename": f"{folder}/$h/mem%m%.nc", "hours": [0, 2]}
        changes = {"initial state": JETS, "forecast length": "PT3H", "perturbations": perturbations, "output": output}
        assert main(["forecast", save(example("forecast") | changes)]) == 0
        return np.array([read(path, "u") for path in sorted(Path(folder).glob("03/*"))])

    three = members("a", members=3)
    assert {str(path) for path in Path("a").glob("*/mem003.nc")} == {f"a/0{hour}/mem003.nc" for hour in (0, 2, 3)}
    assert 0.3 < three.std(axis=0).mean() < 5
    assert np.array_equal(members("b", members=1)[0], three[0])
    assert not np.array_equal(members("c", members=1, seed=1)[0], three[0])
    small = members(
        "d", members=3, covariance={"covariance model": "static", "scale factors": {"standard deviation": 0.1}}
    )
    assert small.std(axis=0).mean() == pytest.approx(0.1 * three.std(axis=0).mean(), rel=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"forcing": "held-suarez", "held suarez": FURNACE}, "output": {"filename": "out/a.nc"}}, "blew up"),
        ({"model": {"time step": "P1D"}}, "at most PT2H"),
        ({"model": {"time step": "PT0S"}}, "longer than zero"),
        ({"model": {"held suarez": {"relaxation time": "P9D"}}}, "has no effect"),
        ({"initial state": {"filename": "testdata/mem01.nc"}}, "has no variable 'rho'"),
        ({"initial state": {"filename": "testdata/truth.nc", "date": "2019-01-01"}}, "is valid at"),
        ({"initial state": {"idealized": JETS["idealized"]}}, "needs a 'date'"),
        ({"output": {"filename": "out/a.nc", "interval": "PT6H"}}, "would share a file"),
        ({"output": {"filename": "out/$h.nc", "hours": 25}}, "beyond the forecast length"),
        ({"output": {"filename": "testdata/truth.nc"}}, "also an input"),
        ({"perturbations": {"members": 2}}, "needs '%m%'"),
    ],
)
def test_faults_are_named_and_nothing_is_written(changes, message, workdir, capsys):
    assert main(["forecast", save(example("forecast") | changes)]) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().glob("out/**/*.nc"))


def test_a_version_1_forecast_still_serves_as_a_state_and_as_a_start(tmp_path):
    """The sample is as the first release wrote it. Never write it anew."""
    sample, date = ROOT / "tests/formats/released/forecast_1/forecast.nc", DATE + CYCLE
    geometry = jedipy.read_geometry(sample.with_name("mesh.nc"))
    state = jedipy.read_state(sample, geometry)
    assert state.date == date
    temperature = read(sample, "theta")[0] * (read(sample, "pressure")[0] / 1e5) ** (2 / 7)
    assert state["temperature"] == pytest.approx(temperature[geometry.cell_ids], rel=1e-5)
    BuiltInRunner(BuiltInModelSettings(), geometry).forecast(sample, date, {date: tmp_path / "again.nc"})
    for name in ("u", "theta", "rho", "qv"):
        assert read(tmp_path / "again.nc", name) == pytest.approx(read(sample, name), rel=1e-4), name
