"""Emissivities that are known at a few frequencies, and linear fits that give them."""

from collections.abc import Sequence

import numpy as np

from jedipy.radiation.surface.dual import Quantity


def linear_weights(nodes: Sequence[float] | np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """(node, channel), for linear interpolation. Beyond the nodes the spectrum is level."""
    return np.array([np.interp(frequency, nodes, unit) for unit in np.eye(len(nodes))])


def interpolate(spectrum: Quantity, nodes: Sequence[float] | np.ndarray, frequency: np.ndarray) -> Quantity:
    """From (..., node) to (..., channel)."""
    return spectrum @ linear_weights(nodes, frequency)


def regress(table: np.ndarray, observed: np.ndarray, *further: Quantity) -> Quantity:
    """(..., node), from a `table` (node, term): a constant, the factors of `observed` (..., term) and `further`."""
    count = observed.shape[-1]
    fit = table[:, 0] + observed @ table[:, 1 : count + 1].T
    for factors, predictor in zip(table.T[count + 1 :], further, strict=True):
        fit = fit + factors * predictor
    return fit


def with_squares(observed: np.ndarray) -> np.ndarray:
    """Each brightness temperature of the last axis, followed by its square."""
    return np.stack([observed, observed**2], axis=-1).reshape(*observed.shape[:-1], -1)


def between(values: Quantity, lowest: float, highest: float) -> np.ndarray:
    """Whether all along the last axis, which is kept, lie strictly between the limits."""
    return ((values > lowest) & (values < highest)).all(axis=-1, keepdims=True)
