"""Reading and writing MPAS states."""

import shutil
from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.formats.storage.classic_header import read_header
from jedipy.formats.storage.netcdf import NetcdfFile
from tests.support import AT_00, TESTDATA, read, whole

pytestmark = pytest.mark.parallel

FLAVOURS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
ANALYSED = {
    "theta",
    "rho",
    "u",
    "qv",
    "pressure_p",
    "surface_pressure",
    "uReconstructZonal",
    "uReconstructMeridional",
}


@pytest.fixture(scope="module")
def real(mpas):
    return jedipy.read_geometry(mpas("mesh/x1.2562.invariant.nc"))


@pytest.fixture(scope="module")
def small():
    return jedipy.read_geometry(TESTDATA / "mesh.nc")


def rewrite(comm, source, target, flavour="NETCDF3_64BIT_DATA", drop=(), hours=(0,), double=False):
    """A copy in another flavour, with a record for each of `hours`. Record i is i K warmer."""
    with comm.together():
        if comm.is_root:
            with netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "w", format=flavour) as new:
                for name, dimension in old.dimensions.items():
                    new.createDimension(name, None if name == "Time" else len(dimension))
                for name in old.variables.keys() - set(drop):
                    values = old[name][:]
                    values = values.astype(float) * (1 + 1e-9) if double and values.dtype.kind == "f" else values
                    variable = new.createVariable(name, values.dtype, old[name].dimensions)
                    variable[:] = np.repeat(values, len(hours), 0) if "Time" in variable.dimensions else values
                for record, hour in enumerate(hours):
                    new["theta"][record] += record
                    new["xtime"][record, 11:13] = np.frombuffer(b"%02d" % hour, "S1")
    return target


def some_increment(geometry):
    increment = jedipy.Increment.zeros(geometry)
    increment.values[...] = np.cos(geometry.cell_ids)[:, None]
    increment["spechum"] *= 1e-7
    return increment


def test_restart_and_mpasout_hold_the_same_state(real, mpas):
    """The restart file has no cell winds, so this also checks their reconstruction against the model's."""
    mpasout, restart = (jedipy.read_state(mpas(f"background/{kind}.{AT_00}"), real) for kind in ("mpasout", "restart"))
    assert restart.date == mpasout.date == datetime(2018, 4, 15, tzinfo=UTC)
    assert np.abs((restart - mpasout).values).max() < 1e-4


def test_pressures_that_a_file_lacks_are_derived_as_the_model_does(real, mpas, comm, folder):
    path = mpas(f"background/mpasout.{AT_00}")
    bare = rewrite(comm, path, folder / "bare.nc", drop=["pressure_p", "pressure_base", "surface_pressure"])
    full, derived = jedipy.read_state(path, real), jedipy.read_state(bare, real)
    assert derived["pressure"] == pytest.approx(full["pressure"], rel=1e-6)
    assert derived["surface_pressure"] == pytest.approx(full["surface_pressure"], abs=0.1)


def test_an_init_file_is_its_own_mesh_and_gives_the_jablonowski_williamson_jet(mpas):
    path = mpas("reference/x1.2562.init.nc")
    geometry = jedipy.read_geometry(path)
    state = jedipy.read_state(path, geometry)
    assert 33 < whole(geometry, state["uReconstructZonal"]).max() < 36.5
    assert np.abs(state["uReconstructMeridional"]).max() < 1
    assert state["surface_pressure"] == pytest.approx(1e5, rel=2e-3)


