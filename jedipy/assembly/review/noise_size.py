"""How large the white noise of B becomes where one variable's horizontal lengths are far apart.

All its levels share the noise, which lies on the lattice of the shortest length as far out as the longest reaches.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jedipy.config.covariance.localization import EnsembleLocalizationSettings, HorizontalLength, VaryingLengthSettings
from jedipy.config.covariance.models import CovarianceSettings, EnsembleSettings, HybridSettings, StaticSettings
from jedipy.config.parsing.values import parse_length
from jedipy.covariance.nicas.bands import BAND_RATIO
from jedipy.covariance.nicas.subgrid import POTENTIAL_RESOLUTION, RESOLUTION, SubgridDesign
from jedipy.fields.variables import POTENTIALS
from jedipy.formats.mpas.header import MeshSize
from jedipy.formats.mpas.mesh_reader import whole_mesh
from jedipy.geometry.sphere import EARTH_RADIUS

# Lengths within this factor of each other cost no more than the measured runs' did.
_ORDINARY_RATIO = 3.0


class SharedNoise(NamedTuple):
    nodes: float
    bands: int
    members: int


class _Lengths(NamedTuple):
    metres: Sequence[float]
    resolution: float
    members: int = 1


def shared_noises(settings: CovarianceSettings, mesh: MeshSize, members: int) -> list[SharedNoise]:
    """For the lengths that the settings give themselves. `members` is the size of the largest ensemble."""
    wide = [each for each in _lengths(settings, members) if max(each.metres) > _ORDINARY_RATIO * min(each.metres) > 0]
    if not wide:
        return []
    with whole_mesh(mesh.name) as file:
        solid_angle = float(file.rows("areaCell", slice(None)).sum(dtype=float)) / file.radius**2
    spacing = EARTH_RADIUS * float(np.sqrt(solid_angle / mesh.cells / np.sin(np.pi / 3)))  # of hexagons
    mesh_radius = np.arccos(max(1 - solid_angle / (2 * np.pi), -1))
    noises = []
    for metres, resolution, count in wide:
        shortest, reach = min(metres), max(metres) / (2 * EARTH_RADIUS)
        # Shares of the sphere: around the whole mesh, and around each of its cells.
        covered = min(_cap(mesh_radius + reach), mesh.cells * _cap(reach))
        lattice = SubgridDesign.for_spacing(spacing, shortest, resolution).sources
        bands = len(np.unique(np.floor(np.log(np.divide(metres, shortest)) / np.log(BAND_RATIO))))
        noises.append(SharedNoise(covered * lattice.node_count, bands, count))
    return noises


def _cap(angle: float) -> float:
    """The share of the sphere within this many radians of a point."""
    return float(1 - np.cos(min(angle, np.pi))) / 2


def _lengths(settings: CovarianceSettings, members: int) -> Iterator[_Lengths]:
    if isinstance(settings, HybridSettings):
        for part in settings.used():
            yield from _lengths(part.covariance, members)
    elif isinstance(settings, StaticSettings):
        for name, given in settings.statistics.items():
            if given.horizontal_length:
                _, factor, _ = settings.scale_factors.factors().of(name)
                resolution = POTENTIAL_RESOLUTION if name in POTENTIALS else RESOLUTION
                yield _Lengths([factor * length for length in given.horizontal_length], resolution)
    elif isinstance(settings, EnsembleSettings) and isinstance(settings.localization, EnsembleLocalizationSettings):
        whole = settings.localization
        resolution = POTENTIAL_RESOLUTION if whole.space == "psi-chi" else RESOLUTION
        of_wavebands = [length for band in whole.wavebands for length in _in_metres(band.horizontal_length)]
        for own in (whole.horizontal_length, *(group.horizontal_length for group in whole.groups)):
            if own and (metres := _in_metres(own) + of_wavebands):
                yield _Lengths(metres, resolution, members)


def _in_metres(given: HorizontalLength) -> list[float]:
    if isinstance(given, VaryingLengthSettings):
        return [parse_length(text) for text in given.values or ()]
    return list(given)
