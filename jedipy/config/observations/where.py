"""Settings for a filter's `where`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from jedipy.config.observations.quantities import QuantitySettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Integers, NotNegative, OneOrMany, parse_date, parse_integers
from jedipy.observations.filters import where
from jedipy.observations.filters.data import Quantity, Variable


def _number_or_date(text: Any) -> Any:
    is_date = isinstance(text, str) and re.match(r"\s*\d{4}-\d\d-", text)
    return parse_date(text).timestamp() if is_date else text


def _split_at_commas(words: Any) -> Any:
    """A list without brackets, as JEDI's lists of numbers are. It may yet be one text with a comma in it."""
    if isinstance(words, str) and "," in words:
        return [*filter(None, map(str.strip, words.split(","))), words]
    return words


#: A date counts in seconds since 1970, as MetaData/dateTime does.
Limit = Annotated[float, BeforeValidator(_number_or_date)]
Words = Annotated[tuple[str, ...], OneOrMany, BeforeValidator(_split_at_commas)]


class RangeSettings(Section):
    minvalue: Limit | None = None
    """The lowest value that is inside. It may be a date."""
    maxvalue: Limit | None = None
    """The highest value that is inside."""
    min_exclusive: bool = Field(default=False, alias="min_exclusive")
    """`minvalue` itself is outside."""
    max_exclusive: bool = Field(default=False, alias="max_exclusive")
    """`maxvalue` itself is outside."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.minvalue is not None and self.maxvalue is not None and self.minvalue > self.maxvalue:
            raise ValueError(f"'minvalue', {self.minvalue:g}, is above 'maxvalue', {self.maxvalue:g}.")
        return self

    @property
    def is_limited(self) -> bool:
        return self.minvalue is not None or self.maxvalue is not None

    def range(self) -> where.Range:
        return where.Range(self.minvalue, self.maxvalue, self.min_exclusive, self.max_exclusive)


class WhereSettings(RangeSettings):
    model_config = ConfigDict(alias_generator=lambda name: name)
    variable: QuantitySettings
    """What to test."""
    is_in: Words | None = None
    """Texts as in `[47001, 47002]` or `47001, 47002`, or whole numbers as in `4-7,9`."""
    is_not_in: Words | None = None
    value: Literal["is_valid", "is_not_valid", "is_true", "is_false"] | None = None
    """The last two are for diagnostic flags."""
    is_defined: bool = False
    """The older spelling of `value: is_valid`; it needs nothing after it."""
    is_not_defined: bool = False
    is_close_to_any_of: Annotated[tuple[float, ...], OneOrMany] | None = None
    """Numbers. Needs one of the two tolerances."""
    is_not_close_to_any_of: Annotated[tuple[float, ...], OneOrMany] | None = None
    absolute_tolerance: NotNegative | None = None
    relative_tolerance: NotNegative | None = None
    matches_regex: str | None = None
    """A regular expression for the whole text."""
    matches_wildcard: str | None = None
    """A pattern with `*` and `?`."""
    matches_any_wildcard: Words | None = None
    any_bit_set_of: Integers | None = None
    """Bits, from 0 at the lowest."""
    any_bit_unset_of: Integers | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _bare_keys_are_true(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        if isinstance(data, dict):
            data.update({key: True for key in ("is_defined", "is_not_defined") if data.get(key, True) in (None, "")})
        return build(data)

    @field_validator("matches_regex")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"'{pattern:.80}' is not a regular expression: {error}.") from None
        return pattern

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        is_close = self.is_close_to_any_of is not None or self.is_not_close_to_any_of is not None
        if is_close and (self.absolute_tolerance is None) == (self.relative_tolerance is None):
            raise ValueError("give either 'absolute_tolerance' or 'relative_tolerance'.")
        if max([*(self.any_bit_set_of or ()), *(self.any_bit_unset_of or ()), 0]) > 52:
            raise ValueError("bits count from 0 to 52.")
        return self

    @property
    def has_a_test(self) -> bool:
        return any(self.conditions(Variable(self.variable.name)))

    def conditions(self, quantity: Quantity) -> Iterator[where.Condition]:
        """Its tests, of the `variable` once that is built."""
        tolerances = (self.absolute_tolerance or 0.0, self.relative_tolerance or 0.0)
        if self.is_limited:
            yield where.Within(quantity, self.range())
        if self.value in ("is_true", "is_false"):
            yield where.IsTrue(quantity, self.value == "is_true")
        for wanted, valid, words, targets, bits in (
            (True, self.is_defined, self.is_in, self.is_close_to_any_of, self.any_bit_set_of),
            (False, self.is_not_defined, self.is_not_in, self.is_not_close_to_any_of, self.any_bit_unset_of),
        ):
            if valid or self.value == ("is_valid" if wanted else "is_not_valid"):
                yield where.IsValid(quantity, wanted)
            if words is not None:
                yield where.IsIn(quantity, words, _as_integers(words), wanted)
            if targets is not None:
                yield where.IsClose(quantity, targets, *tolerances, wanted)
            if bits is not None:
                yield where.AnyBit(quantity, bits, wanted)
        if self.matches_regex is not None:
            yield where.Matches(quantity, self.matches_regex)
        for wildcards in (self.matches_wildcard and [self.matches_wildcard], self.matches_any_wildcard):
            if wildcards:
                patterns = (re.escape(text).replace(r"\*", ".*").replace(r"\?", ".") for text in wildcards)
                yield where.Matches(quantity, "|".join(patterns), wildcards)


def where_of(entries: Iterable[WhereSettings], operator: Literal["and", "or"], date: datetime) -> where.Where:
    conditions: list[where.Condition] = []
    for entry in entries:
        quantity = entry.variable.build(date)
        conditions += list(entry.conditions(quantity)) or [where.Untested(quantity)]
    return where.Where(tuple(conditions), any_of=operator == "or")


def _as_integers(words: tuple[str, ...]) -> frozenset[int] | None:
    parts = [part.strip() for word in words for part in word.split(",")]
    try:
        return frozenset(n for part in parts for n in ([int(part)] if part.startswith("-") else parse_integers(part)))
    except ValueError:
        return None
