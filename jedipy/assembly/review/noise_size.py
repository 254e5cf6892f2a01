"""How large the white noise of B becomes where one variable's horizontal lengths are far apart.

All its levels share the noise, which lies on the lattice of the shortest length as far out as the longest reaches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jedipy.assembly.covariances import kind_of
from jedipy.config.covariance.models import CovarianceSettings
from jedipy.covariance.nicas.bands import BAND_RATIO
from jedipy.covariance.nicas.subgrid import SubgridDesign
from jedipy.formats.mpas.header import MeshSize
from jedipy.formats.mpas.mesh_reader import whole_mesh
from jedipy.geometry.sphere import EARTH_RADIUS

# Lengths within this factor of each other cost no more than the measured runs' did.
_ORDINARY_RATIO = 3.0


class SharedNoise(NamedTuple):
    nodes: float
    bands: int
    members: int


def shared_noises(settings: CovarianceSettings, mesh: MeshSize, members: int) -> list[SharedNoise]:
    """For the lengths that the settings give themselves. `members` is the size of the largest ensemble."""
    lengths = kind_of(settings).noise_lengths(members)
    wide = [each for each in lengths if max(each.metres) > _ORDINARY_RATIO * min(each.metres) > 0]
    if not wide:
        return []
    with whole_mesh(mesh.name) as file:
        solid_angle = float(file.rows("areaCell", slice(None)).sum(dtype=float)) / file.radius**2
    spacing = EARTH_RADIUS * float(np.sqrt(solid_angle / mesh.cells / np.sin(np.pi / 3)))  # of hexagons
    mesh_radius = np.arccos(max(1 - solid_angle / (2 * np.pi), -1))
    noises = []
    for metres, resolution, count in wide:
        shortest = min(metres)
        reach = max(metres) / (2 * EARTH_RADIUS)
        # Shares of the sphere: around the whole mesh, and around each of its cells.
        covered = min(_cap(mesh_radius + reach), mesh.cells * _cap(reach))
        lattice = SubgridDesign.for_spacing(spacing, shortest, resolution).sources
        bands = len(np.unique(np.floor(np.log(np.divide(metres, shortest)) / np.log(BAND_RATIO))))
        noises.append(SharedNoise(covered * lattice.node_count, bands, count))
    return noises


def _cap(angle: float) -> float:
    """The share of the sphere within this many radians of a point."""
    return float(1 - np.cos(min(angle, np.pi))) / 2
