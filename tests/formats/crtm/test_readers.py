"""Every kind of coefficient file in every form, whole and damaged."""

from dataclasses import is_dataclass

import numpy as np
import pytest

from jedipy.errors import InputError
from jedipy.formats.crtm.clouds import read_cloud_tables
from jedipy.formats.crtm.emissivity_tables import read_class_table, read_fastem, read_sea_table
from jedipy.formats.crtm.spectral import read_spectral_file
from jedipy.formats.crtm.transmittance import read_transmittance_file
from tests.formats.crtm.files import File, as_release_3, with_polarisation_angles

SPECTRAL, TRANSMITTANCE, CLOUDS = "amsua_n19.SpcCoeff.bin", "abi_gr.TauCoeff.bin", "CloudCoeff.bin"
FASTEM, SEA, LAND = (f"{name}.EmisCoeff.bin" for name in ("FASTEM6.MWwater", "Nalli.IRwater", "IGBP.IRland"))
READERS = {
    SPECTRAL: read_spectral_file,
    TRANSMITTANCE: lambda path: read_transmittance_file(path, range(7, 17)),
    CLOUDS: lambda path: [read_cloud_tables(path, band) for band in ("microwave", "infrared")],
    FASTEM: read_fastem,
    SEA: read_sea_table,
    LAND: read_class_table,
}


@pytest.fixture
def source(shared):
    return shared / "data/crtm/coefficients"


def plain(value):
    if is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def assert_reads_as_the_original(source, name, path):
    np.testing.assert_equal(plain(READERS[name](path)), plain(READERS[name](source / name)))


@pytest.mark.parametrize("form", ["<", "NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("name", READERS)
def test_every_form_gives_the_same(source, tmp_path, name, form):
    assert_reads_as_the_original(source, name, File(source / name).write(tmp_path, form))


@pytest.mark.parametrize("form", ["<", ">", "NETCDF4"])
def test_the_sea_table_of_crtm_2_4_0_and_before(source, tmp_path, form):
    assert_reads_as_the_original(source, SEA, as_release_3(File(source / SEA)).write(tmp_path, form))


@pytest.mark.parametrize("form", ["<", "NETCDF4"])
def test_polarisation_angles_are_told_by_the_record_and_not_by_the_version(source, tmp_path, form):
    file = File(source / SPECTRAL)
    file["Version"] = 3
    assert_reads_as_the_original(source, SPECTRAL, file.write(tmp_path, form))
    sensor = read_spectral_file(with_polarisation_angles(file, np.arange(15)).write(tmp_path, form)).sensor
    np.testing.assert_array_equal(sensor.polarisation_angle, np.arange(15))
    np.testing.assert_allclose(sensor.frequency[[0, -1]], [23.8e9, 89e9], rtol=1e-3)


def test_cloud_tables_by_water_content_are_refused_but_not_their_empty_axis(source, tmp_path):
    file = File(source / CLOUDS)
    file.records.append({"Water_Density_MW": np.zeros(10)})
    assert_reads_as_the_original(source, CLOUDS, file.write(tmp_path, "NETCDF4"))
    file["Water_Density_MW"], file["Reff_MW"] = np.geomspace(1e-6, 1e-2, 10), np.zeros(10)
    with pytest.raises(InputError, match="DDA tables by water content"):
        READERS[CLOUDS](file.write(tmp_path, "NETCDF4"))


@pytest.mark.parametrize("form", ["<", "NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("name", READERS)
def test_a_truncated_file_is_named(source, tmp_path, name, form):
    path = File(source / name).write(tmp_path, form)
    whole = path.read_bytes()
    for length in (0, 7, 12, 30, 200, len(whole) // 2, len(whole) - 12, len(whole) - 5):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=f"{path.name} is (truncated|empty)"):
            READERS[name](path)


@pytest.mark.parametrize("form", [">", "NETCDF4"])
@pytest.mark.parametrize("name", READERS)
def test_a_file_of_another_kind_is_named(source, tmp_path, name, form):
    path = File(source / name).write(tmp_path, form)
    for other in READERS.keys() - {name}:
        with pytest.raises(InputError, match=f"{path.name} is not a"):
            READERS[other](path)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
        (b"<html>Not found</html>", "does not begin with CRTM's mark"),
        (b"\x1f\x8b\x08\x00" + bytes(40), "gunzip"),
    ],
)
def test_a_failed_download_is_named(tmp_path, contents, message):
    (tmp_path / "file.bin").write_bytes(contents)
    for read in READERS.values():
        with pytest.raises(InputError, match=message):
            read(tmp_path / "file.bin")


@pytest.mark.parametrize("form", [">", "NETCDF4"])
@pytest.mark.parametrize(
    ("name", "variable", "value", "message"),
    [
        (TRANSMITTANCE, "Algorithm", 1, "holds ODAS coefficients"),
        (TRANSMITTANCE, "Algorithm", 3, "holds ODSSU coefficients"),
        (TRANSMITTANCE, "Group_Index", 4, "its group is 4"),
        (TRANSMITTANCE, "Pos_Index", 10**8, "lie outside it"),
        (TRANSMITTANCE, "ODPS_Coefficients", np.nan, "not finite"),
        (TRANSMITTANCE, "Sensor_Channel", 1, "has no channel 7"),
        (SPECTRAL, "Release", 7, "its release is 7"),
        (SPECTRAL, "Sensor_Type", 3, "a visible sensor"),
        (SPECTRAL, "Planck_C1", 0, "Planck_C1 has impossible values"),
        (SPECTRAL, "Polarization", 99, "polarization that is not known"),
        (CLOUDS, "Reff_IR", 1, "Reff_IR is not a rising list"),
        (FASTEM, "Version", 3, "FASTEM 3"),
        (SEA, "Emissivity", 2, "not numbers from 0 to 1"),
        (LAND, "Release", 2, "release 2"),
    ],
)
def test_contents_that_cannot_be_used_are_named(source, tmp_path, name, variable, value, message, form):
    file = File(source / name)
    file[variable] = np.full(file[variable].shape, value)
    with pytest.raises(InputError, match=message):
        READERS[name](file.write(tmp_path, form))
