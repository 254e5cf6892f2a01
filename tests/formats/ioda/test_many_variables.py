"""The feedback of a large GETKF has more variables than HDF5 can attach to a dimension one by one."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np

import jedipy
from jedipy.formats.ioda.writer import write_observations
from jedipy.formats.storage.hdf5_output import BufferedHdf5
from tests.support import TESTDATA


def test_thousands_of_variables_share_a_dimension_in_a_small_file(tmp_path):
    count = 4200  # their list is longer than 64 kB
    file = BufferedHdf5(path := tmp_path / "many.h5")
    file.create_scale("Location", np.arange(3))
    for number in range(count):
        file.attach_scales(file.create_dataset(f"v{number}", data=np.zeros(3)), ["Location"])
    file.close()
    assert Path(path).stat().st_size < 1000 * count
    with h5py.File(path) as file:
        assert h5py.h5ds.is_attached(file[f"v{count - 1}"].id, file["Location"].id, 0)


def test_netcdf_knows_the_dimensions_and_can_attach_more(tmp_path):
    space = jedipy.read_observations(TESTDATA / "sondes.h5", jedipy.read_geometry(TESTDATA / "mesh.nc"))
    write_observations(path := tmp_path / "out.h5", space, {"hofx": space.values})
    with netCDF4.Dataset(path, "a") as file:
        assert file["hofx/airTemperature"].dimensions == file["MetaData/latitude"].dimensions == ("Location",)
        file.createVariable("MetaData/added", "f4", ("Location",))[:] = 1
    with h5py.File(path) as file:
        for key in ("hofx/airTemperature", "MetaData/latitude", "MetaData/added"):
            assert h5py.h5ds.is_attached(file[key].id, file["Location"].id, 0)
