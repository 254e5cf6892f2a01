"""A B from files in JEDI's layout, against its formula in dense matrices."""

import logging
import re
from functools import cache

import netCDF4
import numpy as np
import pytest

from jedipy.assembly.covariances import CovarianceBuilder
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.dirac import DiracRun
from jedipy.covariance.ensemble.pointwise import pointwise_covariance
from jedipy.errors import InputError
from jedipy.geometry.triangulated import interpolation_between
from jedipy.geometry.wind import psi_chi_to_wind
from jedipy.linear.checks import adjoint_error
from tests.assembly.saber import bump, cases
from tests.assembly.saber.cases import ANALYSED, CELLS, CHI, CONTROL, LEVELS, PS, PSI, Q, T, U, V, correlate, times
from tests.support import great_circle, random_ensemble, whole

pytestmark = pytest.mark.parallel

HORIZONTAL = {PSI: 7000e3, CHI: 6000e3, T: 4000e3, Q: 3000e3, PS: 5000e3}
VERTICAL = {PSI: 20e3, CHI: 12e3, T: 15e3, Q: 9e3, PS: 0}
NAMES_OF_2025 = {
    PSI: "air_horizontal_streamfunction",
    CHI: "air_horizontal_velocity_potential",
    T: "air_temperature",
    Q: "water_vapor_mixing_ratio_wrt_moist_air",
    PS: "air_pressure_at_surface",
}
IDENTITY = {"saber block name": "ID"}


def depth(name):
    return 1 if name == PS else LEVELS


@cache
def training():
    """Standard deviations (cell, level), and regressions on ψ (cell, level, level) with no symmetry to hide behind."""
    rng, north = np.random.default_rng(4), np.sin(cases.in_file_order("latitude"))
    sizes = {PSI: 2e6, CHI: 1e6, T: 1.0, Q: 1e-3, PS: 80.0}
    deviations = {n: size * np.outer(1 + 0.3 * north, rng.uniform(0.5, 1.5, depth(n))) for n, size in sizes.items()}
    shapes = {CHI: np.diag(rng.uniform(0.2, 0.6, LEVELS)), T: 4e-7 * rng.normal(size=(LEVELS, LEVELS))}
    shapes[PS] = 3e-5 * rng.normal(size=(1, LEVELS))
    return deviations, {name: (north + 0.3)[:, None, None] * shape for name, shape in shapes.items()}


def write_training(folder, **layout):
    cases.write_fields(folder / "mpas.stddev.nc", training()[0])
    cases.write_fields(folder / "mpas.cor_rh.2001.nc", HORIZONTAL)
    cases.write_fields(folder / "mpas.cor_rv.2001.nc", VERTICAL)
    cases.write_balance(folder / "mpas", training()[1], **layout)


def scale(fields):
    return {name: training()[0][name] * field for name, field in fields.items()}


def regress(fields):
    return fields | {n: fields[n] + np.einsum("ckl,cl->ck", r, fields[PSI]) for n, r in training()[1].items()}


def regress_adjoint(fields):
    return fields | {PSI: fields[PSI] + sum(np.einsum("ckl,ck->cl", r, fields[n]) for n, r in training()[1].items())}


def through_the_wind(fields, middle):
    """K `middle` Kᵀ. The wind operator has JEDI's sign of χ, and tests of its own."""
    geometry = cases.background().geometry
    to_wind, mine = psi_chi_to_wind(geometry, LEVELS, "kite areas"), geometry.cell_ids
    potentials = whole(geometry, to_wind.adjoint(np.stack([fields[U], fields[V]], axis=1)[mine]))
    result = middle({PSI: potentials[:, 0], CHI: potentials[:, 1], **{name: fields[name] for name in (T, Q, PS)}})
    wind = whole(geometry, to_wind.apply(np.stack([result[PSI], result[CHI]], axis=1)[mine]))
    return {U: wind[:, 0], V: wind[:, 1], **{name: result[name] for name in (T, Q, PS)}}


