"""The YAML keys of the constraint and of the pressure update reach the analysis."""

import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from jedipy.covariance.constraint.normal_modes import ConstrainedCovariance, NormalModeConstraint
from jedipy.fields.hydrostatic import rebuilt_hydrostatically
from tests.support import example, read, save


def test_the_example_is_the_constrained_analysis_with_its_pressure_rebuilt(workdir):
    settings = example("balanced")
    settings["cost function"]["observations"]["observers"].pop(0)
    settings["variational"] = {"iterations": [{"ninner": 10}]}
    assert main(["variational", save(settings)]) == 0
    geometry = jedipy.read_geometry("testdata/mesh.nc")
    background = jedipy.read_state("testdata/background.nc", geometry)
    ensemble = jedipy.read_ensemble([f"testdata/mem0{number}.nc" for number in range(1, 7)], geometry)
    plain = jedipy.EnsembleCovariance(ensemble, jedipy.Localization(3000e3, 12e3))
    observers = [
        jedipy.Observer(
            jedipy.read_observations("testdata/sfc.h5", geometry, ["stationPressure"]), jedipy.SfcPCorrected()
        )
    ]
    free, constrained = (
        jedipy.analyse(background, covariance, observers, outer_loops=[jedipy.OuterLoop(10)]).state
        for covariance in (plain, ConstrainedCovariance(plain, NormalModeConstraint(background, plain.layout)))
    )
    written = read("out/balanced/analysis.nc", "surface_pressure")[0, geometry.cell_ids]
    assert written == pytest.approx(constrained["surface_pressure"], abs=0.02)
    assert np.abs(written - free["surface_pressure"]).max() > 10
    density = read("out/balanced/analysis.nc", "rho")[0, geometry.cell_ids]
    assert density == pytest.approx(rebuilt_hydrostatically(constrained)["rho"], rel=1e-6)
    assert density != pytest.approx(constrained["rho"], rel=1e-6)
