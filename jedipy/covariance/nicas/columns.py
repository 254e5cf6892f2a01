"""One smoothed field, handed to all the variables that share it."""

from collections.abc import Sequence

import numpy as np

from jedipy.fields.variables import Layout
from jedipy.linear.operator import LinearOperator, Shape


class ToColumns(LinearOperator):
    """Copies one field (cell, level, member) to each of some variables of (cell, member, column).

    A surface field takes the lowest level or, with `surface_at_top`, the highest. Other variables are zero.
    """

    def __init__(self, domain: Shape, layout: Layout, variables: Sequence[str], surface_at_top: bool) -> None:
        self.domain = domain
        self._width = layout.width
        surface = slice(-1, None) if surface_at_top else slice(1)
        self._places = [
            (layout.columns(name), surface if name in layout.surface else slice(None)) for name in variables
        ]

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
