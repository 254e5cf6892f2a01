"""A regional twin case with storms, and observation files laid out as bufr2ioda lays out PREPBUFR's."""

from pathlib import Path

import h5py
import numpy as np

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.cli import main
from jedipy.fields.idealized import jet_atmosphere
from jedipy.formats.ioda.writer import write_observations
from jedipy.formats.mpas.state_writer import write_new_file

CENTRE = (38.0, -97.0)
KILOMETRES_A_DEGREE = 111.2
WINDS = ("windEastward", "windNorthward")
ERRORS = {
    "airTemperature": 0.7,
    "specificHumidity": 2e-4,
    "windEastward": 1.0,
    "windNorthward": 1.0,
    "stationPressure": 50.0,
    "zenithTotalDelay": 0.005,
    "equivalentReflectivityFactor": 3.0,
    "radialVelocity": 1.5,
}


def smooth_noise(geometry, rng, levels):
    """(cell, level) of unit variance: a sum of random waves, correlated over about 200 km and 4 levels."""
    north = np.degrees(geometry.latitude) * KILOMETRES_A_DEGREE
    east = np.degrees(geometry.longitude) * KILOMETRES_A_DEGREE * np.cos(np.radians(CENTRE[0]))
    along_east, along_north, upward = rng.normal(0, (1 / 200, 1 / 200, 1 / 4), (30, 3)).T
    across = np.outer(east, along_east) + np.outer(north, along_north) + rng.uniform(0, 2 * np.pi, 30)
    return np.sqrt(2 / 30) * (np.exp(1j * across) @ np.exp(1j * np.outer(upward, np.arange(levels)))).real


def write_state(path, calm, rng=None):
    """The calm state with storms, and with `rng` errors in everything. Rain falls and echoes where the air rises."""
    geometry = calm.geometry
    levels = geometry.level_count

    def error(count=levels):
        return smooth_noise(geometry, rng, count) if rng else np.zeros((len(geometry.latitude), count))

    change = jedipy.Increment.zeros(geometry)
    change["temperature"] = 1.5 * error()
    change["spechum"] = 0.12 * calm["spechum"] * error()
    change["uReconstructZonal"] = 3 * error()
    change["uReconstructMeridional"] = 3 * error()
    change["surface_pressure"] = 120 * error(1)[:, 0]
    state = calm + change
    ascent = 1 + smooth_noise(geometry, np.random.default_rng(0), 1) + 0.5 * error(1)
    profile = np.sin(np.linspace(0, np.pi, levels + 1))
    rain = 3e-4 * np.maximum(ascent, 0) ** 2 * (np.arange(levels) < 0.6 * levels)
    names = ("theta", "qv", "rho", "u", "uReconstructZonal", "uReconstructMeridional", "surface_pressure")
    fields = {name: state[name] for name in names} | {
        "pressure_base": calm["pressure"],
        "pressure_p": state["pressure"] - calm["pressure"],
        "w": ascent * profile,
        "refl10cm": np.where(rain > 0, 43 + 17.5 * np.log10(1e3 * np.maximum(rain, 1e-8)), -35),
        "qr": rain,
        **dict.fromkeys(("qc", "qi", "qs", "qg"), 0.1 * rain),
        "u10": 0.8 * state["uReconstructZonal"][:, 0],
        "v10": 0.8 * state["uReconstructMeridional"][:, 0],
        "t2m": state["temperature"][:, 0] + 0.5,
        "q2": state["qv"][:, 0],
        "skintemp": state["temperature"][:, 0] + 1,
    }
    write_new_file(path, geometry, fields, DATE, {})


def write_states(members):
    """In this folder: `invariant.nc`, `truth.nc`, `mpasout.nc`, and `data/ens/mem001.nc` and so on."""
    region = ["--spacing", "60km", "--levels", "20", "--around", *map(str, CENTRE), "--radius", "500km"]
    assert main(["mesh", *region, "--output", "invariant.nc"]) == 0
    geometry = jedipy.read_geometry("invariant.nc", precision="double")
    calm = jet_atmosphere(geometry, DATE)
    rng = np.random.default_rng(1)
    Path("data/ens").mkdir(parents=True)
    write_state("mpasout.nc", calm)
    for path in ("truth.nc", *(f"data/ens/mem{number:03d}.nc" for number in range(1, members + 1))):
        write_state(path, calm, rng)
    return geometry


def write_places(path, geometry, variables, stations, heights=(2.0,), types=(), more=None):
    """Reports without values, at `heights` above each station, of which some lie outside the mesh.

    `types` are PREPBUFR's for mass, and the stations take them in turn. A wind's type is 100 more.
    """
    rng = np.random.default_rng(stations)
    station = np.repeat(np.arange(stations), len(heights))
    height = np.tile(heights, stations)
    offset = rng.integers(-1000, 1000, stations)[station]
    columns = {
        "MetaData/latitude": (CENTRE[0] + rng.uniform(-7, 7, stations))[station],
        "MetaData/longitude": (CENTRE[1] % 360 + rng.uniform(-9, 9, stations))[station],
        "MetaData/dateTime": DATE.timestamp() + offset,
        "MetaData/timeOffset": offset,
        "MetaData/stationIdentification": np.char.add("K", station.astype(str)),
        "MetaData/stationElevation": np.zeros(len(station)),
        "MetaData/height": height,
        "MetaData/pressure": 1e5 * np.exp(-height / 7800),
    }
    for name in variables:
        columns[f"ObsValue/{name}"] = np.full(len(station), 9e4 if name == "stationPressure" else 1e-2)
        columns[f"ObsError/{name}"] = np.full(len(station), ERRORS[name])
    write_observations(path, jedipy.ObsSpace.from_arrays("places", geometry, columns | (more or {})), {})
    with h5py.File(path, "r+") as file:
        for name in variables:
            marks = {"QualityMarker": rng.choice([2, 3, 9], len(station), p=[0.85, 0.1, 0.05])}
            if types:
                marks["ObsType"] = np.array(types)[station % len(types)] + 100 * (name in WINDS)
            for group, values in marks.items():
                file.create_dataset(f"{group}/{name}", data=values, dtype="i4").dims[0].attach_scale(file["Location"])


def write_empty(path):
    """As ioda writes an obs space without locations: nothing but the dimension."""
    with h5py.File(path, "w") as file:
        file.attrs["_ioda_layout"] = "ObsGroup"
        file.create_dataset("Location", (0,), "i8", maxshape=(None,)).make_scale("Location")
