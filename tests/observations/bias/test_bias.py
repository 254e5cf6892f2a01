"""Variational bias correction: against the dense formula, and from cycle to cycle through its files."""

import gzip
import shutil
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.cli import main
from jedipy.formats.ioda.satbias import read_bias, write_bias
from jedipy.formats.ioda.satbias_text import read_lapse_means
from jedipy.observations.bias.correction import BiasCorrection, CoefficientErrors
from jedipy.observations.bias.predictors import Predictor
from jedipy.observations.bias.table import BiasTable, current_predictor
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.network import observe_radiances
from tests.support import AT_00, ROOT, example, jedipy_on, jets, read, save, whole, whole_obs

AMSUA = jedipy.Microwave("amsua_n19")
NAMES = ("constant", "sensorScanAngle_order_2")


@pytest.mark.parallel
@pytest.mark.parametrize("space_name", ["observation", "model"])
def test_state_and_coefficients_are_those_of_the_augmented_kalman_formula(space_name, comm):
    state = jets(162, 8)
    geometry, covariance = state.geometry, jedipy.StaticCovariance(state)
    space = observe_radiances(state, AMSUA, 9, seed=3, noise=3, channels=[6, 7])
    first, variances = np.array([[0.5, -1.0], [0.2, 0.3]]), np.array([[0.04, 0.5], [0.1, 0.02]])
    table = BiasTable((6, 7), NAMES, first, variances, np.array([50.0, 50.0]))
    correction = BiasCorrection(
        [Predictor("constant"), Predictor("sensorScanAngle", 2)], table=table, errors=CoefficientErrors()
    )
    observer = jedipy.Observer(space, AMSUA, bias_correction=correction)
    analysis = jedipy.analyse(
        state, covariance, [observer], outer_loops=[jedipy.OuterLoop(40, 1e-12)], space=space_name
    )

    cost = CostFunction(state, covariance, [jedipy.Observer(space, AMSUA)])
    plain = cost.linearized_at_background()
    places = (2 * space.locations.ids[:, None] + np.arange(2)).ravel()
    b_ht = [
        covariance.multiply(jedipy.Increment(geometry, covariance.layout, plain.observe.adjoint(1.0 * (places == row))))
        for row in range(18)
    ]
    h_b_ht = np.array([whole_obs(space, plain.observe.apply(column.values).reshape(-1, 2)).ravel() for column in b_ht])
    angle = np.radians(whole_obs(space, space["MetaData/sensorViewAngle"]))
    p = np.einsum("op,cd->ocdp", np.column_stack([np.ones(9), angle**2]), np.eye(2)).reshape(18, 4)
    b_beta = np.diag(1.1 * variances.ravel() + 1e-6)
    d = whole_obs(space, plain.departures.reshape(-1, 2)).ravel() - p @ first.ravel()
    weights = np.linalg.solve(h_b_ht + p @ b_beta @ p.T + 0.09 * np.eye(18), d)
    expected = sum(
        weight * whole(geometry, column["temperature"]) for weight, column in zip(weights, b_ht, strict=True)
    )
    assert whole(geometry, analysis.increment["temperature"]) == pytest.approx(expected, abs=1e-8)
    learnt = analysis.bias_tables[0]
    assert learnt.coefficients.ravel() == pytest.approx(first.ravel() + b_beta @ p.T @ weights, abs=1e-8)
    assert learnt.variances.ravel() == pytest.approx(1 / (1 / np.diag(b_beta) + (p**2).sum(axis=0) / 0.09))
    assert analysis.history[0][-1].cost == pytest.approx(d @ weights / 2)