def impulses(*places):
    fields = {name: np.zeros((CELLS, depth(name))) for name in ANALYSED}
    for name, cell, level, size in places or [(T, 20, 1, 1), (U, 300, 4, 1), (PS, 500, 0, 0.02), (Q, 100, 2, 1e3)]:
        fields[name][cell, level] = size
    return fields


def assert_close(found, expected, tolerance):
    for name in ANALYSED:
        assert np.abs(found[name] - expected[name]).max() <= tolerance * np.abs(expected[name]).max(), name


def the_usual(folder, central):
    outer = cases.std_dev(folder / "mpas.stddev.nc"), cases.balance(folder)
    return cases.saber(central, *outer, **{"linear variable change": cases.TO_ANALYSIS})


def test_a_trained_b_is_its_formula(folder, caplog, comm):
    write_training(folder, ranks=3)
    with caplog.at_level(logging.INFO):
        covariance = cases.build(folder, the_usual(folder, cases.nicas(folder)))

    def middle(fields):
        scaled = scale(regress_adjoint(fields))
        return regress(scale({name: correlate(scaled[name], HORIZONTAL[name], VERTICAL[name]) for name in CONTROL}))

    # The lattice is within 0.03 of its curve, and the wind takes differences of that.
    assert_close(times(covariance, impulses()), through_the_wind(impulses(), middle), 0.05)
    line = f"temperature: horizontal 4000 km, vertical 15000 m, from {folder}/mpas.cor_rh.2001.nc and"
    assert line in caplog.text or not comm.is_root


@pytest.mark.parametrize(
    "layout", [{}, {"ranks": 4, "surface_row": 0}, {"names": NAMES_OF_2025}], ids=["global", "by rank", "2025"]
)
def test_the_outer_blocks_are_exact(folder, layout):
    write_training(folder, **layout)
    expected = through_the_wind(impulses(), lambda fields: regress(scale(scale(regress_adjoint(fields)))))
    assert_close(times(cases.build(folder, the_usual(folder, IDENTITY)), impulses()), expected, 1e-9)


def test_the_outer_blocks_act_in_their_order(folder, comm, rng):
    write_training(folder)
    settings = the_usual(folder, IDENTITY)
    settings["saber outer blocks"].reverse()
    covariance = cases.build(folder, settings)
    expected = through_the_wind(impulses(), lambda fields: scale(regress(regress_adjoint(scale(fields)))))
    assert_close(times(covariance, impulses()), expected, 1e-9)
    assert adjoint_error(covariance.square_root, rng, comm.sum) < 1e-12


def older_layouts(folder):
    bump = {"datadir": str(folder), "prefix": "mpas", "verbosity": "main"}
    central = {"bump": bump | {"strategy": "specific_univariate", "load_nicas_local": 1}}
    pairs = {"bump": bump | {"load_vbal": 1, "load_samp_local": 1, "vbal_block": [1, 1, 0, 0, 0, 0, 1, 0, 0, 0]}}
    file, variables = {"filename": f"{folder}/mpas.stddev.nc"}, {"input variables": list(CONTROL)}
    changes = [
        {"variable change": "StdDev", "bump": bump, "input": [{"parameter": "stddev", **file}]},
        {"variable change": "StatsVariableChange", **pairs},
        {"variable change": "Control2Analysis", **variables},
    ]
    yield {"covariance model": "BUMP", "date": "2018-04-15T00:00:00Z", **central, "variable changes": changes}
    blocks = [
        {"saber block name": "BUMP_NICAS", "saber central block": True, **central, **variables},
        {"saber block name": "StdDev", "file": file},
        {"saber block name": "BUMP_VerticalBalance", **pairs, **variables},
    ]
    change = {"linear variable change": cases.TO_ANALYSIS | {"input variables": list(NAMES_OF_2025.values())}}
    yield {"covariance model": "SABER", "saber blocks": blocks, **change}


def test_the_older_layouts_give_the_same_b(folder):
    write_training(folder)
    expected = times(cases.build(folder, the_usual(folder, cases.nicas(folder))), impulses())
    for settings in older_layouts(folder):
        assert_close(times(cases.build(folder, settings), impulses()), expected, 0)


