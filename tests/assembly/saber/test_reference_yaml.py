"""JEDI-MPAS's own test files, unchanged, in a folder that has our data under their names."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from jedipy.formats.ioda.writer import write_observations
from jedipy.observations.network import observe_like, observe_radiances
from jedipy.observations.operators.radiance import Microwave
from jedipy.observations.operators.refractivity import GnssroRefNCEP
from tests.support import AT_00, read

FIELDS = ("temperature", "uReconstructZonal", "uReconstructMeridional", "spechum", "surface_pressure")


def link(name, target):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).symlink_to(target)


def occultations(truth, profiles=40):
    rng, heights = np.random.default_rng(1), np.arange(2000.0, 20000.0, 2000.0)
    columns = {
        "MetaData/latitude": np.repeat(rng.uniform(-80, 80, profiles), len(heights)),
        "MetaData/longitude": np.repeat(rng.uniform(0, 360, profiles), len(heights)),
        "MetaData/height": np.tile(heights, profiles),
        "MetaData/dateTime": truth.date.timestamp(),
        "MetaData/earthRadiusCurvature": 6371000.0,
        "MetaData/geoidUndulation": 0.0,
        "ObsValue/atmosphericRefractivity": 0.0,
        "ObsError/atmosphericRefractivity": 0.3,
    }
    space = jedipy.ObsSpace.from_arrays("gnssro", truth.geometry, columns)
    values = observe_like(truth, space, GnssroRefNCEP(compressible=False), seed=1)
    return replace(space, columns={**space.columns, "ObsValue/atmosphericRefractivity": values[:, 0]})


def lay_out(shared, mpas, truth):
    config, observations = shared / "data/mpas/config/cycle_2stream", "Data/ufo/testinput_tier_1"
    link("Data/480km/namelist.atmosphere_2018041500", config / "namelist.atmosphere")
    link("Data/480km/streams.atmosphere", config / "streams.atmosphere")
    link("x1.2562.invariant.nc", mpas("mesh/x1.2562.invariant.nc"))
    link(f"Data/480km/bg/restart.{AT_00}", mpas(f"background/mpasout.{AT_00}"))
    for member in (f"mem{number:02d}" for number in range(1, 6)):
        link(f"Data/480km/bg/ensemble/{member}/x1.2562.init.{AT_00}", mpas(f"ensemble/{member}/ensemble.{AT_00}"))
    for name in ("sondes", "satwind", "sfc"):
        link(f"{observations}/{name}_obs_2018041500_m.nc4", shared / f"data/twin/{name}.h5")
    write_observations(f"{observations}/gnssro_obs_2018041500_s.nc4", occultations(truth), {})
    radiances = observe_radiances(truth, Microwave("amsua_n19"), 100, seed=1)
    write_observations(f"{observations}/amsua_n19_obs_2018041500_m.nc4", radiances, {})
    shutil.copytree(shared / "reference/jedi-yaml", "testinput")


@pytest.mark.long
def test_calibrations_analyses_and_dirac_run_in_order(shared, mpas, tmp_path, monkeypatch, record_property):
    monkeypatch.chdir(tmp_path)
    geometry = jedipy.read_geometry(mpas("mesh/x1.2562.invariant.nc"))
    truth = jedipy.read_state(mpas(f"truth/mpasout.{AT_00}"), geometry)
    lay_out(shared, mpas, truth)

    def run(command, name):
        assert main([command, f"testinput/{name}.yaml", "jedi.log"]) == 0
        log = Path("jedi.log").read_text()
        assert re.search(r"Run: Finishing oops::.* with status = 0", log.splitlines()[-1])
        return log

    def errors(path):
        state = jedipy.read_state(path, geometry)
        return np.array([np.sqrt(np.mean((state[name] - truth[name]) ** 2)) for name in FIELDS])

    assert "does not use: computation grid size" in run("train", "parameters_bumpcov")
    run("train", "parameters_bumploc")
    before = errors(f"Data/480km/bg/restart.{AT_00}")
    for name, output, prefixes in (
        ("3dvar_bumpcov", "3dvar_bumpcov", ["cov"]),
        ("3denvar_bumploc", "3denvar_bumploc", ["loc"]),
        ("3dhybrid_bumpcov_bumploc", "3dhybrid_bump", ["cov", "loc"]),
    ):
        log = run("variational", name)
        assert all(f"from Data/bump/mpas_parametersbump_{prefix}_nicas_lengths.nc" in log for prefix in prefixes)
        assert "No Observations" not in log
        ratios = errors(f"Data/states/mpas.{output}.{AT_00}") / before
        record_property(name, ratios.round(3))
        assert (ratios < 1).all()
        assert ratios[-1] < 0.8

    run("dirac", "dirac_bumpcov")
    response = read(f"Data/states/mpas.Dirac_bumpcov_SABER.{AT_00}", "uReconstructZonal")[0]
    deviation = read(f"Data/bump/mpas.stddev.{AT_00}", "uReconstructZonal")[0]
    latitude, longitude = (np.degrees(read(mpas("mesh/x1.2562.invariant.nc"), name)) for name in ("latCell", "lonCell"))
    cell = np.hypot(latitude - 30.310, (longitude - 130.112) * 0.86).argmin()
    np.testing.assert_allclose(response[cell, 2], deviation[cell, 2] ** 2, rtol=1e-4)
    assert not read(f"Data/states/mpas.Dirac_bumpcov_SABER.{AT_00}", "temperature").any()
