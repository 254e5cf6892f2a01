"""convert-state against an analytic atmosphere, real GFS and ERA5 files, and real MPAS output."""

import sys

import netCDF4
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import jedipy
from jedipy.cli import main
from jedipy.errors import InputError
from jedipy.formats.gridded.field import read_fields
from tests.support import AT_00, TESTDATA, example, jedipy_on, read, save

G, RD, RV = 9.80616, 287.0, 461.6
LEVELS = np.r_[1000:99:-50, 70, 50, 30]
LAPSE, VAPOUR = 0.004, 0.002
MOIST = (1 + VAPOUR * RV / RD) / (1 + VAPOUR)
GFS = "data/gridded/states/gfs_2011011012_f120_2p5deg.grib2"
ERA5 = "data/gridded/states/era5_tl31_19590102T00.nc"
ENSEMBLE = "data/gridded/states/era5_members_20170101-02_3deg.grib"


class Analytic:
    """A constant lapse rate and mixing ratio, a wind across the poles, and one mountain."""

    def __init__(self, latitude, longitude):
        x, y, z = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
        self.sea_temperature, self.sea_pressure = 290 - 20 * z**2 + 5 * y, 101000 + 1500 * x
        self.ground = 3000 * np.exp(8 * (x - 1))
        self.east, self.north = -z * np.cos(longitude), np.sin(longitude) + 0 * z

    def temperature(self, height):
        return self.sea_temperature - LAPSE * height

    def pressure(self, height):
        return self.sea_pressure * (self.temperature(height) / self.sea_temperature) ** (G / (RD * MOIST * LAPSE))

    def height(self, pressure):
        return self.sea_temperature / LAPSE * (1 - (pressure / self.sea_pressure) ** (RD * MOIST * LAPSE / G))

    def wind(self, height):
        return (10 + height / 1000) * self.east, (10 + height / 1000) * self.north


def write_analytic(
    path, layout="new", *, aloft=True, surface=False, hours=(0,), members=None, edit=lambda fields: None
):
    """Later hours and members are 1 K warmer each."""
    new = layout == "new"
    latitude, longitude = np.linspace(90, -90, 61), np.arange(0, 360, 3.0)
    levels = LEVELS if new else LEVELS[::-1]
    if layout == "turned":
        latitude, longitude = latitude[::-1], longitude[::-1] - 180
    air = Analytic(np.radians(latitude)[:, None], np.radians(longitude))
    height = air.height(100.0 * levels[:, None, None])
    fields = {"z": height * 9.80665, "t": air.temperature(height), "q": 0 * height + VAPOUR / (1 + VAPOUR)}
    fields |= {"u": air.wind(height)[0], "v": air.wind(height)[1], "clwc": 1e-4 * air.east + 0 * height}
    fields = fields if aloft else {}
    if surface:
        fields |= {"sp": air.pressure(air.ground), "orog" if aloft else "z": air.ground * (1 if aloft else 9.80665)}
        fields |= {
            "skt": air.temperature(air.ground),
            "lsm": 1.0 * (air.ground > 500),
            "u10": air.east,
            "v10": air.north,
        }
    edit(fields)
    time, level = ("valid_time", "pressure_level") if new else ("time", "level")
    axes = {time: (np.array(hours), "hours since 2020-01-01 00:00:00.0")}
    axes |= {"number": (np.array(members), "1")} if members else {}
    axes |= {level: (levels * 100, "Pa") if layout == "turned" else (levels, "hPa" if new else "millibars")}
    axes |= {"latitude": (latitude, "degrees_north"), "longitude": (longitude, "degrees_east")}
    with netCDF4.Dataset(path, "w", format="NETCDF4" if new else "NETCDF3_64BIT_OFFSET") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name).units = units
            file[name][:] = values
        if new:
            file.createVariable("expver", str, time)[0] = "0001"
        else:
            file.createDimension("expver", 2)
        for name, values in fields.items():
            names = [axis for axis in axes if axis != level or values.ndim == 3]
            leading = [len(axes[axis][0]) for axis in names[: -values.ndim]]
            warming = np.indices(leading).sum(axis=0).reshape(leading + [1] * values.ndim) * (name == "t")
            values = np.ma.masked_invalid(values + warming)
            if layout == "turned":
                names, values = names[::-1], values.T
            if layout == "packed":
                variable = file.createVariable(name, "i2", ["expver", *names], fill_value=-32767)
                variable.scale_factor = max(np.ptp(values), 1e-9) / 65000
                variable.add_offset = (values.max() + values.min()) / 2
                variable[1] = values
            else:
                file.createVariable(name, "f4", names, fill_value=1e15)[:] = values
    return path


