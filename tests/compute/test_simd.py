import os

import numpy as np
import pytest

from jedipy.compute.simd import REGISTER, STRIP, WIDTH, load, load_strip, positive_part, store, total, zeros
from jedipy.compute.threads import kernel


@kernel
def ramp(source, start, count, result):
    sums = zeros(source)
    for k in range(0, count, WIDTH):
        lanes = load(source, start + k, count - k)
        store(result, k, count - k, positive_part(1 - 2.0 * lanes) * lanes + 3)
        sums += lanes
    return total(sums)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [1, 16, 37])
def test_lanes_compute_as_numpy_does_and_touch_nothing_beyond_the_count(dtype, count, rng):
    source, result = np.full(60, np.nan, dtype), np.full(60, -1, dtype)
    source[3 : 3 + count] = values = rng.random(count)
    assert ramp(source, 3, count, result) == pytest.approx(values.sum(), rel=1e-6)
    assert result == pytest.approx(np.r_[np.maximum(1 - 2 * values, 0) * values + 3, [-1] * (60 - count)], rel=1e-6)


@kernel
def copy_strip(source, start, count, whole, part):
    lanes = load_strip(source, start, count)
    store(whole, 0, STRIP, lanes)
    store(part, 1, count, lanes)


@pytest.mark.parametrize(("stored", "computed"), [(np.int16, np.float32), (np.float32, np.float32), (float, float)])
def test_every_count_of_lanes_is_loaded_and_stored_up_to_the_end_of_an_array(stored, computed):
    source = np.arange(-40, 40).astype(stored)
    for count in range(-2, STRIP + 3):
        taken = int(np.clip(count, 0, STRIP))
        for start in (3, len(source) - taken):
            whole, part = np.full(STRIP, np.nan, computed), np.full(STRIP + 4, 99, stored)
            copy_strip(source, start, count, whole, part)
            expected = source[start : start + taken].tolist()
            assert whole.tolist() == expected + [0] * (STRIP - taken)
            assert part.tolist() == [99] + expected + [99] * (STRIP + 3 - taken)


@pytest.mark.skipif("JEDIPY_LANES" not in os.environ, reason="for `make test-lanes`")
def test_the_width_that_is_asked_for_is_compiled():
    assert int(os.environ["JEDIPY_LANES"]) == REGISTER
