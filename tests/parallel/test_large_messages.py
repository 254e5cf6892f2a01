"""Messages beyond what MPI-3 can count, with that limit brought down from 2 GiB to 2 kB."""

import pickle

import numpy as np
import pytest

pytestmark = pytest.mark.parallel

LIMIT = 2000


class Mpi3:
    """A communicator of mpi4py that refuses what a library with small counts and displacements would."""

    def __init__(self, ranks):
        self._ranks = ranks

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            if name in ("gather", "allgather"):
                count = self._ranks.allreduce(len(pickle.dumps(arguments[0])))
            elif name in ("alltoall", "bcast"):
                count = len(pickle.dumps(arguments[0]))
            else:
                count = max(each.nbytes for each in arguments if isinstance(each, np.ndarray))
            assert count <= LIMIT, name
            return getattr(self._ranks, name)(*arguments, **keywords)

        return call


@pytest.fixture
def limited(comm, monkeypatch):
    if comm.size > 1:
        monkeypatch.setattr("jedipy.parallel.mpi._MOST_BYTES", LIMIT // 2)
        monkeypatch.setattr("mpi4py.util.pkl5._bigmpi.blocksize", LIMIT)
        monkeypatch.setattr(comm, "_ranks", Mpi3(comm._ranks))
    return comm


def table(source, target=0, rows=500):
    return np.arange(3.0 * rows).reshape(rows, 3) + 10_000 * source + 100_000 * target


# With 30 rows, each rank's value fits, but the displacement of the last does not.
@pytest.mark.parametrize("rows", [1, 30, 500])
def test_collectives(limited, rows):
    comm, ranks = limited, range(limited.size)
    every = [table(rank, rows=rows) for rank in ranks]
    mine = every[comm.rank]
    np.testing.assert_array_equal(comm.broadcast(mine), every[0])
    np.testing.assert_array_equal(comm.allgather(mine), every)
    np.testing.assert_array_equal(comm.gather(mine[::-1]), [each[::-1] for each in every] if comm.is_root else [])
    np.testing.assert_array_equal(comm.sum(mine), sum(every))
    arrived = comm.alltoall([table(comm.rank, rank, rows) for rank in ranks])
    np.testing.assert_array_equal(arrived, [table(rank, comm.rank, rows) for rank in ranks])
    assert all(each.flags.writeable for each in arrived)


def test_one_large_value_among_small_ones(limited):
    texts = ["x" * 5000 * (rank == 1) for rank in range(limited.size)]
    assert limited.allgather(texts[limited.rank]) == texts


def test_point_to_point(limited):
    comm = limited
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    incoming = {rank: np.empty((500, 3)) for rank in others}
    comm.swap({rank: table(comm.rank, rank) for rank in others}, incoming)
    np.testing.assert_array_equal(list(incoming.values()), [table(rank, comm.rank) for rank in others])
