"""Which channel is which on the microwave temperature sounders that GSI's tests were made for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sounder:
    """The numbers of the channels at these frequencies in GHz. Those at 23.8, 31.4 and 50.3 are 1, 2 and 3."""

    at_52_8: int
    at_53_6: int
    at_54_4: int
    at_54_9: int
    at_89: int

    def sees_cloud(self, channels: Sequence[int]) -> np.ndarray:
        """(channel,) true for those that see low cloud and the ground."""
        return np.less_equal(channels, self.at_53_6) | np.greater_equal(channels, self.at_89)

    def sees_rain(self, channels: Sequence[int]) -> np.ndarray:
        """(channel,) true for those that see deep cloud and mountains."""
        return self.sees_cloud(channels) | np.equal(channels, self.at_54_4)


SOUNDERS = {"amsua": Sounder(4, 5, 6, 7, 15), "atms": Sounder(5, 6, 7, 8, 16)}