def test_mpasstatic_scales_variances_and_relative_humidity(folder):
    change = cases.TO_ANALYSIS | {"input variables": [T, "relhum", U, V, PS]}
    sizes = {"var_scaling_variables": ["air_temperature", "relhum"], "var_scaling_magnitudes": [4, "25"]}
    covariance = cases.build(folder, {"covariance model": "MPASstatic", "linear variable change": change, **sizes})
    state = cases.background()
    celsius, pressure = whole(state.geometry, state[T]) - 273.15, whole(state.geometry, state["pressure"])
    vapour, ratio = 611.2 * np.exp(17.67 * celsius / (celsius + 243.5)), 287 / 461.6
    saturation = ratio * vapour / (pressure - (1 - ratio) * vapour)
    given = impulses()
    expected = given | {T: 4 * given[T], Q: 25 * (saturation / 100) ** 2 * given[Q]}
    assert_close(times(covariance, given), expected, 1e-12)


def explicit(groups, horizontal, vertical):
    lengths = {"horizontal length-scale": [{"groups": groups, **horizontal}]}
    return {"explicit length-scales": True, "vertical length-scale": [{"groups": groups, **vertical}]} | lengths


@pytest.mark.parametrize(("level", "unit", "length"), [("last", "modellevel", 4), ("first", "logp", 3)])
def test_duplicated_sums_the_variables_with_the_surface_on_its_level(folder, level, unit, length, comm, rng):
    lengths = explicit(["common"], {"value": "4000e3"}, {"value": length})
    central = cases.nicas(folder, "duplicated", nicas=lengths, model={"level for 2d variables": level})
    covariance = cases.build(folder, cases.saber(central | {"active variables": [T, U, V, PS]}), **{"bump vunit": unit})
    state, row = cases.background(), 0 if level == "last" else -1
    positions = np.log(whole(state.geometry, state["pressure"])).mean(axis=0) if unit == "logp" else np.arange(LEVELS)
    given = impulses((T, 20, 1, 1), (PS, 500, 0, 1), (Q, 100, 2, 1))
    total = given[T].copy()
    total[:, [row]] += given[PS]
    smooth = correlate(total, 4000e3, length, positions)
    expected = {T: smooth, U: smooth, V: smooth, PS: smooth[:, [row]], Q: given[Q]}
    assert_close(times(covariance, given), expected, 0.035)
    assert adjoint_error(covariance.square_root, rng, comm.sum) < 1e-12


def test_a_profile_goes_from_the_top_down_and_grids_have_their_own_lengths(folder):
    profile = np.linspace(5000e3, 2500e3, LEVELS)
    grids = [
        {
            "model": {"variables": [T, Q, U, V]},
            "nicas": explicit([T, Q, U, V], {"profile": profile.tolist()}, {"value": 0}),
        },
        {"model": {"variables": [PS]}, "nicas": explicit([PS], {"value": 6000e3}, {"value": 0})},
    ]
    given = impulses((T, 20, 0, 1), (U, 300, LEVELS - 1, 1), (PS, 500, 0, 1))
    lengths = {T: profile[-1], U: profile[0], PS: 6000e3}
    expected = given | {name: correlate(given[name], length, 0) for name, length in lengths.items()}
    assert_close(times(cases.build(folder, cases.saber(cases.nicas(folder, grids=grids))), given), expected, 0.035)


def add_the_advice(path, error):
    """As a user would: paste the message's two lines below the line that it names."""
    lines, wanted = path.read_text().splitlines(), re.findall(r"^ +(\w+ length: .*)$", str(error), re.MULTILINE)
    number = int(re.search(r"under 'read:' \(line (\d+)\)", str(error))[1])
    assert len(wanted) == 2
    assert lines[number - 1].strip() == "read:"
    lines[number:number] = [lines[number - 1].replace("read:", f"  {line}") for line in wanted]
    cases.on_root(lambda: None)  # every rank has read it
    cases.on_root(lambda: path.write_text("\n".join(lines)))


