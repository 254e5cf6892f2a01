"""What is put together in Python gives the numbers of the YAML that says the same."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import yaml

import jedipy as jp
from jedipy import bias
from jedipy import filters as qc
from tests.support import TESTDATA, example, read, record, save

MEMBERS = [TESTDATA / f"mem0{number}.nc" for number in range(1, 7)]
LOCALIZATION = jp.Localization(3000e3, 12e3)
SHORT = [jp.OuterLoop(4)]


@pytest.fixture(scope="module")
def background():
    return jp.read_state(TESTDATA / "background.nc", jp.read_geometry(TESTDATA / "mesh.nc"))


@pytest.fixture(scope="module")
def localized(background):
    return jp.EnsembleCovariance(jp.read_ensemble(MEMBERS, background.geometry), LOCALIZATION)


@pytest.fixture(scope="module")
def sondes(background):
    return jp.Observer(jp.read_observations(TESTDATA / "sondes.h5", background.geometry), jp.VertInterp())


def shortened(name, **observer):
    """An example with four iterations, all the variables of the sondes and no other observations."""
    settings = example(name) | {"variational": {"iterations": [{"ninner": 4}]}}
    variables = ["airTemperature", "specificHumidity", "windEastward", "windNorthward"]
    space = {"name": "sondes", "obsdatain": {"obsfile": "testdata/sondes.h5"}, "simulated variables": variables}
    only = {"obs space": space, "obs operator": {"name": "VertInterp"}} | observer
    settings["cost function"]["observations"] = {"observers": [only]}
    return settings


def assert_same(found, expected):
    for name in ("temperature", "uReconstructZonal", "surface_pressure"):
        size = np.abs(expected.increment[name]).max()
        assert size > 0.01
        np.testing.assert_allclose(found.increment[name], expected.increment[name], atol=1e-4 * size)
    np.testing.assert_allclose(found.state["pressure"], expected.state["pressure"], rtol=1e-6)


def test_a_yaml_is_loaded_without_writing_and_run_with_it(workdir):
    settings = shortened(
        "formulations/outer_loops", **{"obs filters": [{"filter": "GOMsaver", "filename": "out/g.nc"}]}
    )
    settings["variational"]["iterations"].insert(0, {"ninner": 2, "localization": {"horizontal length": "5000 km"}})
    path = save(settings)

    loaded = jp.load(path)
    found = loaded.analyse()
    assert len(loaded.covariance) == 2
    assert not Path("out").exists()

    assert_same(found, jp.run(path))
    written = "out/outer_loops/analysis.nc"
    np.testing.assert_array_equal(read(written, "theta")[0], found.state.to_xarray().theta)
    assert record(written)["jedipy_command"] == "jedipy variational run.yaml"


def test_a_faulty_or_foreign_yaml_is_an_input_error(workdir):
    with pytest.raises(jp.InputError, match="is for 'jedipy train'"):
        jp.load(save(example("train")))
    with pytest.raises(jp.InputError, match=r"run\.yaml, line \d+: .*nmembers"):
        jp.run(save(yaml.safe_load(yaml.safe_dump(example("train")).replace("nmembers: 6", "nmembers: six"))))


def test_varying_weights(workdir, background, localized, sondes):
    settings = shortened("formulations/weights")
    ensemble_part = settings["cost function"]["background error"]["components"][1]["covariance"]
    del ensemble_part["inflation value"], ensemble_part["inflation field"]
    geometry = background.geometry
    by_level = np.interp(geometry.mean_height, [10e3, 20e3], [0.5, 1])
    by_cell = read("testdata/tuning.nc", "ensemble_weight").reshape(geometry.cells.total, -1)[geometry.cell_ids]
    parts = [
        jp.weighted_covariance(jp.StaticCovariance(background), by_level),
        jp.weighted_covariance(localized, by_cell),
    ]

    found = jp.analyse(background, jp.HybridCovariance([(1, part) for part in parts]), [sondes], outer_loops=SHORT)

    assert_same(found, jp.run(save(settings)))


def test_weights_that_change_at_the_tropopause(workdir, background, localized, sondes):
    below = jp.tropopause_taper(background, 2)
    static = jp.weighted_covariance(jp.StaticCovariance(background), 1 - 0.75 * below)
    hybrid = jp.HybridCovariance([(1, static), (0.75, jp.weighted_covariance(localized, below))])

    found = jp.analyse(background, hybrid, [sondes], outer_loops=SHORT)

    assert_same(found, jp.run(save(shortened("formulations/tropopause"))))


def test_the_normal_mode_constraint_and_the_full_field_update(workdir, background, localized, sondes):
    constrained = jp.constrained_covariance(localized, background)
    found = jp.analyse(background, constrained, [sondes], outer_loops=SHORT, pressure_update="full field")
    assert_same(found, jp.run(save(shortened("balanced"))))


@pytest.mark.parametrize(("name", "interpolation"), [("fgat", "linear"), ("4dhybrid", None)])
def test_several_times(workdir, background, name, interpolation):
    geometry = background.geometry
    dates = [datetime(2018, 4, 15, hour, tzinfo=UTC) for hour in (3, 6, 9)]
    states = [jp.read_state(path, geometry) for path in MEMBERS]
    for slot, date in enumerate(dates):
        jp.write_forecast(f"out/window/background.{date:%H}.nc", replace(states[slot], date=date))
        for member, state in enumerate(np.roll(np.arange(6), slot), start=1):
            jp.write_forecast(f"out/window/mem{member:03}.{date:%H}.nc", replace(states[state], date=date))
    settings = example(f"formulations/{name}") | {"variational": {"iterations": [{"ninner": 4}]}}
    del settings["cost function"]["observations"]["observers"][:2]

    trajectory = [jp.read_state(f"out/window/background.{date:%H}.nc", geometry) for date in dates]
    covariance = jp.StaticCovariance(trajectory[1])
    if name == "4dhybrid":
        ensembles = [
            jp.read_ensemble(sorted(Path("out/window").glob(f"mem*.{date:%H}.nc")), geometry) for date in dates
        ]
        covariance = jp.HybridCovariance([(0.5, covariance), (0.5, jp.ensemble_covariance_4d(ensembles, LOCALIZATION))])
    window = jp.TimeWindow(dates[0], dates[-1])
    aircraft = jp.read_observations("testdata/cycle/aircraft.2018041506.h5", geometry, window=window)
    observers = [jp.Observer(aircraft, jp.VertInterp())]
    found = jp.analyse(
        trajectory[1], covariance, observers, outer_loops=SHORT, trajectory=trajectory, time_interpolation=interpolation
    )

    expected = jp.run(save(settings))
    assert_same(found, expected)
    np.testing.assert_allclose(found.trajectory[2]["temperature"], expected.trajectory[2]["temperature"], atol=1e-3)


FILTERS = """
- {filter: PreQC, maxvalue: 3}
- {filter: Bounds Check, filter variables: [airTemperature], minvalue: 215, maxvalue: 295}
- filter: Domain Check
  where:
  - {variable: MetaData/latitude, minvalue: -50}
  - {variable: MetaData/dateTime, maxvalue: 2018-04-15T01:00:00Z}
