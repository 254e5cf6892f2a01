"""Files that are not on the mesh or hold impossible numbers, and sound ones that must pass in silence."""

import shutil

import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from jedipy.formats.mpas.state_reader import read_member
from tests.support import AT_00, TESTDATA, read, save, small_analysis

MESH = TESTDATA / "mesh.nc"
STANDARD = ["temperature", "spechum", "uReconstructZonal", "uReconstructMeridional", "surface_pressure"]
SHUFFLED = np.random.default_rng(1).permutation(642)


@pytest.fixture(scope="module")
def geometry():
    return jedipy.read_geometry(MESH)


@pytest.fixture(scope="module")
def background(geometry):
    return jedipy.read_state(TESTDATA / "background.nc", geometry)


@pytest.fixture
def edited(folder, comm):
    def edit(change, source=TESTDATA / "mem01.nc", *, bare=True):
        """A copy that `change` has been given. A `bare` one has lost its coordinates, like MPAS's own members."""
        path = folder / f"edited_{source.name}"
        with comm.together():
            if comm.is_root:
                with netCDF4.Dataset(shutil.copyfile(source, path), "a") as file:
                    for name in {"latCell", "lonCell"} & set(file.variables) if bare else ():
                        file.renameVariable(name, name.lower())
                    change(file)
        return path

    return edit


def with_coordinates(changes):
    """Copies these variables of the mesh, each through its function."""

    def change(file):
        with netCDF4.Dataset(MESH) as mesh:
            for name, function in changes.items():
                source = mesh["zgrid" if name == "ter" else name]
                values = function(np.array(source[:, 0] if name == "ter" else source[:]))
                for axis, size in zip(source.dimensions, values.shape, strict=False):
                    if axis not in file.dimensions:
                        file.createDimension(axis, size)
                file.createVariable(name, values.dtype, source.dimensions[: values.ndim])[:] = values

    return change


def in_one_row(amount, column=slice(None)):
    def change(values):
        values.reshape(len(values), -1)[600, column] += amount
        return values

    return change


def single(values):
    return values.astype(np.float32)


OTHER = {
    "longitudes": ({"lonCell": lambda x: x + 0.1}, "lonCell differ"),
    "a mirror image": ({"xCell": single, "yCell": np.negative, "zCell": single}, "xCell, yCell and zCell differ"),
    "one hill": ({"zgrid": in_one_row(30, 0)}, "other terrain .* by up to 30 m"),
    "one level": ({"zgrid": in_one_row(-20, 4)}, "other levels .* by up to 20 m"),
    "terrain alone": ({"ter": in_one_row(400)}, "other terrain .* by up to 400 m"),
    "cell numbers": ({"indexToCellID": lambda x: x[SHUFFLED]}, "cells in another order"),
    "edge places": ({"latEdge": lambda x: x[::-1]}, "latEdge differ"),
    "edge signs": ({"cellsOnEdge": lambda x: x[:, ::-1]}, "edges in another order"),
}


@pytest.mark.parallel
@pytest.mark.parametrize("case", OTHER)
def test_any_coordinate_that_differs_is_refused(case, geometry, edited):
    changes, message = OTHER[case]
    with pytest.raises(jedipy.InputError, match=message):
        jedipy.read_state(edited(with_coordinates(changes)), geometry)


@pytest.mark.parallel
def test_coordinates_may_be_rounded_turned_scaled_or_blank(geometry, edited, caplog):
    changes = dict.fromkeys(("latCell", "zgrid", "latEdge", "lonEdge"), single)
    changes |= dict.fromkeys(("xCell", "yCell", "zCell"), lambda x: x / 6371229)
    changes |= {"lonCell": lambda x: np.where(x > np.pi, x - 2 * np.pi, x), "cellsOnEdge": np.zeros_like}
    jedipy.read_state(edited(with_coordinates(changes)), geometry)
    assert not caplog.text


def test_another_planet_is_refused(geometry, edited):
    with pytest.raises(jedipy.InputError, match="another sphere"):
        jedipy.read_state(edited(lambda file: file.setncattr("sphere_radius", 3389500.0)), geometry)


def reordered(order):
    def change(file):
        for variable in file.variables.values():
            if variable.dimensions[:2] == ("Time", "nCells"):
                variable[0] = variable[0][order]

    return change


def partly_shuffled():
    order = np.arange(642)
    order[SHUFFLED[:200]] = np.roll(SHUFFLED[:200], 1)
    return order


def on_its_side():
    """The same smooth weather, with the poles on the equator."""
    points = np.column_stack([read(MESH, axis) for axis in ("xCell", "yCell", "zCell")])
    return (points[:, [2, 0, 1]] @ points.T).argmax(axis=1)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("order", "alone", "evidence"),
    [
        (lambda: SHUFFLED, True, "neighbouring"),
        (partly_shuffled, False, "neighbouring"),
        (on_its_side, False, "correl"),
    ],
)
def test_weather_in_another_cell_order_is_warned_of_once(order, alone, evidence, background, edited, caplog, comm):
    path = edited(reordered(order()))
    for _ in range(2):
        read_member(path, background.geometry, None, STANDARD, background=None if alone else background)
    assert [evidence in message for message in caplog.messages] == [True] * comm.is_root