def test_the_two_lines_that_settle_ambiguous_lengths_work(folder):
    for name, factor in (("a", 1), ("b", 2)):
        cases.write_fields(folder / f"{name}.cor_rh.nc", dict.fromkeys(ANALYSED, factor * 3000e3))
        cases.write_fields(folder / f"{name}.cor_rv.nc", dict.fromkeys(ANALYSED, factor * 3))
    path = cases.save_run(folder, cases.saber(cases.nicas(folder)))
    with pytest.raises(InputError, match=r"several files.*a\.cor_rh\.nc.*b\.cor_rh\.nc") as caught:
        cases.built(path)
    add_the_advice(path, caught.value)
    expected = {name: correlate(field, 3000e3, 3, np.arange(LEVELS)) for name, field in impulses().items()}
    assert_close(times(cases.built(path), impulses()), expected, 0.035)


def test_without_any_files_no_lengths_are_made_up(folder):
    with pytest.raises(InputError, match=r"no files .*mpas_nicas\*\.nc") as caught:
        cases.build(folder, cases.saber(cases.nicas(folder) | {"active variables": [T]}))
    assert "km" not in str(caught.value).replace(str(folder), "")


@pytest.mark.parametrize("central", ["univariate", "duplicated"])
def test_levels_without_lengths_get_no_variance_and_a_warning(folder, central, caplog, comm):
    horizontal, vertical = np.full((CELLS, LEVELS), 4000e3), np.full((CELLS, LEVELS), 3.0)
    horizontal[:, -1] = vertical[17, -2] = -3.3347670579048116e38  # one cell is enough
    cases.write_fields(folder / "mpas.cor_rh.nc", dict.fromkeys(ANALYSED, horizontal))
    cases.write_fields(folder / "mpas.cor_rv.nc", dict.fromkeys(ANALYSED, vertical))
    covariance = cases.build(
        folder, cases.saber(cases.nicas(folder, central, model={"level for 2d variables": "last"}))
    )
    given = impulses((T, 20, 3, 1), (T, 300, 4, 1))
    found = times(covariance, given)[T]
    assert not found[:, 4:].any()
    np.testing.assert_allclose(found[:, :4], correlate(given[T][:, :4], 4000e3, 3, np.arange(LEVELS)), atol=0.035)
    assert "has no lengths on levels 5 to 6" in caplog.text or not comm.is_root


def test_without_its_key_the_surface_sits_at_the_top_as_in_jedi(folder, caplog, comm):
    central = cases.nicas(folder, "duplicated", nicas=explicit(["common"], {"value": 4000e3}, {"value": 3}))
    found = times(cases.build(folder, cases.saber(central)), impulses((PS, 20, 0, 1)))
    np.testing.assert_allclose(found[T][20, [0, -1]], [0, 1], atol=0.01)
    assert "surface fields sit on the model's top level" in caplog.text or not comm.is_root


