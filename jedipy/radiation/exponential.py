"""exp of whole arrays. NumPy's own takes one number at a time in double precision unless the processor has AVX-512."""

import numpy as np

from jedipy.compute.threads import kernel

_LN_2 = 0.6931471805599453
_LARGEST = 700.0


def exponentiate(values: np.ndarray, floor: float = -_LARGEST) -> np.ndarray:
    """Replace a contiguous array by exp(max(values, floor)), to 13 digits, and return it."""
    if not values.flags.c_contiguous:
        raise ValueError("exponentiate needs a contiguous array")
    _exponentiate(values.reshape(-1), floor)
    return values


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
