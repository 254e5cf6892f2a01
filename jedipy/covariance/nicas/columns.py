"""One smoothed field, handed to all the variables that share it."""

from collections.abc import Sequence

import numpy as np

from jedipy.fields.variables import Layout
from jedipy.linear.operator import LinearOperator, Shape


class ToColumns(LinearOperator):
    """Copies one field (cell, level, member) to each of some variables of (cell, member, column).

    A surface field takes the lowest level or, with `surface_at_top`, the highest. An interface takes the layer above
    it, and the model's top the highest. Other variables are zero.
    """

    def __init__(self, domain: Shape, layout: Layout, variables: Sequence[str], surface_at_top: bool) -> None:
        self.domain = domain
        self._width = layout.width
        #: Pairs of some columns and the field's levels that they take.
        self._places: list[tuple[slice, slice]] = []
        lowest = slice(1)
        highest = slice(-1, None)
        for name in variables:
            columns = layout.columns(name)
            if name in layout.surface:
                self._places.append((columns, highest if surface_at_top else lowest))
            elif name in layout.interfaces:
                top = columns.stop - 1
                self._places += [(slice(columns.start, top), slice(None)), (slice(top, top + 1), highest)]
            else:
                self._places.append((columns, slice(None)))

    def apply(self, x: np.ndarray) -> np.ndarray:
        result = np.zeros((len(x), x.shape[2], self._width), x.dtype)
        for columns, levels in self._places:
            result[..., columns] = x[:, levels].mT
        return result

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        field = np.zeros(self.domain, y.dtype)
        for columns, levels in self._places:
            field[:, levels] += y[..., columns].mT
        return field
