"""Made-up observing networks, and the observations that they would make of a state."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import EARTH_RADIUS, latitude_longitude, unit
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.obs_error import ObsError
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.operators.in_situ import Identity, VertInterp
from jedipy.observations.operators.radiance import SatelliteRadiances
from jedipy.observations.operators.radiance_inputs import (
    AZIMUTH_ANGLE,
    SOLAR_AZIMUTH_ANGLE,
    SOLAR_ZENITH_ANGLE,
    VIEW_ANGLE,
    ZENITH_ANGLE,
)
from jedipy.observations.scanning import Scanning, solar_angles, usual_scanning
from jedipy.observations.space import DATE_TIME, ELEVATION, LATITUDE, LONGITUDE, PRESSURE, ObsSpace
from jedipy.radiation.columns import scan_angle
from jedipy.radiation.radiometers import RADIOMETERS

log = logging.getLogger(__name__)

#: How dense the stations are at some points (n, 3), in any unit.
Density = Callable[[np.ndarray], np.ndarray]

_MANDATORY_LEVELS = 100.0 * np.array([925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50])
_DRIEST_SONDE_LEVEL = 30000.0  # Pa: sonde humidity is not trusted higher up
_SMALLEST_HUMIDITY_ERROR = 1e-4
_ORBIT_HEIGHT = 800e3  # m, which coefficient files do not give
_RADIANCE_ERROR, _BUILT_IN_ERRORS = 1.0, {"amsua": 0.3, "atms": 0.5}  # K
_WIND = {"windEastward": 2.0, "windNorthward": 2.0}


@dataclass(frozen=True)
class Network:
    """A kind of report. `errors` are in SI units, but humidity's is a fraction of its value."""

    errors: Mapping[str, float]
    pressures: np.ndarray | None  # the levels of a profile, or the range of single reports; None at the surface
    profile: bool
    #: How much denser it is around 45°N than elsewhere, as real networks are.
    crowding: float
    #: Whether its stations stay where they are from one time to the next.
    fixed: bool = False

    def density(self, points: np.ndarray) -> np.ndarray:
        return 1 + self.crowding * np.exp(-(((latitude_longitude(points)[0] - np.pi / 4) / 0.3) ** 2))


NETWORKS = {
    "sondes": Network(
        {"airTemperature": 1.0, **_WIND, "specificHumidity": 0.15},
        _MANDATORY_LEVELS,
        profile=True,
        crowding=4.0,
        fixed=True,
    ),
    "aircraft": Network({"airTemperature": 1.0, **_WIND}, np.array([20000.0, 40000.0]), profile=False, crowding=8.0),
    "satwind": Network(dict.fromkeys(_WIND, 3.0), np.array([20000.0, 90000.0]), profile=False, crowding=0.0),
    "sfc": Network({"stationPressure": 100.0}, None, profile=False, crowding=4.0, fixed=True),
}


def observe(
    state: State,
    name: str,
    stations: int,
    seed: int,
    noise: float = 1.0,
    density: Density | None = None,
    series_seed: int | None = None,
    obs_error: ObsError | None = None,
) -> ObsSpace:
    """H(x) plus `noise` times the observation error, at random stations of the network `name`.

    `density` replaces the network's own. The result depends on the seed, not on the number of ranks.
    In a series of times, each has its own `seed`, and `series_seed` places the stations of a fixed network.
    """
    network = NETWORKS[name]
    geometry = state.geometry
    rng = placing = np.random.default_rng([seed, list(NETWORKS).index(name)])
    if network.fixed and series_seed is not None:
        placing = np.random.default_rng([series_seed, list(NETWORKS).index(name)])
    latitude, longitude = random_stations(geometry, stations, density or network.density, placing)
    columns = {LATITUDE: latitude, LONGITUDE: longitude}
    if network.pressures is not None and network.profile:
        columns = {key: np.repeat(values, len(network.pressures)) for key, values in columns.items()}
        columns[PRESSURE] = np.tile(network.pressures, stations)
    elif network.pressures is not None:
        lowest, highest = network.pressures
        columns[PRESSURE] = np.round(rng.uniform(lowest, highest, stations), -1)
    blank = {f"ObsValue/{variable}": np.nan for variable in network.errors}
    space = ObsSpace.from_arrays(name, geometry, {**columns, **blank})

    model = GeoVaLs(state)
    locations = space.locations
    operator = Identity() if network.pressures is None else VertInterp()
    values = operator.simulate(state, space)
    errors = np.tile(list(network.errors.values()), (len(space), 1))
    extra = {}
    if network.pressures is None:
        extra[ELEVATION] = model.at(locations, v.SURFACE_HEIGHT)
    else:
        values[space[PRESSURE] > model.at(locations, v.SURFACE_PRESSURE)] = np.nan  # under the ground
    if "specificHumidity" in space.variables:
        index = space.variables.index("specificHumidity")
        errors[:, index] = np.fmax(errors[:, index] * values[:, index], _SMALLEST_HUMIDITY_ERROR)
        values[space[PRESSURE] < _DRIEST_SONDE_LEVEL, index] = np.nan
    values += noise * errors * unit_noise(space, rng, obs_error)
    return with_values(space, state, values, errors, extra)


