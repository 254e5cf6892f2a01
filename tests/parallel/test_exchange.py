import numpy as np
import pytest

from jedipy.compute import threads
from jedipy.compute.kernels import add_scaled, dot
from jedipy.parallel.exchange import Blocks, elect_owners

pytestmark = pytest.mark.parallel


def test_rows_are_fetched_from_their_blocks_and_added_back(comm, rng):
    table = np.arange(100.0).reshape(50, 2)
    blocks, ids = Blocks(comm, 50), rng.permutation(50)[:20]
    gather = blocks.gather(ids)
    assert np.array_equal(gather.fetch(table[blocks.mine]), table[ids])
    counts = np.zeros(blocks.length)
    gather.add_back(np.ones(20), counts)
    assert np.array_equal(counts, np.bincount(np.concatenate(comm.allgather(ids)), minlength=50)[blocks.mine])


def test_the_root_sees_every_block(comm):
    blocks, seen = Blocks(comm, 2), np.zeros(2)  # fewer rows than ranks
    for rows, values in blocks.visit_root(np.array([5.0, 6.0])[blocks.mine]):
        seen[rows] = values
    assert comm.broadcast(seen).tolist() == [5, 6]


def test_an_id_goes_to_the_rank_with_the_lowest_priority(comm):
    owners = elect_owners(comm, np.array([10**12, comm.rank]), np.array([-comm.rank, 0]))
    assert owners.tolist() == [comm.size - 1, comm.rank]


def test_a_failure_on_one_rank_is_raised_on_all(comm):
    with pytest.raises(ValueError, match="only the last"), comm.together():
        if comm.rank == comm.size - 1:
            raise ValueError("only the last")


def test_single_precision_vectors_are_summed_in_double():
    values = np.full(3_000_000, 0.1, np.float32)
    assert dot(values, values) == pytest.approx(3e6 * float(values[0]) ** 2, rel=1e-11)
    add_scaled(values, 2.0, np.ones_like(values))
    assert np.all(values == np.float32(2.1))


def test_ranks_times_threads_stay_within_the_cores(comm):
    assert comm.size * threads.thread_count() <= max(len(threads.allowed_cores()), comm.size)