def test_the_lapse_rate_predictor_follows_jedis_formula():
    state = jets(162, 8)
    space, model = observe_radiances(state, AMSUA, 3, seed=1, channels=[5]), GeoVaLs(state)
    diagnostics = AMSUA._simulation(model, space).diagnostics
    # Layers from the top, counted from 1.
    tau = [None, *diagnostics["transmittances_of_atmosphere_layer"][0, 0, ::-1]]
    t = [None, *model.columns(space.locations, "temperature")[0, ::-1]]
    expected = (tau[7] - tau[8]) * (t[8] - t[7]) + sum(
        (tau[j - 1] - tau[j]) * (t[j + 1] - t[j - 1]) for j in range(2, 8)
    )
    assert Predictor("lapseRate", means={5: 2.0}).quantity(model, space, diagnostics)[0, 0] == pytest.approx(
        expected - 2
    )
    assert not Predictor("emissivityJacobian").quantity(model, space, diagnostics).any()
    land = GeoVaLs(replace(state, fields={**state.fields, "landmask": np.ones(162)}))
    assert Predictor("emissivityJacobian").quantity(land, space, diagnostics).min() > 1


def test_variances_from_cycle_to_cycle():
    errors = CoefficientErrors(fewest_observations=20)
    before = BiasTable(
        (1, 2, 3, 4, 5),
        ("constant",),
        np.zeros((5, 1)),
        np.array([[0.1, 0.1, 0.1, 0.1, np.nan]]).T,
        np.array([99, 5, 99, 5, np.nan]),
    )
    counts = np.array([50, 50, 20, 0, 50])
    assert errors.background(before, counts)[:, 0] == pytest.approx([0.110001, 0.200001, 1e-6, 1e-6, 10])
    analysis = errors.analysis(before, counts, np.array([[100.0, 0, 100, 0, 100]]).T)
    assert analysis[:, 0] == pytest.approx([1 / (1 / 0.110001 + 100), 1e4, 0.1, 0.200001, 1 / 100.1], rel=1e-9)

    # The ratio for a small data set counts only if it is the larger one.
    errors = replace(errors, inflation=3, inflation_after_few=2)
    assert errors.background(before, counts)[:2, 0] == pytest.approx(0.300001)
    assert errors.analysis(before, counts, np.zeros((5, 1)))[3, 0] == pytest.approx(0.1)


def test_gsis_own_files(shared, caplog):
    folder = shared / "data/obs/bias"
    names = (
        "constant",
        "lapseRate_order_2",
        "lapseRate",
        "emissivityJacobian",
        "sensorScanAngle_order_4",
        "sensorScanAngle",
    )
    coefficients, variances = (
        read_bias(folder / name, "amsua_n15").part([1], names) for name in ("satbias_crtm_in", "satbias_crtm_pc")
    )
    assert coefficients.coefficients[0].tolist() == [2.862073, 0.570291, -0.098087, -0.010194, 3.641019, -1.971422]
    assert (variances.variances[0, 0], variances.counts[0]) == (0.4532483e-3, 5304)
    assert read_lapse_means(folder / "amsua_n19_tlapmean.txt", "amsua_n19")[3] == 1.46347
    assert not caplog.text
    assert not read_bias(folder / "satbias_crtm_in", "amsua-n15").channels
    assert "has no sensor 'amsua-n15', so it is not used. Did you mean 'amsua_n1" in caplog.text


def bias_run(**bias):
    """An analysis that leaves the state alone. Returns the lapse-rate predictor."""
    settings = example("radiances") | {"variational": {"iterations": [{"ninner": 0}]}}
    observer = settings["cost function"]["observations"]["observers"][0]
    observer["obs bias"] |= {key.replace("_", " "): value for key, value in bias.items()}
    assert main(["variational", save(settings)]) == 0
    return read("out/radiances/amsua_n19.h5", "lapseRatePredictor/brightnessTemperature")


def lapse_rate(tlapse):
    return {"predictors": [{"name": "lapseRate", "tlapse": str(tlapse), "order": order} for order in (1, 2)]}


