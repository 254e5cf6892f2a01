import gzip

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jedipy.errors import InputError
from jedipy.formats.mpas.mesh_writer import write_mesh
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.lattice import Lattice
from jedipy.geometry.sphere import EARTH_RADIUS
from jedipy.geometry.voronoi import voronoi_mesh


@pytest.fixture(scope="module")
def mesh():
    return icosahedral_mesh(642, levels=26)


def test_every_value_survives(mesh, tmp_path):
    write_mesh(tmp_path / "mesh.nc", mesh)
    assert (tmp_path / "mesh.nc").read_bytes()[:4] == b"CDF\x05"
    with netCDF4.Dataset(tmp_path / "mesh.nc") as file:
        file.set_auto_mask(False)
        assert set(file.variables) == set(mesh)
        for name, values in mesh.items():
            assert_array_equal(file[name][...], values, name, strict=True)
        assert file.dimensions["Time"].isunlimited()
        assert file.sphere_radius == EARTH_RADIUS
        assert (file.jedipy_format, file.jedipy_format_version) == ("mesh", 1)
        assert "padding" not in file.ncattrs()


def test_the_layout_is_that_of_a_file_the_model_wrote(shared, mesh, tmp_path):
    write_mesh(tmp_path / "mesh.nc", mesh)
    content = gzip.decompress((shared / "data/mpas/mesh/x1.642.init.nc.gz").read_bytes())
    with netCDF4.Dataset(tmp_path / "mesh.nc") as ours, netCDF4.Dataset("init.nc", memory=content) as real:
        for name, variable in ours.variables.items():
            assert variable.dimensions == real[name].dimensions, name
            assert variable.shape == real[name].shape, name
            assert variable.dtype.kind == real[name].dtype.kind, name
            # The model gives these three no unit, although they have one.
            assert variable.units == real[name].units or name in ("dvEdge", "fEdge", "fVertex"), name
        assert len(ours.dimensions["nVertLevels"]) == len(real.dimensions["nVertLevels"])
        for name in ("on_a_sphere", "sphere_radius", "is_periodic", "x_period", "mesh_spec", "Conventions"):
            assert ours.getncattr(name) == real.getncattr(name), name


def test_a_grid_on_the_unit_sphere_without_levels(tmp_path):
    write_mesh(tmp_path / "grid.nc", voronoi_mesh(*Lattice(2).triangulation(), radius=1.0))
    with netCDF4.Dataset(tmp_path / "grid.nc") as file:
        assert file.sphere_radius == 1.0
        assert "nVertLevels" not in file.dimensions


def test_the_same_mesh_gives_the_same_bytes(mesh, tmp_path):
    write_mesh(tmp_path / "first.nc", mesh)
    write_mesh(tmp_path / "second.nc", mesh)
    assert (tmp_path / "first.nc").read_bytes() == (tmp_path / "second.nc").read_bytes()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("areaCell", np.ones(3)),
        ("zgrid", np.ones(642)),
        ("theta", np.ones(642)),
        ("fEdge", np.full(1920, "x")),
    ],
)
def test_a_faulty_mesh_leaves_the_old_file_alone(mesh, tmp_path, name, values):
    path = tmp_path / "mesh.nc"
    path.write_text("old")
    with pytest.raises(ValueError):
        write_mesh(path, mesh | {name: values})
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_folder_is_refused(mesh, tmp_path):
    with pytest.raises(InputError, match="a folder"):
        write_mesh(tmp_path, mesh)
