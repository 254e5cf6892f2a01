"""Moving rows of distributed arrays between ranks."""

from collections.abc import Iterator

import numpy as np

from jedipy.compute.kernels import move_rows, stable_order
from jedipy.parallel.communicator import Communicator


def split_by_rank(ranks: np.ndarray, size: int) -> list[np.ndarray]:
    """For each rank r, the positions at which `ranks` equals r, in order."""
    order = stable_order(ranks)
    return np.split(order, np.cumsum(np.bincount(ranks, minlength=size))[:-1])


class Gather:
    """A reusable plan to fetch rows from their owners: item i is row `rows[i]` of rank `ranks[i]`.

    Only ranks that share rows exchange messages.
    """

    def __init__(self, comm: Communicator, ranks: np.ndarray, rows: np.ndarray) -> None:
        self.comm, self.count = comm, len(rows)
        slots = split_by_rank(ranks, comm.size)
        served = comm.alltoall([rows[slot] for slot in slots])
        self._own_slots, self._own_rows = slots[comm.rank], served[comm.rank]
        self._slots = {rank: slot for rank, slot in enumerate(slots) if len(slot) and rank != comm.rank}
        self._served = {rank: row for rank, row in enumerate(served) if len(row) and rank != comm.rank}

    def fetch(self, owned: np.ndarray) -> np.ndarray:
        """The items, (count, ...), given every rank's own rows."""
        arrived = self._swap(owned, self._served, self._slots)
        items = np.empty((self.count, *owned.shape[1:]), owned.dtype)
        move_rows(owned, self._own_rows, items, self._own_slots)
        for rank, values in arrived.items():
            move_rows(values, None, items, self._slots[rank])
        return items

    def add_back(self, items: np.ndarray, owned: np.ndarray) -> None:
        """The adjoint of `fetch`: add each item to its row. No rank may name one row twice."""
        self._return(items, owned, add=True)

    def put_back(self, items: np.ndarray, owned: np.ndarray) -> None:
        """Store each item in its row."""
        self._return(items, owned, add=False)

    def _return(self, items: np.ndarray, owned: np.ndarray, add: bool) -> None:
        arrived = self._swap(items, self._slots, self._served)
        move_rows(items, self._own_slots, owned, self._own_rows, add)
        for rank, values in arrived.items():
            move_rows(values, None, owned, self._served[rank], add)

    def _swap(
        self, values: np.ndarray, send: dict[int, np.ndarray], receive: dict[int, np.ndarray]
    ) -> dict[int, np.ndarray]:
        outgoing, incoming = (
            {rank: np.empty((len(at), *values.shape[1:]), values.dtype) for rank, at in plan.items()}
            for plan in (send, receive)
        )
        for rank, parcel in outgoing.items():
            move_rows(values, send[rank], parcel, None)
        self.comm.swap(outgoing, incoming)
        return incoming


class Blocks:
    """`count` rows cut into one contiguous block a rank: the part of a file that each rank reads."""

    def __init__(self, comm: Communicator, count: int) -> None:
        self.comm = comm
        self.bounds = np.arange(comm.size + 1) * count // comm.size
        self.mine = slice(int(self.bounds[comm.rank]), int(self.bounds[comm.rank + 1]))
        self.length = self.mine.stop - self.mine.start

    def gather(self, ids: np.ndarray) -> Gather:
        """The plan that fetches the rows numbered `ids` from the blocks."""
        ranks = np.searchsorted(self.bounds, ids, side="right") - 1
        return Gather(self.comm, ranks, ids - self.bounds[ranks])

    def visit_root(self, block: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """On the root, each rank's rows and block in turn, so that it never holds them all."""
        if not self.comm.is_root:
            self.comm.swap({0: block}, {})
            return
        yield self.mine, block
        for rank in range(1, self.comm.size):
            start, stop = self.bounds[rank : rank + 2]
            arrived = np.empty((stop - start, *block.shape[1:]), block.dtype)
            self.comm.swap({}, {rank: arrived})
            yield slice(int(start), int(stop)), arrived


def elect_owners(comm: Communicator, ids: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """For each of this rank's distinct `ids`, the rank that named it with the lowest `priority`.

    Rank `id % size` keeps the ballot for an id, so no rank sees them all.
    """
    if comm.size == 1:
        return np.zeros(len(ids), np.int64)
    slots = split_by_rank(ids % comm.size, comm.size)
    ballots = comm.alltoall([(ids[slot], priority[slot]) for slot in slots])
    counts = [len(named) for named, _ in ballots]
    named, priorities = (np.concatenate(column) for column in zip(*ballots, strict=True))
    voters = np.repeat(np.arange(comm.size), counts)
    order = np.lexsort((priorities, named))
    distinct, first = np.unique(named[order], return_index=True)
    winners = voters[order[first]][np.searchsorted(distinct, named)]
    owners = np.empty(len(ids), np.int64)
    for slot, answer in zip(slots, comm.alltoall(np.split(winners, np.cumsum(counts)[:-1])), strict=True):
        owners[slot] = answer
    return owners
