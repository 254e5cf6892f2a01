"""Levels of like horizontal length, each group on a subgrid of its own, and the noise that they share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.covariance.nicas.subgrid import Subgrid, SubgridDesign, check_horizontal_length, share_nodes
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.halo import Halo
from jedipy.geometry.lattice import Lattice

# Levels share a lattice while their lengths lie within this factor; the cost grows as its square.
BAND_RATIO = 1.5
# Pooled noise is unevenly spaced, and needs a finer lattice for the same accuracy.
_POOLED_REFINEMENT = 1.25


@dataclass(frozen=True)
class Band:
    """Some levels whose horizontal lengths are close enough to share a subgrid."""

    field: int  # which of the fields of lengths it is from
    levels: np.ndarray
    subgrid: Subgrid


def bands_on_shared_noise(
    geometry: Geometry, fields: Sequence[np.ndarray], resolution: float
) -> tuple[Halo, list[Band]]:
    """The halo of the noise and the bands, for some fields (1 or cell, level) of lengths in metres.

    All bands draw on the noise of the finest lattice, which is what keeps them correlated. Collective.
    """
    comm = geometry.comm
    groups = []
    for number, lengths in enumerate(fields):
        shortest = comm.min(lengths.min(axis=0))
        for length in (shortest.min(), comm.max(lengths.max())):
            check_horizontal_length(geometry, float(length))
        band_of_level = np.floor(np.log(shortest / shortest.min()) / np.log(BAND_RATIO) + 1e-9)
        for levels in (np.flatnonzero(band_of_level == band) for band in np.unique(band_of_level)):
            groups.append((number, levels, shortest[levels].min()))
    least = min(length for _, _, length in groups)
    designs = [
        SubgridDesign.choose(geometry, length, resolution, _POOLED_REFINEMENT if length > least else 1)
        for _, _, length in groups
    ]
    finest = Lattice(max(design.sources.frequency for design in designs))
    bands = [
        Band(number, levels, Subgrid(geometry, fields[number][:, levels], design, finest))
        for (number, levels, _), design in zip(groups, designs, strict=True)
    ]
    return share_nodes(geometry, finest, np.unique(np.concatenate([band.subgrid.nodes for band in bands]))), bands
