"""Colour scales: blue below zero, white around it and red above, or for a field of one sign from dark to light."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure

NO_DATA = "0.85"  # the grey outside a regional mesh
_BANDS = 21  # an odd number, so that one band straddles zero
_ROUND_NUMBERS = (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10)


def round_up(value: float) -> float:
    """The next round number, itself with a round half, from a positive `value` up."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(power * next(number for number in _ROUND_NUMBERS if number >= value / power - 1e-9))


@dataclass(frozen=True)
class ColourScale:
    """Bands of colour from -limit to limit."""

    limit: float

    @classmethod
    def covering(cls, magnitude: float) -> ColourScale:
        return cls(round_up(magnitude) if magnitude > 0 else 1.0)

    @property
    def norm(self) -> Normalize:
        return Normalize(-self.limit, self.limit)

    @property
    def boundaries(self) -> np.ndarray:
        return np.linspace(-self.limit, self.limit, _BANDS + 1)

    @property
    def colours(self) -> Colormap:
        bands = colormaps["RdBu_r"](np.linspace(0.02, 0.98, _BANDS))
        bands[_BANDS // 2] = 1
        return ListedColormap(bands)

    def draw_bar(
        self, figure: Figure, beside: Sequence[Axes], label: str, side: Literal["right", "bottom"] = "right"
    ) -> None:
        bar = figure.colorbar(
            ScalarMappable(self.norm, self.colours),
            ax=list(beside),
            location=side,
            label=label,
            ticks=np.linspace(-self.limit, self.limit, 5),
            format="%g",
            shrink=0.85,
            pad=0.02,
        )
        bar.ax.tick_params(labelsize=8)


@dataclass(frozen=True)
class RangeScale:
    """Bands of colour from `lowest` to `highest`."""

    lowest: float
    highest: float

    @property
    def norm(self) -> Normalize:
        margin = 0 if self.highest > self.lowest else 1  # a constant field gets the middle colour
        return Normalize(self.lowest - margin, self.highest + margin)

    @property
    def colours(self) -> Colormap:
        return ListedColormap(colormaps["viridis"](np.linspace(0.15, 1, _BANDS)))  # light enough for the coastlines

    def draw_bar(self, figure: Figure, beside: Sequence[Axes], label: str) -> None:
        colours = ScalarMappable(self.norm, self.colours)
        bar = figure.colorbar(colours, ax=list(beside), label=label, format="%g", shrink=0.85, pad=0.02)
        bar.ax.tick_params(labelsize=8)
