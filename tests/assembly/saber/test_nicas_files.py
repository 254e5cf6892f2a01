"""NICAS files from several ranks: applied as they are, and rebuilt from their weights."""

import logging
import re
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.sparse import diags_array

from jedipy.assembly.covariances import CovarianceBuilder
from jedipy.assembly.meshes import Meshes
from jedipy.assembly.saber.lengths import BlockReader
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.dirac import DiracRun
from jedipy.covariance.ensemble.pointwise import StoredLocalized
from jedipy.covariance.nicas.bump_shape import HORIZONTAL_WIDENING, VERTICAL_WIDENING
from jedipy.errors import InputError
from jedipy.fields.variables import Layout
from jedipy.linear.checks import adjoint_error
from tests.assembly.saber import bump, cases
from tests.assembly.saber.cases import ANALYSED, CELLS, LEVELS, PS, Q, T, times
from tests.support import gaspari_cohn, random_ensemble, whole

pytestmark = pytest.mark.parallel

RANKS = 4
BY_LEVEL, VERTICAL = np.linspace(6000e3, 9000e3, LEVELS), np.linspace(22e3, 34e3, LEVELS)
STORED = {"stored operator": True}


def lengths(kind):
    horizontal = np.tile(BY_LEVEL, (CELLS, 1))
    if kind == "by place":
        horizontal *= 1 + 0.25 * np.sin(cases.in_file_order("latitude"))[:, None]
    if kind == "gap":
        horizontal[:, -1] = np.nan
    return horizontal


@cache
def nicas(kind, seed=1):
    points, heights = cases.in_file_order("points"), cases.background().geometry.mean_height
    if kind == "surface":
        return bump.make_nicas(points, heights[:1], np.full((CELLS, 1), 7000e3), np.zeros(1), 4, seed)
    return bump.make_nicas(points, heights, lengths(kind), VERTICAL, 4, seed)


def partition(turn=0.0):
    """Sectors of longitude, each of the same size whatever the `turn`."""
    order = np.argsort((cases.in_file_order("longitude") + turn) % (2 * np.pi), kind="stable")
    return np.argsort(order) * RANKS // CELLS


def write(folder, groups, with_partition=True):
    ranks = partition()
    cases.on_root(lambda: bump.write_local(folder / "mpas", groups, ranks))
    if with_partition:
        cases.on_root(lambda: np.savetxt(folder / f"graph.info.part.{RANKS}", ranks, "%d"))


def noise(seed=0):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(size=(CELLS, 1 if name == PS else LEVELS)) for name in ANALYSED}


def of_temperature(folder, **more):
    return cases.nicas(folder, **more) | {"active variables": [T]}


def recovered(folder):
    settings = DiracRun.from_document(load_document(cases.save_run(folder, cases.saber(of_temperature(folder)))))
    state, block = cases.background(), settings.background_error.saber_central_block
    reader = BlockReader(Meshes(state), state.geometry, Layout(ANALYSED, LEVELS), Monitor(state.geometry.comm))
    return reader.correlation(block, *block.groups(ANALYSED), "cor")


def test_the_stored_operator_is_the_sum_of_its_components_for_each_variable(folder, comm, rng):
    two = [(0.3, nicas("by level")), (0.7, nicas("by place"))]
    write(folder, {"air_temperature": two, Q: [(1, nicas("gap"))], PS: [(1, nicas("surface"))]})
    covariance = cases.build(folder, cases.saber(cases.nicas(folder, **STORED) | {"active variables": [T, Q, PS]}))
    given = noise()
    expected = given | {
        T: sum(share * each.times(given[T]) for share, each in two),
        Q: nicas("gap").times(given[Q]),
        PS: nicas("surface").times(given[PS]),
    }
    for name, field in times(covariance, given).items():
        np.testing.assert_allclose(field, expected[name], atol=1e-10)
    assert adjoint_error(covariance.square_root, rng, comm.sum) < 1e-12


def test_crossed_stored_operators_smooth_one_noise(folder, comm, rng):
    narrow = replace(nicas("by level"), convolution=nicas("by level").convolution.power(3))
    write(folder, {T: [(1, nicas("by level"))], Q: [(1, narrow)]})
    covariance = cases.build(
        folder, cases.saber(cases.nicas(folder, "crossed", **STORED) | {"active variables": [T, Q]})
    )
    given = noise()
    roots = {
        name: [diags_array(each.norm[level]) @ each.unnormalized(level) for level in reversed(range(LEVELS))]
        for name, each in ((T, nicas("by level")), (Q, narrow))
    }
    shared = sum(root.T @ given[name][:, level] for name in roots for level, root in enumerate(roots[name]))
    found = times(covariance, given)
    for name in roots:
        np.testing.assert_allclose(found[name], np.column_stack([root @ shared for root in roots[name]]), atol=1e-10)
    assert adjoint_error(covariance.square_root, rng, comm.sum) < 1e-12


