"""JEDI's covariances through the commands, on testdata/."""

import numpy as np
import pytest

from jedipy.cli import main
from tests.applications.saber import cases
from tests.applications.saber.cases import PS, T
from tests.support import example, read, save

MEMBERS = [{"filename": f"testdata/mem0{number}.nc"} for number in range(1, 7)]
LENGTHS = {"horizontal length": "4000 km", "vertical length": "15 km"}


def with_covariance(covariance):
    settings = example("3dvar")
    settings["cost function"]["background error"] = covariance
    return settings


def test_dirac_calibrates_first_and_applies_what_it_found(workdir):
    deviations = {"saber block name": "StdDev", "calibration": {"write to model file": {"filename": "stddev.nc"}}}
    settings = example("dirac") | {"output dirac": {"filename": "%id%.nc"}}
    settings["dirac"] = {"dirLats": 90, "dirLons": 0, "dirvar": "air_pressure_at_surface"}
    settings["background error"] = cases.saber({"saber block name": "ID"}, deviations, ensemble={"members": MEMBERS})
    assert main(["train", save(settings)]) == 0
    spread = np.std([read(member["filename"], PS)[0].astype(float) for member in MEMBERS], axis=0, ddof=1)
    np.testing.assert_allclose(read("stddev.nc", PS)[0], spread, rtol=1e-4)
    pole = np.arange(len(spread)) == read("testdata/mesh.nc", "latCell").argmax()
    np.testing.assert_allclose(read("SABER.nc", PS)[0], pole * spread**2, rtol=1e-4)


@pytest.mark.parametrize(
    "covariance",
    [
        {"covariance model": "MPASstatic", "linear variable change": cases.TO_ANALYSIS},
        {
            "covariance model": "ensemble",
            "members": MEMBERS,
            "localization": {
                "localization method": "SABER",
                "saber central block": cases.nicas(".", "duplicated", model={"nearest 3d level": "top"}, **LENGTHS),
            },
        },
    ],
    ids=["MPASstatic", "surface at the top"],
)
def test_observation_space_takes_the_steps_of_model_space(workdir, covariance):
    increments = []
    for space in ("model", "observation"):
        settings = with_covariance(covariance) | {"precision": "double"}
        settings["variational"] = {"minimizer": {"space": space}, "iterations": [{"ninner": 3}]}
        settings["final"] = {"increment": {"output": {"state component": {"filename": f"{space}.nc"}}}}
        assert main(["variational", save(settings)]) == 0
        increments.append([read(f"{space}.nc", name) for name in (T, PS, cases.U)])
    for first, second in zip(*increments, strict=True):
        assert first.any()
        np.testing.assert_allclose(first, second, atol=1e-7 * np.abs(first).max())


def test_check_lists_the_faults_of_every_block(workdir, capsys):
    static = cases.saber(
        cases.nicas("static"),
        cases.std_dev("testdata/mem01.nc"),
        cases.balance("balance"),
        **{"linear variable change": cases.TO_ANALYSIS},
    )
    localization = {"localization method": "SABER", "saber central block": cases.nicas("local", "duplicated")}
    ensemble = {"covariance model": "ensemble", "members": MEMBERS, "localization": localization}
    components = [{"weight": {"value": 0.5}, "covariance": part} for part in (static, ensemble)]
    path = save(with_covariance({"covariance model": "hybrid", "components": components}))
    assert main(["check", path, "--no-files"]) == 0
    assert main(["check", path]) == 2
    said = " ".join(capsys.readouterr().err.split())
    for fault in ("static/mpas_nicas*", "local/mpas_nicas*", "deviation of stream_function", "mpas_vbal.nc does not"):
        assert fault in said
    assert "There are 4 problems" in said