def lifted(height=0.0, stretch=1.0):
    def change(file):
        z = file["zgrid"][:]
        hills = height * (np.abs(file["latCell"][:]) < 0.3)[:, None] * (1 - z / z.max()) ** 3
        file["zgrid"][:] = stretch * z + hills

    return change


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("change", "evidence"), [(lifted(2000), "ground up to"), (lifted(stretch=1.5), "levels up to")]
)
def test_pressures_that_do_not_fit_the_heights_are_warned_of(change, evidence, edited, caplog, comm):
    jedipy.read_state(TESTDATA / "mem01.nc", jedipy.read_geometry(edited(change, MESH, bare=False)))
    assert (evidence in caplog.text) == comm.is_root


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("state", "change"),
    [(f"ensemble/mem01/ensemble.{AT_00}", lifted(40)), (f"background/mpasout.{AT_00}", lifted(stretch=1.01))],
)
def test_the_base_state_of_real_mpas_files_gives_away_slightly_other_heights(state, change, mpas, edited):
    geometry = jedipy.read_geometry(edited(change, mpas("mesh/x1.2562.invariant.nc"), bare=False))
    with pytest.raises(jedipy.InputError, match="pressure_base belongs to heights"):
        jedipy.read_state(mpas(state), geometry)


def test_real_members_of_any_age_pass_in_silence(mpas, caplog):
    geometry = jedipy.read_geometry(mpas("mesh/x1.2562.invariant.nc"))
    background = jedipy.read_state(mpas(f"background/restart.{AT_00}"), geometry)
    names = [f"ensemble/mem0{n}/ensemble.{AT_00}" for n in (1, 2)]
    for name in [*names, "truth/mpasout.2018-04-14_21.00.00.nc", "reference/x1.2562.init.nc"]:
        read_member(mpas(name), geometry, None, STANDARD, background=background)
    assert not caplog.text


def poke(name, value, **attributes):
    def change(file):
        file[name].setncatts(attributes)
        file[name].set_auto_mask(False)
        if value is not None:
            file[name][(0, 600, 2)[: file[name].ndim]] = value

    return change


ABSURD = {
    "wind": (poke("uReconstructMeridional", -999), "holds -999 at nCells 601, nVertLevels 3"),
    "vapour": (poke("qv", 9.999), "qv holds 9.999"),
    "theta": (poke("theta", 9999), "temperature comes to .* in cell 601"),
    "surface pressure": (poke("surface_pressure", 9999), "surface_pressure comes to 9999 Pa in cell 601"),
    "pressure": (poke("pressure_p", 1e10), "pressure_p holds 1e.10"),
    "declared gap": (poke("uReconstructZonal", -99, missing_value=np.float32(-99)), "marked as missing .* nCells 601"),
    "knots": (poke("uReconstructZonal", None, units="knots"), "has the unit 'knots', but MPAS"),
    "unknown unit": (poke("theta", None, units="furlong"), "theta has the unit 'furlong'"),
}


@pytest.mark.parallel
@pytest.mark.parametrize("case", ABSURD)
def test_numbers_that_no_atmosphere_has_are_refused(case, geometry, edited):
    change, message = ABSURD[case]
    with pytest.raises(jedipy.InputError, match=message):
        jedipy.read_state(edited(change), geometry)


def test_a_cloud_fraction_in_per_cent_is_refused(edited):
    def add_cloud(file):
        file.createVariable("cldfrac", "f4", file["qv"].dimensions)[:] = np.full(file["qv"].shape, 60.0)

    with pytest.raises(jedipy.InputError, match="cldfrac holds 60"):
        jedipy.read_state(edited(add_cloud), jedipy.read_geometry(MESH), variables=["cldfrac"])


def test_a_mesh_that_declares_feet_is_refused(edited):
    with pytest.raises(jedipy.InputError, match="zgrid has the unit 'ft'"):
        jedipy.read_geometry(edited(poke("zgrid", None, units="ft"), MESH, bare=False))


@pytest.mark.parametrize(
    ("change", "message"),
    [(with_coordinates(OTHER["one hill"][0]), "other terrain"), (ABSURD["wind"][0], "holds -999")],
)
def test_check_foresees_it(change, message, edited, workdir, capsys):
    settings = small_analysis()
    settings["cost function"]["background"]["filename"] = str(edited(change, TESTDATA / "background.nc"))
    assert main(["check", save(settings)]) == 2
    assert message in capsys.readouterr().err


def test_real_weather_of_another_season_over_real_terrain_passes_in_silence(shared, tmp_path, caplog):
    january, october = sorted(map(str, (shared / "data/gridded/states").glob("gfs_2011*.grib2")))
    mesh, paths = str(tmp_path / "mesh.nc"), [str(tmp_path / name) for name in ("january.nc", "october.nc")]
    assert main(["mesh", "--cells", "642", "--levels", "12", "--terrain", january, "--output", mesh]) == 0
    for source, path in zip((january, october), paths, strict=True):
        assert main(["convert-state", source, "--mesh", mesh, "--output", path]) == 0
    with netCDF4.Dataset(paths[1], "a") as file:
        for name in ("latCell", "xCell", "zgrid"):
            file.renameVariable(name, f"no_{name}")
    geometry = jedipy.read_geometry(mesh)
    caplog.clear()
    read_member(paths[1], geometry, None, STANDARD, background=jedipy.read_state(paths[0], geometry))
    assert not caplog.text