def test_gsis_lapse_rate_means_are_the_default_and_are_handed_on(shared, workdir):
    def heading(path):
        lines = [line.split() for line in path.read_text().splitlines()]
        return np.array([line[3:] for line in lines if line[1] == "amsua_n19"], float)

    source, tlapse = (shared / "data/obs/bias" / name for name in ("satbias_crtm_in", "amsua_n19_tlapmean.txt"))
    plain, centred = bias_run(), bias_run(input_file=str(source), output_file="gsi", output_format="gsi")
    assert (plain - centred)[0] == pytest.approx(heading(source)[4:9, 0], abs=1e-5)
    assert np.array_equal(heading(workdir / "gsi"), heading(source))
    for before, layout in (("gsi", "jedi"), ("jedi", "old jedi"), ("old jedi", "gsi")):
        assert np.array_equal(bias_run(input_file=before, output_file=layout, output_format=layout), centred)
    given = bias_run(input_file=str(source), output_file="gsi", output_format="gsi", variational_bc=lapse_rate(tlapse))
    assert (plain - given)[0, 0] == pytest.approx(4.25243, abs=1e-5)
    assert heading(workdir / "gsi")[4, 0] == 4.25243


@pytest.mark.parametrize(
    ("sensors", "warning"), [("a", "is for the sensor 'a', but is used for 'mine'"), ("ab", "has no sensor 'mine'")]
)
def test_files_of_another_sensor_are_a_warning(sensors, warning, workdir, capsys):
    (workdir / "tlapse").write_text("".join(f"{name} {channel} 1.0\n" for name in sensors for channel in range(5, 10)))
    write_bias("theirs.nc", BiasTable.blank([5], NAMES), "jedi", "amsua_n18", False)
    bias_run(sensor="mine", input_file="theirs.nc", variational_bc=lapse_rate("tlapse"))
    said = capsys.readouterr().err
    assert said.count(f"tlapse {warning}") == said.count("theirs.nc is for the sensor 'amsua_n18'") == 1


@pytest.mark.parametrize("layout", ["jedi", "old jedi", "gsi"])
def test_each_layout_gives_back_what_was_written(layout, tmp_path):
    table = BiasTable(
        (5, 9), NAMES, np.array([[0.5, -1.25], [2, 3]]), np.array([[0.25, 4], [1, 2]]), np.array([7.0, 0])
    )
    for variances in (False, True):
        write_bias(tmp_path / "bias", table, layout, "amsua_n19", variances)
        found = read_bias(tmp_path / "bias", "amsua_n19").part((5, 9), NAMES)
        for name in ("variances", "counts") if variances else ("coefficients",):
            assert np.array_equal(getattr(found, name), getattr(table, name))
    if layout == "old jedi":
        assert read(tmp_path / "bias", "predictors").tolist() == ["constant", "scan_angle_order_2"]
        assert read(tmp_path / "bias", "bias_coefficients").tolist() == [[0.5, 2], [-1.25, 3]]
    if layout == "jedi":
        assert read(tmp_path / "bias", "BiasCoefficients/constant").tolist() == [[0.5, 2]]


def test_a_version_1_file_still_opens():
    table = read_bias(ROOT / "tests/formats/released/satbias_1.nc", "amsua_n19")
    assert (table.channels, table.predictors) == ((5, 6, 7, 8, 9), ("constant", "lapseRate", NAMES[1]))
    assert np.isfinite([table.coefficients, table.variances]).all()


