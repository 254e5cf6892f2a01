"""The filter that keeps values under new names."""

from __future__ import annotations

from datetime import datetime
from typing import Literal, Self

from pydantic import model_validator

from jedipy.config.observations.filters.base import BaseFilterSettings, Rename
from jedipy.config.observations.quantities import QuantitySettings
from jedipy.config.observations.where import WhereSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Integers
from jedipy.observations.filters.assignment import Assignment, VariableAssignment
from jedipy.observations.filters.base import Filter, with_options
from jedipy.observations.filters.where import Where
from jedipy.observations.names import current_key


class AssignmentSettings(Section):
    name: str
    """`Group/name`, in a group of your own such as `Result`."""
    channels: Integers = frozenset()
    """Those for which it has a value; by default it has one for each location."""
    type: Literal["float", "int"] = "float"
    """With `int` the values are rounded. The feedback holds both as floats."""
    value: float | None = None
    source_variable: QuantitySettings | None = None
    function: QuantitySettings | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.value, self.source_variable, self.function].count(None) != 2:
            raise ValueError("give exactly one of 'value', 'source variable' and 'function'.")
        return self

    def build(self, date: datetime) -> Assignment:
        source = self.source_variable or self.function
        value = source.build(date) if source else self.value
        assert value is not None
        with self.blame("name"):
            return Assignment(current_key(self.name), value, sorted(self.channels), self.type == "int")


class VariableAssignmentSettings(BaseFilterSettings):
    filter: Literal["Variable Assignment"]
    assignments: tuple[AssignmentSettings, ...]
    """What to keep, for later filters and for the feedback."""
    where: tuple[WhereSettings, ...] = ()
    """The locations to write; by default all."""
    where_operator: Literal["and", "or"] = "and"
    """How the tests of `where` combine."""

    def build(self, date: datetime) -> Filter:
        return VariableAssignment([assignment.build(date) for assignment in self.assignments])

    def _complete(self, built: Filter, date: datetime, rename: Rename) -> Filter:
        conditions = [test for entry in self.where for test in entry.conditions(entry.variable.build(date))]
        return with_options(built, where=Where(tuple(conditions), self.where_operator == "or"))
