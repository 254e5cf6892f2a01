"""A value that a YAML file gives as text."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.dates import as_utc
from jedipy.observations.filters.data import FilterData, Quantity
from jedipy.observations.space import ValueType

_TYPE_WORDS = {"float": "a number", "int": "a whole number", "datetime": "a date", "bool": "true or false"}


@dataclass(frozen=True)
class Constant(Quantity):
    """A value as a YAML file writes it, whose type depends on where it goes. "missing" is the missing value."""

    text: str

    def __str__(self) -> str:
        return f"the value '{self.text}'"

    def as_type(self, kind: ValueType) -> float | str:
        """A date is in seconds since 1970."""
        if kind == "string":
            return "" if self.text == "missing" else self.text
        if self.text == "missing":
            return np.nan
        try:
            if kind == "datetime":
                return as_utc(datetime.fromisoformat(self.text)).timestamp()
            number = float(["false", "true"].index(self.text.lower()) if kind == "bool" else self.text)
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise InputError(f"{self} is not {_TYPE_WORDS[kind]}. Is the 'type' right?")
        return number

    def read(self, data: FilterData) -> np.ndarray:
        return np.full((len(data.space), 1), self.as_type("float"))