@pytest.mark.parametrize(("level", "row"), [("first", -1), ("last", 0)])
def test_the_stored_operator_localizes_an_ensemble(folder, level, row, comm, rng):
    write(folder, {"common": [(1, nicas("by level"))]})
    block = cases.nicas(folder, "duplicated", model={"level for 2d variables": level}, **STORED)
    localization = {"localization method": "SABER", "saber central block": block}
    given = {"covariance model": "ensemble", "localization": localization, "members": [{"filename": "unread"}] * 2}
    settings = DiracRun.from_document(load_document(cases.save_run(folder, given))).background_error.localization
    state, ensemble = cases.background(), random_ensemble(cases.background(), 3)
    stored = settings.stored_operators(CovarianceBuilder.on(state, ANALYSED, Monitor(comm)))
    covariance, fields = StoredLocalized(ensemble, stored), noise()
    expected = dict.fromkeys(ANALYSED, 0)
    for values in whole(state.geometry, ensemble.stacked()).swapaxes(0, 1):
        member = ensemble.layout.split(values)
        total = sum(member[name] * fields[name] for name in ANALYSED if name != PS)
        total[:, [row]] += member[PS] * fields[PS]
        smooth = nicas("by level").times(total) / 2
        expected = {n: expected[n] + member[n] * (smooth[:, [row]] if n == PS else smooth) for n in ANALYSED}
    for name, field in times(covariance, fields).items():
        np.testing.assert_allclose(field, expected[name], atol=1e-10 * np.abs(expected[name]).max())
    for each in (covariance, covariance.in_time([ensemble, ensemble]), covariance.localization_alone()):
        assert adjoint_error(each.square_root, rng, comm.sum) < 1e-12


@pytest.mark.parametrize(("with_partition", "tolerance"), [(True, 0.005), (False, 0.03)])
def test_the_lengths_come_from_the_weights(folder, with_partition, tolerance):
    write(folder, {T: [(1, nicas("gap"))]}, with_partition)
    found = recovered(folder)
    np.testing.assert_allclose(found.horizontal[0, :-1], BY_LEVEL[:-1], rtol=tolerance)
    np.testing.assert_allclose(found.vertical[:-1], VERTICAL[:-1], rtol=0.1)
    assert (found.coordinate, found.missing, found.subgrid.interpolation) == ("height", (LEVELS - 1,), "c0")


def test_lengths_that_vary_by_place_need_the_partition(folder, caplog, comm):
    write(folder, {T: [(1, nicas("by place"))]}, with_partition=False)
    np.testing.assert_allclose(recovered(folder).horizontal[0], BY_LEVEL, rtol=0.1)
    assert "vary from place to place, but each level gets one" in caplog.text or not comm.is_root
    write(folder, {T: [(1, nicas("by place"))]})
    found = whole(cases.background().geometry, recovered(folder).horizontal)
    np.testing.assert_allclose(found, lengths("by place"), rtol=0.06)


def test_the_rebuilt_correlation_is_the_mean_of_bumps_over_its_random_subgrids(folder):
    write(folder, {T: [(1, nicas("by level"))]})
    given = {name: 0 * field for name, field in noise().items()}
    given[T][[20, 400], [1, 4]] = 1
    found = times(cases.build(folder, cases.saber(of_temperature(folder))), given)[T]
    draws = [nicas("by level", seed).times(given[T]) for seed in range(1, 7)]
    mean = np.mean(draws, axis=0)
    assert np.linalg.norm(found - mean) < min(np.linalg.norm(draw - mean) for draw in draws)


@pytest.mark.parametrize("factor", [1, 2])
def test_files_found_by_name_count_only_if_the_nicas_was_made_with_them(folder, factor, caplog, comm):
    write(folder, {T: [(1, nicas("by level"))]})
    cases.write_fields(folder / "mpas.cor_rh.nc", {T: factor * BY_LEVEL})
    cases.write_fields(folder / "mpas.cor_rv.nc", {T: VERTICAL})
    with caplog.at_level(logging.INFO):
        np.testing.assert_allclose(recovered(folder).horizontal[0], BY_LEVEL, rtol=0.005)
    if comm.is_root:
        assert ("was not made with the lengths of temperature" in caplog.text) == (factor != 1)
        assert ("from the weights in" in caplog.text) == (factor != 1)


def file_of(folder, rank):
    return folder / f"mpas_nicas_local_{RANKS:06d}-{rank:06d}.nc"


def other_partition(folder):
    ranks = partition(turn=0.7)
    cases.on_root(lambda: np.savetxt(folder / f"graph.info.part.{RANKS}", ranks, "%d"))


def from_another_run(folder):
    groups, ranks = {T: [(1, nicas("by level", 2))]}, partition()
    cases.on_root(lambda: bump.write_local(folder / "other", groups, ranks))
    cases.on_root(lambda: shutil.copy(folder / file_of(folder, 2).name.replace("mpas", "other"), file_of(folder, 2)))


def cut_short(folder):
    cases.on_root(lambda: file_of(folder, 3).write_bytes(file_of(folder, 3).read_bytes()[:5000]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (other_partition, "no such file at hand fits it"),
        (from_another_run, "are from different runs"),
        (cut_short, "000003.nc is damaged"),
        (lambda folder: cases.on_root(file_of(folder, 2).unlink), "of the 4 NICAS files, there is no"),
        (lambda folder: write(folder, {"common": [(1, nicas("by level"))]}), "no group 'temperature'. It has: common"),
    ],
)
def test_files_that_do_not_fit_are_named(folder, spoil, message):
    write(folder, {T: [(1, nicas("by level"))]})
    spoil(folder)
    with pytest.raises(InputError, match=re.escape(message)):
        cases.build(folder, cases.saber(of_temperature(folder, **STORED)))


def test_a_sum_of_correlations_is_not_taken_for_one(folder):
    write(folder, {T: [(0.5, nicas("by level")), (0.5, nicas("by place"))]})
    with pytest.raises(InputError, match="add 'stored operator: true'"):
        recovered(folder)


def test_gaspari_cohn_stands_in_for_the_hats_convolutions():
    distance, line = np.linspace(0, 1.2, 241), cases.hat(np.linspace(-1.2, 1.2, 481))
    along_a_line = np.convolve(line, line)[480:721] / (line @ line)
    assert np.abs(gaspari_cohn(distance, HORIZONTAL_WIDENING) - cases.bump_curve(False)(distance)).max() < 0.005
    assert np.abs(gaspari_cohn(distance, VERTICAL_WIDENING) - along_a_line).max() < 0.01
