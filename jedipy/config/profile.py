"""Settings for a number that varies from level to level or from place to place."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag

from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Date, FileTemplate, Length, expand_date
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.profiles import by_height, by_latitude, by_level


def _form(given: Any) -> str:
    return "<block>" if isinstance(given, dict | Section) else "<word>"


def word_or_block(word: Any, block: Any) -> Any:
    """A key that takes either. Choosing by form keeps pydantic from reporting the errors of both."""
    return Annotated[Annotated[word, Tag("<word>")] | Annotated[block, Tag("<block>")], Discriminator(_form)]


class FieldFileSettings(Section):
    idle_keys = ("transform model to analysis", "no_transf")

    filename: FileTemplate | None = None
    """An MPAS file on any mesh of the run, with a field for each analysis variable under its name."""
    variable: str | None = None
    """The one field of the file that serves all variables."""
    date: Date | None = None
    """Fills in `$Y $M $D $h $m $s`, and chooses among several times. A file's only time does not matter."""
    stream_name: str | None = None
    """JEDI's; no effect."""
    state_variables: tuple[str, ...] | None = None
    """JEDI's; no effect."""

    def path(self, date: datetime | None) -> str:
        return expand_date(str(self.filename), self.date or date)

    def fields_needed(self, variables: Sequence[str]) -> Sequence[str]:
        """Those that the file is known to need, for these analysis variables."""
        return [self.variable] if self.variable else ()


class VaryingSettings(FieldFileSettings):
    heights: tuple[Length, ...] | None = None
    """Rising mesh-mean heights, one for each value. It is linear in between, and constant beyond."""
    latitudes: tuple[Annotated[float, Field(ge=-90, le=90)], ...] | None = None
    """The same, in degrees north."""

    def check_points(self, values: Sequence[object] | None) -> None:
        """For a validator."""
        if self.variable and not self.filename:
            raise ValueError("'variable' names a field of the file in 'filename', which is missing.")
        if self.heights and self.latitudes:
            raise ValueError("give 'heights' or 'latitudes', not both. A file can hold any field.")
        for key, points in (("heights", self.heights), ("latitudes", self.latitudes)):
            if points is not None and len(points) != len(values or ()):
                raise ValueError(f"there are {len(values or ())} values for {len(points)} {key}.")
            if points and any(later <= earlier for earlier, later in pairwise(points)):
                raise ValueError(f"the {key} must rise from each to the next.")

    def on(self, geometry: Geometry, values: Sequence[float]) -> np.ndarray:
        """(1 or cell, 1 or level)."""
        if self.latitudes:
            return by_latitude(geometry, self.latitudes, values)
        if self.heights:
            return by_height(geometry, self.heights, values)
        return by_level(geometry, values)
