"""The functions that know nothing of the atmosphere."""

from __future__ import annotations

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from jedipy.config.observations.functions.channels import Numbers
from jedipy.config.observations.quantities import FunctionSettings, QuantitySettings, ValueText
from jedipy.config.observations.where import WhereSettings, where_of
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import OneOrMany
from jedipy.errors import InputError
from jedipy.observations.filters.constant import Constant
from jedipy.observations.filters.data import Quantity, quantities_in
from jedipy.observations.functions.general import Arithmetic, ChannelNumbers, Conditional, Power, Term
from jedipy.observations.space import ValueType


def _base_from_text(text: Any) -> Any:
    return {"": None, "e": math.e}.get(text, text) if isinstance(text, str) else text


def _is_a_base(base: float | None) -> float | None:
    if base is not None and (base <= 0 or base == 1):
        raise ValueError(f"a logarithm cannot have the base {base:g}.")
    return base


LogBase = Annotated[float | None, BeforeValidator(_base_from_text), AfterValidator(_is_a_base)]


class ArithmeticSettings(FunctionSettings):
    model_config = ConfigDict(title="Arithmetic", alias_generator=lambda name: name.replace("_", " "))
    _types = ("float", "int")

    variables: tuple[QuantitySettings, ...] = Field(min_length=1)
    """Each of the next five keys has an entry for each."""
    coefs: Numbers | None = None
    """By default 1."""
    exponents: Numbers | None = None
    """By default 1."""
    log_bases: Annotated[tuple[LogBase, ...], OneOrMany] | None = None
    """A number or `e` takes that logarithm of the power, and `""` none."""
    absolute_value: Annotated[tuple[bool, ...], OneOrMany] | None = None
    """Taken first."""
    truncate: Annotated[tuple[int, ...], OneOrMany] | None = None
    """Above 0, the variable is then cut towards zero to a multiple of this."""
    total_coefficient: float = 1.0
    total_exponent: float = 1.0
    total_log_base: LogBase = None
    intercept: float = 0.0
    use_channel_numbers: bool = False
    """The numbers of the first variable's `channels` stand for the values of all the variables."""

    @model_validator(mode="after")
    def _has_an_entry_for_each(self) -> Self:
        for key in ("coefs", "exponents", "log_bases", "absolute_value", "truncate"):
            entries = getattr(self, key)
            if entries is not None and len(entries) != len(self.variables):
                name = key.replace("_", " ")
                raise ValueError(f"there are {len(self.variables)} 'variables', but '{name}' has {len(entries)}.")
        if self.use_channel_numbers and not self.variables[0].channels:
            raise ValueError("'use channel numbers' needs the 'channels' of the first variable.")
        return self

    def build(self, date: datetime) -> Quantity:
        return self._build_as("float", date)

    def _build_as(self, kind: ValueType, date: datetime) -> Quantity:
        count = len(self.variables)
        coefficients = self.coefs or (1.0,) * count
        exponents = self.exponents or (1.0,) * count
        numbers = (*coefficients, *exponents, self.total_coefficient, self.total_exponent, self.intercept)
        if kind == "int" and any(number % 1 for number in numbers):
            raise InputError("in an IntObsFunction, the coefficients, exponents and intercept are whole numbers.")
        quantities = [variable.build(date) for variable in self.variables]
        if self.use_channel_numbers:
            stage = max(quantity.stage for quantity in quantities_in(quantities))
            quantities = [ChannelNumbers(sorted(self.variables[0].channels), stage)] * count
        powers = map(Power, coefficients, exponents, self.log_bases or (None,) * count)
        terms = map(Term, quantities, powers, self.absolute_value or (False,) * count, self.truncate or (0,) * count)
        total = Power(self.total_coefficient, self.total_exponent, self.total_log_base)
        return Arithmetic(tuple(terms), total, self.intercept, whole=kind == "int")


class LinearCombinationSettings(ArithmeticSettings):
    model_config = ConfigDict(title="LinearCombination")


class CaseSettings(Section):
    where: tuple[WhereSettings, ...]
    where_operator: Literal["and", "or"] = "and"
    value: ValueText
    """The function's value there."""


class ConditionalSettings(FunctionSettings):
    model_config = ConfigDict(title="Conditional")
    _types = ("float", "int", "string", "datetime")

    cases: tuple[CaseSettings, ...]
    defaultvalue: ValueText = "missing"
    """The value where no case holds."""
    firstmatchingcase: bool = True
    """If false, the last case that holds wins."""

    def build(self, date: datetime) -> Quantity:
        return self._build_as("float", date)

    def _build_as(self, kind: ValueType, date: datetime) -> Quantity:
        cases = [
            (where_of(case.where, case.where_operator, date), Constant(case.value).as_type(kind)) for case in self.cases
        ]
        return Conditional(cases if self.firstmatchingcase else cases[::-1], Constant(self.defaultvalue).as_type(kind))
