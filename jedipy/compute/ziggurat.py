"""JEDI's normal random numbers: Marsaglia and Tsang's (2000) ziggurat over the Mersenne Twister, as Boost draws them.

A ziggurat covers a falling density f with layers of equal area. A draw picks a layer and a point along it. Most points
lie under the layer above and are taken at once; the rest are tested against f, or belong to the tail.
"""

from __future__ import annotations

from collections.abc import Callable
from math import erfc, exp, log, pi, sqrt

import numpy as np

from jedipy.compute.threads import kernel

# Where the tail begins, so that 128 and 256 layers just fill the normal and the exponential density.
_NORMAL_TAIL = 3.4426198558966521214
_EXPONENTIAL_TAIL = 7.6971174701310497140
_WORDS_AT_ONCE = 1 << 16
# A draw starts only with this many words in hand. It takes 2 on average, and never comes near this.
_RESERVE = 512


class JediNormals:
    """The stream of standard normal numbers that JEDI makes from a seed, of which it takes the lowest 32 bits."""

    def __init__(self, seed: int) -> None:
        self._twister = np.random.RandomState(seed % 2**32)
        self._words = np.empty(0, np.int64)
        tail_area = sqrt(pi / 2) * erfc(_NORMAL_TAIL / sqrt(2))
        self._normal = _layers(128, _NORMAL_TAIL, tail_area, lambda x: exp(-x * x / 2), lambda y: sqrt(-2 * log(y)))
        self._exponential = _layers(
            256, _EXPONENTIAL_TAIL, exp(-_EXPONENTIAL_TAIL), lambda x: exp(-x), lambda y: -log(y)
        )

    def draw(self, count: int) -> np.ndarray:
        """The next `count` numbers."""
        numbers = np.empty(count)
        made = 0
        while made < count:
            if len(self._words) <= _RESERVE:
                fresh = self._twister.randint(2**32, size=_WORDS_AT_ONCE, dtype=np.uint32)
                self._words = np.concatenate([self._words, fresh])
            used, more = _fill(self._words, self._normal, self._exponential, numbers[made:])
            self._words = self._words[used:]
            made += more
        return numbers


def _layers(
    count: int, tail: float, tail_area: float, density: Callable[[float], float], inverse: Callable[[float], float]
) -> np.ndarray:
    """(layer + 1, 2): the width of each layer and the height of its floor. The lowest stands in for the tail too."""
    area = tail * density(tail) + tail_area
    corners = [(area / density(tail), 0.0), (tail, density(tail))]
    while len(corners) < count:
        width, floor = corners[-1]
        ceiling = floor + area / width
        corners.append((inverse(ceiling), ceiling))
    return np.array([*corners, (0.0, 1.0)])


@kernel
def _fill(words: np.ndarray, normal: np.ndarray, exponential: np.ndarray, numbers: np.ndarray) -> tuple[int, int]:
    """Fill `numbers` for as long as the 32-bit `words` last. Returns how many were used, and how many made."""
    at = 0
    made = 0
    while made < len(numbers) and at < len(words) - _RESERVE:
        byte = words[at] & 0xFF
        layer = byte >> 1
        x = _fraction(words, at) * normal[layer, 0]
        at += 2
        if x >= normal[layer + 1, 0]:
            if layer == 0:
                x, at = _normal_tail(words, at, exponential)
            else:
                height = _height(words[at], normal, layer)
                at += 1
                if height >= np.exp(-x * x / 2):
                    continue
        numbers[made] = x if byte & 1 else -x
        made += 1
    return at, made


@kernel
def _fraction(words: np.ndarray, at: int) -> float:
    """From 0 to 1, in 53 bits: 29 of the second word, and then the 24 that the first has beside its lowest byte."""
    return float(((words[at + 1] & (2**29 - 1)) << 24) | (words[at] >> 8)) / 2.0**53


@kernel
def _height(word: int, layers: np.ndarray, layer: int) -> float:
    """Uniform between the layer's floor and its ceiling."""
    return float(layers[layer, 1] + word / 2.0**32 * (layers[layer + 1, 1] - layers[layer, 1]))


@kernel
def _normal_tail(words: np.ndarray, at: int, exponential: np.ndarray) -> tuple[float, int]:
    """Marsaglia's (1964) draw beyond the lowest layer, and the next word's place."""
    while True:
        excess, at = _exponential(words, at, exponential)
        excess /= _NORMAL_TAIL
        trial, at = _exponential(words, at, exponential)
        if 2 * trial > excess * excess:
            return _NORMAL_TAIL + excess, at


@kernel
def _exponential(words: np.ndarray, at: int, layers: np.ndarray) -> tuple[float, int]:
    """A draw from exp(-x), and the next word's place. The tail is the whole density again, further out."""
    start = 0.0
    while True:
        layer = words[at] & 0xFF
        x = _fraction(words, at) * layers[layer, 0]
        at += 2
        if x < layers[layer + 1, 0]:
            return start + x, at
        if layer == 0:
            start += _EXPONENTIAL_TAIL
            continue
        height = _height(words[at], layers, layer)
        at += 1
        if height < np.exp(-x):
            return start + x, at
