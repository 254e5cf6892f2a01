"""The operator that gives each variable to one of several others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal

from pydantic import Field

from jedipy.config.observations.operators.base import AnyOperator, OperatorSettings
from jedipy.config.observations.quantities import names_of
from jedipy.observations.operators.composite import Composite


class CompositeSettings(OperatorSettings):
    name: Literal["Composite"]
    components: tuple[AnyOperator, ...] = Field(min_length=1)
    """Each with its `variables`."""

    def build(self, date: datetime) -> Composite:
        components = []
        for part in self.components:
            with part.blame():
                components.append((part.build(date), names_of(part.variables)))
        return Composite(components)

    def _aliases(self, simulated: Sequence[str]) -> Iterator[tuple[str, Sequence[str]]]:
        for part in self.components:
            yield from part._aliases(names_of(part.variables) or simulated)
