"""How an ensemble's members lie in memory."""

from collections.abc import Sequence

import numpy as np

from jedipy.fields.kernels import pack_members
from jedipy.fields.variables import Layout


class MemberStorage:
    """One flat array, with (cell, member, level) of one variable after another.

    Radiances can then stream through temperature and humidity without passing over the winds.
    """

    def __init__(self, cells: int, members: int, layout: Layout, dtype: np.dtype) -> None:
        self._cells = cells
        self._members = members
        self._layout = layout
        self.values = np.zeros(cells * members * layout.width, dtype)
        #: Once packed, the scale of the integers at each cell and level of each variable: value = integer · step.
        self._steps = np.zeros(0, dtype)

    @property
    def is_packed(self) -> bool:
        return bool(self._steps.size)

    def views(self, variable: str) -> tuple[np.ndarray, np.ndarray | None]:
        """The variable's stored numbers (cell, member, level) and, if they are packed, their steps (cell, level)."""
        start, stop = self._extent(variable)
        values = self.values[self._members * start : self._members * stop].reshape(self._cells, self._members, -1)
        return values, self._steps[start:stop].reshape(self._cells, -1) if self.is_packed else None

    def for_kernels(self, variables: Sequence[str]) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """All values and steps, and (variable, 2): where each starts among the steps, and its number of levels."""
        places = [(self._extent(name)[0], self._layout.depth(name)) for name in variables]
        return (self.values, self._steps), np.array(places, np.int64).reshape(-1, 2)

    def pack(self) -> None:
        """From now on hold the members in 16 bits, which halves the time to read them, and give out only copies.

        Each cell and level has a step of its own, so the error is 2e-5 of the spread there: that of a temperature
        in a single-precision file. No view of the members may be alive.
        """
        if self.is_packed:
            return
        count = self.values.size
        steps = np.empty(count // self._members, np.float32)
        for variable in self._layout.variables:
            self._pack_in_place(variable, steps)
        floats_needed = -(-count // 2)
        try:
            self.values.resize(floats_needed)
        except ValueError:  # a debugger holds on to it
            self.values = self.values[:floats_needed].copy()
        self.values = self.values.view(np.int16)[:count]
        self._steps = steps

    def _pack_in_place(self, variable: str, steps: np.ndarray) -> None:
        """The integers take half the room, so they overwrite only numbers that have been read."""
        start, stop = self._extent(variable)
        members, _ = self.views(variable)
        packed = self.values.view(np.int16)[self._members * start : self._members * stop]
        pack_members(members, packed.reshape(members.shape), steps[start:stop].reshape(self._cells, -1))

    def _extent(self, variable: str) -> tuple[int, int]:
        """Where the variable starts and stops in an array with one number for each cell and column."""
        columns = self._layout.columns(variable)
        return self._cells * columns.start, self._cells * columns.stop
