"""Small cases and independent formulas that several tests use."""

import os
import shutil
import subprocess
import sys
from functools import cache
from hashlib import sha256
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import yaml

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.covariance.static.square_root import StaticFactors
from jedipy.covariance.static.tiled_root import TiledRoot
from jedipy.covariance.static.univariate import GaspariCohnTerm, Univariate
from jedipy.fields.idealized import jet_atmosphere
from jedipy.fields.variables import Layout
from jedipy.formats.storage.run_record import RECORD_NAMES
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from tests.standing_ranks import StandingRanks

ROOT = Path(__file__).resolve().parents[1]
TESTDATA = ROOT / "testdata"
RADIUS = 6371229.0
OBS_FILES = ("sondes", "aircraft", "satwind", "sfc")
AT_00 = "2018-04-15_00.00.00.nc"


@cache
def globe(cells, levels=6, precision="double"):
    return jedipy.Geometry(MeshArrays(icosahedral_mesh(cells, levels)), precision=precision)


@cache
def jets(cells, levels=6, precision="double"):
    return jet_atmosphere(globe(cells, levels, precision), DATE)


def whole(geometry, field):
    """A field (cell, ...) from all ranks, in file order, on every rank."""
    ids, values = (np.concatenate(geometry.comm.allgather(part)) for part in (geometry.cell_ids, field))
    return values[np.argsort(ids)]


def whole_obs(space, table):
    ids, values = (np.concatenate(space.geometry.comm.allgather(part)) for part in (space.locations.ids, table))
    return values[np.argsort(ids)]


def random_ensemble(background, members=5, seed=3):
    """White-noise members that do not depend on the partition."""
    geometry, states = background.geometry, []
    sizes = {"temperature": 1.0, "spechum": 1e-7, "surface_pressure": 100.0}
    rng = np.random.default_rng(seed)
    for _ in range(members):
        change = jedipy.Increment.zeros(geometry)
        for name in change.variables:
            noise = rng.standard_normal((geometry.cells.total, *change[name].shape[1:]))
            change[name] = sizes.get(name, 2.0) * noise[geometry.cell_ids]
        states.append(background + change)
    return jedipy.Ensemble.from_states(states)


def gaspari_cohn(distance, length):
    """Equation 4.10 of Gaspari and Cohn (1999), term by term."""
    z = np.abs(distance) / (length / 2)
    inner = -(z**5) / 4 + z**4 / 2 + 5 * z**3 / 8 - 5 * z**2 / 3 + 1
    outer = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * np.maximum(z, 1e-9))
    return np.where(z <= 1, inner, np.where(z <= 2, outer, 0))


def great_circle(a, b):
    return RADIUS * np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1))


def read(path, name):
    """A variable of a netCDF file as it is stored; `name` may hold a group."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return file[name][:]


def record(path):
    """The attributes that say how a file was made."""
    with netCDF4.Dataset(path) as file:
        return {name: file.getncattr(name) for name in ("jedipy_version", *RECORD_NAMES) if name in file.ncattrs()}


def without_record(path):
    """A checksum of a file: for netCDF and HDF5, of its flavour, dimensions, variables and all other attributes."""
    if not Path(path).read_bytes().startswith((b"CDF", b"\x89HDF")):
        return sha256(Path(path).read_bytes()).hexdigest()

    def parts(group):
        yield {name: value for name, value in group.__dict__.items() if name not in RECORD_NAMES}
        yield [(name, len(size), size.isunlimited()) for name, size in group.dimensions.items()]
        for name, variable in group.variables.items():
            values = np.asarray(variable[...])
            stored = values.tolist() if values.dtype == object else sha256(values.tobytes()).hexdigest()
            yield name, variable.dimensions, values.dtype, variable.__dict__, stored
        for name, inner in group.groups.items():
            yield name, list(parts(inner))

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return sha256(repr([file.data_model, *parts(file)]).encode()).hexdigest()


def as_flavour(source, target, flavour):
    """A copy of a netCDF file without groups."""
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "w", format=flavour) as new:
        new.setncatts(old.__dict__)
        for name, size in old.dimensions.items():
            new.createDimension(name, None if size.isunlimited() else len(size))
        for name, variable in old.variables.items():
            new.createVariable(name, variable.dtype, variable.dimensions)[:] = variable[:]
    return Path(target)


def mpirun_command(ranks, *command):
    launcher = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if launcher is None:
        pytest.fail("there is no mpirun: `make install` brings one")
    return [launcher, "-n", str(ranks), *map(str, command)]


def mpirun(ranks, *command, timeout=300, cwd=None):
    arguments = mpirun_command(ranks, *command)
    return subprocess.run(arguments, capture_output=True, text=True, timeout=timeout, cwd=cwd, stdin=subprocess.DEVNULL)


_standing = {}


def jedipy_on(ranks, *arguments, timeout=300):
    """A command under mpirun, in this folder. The ranks keep the environment that they were first started in."""
    standing = _standing.pop(ranks, None) or StandingRanks(mpirun_command(ranks, sys.executable), ranks)
    try:
        result = standing.run([str(word) for word in arguments], timeout)
    except BaseException:
        standing.close()
        raise
    _standing[ranks] = standing
    return result


def end_standing_ranks():
    while _standing:
        _standing.popitem()[1].close()


def example(name):
    """An example from configs/, as a dictionary to edit."""
    return yaml.safe_load((ROOT / "configs" / f"{name}.yaml").read_text())


def small_analysis(folder="out", analysis=True, feedback=True):
    """The quickest variational run: sondes alone, and two iterations."""
    settings = example("3dvar") | {"variational": {"iterations": [{"ninner": 2}]}, "final": None}
    observers = settings["cost function"]["observations"]["observers"]
    del observers[1:]
    observers[0]["obs space"]["obsdataout"] = {"obsfile": f"{folder}/sondes.h5"} if feedback else None
    return settings | {"output": {"filename": f"{folder}/analysis.nc"} if analysis else None}


def save(settings, path="run.yaml"):
    Path(path).write_text(yaml.safe_dump(settings, sort_keys=False))
    return str(path)


def correlation_root(geometry, vertical, lengths):
    """U of one variable with unit variance, given its vertical correlation and its horizontal lengths."""
    part = Univariate("temperature", np.ones(1), vertical, [GaspariCohnTerm(np.ones(1), lengths)])
    return TiledRoot(StaticFactors(geometry, [part], [], Layout(("temperature",), len(vertical))))
