"""JEDI's covariances through the commands, on testdata/."""

from pathlib import Path

import numpy as np
import pytest

from jedipy.cli import launchers, main
from tests.assembly.saber import cases
from tests.assembly.saber.cases import PS, T
from tests.support import example, read, record, save, without_record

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
        cases.saber(
            {
                "saber block name": "Ensemble",
                "localization": {"saber central block": cases.nicas(".", "crossed", **LENGTHS)},
            },
            ensemble={"members": MEMBERS},
            **{"linear variable change": cases.TO_ANALYSIS},
        ),
    ],
    ids=["MPASstatic", "surface at the top", "crossed in control variables"],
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


def test_a_calibration_records_a_run_whose_grids_still_share_their_keys(workdir):
    lengths = {"explicit length-scales": True, "horizontal length-scale": [{"value": 4e6}]}
    calibration = {
        "io": {"data directory": "b", "files prefix": "mpas"},
        "drivers": {"multivariate strategy": "univariate", "compute nicas": True},
        "nicas": lengths,
        "grids": [{"model": {"variables": [name]}} for name in (T, PS)],
    }
    settings = {
        "geometry": {"mesh file": "testdata/mesh.nc", "partition file": "part.1"},
        "background": {"filename": "testdata/background.nc", "state variables": [T, PS]},
        "background error": cases.saber({"saber block name": "BUMP_NICAS", "calibration": calibration}),
    }
    Path("part.1").write_text("0\n" * len(read("testdata/mesh.nc", "latCell")))
    assert launchers.error_covariance_toolbox([save(settings), "jedi.log"]) == 0
    assert Path("jedi.log").read_text().count("Run: Finishing") == 1
    written = Path("b/mpas_nicas_lengths.nc")
    made, first = record(written), without_record(written)
    assert "path: part.1" in made["jedipy_inputs"]
    written.unlink()
    Path("again.yaml").write_text(made["jedipy_settings"])
    assert main(["train", "again.yaml"]) == 0
    assert without_record(written) == first


def test_a_control_variable_too_few_hides_no_other_fault(workdir, capsys):
    change = cases.TO_ANALYSIS | {"input variables": [T]}
    settings = with_covariance({"covariance model": "MPASstatic", "linear variable change": change})
    settings["cost function"]["background"]["date"] = "2000-01-01T00:00:00Z"
    settings |= {"output": {"analysis": {"filename": "analysis.nc"}}, "precision": "half"}
    assert launchers.variational([save(settings), "--validate-only"]) == 2
    said = capsys.readouterr().err
    assert "line 1:" not in said
    for fault in ("input variables:", "middle of the time window", "not 'half'", "There are 3 problems"):
        assert fault in said


def test_check_asks_a_file_of_weights_for_each_variable(workdir, capsys):
    weight = {"filename": "testdata/mesh.nc"}
    components = [{"weight": weight, "covariance": {"covariance model": "MPASstatic"}}]
    assert main(["check", save(with_covariance({"covariance model": "hybrid", "components": components}))]) == 2
    assert "testdata/mesh.nc has no variable 'temperature', 'spechum'" in capsys.readouterr().err


@pytest.mark.parametrize(
    "names", [{"background": {"state variables": list(cases.CONTROL)}}, {"input variables": list(cases.CONTROL)}]
)
def test_dirac_on_control_variables(workdir, names):
    settings = example("dirac") | {"output dirac": {"filename": "dirac.nc"}}
    settings |= names | {"background": {"filename": "unread.nc"} | names.get("background", {})}
    settings["dirac"] = {"dirLats": 90, "dirLons": 0, "dirvar": cases.PSI, "ildir": 2}
    deviations = {"explicit stddev": True, "stddev": [{"variables": [cases.PSI], "value": 3e6}, {"value": 1}]}
    outer = {"saber block name": "StdDev", "read": {"variance": deviations}}
    settings["background error"] = cases.saber(cases.nicas(".", **LENGTHS), outer)
    assert main(["check", save(settings)]) == 0
    assert main(["dirac", save(settings)]) == 0
    response = read("dirac.nc", cases.PSI)[0]
    assert response[read("testdata/mesh.nc", "latCell").argmax(), 1] == pytest.approx(9e12, rel=1e-5)
    assert (response > 4e12).sum() > 6
    assert not read("dirac.nc", T).any()


def test_dirac_on_a_control_variable_behind_the_change_of_variables_says_what_to_do(workdir, capsys):
    settings = example("dirac") | {"dirac": {"dirLats": 90, "dirLons": 0, "dirvar": cases.PSI}}
    settings["background error"] = cases.saber(
        {"saber block name": "ID"}, **{"linear variable change": cases.TO_ANALYSIS}
    )
    assert main(["dirac", save(settings)]) == 2
    assert "without 'linear variable change'" in " ".join(capsys.readouterr().err.split())
