"""A localization from its settings, on one mesh."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np

from jedipy.assembly.meshes import Meshes
from jedipy.config.covariance.localization import (
    EnsembleLocalizationSettings,
    HorizontalLength,
    VaryingLengthSettings,
    vertical_lengths,
)
from jedipy.config.parsing.values import parse_length
from jedipy.config.profile import by_level
from jedipy.covariance.ensemble.localization import Localization, Waveband
from jedipy.fields import variables as v
from jedipy.geometry.geometry import Geometry


def build_localization(
    settings: EnsembleLocalizationSettings, meshes: Meshes, geometry: Geometry, variables: Sequence[str]
) -> Localization:
    def horizontal(given: HorizontalLength) -> np.ndarray:
        if not isinstance(given, VaryingLengthSettings):
            return by_level(geometry, given)
        if given.filename:
            return meshes.fields(given, geometry, ["length"])["length"]
        return given.on(geometry, [parse_length(text) for text in given.values or ()])

    def lengths(own: EnsembleLocalizationSettings) -> tuple[np.ndarray, np.ndarray]:
        given = own.vertical_length
        values = vertical_lengths(given, own.vertical_coordinate) if given else [inf]
        vertical = (
            given.on(geometry, values) if isinstance(given, VaryingLengthSettings) else by_level(geometry, values)
        )
        return horizontal(own.horizontal_length), vertical[0]

    coordinate, shared = settings.vertical_coordinate, lengths(settings)
    groups = {
        group.variables: Localization(*lengths(settings.with_lengths(group)), coordinate) for group in settings.groups
    }
    if settings.multivariate_strategy == "univariate":
        grouped = {name for names in groups for name in names}
        grouped |= {wind for wind, potential in zip(v.WINDS, v.POTENTIALS, strict=True) if potential in grouped}
        groups |= {(name,): Localization(*shared, coordinate) for name in variables if name not in grouped}
    wavebands = [Waveband(band.longer_than, horizontal(band.horizontal_length)) for band in settings.wavebands]
    return Localization(*shared, coordinate, groups=groups, space=settings.space, wavebands=wavebands)