class Converted:
    """An MPAS state, by the model's own formulas."""

    def __init__(self, path, mesh=None):
        self.path = path
        self.interfaces = read(mesh or path, "zgrid").astype(float)
        self.latitude, self.longitude = (read(mesh or path, name).astype(float) for name in ("latCell", "lonCell"))
        self.height = (self.interfaces[:, 1:] + self.interfaces[:, :-1]) / 2
        self.pressure = self["pressure_base"] + self["pressure_p"]
        self.temperature = self["theta"] * (self.pressure / 1e5) ** (2 / 7)

    def __getitem__(self, name):
        return read(self.path, name)[0].astype(float)

    def at(self, pressure, field):
        return np.array(
            [np.interp(-np.log(pressure), -np.log(p), f, np.nan) for p, f in zip(self.pressure, field, strict=True)]
        )

    def check_balance(self):
        rho, qv, depth = self["rho"], self["qv"], np.diff(self.interfaces)
        of_state = 1e5 * (RD * rho * self["theta"] * (1 + qv * RV / RD) / 1e5) ** 1.4
        np.testing.assert_allclose(self.pressure, of_state, rtol=3e-6)
        (r1, r2), (d1, d2) = (rho * (1 + qv)).T[:2], depth.T[:2]
        diagnosed = self.pressure[:, 0] + G * d1 / 2 * (r1 - (r2 - r1) * d1 / (d1 + d2) / 2)
        np.testing.assert_allclose(self["surface_pressure"], diagnosed, atol=0.05)
        weight = G * (rho * (1 + qv) * depth)
        above = self["surface_pressure"] - weight[:, :-1].sum(axis=1) - weight[:, -1] / 2
        assert np.abs(above - self.pressure[:, -1]).max() < 100  # the midpoint rule's own error, of 1000 hPa
        assert min(self[name].min() for name in ("qv", "qc", "qi", "qr", "qs", "qg")) >= 0


def run(*words):
    return main([str(word) for word in words])


def convert(folder, *words, mesh):
    assert run("convert-state", *words, "--mesh", mesh, "--output", folder / "state.nc") == 0
    return Converted(folder / "state.nc")


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.fixture(scope="module")
def meshes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    mountain = write_analytic(folder / "surface.nc", aloft=False, surface=True)
    for name, more in {"flat": [], "hilly": ["--terrain", mountain]}.items():
        assert (
            run("mesh", "--cells", 642, "--levels", 40, "--top", "20km", "--output", folder / f"{name}.nc", *more) == 0
        )
    return folder


def check_analytic(state):
    air = Analytic(state.latitude[:, None], state.longitude[:, None])
    under_1000_hpa = np.maximum(air.height(1e5) - state.height, 0)
    temperature = air.temperature(state.height) + (0.0065 - LAPSE) * under_1000_hpa
    # Bilinear interpolation over 3° accounts for these.
    assert np.abs(state.temperature - temperature).max() < 0.03
    assert np.abs(state.pressure / air.pressure(state.height) - 1).max() < 3e-4
    assert np.abs(state["surface_pressure"] - air.pressure(state.interfaces[:, :1])[:, 0]).max() < 10
    low = state.height > 300  # under 1000 hPa the wind is held
    for name, wind in zip(("uReconstructZonal", "uReconstructMeridional"), air.wind(state.height), strict=True):
        assert np.abs(state[name] - wind)[low].max() < 0.04
    np.testing.assert_allclose(state["qv"][:, :-5], VAPOUR, rtol=1e-5)
    state.check_balance()


@pytest.mark.parametrize("layout", ["new", "packed", "turned"])
@pytest.mark.parametrize(("mesh", "surface"), [("flat", False), ("flat", True), ("hilly", False), ("hilly", True)])
def test_an_analytic_atmosphere_is_recovered(tmp_path, meshes, capsys, layout, mesh, surface):
    state = convert(tmp_path, write_analytic(tmp_path / "in.nc", layout, surface=surface), mesh=meshes / f"{mesh}.nc")
    check_analytic(state)
    np.testing.assert_array_equal(state.interfaces, read(meshes / f"{mesh}.nc", "zgrid"))
    assert ("--terrain FILE" in capsys.readouterr().err) == (mesh == "flat" and surface)


