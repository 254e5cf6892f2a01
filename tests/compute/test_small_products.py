import numpy as np
import pytest

from jedipy.compute.simd import REGISTER
from jedipy.compute.small_products import multiply
from jedipy.compute.threads import kernel


@kernel
def product_of_transpose(result, left, right, chosen, rows, width, add):
    sizes = (rows, len(chosen), width)
    target = (result, result.shape[1] + 1, result.shape[1])
    multiply(target, (left, 0, 1, left.shape[1]), (right, 0, right.shape[1]), sizes, add, (chosen, 0, 1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("add", [False, True])
def test_products_of_all_shapes_are_numpy_s_and_change_nothing_around_them(dtype, add, rng):
    for width in range(7 * REGISTER + 2):
        rows, terms = rng.integers(10), rng.integers(7)
        left, right = rng.random((terms, rows), dtype), rng.random((9, width), dtype)
        chosen = rng.integers(9, size=terms, dtype=np.int32)
        result = rng.random((rows + 2, width + 2), dtype)
        expected = result.copy()
        expected[1:-1, 1:-1] = left.T @ right[chosen] + add * result[1:-1, 1:-1]
        product_of_transpose(result, left, right, chosen, rows, width, add)
        np.testing.assert_allclose(result, expected, rtol=10 * np.finfo(dtype).eps)
