"""Settings under `localization`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from jedipy.config.names import ModelVariable
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Length, OneOrMany, parse_length
from jedipy.config.profile import VaryingSettings, word_or_block
from jedipy.covariance.ensemble.localization import Localization, WindSpace
from jedipy.covariance.nicas.vertical import VerticalCoordinate, check_vertical_metres
from jedipy.errors import InputError


def check_metres(length: float) -> None:
    """For a validator."""
    try:
        check_vertical_metres(length)
    except InputError as error:
        raise ValueError(str(error)) from error


def vertical_length(text: str | None, coordinate: VerticalCoordinate) -> float:
    length = inf if text is None else parse_length(text)
    if coordinate == "height":
        check_metres(length)
    elif text is not None and text.strip().endswith("m"):
        raise ValueError(f"a vertical length in {coordinate} is a bare number, not '{text}'.")
    return length


class LocalizationSettings(Section):
    horizontal_length: Length
    """The distance at which the localization reaches zero."""
    vertical_length: str | None = None
    """The same in the vertical coordinate. 0 uncouples the levels; without it the vertical is not localized."""
    vertical_coordinate: VerticalCoordinate = "height"
    """What vertical distance is measured in. Height and pressure are mesh means."""

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        self.localization()
        return self

    def localization(self) -> Localization:
        vertical = vertical_length(self.vertical_length, self.vertical_coordinate)
        return Localization(self.horizontal_length, vertical, self.vertical_coordinate)


class VaryingLengthSettings(VaryingSettings):
    values: tuple[str, ...] | None = Field(default=None, min_length=1)
    """Lengths at the `heights` or `latitudes`. Or else give `filename` and `variable`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.values is None) == (self.filename is None) or (self.filename and not self.variable):
            raise ValueError("give either 'values', or 'filename' and 'variable'.")
        self.check_points(self.values)
        for text in self.values or ():
            parse_length(text)
        return self


if TYPE_CHECKING:
    HorizontalLength = tuple[float, ...] | VaryingLengthSettings
    VerticalLength = tuple[str, ...] | VaryingLengthSettings
else:
    HorizontalLength = word_or_block(Annotated[tuple[Length, ...], OneOrMany], VaryingLengthSettings)
    VerticalLength = word_or_block(Annotated[tuple[str, ...], OneOrMany], VaryingLengthSettings)


def vertical_lengths(given: VerticalLength, coordinate: VerticalCoordinate) -> list[float]:
    """Those that the settings list."""
    if isinstance(given, VaryingLengthSettings) and (given.filename or given.latitudes):
        raise ValueError("a vertical length can vary with the level, but not from place to place.")
    texts: Sequence[str] = given.values or () if isinstance(given, VaryingLengthSettings) else given
    return [vertical_length(text, coordinate) for text in texts]


class LengthsSettings(Section):
    horizontal_length: HorizontalLength | None = None
    """In place of the localization's own."""
    vertical_length: VerticalLength | None = None
    """The same."""


class GroupSettings(LengthsSettings):
    variables: tuple[ModelVariable, ...] = Field(min_length=1)
    """Analysis variables that share an alpha. They have no covariance with any others."""


class WavebandSettings(Section):
    longer_than: Length
    """The band holds the members' waves that are longer than this, and in no earlier band."""
    horizontal_length: HorizontalLength
    """Its localization."""


class EnsembleLocalizationSettings(Section):
    horizontal_length: HorizontalLength
    """The distance at which the localization reaches zero: one length, a list from the ground up, or a block."""
    vertical_length: VerticalLength | None = None
    """The same in the vertical coordinate. 0 uncouples the levels; without it the vertical is not localized."""
    vertical_coordinate: VerticalCoordinate = "height"
    """What vertical distance is measured in. Height and pressure are mesh means."""
    multivariate_strategy: Literal["duplicated", "univariate"] = "duplicated"
    """Whether the variables outside `groups` share one alpha, or each has its own."""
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

    def files(self) -> list[VaryingLengthSettings]:
        lengths = [self.horizontal_length, *(group.horizontal_length for group in self.groups)]
        lengths += [band.horizontal_length for band in self.wavebands]
        return [length for length in lengths if isinstance(length, VaryingLengthSettings) and length.filename]