- filter: Perform Action
  where:
  - {variable: MetaData/pressure, is_in: [85000, 70000]}
  - {variable: MetaData/latitude, minvalue: 60}
  where operator: or
  action: {name: inflate error, inflation factor: 2}
- filter: Perform Action
  filter variables: [windEastward]
  action:
    name: assign error
    error function:
      name: ObsFunction/ObsErrorModelStepwiseLinear
      options: {xvar: MetaData/pressure, xvals: [100000, 10000], errors: [1, 3]}
- {filter: Difference Check, value: ObsValue/windEastward, reference: ObsValue/windNorthward, maxvalue: 25}
- {filter: Gaussian Thinning, horizontal_mesh: 1500, vertical_mesh: 10000, priority_variable: MetaData/pressure}
- {filter: Background Check, threshold: 1.5, action: {name: passivate}}
"""


def test_filters(workdir, background, sondes):
    options = {"xvar": "MetaData/pressure", "xvals": np.array([1e5, 1e4]), "errors": [1, 3]}
    in_time = qc.where("MetaData/dateTime", maximum=datetime(2018, 4, 15, 1))
    doubtful = qc.where("MetaData/pressure", is_in=[85000, 70000]) | qc.where("MetaData/latitude", minimum=60)
    layers = qc.ThinningBins.in_vertical("MetaData/pressure", 10000, 100, 110000)
    filters = [
        qc.PreQC(maximum=3),
        qc.BoundsCheck(qc.Range(215, 295), variables=["airTemperature"]),
        qc.DomainCheck(where=qc.where("MetaData/latitude", minimum=-50) & in_time),
        qc.PerformAction(where=doubtful, actions=[qc.InflateError(2)]),
        qc.PerformAction(
            variables=["windEastward"], actions=[qc.AssignError(qc.function("ObsErrorModelStepwiseLinear", options))]
        ),
        qc.DifferenceCheck("ObsValue/windEastward", "ObsValue/windNorthward", qc.Range(maximum=25)),
        qc.GaussianThinning(1500, [layers], priority="MetaData/pressure"),
        qc.BackgroundCheck(1.5, actions=[qc.Passivate()]),
    ]

    found = replace(sondes, filters=filters).evaluate(background)

    loaded = jp.load(save(shortened("3dvar", **{"obs filters": yaml.safe_load(FILTERS)})))
    expected = loaded.observers[0].evaluate(loaded.background)
    assert set(np.unique(found.flags)) == {0, 1, 10, 12, 13, 16, 17}
    np.testing.assert_array_equal(found.flags, expected.flags)
    np.testing.assert_array_equal(found.errors, expected.errors)


def test_bias_correction(workdir, background):
    settings = example("radiances") | {"variational": {"iterations": [{"ninner": 4}]}}
    del settings["cost function"]["observations"]["observers"][1]
    radiances = jp.read_observations("testdata/amsua_n19.h5", background.geometry, channels=range(5, 10))
    predictors = [bias.Predictor("constant"), bias.Predictor("lapseRate"), bias.Predictor("sensorScanAngle", 2)]
    correction = bias.BiasCorrection(predictors, errors=bias.CoefficientErrors(fewest_observations=20))
    filters = [qc.GaussianThinning(145), qc.BackgroundCheck(absolute_threshold=5)]
    observer = jp.Observer(radiances, jp.Microwave("amsua_n19"), filters, bias_correction=correction)

    found = jp.analyse(background, jp.StaticCovariance(background), [observer], outer_loops=SHORT)
    bias.write_table("satbias.nc", found.bias_tables[0], "amsua_n19")

    assert_same(found, jp.run(save(settings)))
    ours = bias.read_table("satbias.nc", "amsua_n19")
    theirs = bias.read_table("out/radiances/satbias.nc", "amsua_n19", variances_file="out/radiances/satbias_cov.nc")
    assert np.abs(theirs.coefficients).max() > 0.01
    np.testing.assert_allclose(ours.coefficients, theirs.coefficients, atol=1e-5)
    np.testing.assert_allclose(ours.variances, theirs.variances, rtol=1e-5)


@pytest.mark.parametrize("name", ["LETKF", "EnSRF", "EDA"])
def test_ensemble_analyses(workdir, background, localized, sondes, name):
    settings = example("ensemble") | {"analysis": save(shortened("3denvar"), "analysis.yaml")}
    settings["method"]["name"] = name
    del settings["method"]["localization"]["vertical length factors"]
    if name == "EDA":
        del settings["method"]["localization"]
        method = jp.EDA(localized.without_member, outer_loops=SHORT)
    else:
        method = getattr(jp, name)(LOCALIZATION)
    members = [jp.read_state(path, background.geometry) for path in MEMBERS]

    inflation = jp.Inflation(relaxation_to_prior_spread=0.9, additive=0.2)
    found = jp.analyse_ensemble(members, [sondes], method, inflation=inflation, seed=1)

    jp.run(save(settings))
    expected = jp.read_state("out/letkf/mem02.nc", background.geometry)
    assert (expected - members[1]).rms("uReconstructZonal") > 0.1
    np.testing.assert_allclose(found.members[1]["uReconstructZonal"], expected["uReconstructZonal"], atol=1e-3)


def test_training(workdir, background):
    geometry = background.geometry
    settings = example("train") | {"preset": "uv", "binning": "level", "horizontal": {"scales": 1}}
    del settings["standard deviation"]
    samples = [jp.read_state(MEMBERS[0], geometry), *MEMBERS[1:]]

    jp.write_statistics("b.nc", jp.train(geometry, samples, control_variables="uv", binning="level", scales=1))

    jp.run(save(settings))
    found, expected = (jp.read_statistics(path, geometry) for path in ("b.nc", "out/train/b.nc"))
    assert found.samples == expected.samples == 5
    for ours, theirs in zip(found.variables, expected.variables, strict=True):
        for array in ("standard_deviation", "scale_length", "vertical_length"):
            np.testing.assert_allclose(getattr(ours, array), getattr(theirs, array), rtol=1e-5)


def test_the_model(workdir, background):
    settings = example("forecast") | {"forecast length": "PT6H"}
    start = jp.read_state("testdata/truth.nc", background.geometry)
    model = jp.BuiltInModel(start.geometry, forcing="held-suarez", digital_filter=timedelta(hours=6))

    (found,) = model.forecast(start, [start.date + timedelta(hours=6)])

    jp.run(save(settings))
    expected = jp.read_state("out/forecast/2018-04-15_06.nc", start.geometry)
    assert (expected - start).rms("temperature") > 0.1
    np.testing.assert_allclose(found["temperature"], expected["temperature"], atol=1e-3)