def test_the_file_is_what_mpas_reads(tmp_path, meshes):
    aloft = write_analytic(tmp_path / "in.nc")
    state = convert(tmp_path, aloft, meshes / "surface.nc", "--date", "1989-01-01T12:00:00Z", mesh=meshes / "hilly.nc")
    assert state.path.read_bytes()[:4] == b"CDF\x05"
    assert read(state.path, "xtime").tobytes() == b"1989-01-01_12:00:00".ljust(64)
    assert state["w"].shape == (642, 41) and not state["w"].any() and not state["qg"].any()
    air = Analytic(state.latitude, state.longitude)
    assert np.abs(read(state.path, "ter") - air.ground).max() < 100
    assert (read(state.path, "landmask") != (air.ground > 500)).mean() < 0.01
    np.testing.assert_allclose(state["skintemp"], air.temperature(air.ground), atol=0.1)
    np.testing.assert_allclose([state["u10"], state["v10"]], [air.east, air.north], atol=2e-3)
    np.testing.assert_allclose(state["qc"][:, 5], np.maximum(1e-4 * air.east, 0), atol=3e-6)
    edges, angle = Analytic(read(state.path, "latEdge"), read(state.path, "lonEdge")), read(state.path, "angleEdge")
    east, north = edges.wind(state.height[:, -1].mean())
    assert rms(state["u"][:, -1] - east * np.cos(angle) - north * np.sin(angle)) < 0.1


def test_masked_levels_under_the_ground_and_humidity_that_ends_early(tmp_path, meshes):
    def hide(fields):
        buried = fields["z"] / 9.80665 < fields["orog"]
        for name in "ztquv":
            fields[name][buried] = np.nan
        fields["q"][(LEVELS == 500) | (LEVELS < 300)] = np.nan

    state = convert(tmp_path, write_analytic(tmp_path / "in.nc", surface=True, edit=hide), mesh=meshes / "hilly.nc")
    state.check_balance()
    air = Analytic(state.latitude[:, None], state.longitude[:, None])
    assert np.abs(state.temperature - air.temperature(state.height)).max() < 1.5  # 6.5 for 4 K/km, over 500 m
    np.testing.assert_allclose(state["qv"][state.pressure > 31000], VAPOUR, rtol=1e-5)
    assert 3e-6 < state["qv"][:, -1].min() < state["qv"][:, -1].max() < 3e-5


def test_a_unit_sphere_gets_levels_and_the_air_above_the_source_is_isothermal(tmp_path, shared, capsys):
    source, mesh = (
        write_analytic(tmp_path / "in.nc", surface=True),
        shared / "data/gridded/mpas/mesh.QU.1920km.151026.nc",
    )
    state = convert(tmp_path, source, "--levels", 80, "--top", "40km", mesh=mesh)
    assert "held constant" in capsys.readouterr().err
    state.check_balance()
    assert state.height.shape == (162, 80) and 2000 < state.interfaces[:, 0].max() < 3000
    air = Analytic(state.latitude, state.longitude)
    np.testing.assert_allclose(state.temperature[:, -1], air.temperature(air.height(3000)), atol=0.03)
    assert read(state.path, "areaCell").sum() == pytest.approx(4 * np.pi * 6371229.0**2)


def test_time_and_member_are_chosen_or_listed(tmp_path, meshes, capsys):
    source, flat = write_analytic(tmp_path / "in.nc", hours=(0, 6), members=(0, 3, 7)), meshes / "flat.nc"
    at_6 = ["--time", "2020-01-01T06:00"]
    for words, message in [
        ([], "--time: 2020-01-01T00:00:00Z, 2020-01-01T06:00:00Z"),
        (["--time", "2021-01-01"], "It holds 2020-01-01T00:00:00Z, "),
        (at_6, "--member: 0, 3, 7"),
        ([*at_6, "--member", 1], "no member 1. It holds 0, 3, 7"),
    ]:
        assert run("convert-state", source, "--mesh", flat, "--output", tmp_path / "state.nc", *words) == 2
        assert message in capsys.readouterr().err
    state = convert(tmp_path, source, *at_6, "--member", 7, mesh=flat)
    air = Analytic(state.latitude[:, None], state.longitude[:, None])
    np.testing.assert_allclose((state.temperature - air.temperature(state.height))[:, 3:], 3, atol=0.03)
    assert read(state.path, "xtime").tobytes().startswith(b"2020-01-01_06:00:00")


