"""The filters that write variables: assignments, and diagnostic flags."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from jedipy.config.observations.filters.base import BaseFilterSettings, Rename
from jedipy.config.observations.quantities import QuantitySettings, SimulatedVariable, ValueText, names_of
from jedipy.config.observations.where import WhereSettings, where_of
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Date, Integers
from jedipy.observations.filters.assignment import Assignment, VariableAssignment
from jedipy.observations.filters.base import Filter, with_options
from jedipy.observations.filters.constant import Constant
from jedipy.observations.filters.diagnostic_flags import CreateDiagnosticFlags, DiagnosticFlag
from jedipy.observations.names import current_key, split_channel


class AssignmentSettings(Section):
    name: str
    """`Group/name`, in a group of your own, in `MetaData`, or in a derived one such as `DerivedObsValue`."""
    channels: Integers = frozenset()
    """Those for which it has a value; by default it has one for each location."""
    type: Literal["float", "int", "string", "datetime", "bool"] | None = None
    """By default the type that the variable has, or `float` for a new one. With `int` the values are rounded."""
    value: ValueText | None = None
    """A number, a text or a date, or `missing`."""
    source_variable: QuantitySettings | None = None
    function: QuantitySettings | None = None
    epoch: Date | None = None
    """A `source variable` of dates becomes seconds since then."""
    skip_derived: bool = False
    """Read `Group/name` itself, even if there is a `DerivedGroup/name`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.value, self.source_variable, self.function].count(None) != 2:
            raise ValueError("give exactly one of 'value', 'source variable' and 'function'.")
        return self

    def build(self, date: datetime) -> Assignment:
        source = self.source_variable or self.function
        value = source.build(date) if source else Constant(str(self.value))
        if isinstance(value, Constant) and self.type:
            with self.blame("value"):
                value.as_type(self.type)
        with self.blame("name"):
            return Assignment(
                current_key(self.name),
                value,
                sorted(self.channels),
                type=self.type,
                epoch=self.epoch,
                skip_derived=self.skip_derived,
            )


class VariableAssignmentSettings(BaseFilterSettings):
    filter: Literal["Variable Assignment"]
    assignments: tuple[AssignmentSettings, ...]
    """What to write, for later filters, the operator and the feedback."""
    where: tuple[WhereSettings, ...] = ()
    """The locations to write; by default all."""
    where_operator: Literal["and", "or"] = "and"
    """How the tests of `where` combine."""

    def build(self, date: datetime) -> Filter:
        return VariableAssignment([assignment.build(date) for assignment in self.assignments])

    def _complete(self, built: Filter, date: datetime, rename: Rename) -> Filter:
        return with_options(built, where=where_of(self.where, self.where_operator, date))

    def _observed_values(self) -> Iterator[str]:
        for assignment in self.assignments:
            group, _, name = current_key(assignment.name).partition("/")
            if group == "DerivedObsValue":
                yield split_channel(name)[0]


class DiagnosticFlagSettings(Section):
    name: str = Field(min_length=1)
    initial_value: bool = False
    force_reinitialization: bool = False
    """Give it that value even if it exists."""


class CreateDiagnosticFlagsSettings(BaseFilterSettings):
    filter: Literal["Create Diagnostic Flags"]
    flags: tuple[DiagnosticFlagSettings, ...] = ()
    """Each becomes `DiagnosticFlags/<name>/<variable>`."""
    filter_variables: tuple[SimulatedVariable, ...] | None = None
    """By default all."""
    create_observation_report_flags: bool = False
    """Also `DiagnosticFlags/<name>/observationReport`, for the whole location."""
    bitmap_diagnostic_flags: bool = False
    """Also the whole number `DiagnosticFlags/<variable>`, for the action `set flag bit`."""
    force_bitmap_reinitialization: bool = False

    def build(self, date: datetime) -> Filter:
        return CreateDiagnosticFlags(
            [DiagnosticFlag(flag.name, flag.initial_value, flag.force_reinitialization) for flag in self.flags],
            for_reports=self.create_observation_report_flags,
            bitmap=self.bitmap_diagnostic_flags,
            reset_bitmap=self.force_bitmap_reinitialization,
            variables=names_of(self.filter_variables),
        )
