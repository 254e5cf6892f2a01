"""The built-in background error statistics: round numbers for a six-hour global forecast, trained on nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.covariance.nicas.vertical import vertical_correlation
from jedipy.covariance.static.univariate import GaspariCohnTerm, ScaleFactors, Univariate
from jedipy.errors import InputError, suggest
from jedipy.fields import variables as v
from jedipy.fields.state import State

Profile = float | Sequence[float]

CONTROL_VARIABLES = (v.STREAM_FUNCTION, v.VELOCITY_POTENTIAL, v.TEMPERATURE, v.HUMIDITY, v.SURFACE_PRESSURE)

# Each row below holds values at these heights; levels interpolate linearly. docs/covariance.md lists them.
_HEIGHTS_KM = (0, 10, 16, 30)
# For ψ and χ the size is that of the wind they make (m/s); for humidity, a fraction of the background's.
_SIZE = {
    v.STREAM_FUNCTION: (1.3, 2.0, 1.8, 1.8),
    v.VELOCITY_POTENTIAL: (0.7, 0.8, 0.8, 0.7),
    v.TEMPERATURE: (0.9, 0.5, 0.6, 0.7),
    v.HUMIDITY: (0.1, 0.3, 0.1, 0.1),
    v.SURFACE_PRESSURE: (60.0,) * 4,
}
_HORIZONTAL_KM = {
    v.STREAM_FUNCTION: (2400, 2400, 3000, 3500),
    v.VELOCITY_POTENTIAL: (2800, 2800, 3200, 3500),
    v.TEMPERATURE: (1400, 1400, 1700, 2000),
    v.HUMIDITY: (1000,) * 4,
    v.SURFACE_PRESSURE: (2400,) * 4,
}
_VERTICAL_KM = {
    v.STREAM_FUNCTION: (12, 14, 14, 16),
    v.VELOCITY_POTENTIAL: (5, 8, 8, 10),
    v.TEMPERATURE: (4, 6, 6, 8),
    v.HUMIDITY: (3, 5, 5, 5),
    v.SURFACE_PRESSURE: (0,) * 4,
}
# A field with Gaspari-Cohn correlation of length r has gradients of this many standard deviations per r.
GRADIENT_PER_LENGTH = float(np.sqrt(40 / 3))


@dataclass(frozen=True)
class ErrorStatistics:
    """Replacements for a control variable's built-in statistics: each one number, or one a level from the ground.

    The standard deviation is that of the unbalanced part, in SI units. Lengths are the distances in metres
    at which the correlation reaches zero.
    """

    standard_deviation: Profile | None = None
    horizontal_length: Profile | None = None
    vertical_length: Profile | None = None


def built_in_statistics(background: State, variable: str, given: ErrorStatistics, factors: ScaleFactors) -> Univariate:
    """The built-in statistics of `variable`, except where others are `given`."""
    if variable not in CONTROL_VARIABLES:
        raise InputError(f"'{variable}' is not a control variable. {suggest(variable, CONTROL_VARIABLES)}")
    height = background.geometry.mean_height[: 1 if variable in v.SURFACE_VARIABLES else None]

    def built_in(table: dict[str, tuple]) -> np.ndarray:
        return np.interp(height / 1000, _HEIGHTS_KM, table[variable])

    def chosen(what: str, profile: Profile | None, otherwise: np.ndarray) -> np.ndarray:
        if profile is None:
            return otherwise
        values = np.atleast_1d(np.asarray(profile, float))
        if values.shape not in ((1,), height.shape):
            raise InputError(f"the {what} of {variable} has {values.size} values for {len(height)} levels.")
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"the {what} of {variable} must be finite and not negative.")
        return np.broadcast_to(values, height.shape)

    horizontal = chosen("horizontal length", given.horizontal_length, 1000 * built_in(_HORIZONTAL_KM))
    vertical = chosen("vertical length", given.vertical_length, 1000 * built_in(_VERTICAL_KM))
    size = built_in(_SIZE)
    if variable in v.POTENTIALS:
        size = size * horizontal / GRADIENT_PER_LENGTH
    elif variable == v.HUMIDITY:
        size = size * np.maximum(background[v.HUMIDITY], 0)
    deviation = chosen("standard deviation", given.standard_deviation, size)
    size_factor, horizontal_factor, vertical_factor = factors.of(variable)
    correlation = vertical_correlation(height, vertical_factor * vertical)
    return Univariate(
        variable, size_factor * deviation, correlation, [GaspariCohnTerm(np.ones(1), horizontal_factor * horizontal)]
    )
