"""What the settings of several functions share."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from jedipy.config.observations.quantities import FunctionSettings
from jedipy.config.parsing.values import Integers, OneOrMany

Numbers = Annotated[tuple[float, ...], OneOrMany]


def instrument_of(sensor: str) -> Any:
    """As in "amsua" for "AMSU-A_n19"."""
    return sensor.lower().partition("_")[0].replace("-", "")


class ByChannel(FunctionSettings):
    """A function with a component for each of its channels."""

    #: The keys that have a number for each channel.
    per_channel: ClassVar[tuple[str, ...]] = ()

    channels: Integers
    """The channels for which it has a value."""

    @property
    def numbers(self) -> list[int]:
        return sorted(self.channels)

    @model_validator(mode="after")
    def _one_for_each_channel(self) -> Self:
        for key in self.per_channel:
            values, count = getattr(self, key), max(len(self.channels), 1)
            if values is not None and len(values) != count:
                name = type(self).model_fields[key].alias or key
                raise ValueError(f"'{name}' needs a number for each channel, so {count}, but has {len(values)}.")
        return self
