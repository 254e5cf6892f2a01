"""Σ C Σ of one control variable, on the cells and levels of the analysis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.covariance.nicas.correlation import CorrelationRoot
from jedipy.covariance.nicas.subgrid import POTENTIAL_RESOLUTION, RESOLUTION
from jedipy.covariance.nicas.vertical import leading_modes
from jedipy.errors import InputError, suggest
from jedipy.fields.variables import POTENTIALS, STREAM_FUNCTION
from jedipy.geometry.geometry import Geometry
from jedipy.linear.operator import BlockRow, ColumnMatrix, LinearOperator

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
class GaspariCohnTerm:
    """One Gaspari-Cohn term of a horizontal correlation. Arrays broadcast to (cell, level), or to (cell, EOF)."""

    weight: np.ndarray  # its share of the variance
    length: np.ndarray  # m


@dataclass(frozen=True)
class Univariate:
    """The standard deviation and the correlation of one control variable, or of its unbalanced part.

    The correlation is the sum of the `scales`, each times the `vertical` correlation.

    With `by_eof`, `vertical` holds EOFs (level, EOF) in place of a correlation (level, level), and the
    scales belong to the EOFs, not to the levels.
    """

    name: str
    standard_deviation: np.ndarray  # broadcasts to (cell, level)
    vertical: np.ndarray
    scales: Sequence[GaspariCohnTerm]
    by_eof: bool = False

    @property
    def depth(self) -> int:
        """The number of levels."""
        return len(self.vertical)

    def correlation_root(self, geometry: Geometry) -> LinearOperator:
        """C^½: from the white noise of each of the `scales`, end to end, to a field (cell, level). Collective."""
        root = BlockRow(self.roots_of_terms(geometry, amplitude=np.ones(1)))
        if self.by_eof:
            return ColumnMatrix(self.vertical.astype(geometry.dtype), geometry.cell_count) @ root
        return root

    def roots_of_terms(self, geometry: Geometry, amplitude: np.ndarray) -> list[CorrelationRoot]:
        """One for each of the `scales`, times `amplitude`. With `by_eof`, they give the EOFs' coefficients."""
        if self.by_eof:
            modes = np.eye(self.vertical.shape[1])
        elif self.name == STREAM_FUNCTION:
            modes = geometry.comm.broadcast(leading_modes(self.vertical, _SMOOTH_TOLERANCE))
        else:
            modes = geometry.comm.broadcast(leading_modes(self.vertical))
        resolution = POTENTIAL_RESOLUTION if self.name in POTENTIALS else RESOLUTION
        return [
            CorrelationRoot(geometry, modes, term.length, resolution, amplitude * np.sqrt(term.weight))
            for term in self.scales
        ]
