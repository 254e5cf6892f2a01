"""The ranks of a run. The base class is a single rank and needs no MPI library."""

from __future__ import annotations

import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import numpy as np

from jedipy.compute.kernels import dot

T = TypeVar("T")
Number = TypeVar("Number", int, float, np.ndarray)
Reduction = Literal["sum", "min", "max"]


class Communicator:
    """A group of ranks. Every method is collective: all ranks call it, in the same order."""

    rank = 0
    size = 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, value: Number) -> Number:
        return self._reduce(value, "sum")

    def min(self, value: Number) -> Number:
        return self._reduce(value, "min")

    def max(self, value: Number) -> Number:
        return self._reduce(value, "max")

    def any(self, flag: bool | np.bool_) -> bool:
        return bool(self.max(int(flag)))

    def dot(self, a: np.ndarray, b: np.ndarray) -> float:
        """The inner product of two distributed vectors, accumulated in double precision."""
        return self.sum(dot(a, b))

    def _reduce(self, value: Number, how: Reduction) -> Number:
        return value

    def broadcast(self, value: T) -> T:
        """The root's value."""
        return value

    def allgather(self, value: T) -> list[T]:
        return [value]

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the root, and an empty list elsewhere."""
        return [value]

    def alltoall(self, parcels: Sequence[T]) -> list[T]:
        """Send `parcels[r]` to rank r; return what each rank sent here."""
        return list(parcels)

    def swap(self, outgoing: Mapping[int, np.ndarray], incoming: Mapping[int, np.ndarray]) -> None:
        """Point to point: send `outgoing[r]` to each other rank r, and fill `incoming[r]` from it."""

    def all_arrive(self, seconds: float) -> bool:
        """Whether every rank makes this call in time. Safe while others are stuck in another call."""
        return True

    def abort(self, status: int) -> None:
        """End every rank now."""
        raise SystemExit(status)

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block raises on any rank, raise on all. The block itself must not communicate."""
        failure: Any = None
        try:
            yield
        except Exception as error:
            failure = error
            if self.size > 1:  # a traceback does not travel to other ranks, but a note does
                where = traceback.extract_tb(error.__traceback__)[-1]
                error.add_note(f"Raised on rank {self.rank}, in {where.filename}, line {where.lineno}.")
        if self.any(failure is not None):
            first = next(error for error in self.allgather(failure) if error is not None)
            raise failure or first