def test_an_injected_bias_is_recovered_on_the_real_twin_case(shared, mpas, workdir, record_property, capsys):
    mesh, truth = mpas("mesh/x1.2562.invariant.nc"), mpas(f"truth/mpasout.{AT_00}")
    assert (
        main(["simulate-obs", str(truth), "--mesh", str(mesh), "--radiances", "amsua_n19:4000", "--output", "obs"]) == 0
    )
    constant, limb = np.array([1.0, -0.8, 0.6, 1.2, -1.5]), np.array([-1.0, 1.5, 0.8, -1.2, 2.0])
    with h5py.File("obs/amsua_n19.h5", "r+") as file:
        angle = np.radians(file["MetaData/sensorViewAngle"][:])[:, None]
        file["ObsValue/brightnessTemperature"][:, 4:9] += constant + limb * angle**2
    settings = example("radiances")
    cost = settings["cost function"]
    cost |= {"geometry": {"mesh file": str(mesh)}, "background": {"filename": str(mpas(f"background/mpasout.{AT_00}"))}}
    radiances, sondes = cost["observations"]["observers"]
    radiances["obs space"]["obsdatain"] = {"engine": {"obsfile": "obs/amsua_n19.h5"}}
    radiances["obs bias"]["variational bc"]["predictors"] = [{"name": "constant"}, {"name": "scan_angle", "order": 2}]
    sondes["obs space"]["obsdatain"] = {"engine": {"obsfile": str(shared / "data/twin/sondes.h5")}}
    assert main(["variational", save(settings)]) == 0
    assert "gases, particles and the surface from the built-in microwave physics" in capsys.readouterr().out
    found = np.array([read("out/radiances/satbias.nc", f"BiasCoefficients/{name}")[0] for name in NAMES])
    record_property("errors", np.abs(found / [constant, limb] - 1).max(axis=1))
    assert found == pytest.approx(np.array([constant, limb]), rel=0.1)
    bias, predictor = (
        read("out/radiances/amsua_n19.h5", f"{group}/brightnessTemperature")
        for group in ("ObsBias2", NAMES[1] + "Predictor")
    )
    assert bias == pytest.approx(found[0] + found[1] * predictor, abs=1e-5)


