"""The derivatives of observed values by the increment, as an observation operator gives them.

A row is one observed value in use. A column is one level of one analysis variable, as `Layout` numbers them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array


@dataclass(frozen=True)
class ColumnJacobians:
    """The derivatives of values that depend on whole columns of the atmosphere, as radiances do.

    Row `rows[location, variable]` is the `jacobians` times the increment interpolated to the location.

    An operator may read a field such as virtual temperature, which is derived on the mesh and then interpolated. Its
    derivative by an analysis variable differs from cell to cell, and multiplies the increment before the interpolation.
    """

    rows: np.ndarray  # (location, variable); -1 for a value that is not in use
    interpolation: csr_array  # (location, own + halo cell)
    #: By analysis variable, (location, variable, level). All ranks must have the same analysis variables here.
    jacobians: Mapping[str, np.ndarray]
    #: For a derived field, by the same analysis variables: (stored entry of `interpolation`, level) its derivative.
    slopes: Mapping[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def in_use(self) -> np.ndarray:
        """The indices of the locations that have a value in use and read some cell."""
        return np.flatnonzero((self.rows >= 0).any(axis=1) & (np.diff(self.interpolation.indptr) > 0))

    def on_cells(self, cells: slice) -> ColumnJacobians:
        """The part that comes from these cells, which are then numbered from 0."""
        return self.after(eye_array(self.interpolation.shape[1], format="csr")[:, cells])

    def after(self, matrix: csr_array) -> ColumnJacobians:
        """By an increment on other cells, which `matrix` (cell, other cell) takes to those that this one reads."""
        if not self.slopes:
            return replace(self, interpolation=self.interpolation @ matrix)
        # Each entry becomes one for each of its other cells. Those of a location are not merged: their slopes differ.
        rows = matrix[self.interpolation.indices]
        origins = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        entries = (self.interpolation.data[origins] * rows.data, rows.indices, rows.indptr[self.interpolation.indptr])
        interpolation = csr_array(entries, shape=(len(self.rows), matrix.shape[1]))
        slopes = {name: values[origins] for name, values in self.slopes.items()}
        return replace(self, interpolation=interpolation, slopes=slopes)

    def renamed(self, names: Mapping[str, str]) -> ColumnJacobians:
        """The part for the analysis variables that are keys of `names`, as derivatives by its values."""
        jacobians = {new: self.jacobians[old] for old, new in names.items()}
        slopes = {new: self.slopes[old] for old, new in names.items() if self.slopes}
        return replace(self, jacobians=jacobians, slopes=slopes)

    def magnitudes(self, name: str) -> np.ndarray:
        """(location, variable, level) the size of the derivative by an analysis variable."""
        sizes = np.abs(self.jacobians[name])
        if self.slopes:
            matrix = self.interpolation
            by_entry = csr_array((matrix.data, np.arange(matrix.nnz), matrix.indptr), (len(self.rows), matrix.nnz))
            sizes *= (by_entry @ np.abs(self.slopes[name]))[:, None]
        return sizes


@dataclass(frozen=True)
class SparseJacobian:
    """A list of entries: row `rows[i]` gains `weights[i]` times the increment at (`cells[i]`, `columns[i]`).

    The cells are this rank's own and those of its halo. With several time slots, they are numbered slot after slot.
    """

    rows: np.ndarray
    cells: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    #: Further derivatives, which would take too much memory as entries.
    whole_columns: Sequence[ColumnJacobians] = ()

    @classmethod
    def join(cls, parts: Sequence[SparseJacobian], whole_columns: Sequence[ColumnJacobians] = ()) -> SparseJacobian:
        """The sum of the `parts` and of the `whole_columns`."""
        types = {"rows": np.int32, "cells": np.int32, "columns": np.int32, "weights": np.float64}
        arrays = {
            name: np.concatenate([np.empty(0, dtype), *(getattr(part, name) for part in parts)], dtype=dtype)
            for name, dtype in types.items()
        }
        of_parts = [columns for part in parts for columns in part.whole_columns]
        return cls(**arrays, whole_columns=[*whole_columns, *of_parts])

    def by_slot(self, cells: int, slots: int) -> list[SparseJacobian]:
        """One Jacobian for each time slot. `cells` is the number of cells in a slot, with the halo."""
        slot_of_entry, cell_in_slot = np.divmod(self.cells, cells)
        parts = []
        for slot in range(slots):
            chosen = slot_of_entry == slot
            columns = [part.on_cells(slice(slot * cells, (slot + 1) * cells)) for part in self.whole_columns]
            parts.append(
                SparseJacobian(
                    self.rows[chosen], cell_in_slot[chosen], self.columns[chosen], self.weights[chosen], columns
                )
            )
        return parts
