"""Settings under `localization`."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Length, OneOrMany, parse_length
from jedipy.config.profile import VaryingSettings, word_or_block
from jedipy.covariance.ensemble.localization import Localization
from jedipy.covariance.nicas.vertical import VerticalCoordinate, check_vertical_metres
from jedipy.errors import InputError

NO_LENGTHS_TO_REPLACE = "an outer loop's 'localization' needs an ensemble in B with lengths to replace."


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
