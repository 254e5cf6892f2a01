"""JEDI's calibrations, step by step as its tutorial takes them, on samples whose statistics are known."""

import gzip

import netCDF4
import numpy as np
import pytest
import yaml

from jedipy.applications import train
from jedipy.assembly.meshes import Meshes
from jedipy.assembly.saber.lengths import BlockReader
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.dirac import DiracRun
from jedipy.fields.variables import Layout
from jedipy.formats.covariance.bump_balance import find_balance_files, read_balance
from jedipy.formats.mpas.mesh_writer import write_mesh
from jedipy.geometry.icosahedral import icosahedral_mesh
from tests.assembly.saber import cases
from tests.assembly.saber.cases import CELLS, CHI, CONTROL, LEVELS, PS, PSI, Q, T
from tests.support import ROOT, gaspari_cohn, great_circle, read

pytestmark = pytest.mark.parallel

MEMBERS, HORIZONTAL, VERTICAL = 20, 4000e3, 3.0
SIZES = {PSI: 2e6, CHI: 1e5, T: 0.1, Q: 1e-3, PS: 10.0}
REGRESSIONS = {
    CHI: np.diag(np.linspace(0.2, 0.7, LEVELS)),
    T: 5e-7 * np.triu(np.ones((LEVELS, LEVELS))),
    PS: 2e-5 * np.linspace(3, 0, LEVELS)[None],
}


def write_samples(folder):
    """Returns their unbalanced parts (member, cell, level)."""
    rng, points, levels = np.random.default_rng(5), cases.in_file_order("points"), np.arange(LEVELS)
    across = np.linalg.cholesky(gaspari_cohn(great_circle(points[:, None], points), HORIZONTAL))
    up = np.linalg.cholesky(gaspari_cohn(levels[:, None] - levels, VERTICAL))
    own = {name: size * across @ rng.normal(size=(MEMBERS, CELLS, LEVELS)) @ up.T for name, size in SIZES.items()}
    own[PS] = own[PS][..., :1]
    full = own | {name: own[name] + own[PSI] @ matrix.T for name, matrix in REGRESSIONS.items()}
    for member in range(MEMBERS):
        cases.write_fields(folder / f"sample{member + 1}.nc", {name: full[name][member] for name in CONTROL})
    return own


def calibrate(folder, run, unit="modellevel"):
    cases.on_root(lambda: write_mesh(folder / "mesh.nc", icosahedral_mesh(CELLS, LEVELS)))
    start = {
        "geometry": {"mesh file": f"{folder}/mesh.nc", "bump vunit": unit},
        "background": {"filename": "unread.nc", "state variables": list(CONTROL), "date": "2018-04-15T00:00:00Z"},
        "precision": "double",
    }
    cases.on_root(lambda: (folder / "train.yaml").write_text(yaml.safe_dump(start | run)))
    train.run(folder / "train.yaml")


def files(folder, **names):
    return [{"parameter": key, "file": {"filename": f"{folder}/{name}.nc"}} for key, name in names.items()]


def test_balance_then_diagnostics_then_nicas(folder):
    own = write_samples(folder)
    template = {"filename": f"{folder}/sample%n%.nc", "stream name": "control", "date": "2018-04-15T00:00:00Z"}
    ensemble = {"members from template": {"template": template, "pattern": "%n%", "nmembers": MEMBERS}}
    io = {"data directory": str(folder), "files prefix": "mpas"}

    pairs = [cases.PAIRS[0] | {"diagonal regression": True}, *cases.PAIRS[1:]]
    options = {"io": io, "drivers": {"compute vertical balance": True}, "vertical balance": {"vbal": pairs}}
    block = {"saber block name": "BUMP_VerticalBalance", "calibration": options}
    more = {"ensemble": ensemble, "output ensemble": {"filename": f"{folder}/unbalanced%{{member}}%.nc"}}
    calibrate(folder, {"background error": cases.saber({"saber block name": "ID"}, block, **more)})
    for name, matrix in REGRESSIONS.items():
        stored = read(folder / "mpas_vbal.nc", f"{PSI}-{name}/reg_c2").mean(axis=2).T  # from the top
        found = stored[:1, ::-1] if name == PS else stored[::-1, ::-1]
        np.testing.assert_allclose(found, matrix, atol=0.03 * matrix.max())
    departure = own[T][2] - own[T].mean(axis=0)
    assert np.std(read(folder / "unbalanced003.nc", T)[0] - departure) < 0.3 * SIZES[T]

    drivers = {"compute correlation": True, "compute variance": True, "multivariate strategy": "univariate"}
    outputs = files(folder, stddev="stddev", cor_rh="rh", cor_rv="rv")
    options = {"io": io, "drivers": drivers, "variance": {"objective filtering": True}, "output model files": outputs}
    block = {"saber block name": "BUMP_NICAS", "calibration": options}
    calibrate(folder, {"background error": cases.saber(block, cases.balance(folder), ensemble=ensemble)})
    for name in CONTROL:
        assert read(folder / "stddev.nc", name).mean() == pytest.approx(SIZES[name], rel=0.05)
        assert read(folder / "rh.nc", name).mean() == pytest.approx(HORIZONTAL, rel=0.1)
    assert read(folder / "rv.nc", Q).mean() == pytest.approx(VERTICAL, rel=0.1)

    options = {
        "io": io,
        "drivers": {"compute nicas": True, "multivariate strategy": "univariate"},
        "dirac": [{"latitude": 90, "longitude": 0, "level": 2, "variable": "air_temperature"}],
        "input model files": files(folder, rh="rh", rv="rv"),
        "output model files": files(folder, dirac_nicas="dirac", nicas_norm="norm"),
    }
    block = {"saber block name": "BUMP_NICAS", "calibration": options}
    calibrate(folder, {"background error": cases.saber(block)})
    response = read(folder / "dirac.nc", T)[0]
    assert response[cases.in_file_order("latitude").argmax(), LEVELS - 2] == pytest.approx(1)
    np.testing.assert_allclose(read(folder / "mpas_nicas_lengths.nc", f"rh_{Q}"), read(folder / "rh.nc", Q))


