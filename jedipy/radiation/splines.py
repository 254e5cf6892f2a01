"""Quadratic B-splines on even grids. Their slope is continuous, so Jacobians do not jump between table entries."""

import numpy as np

from jedipy.compute.threads import kernel


def spline_coefficients(values: np.ndarray, axis: int) -> np.ndarray:
    """Coefficients that reproduce any parabola through `values`. The first and last node are used up."""
    along = np.moveaxis(values, axis, 0)
    return np.moveaxis(1.25 * along[1:-1] - 0.125 * (along[:-2] + along[2:]), 0, axis)


@kernel
def spline_weights(position: float, count: int) -> tuple[int, tuple[float, float, float], tuple[float, float, float]]:
    """The first of three coefficients, their weights, and the weights' slopes; `position` counts grid steps.

    Beyond the ends the spline is constant. NaN counts as the lower end, so the index is always safe.
    """
    held = position if position > 0.5 else 0.5
    held = held if held < count - 1.5 else count - 1.5
    first = min(int(held - 0.5), count - 3)
    x = held - 0.5 - first
    inside = 1.0 if held == position else 0.0
    weights = (0.5 * (1 - x) ** 2, 0.5 + x * (1 - x), 0.5 * x**2)
    return first, weights, (inside * (x - 1), inside * (1 - 2 * x), inside * x)
