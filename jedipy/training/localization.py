"""The localization and hybrid weights that an ensemble itself calls for (Ménétrier and Auligné 2015).

With B̃ the sample covariance of N members, B* that of infinitely many and B̄ the static one, the L and β that
bring L ∘ B̃ + β B̄ closest to B* follow from expectations of B̃ alone. Those are taken as means over
pairs of points at the same separation.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from jedipy.covariance.ensemble.localization import Localization
from jedipy.covariance.nicas.vertical import gaspari_cohn
from jedipy.covariance.static.covariance import StaticCovariance
from jedipy.errors import InputError
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.variables import STANDARD_VARIABLES
from jedipy.training.moments import quotient
from jedipy.training.pairs import CellPairs

_ORIGINS = 1500
_STATIC_DRAWS = 16


@dataclass(frozen=True)
class Diagnosis:
    localization: Localization
    ensemble_weight: float
    static_weight: float


@dataclass(frozen=True)
class _Moments:
    """Means over pairs of points i and j, in units of the ensemble's variance on their levels."""

    covariance: np.ndarray  # B̃ij
    square: np.ndarray  # B̃ij²
    variances: np.ndarray  # B̃ii B̃jj
    fourth: np.ndarray  # the members' mean of xi² xj²
    static: np.ndarray  # B̄ij
    _: KW_ONLY
    members: int
    target_members: int  # of the ensemble that is to be localized

    def localization(self, static_weight: float = 0.0) -> np.ndarray:
        """E[B*ij²] / E[B̃ij²], less the static part's share. It does not assume Gaussian errors."""
        n = self.members
        true_square = (
            (n - 1) ** 2 / (n * (n - 3)) * self.square
            - n / ((n - 2) * (n - 3)) * self.fourth
            + (n - 1) / (n * (n - 2) * (n - 3)) * self.variances
        )
        # The sampling noise in B̃ij² goes as 1 / (N - 1).
        square = self.square + (self.square - true_square) * ((n - 1) / (self.target_members - 1) - 1)
        return quotient(true_square - static_weight * self.covariance * self.static, square)


def diagnose(ensemble: Ensemble, static: StaticCovariance | None = None, for_members: int | None = None) -> Diagnosis:
    """Gaspari-Cohn lengths fitted to the optimal localization and, given a `static` B, both weights. Collective.

    They are for this ensemble or, with `for_members`, for one of that size.
    """
    members = len(ensemble)
    geometry = ensemble.geometry
    layout = ensemble.layout
    if members < 4:
        raise InputError(f"diagnosing the localization needs at least 4 members, but there are {members}.")
    pairs = CellPairs(geometry, _ORIGINS)
    variance = geometry.mean(ensemble.spread().values.astype(float) ** 2)
    # Hydrometeors and the like are too sparse to judge by, if there is anything else.
    judges = [name for name in layout.variables if name in STANDARD_VARIABLES] or list(layout.variables)
    columns = np.concatenate([np.r_[layout.columns(name)] for name in judges])
    columns = columns[variance[columns] > 0]
    if not len(columns):
        raise InputError(f"the members do not differ in {', '.join(judges)}, so no localization can be diagnosed.")
    means = _moments(ensemble, static, pairs, columns, variance[columns] ** -0.5)
    horizontal, vertical = (
        _Moments(*each, members=members, target_members=max(for_members or members, 2)) for each in means
    )

    separation = np.concatenate([[0], pairs.separation])
    limits = (2 * geometry.fine_spacing, max(pairs.diameter, 4 * geometry.mean_spacing))
    widths = np.gradient(separation)
    static_weight = 0.0
    if static is not None:
        reach = _fit(horizontal.localization().mean(axis=1), separation, widths, limits)
        # Each class stands for a ring of cells. Beyond the localization, its terms are only noise.
        rings = np.maximum(2 * np.pi * separation * widths / geometry.mean_spacing**2, 1) * (separation < reach)
        gain = (1 - horizontal.localization()) * horizontal.covariance * horizontal.static
        cost = (1 - quotient(horizontal.covariance**2, horizontal.square)) * horizontal.static**2
        static_weight = max(float(quotient(rings @ gain.sum(axis=1), rings @ cost.sum(axis=1))), 0.0)
    across = horizontal.localization(static_weight).mean(axis=1)
    height = geometry.mean_height[layout.column_levels[columns]]
    variable = np.searchsorted(layout.starts, columns, side="right")
    up = vertical.localization(static_weight)
    # A row's own value at zero distance is the ensemble's weight, not part of the shape.
    same = (variable[:, None] == variable) & (np.diag(up) > 0)[:, None]
    shape = quotient(up, np.diag(up)[:, None])[same]
    distance = np.abs(height[:, None] - height)[same]
    depth = geometry.mean_height[-1] - geometry.mean_height[0]
    vertical_length = np.inf
    if distance.any():
        vertical_length = _best_length(shape, distance, np.ones(len(shape)), (depth / layout.levels / 2, 10 * depth))
    localization = Localization(_fit(across, separation, widths, limits), vertical_length)
    return geometry.comm.broadcast(Diagnosis(localization, float(np.clip(across[0], 0, 1)), static_weight))


def _fit(localization: np.ndarray, separation: np.ndarray, widths: np.ndarray, limits: tuple[float, float]) -> float:
    return _best_length(quotient(localization, localization[:1]), separation, widths, limits)


def _best_length(shape: np.ndarray, distance: np.ndarray, weights: np.ndarray, limits: tuple[float, float]) -> float:
    lengths = np.geomspace(*limits, 400)
    return float(lengths[np.argmin((gaspari_cohn(distance / lengths[:, None]) - shape) ** 2 @ weights)])


def _moments(
    ensemble: Ensemble, static: StaticCovariance | None, pairs: CellPairs, columns: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Across, (zero separation and each class, column), and within a column, (column, column)."""
    comm = ensemble.geometry.comm
    members = len(ensemble)
    origins = np.unique(pairs.origins)
    count = comm.sum(len(origins))
    by_class = pairs.by_class()
    product, fourth, first, second, static_product = np.zeros((5, len(pairs.origins), len(columns)))
    for member in range(members):
        a, b = pairs.ends(ensemble.stacked(members=member)[:, columns] * scale)
        product += a * b / (members - 1)
        fourth += (a * b) ** 2 / members
        first += a**2 / (members - 1)
        second += b**2 / (members - 1)
    static_column = np.zeros((len(columns), len(columns)))
    for draw in range(_STATIC_DRAWS if static else 0):
        values = static.draw(draw).values[:, columns] * scale if static else np.empty(0)
        static_product += np.multiply(*pairs.ends(values)) / _STATIC_DRAWS
        static_column += values[origins].T @ values[origins] / _STATIC_DRAWS

    sums = np.zeros((4, len(columns), len(columns)))
    for batch in np.array_split(origins, 1 + len(origins) // 64):
        x = ensemble.stacked(batch)[..., columns] * scale
        covariance = x.mT @ x / (members - 1)
        squares = (x**2).reshape(-1, len(columns))
        variances = np.einsum("ckk->ck", covariance)
        sums += [
            covariance.sum(axis=0),
            (covariance**2).sum(axis=0),
            variances.T @ variances,
            squares.T @ squares / members,
        ]
    within = comm.sum(np.array([*sums, static_column])) / count
    across = comm.sum(
        np.array([by_class @ term for term in (product, product**2, first * second, fourth, static_product)])
    )
    across = np.concatenate([np.einsum("mkk->mk", within)[:, None], across / pairs.counts[:, None]], axis=1)
    return across, within
