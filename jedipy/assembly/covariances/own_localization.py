"""jedipy's own `localization`: lengths, which may vary by level, by place, by variable and by waveband."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from math import inf
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jedipy.assembly.covariances.base import NoiseLengths, field_files
from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.assembly.covariances.localization import LocalizationForm, MembersRead
from jedipy.assembly.files import NamedFile
from jedipy.config.covariance.localization import (
    HorizontalLength,
    LengthsSettings,
    VaryingLengthSettings,
    VerticalLength,
    vertical_lengths,
)
from jedipy.config.names import ModelVariable
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Duration, Length, parse_length
from jedipy.covariance.ensemble.localization import Localization, Waveband, WindSpace
from jedipy.covariance.nicas.subgrid import POTENTIAL_RESOLUTION, RESOLUTION
from jedipy.covariance.nicas.vertical import VerticalCoordinate
from jedipy.fields import variables as v
from jedipy.geometry.profiles import by_level


class GroupSettings(LengthsSettings):
    variables: tuple[ModelVariable, ...] = Field(min_length=1)
    """Analysis variables that share an alpha. They have no covariance with any others."""


class WavebandSettings(Section):
    longer_than: Length
    """The band holds the members' waves that are longer than this, and in no earlier band."""
    horizontal_length: HorizontalLength
    """Its localization."""


class OwnLocalizationSettings(Section, LocalizationForm):
    horizontal_length: HorizontalLength
    """The distance at which the localization reaches zero: one length, a list from the ground up, or a block."""
    vertical_length: VerticalLength | None = None
    """The same in the vertical coordinate. 0 uncouples the levels; without it the vertical is not localized."""
    vertical_coordinate: VerticalCoordinate = "height"
    """What vertical distance is measured in. Height and pressure are mesh means."""
    multivariate_strategy: Literal["duplicated", "univariate", "crossed"] = "duplicated"
    """Whether the variables outside `groups` share one alpha, or each has its own. With `crossed`, the `groups` too
    keep their covariances with each other and with the rest."""
    time_decay: Duration | None = None
    """In 4DEnVar, two times Δt apart are localized by exp(-Δt² / 2T²), with this T."""
    groups: tuple[GroupSettings, ...] = ()
    space: WindSpace = "wind"
    """`psi-chi` localizes the stream function and the velocity potential in place of the wind."""
    wavebands: tuple[WavebandSettings, ...] = ()
    """From the longest waves down. The remaining waves take `horizontal length`."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for given in (self.vertical_length, *(group.vertical_length for group in self.groups)):
            vertical_lengths(given or (), self.vertical_coordinate)
        limits = [inf, *(band.longer_than for band in self.wavebands), 0]
        if any(longer <= shorter for longer, shorter in pairwise(limits)):
            raise ValueError("the wavebands must go from the longest waves to the shortest, all above zero.")
        return self

    def with_lengths(self, lengths: LengthsSettings | None) -> Self:
        given = {key: getattr(lengths, key) for key in LengthsSettings.model_fields} if lengths else {}
        return self.model_copy(update={key: value for key, value in given.items() if value is not None})

    def check_loop_lengths(self, lengths: LengthsSettings) -> None:
        vertical_lengths(lengths.vertical_length or (), self.vertical_coordinate)

    def files(self, date: datetime | None) -> list[NamedFile]:
        lengths = [self.horizontal_length, *(group.horizontal_length for group in self.groups)]
        lengths += [band.horizontal_length for band in self.wavebands]
        return field_files(date, *(length for length in lengths if isinstance(length, VaryingLengthSettings)))

    def noise_lengths(self, members: int) -> Iterator[NoiseLengths]:
        resolution = POTENTIAL_RESOLUTION if self.space == "psi-chi" else RESOLUTION
        of_wavebands = [length for band in self.wavebands for length in _listed_metres(band.horizontal_length)]
        for given in (self.horizontal_length, *(group.horizontal_length for group in self.groups)):
            if given and (metres := _listed_metres(given) + of_wavebands):
                yield NoiseLengths(metres, resolution, members)

    def decay_in_time(self) -> timedelta | None:
        return self.time_decay

    def has_lengths(self) -> bool:
        return True

    def allows_packing(self) -> bool:
        # Winds are differences of ψ and χ between cells, which would magnify the rounding.
        return self.space != "psi-chi"

    def localization(self, builder: CovarianceBuilder, members: MembersRead) -> Localization:
        settings = self.with_lengths(builder.lengths)
        coordinate = self.vertical_coordinate
        shared = settings._lengths_on_mesh(builder)
        groups = {
            group.variables: Localization(*settings.with_lengths(group)._lengths_on_mesh(builder), coordinate)
            for group in self.groups
        }
        if self.multivariate_strategy == "univariate":
            grouped = {name for names in groups for name in names}
            grouped |= {wind for wind, potential in zip(v.WINDS, v.POTENTIALS, strict=True) if potential in grouped}
            groups |= {(name,): Localization(*shared, coordinate) for name in builder.variables if name not in grouped}
        wavebands = [
            Waveband(band.longer_than, _horizontal_on_mesh(band.horizontal_length, builder)) for band in self.wavebands
        ]
        crossed = self.multivariate_strategy == "crossed"
        return Localization(*shared, coordinate, groups=groups, space=self.space, wavebands=wavebands, crossed=crossed)

    def _lengths_on_mesh(self, builder: CovarianceBuilder) -> tuple[np.ndarray, np.ndarray]:
        """Horizontal (1 or cell, 1 or level) and vertical (1 or level,)."""
        given = self.vertical_length
        values = vertical_lengths(given, self.vertical_coordinate) if given else [inf]
        if isinstance(given, VaryingLengthSettings):
            vertical = given.on(builder.geometry, values)
        else:
            vertical = by_level(builder.geometry, values)
        return _horizontal_on_mesh(self.horizontal_length, builder), vertical[0]


def _listed_metres(given: HorizontalLength) -> list[float]:
    """None for lengths in a file."""
    if isinstance(given, VaryingLengthSettings):
        return [parse_length(text) for text in given.values or ()]
    return list(given)


def _horizontal_on_mesh(given: HorizontalLength, builder: CovarianceBuilder) -> np.ndarray:
    """(1 or cell, 1 or level), in metres."""
    if not isinstance(given, VaryingLengthSettings):
        return by_level(builder.geometry, given)
    if given.filename:
        return builder.meshes.fields(given, builder.geometry, ["length"])["length"]
    return given.on(builder.geometry, _listed_metres(given))
