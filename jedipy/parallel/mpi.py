"""The communicator over mpi4py. Importing this module starts MPI."""

import pickle
import time
from collections.abc import Mapping, Sequence

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from jedipy.parallel.communicator import Communicator, Number, Reduction, T

_OPERATIONS = {"sum": MPI.SUM, "min": MPI.MIN, "max": MPI.MAX}
# Before MPI-4, counts and displacements are 32-bit integers. Half their range leaves room for the headers of pickles.
_MOST_BYTES = 1 << 30


class MpiCommunicator(Communicator):
    """All ranks of the launch."""

    def __init__(self) -> None:
        # Private copies: our messages never meet those of a program that embeds jedipy,
        # and a failing rank can signal without disturbing a call that the others are in.
        self._ranks = MPI.COMM_WORLD.Dup()
        self._in_pieces = pkl5.Intracomm(self._ranks)
        self._alarm = MPI.COMM_WORLD.Dup()
        self.rank, self.size = self._ranks.rank, self._ranks.size

    def on_this_node(self, value: T) -> list[T]:
        """The values of the ranks that share this rank's memory."""
        node = self._ranks.Split_type(MPI.COMM_TYPE_SHARED)
        values = node.allgather(value)
        node.Free()
        return values

    def _reduce(self, value: Number, how: Reduction) -> Number:
        result = np.array(value, order="C")
        for piece in _pieces(result):
            self._ranks.Allreduce(MPI.IN_PLACE, piece, _OPERATIONS[how])
        return result if isinstance(value, np.ndarray) else result.item()

    def broadcast(self, value: T) -> T:
        return self._in_pieces.bcast(value)

    def allgather(self, value: T) -> list[T]:
        return self._route(value).allgather(value)

    def gather(self, value: T) -> list[T]:
        return self._route(value).gather(value) or []

    def alltoall(self, parcels: Sequence[T]) -> list[T]:
        return self._route(parcels).alltoall(parcels)

    def _route(self, value: object) -> MPI.Intracomm:
        """MPI's own collectives if all ranks' values together fit their counts. Otherwise they go rank to rank."""
        return self._ranks if self.sum(_pickled_bytes(value)) <= _MOST_BYTES else self._in_pieces

    def swap(self, outgoing: Mapping[int, np.ndarray], incoming: Mapping[int, np.ndarray]) -> None:
        # The messages between two ranks arrive in the order in which they were sent.
        ranks = self._ranks
        requests = [ranks.Irecv(piece, source=rank) for rank, buffer in incoming.items() for piece in _pieces(buffer)]
        requests += [ranks.Isend(piece, dest=rank) for rank, buffer in outgoing.items() for piece in _pieces(buffer)]
        MPI.Request.Waitall(requests)

    def all_arrive(self, seconds: float) -> bool:
        request = self._alarm.Ibarrier()
        deadline = time.monotonic() + seconds
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True

    def abort(self, status: int) -> None:
        MPI.COMM_WORLD.Abort(status)


def _pieces(array: np.ndarray) -> list[np.ndarray]:
    """Views of a contiguous array, each small enough for one message."""
    if array.nbytes <= _MOST_BYTES:
        return [array]
    flat, length = array.ravel(order="K"), _MOST_BYTES // array.itemsize
    return [flat[start : start + length] for start in range(0, len(flat), length)]


def _pickled_bytes(value: object) -> int:
    """Found without copying the contiguous arrays in it."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return len(rest) + sum(array.raw().nbytes for array in arrays)
