"""The observed values that reach a rank's cells, and those near a few of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jedipy.assimilation.ensemble.local.localization import ObsLocalization, VerticalLocalization
from jedipy.assimilation.ensemble.local.simulation import SimulatedEnsemble
from jedipy.assimilation.ensemble.observed import refuse_tiny_errors
from jedipy.assimilation.ensemble.tiles import reached_ranks
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import point_at
from jedipy.observations.observer import r_matrix
from jedipy.observations.r_matrix import DiagonalR
from jedipy.observations.space import LATITUDE, LONGITUDE


class Sites(NamedTuple):
    """Locations with their values in use, which follow each other location by location.

    A value's row of `normalized` holds the perturbations of H(x), of the modulated members and then of the members,
    and last the departure. All are times R^-½ / √(N - 1).
    """

    numbers: np.ndarray  # (location,) distinct, and the same for any partition
    points: np.ndarray  # (location, 3) unit vectors
    heights: np.ndarray  # (location,) for a vertical localization
    counts: np.ndarray  # (location,) of values
    normalized: np.ndarray  # (value, member * mode + member + 1)
    least_weights: np.ndarray  # (value,) within its reach, ρ is at least this

    @classmethod
    def join(cls, parts: Sequence[Sites]) -> Sites:
        return parts[0] if len(parts) == 1 else cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def take(self, locations: np.ndarray) -> Sites:
        values = _values_at(locations, np.cumsum(self.counts), self.counts)
        by_location = (array[locations] for array in (self.numbers, self.points, self.heights, self.counts))
        return Sites._make([*by_location, self.normalized[values], self.least_weights[values]])


class Nearby(NamedTuple):
    """Values that share a localization, and reach at least one of some cells."""

    horizontal: np.ndarray  # (cell, value) ρ
    normalized: np.ndarray  # as in `Sites`, like the next two
    heights: np.ndarray
    least_weights: np.ndarray
    vertical: VerticalLocalization | None

    def weights(self, heights: np.ndarray | None = None, values: slice = slice(None)) -> np.ndarray:
        """ρ (cell, level, value) at the cells' `heights` (cell, level). One level stands for all if they are alike."""
        weights = self.horizontal[:, None, values]
        if self.vertical:
            assert heights is not None
            weights = weights * self.vertical.weights(heights, self.heights[values])
        return np.where(weights > 0, np.maximum(weights, self.least_weights[values]), 0)


class LocalValues:
    """The values of all ranks that may reach this rank's cells, among the `own` of each. Making it is collective."""

    def __init__(self, geometry: Geometry, localization: ObsLocalization, own: Sites) -> None:
        self.localization = localization
        comm = geometry.comm
        if comm.size > 1:
            reached = reached_ranks(geometry, own.points, localization.reach)
            own = Sites.join(comm.alltoall([own.take(np.flatnonzero(near)) for near in reached]))
        self._sites = own
        self._ends = np.cumsum(own.counts)
        self._tree = KDTree(own.points)

    @property
    def largest_perturbation(self) -> float:
        """Of `normalized`, in size."""
        perturbations = self._sites.normalized[:, :-1]
        return float(max(perturbations.max(initial=0), -perturbations.min(initial=0)))

    def near(self, cells: np.ndarray) -> Nearby:
        """`cells` (cell, 3) are unit vectors that lie close together. The order does not depend on the partition."""
        sites = self._sites
        horizontal = self.localization.horizontal
        centre = cells.mean(axis=0)
        radius = self.localization.reach + np.linalg.norm(cells - centre, axis=1).max()
        locations = np.array(self._tree.query_ball_point(centre, radius, return_sorted=False), np.int64)
        locations = locations[np.argsort(sites.numbers[locations])]
        if horizontal:
            weights = horizontal.weights(cells, sites.points[locations])
        else:
            weights = np.ones((len(cells), len(locations)))
        reached = weights.any(axis=0)
        locations = locations[reached]
        counts = sites.counts[locations]
        values = _values_at(locations, self._ends, sites.counts)
        return Nearby(
            np.repeat(weights[:, reached], counts, axis=1),
            sites.normalized[values],
            np.repeat(sites.heights[locations], counts),
            sites.least_weights[values],
            self.localization.vertical,
        )


def local_values(
    geometry: Geometry,
    ensembles: Sequence[SimulatedEnsemble],
    localizations: Sequence[ObsLocalization],
    *,
    correlated: bool = True,
    least_precision: float = 0.0,
) -> list[LocalValues]:
    """The values in use. Observers with the same localization are searched together. Collective.

    Unless `correlated`, only R's diagonal counts. Within a value's reach, ρ / σ² is at least `least_precision`.
    """
    groups: dict[tuple[ObsLocalization, int], list[Sites]] = {}
    first_number = 0
    for index, (ensemble, localization) in enumerate(zip(ensembles, localizations, strict=True)):
        sites = _sites_of(ensemble, localization, first_number, correlated, least_precision)
        groups.setdefault((localization, index if localization.counts_locations else -1), []).append(sites)
        first_number += ensemble.evaluation.space.source_count
    values = [LocalValues(geometry, key[0], Sites.join(groups.pop(key))) for key in list(groups)]
    largest = max((group.largest_perturbation for group in values), default=0.0)
    refuse_tiny_errors(largest, [ensemble.evaluation for ensemble in ensembles], geometry.comm)
    return values


def _sites_of(
    ensemble: SimulatedEnsemble, localization: ObsLocalization, first_number: int, correlated: bool, least: float
) -> Sites:
    evaluation = ensemble.evaluation
    space = evaluation.space
    used = evaluation.used
    members, modes = ensemble.modulated.shape[:2]
    errors = evaluation.errors[used]
    if least:
        errors = np.minimum(errors, least**-0.5)
    r = r_matrix(evaluation) if correlated else DiagonalR(errors)

    mean = ensemble.mean[used]
    normalized = np.empty((len(errors), members * modes + members + 1), space.geometry.dtype)
    scale = (members - 1) ** -0.5
    for member in range(members):  # one at a time, because the temporaries are in double precision
        modulated = ensemble.modulated[member][:, used] - mean
        normalized[:, member * modes : (member + 1) * modes] = scale * r.whiten(modulated.T)
    perturbations = ensemble.members[:, used] - mean
    normalized[:, members * modes :] = scale * r.whiten(np.column_stack([*perturbations, ensemble.departures[used]]))

    with space.geometry.comm.together():
        heights = localization.vertical.heights(space) if localization.vertical else np.zeros(len(space))
    points = point_at(*(np.radians(space.optional(key)) for key in (LATITUDE, LONGITUDE)))
    counts = used.sum(axis=1)
    kept = counts > 0
    if localization.counts_locations:
        kept |= ~evaluation.dropped & np.isfinite(points).all(axis=1)
    numbers = first_number + space.rows.astype(np.int64)
    return Sites(numbers[kept], points[kept], heights[kept], counts[kept], normalized, least * errors**2)


def _values_at(locations: np.ndarray, ends: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The indices of the values of some `locations`. Those of location i are the `counts[i]` before `ends[i]`."""
    taken = counts[locations]
    return np.arange(taken.sum()) + np.repeat(ends[locations] - np.cumsum(taken), taken)
