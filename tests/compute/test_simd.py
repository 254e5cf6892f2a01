import numpy as np
import pytest

from jedipy.compute.simd import WIDTH, load, positive_part, store, total, zeros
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
