"""A file that is cut, garbled or declares more than it holds is refused by name."""

import random
import shutil
import warnings

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jedipy
from jedipy.formats.covariance.statistics_reader import read_statistics
from jedipy.formats.ioda.satbias import read_bias
from tests.support import ROOT, TESTDATA

RELEASED = ROOT / "tests/formats/released"
seeded = settings(
    max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
READERS = {
    "mesh": (RELEASED / "forecast_1/mesh.nc", lambda path, geometry: jedipy.read_geometry(path)),
    "state": (TESTDATA / "background.nc", jedipy.read_state),
    "observations": (TESTDATA / "sfc.h5", jedipy.read_observations),
    "radiances": (TESTDATA / "amsua_n19.h5", jedipy.read_observations),
    "statistics": (RELEASED / "statistics_1.nc", read_statistics),
    "bias": (RELEASED / "satbias_1.nc", lambda path, geometry: read_bias(path, "amsua_n19")),
}


@pytest.fixture(scope="module")
def geometry():
    return jedipy.read_geometry(TESTDATA / "mesh.nc")


def is_refused(kind, content, path, geometry):
    """Nothing but an `InputError` that names the file may be raised."""
    path.unlink(missing_ok=True)
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore"):  # garbled numbers may overflow
            READERS[kind][1](path, geometry)
    except jedipy.InputError as error:
        assert str(path) in str(error)
        return True
    return False


@pytest.mark.parametrize("kind", READERS)
def test_a_file_cut_anywhere_is_refused(kind, geometry, tmp_path):
    whole = READERS[kind][0].read_bytes()
    assert not is_refused(kind, whole, tmp_path / "whole", geometry)

    @seeded
    @given(st.integers(4, 3000) | st.integers(4, len(whole) - 4))
    def check(length):
        assert is_refused(kind, whole[:length], tmp_path / f"cut{length}", geometry)

    check()


@pytest.mark.parametrize("kind", ["mesh", "state"])
def test_a_garbled_classic_file_is_read_or_refused(kind, geometry, tmp_path):
    whole, outcomes = READERS[kind][0].read_bytes(), set()

    @settings(seeded, max_examples=60)
    @given(st.dictionaries(st.integers(0, 2000) | st.integers(0, len(whole) - 1), st.integers(0, 255), max_size=3))
    def check(changes):
        content = bytearray(whole)
        for at, byte in changes.items():
            content[at] = byte
        outcomes.add(is_refused(kind, content, tmp_path / "garbled", geometry))

    check()
    assert outcomes == {False, True}


def garbled(whole, seed):
    content, rng = bytearray(whole), random.Random(seed)
    for _ in range(4):
        content[rng.randrange(min(len(whole), 30_000))] = rng.choice([0, 1, 127, 255])
    return content


@pytest.mark.parametrize("kind", ["observations", "radiances", "statistics", "bias"])
def test_a_garbled_hdf5_file_is_read_or_refused(kind, geometry, tmp_path):
    """The cases are a fixed set, because a rare one crashes the HDF5 library, which no Python code can survive."""
    whole, outcomes = READERS[kind][0].read_bytes(), set()

    @seeded
    @given(st.sampled_from(range(25)))
    def check(seed):
        outcomes.add(is_refused(kind, garbled(whole, seed), tmp_path / f"garbled{seed}", geometry))

    check()
    assert True in outcomes


def test_a_damaged_mark_of_a_dimension_does_not_end_the_process(geometry, tmp_path):
    content = bytearray(READERS["radiances"][0].read_bytes())
    content[content.index(b"DIMENSION_SCALE")] = 255
    assert not is_refused("radiances", content, tmp_path / "mark.h5", geometry)


def prepared(folder, comm, source, change):
    path = folder / "odd.nc"
    with comm.together():
        if comm.is_root:
            if source:
                shutil.copyfile(source, path)
            change(path)
    return path


@pytest.mark.parametrize("kind", [pytest.param(k, marks=[pytest.mark.parallel] * (k != "bias")) for k in READERS])
def test_a_vast_array_that_was_never_written_is_refused(kind, geometry, folder, comm):
    def declare(path):
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("Location", 2_000_000)
            file.createDimension("nVertLevels", 100_000)
            file.createVariable("ObsValue/x", "f4", ("Location", "nVertLevels"), chunksizes=(100, 100))

    with pytest.raises(jedipy.InputError, match=r"odd.nc has \d+ bytes, .* ObsValue/x is 2000000 x 100000"):
        READERS[kind][1](prepared(folder, comm, None, declare), geometry)


def test_many_modest_arrays_add_up_and_well_packed_ones_pass(geometry, tmp_path):
    path = shutil.copyfile(TESTDATA / "sfc.h5", tmp_path / "packed.h5")
    with h5py.File(path, "r+") as file:
        file.create_dataset("zeros", data=np.zeros(10_000_000), chunks=(1_000_000,), compression="gzip")
    assert len(jedipy.read_observations(path, geometry)) == 300
    with h5py.File(path, "r+") as file:
        for number in range(50):
            file.create_dataset(f"unwritten{number}", (1_000_000,), "f8", chunks=True)
    with pytest.raises(jedipy.InputError, match="declares 480 MB"):
        jedipy.read_observations(path, geometry)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (4, "is truncated: it has"),
        (12, "declares 2130706432 dimensions, attributes or variables"),
        (16, "declares 2130706432 bytes in a name"),
        (28, "is truncated: it has"),
        (40, "the dimension idle is 2130706432"),
    ],
    ids=["records", "dimensions", "name", "cells", "unused dimension"],
)
def test_huge_counts_in_a_classic_header(at, message, geometry, tmp_path):
    path = tmp_path / "huge.nc"
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, size in (("nCells", 3), ("idle", 1), ("Time", None)):
            file.createDimension(name, size)
        file.createVariable("x", "i1", ("Time", "nCells"))[0] = 1
    with path.open("r+b") as file:
        file.seek(at)
        file.write(b"\x7f\0\0\0")
    with pytest.raises(jedipy.InputError, match=message):
        jedipy.read_state(path, geometry)


@pytest.mark.parallel
def test_a_damaged_chunk_on_one_rank_stops_all(geometry, folder, comm):
    def damage(path):
        with h5py.File(path, "r+") as file:
            values = file.pop("ObsValue/stationPressure")[:]
            packed = file.create_dataset("ObsValue/stationPressure", data=values, chunks=(50,), compression="gzip")
            packed.id.write_direct_chunk((250,), b"not deflated")

    with pytest.raises(jedipy.InputError, match="ObsValue/stationPressure cannot be read"):
        jedipy.read_observations(prepared(folder, comm, TESTDATA / "sfc.h5", damage), geometry)


@pytest.mark.parametrize("fill", [b"none", np.empty(0, "f4")], ids=["text", "empty"])
def test_a_fill_value_that_is_no_number_marks_nothing(fill, geometry, tmp_path):
    path = shutil.copyfile(TESTDATA / "sfc.h5", tmp_path / "fill.h5")
    with h5py.File(path, "r+") as file:
        file["ObsValue/stationPressure"].attrs["_FillValue"] = fill
    assert np.isfinite(jedipy.read_observations(path, geometry)["ObsValue/stationPressure"]).all()
