"""The gain form of the local ensemble transform Kalman filter, as a method of jedipy's own analysis."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite

import numpy as np

from jedipy.assimilation.ensemble.kalman import has_single_lengths, warn_of_large
from jedipy.assimilation.ensemble.local.localization import Falloff, HorizontalLocalization, ObsLocalization
from jedipy.assimilation.ensemble.local.modulation import Modulation
from jedipy.assimilation.ensemble.local.simulation import LinearObserver, simulate_members
from jedipy.assimilation.ensemble.local.solvers import GetkfSolver
from jedipy.assimilation.ensemble.local.values import LocalValues, local_values
from jedipy.assimilation.ensemble.method import EnsembleMethod
from jedipy.assimilation.ensemble.prior import Prior
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.covariance.ensemble.localization import Localization
from jedipy.covariance.nicas.subgrid import check_horizontal_length
from jedipy.covariance.nicas.vertical import level_positions
from jedipy.errors import InputError
from jedipy.fields.state import State


@dataclass(frozen=True)
class GETKF(EnsembleMethod):
    """The gain form of the LETKF (Bishop, Whitaker and Lei 2017), with H linearized about the members' mean.

    It localizes horizontally in R, and vertically between the model's levels, so a radiance needs no height.
    """

    name = "GETKF"

    #: One horizontal and one vertical length, or None for no localization.
    localization: Localization | None
    #: The vertical localization keeps eigenvectors until they hold this share of its trace.
    retained_variance: float = 0.95

    def __post_init__(self) -> None:
        if self.localization and not has_single_lengths(self.localization):
            raise InputError(
                "the GETKF takes a localization with one horizontal and one vertical length, and nothing else."
            )
        if self.localization and not self.localization.vertical_length and self.retained_variance < 1:
            raise InputError("with a vertical length of 0 the GETKF needs every level: a retained variance of 1.")
        if not 0 < self.retained_variance <= 1:
            raise InputError(f"the retained variance must be above 0 and at most 1, not {self.retained_variance}.")

    def _increments(self, prior: Prior, seed: tuple[int, ...], monitor: Monitor) -> np.ndarray:
        perturbations = prior.perturbations
        increments = np.zeros(perturbations.shape, perturbations.geometry.dtype)

        def keep(cells: slice, before: np.ndarray, changes: np.ndarray) -> None:
            increments[cells] = changes[:, :-1] + changes[:, -1:]

        with monitor.phase(self.name):
            modulation = monitor.comm.broadcast(self._modulation(prior.mean.state))
            monitor.say(f"The vertical localization has {len(modulation)} eigenvectors.")
            GetkfSolver(perturbations, modulation).solve(self._values(prior, modulation), keep)
            warn_of_large(increments.mean(axis=1), perturbations.spread().values, prior, monitor)
        return increments

    def _modulation(self, mean: State) -> Modulation:
        given = self.localization
        if not given or not isfinite(given.vertical_length):
            return Modulation(np.ones((1, mean.geometry.level_count)), retained=1.0)
        positions = level_positions(mean.geometry, given.vertical_coordinate, mean)
        return Modulation.of(positions, given.vertical_length, self.retained_variance).with_unit_diagonal()

    def _values(self, prior: Prior, modulation: Modulation) -> list[LocalValues]:
        perturbations = prior.perturbations
        geometry = perturbations.geometry
        horizontal = None
        if self.localization:
            check_horizontal_length(geometry, self.localization.horizontal_length)
            horizontal = HorizontalLocalization(Falloff("Gaspari-Cohn", self.localization.horizontal_length))
        evaluations = prior.observed.evaluations
        observer = LinearObserver(prior.observed.observers, evaluations, prior.mean, perturbations.layout)
        members = ((None, perturbation) for perturbation in perturbations)
        simulated = simulate_members(observer, evaluations, members, len(perturbations), modulation)
        return local_values(geometry, simulated, [ObsLocalization(horizontal)] * len(simulated))
