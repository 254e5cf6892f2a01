"""In Python, a variable's name may stand for the quantity."""

from collections.abc import Iterable

from jedipy.errors import InputError
from jedipy.observations.filters.data import Quantity, Variable
from jedipy.observations.names import current_key


def as_quantity(given: str | Quantity) -> Quantity:
    if isinstance(given, Quantity):
        return given
    if not isinstance(given, str):
        raise InputError(f"a filter reads a Quantity or a name such as 'MetaData/pressure', not {given!r:.80}.")
    key = current_key(given)
    if "/" not in key:
        raise InputError(f"'{given}' needs its group, as in MetaData/{given}.")
    if key.startswith("ObsFunction/"):
        raise InputError(f"{given} is a function. Make it with `jedipy.filters.function`.")
    return Variable(key)


def as_quantities(given: str | Quantity | Iterable[str | Quantity]) -> tuple[Quantity, ...]:
    return tuple(map(as_quantity, [given] if isinstance(given, str | Quantity) else given))
