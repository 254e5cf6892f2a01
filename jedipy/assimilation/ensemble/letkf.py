"""The local ensemble transform Kalman filter (Hunt, Kostelich and Szunyogh 2007).

At each cell and level, with Y the perturbations of H(x), ρ the taper and d the departures,

    A = I + Yᵀ ρ R⁻¹ Y / (N - 1),    x'ₐ = A^-½ x',    δx̄ = x'ᵀ A⁻¹ Yᵀ ρ R⁻¹ d / (N - 1).

A point has only a handful of variables, so A^-½ is never formed. A is made tridiagonal, and its inverse root is
applied as a short sum of shifted inverses. That has no iteration and no branch, so 16 points go at once.
"""

from __future__ import annotations

from functools import cache, partial
from math import ceil, log, pi

import numpy as np
from scipy.special import ellipj, ellipkm1

from jedipy.assimilation.ensemble.kernels import outer_products, transform_levels
from jedipy.assimilation.ensemble.observed import ObservedValues
from jedipy.assimilation.ensemble.taper import Taper
from jedipy.assimilation.ensemble.tiles import TILE_CELLS, Tile, update_tiles
from jedipy.fields.ensemble import Ensemble

_ROOT_ERROR = 1e-11
_MOST_PRODUCTS = 100_000  # numbers at a time, to stay in cache


def letkf(ensemble: Ensemble, observed: ObservedValues, taper: Taper) -> np.ndarray:
    """Each member's increment, (cell, member, column). Collective."""
    return update_tiles(
        ensemble, observed, taper, "taper_rows", partial(_transform, taper.vertical_for(ensemble.layout))
    )


def _transform(vertical: np.ndarray, tile: Tile) -> None:
    information = _information(vertical, tile)
    members = np.arange(tile.observed.normalized.shape[1] - 1)
    diagonal = members * (members + 3) // 2  # its entries in a packed lower triangle
    largest = 1 + information[:, diagonal].sum(axis=1).max()  # no eigenvalue of A is above this
    transform_levels(information, inverse_root_rule(2.0 ** ceil(log(largest, 2))), tile.level_columns, tile.values)


def _information(vertical: np.ndarray, tile: Tile) -> np.ndarray:
    """Σ ρ z zᵀ, (level, entry, cell). z is a value's row of `normalized`, so this holds A - I and Yᵀ ρ R⁻¹ d / (N - 1).

    Values are first summed at the two levels around them, so that each is handled only once.
    """
    observed = tile.observed
    size = observed.normalized.shape[1]
    entries = size * (size + 1) // 2
    taper_rows = np.union1d(observed.taper_rows, observed.taper_rows + 1)
    sums = np.zeros((len(taper_rows), entries, TILE_CELLS))
    batch = max(_MOST_PRODUCTS // entries, 64)
    products = np.empty((batch, entries))
    bounds = np.searchsorted(observed.taper_rows, taper_rows)
    for place in range(len(taper_rows) - 1):
        for start in range(bounds[place], bounds[place + 1], batch):
            some = slice(start, min(start + batch, bounds[place + 1]))
            outer_products(observed.normalized[some], products)
            upper = tile.weights[some] * observed.fractions[some, None]
            for offset, weights in enumerate((tile.weights[some] - upper, upper)):
                sums[place + offset] += products[: len(upper)].T @ weights
    return (vertical[taper_rows].T @ sums.reshape(len(taper_rows), -1)).reshape(-1, entries, TILE_CELLS)


@cache
def inverse_root_rule(largest: float) -> np.ndarray:
    """Pairs (s, w), (term, 2), for which Σ w / (λ + s) is 1/√λ from λ = 1 to `largest`.

    It is the midpoint rule for 1/√λ = (2/π) ∫ dt / (λ + t²) after the substitution t = sn(u)/cn(u), and gains
    a digit for every one or two terms (Hale, Higham and Trefethen 2008).
    """
    half = ceil(log(4 / _ROOT_ERROR) * (log(largest) + 3) / (4 * pi**2))
    step = ellipkm1(1 / largest) / (2 * half)
    sn, cn, _, _ = ellipj((np.arange(half) + 0.5) * step, 1 - 1 / largest)
    shifts = (sn / cn) ** 2
    shifts = np.append(shifts, largest / shifts)  # by symmetry, because cn loses its digits near its zero
    return np.column_stack([shifts, 2 / pi * step * np.sqrt((1 + shifts) * (1 + shifts / largest))])