def localization_of(folder, prefix_folder):
    localization = {"localization method": "SABER", "saber central block": cases.nicas(prefix_folder, "duplicated")}
    ensemble = {"covariance model": "ensemble", "localization": localization, "members": [{"filename": "unread"}] * 2}
    settings = DiracRun.from_document(load_document(cases.save_run(folder, ensemble)))
    state = cases.background()
    given, layout = settings.background_error.localization, Layout(cases.ANALYSED, LEVELS)
    reader = BlockReader(Meshes(state), state.geometry, layout, Monitor(state.geometry.comm))
    return reader.correlation(given.saber_central_block, *given.groups(cases.ANALYSED), "loc")


def test_explicit_lengths_in_the_oldest_layout_reach_a_later_run_in_their_own_unit(folder):
    bump = {"prefix": f"{folder}/mpas", "strategy": "common", "new_nicas": 1, "forced_radii": 1, "lev2d": "first"}
    lengths = {"rh": "2500e3", "rv": {"common": [8000]}, "resol": 6}
    calibrate(folder, {"bump": bump | lengths, "output": files(folder, loc_rv="depth")}, unit="height")
    assert (read(folder / "depth.nc", T) == 8000).all()
    found = localization_of(folder, folder)
    np.testing.assert_allclose(found.horizontal, [[2500e3] * LEVELS])
    np.testing.assert_allclose(found.vertical, [8000] * LEVELS)
    assert (found.coordinate, found.surface_at_top) == ("height", True)
    assert (found.subgrid.resolution, found.subgrid.interpolation) == (6, "si")


def test_the_balance_files_hold_what_saber_reads_as_saber_writes_it(folder, shared, comm):
    write_samples(folder)
    template = {"filename": f"{folder}/sample%n%.nc", "stream name": "control"}
    ensemble = {"members from template": {"template": template, "pattern": "%n%", "nmembers": 4}}
    block = cases.balance(folder)
    block["calibration"] = block.pop("read") | {"drivers": {"compute vertical balance": True}}
    calibrate(folder, {"background error": cases.saber({"saber block name": "ID"}, block, ensemble=ensemble)})
    for rank in range(comm.size):
        assert (folder / f"mpas_sampling_local_{comm.size:06d}-{rank + 1:06d}.nc").exists()
    for ending, points in ((".nc", "c2"), ("_local_000001-000001.nc", "c2a")):
        wanted = {
            "sampling": [f"{name}_{points}" for name in ("lon", "lat", "vert_coord", "smask")],
            "vbal": [f"{PSI}-{name}/reg_{points}" for name in REGRESSIONS],
        }
        for kind, names in wanted.items():
            content = gzip.decompress((shared / f"data/jedi/out/bump_train/bal_{kind}{ending}.gz").read_bytes())
            with (
                netCDF4.Dataset("saber", memory=content) as saber,
                netCDF4.Dataset(folder / f"mpas_{kind}{ending}") as ours,
            ):
                for name in names:
                    assert (ours[name].dimensions, ours[name].dtype) == (saber[name].dimensions, saber[name].dtype)
                if kind == "sampling":
                    assert (ours.lat_bands, type(ours.lat_bands)) == (saber.lat_bands, type(saber.lat_bands))
                    # SABER needs rising latitudes that enclose every cell, and masks a point whose flag is 0.
                    latitudes, cells = ours[f"lat_{points}"][:], cases.in_file_order("latitude")
                    assert (np.diff(latitudes) > 0).all()
                    assert latitudes[0] <= cells.min() and cells.max() <= latitudes[-1]
                    assert (ours[f"smask_{points}"][:] == 1).all()


def test_the_released_files_are_read(folder):
    released = ROOT / "tests/formats/released/calibration_1"
    both = find_balance_files(released / "mpas_vbal", released / "mpas_sampling", prefer_global=False)
    (matrices,) = read_balance(both, [f"{PSI}-{T}"], str).matrices
    np.testing.assert_allclose(matrices.mean(axis=0), REGRESSIONS[T], atol=0.03 * REGRESSIONS[T].max())
    found = localization_of(folder, released)
    np.testing.assert_allclose(found.horizontal, [[2500e3] * LEVELS])
    np.testing.assert_allclose(found.vertical, [8000] * LEVELS)
    assert (found.coordinate, found.surface_at_top) == ("height", True)
