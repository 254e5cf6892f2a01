"""A filter's `where` and JEDI's functions from Python. Both go through the YAML's settings, and so mean the same."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, TypeVar

from pydantic import ValidationError

from jedipy.config.observations.quantities import QuantitySettings
from jedipy.config.observations.where import WhereSettings
from jedipy.config.parsing.section import Section
from jedipy.errors import InputError
from jedipy.fields.dates import as_utc, iso
from jedipy.observations.filters.data import Quantity
from jedipy.observations.filters.named import as_quantity
from jedipy.observations.filters.where import Where

S = TypeVar("S", bound=Section)


def where(
    variable: str | Quantity,
    *,
    minimum: float | datetime | None = None,
    maximum: float | datetime | None = None,
    exclude_minimum: bool = False,
    exclude_maximum: bool = False,
    is_in: Iterable[int | str] | None = None,
    is_not_in: Iterable[int | str] | None = None,
    is_valid: bool | None = None,
    is_close_to_any_of: Iterable[float] | None = None,
    is_not_close_to_any_of: Iterable[float] | None = None,
    absolute_tolerance: float | None = None,
    relative_tolerance: float | None = None,
    matches_regex: str | None = None,
    matches_any_wildcard: Iterable[str] | None = None,
    any_bit_set_of: Iterable[int] | None = None,
    any_bit_unset_of: Iterable[int] | None = None,
) -> Where:
    """The locations at which the `variable` passes all the tests given: an entry of JEDI's `where`.

    Combine several with `&`, or several of one test each with `|`. As in JEDI, a missing value is within any
    range; `is_valid=True` leaves it out. Limits are in SI units, degrees or dates.
    """
    quantity = as_quantity(variable)
    tests = {
        "minvalue": minimum,
        "maxvalue": maximum,
        "min_exclusive": exclude_minimum,
        "max_exclusive": exclude_maximum,
        "is_in": is_in,
        "is_not_in": is_not_in,
        "value": None if is_valid is None else "is_valid" if is_valid else "is_not_valid",
        "is_close_to_any_of": is_close_to_any_of,
        "is_not_close_to_any_of": is_not_close_to_any_of,
        "absolute_tolerance": absolute_tolerance,
        "relative_tolerance": relative_tolerance,
        "matches_regex": matches_regex,
        "matches_any_wildcard": matches_any_wildcard,
        "any_bit_set_of": any_bit_set_of,
        "any_bit_unset_of": any_bit_unset_of,
    }
    stand_in = "MetaData/latitude"  # the settings take only a name, and the quantity may be the user's own object
    try:
        settings = _settings(WhereSettings, {"variable": stand_in, **tests}, f"where({quantity})")
    except InputError as error:
        text = str(error).replace(stand_in, str(quantity)).replace("minvalue", "minimum").replace("maxvalue", "maximum")
        raise InputError(text) from None
    if not settings.has_a_test:
        raise InputError(f"where({quantity}): there is no test for {quantity}, such as 'minimum' or 'is_in'.")
    return Where(tuple(settings.conditions(quantity)))


def function(
    name: str, options: Mapping[str, Any] | None = None, *, channels: Iterable[int] = (), date: datetime | None = None
) -> Quantity:
    """One of JEDI's ObsFunctions, by its `name`, with the `options` of its YAML as dictionaries and lists.

    `channels` picks some of those that it has a value for. `date` is for one whose files depend on it; by default now.
    """
    given = {"name": f"ObsFunction/{name.removeprefix('ObsFunction/')}", "options": options}
    settings = _settings(QuantitySettings, given | {"channels": list(channels) or None}, f"function({name})")
    return settings.build(as_utc(date) if date else datetime.now(UTC))


def _settings(kind: type[S], given: Mapping[str, Any], call: str) -> S:
    try:
        return kind.model_validate(_as_in_yaml(given))
    except ValidationError as error:
        faults = [
            ": ".join([call, *map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")])
            for fault in error.errors()
        ]
    raise InputError("\n".join(faults))


def _as_in_yaml(value: Any) -> Any:
    """Dictionaries, lists and text, as the settings get them from a file."""
    if isinstance(value, Mapping):
        return {key: _as_in_yaml(item) for key, item in value.items() if item is not None}
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_as_in_yaml(item) for item in value]
    return str(value)
