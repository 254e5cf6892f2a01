"""Compiled code on disk: many writers at once, damage, and nowhere to write."""

import os
import pickle
import shutil
import subprocess
import sys

import pytest

from jedipy.compute import cache
from tests.support import ROOT, mpirun

KERNEL = """
import numpy as np
from jedipy.compute.threads import kernel

@kernel
def twice(x):
    return x + x

TYPES = (np.float32, np.float64, np.int32)
"""
EACH_ITS_OWN = """
from jedipy.parallel.launch import world
from doubling import TYPES, twice
comm = world()
comm.sum(0)
twice(TYPES[comm.rank](1))
"""
ALL = """
from doubling import TYPES, twice
print([float(twice(kind(3))) for kind in TYPES], sum(twice.stats.cache_hits.values()))
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text(KERNEL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return tmp_path


def python(*arguments, **environment):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=os.environ | environment)
    assert result.returncode == 0, result.stderr
    return result


def test_ranks_that_compile_at_once_each_leave_their_own_code_and_a_damaged_file_is_made_again(source):
    assert mpirun(3, sys.executable, "-c", EACH_ITS_OWN).returncode == 0
    files = sorted((source / "__pycache__").glob("*.nbc"))
    assert len(files) == 3
    files[0].write_bytes(files[0].read_bytes()[:100])
    assert python("-c", ALL).stdout == "[6.0, 6.0, 6.0] 2\n"
    assert python("-c", ALL).stdout == "[6.0, 6.0, 6.0] 3\n"


def test_a_read_only_install_uses_the_users_cache_folder(source):
    (source / "__pycache__").touch()  # no folder can be made there, even by the superuser
    for hits in (0, 3):
        assert python("-c", ALL, XDG_CACHE_HOME=str(source / "home"), HOME=str(source)).stdout.endswith(f" {hits}\n")


def test_with_nowhere_to_write_a_command_warns_and_works(source):
    shutil.copytree(ROOT / "jedipy", source / "jedipy", ignore=shutil.ignore_patterns("__pycache__"))
    for package in (source / "jedipy").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(source / "doubling.py"))
    result = python("-m", "jedipy", "mesh", "--cells", "162", "--output", "mesh.nc", **blocked)
    assert "Set NUMBA_CACHE_DIR" in result.stdout + result.stderr
    assert (source / "mesh.nc").exists()


#: Each takes away, before jedipy is imported, something private that it relies on.
OTHER_NUMBAS = {
    "renamed file": """
import numba.core.caching as caching
original = caching.FunctionCache.__init__
def renamed(self, function):
    original(self, function)
    self._index = self.__dict__.pop("_cache_file")
caching.FunctionCache.__init__ = renamed
import inspect, textwrap
for name in ("_load_overload", "_save_overload", "flush"):
    text = textwrap.dedent(inspect.getsource(getattr(caching.Cache, name))).replace("_cache_file", "_index")
    exec(text, vars(caching), scope := {})
    setattr(caching.Cache, name, scope[name])
""",
    "moved class": "import numba.core.ccallback, numba.core.caching; del numba.core.caching.FunctionCache",
}


@pytest.mark.parametrize("change", OTHER_NUMBAS)
def test_without_the_private_attributes_numbas_own_cache_is_used(source, change):
    program = OTHER_NUMBAS[change] + ALL
    assert python("-c", program).stdout.strip() == "[6.0, 6.0, 6.0] 0"
    assert python("-c", program).stdout.strip() == "[6.0, 6.0, 6.0] 3"
    assert list(source.glob("__pycache__/doubling.*.nbi")), "only Numba's own cache keeps an index"


def test_code_for_another_processor_or_width_lies_beside_the_hosts(tmp_path, monkeypatch):
    files = cache._Files(tmp_path, "twice", "stamp", pickle.dumps)
    variants = [(processor, lanes) for processor in ("znver4", "x86-64-v3") for lanes in ("", "8", "16")]
    for processor, lanes in variants:
        monkeypatch.setattr(cache, "FORCED_LANES", lanes)
        files.save(("float32", processor), (processor, lanes))
    for processor, lanes in variants:
        monkeypatch.setattr(cache, "FORCED_LANES", lanes)
        assert files.load(("float32", processor)) == (processor, lanes)
