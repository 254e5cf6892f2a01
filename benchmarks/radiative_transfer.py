"""Time radiances with Jacobians on one core: `python -m benchmarks.radiative_transfer DIR`.

The folder holds CRTM's `coefficients` and the columns of `reference.nc`. The yardstick is the AMSU-A model of release
9e93b22, which runs in turns with this one in a process of its own. All times are processor times.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.revision import export
from jedipy.applications.report import render_table
from jedipy.radiative_transfer import simulate

RELEASE = "9e93b22"
LAYERS = 55
#: Fortran CRTM 2.4.1 at -O2, side by side with that release. Its ABI cost about the same as its AMSU-A.
CRTM_OVER_RELEASE = {"clear": 6.0, "all-sky": 11.0}
#: Sensor, and whether it uses the coefficient files.
CASES = (("amsua_n19", True), ("abi_gr", True), ("amsua_n19", False))

# It answers each line of its input, the name of a file of columns, with the seconds that they took.
RELEASED_MODEL = """
import sys, time
import numpy as np
from jedipy.microwave.transfer import Atmosphere, Surface, get_sensor, radiances

sensor = get_sensor("amsua_n19")
for line in sys.stdin:
    given = dict(np.load(line.strip()))
    levels = given["level_pressure"][:, ::-1] * 100
    amounts = {}
    if "water_content" in given:
        ratios = given["water_content"][..., ::-1] * 9.80665 / -np.diff(levels)[:, None]
        amounts = dict(zip(("qc", "qi", "qr", "qs", "qg"), ratios.swapaxes(0, 1).copy()))
    air = Atmosphere(levels, given["temperature"][:, ::-1].copy(), given["water_vapor"][:, ::-1] / 1000, amounts)
    kinds = ("water", "land", "snow", "ice")
    skin = sum(given[kind + "_fraction"] * given[kind + "_temperature"] for kind in kinds)
    surface = Surface(skin, given["wind_speed"], *(given[kind + "_fraction"] for kind in kinds))
    start = time.process_time()
    radiances(sensor, sensor.channel_numbers, air, surface, given["zenith_angle"], jacobians=True)
    print(time.process_time() - start, flush=True)
"""


def read_columns(folder: Path, sensor: str, sky: str, profiles: int) -> dict[str, np.ndarray]:
    """Copies of the columns that have 55 layers: of all without their cloud, or of the cloudy ones alone."""
    with netCDF4.Dataset(folder / "reference.nc") as file:
        file.set_auto_mask(False)
        variables = file.variables | file[sensor].variables
        stored = {name: one[:] for name, one in variables.items() if one.dimensions[0] == "profile"}
    is_wanted = stored["n_layers"] == LAYERS
    if sky == "all-sky":
        is_wanted &= np.nansum(stored["water_content"], axis=(1, 2)) > 0
    else:
        del stored["water_content"]
    del stored["prescribed_emissivity"]
    rows = np.resize(np.flatnonzero(is_wanted), profiles)
    columns = {name: values[rows] for name, values in stored.items() if values.dtype != object}
    for name, values in columns.items():
        if values.ndim > 1 and name != "observed_tb":
            columns[name] = values[..., : LAYERS + (name == "level_pressure")].copy()
    return columns


def seconds_here(sensor: str, columns: dict[str, np.ndarray], coefficients: Path | None) -> float:
    start = time.process_time()
    simulate(sensor, columns, coefficients, jacobians=True)
    return time.process_time() - start


def seconds_in_release(process: subprocess.Popen[str], columns: Path) -> float:
    assert process.stdin and process.stdout
    print(columns, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def least_seconds(timers: list[Callable[[], float]], turns: int) -> np.ndarray:
    """The first turn makes the tables, and may compile."""
    return np.min([[timer() for timer in timers] for _ in range(turns + 1)], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with reference.nc and coefficients/")
    parser.add_argument("--profiles", type=int, default=2000)
    parser.add_argument("--turns", type=int, default=5)
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"

    rows = []
    with tempfile.TemporaryDirectory() as other:
        export(RELEASE, Path(other))
        command, environment = [sys.executable, "-c", RELEASED_MODEL], os.environ | {"PYTHONPATH": other}
        pipe = subprocess.PIPE
        with subprocess.Popen(command, cwd=other, env=environment, stdin=pipe, stdout=pipe, text=True) as release:
            for sky, crtm in CRTM_OVER_RELEASE.items():
                path = Path(other) / f"{sky}.npz"
                np.savez(path, allow_pickle=False, **read_columns(options.folder, "amsua_n19", sky, options.profiles))
                timers: list[Callable[[], float]] = [partial(seconds_in_release, release, path)]
                for sensor, has_files in CASES:
                    columns = read_columns(options.folder, sensor, sky, options.profiles)
                    files = options.folder / "coefficients" if has_files else None
                    timers.append(partial(seconds_here, sensor, columns, files))
                yardstick, *times = least_seconds(timers, options.turns)
                for (sensor, has_files), seconds in zip(CASES, times, strict=True):
                    ratio = seconds / yardstick
                    figures = (f"{options.profiles / seconds:,.0f}", f"{ratio:.2f}", f"{crtm / ratio:.1f}")
                    rows.append([sensor, "files" if has_files else "built in", sky, *figures])
    header = ["sensor", "optics", "sky", "profiles/s", f"time over {RELEASE}'s", "speed over CRTM's"]
    print(render_table(header, rows, left=(0, 1, 2)))


if __name__ == "__main__":
    main()
