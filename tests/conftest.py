"""Fixtures. Tests marked `parallel` run here on one rank, and `test_three_ranks.py` runs them again on three."""

import gc
import gzip
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import jedipy.assembly  # noqa: F401  (lists the built-in kinds)
from jedipy.parallel.launch import world
from tests.support import ROOT, TESTDATA, end_standing_ranks

SHARED = ROOT.parent / "shared"

# Tests start more ranks than there are cores, where one that spins while it waits holds up the others.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "64")
# The same goes for the threads of BLAS.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)


@pytest.fixture(scope="session")
def comm():
    return world()


@pytest.fixture
def rng(comm):
    """Different on each rank."""
    return np.random.default_rng([7, comm.rank])


@pytest.fixture
def folder(comm, tmp_path):
    """A temporary folder, the same on every rank."""
    return comm.broadcast(tmp_path)


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    """A working directory with its own copy of testdata/, where the examples in configs/ run."""
    shutil.copytree(TESTDATA, tmp_path / "testdata")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def shared():
    """The folder of real model output and observations that lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        reason = "the reference data folder ../shared is not beside this checkout"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def mpas(shared, comm, tmp_path_factory):
    """`mpas("mesh/x1.2562.invariant.nc")` is the path of that real MPAS file, unpacked."""
    cache = comm.broadcast(tmp_path_factory.mktemp("mpas"))

    def unpacked(name):
        path = cache / name
        with comm.together():
            if comm.is_root and not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(gzip.decompress(Path(shared, "data/mpas", name + ".gz").read_bytes()))
        return path

    return unpacked


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """A failure on one of several ranks ends them all, or the others would wait for it."""
    report = yield
    if report.failed and world().size > 1:
        item.config.pluginmanager.getplugin("capturemanager").suspend_global_capture()
        print(
            f"\nFAILED on rank {world().rank}: {item.nodeid}\n{report.longreprtext}",
            file=sys.stderr,
            flush=True,
        )
        world().all_arrive(1.0)
        world().abort(1)
    return report


@pytest.fixture
def record_property(record_property):
    """As text, because NumPy's numbers cannot travel between pytest's processes."""
    return lambda name, value: record_property(name, str(value))


def pytest_collection_modifyitems(items):
    """The three ranks go last, when the kernels that they would each compile are in the cache."""
    items.sort(key=lambda item: item.path.name == "test_three_ranks.py")


def pytest_collection_finish():
    """All that was imported stays, so the garbage collector need not look at it again."""
    gc.freeze()


def pytest_sessionfinish():
    end_standing_ranks()
