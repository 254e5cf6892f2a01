"""Powers of whole arrays. NumPy's own takes one number at a time unless the processor has AVX-512."""

import numpy as np

from jedipy.compute.threads import kernel, over_rows

_LN_2 = 0.6931471805599453
_SINGLE = np.finfo(np.float32)
# The bits of √½ in single precision.
_ROOT_OF_HALF = 0x3F3504F3


def power(values: np.ndarray, exponent: float) -> np.ndarray:
    """`values ** exponent` in single precision, for an exponent between -1 and 1.

    It works with ten digits, so that all but a few results in a thousand are rounded as NumPy's are.
    """
    if not (values.min() >= _SINGLE.tiny and values.max() <= _SINGLE.max):
        return values**exponent
    result = np.empty(values.shape, np.float32)
    bits = np.ascontiguousarray(values).reshape(-1).view(np.int32)
    over_rows(_power, values.size, 10 * values.size, bits, float(np.float32(exponent)), result.reshape(-1))
    return result


@kernel
def _power(start: int, stop: int, bits: np.ndarray, exponent: float, result: np.ndarray) -> None:
    """x = 2ᵉ m with m near 1, so that a short series gives ln m. Then xᵃ = 2ⁿ exp(r), with r near 0."""
    source, target = bits[start:stop], result[start:stop]
    for i in range(len(source)):
        e = np.int32(np.int32(source[i] - _ROOT_OF_HALF) >> 23)
        m = np.float64(np.int32(source[i] - (e << 23)).view(np.float32))
        s = (m - 1) / (m + 1)
        z = s * s
        log_m = 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11))))))
        y = exponent * (e * _LN_2 + log_m)
        n = np.rint(y * (1 / _LN_2))
        r = y - n * _LN_2
        tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880))))
        series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
        target[i] = series * np.int64((np.int64(np.int32(n)) + 1023) << 52).view(np.float64)
