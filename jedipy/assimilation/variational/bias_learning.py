"""The bias coefficients' part in an analysis.

The cost is quadratic in the few coefficients β, so they are eliminated exactly: the inner loop sees R + P Bβ Pᵀ
in place of R, and β follows from its result. The minimum is the same as with β in the control vector, but β
costs no iterations, however badly its variances are scaled.
"""

from __future__ import annotations

import numpy as np

from jedipy.observations.bias.correction import BiasCorrection
from jedipy.observations.bias.table import BiasTable
from jedipy.observations.observer import Evaluation


class BiasProblem:
    """One observer in one outer loop. Vectors hold its values in use, location by location. Collective."""

    def __init__(self, correction: BiasCorrection, evaluation: Evaluation) -> None:
        bias, space, used = evaluation.bias_model, evaluation.space, evaluation.used
        assert bias is not None and correction.errors is not None
        self._correction, self._errors, self._comm, self._used = (
            correction,
            correction.errors,
            space.geometry.comm,
            used,
        )
        self._before, self._channels = correction.before(space), space.channels
        self._first = np.nan_to_num(self._before.coefficients)
        self._learnt = bias.coefficients - self._first
        # (channel, location, predictor), zero where a value is not used.
        self._predictors = np.ascontiguousarray(np.where(used[..., None], bias.predictors, 0).swapaxes(0, 1))
        self._weights = np.where(used, evaluation.errors, np.inf) ** -2
        self._counts = self._comm.sum(used.sum(axis=0))
        self._information = self._comm.sum(self._predictors.mT @ (self._weights.T[..., None] * self._predictors))
        self._variances = self._errors.background(self._before, self._counts)
        self._covariance = np.linalg.inv(self._information + np.eye(len(bias.names)) / self._variances[..., None])

    def background_cost(self, coefficients: np.ndarray) -> float:
        """½ (β - βb)ᵀ Bβ⁻¹ (β - βb)."""
        return float(((coefficients - self._first) ** 2 / self._variances).sum() / 2)

    def learnt_bias(self) -> np.ndarray:
        """What the coefficients' change so far has added to H(x)."""
        return self._bias(self._learnt)

    def unexplained(self, departures: np.ndarray) -> np.ndarray:
        """What the best coefficients leave of the departures. R⁻¹ times this is (R + P Bβ Pᵀ)⁻¹ times them."""
        return departures - self._bias(self._fit(departures))

    def coefficients(self, departures: np.ndarray) -> np.ndarray:
        """The best ones for these departures from H(x) with the last cycle's bias."""
        return self._first + self._fit(departures)

    def table(self, coefficients: np.ndarray) -> BiasTable:
        """For the next cycle."""
        if not self._channels:
            return self._correction.table
        variances = self._errors.analysis(self._before, self._counts, np.einsum("cpp->cp", self._information))
        found = BiasTable(self._channels, self._correction.names, coefficients, variances, self._counts.astype(float))
        return self._correction.table.updated(found)

    def _fit(self, departures: np.ndarray) -> np.ndarray:
        weighted = np.zeros(self._used.shape)
        weighted[self._used] = departures
        gradient = self._comm.sum(((weighted * self._weights).T[:, None] @ self._predictors)[:, 0])
        return np.einsum("cpq,cq->cp", self._covariance, gradient)

    def _bias(self, coefficients: np.ndarray) -> np.ndarray:
        return (self._predictors @ coefficients[..., None])[..., 0].T[self._used]
