"""A B that JEDI might have trained: its files in JEDI's layout, and its YAML."""

from functools import cache

import netCDF4
import numpy as np
import yaml
from scipy.signal import fftconvolve

from jedipy import Increment
from jedipy.assembly.covariances import build_covariance
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.dirac import DiracRun
from tests.support import great_circle, jets, whole

CELLS, LEVELS = 642, 6
PSI, CHI, T, Q, PS = CONTROL = ("stream_function", "velocity_potential", "temperature", "spechum", "surface_pressure")
U, V = "uReconstructZonal", "uReconstructMeridional"
ANALYSED = (T, Q, U, V, PS)
PAIRS = [{"balanced variable": name, "unbalanced variable": PSI} for name in (CHI, T, PS)]
TO_ANALYSIS = {"linear variable change name": "Control2Analysis", "input variables": list(CONTROL)}


def background():
    return jets(CELLS, LEVELS)


def in_file_order(attribute):
    geometry = background().geometry
    return whole(geometry, getattr(geometry, attribute))


def hat(distance):
    return np.clip(1 - 2 * np.abs(distance), 0, None)


@cache
def bump_curve(smooth):
    """BUMP's horizontal correlation by the distance over its length, from convolutions in a plane.

    With `smooth`, the field is then averaged with weights of that same curve, out to a quarter of the length.
    """
    axis = np.linspace(-1.5, 1.5, 601)
    distance, kernel = np.hypot(axis, axis[:, None]), hat(np.hypot(axis, axis[:, None]))
    if smooth:
        kernel = fftconvolve(kernel, bump_curve(False)(4 * distance), "same")
    curve = fftconvolve(kernel, kernel, "same")[300, 300:]
    return lambda scaled: np.interp(scaled, axis[300:], curve / curve[0])


def correlate(field, horizontal, vertical, positions=None):
    """BUMP's correlation times a field (cell, level). On so coarse a mesh, every cell and level is a node."""
    points, geometry = in_file_order("points"), background().geometry
    positions = (geometry.mean_height if positions is None else positions)[: field.shape[1]]
    root = hat((positions[:, None] - positions) / vertical) if vertical else np.eye(len(positions))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    curve = bump_curve(horizontal / 4 > geometry.mean_spacing)
    return curve(great_circle(points[:, None], points) / horizontal) @ field @ root @ root.T


def times(covariance, fields):
    """B times some fields (cell, level), all in file order."""
    geometry = covariance.geometry
    values = np.hstack([fields[name] for name in covariance.variables])[geometry.cell_ids]
    result = covariance.multiply(Increment(geometry, covariance.layout, values))
    return covariance.layout.split(whole(geometry, result.values))


def on_root(action):
    comm = background().geometry.comm
    with comm.together():
        if comm.is_root:
            action()


def write_fields(path, fields, time="2001-02-03_00:00:00"):
    """Each broadcasts to (cell, level). By default, the time is that of some training."""

    def write():
        path.parent.mkdir(exist_ok=True)
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
            for name, size in {"Time": None, "nCells": CELLS, "nVertLevels": LEVELS, "StrLen": 19}.items():
                file.createDimension(name, size)
            file.createVariable("xtime", "S1", ("Time", "StrLen"))[0] = np.frombuffer(time.encode(), "S1")
            for name, values in fields.items():
                field = np.broadcast_to(values, (CELLS, LEVELS))
                axes = ("Time", "nCells") if name == PS else ("Time", "nCells", "nVertLevels")
                file.createVariable(name, "f8", axes)[0] = field[:, 0] if name == PS else field

    on_root(write)


def write_balance(prefix, regressions, ranks=None, surface_row=-1, names=None):
    """`regressions[target]` is (cell, target level, source level), ground first. Every cell is a point."""
    latitude, longitude = in_file_order("latitude"), in_file_order("longitude")
    shuffled, names = np.random.default_rng(0).permutation(CELLS), names or {}

    def write():
        for rank, points in enumerate(np.array_split(shuffled, ranks or 1), start=1):
            ending, kind = (f"_local_{ranks:06d}-{rank:06d}.nc", "c2a") if ranks else (".nc", "c2")
            with netCDF4.Dataset(f"{prefix}_sampling{ending}", "w") as file:
                file.createDimension("points", len(points))
                file.createVariable(f"lat_{kind}", "f8", ("points",))[:] = latitude[points]
                file.createVariable(f"lon_{kind}", "f8", ("points",))[:] = (longitude[points] + np.pi) % (
                    2 * np.pi
                ) - np.pi
            with netCDF4.Dataset(f"{prefix}_vbal{ending}", "w") as file:
                for name, size in {"points": len(points), "nl0_1": LEVELS, "nl0_2": LEVELS}.items():
                    file.createDimension(name, size)
                for target, matrices in regressions.items():
                    stored = np.zeros((LEVELS, LEVELS, len(points)))
                    for source_level, target_level in np.ndindex(LEVELS, matrices.shape[1]):
                        row = surface_row if target == PS else LEVELS - 1 - target_level
                        stored[LEVELS - 1 - source_level, row] = matrices[points, target_level, source_level]
                    group = file.createGroup(f"{names.get(PSI, PSI)}-{names.get(target, target)}")
                    group.createVariable(f"reg_{kind}", "f8", ("nl0_2", "nl0_1", "points"))[:] = stored

    on_root(write)


def nicas(folder, strategy="univariate", **more):
    io = {"data directory": str(folder), "files prefix": "mpas"}
    read = {"io": io, "drivers": {"multivariate strategy": strategy, "read local nicas": True}}
    return {"saber block name": "BUMP_NICAS", "read": read | more}


def std_dev(path):
    file = {"filename": str(path), "date": "2018-04-15T00:00:00Z", "stream name": "control"}
    return {"saber block name": "StdDev", "read": {"model file": file}}


def balance(folder):
    io, drivers = {"files prefix": f"{folder}/mpas"}, {"read local sampling": True, "read vertical balance": True}
    read = {"io": io, "drivers": drivers, "vertical balance": {"vbal": PAIRS}}
    return {"saber block name": "BUMP_VerticalBalance", "read": read}


def saber(central, *outer, **more):
    return {"covariance model": "SABER", "saber central block": central, "saber outer blocks": list(outer), **more}


def save_run(folder, covariance, **geometry):
    run = {
        "geometry": {"mesh file": "mesh.nc", **geometry},
        "background": {"filename": "background.nc"},
        "dirac": {"dirLats": 0, "dirLons": 0, "dirvar": T},
        "output dirac": {"filename": "out.nc"},
        "background error": covariance,
    }
    on_root(lambda: (folder / "run.yaml").write_text(yaml.safe_dump(run, sort_keys=False)))
    return folder / "run.yaml"


def built(path):
    settings, state = DiracRun.from_document(load_document(path)), background()
    return build_covariance(settings.background_error, state, ANALYSED, Monitor(state.geometry.comm))


def build(folder, covariance, **geometry):
    return built(save_run(folder, covariance, **geometry))
