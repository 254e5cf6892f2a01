"""The built-in model's speed on one core, in processor time, and the checks that docs/model.md reports."""

import argparse
import os
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np

from jedipy.applications.demo.twin_case import DATE
from jedipy.applications.report import render_table
from jedipy.assembly.models.builtin import BuiltInRunner
from jedipy.config.forecast_models import BuiltInModelSettings
from jedipy.covariance.static.covariance import StaticCovariance
from jedipy.fields.state import State
from jedipy.formats.mpas.mesh_reader import read_geometry
from jedipy.formats.mpas.state_reader import read_state
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.models.builtin.air import as_state
from jedipy.models.builtin.baroclinic_wave import baroclinic_wave
from jedipy.models.builtin.physics import DAY

CYCLE = timedelta(hours=6)
CHECKS = ("speed", "steady", "restarts", "climate", "wave")


def runner(geometry: Geometry, forcing: str, step: str | None = None) -> BuiltInRunner:
    return BuiltInRunner(BuiltInModelSettings.model_validate({"forcing": forcing, "time step": step}), geometry)


def noisy_jets(geometry: Geometry) -> State:
    jets = as_state(baroclinic_wave(geometry, moist=True), geometry, DATE)
    return jets + StaticCovariance(jets).draw(1)


def dry_mass(geometry: Geometry, density: np.ndarray) -> float:
    return float(geometry.cells.area @ (density * np.diff(geometry.interface_height)).sum(axis=1))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values.astype(float) ** 2)))


def speed(geometry: Geometry, folder: Path) -> None:
    rows = []
    for step in (None, "PT1H"):
        model, times = runner(geometry, "held-suarez", step), []
        model.advance(noisy_jets(geometry), {DATE: folder / "start.nc"})
        for _ in range(6):
            start = time.process_time()
            model.forecast(folder / "start.nc", DATE, {DATE + CYCLE: folder / "end.nc"})
            times.append(time.process_time() - start)
        rows.append([f"{model.model.time_step.total_seconds():.0f}", f"{np.median(times):.2f}"])
    print(render_table(["time step, s", "seconds for 6 h, file to file"], rows, left=()))


def steady(geometry: Geometry) -> None:
    days = dict(runner(geometry, "none").model.forecast(baroclinic_wave(geometry, bump=False), [0, 5 * DAY, 10 * DAY]))
    for day in (5, 10):
        wind, pressure = (
            rms(days[day * DAY][name] - days[0][name]) for name in ("uReconstructZonal", "surface_pressure")
        )
        print(f"steady jets, day {day}: rms change {wind:.2f} m/s, {pressure / 100:.2f} hPa")


def restarts(geometry: Geometry, folder: Path, cycles: int = 120) -> None:
    model, start = runner(geometry, "held-suarez"), noisy_jets(geometry)
    dates = [DATE + number * CYCLE for number in range(cycles + 1)]
    model.advance(start, {date: folder / f"whole{number}.nc" for number, date in enumerate(dates) if number % 4 == 0})
    model.advance(start, {DATE: folder / "cycled.nc"})
    for number in range(1, cycles + 1):
        model.forecast(folder / "cycled.nc", dates[number - 1], {dates[number]: folder / "cycled.nc"})
        if number in (4, 40, cycles):
            cycled, whole = (read_state(folder / name, geometry) for name in ("cycled.nc", f"whole{number}.nc"))
            errors = ", ".join(f"{name} {rms(cycled[name] - whole[name]):.1e}" for name in (cycled - whole).variables)
            drift = dry_mass(geometry, cycled["rho"]) / dry_mass(geometry, start["rho"]) - 1
            print(f"{number} restarts: {errors}; dry mass {drift:.1e}")


def climate(geometry: Geometry) -> None:
    start = noisy_jets(geometry)
    days = [fields for _, fields in runner(geometry, "held-suarez").model.forecast(start.fields, np.arange(41) * DAY)]
    drift = max(abs(dry_mass(geometry, day["rho"]) / dry_mass(geometry, start["rho"]) - 1) for day in days)
    print(
        f"40 days: dry mass within {drift:.1e}, rain {(days[40]['rainnc'] - days[20]['rainnc']).mean() / 20:.2f} mm/day"
    )
    jets = np.mean([day["uReconstructZonal"] for day in days[21:]], axis=0)
    eddies = np.std([day["uReconstructMeridional"] for day in days[21:]], axis=0)
    bands = np.round(np.degrees(geometry.latitude) / 6) * 6
    for name, field in (("eastward wind", jets), ("deviation of the northward wind", eddies)):
        for hemisphere in (np.arange(6, 85, 6), -np.arange(6, 85, 6)):
            zonal = np.array([field[bands == band].mean(axis=0) for band in hemisphere])
            band, level = np.unravel_index(zonal.argmax(), zonal.shape)
            print(f"{name}: {zonal.max():.0f} m/s at {hemisphere[band]}°, {geometry.mean_height[level] / 1000:.0f} km")


def wave(init: Path, reference: Path) -> None:
    geometry = read_geometry(init)
    with netCDF4.Dataset(reference) as file:
        theirs = np.asarray(file["surface_pressure"][9])[geometry.cell_ids]
    model = runner(geometry, "none")
    for name, start in (("MPAS's start", model.read(init, None).fields), ("own start", baroclinic_wave(geometry))):
        ours = dict(model.model.forecast(start, [9 * DAY]))[9 * DAY]["surface_pressure"]
        print(
            f"day 9 from {name}: minimum {ours.min() / 100:.1f} hPa against {theirs.min() / 100:.1f}, "
            f"pattern correlation {np.corrcoef(ours, theirs)[0, 1]:.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", nargs="?", choices=CHECKS, default="speed")
    parser.add_argument("files", nargs="*", type=Path, help="for wave: MPAS's init file and its daily surface pressure")
    parser.add_argument("--cells", type=int, default=2562)
    parser.add_argument("--levels", type=int, default=26)
    parser.add_argument("--precision", choices=("single", "double"), default="single")
    options = parser.parse_args()
    if len(options.files) != 2 * (options.check == "wave"):
        parser.error("wave takes two files, and the other checks none")
    os.environ["OMP_NUM_THREADS"] = "1"
    geometry = Geometry(MeshArrays(icosahedral_mesh(options.cells, options.levels)), precision=options.precision)
    with tempfile.TemporaryDirectory() as folder:
        {
            "speed": lambda: speed(geometry, Path(folder)),
            "steady": lambda: steady(geometry),
            "restarts": lambda: restarts(geometry, Path(folder)),
            "climate": lambda: climate(geometry),
            "wave": lambda: wave(*options.files),
        }[options.check]()


if __name__ == "__main__":
    main()
