"""The all-sky observation error as a ramp in the symmetric cloud amount, fitted to the spread of O-B.

The model is equation 11 of Liu et al. (2022), after Geer and Bauer (2011).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

#: A ramp has four numbers.
FEWEST_BINS = 4
_MOST_TRIAL_CORNERS = 40


@dataclass(frozen=True, eq=False)
class CloudBins:
    """O-B in bins of the cloud amount. All arrays are (bin,), from clear to cloudy."""

    cloud: np.ndarray  # the mean amount
    count: np.ndarray
    deviation: np.ndarray  # K, about the bin's own mean

    @classmethod
    def of(cls, cloud: np.ndarray, departures: np.ndarray, width: float, least_count: int) -> CloudBins:
        """From two arrays (location,). NaN does not count, nor does a bin with too few values, or only equal ones."""
        known = np.isfinite(cloud) & np.isfinite(departures)
        cloud, departures = cloud[known].astype(float), departures[known].astype(float)
        _, index, count = np.unique(np.floor(cloud / width), return_inverse=True, return_counts=True)
        mean = np.bincount(index, departures) / count
        variance = np.bincount(index, (departures - mean[index]) ** 2) / np.maximum(count - 1, 1)
        kept = (count >= least_count) & (variance > 1e-12)
        return cls((np.bincount(index, cloud) / count)[kept], count[kept], np.sqrt(variance[kept]))

    def __len__(self) -> int:
        return len(self.count)


@dataclass(frozen=True)
class ErrorRamp:
    """The error is `clear_error` up to the amount `clear`, `cloudy_error` from `cloudy` on, and linear between."""

    clear: float
    cloudy: float
    clear_error: float
    cloudy_error: float

    def __call__(self, cloud: np.ndarray) -> np.ndarray:
        return np.interp(cloud, (self.clear, self.cloudy), (self.clear_error, self.cloudy_error))

    def normalized_spread(self, bins: CloudBins) -> float:
        """The rms of O-B, less each bin's mean, over this error."""
        return float(np.sqrt(np.average((bins.deviation / self(bins.cloud)) ** 2, weights=bins.count)))

    def misfit(self, bins: CloudBins) -> float:
        """Minus the logarithm of the likelihood of Gaussian departures with this error, for each departure."""
        error = self(bins.cloud)
        return float(np.average(np.log(error) + (bins.deviation / error) ** 2 / 2, weights=bins.count - 1))


def fit_ramp(bins: CloudBins) -> ErrorRamp:
    """The likeliest ramp with its corners among the bins, at least `FEWEST_BINS`; flat if that one would fall.

    The misfit has a kink wherever a corner passes a bin, so a coarse search comes before the descent.
    """
    corners = bins.cloud[np.unique(np.linspace(0, len(bins) - 1, _MOST_TRIAL_CORNERS).round().astype(int))]
    trials = (_with_corners(bins, clear, cloudy) for clear, cloudy in combinations(corners, 2))
    start = min(trials, key=lambda trial: trial.misfit(bins))
    lowest, span = bins.cloud[0], bins.cloud[-1] - bins.cloud[0]

    def ramp(numbers: np.ndarray) -> ErrorRamp:
        clear, cloudy = lowest + span * np.sort(np.clip(numbers[:2], 0, 1))
        return ErrorRamp(clear, cloudy, *np.exp(numbers[2:]))

    places = (np.array([start.clear, start.cloudy]) - lowest) / span
    first = np.append(places, np.log([start.clear_error, start.cloudy_error]))
    inwards = np.array([1, -1, 1, 1]) / _MOST_TRIAL_CORNERS
    options = {"initial_simplex": np.vstack([first, first + np.diag(inwards)]), "xatol": 1e-5, "fatol": 1e-10}
    best = ramp(minimize(lambda numbers: ramp(numbers).misfit(bins), first, method="Nelder-Mead", options=options).x)
    if best.cloudy_error >= best.clear_error:
        return best
    # In a channel that sees no cloud, a fall is the chance of a few thin bins, and would give them too much weight.
    pooled = float(np.sqrt(np.average(bins.deviation**2, weights=bins.count - 1)))
    return ErrorRamp(lowest, lowest + span, pooled, pooled)


def _with_corners(bins: CloudBins, clear: float, cloudy: float) -> ErrorRamp:
    """The two errors by least squares. A bin's deviation is uncertain by itself over the root of twice its count."""
    rise = np.interp(bins.cloud, (clear, cloudy), (0, 1))
    weight = np.sqrt(bins.count) / bins.deviation
    errors = np.linalg.lstsq(np.column_stack([1 - rise, rise]) * weight[:, None], bins.deviation * weight)[0]
    return ErrorRamp(clear, cloudy, *np.maximum(errors, bins.deviation.min()))
