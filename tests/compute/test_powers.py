import numpy as np
import pytest

from jedipy.compute.powers import power


@pytest.mark.parametrize("exponent", [2 / 7, -0.9])
def test_powers_are_rounded_from_the_exact_ones(rng, exponent):
    values = np.exp(rng.uniform(-80, 80, (1001, 7))).astype(np.float32)[:, ::2]
    exact = values.astype(float) ** float(np.float32(exponent))
    found = power(values, exponent)
    assert found.dtype == np.float32
    assert (np.abs(found - exact) <= 0.501 * np.spacing(found)).all()


@pytest.mark.parametrize("odd", [0, -1, np.nan, np.inf, 1e-42])
def test_unusual_numbers_give_what_numpy_gives(odd):
    values = np.array([2, odd], np.float32)
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(power(values, 0.3), values**0.3)