def observe_radiances(
    state: State,
    operator: SatelliteRadiances,
    count: int,
    seed: int,
    noise: float = 1.0,
    channels: Sequence[int] = (),
    density: Density | None = None,
    obs_error: ObsError | None = None,
    scanning: Scanning | None = None,
    error: float | None = None,
) -> ObsSpace:
    """As `observe`, at `count` random places that the sensor sees, by default in all channels. `error` is in K."""
    geometry = state.geometry
    with geometry.comm.together():
        sensor = operator._model(channels or None).sensor
    channels, scanning = sensor.channels.tolist(), scanning or usual_scanning(sensor)
    if not geometry.comm.any((~geometry.rim * scanning.coverage(geometry.points)).any()):
        raise InputError(f"{operator.sensor} sees no part of the mesh {scanning}.")
    rng = np.random.default_rng([seed, *operator.sensor.encode()])
    latitude, longitude = random_stations(geometry, count, density or scanning.coverage, rng)
    columns = {LATITUDE: latitude, LONGITUDE: longitude} | _angles(state, operator, scanning, latitude, longitude, rng)
    columns |= {"ObsValue/brightnessTemperature": np.full((count, len(channels)), np.nan)}
    space = ObsSpace.from_arrays(operator.sensor, geometry, columns, channels=channels)
    error = error or _BUILT_IN_ERRORS.get(operator.sensor.partition("_")[0], _RADIANCE_ERROR)
    values = operator.simulate(state, space) + noise * error * unit_noise(space, rng, obs_error)
    return with_values(space, state, values, np.full(values.shape, error), {})


def _angles(
    state: State,
    operator: SatelliteRadiances,
    scanning: Scanning,
    latitude: np.ndarray,
    longitude: np.ndarray,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Of the sensor and the sun. The built-in physics needs no azimuth and no sun."""
    zenith = scanning.zenith(latitude, longitude, rng)
    built_in = RADIOMETERS.get(operator.sensor)
    height = scanning.height or (built_in.orbit_height if built_in else _ORBIT_HEIGHT)
    angles = {ZENITH_ANGLE: zenith, VIEW_ANGLE: scan_angle(zenith, height).astype(np.float32)}
    if operator.coefficients is not None:
        angles[AZIMUTH_ANGLE] = scanning.azimuth(latitude, longitude, rng)
        if state.date:
            sun = solar_angles(latitude, longitude, state.date.timestamp())
            angles[SOLAR_ZENITH_ANGLE], angles[SOLAR_AZIMUTH_ANGLE] = sun
    return angles


def with_values(
    space: ObsSpace, state: State, values: np.ndarray, errors: np.ndarray, more: Mapping[str, np.ndarray]
) -> ObsSpace:
    """With these values and errors (location, variable), `more` columns, good marks and the state's time."""
    columns = {
        **space.columns,
        **more,
        DATE_TIME: np.full(len(space), state.date.timestamp() if state.date else np.nan),
    }
    for index, variable in enumerate(space.variables):
        columns[f"ObsValue/{variable}"] = values[:, index]
        columns[f"ObsError/{variable}"] = errors[:, index]
        columns[f"PreQC/{variable}"] = np.zeros(len(space))
    return replace(space, columns=columns)


def observe_like(
    state: State,
    space: ObsSpace,
    operator: ObsOperator,
    seed: int,
    noise: float = 1.0,
    obs_error: ObsError | None = None,
) -> np.ndarray:
    """New values (location, variable) for existing observations. What was missing stays missing."""
    values = operator.simulate(state, space) + noise_like(space, seed, noise, obs_error)
    return np.where(np.isnan(space.values), np.nan, values)


def noise_like(space: ObsSpace, seed: int, noise: float, obs_error: ObsError | None) -> np.ndarray:
    """(location, variable) `noise` times a draw of the observations' own errors. Zero where they have none."""
    rng = np.random.default_rng([seed, *space.name.encode()])
    return noise * np.nan_to_num(space.errors) * unit_noise(space, rng, obs_error)


def unit_noise(space: ObsSpace, rng: np.random.Generator, obs_error: ObsError | None) -> np.ndarray:
    """(location, variable) Gaussian noise of variance 1, with the correlations of `obs_error`."""
    noise = rng.standard_normal((space.source_count, len(space.variables)))[space.rows]
    if obs_error is None:
        return noise
    if (doubt := obs_error._doubt(space)) and space.geometry.comm.is_root:
        log.warning(doubt)
    correlations = obs_error._matrix(space, np.ones(noise.shape), np.ones(noise.shape, bool))
    return correlations.root_multiply(noise.ravel()).reshape(noise.shape)


def random_stations(
    geometry: Geometry, count: int, density_at: Density, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Latitudes and longitudes in degrees, rounded as a file stores them, and the same on every rank."""
    comm = geometry.comm
    density = ~geometry.rim * geometry.cells.area * density_at(geometry.points)
    ids, density = (np.concatenate(comm.allgather(part)) for part in (geometry.cell_ids, density))
    density = density[np.argsort(ids)]
    # Every rank draws the same cells, and scatters the stations within those that it owns.
    rows = geometry.halo.rows_of(rng.choice(len(density), size=count, p=density / density.sum()))
    mine = (rows >= 0) & (rows < geometry.cell_count)
    scatter = rng.uniform(-0.5, 0.5, (count, 3))[mine] * np.sqrt(geometry.cells.area[rows[mine], None]) / EARTH_RADIUS
    points = np.zeros((count, 3))
    points[mine] = unit(geometry.points[rows[mine]] + scatter)
    return tuple(np.degrees(angle).astype(np.float32) for angle in latitude_longitude(comm.sum(points)))
