"""States, meshes and ensembles that cannot be right, or may not be."""

from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.fields.plausibility import ensemble_findings, mesh_findings
from jedipy.fields.state_plausibility import state_findings
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from tests.support import jets, random_ensemble

pytestmark = pytest.mark.parallel

NAMES = [f"mem{number}.nc" for number in range(1, 6)]


@pytest.mark.parametrize(
    ("name", "factor", "offset", "unit"),
    [
        ("pressure", 0.01, 0, "hPa"),
        ("surface_pressure", 0.01, 0, "hPa"),
        ("temperature", 1, -273.15, "Celsius"),
        ("theta", 1, -273.15, "Celsius"),
        ("qv", 1000, 0, "g/kg"),
        ("spechum", 1000, 0, "g/kg"),
    ],
)
def test_a_state_in_other_units(name, factor, offset, unit, comm):
    fields = jets(162).fields
    (finding,) = state_findings({**fields, name: factor * fields[name] + offset}, "x.nc", comm)
    assert finding.certain
    assert finding.text.startswith(f"x.nc: {name} averages")
    assert unit in finding.text


def test_levels_from_the_top_down_are_not_taken_for_another_unit(comm):
    upside_down = {name: field[:, ::-1] for name, field in jets(162).fields.items() if field.ndim == 2}
    (finding,) = state_findings(upside_down, "x.nc", comm)
    assert finding.certain
    assert "MPAS counts from the ground up" in finding.text


def test_extreme_and_dry_states_pass(comm):
    fields = jets(162).fields
    plateau = {"temperature": 185, "pressure": 6e4, "surface_pressure": 6e4, "qv": 0}
    for changes in ({}, plateau, {"temperature": 330, "spechum": 0.04}):
        constant = {name: np.full_like(fields[name], value) for name, value in changes.items()}
        assert state_findings({**fields, **constant}, "x.nc", comm) == []


def test_a_mesh_in_degrees_or_kilometres():
    mesh = icosahedral_mesh(162, 6)
    assert mesh_findings(MeshArrays(mesh)) == []
    for name in ("latCell", "lonCell", "latEdge", "lonVertex", "zgrid"):
        factor, unit = (0.001, "like km") if name == "zgrid" else (180 / np.pi, "like degrees")
        (finding,) = mesh_findings(MeshArrays({**mesh, name: factor * mesh[name]}, "x.nc"))
        assert finding.certain
        assert finding.text.startswith(f"x.nc: {name}")
        assert unit in finding.text


def members():
    state = jets(642, 6, "single")
    noise = random_ensemble(state)
    return [state + jedipy.Increment(state.geometry, noise.layout, noise.stacked(members=m)) for m in range(5)]


def found(states, names=NAMES):
    return ensemble_findings(jedipy.Ensemble.from_states(states), names[: len(states)])


def warmer(state, amount):
    return replace(state, fields={**state.fields, "temperature": state["temperature"] + amount})


def test_copies_of_a_member():
    a, b, c, d, _ = states = members()
    assert found(states) == found([a, b]) == found([a, b, c]) == []
    (finding,) = found([a, b, c, b, d])
    assert not finding.certain
    assert "mem2.nc and mem4.nc are identical" in finding.text
    (finding,) = found([a] * 5)
    assert finding.certain
    assert "the 5 members are identical" in finding.text


def test_members_that_differ_in_one_cell_outside_the_sample_are_not_identical(monkeypatch):
    monkeypatch.setattr("jedipy.fields.plausibility.some_rows", lambda count, most: np.arange(5))
    state = jets(642, 6, "single")
    last = state.geometry.cell_ids == state.geometry.comm.broadcast(state.geometry.cell_ids[-1])
    assert found([warmer(state, amount * last[:, None]) for amount in (0, 1, 2)]) == []


@pytest.mark.parametrize("count", [3, 5])
def test_a_wild_member(count):
    states = members()[:count]
    states[1] = warmer(states[1], 20)
    (finding,) = found(states)
    assert not finding.certain
    assert finding.text.startswith("mem2.nc is unlike the other members: its temperature is 19.")
