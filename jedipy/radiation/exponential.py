"""exp and ln of whole arrays. Without AVX-512, NumPy's own take one number at a time in double precision."""

import numpy as np

from jedipy.compute.threads import kernel

_LN_2 = 0.6931471805599453
_LARGEST = 700.0
# The bits of √½.
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD


def exponentiate(values: np.ndarray, floor: float = -_LARGEST) -> np.ndarray:
    """Replace a contiguous array by exp(max(values, floor)), to 13 digits, and return it."""
    if not values.flags.c_contiguous:
        raise ValueError("exponentiate needs a contiguous array")
    _exponentiate(values.reshape(-1), floor)
    return values


def logarithm(values: np.ndarray) -> np.ndarray:
    """ln of positive numbers that are not subnormal, to 15 digits."""
    result = np.array(values, float, order="C")
    _take_logarithm(result.reshape(-1))
    return result


@kernel
def _take_logarithm(values: np.ndarray) -> None:
    """x = 2ⁿ m with m near 1, and ln m = 2 artanh((m - 1) / (m + 1)) by its series."""
    for i in range(len(values)):
        bits = np.float64(values[i]).view(np.int64)
        n = np.int32(np.int32((bits - _ROOT_OF_HALF) >> 32) >> 20)
        m = np.int64(bits - (np.int64(n) << 52)).view(np.float64)
        s = (m - 1) / (m + 1)
        z = s * s
        tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
        values[i] = n * _LN_2 + 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail)))))


@kernel
def _exponentiate(values: np.ndarray, floor: float) -> None:
    """exp(x) = 2ⁿ exp(r), where r is small enough for a short series."""
    for i in range(len(values)):
        x = values[i]
        x = floor if x < floor else x
        x = _LARGEST if x > _LARGEST else x
        n = np.rint(x * (1 / _LN_2))
        r = x - n * _LN_2
        tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800)))))
        series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
        power_of_two = np.int64((np.int64(np.int32(n)) + 1023) << 52).view(np.float64)
        values[i] = series * power_of_two
