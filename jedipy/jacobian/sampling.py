"""Weighted sums of a few values of an increment: the form in which a covariance receives H."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from math import prod

import numpy as np

from jedipy.compute.kernels import stable_order
from jedipy.compute.threads import over_rows
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.halo import Halo
from jedipy.jacobian.column_sampling import ColumnSampling, ColumnTerms
from jedipy.jacobian.kernels import read_entries, spread_entries
from jedipy.linear.operator import LinearOperator, Rows
from jedipy.parallel.exchange import split_by_rank


@dataclass(frozen=True)
class Terms:
    """Sum number `rows[i]` gains `weights[i]` times the increment at (`cells[i]`, `columns[i]`)."""

    rows: np.ndarray
    cells: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    #: Further sums, over whole columns.
    deep: Sequence[ColumnTerms] = ()

    @classmethod
    def join(cls, parts: Sequence[Terms], deep: Sequence[ColumnTerms] = ()) -> Terms:
        types = {"rows": np.int32, "cells": np.int32, "columns": np.int32, "weights": np.float64}
        arrays = {
            name: np.concatenate([np.empty(0, dtype), *(getattr(part, name) for part in parts)], dtype=dtype)
            for name, dtype in types.items()
        }
        return cls(**arrays, deep=[*deep, *(columns for part in parts for columns in part.deep)])

    def by_slot(self, cells: int, slots: int) -> list[Terms]:
        """Each time slot's, where the slots' `cells` were numbered one slot after another."""
        slot, within = np.divmod(self.cells, cells)
        return [
            Terms(
                self.rows[at],
                within[at],
                self.columns[at],
                self.weights[at],
                deep=[part.on_cells(slice(number * cells, (number + 1) * cells)) for part in self.deep],
            )
            for number, at in enumerate(slot == number for number in range(slots))
        ]


class Sampling(LinearOperator):
    """From an increment (cell, column) to `count` sums a rank, in double precision.

    It works in two steps. `reading` takes from each rank's own cells the samples: partial sums of the terms, and
    then the columns that `deep` needs. `finishing` makes the sums of them. A covariance may compute the samples
    without any increment, and the parts of a hybrid add theirs up before they are finished.

    A term on a halo cell is handed to the cell's owner once, here. So no increment or ensemble ever needs a halo.
    The terms' cells are rows of the geometry's halo, unless another `halo` is given.
    """

    def __init__(self, geometry: Geometry, layout: Layout, count: int, terms: Terms, halo: Halo | None = None) -> None:
        halo = halo or geometry.halo
        self.layout, self.count, self.dtype = layout, count, geometry.dtype
        self.domain = (geometry.cell_count, layout.width)
        self.deep = ColumnSampling(geometry, halo, layout, count, terms.deep) if terms.deep else None
        shared, terms = _on_own_cells(geometry, halo, count, terms)
        # Only sums with a term here get a place, in the cells' order, so that neighbours lie close in memory.
        first_cell = np.full(len(shared.ids), geometry.cell_count, np.int32)
        np.minimum.at(first_cell, terms.rows, terms.cells)
        present = stable_order(first_cell)[: np.count_nonzero(first_cell < geometry.cell_count)]
        place = np.empty(len(first_cell), np.uint32)
        place[present] = np.arange(len(present))
        #: The adjoint of `shared_sums` adds up the partial sums, which the rows of the `entries` number.
        self.shared_sums, self.partial_sums = Rows(present, (len(shared.ids),)) @ shared, len(present)
        self.sample_count = self.partial_sums + (prod(self.deep.domain) if self.deep else 0)
        #: For each variable, its terms' cells, levels, rows and weights, in the order of the cells.
        self.entries: dict[str, tuple[np.ndarray, ...]] = {}
        for name in layout.variables:
            columns = layout.columns(name)
            at = np.flatnonzero((terms.columns >= columns.start) & (terms.columns < columns.stop))
            at = at[stable_order(terms.cells[at])]
            cells, rows = terms.cells[at].astype(np.uint32), place[terms.rows[at]]
            levels = (terms.columns[at] - columns.start).astype(np.uint16)
            self.entries[name] = (cells, levels, rows, terms.weights[at].astype(self.dtype))

    @property
    def reading(self) -> LinearOperator:
        return _Reading(self)

    @property
    def finishing(self) -> LinearOperator:
        return _Finishing(self)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.finishing.apply(self.reading.apply(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.reading.adjoint(self.finishing.adjoint(y))

    def scaled(self, factors: Mapping[str, np.ndarray]) -> Sampling:
        """With the same samples, whose partial sums see each variable times a factor (cell, level)."""
        scaled = copy(self)
        scaled.entries = {}
        for name, (cells, levels, rows, weights) in self.entries.items():
            weights = (weights * factors[name][cells, levels]).astype(self.dtype, copy=False)
            scaled.entries[name] = tuple(column[weights != 0] for column in (cells, levels, rows, weights))
        return scaled

    def seen_through(self, inner: Sampling) -> Sampling:
        """`inner`, which was made from `partial_terms`, with this one's columns too."""
        inner.deep, inner.sample_count = self.deep, inner.partial_sums + self.sample_count - self.partial_sums
        return inner

    def partial_terms(self) -> Terms:
        """Those of the partial sums, all on own cells."""
        return Terms.join(
            [
                Terms(rows, cells, self.layout.columns(name).start + levels.astype(np.int32), weights)
                for name, (cells, levels, rows, weights) in self.entries.items()
            ]
        )

    def split(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the partial sums and of the columns."""
        return samples[: self.partial_sums], samples[self.partial_sums :].reshape(
            self.deep.domain if self.deep else (0, 0)
        )

    def read(self, fields: Mapping[str, np.ndarray]) -> np.ndarray:
        """The samples of an increment given as one array (cell, level) a variable."""
        samples = np.empty(self.sample_count, self.dtype)
        sums, columns = self.split(samples)
        sums[:] = 0
        for name, entries in self.entries.items():
            read_entries(entries, fields[name], sums)
        if self.deep:
            self.deep.take(fields, columns)
        return samples

    def spread(self, samples: np.ndarray, fields: Mapping[str, np.ndarray]) -> None:
        """The adjoint of `read`: fills the fields."""
        sums, columns = self.split(np.ascontiguousarray(samples, self.dtype))
        if self.deep:
            self.deep.put(columns, fields)
        for name, entries in self.entries.items():
            field, add = fields[name], self.deep is not None and name in self.deep.layout.variables
            over_rows(spread_entries, len(field), field.size, entries, sums, field, add)


class _Reading(LinearOperator):
    def __init__(self, sampling: Sampling) -> None:
        self._sampling, self.domain = sampling, sampling.domain

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._sampling.read(self._sampling.layout.split(np.ascontiguousarray(x, self._sampling.dtype)))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        increment = np.empty(self.domain, self._sampling.dtype)
        self._sampling.spread(y, self._sampling.layout.split(increment))
        return increment


class _Finishing(LinearOperator):
    def __init__(self, sampling: Sampling) -> None:
        self._sampling, self.domain = sampling, (sampling.sample_count,)

    def apply(self, x: np.ndarray) -> np.ndarray:
        (sums, columns), deep = self._sampling.split(x), self._sampling.deep
        values = self._sampling.shared_sums.adjoint(sums.astype(float))
        if deep:
            deep.add_to(values, columns)
        return values

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        samples = np.empty(self.domain, self._sampling.dtype)
        sums, columns = self._sampling.split(samples)
        sums[:] = self._sampling.shared_sums.apply(y)
        if self._sampling.deep:
            self._sampling.deep.write_adjoint(y, columns)
        return samples


def _on_own_cells(geometry: Geometry, halo: Halo, count: int, terms: Terms) -> tuple[Halo, Terms]:
    """The sums that this rank's cells have a part in, its own first, and all ranks' terms on those cells."""
    comm, own_cells = geometry.comm, geometry.cell_count
    starts = np.cumsum([0, *comm.allgather(count)])
    owner = halo.apply(np.full(own_cells, comm.rank))
    row_on_owner = halo.apply(np.arange(own_cells))
    is_own = terms.cells < own_cells
    leaving = np.flatnonzero(~is_own)
    parcels = [
        (starts[comm.rank] + terms.rows[at], row_on_owner[terms.cells[at]], terms.columns[at], terms.weights[at])
        for at in (leaving[share] for share in split_by_rank(owner[terms.cells[leaving]], comm.size))
    ]
    ids, cells, columns, weights = (np.concatenate(part) for part in zip(*comm.alltoall(parcels), strict=True))
    foreign, rows = np.unique(ids, return_inverse=True)
    lenders = np.searchsorted(starts, foreign, side="right") - 1
    sums = Halo(comm, np.arange(starts[comm.rank], starts[comm.rank + 1]), foreign, lenders)
    staying = Terms(terms.rows[is_own], terms.cells[is_own], terms.columns[is_own], terms.weights[is_own])
    return sums, Terms.join([staying, Terms(count + rows, cells, columns, weights)])