@pytest.mark.parametrize("kind", ["mpasout", "restart"])
def test_the_analysis_is_the_background_with_the_analysed_variables_replaced(kind, real, mpas, folder):
    path = mpas(f"background/{kind}.{AT_00}")
    analysis = jedipy.read_state(path, real) + 0.1 * some_increment(real)
    jedipy.write_analysis(folder / "analysis.nc", analysis, path)
    with netCDF4.Dataset(path) as old, netCDF4.Dataset(folder / "analysis.nc") as new:
        assert (new.data_model, list(new.variables), str(new.__dict__)) == (
            old.data_model,
            list(old.variables),
            str(old.__dict__),
        )
        assert {name for name in old.variables if not np.array_equal(old[name][:], new[name][:])} == ANALYSED & set(
            old.variables
        )
    again = jedipy.read_state(folder / "analysis.nc", real)
    assert all(np.array_equal(again[name], analysis[name]) for name in ("theta", "rho", "u", "qv"))
    assert again["temperature"] == pytest.approx(analysis["temperature"], abs=0.001)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_every_flavour_is_kept_and_only_the_dates_record_is_written(flavour, small, comm, folder):
    path = rewrite(comm, TESTDATA / "background.nc", folder / "in.nc", flavour, hours=(0, 3, 6))
    background = jedipy.read_state(path, small, date=datetime(2018, 4, 15, 3))
    assert np.array_equal(whole(small, background["theta"]), read(path, "theta")[1])
    jedipy.write_analysis(folder / "out.nc", background + some_increment(small), path)
    with netCDF4.Dataset(folder / "out.nc") as written:
        assert written.data_model == flavour
        assert (written["theta"][:] != read(path, "theta")).any(axis=(1, 2)).tolist() == [False, True, False]
    with pytest.raises(jedipy.InputError, match="holds 3 times"):
        jedipy.read_state(path, small)


def test_a_double_precision_file_keeps_its_digits_in_a_single_precision_run(small, comm, folder):
    path = rewrite(comm, TESTDATA / "background.nc", folder / "in.nc", double=True)
    increment = jedipy.Increment.zeros(small)
    increment["temperature"][small.cell_ids == 0] = 1
    jedipy.write_analysis(folder / "out.nc", jedipy.read_state(path, small) + increment, path)
    assert np.flatnonzero((read(folder / "out.nc", "theta") != read(path, "theta")).any(axis=2)).tolist() == [0]


def test_the_increment_file_is_in_the_mesh_files_order(small, folder):
    jedipy.write_increment(folder / "increment.nc", some_increment(small))
    assert read(folder / "increment.nc", "temperature")[0, :, 3] == pytest.approx(np.cos(np.arange(642)), abs=1e-6)
    assert read(folder / "increment.nc", "surface_pressure").shape == (1, 642)
    assert np.array_equal(read(folder / "increment.nc", "lonCell"), read(TESTDATA / "mesh.nc", "lonCell"))


@pytest.mark.parametrize("flavour", FLAVOURS[:3])
def test_the_header_declares_the_exact_size(flavour, comm, folder):
    path = rewrite(comm, TESTDATA / "background.nc", folder / "in.nc", flavour, hours=(0, 3))
    with path.open("rb") as file:
        assert read_header(file).declared_size == path.stat().st_size


@pytest.mark.parametrize("flavour", ["NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("keep", [-4, 5000, 40])
def test_a_truncated_file_is_refused(flavour, keep, small, comm, folder):
    path = rewrite(comm, TESTDATA / "background.nc", folder / "whole.nc", flavour)
    with comm.together():
        if comm.is_root:
            (folder / "cut.nc").write_bytes(path.read_bytes()[:keep])
    with pytest.raises(jedipy.InputError, match=r"cut\.nc is truncated"):
        jedipy.read_state(folder / "cut.nc", small)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mesh/x1.642.init.nc", "has 642 cells, but the mesh in .* has 2562"),
        (f"other_meshes/x4.2562.mpasout.{AT_00}", "does not belong to the mesh"),
        ("other_meshes/x4.2562.invariant.nc", "is on another mesh"),
        ("mesh/x1.2562.invariant.nc", "has no variable 'theta'"),
    ],
)
def test_a_file_that_does_not_fit_the_mesh_is_refused(name, message, real, mpas):
    with pytest.raises(jedipy.InputError, match=message):
        jedipy.read_state(mpas(name), real)


