"""`jedipy variational` under mpirun, on files that MPAS wrote, with observations of a known truth."""

import numpy as np
import pytest

from tests.support import AT_00, OBS_FILES, jedipy_on, read, save

VARIABLES = ["uReconstructZonal", "uReconstructMeridional", "temperature", "spechum", "surface_pressure"]
WIND = ["windEastward", "windNorthward"]
OBSERVED = dict(
    zip(
        OBS_FILES,
        [["airTemperature", *WIND, "specificHumidity"], ["airTemperature", *WIND], WIND, ["stationPressure"]],
        strict=True,
    )
)


def analysis_fields(path):
    fields = {name: read(path, name).astype(float) for name in [*VARIABLES[:2], VARIABLES[4]]}
    pressure, vapour = read(path, "pressure_base").astype(float) + read(path, "pressure_p"), read(path, "qv")
    return fields | {
        "temperature": read(path, "theta") * (pressure / 1e5) ** (2 / 7),
        "spechum": vapour / (1 + vapour),
    }


def rms(field):
    return np.sqrt(np.mean(np.square(field, dtype=float)))


@pytest.fixture
def run(shared, mpas, tmp_path):
    """Runs an analysis with these weights of the static and the ensemble B, and returns its folder."""

    def run(
        ranks,
        static,
        ensemble,
        *,
        precision="single",
        filters=(),
        inner=60,
    ):
        out = tmp_path / str(ranks)
        members = [{"filename": str(mpas(f"ensemble/mem{number:02d}/ensemble.{AT_00}"))} for number in range(1, 21)]
        localization = {"horizontal length": "3000 km", "vertical length": "9 km"}
        parts = [
            {"covariance model": "static"},
            {"covariance model": "ensemble", "members": members, "localization": localization},
        ]
        observers = [
            {
                "obs space": {
                    "name": name,
                    "obsdatain": {"engine": {"obsfile": str(shared / f"data/twin/{name}.h5")}},
                    "obsdataout": {"engine": {"obsfile": str(out / f"{name}.h5")}},
                    "simulated variables": variables,
                },
                "obs operator": {"name": "SfcPCorrected" if name == "sfc" else "VertInterp"},
                "obs filters": list(filters),
            }
            for name, variables in OBSERVED.items()
        ]
        components = [
            {"weight": {"value": w}, "covariance": part} for w, part in zip((static, ensemble), parts, strict=True)
        ]
        settings = {
            "cost function": {
                "time window": {"begin": "2018-04-14T21:00:00Z", "length": "PT6H"},
                "geometry": {"mesh file": str(mpas("mesh/x1.2562.invariant.nc"))},
                "background": {"filename": str(mpas(f"background/mpasout.{AT_00}"))},
                "background error": {"covariance model": "hybrid", "components": components},
                "observations": {"observers": observers},
            },
            "variational": {"iterations": [{"ninner": inner, "gradient norm reduction": 1e-6}] * 2},
            "output": {"filename": str(out / "analysis.nc")},
            "final": {"increment": {"output": {"state component": {"filename": str(out / "increment.nc")}}}},
            "precision": precision,
        }
        result = jedipy_on(ranks, "variational", save(settings, tmp_path / "run.yaml"))
        assert result.returncode == 0, result.stderr
        return out

    return run


def error_ratios(out, mpas):
    truth, background = (analysis_fields(mpas(f"{kind}/mpasout.{AT_00}")) for kind in ("truth", "background"))
    analysis = analysis_fields(out / "analysis.nc")
    return [rms(analysis[name] - truth[name]) / rms(background[name] - truth[name]) for name in VARIABLES]


@pytest.mark.long
def test_3denvar_has_the_rms_sizes_of_the_exact_linear_analysis(run, mpas, record_property):
    """`make validate` compares the fields."""
    out = run(2, 0, 1)
    increments = [rms(read(out / "increment.nc", name)) for name in VARIABLES]
    record_property("figures", (increments, error_ratios(out, mpas)))
    assert increments == pytest.approx([1.181, 1.212, 0.635, 0.399e-3, 175.3], rel=0.03)
    assert error_ratios(out, mpas) == pytest.approx([0.791, 0.767, 0.753, 0.874, 0.404], rel=0.03)
    for name, variables in OBSERVED.items():
        for variable in variables:
            hofx, reference = (read(out / f"{name}.h5", f"{group}/{variable}") for group in ("hofx0", "ReferenceHofX"))
            assert np.abs(hofx - reference).max() < 3e-7 * np.abs(reference).max()


@pytest.mark.long
@pytest.mark.parametrize("weights", [(1, 0), (0.5, 0.5)], ids=["3DVar", "hybrid"])
def test_every_variable_comes_closer_to_the_truth(weights, run, mpas, record_property):
    ratios = error_ratios(run(2, *weights), mpas)
    record_property("ratios", ratios)
    assert max(ratios) < 1


def assert_same(first, others, tolerance):
    worst = 0
    for other in others:
        for name in VARIABLES:
            expected = read(first / "increment.nc", name)
            worst = max(worst, np.abs(read(other / "increment.nc", name) - expected).max() / np.abs(expected).max())
        for name, variables in OBSERVED.items():
            for key in (f"EffectiveQC{loop}/{variable}" for variable in variables for loop in range(3)):
                assert np.array_equal(read(other / f"{name}.h5", key), read(first / f"{name}.h5", key))
    assert worst < tolerance
    return worst


@pytest.mark.long
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-6), ("single", 1e-4)])
def test_one_two_and_three_ranks_agree(precision, tolerance, run, record_property):
    filters = [
        {"filter": "PreQC"},
        {"filter": "Background Check", "threshold": 3, "apply at iterations": "0-1"},
    ]
    one, *more = (run(ranks, 0.5, 0.5, precision=precision, filters=filters, inner=25) for ranks in (1, 2, 3))
    assert (read(one / "sfc.h5", "EffectiveQC0/stationPressure") == 19).sum() > 100
    record_property("difference", assert_same(one, more, tolerance))
