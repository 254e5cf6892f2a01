"""The estimates that JEDI's calibrations of SABER's blocks ask for, from samples of the control variables.

The blocks are calibrated from the outermost inwards: the balance, the standard deviations, then the correlation's
lengths. Each is estimated from samples out of which those before it have been taken. Every function is collective.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jedipy.covariance.nicas.bump_shape import HORIZONTAL_WIDENING, VERTICAL_WIDENING
from jedipy.covariance.nicas.horizontal import Smoother
from jedipy.covariance.static.balance import Balance, Regression
from jedipy.covariance.static.bins import Bins
from jedipy.errors import InputError
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.training.localization import diagnose
from jedipy.training.moments import ColumnProducts
from jedipy.training.plan import ControlVariable, TrainingPlan
from jedipy.training.regression import check_couplings, regress
from jedipy.training.samples import Sample
from jedipy.training.trainer import train

#: Starts the samples anew each time it is called.
Samples = Callable[[], Iterator[Sample]]

#: In degrees: the width of the bands of latitude, unless another is asked for, and the least width.
LATITUDE_WIDTH = 10.0
_NARROWEST_BAND = 1.0
#: In metres: how far variances are smoothed, unless another length is asked for.
SMOOTHING_LENGTH = 3000e3

_NO_SPREAD = "the samples are all the same, so there is no error to learn from."


@dataclass(frozen=True)
class BandedBalance:
    """The regressions of one variable's column on another's, in bands of latitude."""

    bands: Bins
    #: By (source, target): (band, target level, source level).
    matrices: dict[tuple[str, str], np.ndarray]

    def operator(self, geometry: Geometry, layout: Layout, pairs: Sequence[tuple[str, str]]) -> Balance:
        """K2, with the `pairs` (source, target) in the order in which they are applied."""
        weights = self.bands.weights(geometry, None)
        return Balance(geometry, layout, [Regression(*pair, self.matrices[pair], weights) for pair in pairs])


class SupportLengths(NamedTuple):
    """The distances, in metres, at which a correlation reaches zero."""

    horizontal: np.ndarray  # (1 or cell, 1 or level)
    vertical: np.ndarray  # (level,), in height

    def in_bumps_shape(self, factor: float) -> SupportLengths:
        """From those of Gaspari-Cohn curves, those of BUMP's curves that are `factor` times as wide."""
        horizontal = factor * self.horizontal / HORIZONTAL_WIDENING
        vertical = factor * self.vertical / VERTICAL_WIDENING
        return SupportLengths(horizontal, vertical)


def estimate_balance(
    geometry: Geometry, layout: Layout, samples: Samples, plan: TrainingPlan, latitude_width: float
) -> BandedBalance:
    """The regressions that the `plan` asks for, in bands from pole to pole."""
    layout = replace(layout, variables=tuple(variable.name for variable in plan.control))
    check_couplings(layout, plan)
    intervals = max(round(180 / max(latitude_width, _NARROWEST_BAND)), 2)
    bands = Bins("latitude", np.linspace(-90, 90, intervals + 1))
    weights = bands.weights(geometry, None)

    products = ColumnProducts(geometry, len(bands), layout.width)
    for sample in samples():
        products.add(_stacked(sample, layout), weights)
    covariances = products.result()[0]
    if not covariances.any():
        raise InputError(_NO_SPREAD)

    found = geometry.comm.broadcast(regress(covariances, layout, plan)[0])
    by_pair = {(source, target): matrices for target, sources in found.items() for source, matrices in sources.items()}
    return BandedBalance(bands, by_pair)


def estimate_deviations(
    geometry: Geometry, layout: Layout, samples: Samples, smoothing: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """The standard deviations (1 or cell, level) of the variables in `smoothing`.

    That gives the metres over which each one's variance is smoothed: 0 for none, infinity for the mean of a level.
    """
    fields: dict[str, np.ndarray] = {}
    for length in dict.fromkeys(smoothing.values()):
        alike = replace(layout, variables=tuple(name for name in smoothing if smoothing[name] == length))
        variances = _variances(geometry, alike, samples)
        if length == np.inf:
            variances = geometry.mean(variances)[None]
        elif length:
            variances = Smoother(geometry, length)(variances).clip(0)
        fields |= alike.split(np.sqrt(variances))
    return fields


def estimate_correlations(
    geometry: Geometry, layout: Layout, groups: Sequence[Sequence[str]], samples: Samples, latitude_width: float | None
) -> list[SupportLengths]:
    """For each group of variables, a Gaspari-Cohn curve on each level and, given a `latitude_width`, in each band.

    A group has the mean lengths of its variables. Its surface fields count only if it has no others.
    """
    names = [name for group in groups for name in group]
    plan = TrainingPlan(tuple(map(ControlVariable, names)), scales=1, lengths_by_bin=latitude_width is not None)
    if latitude_width is None:
        bins = Bins("all", np.zeros(1))
    else:
        bins = Bins.by_latitude(geometry, max(latitude_width, _NARROWEST_BAND))
    weights = bins.weights(geometry, None)

    of_variable = {}
    for variable in train(geometry, samples, plan, bins).variables:
        by_bin = variable.scale_length[:, 0]
        horizontal = weights @ by_bin if len(by_bin) > 1 else by_bin
        vertical = np.broadcast_to(variable.vertical_length, geometry.level_count)
        of_variable[variable.name] = SupportLengths(horizontal, vertical)

    of_group = []
    for group in groups:
        depth = max(map(layout.depth, group))
        counted = [of_variable[name] for name in group if layout.depth(name) == depth]
        horizontal = np.mean([lengths.horizontal for lengths in counted], axis=0)
        vertical = np.mean([lengths.vertical for lengths in counted], axis=0)
        of_group.append(SupportLengths(horizontal, vertical))
    return of_group


def estimate_localization(ensemble: Ensemble, for_members: int | None) -> SupportLengths:
    """One Gaspari-Cohn curve for all its variables and places, fit for an ensemble of `for_members`.

    Where the vertical needs no localization, the vertical length is 0.
    """
    found = diagnose(ensemble, for_members=for_members).localization
    vertical = found.vertical_length if np.isfinite(found.vertical_length) else 0.0
    return SupportLengths(np.full((1, 1), found.horizontal_length), np.full(ensemble.layout.levels, vertical))


def _variances(geometry: Geometry, layout: Layout, samples: Samples) -> np.ndarray:
    """(cell, column)."""
    total = np.zeros((geometry.cell_count, layout.width))
    count = 0
    for sample in samples():
        total += np.square(_stacked(sample, layout), dtype=float)
        count += 1
    if not geometry.comm.any(total.any()):
        raise InputError(_NO_SPREAD)
    return total / count


def _stacked(sample: Sample, layout: Layout) -> np.ndarray:
    """(cell, column)."""
    return np.column_stack([sample.error[name] for name in layout.variables])