@pytest.mark.parametrize("kind", ["bands", "nearest", "smooth"])
def test_a_balance_is_interpolated_by_bumps_rules(folder, kind):
    """The regression of surface pressure on ψ at each point is that point's number."""
    points, chosen = cases.in_file_order("points"), np.arange(0, CELLS, 16)
    latitudes, longitudes = cases.in_file_order("latitude")[chosen], cases.in_file_order("longitude")[chosen]
    distances, values = great_circle(points[:, None], points[chosen]), np.arange(len(chosen), dtype=float)
    sampling, compared = {}, np.ones(CELLS, bool)
    if kind == "bands":
        latitudes, longitudes = np.linspace(np.pi / 2, -np.pi / 2, len(chosen)), np.full(len(chosen), 1.0)
        expected = (0.5 - cases.in_file_order("latitude") / np.pi) * values[-1]
    elif kind == "nearest":
        expected, compared = values[distances.argmin(axis=1)], np.diff(np.sort(distances)[:, :2])[:, 0] > 1
    else:
        weights, sampling = cases.bump_curve(False)(distances / 9000e3), {"averaging length-scale": 9000e3}
        expected = weights @ values / weights.sum(axis=1)

    def write():
        with netCDF4.Dataset(folder / "mpas_sampling.nc", "w") as file:
            file.lat_bands = int(kind == "bands")
            bump.put(file, lat_c2=latitudes, lon_c2=longitudes)
        with netCDF4.Dataset(folder / "mpas_vbal.nc", "w") as file:
            regression = np.zeros((LEVELS, LEVELS, len(values)))
            regression[-1, 0] = values
            bump.put(file.createGroup(f"{PSI}-{PS}"), reg_c2=regression)

    cases.on_root(write)
    block = cases.balance(folder)
    block["read"] |= {"vertical balance": {"vbal": cases.PAIRS[2:]}, "sampling": sampling}
    settings = DiracRun.from_document(load_document(cases.save_run(folder, cases.saber(IDENTITY, block))))
    state = cases.background()
    builder = CovarianceBuilder.on(state, (PSI, PS), Monitor(state.geometry.comm))
    covariance = settings.background_error.assemble_for_dirac(builder, on_control_variables=True)
    found = times(covariance, {PSI: np.ones((CELLS, LEVELS)), PS: np.zeros((CELLS, 1))})[PS][:, 0]
    np.testing.assert_allclose(found[compared], expected[compared], atol=0.1 if kind == "smooth" else 1e-9)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: cases.write_fields(f / "mpas.cor_rh.2001.nc", dict.fromkeys(CONTROL, 900.0)), "must be in metres"),
        (lambda f: cases.write_fields(f / "mpas.cor_rh.2001.nc", {T: 4e6}), "no lengths for stream_function"),
        (lambda f: cases.write_fields(f / "mpas.stddev.nc", dict.fromkeys(CONTROL, -1.0)), "cannot be negative"),
        (lambda f: cases.write_balance(f / "mpas", {T: training()[1][T]}, 2), "no group 'stream_function-velocity"),
        (lambda f: cases.on_root((f / "mpas_vbal_local_000002-000002.nc").unlink), "000002-000002.nc does not exist"),
    ],
)
def test_a_faulty_file_is_named(folder, spoil, message):
    write_training(folder, ranks=2)
    spoil(folder)
    with pytest.raises(InputError, match=rf"(?s)run\.yaml, line \d+.*mpas[._].*{message}"):
        cases.build(folder, the_usual(folder, cases.nicas(folder)))


def test_what_is_unsupported_is_refused_by_name_all_at_once(folder):
    central = cases.nicas(folder, "duplicated and weighted", nicas={"minimum level": [{"value": 3}], "resolution": 8})
    settings = cases.saber(central, {"saber block name": "BUMP_PsiChiToUV"}, **{"adjoint test": True})
    with pytest.raises(InputError) as caught:
        DiracRun.from_document(load_document(cases.save_run(folder, settings)))
    causes = [line.strip() for line in str(caught.value).splitlines()[1::2]]
    assert [re.search("'(.*?)' is not supported. .", cause)[1] for cause in causes] == [
        "duplicated and weighted",
        "minimum level",
        "BUMP_PsiChiToUV",
    ]


def test_the_identity_as_localization_leaves_covariances_in_time_alone(comm, rng):
    ensembles = [random_ensemble(cases.background(), seed=seed) for seed in (1, 2)]
    members = np.array([ensemble.stacked() for ensemble in ensembles])
    given = rng.standard_normal(members[:, :, 0].shape)
    for slots, root in (
        (1, pointwise_covariance(ensembles[:1]).square_root),
        (2, pointwise_covariance(ensembles).square_root),
    ):
        expected = np.einsum("scmk,tcmk,tck->sck", members[:slots], members[:slots], given[:slots]) / 4
        np.testing.assert_allclose(root.apply(root.adjoint(given[:slots].squeeze())), expected.squeeze(), atol=1e-9)
        assert adjoint_error(root, rng, comm.sum) < 1e-12


@pytest.mark.parametrize(("southmost", "tolerance"), [(-1, 0.02), (0.3, 0.1)], ids=["globe", "region"])
def test_regressions_are_interpolated_between_their_points(southmost, tolerance):
    points = np.random.default_rng(2).normal(size=(3000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = points[points[:, 2] > southmost]
    known, wanted = points[::3], points[1::3]
    weights = interpolation_between(known, wanted)
    assert weights.min() >= -1e-12
    assert np.abs(weights @ known - wanted).max(axis=1).mean() < tolerance
