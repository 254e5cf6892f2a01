"""JEDI's normal numbers. That they are JEDI's very own is for the validation's `var_eda` to show."""

import numpy as np
from scipy import stats

from jedipy.compute.ziggurat import JediNormals


def test_the_numbers_are_normal_in_the_tail_too():
    numbers = JediNormals(1).draw(2_000_000)
    assert stats.kstest(numbers[:200_000], "norm").pvalue > 0.01
    tail = np.abs(numbers[np.abs(numbers) > 3.45])
    expected = 2 * stats.norm.sf(3.45) * len(numbers)
    assert abs(len(tail) - expected) < 3 * expected**0.5
    assert stats.kstest(tail, stats.truncnorm(3.45, np.inf).cdf).pvalue > 0.01


def test_the_stream_does_not_depend_on_how_it_is_cut():
    stream = JediNormals(7)
    pieces = [stream.draw(count) for count in (0, 1, 40_000, 59_999)]
    assert np.array_equal(np.concatenate(pieces), JediNormals(7 + 2**32).draw(100_000))
