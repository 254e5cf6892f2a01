"""Arrays that carry their exact derivative by one variable through NumPy's arithmetic.

The models of land, snow and ice are long chains of fits and limits. Written once for plain arrays, they give their
derivative too when the skin temperature comes in as a `Dual`, and pay for it only where that temperature enters.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

#: A number, an array or a `Dual`.
Quantity = Any

# For each function and each of its arguments: the result's slope from the argument's slope d, the result r, and
# the values of the arguments.
_CHAIN_RULES: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda d, r, x, y: d, lambda d, r, x, y: d),
    np.subtract: (lambda d, r, x, y: d, lambda d, r, x, y: -d),
    np.multiply: (lambda d, r, x, y: d * y, lambda d, r, x, y: d * x),
    np.divide: (lambda d, r, x, y: d / y, lambda d, r, x, y: -d * r / y),
    np.power: (lambda d, r, x, y: d * y * x ** (y - 1), lambda d, r, x, y: d * r * np.log(x)),
    np.matmul: (lambda d, r, x, y: d @ y, lambda d, r, x, y: x @ d),
    np.minimum: (lambda d, r, x, y: d * (x <= y), lambda d, r, x, y: d * (x > y)),
    np.maximum: (lambda d, r, x, y: d * (x >= y), lambda d, r, x, y: d * (x < y)),
    np.negative: (lambda d, r, x: -d,),
    np.sqrt: (lambda d, r, x: d / (2 * r),),
    np.exp: (lambda d, r, x: d * r,),
    np.expm1: (lambda d, r, x: d * (r + 1),),
    np.log: (lambda d, r, x: d / x,),
}


class Dual(NDArrayOperatorsMixin):
    """`value`, and its derivative `slope` of the same shape. Comparisons look at the value alone."""

    __slots__ = ("slope", "value")

    def __init__(self, value: np.ndarray, slope: np.ndarray) -> None:
        self.value = value
        self.slope = slope if slope.shape == value.shape else np.broadcast_to(slope, value.shape)

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Quantity, **options: Any) -> Quantity:
        if method != "__call__" or options:
            return NotImplemented
        values = [value_of(argument) for argument in arguments]
        result = function(*values)
        if result.dtype == bool:
            return result
        if function not in _CHAIN_RULES:
            return NotImplemented
        rules = zip(_CHAIN_RULES[function], arguments, strict=True)
        slopes = [rule(argument.slope, result, *values) for rule, argument in rules if isinstance(argument, Dual)]
        return Dual(result, sum(slopes[1:], slopes[0]))

    def __getitem__(self, index: Any) -> Dual:
        return Dual(self.value[index], self.slope[index])

    @property
    def real(self) -> Dual:
        return Dual(self.value.real, self.slope.real)

    @property
    def imag(self) -> Dual:
        return Dual(self.value.imag, self.slope.imag)


def variable(values: np.ndarray, *, jacobians: bool) -> Quantity:
    """The quantity by which to differentiate, if derivatives are wanted."""
    return Dual(values, np.ones(values.shape)) if jacobians else values


def value_of(quantity: Quantity) -> Any:
    return quantity.value if isinstance(quantity, Dual) else quantity


def slope_of(quantity: Quantity) -> Any:
    return quantity.slope if isinstance(quantity, Dual) else 0.0


def where(condition: np.ndarray, if_true: Quantity, if_false: Quantity) -> Quantity:
    value = np.where(condition, value_of(if_true), value_of(if_false))
    if isinstance(if_true, Dual) or isinstance(if_false, Dual):
        return Dual(value, np.where(condition, slope_of(if_true), slope_of(if_false)))
    return value


def clip(quantity: Quantity, lowest: float | np.ndarray, highest: float) -> Quantity:
    values = value_of(quantity)
    held = np.minimum(np.maximum(values, lowest), highest)
    return Dual(held, quantity.slope * (held == values)) if isinstance(quantity, Dual) else held


def stack(parts: Sequence[Quantity]) -> Quantity:
    """Along a new first axis. The parts have one shape."""
    value = np.array([value_of(part) for part in parts])
    if not any(isinstance(part, Dual) for part in parts):
        return value
    slope = np.empty_like(value)
    for position, part in enumerate(parts):
        slope[position] = slope_of(part)
    return Dual(value, slope)
