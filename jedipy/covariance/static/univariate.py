"""Σ C Σ of one control variable, on the cells and levels of the analysis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.covariance.nicas.correlation import Correlation
from jedipy.covariance.nicas.subgrid import POTENTIAL_RESOLUTION, RESOLUTION
from jedipy.covariance.nicas.vertical import leading_modes
from jedipy.errors import InputError, suggest
from jedipy.fields.variables import POTENTIALS, STREAM_FUNCTION
from jedipy.geometry.geometry import Geometry

# ψ is differentiated in the vertical for the temperature, which shows up the ripples of too few modes.
_SMOOTH_TOLERANCE = 0.0005

Factor = float | Mapping[str, float]


@dataclass(frozen=True)
class ScaleFactors:
    """Multipliers for a static B's statistics: each one number for all control variables, or numbers by name."""

    standard_deviation: Factor = 1.0
    horizontal_length: Factor = 1.0
    vertical_length: Factor = 1.0

    def of(self, variable: str) -> tuple[float, float, float]:
        size, horizontal, vertical = (f.get(variable, 1.0) if isinstance(f, Mapping) else f for f in self._all)
        if not (0 <= size < np.inf and 0 < horizontal < np.inf and 0 < vertical < np.inf):
            raise InputError(f"the scale factors of {variable} must be finite, and those of lengths above zero.")
        return size, horizontal, vertical

    def check_names(self, variables: Iterable[str]) -> None:
        known = list(variables)
        for name in (name for factor in self._all if isinstance(factor, Mapping) for name in factor):
            if name not in known:
                raise InputError(f"'{name}' has a scale factor, but is not a control variable. {suggest(name, known)}")

    @property
    def _all(self) -> tuple[Factor, ...]:
        return self.standard_deviation, self.horizontal_length, self.vertical_length


@dataclass(frozen=True)
class Scale:
    """One Gaspari-Cohn term of a horizontal correlation. Arrays broadcast to (cell, level), or to (cell, EOF)."""

    weight: np.ndarray  # its share of the variance
    length: np.ndarray  # m


@dataclass(frozen=True)
class Univariate:
    """The correlation is the sum of the `scales`, each times the vertical correlation.

    With `by_eof`, `vertical` holds EOFs (level, EOF) in place of a correlation (level, level), and the
    scales belong to the EOFs, not to the levels.
    """

    name: str
    standard_deviation: np.ndarray  # broadcasts to (cell, level)
    vertical: np.ndarray
    scales: Sequence[Scale]
    by_eof: bool = False

    def correlations(self, geometry: Geometry) -> list[Correlation]:
        """One for each scale. Their sum is Σ C^½ or, with `by_eof`, the EOFs' coefficients."""
        potential = self.name in POTENTIALS
        if self.by_eof:
            modes, size = np.eye(self.vertical.shape[1]), np.ones(1)
        else:
            modes = (
                leading_modes(self.vertical, _SMOOTH_TOLERANCE)
                if self.name == STREAM_FUNCTION
                else leading_modes(self.vertical)
            )
            modes, size = geometry.comm.broadcast(modes), self.standard_deviation
        resolution = POTENTIAL_RESOLUTION if potential else RESOLUTION
        return [
            Correlation(geometry, modes, scale.length, resolution, size * np.sqrt(scale.weight))
            for scale in self.scales
        ]
