"""The estimates that JEDI's calibrations ask for, from samples that hold the control variables themselves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from jedipy.covariance.nicas.horizontal import Smoother
from jedipy.covariance.saber import BumpLengths
from jedipy.covariance.static.bins import Bins
from jedipy.errors import InputError
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.training.moments import ColumnProducts
from jedipy.training.plan import ControlVariable, Plan
from jedipy.training.regression import check_couplings, regress
from jedipy.training.samples import Sample
from jedipy.training.trainer import train

#: Starts the samples anew each time it is called.
Samples = Callable[[], Iterator[Sample]]


def stacked(sample: Sample, layout: Layout) -> np.ndarray:
    """(cell, column)."""
    return np.column_stack([sample.error[name] for name in layout.variables])


def estimate_deviations(geometry: Geometry, layout: Layout, samples: Samples, smoothing: float) -> np.ndarray:
    """(1 or cell, column). Variances are smoothed over `smoothing` metres, which may be 0 or infinite. Collective."""
    total, count = np.zeros((geometry.cell_count, layout.width)), 0
    for sample in samples():
        total += np.square(stacked(sample, layout), dtype=float)
        count += 1
    if not geometry.comm.any(total.any()):
        raise InputError("the samples are all the same, so there is no error to learn from.")
    if smoothing == np.inf:
        return np.sqrt(geometry.mean(total / count))[None]
    return np.sqrt((Smoother(geometry, smoothing)(total / count) if smoothing else total / count).clip(0))


def estimate_balance(
    geometry: Geometry, layout: Layout, samples: Samples, plan: Plan, bins: Bins
) -> dict[tuple[str, str], np.ndarray]:
    """By (source, target), the regressions (bin, target level, source level). Collective."""
    check_couplings(layout, plan)
    products, weights = ColumnProducts(geometry, len(bins), layout.width), bins.weights(geometry, None)
    for sample in samples():
        products.add(stacked(sample, layout), weights)
    if not (covariances := products.result()[0]).any():
        raise InputError("the samples are all the same, so there is no error to learn from.")
    found = geometry.comm.broadcast(regress(covariances, layout, plan)[0])
    return {(source, target): matrices for target, sources in found.items() for source, matrices in sources.items()}


def estimate_correlations(
    geometry: Geometry, names: Sequence[str], samples: Samples, latitude_width: float | None
) -> dict[str, BumpLengths]:
    """One Gaspari-Cohn curve for each variable and level and, given a `latitude_width`, band. Collective."""
    plan = Plan(tuple(map(ControlVariable, names)), scales=1, lengths_by_bin=latitude_width is not None)
    bins = Bins.by_latitude(geometry, latitude_width) if latitude_width else Bins("all", np.zeros(1))
    weights, found = bins.weights(geometry, None), {}
    for variable in train(geometry, samples, plan, bins).variables:
        lengths = variable.scale_length[:, 0]
        vertical = np.broadcast_to(variable.vertical_length, geometry.level_count)
        horizontal = weights @ lengths if len(lengths) > 1 else lengths
        found[variable.name] = BumpLengths((variable.name,), horizontal, vertical, "height")
    return found
