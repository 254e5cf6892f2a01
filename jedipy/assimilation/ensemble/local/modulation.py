"""Vertical localization in the model's space, by a modulated ensemble (Bishop, Whitaker and Lei 2017).

If the localization between the levels is L = Σ mₑ mₑᵀ, then L ∘ (Σ x'ₙ x'ₙᵀ) = Σ Σ (mₑ ∘ x'ₙ)(mₑ ∘ x'ₙ)ᵀ. So the
products of each mode mₑ with each perturbation x'ₙ are an ensemble whose covariance is already localized.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from jedipy.covariance.nicas.vertical import vertical_correlation
from jedipy.fields.constants import BASE_TEMPERATURE, GRAVITY, R_DRY
from jedipy.fields.increment import Increment
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry

JediUnits = Literal["modellevel", "height", "logp", "scaleheight"]

_CLEARLY_NOT_ZERO = 1e-6  # of a mode's largest value


@dataclass(frozen=True, eq=False)
class Modulation:
    """The leading eigenvectors of a Gaspari-Cohn matrix, scaled so that their outer products add up to nearly it."""

    modes: np.ndarray  # (mode, level)
    retained: float  # their share of the matrix's trace

    @classmethod
    def of(cls, positions: np.ndarray, length: float, fraction: float) -> Modulation:
        """The fewest modes that hold this `fraction` of the trace. All are then scaled alike, to restore the trace."""
        values, vectors = np.linalg.eigh(vertical_correlation(positions, length))
        values = np.maximum(values[::-1], 0)
        shares = np.cumsum(values) / values.sum()
        count = min(int(np.searchsorted(shares, fraction)) + 1, len(values))
        retained = float(shares[count - 1])
        modes = (vectors[:, ::-1] * np.sqrt(values / retained)).T[:count]
        # An eigenvector's sign is arbitrary. Each mode starts out positive from the ground, so that a moist member's
        # modulations are mostly moist too: turned around, they would often reach the limit of no water.
        sizes = np.abs(modes)
        lowest = (sizes > _CLEARLY_NOT_ZERO * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
        return cls(modes * np.where(modes[np.arange(count), lowest] < 0, -1, 1)[:, None], retained)

    def with_unit_diagonal(self) -> Modulation:
        """Scaled level by level instead, so that the modulated ensemble has the members' variance at each."""
        sizes = np.linalg.norm(self.modes, axis=0)
        return Modulation(np.divide(self.modes, sizes, out=np.zeros_like(self.modes), where=sizes > 0), self.retained)

    def __len__(self) -> int:
        return len(self.modes)

    def on_columns(self, layout: Layout) -> np.ndarray:
        """(mode, column). A surface field has the lowest level's values, and an interface those of the layer above."""
        return self.modes[:, layout.column_levels]

    def modulate(self, perturbation: Increment, mode: int) -> Increment:
        values = perturbation.values
        profile = self.on_columns(perturbation.layout)[mode].astype(values.dtype)
        return Increment(perturbation.geometry, perturbation.layout, values * profile)


def jedis_positions(geometry: Geometry, units: JediUnits) -> np.ndarray:
    """(level,) the coordinate in which JEDI-MPAS measures the vertical length. Collective.

    Its pressure is not the state's, but that of MPAS's isothermal base state, whose logarithm is linear in height.
    """
    if units == "modellevel":
        return np.arange(geometry.level_count, dtype=float)
    if units == "height":
        return geometry.mean_height
    return geometry.mean_height * GRAVITY / (R_DRY * BASE_TEMPERATURE)