@pytest.mark.parametrize(
    ("flavour", "function"),
    [("NETCDF3_64BIT_DATA", "storage.classic_data.write_rows"), ("NETCDF4", "mpas.field_writer._store")],
)
def test_a_failed_write_leaves_the_earlier_file_and_no_other(flavour, function, small, comm, folder, monkeypatch):
    background = rewrite(comm, TESTDATA / "background.nc", folder / "background.nc", flavour)
    with comm.together():
        if comm.is_root:
            shutil.copy(TESTDATA / "truth.nc", folder / "analysis.nc")

    def full_disk(*arguments, **keywords):
        raise OSError("No space left on device")

    analysis = jedipy.read_state(background, small) + some_increment(small)
    if comm.rank == (0 if flavour == "NETCDF4" else comm.size - 1):
        monkeypatch.setattr(f"jedipy.formats.{function}", full_disk)
    with pytest.raises(jedipy.InputError, match=r"analysis\.nc cannot be written: No space left"):
        jedipy.write_analysis(folder / "analysis.nc", analysis, background)
    comm.sum(0)  # the root has cleared up
    assert sorted(path.name for path in folder.iterdir()) == ["analysis.nc", "background.nc"]
    assert (folder / "analysis.nc").read_bytes() == (TESTDATA / "truth.nc").read_bytes()


def test_all_ranks_write_the_same_bytes_as_the_library_does_on_the_root(small, comm, folder, monkeypatch):
    background = rewrite(comm, TESTDATA / "background.nc", folder / "in.nc", "NETCDF3_64BIT_OFFSET", hours=(0, 3))
    increment = some_increment(small)
    analysis = jedipy.read_state(background, small, date=DATE + timedelta(hours=3)) + increment
    for name in ("together", "root"):
        jedipy.write_analysis(folder / f"{name}.nc", analysis, background)
        jedipy.write_increment(folder / f"{name}_increment.nc", increment)
        monkeypatch.setattr("jedipy.formats.mpas.field_writer._seen_by_all", lambda *_: False)
    for kind in (".nc", "_increment.nc"):
        assert (folder / f"together{kind}").read_bytes() == (folder / f"root{kind}").read_bytes()


def test_any_state_can_be_written_into_the_background(small, folder):
    truth = jedipy.read_state(TESTDATA / "truth.nc", small)
    jedipy.write_analysis(folder / "out.nc", truth, TESTDATA / "background.nc")
    assert (folder / "out.nc").read_bytes() == (TESTDATA / "truth.nc").read_bytes()


def test_what_was_derived_from_an_init_file_is_not_written_back(mpas, folder):
    path = mpas("mesh/x1.642.init.nc")
    state = jedipy.read_state(path, jedipy.read_geometry(path))
    jedipy.write_analysis(folder / "out.nc", state + jedipy.Increment.zeros(state.geometry), path)
    assert (folder / "out.nc").read_bytes() == path.read_bytes()


def test_a_member_on_another_mesh_of_the_same_size_is_refused(real, mpas):
    with pytest.raises(jedipy.InputError, match="does not belong to the mesh"):
        jedipy.read_ensemble([mpas(f"truth/mpasout.{AT_00}"), mpas(f"other_meshes/x4.2562.mpasout.{AT_00}")], real)


def test_no_rank_reads_more_than_its_share_of_a_field(comm, monkeypatch):
    shares, read_rows = [], NetcdfFile.rows

    def counted(file, variable, *arguments):
        values = read_rows(file, variable, *arguments)
        shares.append(values.size / file.dataset[variable].size)
        return values

    monkeypatch.setattr(NetcdfFile, "rows", counted)
    geometry = jedipy.read_geometry(TESTDATA / "mesh.nc")
    jedipy.read_state(TESTDATA / "background.nc", geometry)
    jedipy.read_ensemble([TESTDATA / "mem01.nc", TESTDATA / "mem02.nc"], geometry)
    assert max(shares) == pytest.approx(1 / comm.size, abs=0.01)
