"""Members that are packed as they are read, against the same members in floating point."""

import numpy as np
import pytest

from jedipy.fields.ensemble import Ensemble, inflate, packed_from_stream, storage_of
from jedipy.fields.plausibility import ensemble_findings
from jedipy.fields.state import State
from tests.support import jets

VARIABLES = ("temperature", "spechum", "surface_pressure")


def members_of(rng, count, dtype=np.float32):
    """Humidity's spread falls by orders of magnitude with height, and is zero at the top."""
    background = jets(162, 37, "single")
    spreads = {"temperature": 1.0, "spechum": np.append(np.geomspace(1e-3, 1e-9, 36), 0), "surface_pressure": 90.0}
    members = []
    for _ in range(count):
        noise = {name: spreads[name] * rng.standard_normal(background[name].shape) for name in VARIABLES}
        fields = {name: (background[name] + noise[name]).astype(dtype) for name in VARIABLES}
        members.append(State(background.geometry, fields))
    return members


def assert_close(packed, plain):
    for name in VARIABLES:
        assert (np.abs(packed[name] - plain[name]) <= 5e-5 * np.abs(plain[name]).max(axis=(0, 1))).all()


@pytest.mark.parametrize(("times", "dtype"), [(1, np.float32), (3, np.float32), (1, np.float64)])
def test_packing_while_reading_keeps_sixteen_bits_at_each_level(rng, times, dtype):
    members = members_of(rng, 6, dtype)
    plain = Ensemble.from_stream(members, 6, VARIABLES, times=times)
    packed = packed_from_stream(members, 6, VARIABLES, times=times)
    assert storage_of(packed).values.dtype == np.int16
    assert_close(packed, plain)
    assert not packed["spechum"][..., -1].any()
    np.testing.assert_array_equal(packed.stacked(np.array([3, 7]), 2)[:, :37], packed["temperature"][[3, 7], 2])


def test_packed_members_are_inflated(rng):
    members = members_of(rng, 4)
    plain, packed = Ensemble.from_states(members, VARIABLES), packed_from_stream(members, 4, VARIABLES)
    factors = rng.uniform(1, 2, members[0]["temperature"].shape)
    for ensemble in (plain, packed):
        inflate(ensemble, dict.fromkeys(VARIABLES, factors))
    assert_close(packed, plain)


@pytest.mark.parametrize("original", [0, 2])
def test_copies_are_found_among_packed_members(rng, original):
    members = members_of(rng, 4)
    packed = packed_from_stream([*members, members[original]], 5, VARIABLES)
    (finding,) = ensemble_findings(packed, list("abcde"))
    assert f"the members {'abcd'[original]} and e are identical" in finding.text
