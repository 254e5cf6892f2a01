"""Write the benchmark's case as ordinary files and a run.yaml: the papers' 60 km hybrid analysis."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import jedipy
from jedipy.applications.demo.twin_case import SOUNDING_CHANNELS, TwinCase
from jedipy.formats.ioda.writer import write_observations
from jedipy.geometry.sphere import EARTH_RADIUS, arc, point_at
from jedipy.observations.network import observe, observe_radiances

FULL_SIZE = 163842
# Stations at full size. A sonde gives 42 values, an aircraft 3, a satellite wind 2, a surface report 1 and a
# spot of AMSU-A 5: 1,000,000 values in all, 400,000 of them radiances.
STATIONS = {"sondes": 2000, "aircraft": 90000, "satwind": 90000, "sfc": 66000, "amsua_n19": 80000}
# 37,506 values.
SMALL_STATIONS = {"sondes": 393, "aircraft": 3000, "satwind": 4000, "sfc": 4000}


def around(*centres: tuple[float, float, float], elsewhere: float) -> Callable[[np.ndarray], np.ndarray]:
    """A density with Gaussian peaks at (latitude, longitude, radius in km), over a floor."""

    def density(points: np.ndarray) -> np.ndarray:
        distances = (
            arc(points, point_at(*np.radians([lat, lon]))) * EARTH_RADIUS / 1e3 / km for lat, lon, km in centres
        )
        return elsewhere + sum(np.exp(-(distance**2) / 2) for distance in distances)

    return density


def swath(points: np.ndarray) -> np.ndarray:
    """Six hours of one polar orbiter: 102 minutes an orbit, inclined by 98.7°, seeing 1100 km to each side."""
    minutes, tilt = np.arange(0, 360, 1.0), np.radians(98.7)
    phase = 2 * np.pi * minutes / 102
    longitude = np.arctan2(np.cos(tilt) * np.sin(phase), np.cos(phase)) - 2 * np.pi * minutes / 1440
    track = point_at(np.arcsin(np.sin(tilt) * np.sin(phase)), longitude)
    return sum((points @ spot > np.cos(1100e3 / EARTH_RADIUS)).astype(float) for spot in track)


CONTINENTS = ((40, -95, 1300), (50, 12, 1100), (33, 115, 1200))
DENSITIES = {
    "sondes": around(*CONTINENTS, (58, 70, 1800), (-25, 135, 1000), elsewhere=0.04),
    "aircraft": around(*CONTINENTS, (50, -35, 900), elsewhere=0.01),
    "satwind": around(*((0, longitude, 3800) for longitude in (-137, -75, 0, 45, 141)), elsewhere=0.02),
    "sfc": around(*CONTINENTS, (58, 70, 1800), (-20, -55, 1300), elsewhere=0.03),
    "amsua_n19": swath,
}


def write_case(folder: Path, cells: int, members: int) -> None:
    """With `members` 0, the case is a 3DVar. Beyond the full size, the observations stay as many."""
    TwinCase(cells, levels=55, members=members, stations={}).write(folder)
    truth = jedipy.read_state(folder / "truth.nc", jedipy.read_geometry(folder / "mesh.nc"))
    for name, stations in STATIONS.items():
        count = round(stations * min(cells / FULL_SIZE, 1))
        if name == "amsua_n19":
            operator = jedipy.Microwave(name)
            space = observe_radiances(truth, operator, count, 1, channels=SOUNDING_CHANNELS, density=DENSITIES[name])
            bias = 0.5 - np.radians(space["MetaData/sensorViewAngle"]) ** 2
            biased = {f"ObsValue/{variable}": space[f"ObsValue/{variable}"] + bias for variable in space.variables}
            space = replace(space, columns={**space.columns, **biased})
        else:
            space = observe(truth, name, count, 1, density=DENSITIES[name])
        write_observations(folder / f"{name}.h5", space, {})
    text = Path(__file__).with_name("case.yaml").read_text().replace("nmembers: 20", f"nmembers: {max(members, 2)}")
    (folder / "run.yaml").write_text(text if members else _static_only(text))


def write_small_case(folder: Path) -> None:
    """A 3DEnVar on 10,242 cells, of which starting Python is a large part."""
    TwinCase(10242, levels=55, members=20, stations=SMALL_STATIONS).write(folder)
    (folder / "run.yaml").write_text(Path(__file__).with_name("small_case.yaml").read_text())


def write_finer(folder: Path, cells: int) -> None:
    """Add a background on a finer mesh, with dual.yaml (Liu's 30-60 km set-up) and fine_3dvar.yaml for it."""
    TwinCase(cells, levels=55).write_background(folder / "fine")
    text = (folder / "run.yaml").read_text()
    for name in ("mesh.nc", "background.nc"):
        text = text.replace(name, f"fine/{name}")
    (folder / "dual.yaml").write_text(text.replace("{ninner:", "{geometry: {mesh file: mesh.nc}, ninner:"))
    (folder / "fine_3dvar.yaml").write_text(_static_only(text))


def _static_only(text: str) -> str:
    return text.replace("{value: 0.5}    # static", "{value: 1}").replace("{value: 0.5}", "{value: 0}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cells", type=int, default=FULL_SIZE)
    parser.add_argument("--members", type=int, default=20)
    parser.add_argument("--fine", type=int, help="the cells of a further background, for dual resolution")
    parser.add_argument("--small", action="store_true", help="write the 3DEnVar of 10,242 cells instead")
    options = parser.parse_args()
    if options.small:
        write_small_case(options.folder)
    else:
        write_case(options.folder, options.cells, options.members)
    if options.fine:
        write_finer(options.folder, options.fine)
    print(f"Wrote the case. From {options.folder}, run: mpirun -n 2 jedipy variational run.yaml")


if __name__ == "__main__":
    main()