@pytest.mark.parametrize("layout", ["jedi", "old jedi", "gsi"])
def test_coefficients_survive_cycles_without_the_sensor_or_a_channel(layout, workdir):
    def cycle(number, ranks=1, **space):
        settings = example("radiances") | {"variational": {"iterations": [{"ninner": 5}]}}
        observer = settings["cost function"]["observations"]["observers"][0]
        observer["obs space"] = {key: value for key, value in (observer["obs space"] | space).items() if value}
        bias = observer["obs bias"]
        bias |= {"output file": f"bias{number}", "output format": layout}
        bias["covariance"]["output file"] = f"cov{number}"
        if number:
            bias["input file"], bias["covariance"]["prior"] = f"bias{number - 1}", {"input file": f"cov{number - 1}"}
        arguments = ["variational", save(settings)]
        assert (main(arguments) if ranks == 1 else jedipy_on(ranks, *arguments).returncode) == 0
        tables = (read_bias(f"{kind}{number}", "amsua_n19").part(range(5, 10), NAMES) for kind in ("bias", "cov"))
        return next(tables).coefficients, next(tables).variances

    absent = {"engine": {"obsfile": "absent.h5", "missing file action": "warn"}}
    first = cycle(0)
    assert np.abs(first[0]).min() > 0
    assert np.array(cycle(1, obsdatain=absent)) == pytest.approx(np.array(first), rel=1e-6)
    assert np.array(cycle(2, obsdatain=absent, channels=None)) == pytest.approx(np.array(first), rel=1e-6)
    back = cycle(3, ranks=3 if layout == "jedi" else 1, channels="5-8")
    assert back[0][4] == pytest.approx(first[0][4], rel=1e-6)
    assert (back[1][:4] < first[1][:4]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"input file": "testdata/mesh.nc"}, "is not a satbias file"),
        ({"input file": "run.yaml"}, "neither netCDF nor GSI's satbias text"),
        ({"input file": "nan.nc"}, "holds NaN"),
        ({"input file": "same.nc", "output file": "same.nc"}, "is also an input"),
        ({"variational bc": {"predictors": [{"name": "lapseRate", "tlapse": "tlapse.txt"}]}}, "no mean for channel 6"),
        ({"variational bc": {"predictors": [{"name": "constant"}] * 2}}, "listed twice"),
    ],
)
def test_bad_input(change, message, workdir, capsys):
    (workdir / "tlapse.txt").write_text("amsua_n19 5 1.0\n")
    for name in ("same.nc", "nan.nc"):
        shutil.copy(ROOT / "tests/formats/released/satbias_1.nc", name)
    with netCDF4.Dataset("nan.nc", "r+") as file:
        file["BiasCoefficients/constant"][0, 0] = np.nan
    settings = example("radiances")
    settings["cost function"]["observations"]["observers"][0]["obs bias"] |= change
    assert main(["variational", save(settings)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("layout", ["jedi", "old jedi", "gsi"])
def test_order_1_is_in_a_predictors_name_and_files_without_it_are_read(layout, tmp_path):
    plain = BiasTable((5,), ("lapseRate", "constant"), np.array([[0.5, 2]]), np.array([[0.25, 4]]), np.array([7.0]))
    name = Predictor("lapseRate", 1).name
    assert (name, Predictor("lapseRate").name) == ("lapseRate_order_1", "lapseRate")
    assert plain.part([5], [name]).coefficients.tolist() == [[0.5]]
    handed_on = plain.updated(BiasTable((5,), (name,), np.array([[0.75]]), np.array([[0.125]]), np.array([9.0])))
    assert handed_on.predictors == (name, "constant")
    write_bias(tmp_path / "bias", handed_on, layout, "amsua_n19", False)
    found = read_bias(tmp_path / "bias", "amsua_n19")
    assert found.part([5], ["lapseRate", name, "constant"]).coefficients.tolist() == [[0.75, 0.75, 2]]


def test_a_sensor_that_gsi_has_not_initialised_is_learnt_and_any_other_zero_variance_is_a_warning(caplog):
    state = jets(162, 8)
    space = observe_radiances(state, AMSUA, 3, seed=1, channels=[5, 6, 7, 8])
    coefficients, variances = np.array([[0, 0], [1, 0], [0, 0], [0, 0.0]]), np.array([[0, 0], [0, 0], [0, 1], [1, 1.0]])
    table = BiasTable((5, 6, 7, 8), NAMES, coefficients, variances, np.full(4, 50.0))
    correction = BiasCorrection([Predictor("constant")], table=table, errors=CoefficientErrors())
    correction.check(space)
    background = correction.errors.background(correction.before(space), np.full(4, 50))
    assert background[:, 0] == pytest.approx([10, 1e-6, 1e-6, 1.100001])
    new, frozen = caplog.messages
    assert "all 0 for channel 5," in new
    assert "variance of 0 for channels 6, 7," in frozen


def test_a_tlapse_file_with_each_channel_once_serves_whatever_it_calls_the_sensor(tmp_path, caplog):
    (tmp_path / "tlapse").write_text("amsua_n19 1 0.5\nAMSUA_N19 2 1.5\n")
    assert read_lapse_means(tmp_path / "tlapse", "amsua_n19") == {1: 0.5, 2: 1.5}
    assert "AMSUA_N19" in caplog.text


def test_a_predictors_name_may_hold_any_character():
    assert current_predictor("scan\nangle_order_2") == "scan\nangle_order_2"


def test_the_files_that_jedi_wrote_are_read(shared, tmp_path):
    for name, group, held in (
        ("satbias.h5", "BiasCoefficients", "coefficients"),
        ("satbias_cov.h5", "BiasCoefficientErrors", "variances"),
    ):
        packed = shared / f"data/jedi/out/var_amsua_varbc/{name}.gz"
        (path := tmp_path / name).write_bytes(gzip.decompress(packed.read_bytes()))
        table = read_bias(path, "amsua_n19")
        with h5py.File(path) as file:
            assert table.channels == tuple(file["Channel"])
            assert set(table.predictors) == set(file[group])
            stored = np.column_stack([file[group][predictor][0] for predictor in table.predictors])
        assert np.array_equal(getattr(table, held), stored)