@pytest.mark.parametrize(("source", "terrain"), [(GFS, True), (GFS, False), (ERA5, True)])
def test_real_heights_and_surface_pressure_are_recovered(tmp_path, shared, source, terrain):
    more = ["--terrain", shared / GFS] if terrain else []
    assert run("mesh", "--cells", 2562, "--output", tmp_path / "mesh.nc", *more) == 0
    state = convert(tmp_path, shared / source, mesh=tmp_path / "mesh.nc")
    state.check_balance()
    fields = {(field.variable, field.pressure): field for field in read_fields(shared / source)}

    def of_source(*key):
        grid, values = fields[key].grid, fields[key].values
        axes, values = (grid.latitude, np.r_[grid.longitude, 360]), np.c_[values, values[:, 0]]
        places = np.degrees([state.latitude, state.longitude]).T
        return RegularGridInterpolator(axes, values, bounds_error=False)(places)

    for level in (85000, 50000, 25000):
        assert rms(state.at(level, state.height) - of_source("height", level)) < 5
        assert rms(state.at(level, state.temperature) - of_source("temperature", level)) < 0.3
        assert rms(state.at(level, state["uReconstructMeridional"]) - of_source("uReconstructMeridional", level)) < 0.5
    water = (state["rho"] * state["qv"] * np.diff(state.interfaces)).sum(axis=1).mean()
    assert 22 < water < 28  # the Earth's mean is about 25 kg/m²
    assert state["qc"].any() and state["qi"].any()
    if source == GFS:
        # Among mountains the reference, linear in pressure, is itself wrong by hectopascals.
        sea = np.abs(of_source("surface_height", None)) + np.abs(state.interfaces[:, 0]) < 0.5
        assert sea.mean() > 0.3 and rms((state["surface_pressure"] - of_source("surface_pressure", None))[sea]) < 10
        assert 0.26 < read(state.path, "landmask").mean() < 0.32
        assert state["snowc"][state.latitude > 0.9].mean() > 0.5 and state["xice"][state.latitude > 1.5].min() > 0.9


def test_grib_agrees_with_known_values(shared):
    fields = list(read_fields(shared / ENSEMBLE))
    assert len({(field.variable, field.pressure, field.time, field.member) for field in fields}) == 160
    ground = next(read_fields(shared / GFS, lambda label: label.variable == "surface_height"))
    row, column = np.unravel_index(ground.values.argmax(), ground.grid.shape)
    assert 27 < ground.grid.latitude[row] < 38 and 75 < ground.grid.longitude[column] < 100  # Tibet


@pytest.mark.parametrize("edition", [1, 2])
def test_a_gaussian_grib_field_with_gaps_is_read_and_a_reduced_grid_refused(tmp_path, edition):
    import eccodes

    def written(sample):
        message = eccodes.codes_grib_new_from_samples(f"{sample}_sfc_grib{edition}")
        latitude, longitude = (eccodes.codes_get_array(message, key) for key in ("latitudes", "longitudes"))
        for key, value in {"shortName": "skt", "bitsPerValue": 16, "bitmapPresent": 1, "missingValue": 9999}.items():
            eccodes.codes_set(message, key, value)
        eccodes.codes_set_values(message, np.where(latitude > 60, 9999, 250 + latitude / 2 + longitude / 10))
        (tmp_path / "in.grib").write_bytes(eccodes.codes_get_message(message))
        eccodes.codes_release(message)
        return tmp_path / "in.grib"

    (field,) = read_fields(written("regular_gg"))
    latitude, longitude = field.grid.latitude[:, None], field.grid.longitude
    assert (field.variable, field.pressure) == ("skintemp", None)
    np.testing.assert_allclose(
        field.values, np.where(latitude > 60, np.nan, 250 + latitude / 2 + longitude / 10), atol=0.01
    )
    with pytest.raises(InputError, match="reduced_gg"):
        list(read_fields(written("reduced_gg")))


def test_mpas_to_its_own_mesh_is_nearly_the_identity(tmp_path, mpas):
    mesh = mpas("mesh/x1.2562.invariant.nc")
    before = Converted(mpas(f"background/mpasout.{AT_00}"), mesh)
    after = convert(tmp_path, before.path, "--source-mesh", mesh, mesh=mesh)
    np.testing.assert_allclose(after.temperature, before.temperature, atol=1e-3)
    for name in ("qv", "qs", "w", "surface_pressure", "uReconstructZonal", "skintemp"):
        np.testing.assert_allclose(after[name], before[name], atol=1e-6 * np.abs(before[name]).max())
    for name in ("pressure_base", "rho_base", "theta_base"):
        np.testing.assert_allclose(after[name], before[name], rtol=2e-6)
    assert rms(after.pressure - before.pressure) < 55  # how far the model itself is from the hypsometric equation
    assert rms(after["u"] - before["u"]) < 0.03 * rms(before["u"])


@pytest.mark.parametrize("target", ["mesh/x1.642.invariant.nc", "other_meshes/regional.invariant.nc", None])
def test_the_analytic_atmosphere_goes_from_mesh_to_mesh(tmp_path, mpas, meshes, target):
    """The last target has other levels and a mountain that the source lacks."""
    (tmp_path / "first").mkdir()
    first = convert(tmp_path / "first", write_analytic(tmp_path / "in.nc"), mesh=mpas("mesh/x1.2562.invariant.nc"))
    state = convert(tmp_path, first.path, mesh=mpas(target) if target else meshes / "hilly.nc")
    air = Analytic(state.latitude[:, None], state.longitude[:, None])
    within = (state.height > 400) & (state.height < 18000)
    assert np.abs(state.temperature - air.temperature(state.height))[within].max() < 0.1
    assert np.abs(state["surface_pressure"] - air.pressure(state.interfaces[:, :1])[:, 0]).max() < 15
    assert np.abs(state["uReconstructMeridional"] - air.wind(state.height)[1])[within].max() < 0.15


def test_a_regional_source_covers_itself_but_not_the_globe(tmp_path, mpas, meshes, capsys):
    mesh, source = mpas("other_meshes/regional.invariant.nc"), mpas(f"other_meshes/regional.mpasout.{AT_00}")
    state = convert(tmp_path, source, "--source-mesh", mesh, mesh=mesh)
    np.testing.assert_allclose(state.temperature, Converted(source, mesh).temperature, atol=1e-3)
    assert (
        run("convert-state", source, "--source-mesh", mesh, "--mesh", meshes / "flat.nc", "--output", state.path) == 2
    )
    assert "does not cover the mesh" in capsys.readouterr().err


def test_terrain_comes_from_an_mpas_file_too(tmp_path, meshes):
    assert run("mesh", "--cells", 642, "--terrain", meshes / "hilly.nc", "--output", tmp_path / "mesh.nc") == 0
    for name in ("ter", "landmask"):
        np.testing.assert_allclose(read(tmp_path / "mesh.nc", name), read(meshes / "hilly.nc", name), atol=1e-6)


def test_three_ranks_write_the_same_file_which_is_a_background_and_a_mesh(workdir, shared):
    words = [shared / GFS, "--date", "2018-04-15T00:00:00Z"]
    state = convert(workdir, *words, mesh=TESTDATA / "mesh.nc")
    result = jedipy_on(3, "convert-state", *words, "--mesh", TESTDATA / "mesh.nc", "--output", "three.nc")
    assert result.returncode == 0, result.stderr
    assert (workdir / "three.nc").read_bytes() == state.path.read_bytes()
    settings = example("3dvar")
    settings["cost function"] |= {"geometry": {"mesh file": "state.nc"}, "background": {"filename": "state.nc"}}
    assert main(["variational", save(settings)]) == 0
    analysis = jedipy.read_state("out/3dvar/analysis.nc", jedipy.read_geometry("out/3dvar/analysis.nc"))
    assert rms(read("out/3dvar/analysis.nc", "theta") - state["theta"]) > 0.1 and analysis.date.year == 2018


def test_what_cannot_make_a_state_is_refused_with_the_reason(tmp_path, shared, meshes, capsys, monkeypatch):
    def refusal(*words):
        assert run("convert-state", *words, "--mesh", meshes / "flat.nc", "--output", tmp_path / "state.nc") == 2
        assert not list(tmp_path.glob("*state.nc*"))
        return capsys.readouterr().err

    def edited(**changes):
        return write_analytic(tmp_path / "in.nc", edit=lambda f: f.update({k: c(f[k]) for k, c in changes.items()}))

    def holding(content):
        (tmp_path / "in.grib").write_bytes(content)
        return tmp_path / "in.grib"

    assert "temperature only at 500, 850 hPa" in refusal(shared / ENSEMBLE)
    assert "no temperature on pressure levels" in refusal(meshes / "surface.nc")
    assert "Check its units" in refusal(edited(t=lambda t: t - 273.15))
    assert "does not rise" in refusal(edited(z=lambda z: z[::-1]))
    assert "is missing" in refusal(edited(t=lambda t: t * np.nan))
    assert "has its own levels" in refusal(edited(), "--levels", 30)
    assert "is for MPAS files" in refusal(edited(), "--source-mesh", meshes / "flat.nc")
    assert "--source-mesh" in refusal(TESTDATA / "truth.nc")
    assert "holds no state" in refusal(meshes / "flat.nc")
    assert "neither a GRIB nor" in refusal(holding(b"<html>No GRIB file here</html>"))
    assert "truncated" in refusal(holding((shared / GFS).read_bytes()[:3_000_000]))
    monkeypatch.setitem(sys.modules, "eccodes", None)
    assert "extra 'grib'" in refusal(shared / GFS)
