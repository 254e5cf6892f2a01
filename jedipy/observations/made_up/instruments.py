"""Made-up networks of GNSS receivers, occultations, screen-level stations, scatterometers and radars."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.made_up.operators import SCATTEROMETER, operator_of_instrument
from jedipy.observations.model_fields import WATER, derive
from jedipy.observations.network import NETWORKS, random_stations, unit_noise, with_values
from jedipy.observations.obs_error import ObsError
from jedipy.observations.operators.composite import Composite
from jedipy.observations.operators.radar import beam
from jedipy.observations.operators.refractivity import GnssroRefNCEP
from jedipy.observations.space import ELEVATION, HEIGHT, LATITUDE, LONGITUDE, REFRACTIVITY, ObsSpace

Columns = dict[str, np.ndarray]

_RECORD = "MetaData/sequenceNumber"
_SATELLITE = "MetaData/satelliteIdentifier"
_SURFACE_TYPE = "MetaData/surfaceQualifier"
_COSMIC_2 = 750  # the first of its satellites in WMO's table
_CURVATURE_RADIUS = 6371e3  # m
_TANGENT_HEIGHTS = np.arange(1000.0, 30001, 500)  # m
_TILTS = np.array([0.5, 1.5, 2.5, 3.5, 4.5, 6, 10])  # degrees
_AZIMUTHS = np.arange(5.0, 360, 10)
_RANGES = np.arange(10e3, 151e3, 20e3)  # m
_HIGHEST_GATE = 15e3  # m above the antenna
_TOWER = 20.0  # m


def _receivers(state: State, sites: Columns) -> Columns:
    return sites


def _screens(state: State, sites: Columns) -> Columns:
    return sites | {HEIGHT: sites[ELEVATION]}


def _sea_surface(state: State, sites: Columns) -> Columns:
    count = len(sites[ELEVATION])
    return sites | {HEIGHT: sites[ELEVATION] + 10, _SURFACE_TYPE: np.zeros(count)}


def _occultations(state: State, sites: Columns) -> Columns:
    """Upright profiles on a spherical Earth. A ray's impact parameter is n r at its tangent point."""
    count = len(sites[ELEVATION])
    columns = {key: np.repeat(sites[key], len(_TANGENT_HEIGHTS)) for key in (LATITUDE, LONGITUDE)}
    height = np.tile(_TANGENT_HEIGHTS, count)
    points = ObsSpace.from_arrays("", state.geometry, columns | {HEIGHT: height, f"ObsValue/{REFRACTIVITY}": np.nan})
    refractivity = _on_every_rank(points, GnssroRefNCEP().simulate(state, points)[:, 0])
    impact = np.rint((1 + 1e-6 * refractivity) * (_CURVATURE_RADIUS + height))
    return columns | {
        HEIGHT: height,
        _RECORD: np.repeat(np.arange(1, count + 1), len(_TANGENT_HEIGHTS)),
        _SATELLITE: np.full(len(height), _COSMIC_2),
        "MetaData/impactParameterRO": impact,
        "MetaData/impactHeightRO": impact - _CURVATURE_RADIUS,
        "MetaData/earthRadiusCurvature": np.full(len(height), _CURVATURE_RADIUS),
        "MetaData/geoidUndulation": np.zeros(len(height)),
    }


def _volumes(state: State, sites: Columns) -> Columns:
    """The same volume scan at each radar."""
    tilt, azimuth, distance = (grid.ravel() for grid in np.meshgrid(_TILTS, _AZIMUTHS, _RANGES, indexing="ij"))
    is_low = beam.beam_geometry(tilt, azimuth, distance, np.zeros(1))[HEIGHT] <= _HIGHEST_GATE
    count = len(sites[ELEVATION])
    tilt, azimuth, distance = (np.tile(values[is_low], count) for values in (tilt, azimuth, distance))
    radar = np.repeat(np.arange(count), is_low.sum())
    antenna = sites[ELEVATION][radar] + _TOWER
    at_radar = {
        "MetaData/stationLatitude": sites[LATITUDE][radar],
        "MetaData/stationLongitude": sites[LONGITUDE][radar],
    }
    latitude, longitude = beam.gate_position(sites[LATITUDE][radar], sites[LONGITUDE][radar], tilt, azimuth, distance)
    return {
        LATITUDE: latitude.astype(np.float32),
        LONGITUDE: longitude.astype(np.float32),
        _RECORD: radar + 1,
        **at_radar,
        **dict(zip(beam.SCAN, (tilt, azimuth, distance, antenna), strict=True)),
        **beam.in_both_namings(beam.beam_geometry(tilt, azimuth, distance, antenna)),
    }


@dataclass(frozen=True)
class Instrument:
    """`errors` has, for each variable, the smallest error in its own unit and the error as a share of the value."""

    errors: Mapping[str, tuple[float, float]]
    #: The MetaData of its locations, equally many for each site, from the sites' positions and elevations.
    layout: Callable[[State, Columns], Columns]
    #: Whether its sites stay where they are from one time to the next. They are then as dense as surface stations.
    fixed: bool
    #: Whether its locations can be under the model's ground or above its highest level.
    aloft: bool = False


INSTRUMENTS = {
    "gnssro": Instrument({REFRACTIVITY: (0.02, 0.005), "bendingAngle": (6e-6, 0.015)}, _occultations, False, True),
    "ground_gnss": Instrument({"zenithTotalDelay": (0.015, 0)}, _receivers, fixed=True),
    "mesonet": Instrument(
        {
            "airTemperatureAt2M": (1, 0),
            "specificHumidityAt2M": (1e-4, 0.1),
            "windEastwardAt10M": (1.5, 0),
            "windNorthwardAt10M": (1.5, 0),
        },
        _screens,
        fixed=True,
    ),
    SCATTEROMETER: Instrument({"windEastward": (2, 0), "windNorthward": (2, 0)}, _sea_surface, fixed=False),
    "radar": Instrument({beam.RADIAL_VELOCITY: (2, 0), beam.REFLECTIVITY: (5, 0)}, _volumes, fixed=True, aloft=True),
}


def instruments_operator(name: str, stored: Collection[str]) -> Composite:
    """For a truth that has the fields `stored`."""
    return operator_of_instrument(name, list(INSTRUMENTS[name].errors), stored)


def observe_with(
    state: State,
    name: str,
    operator: Composite,
    count: int,
    seed: int,
    noise: float = 1.0,
    series_seed: int | None = None,
    obs_error: ObsError | None = None,
) -> ObsSpace:
    """As `observe`, for one of the `INSTRUMENTS`, at `count` random sites."""
    instrument = INSTRUMENTS[name]
    rng = placing = np.random.default_rng([seed, *name.encode()])
    if instrument.fixed and series_seed is not None:
        placing = np.random.default_rng([series_seed, *name.encode()])
    columns = instrument.layout(state, _sites(state, name, count, placing))
    blank = {f"ObsValue/{variable}": np.nan for variable in instrument.errors}
    space = ObsSpace.from_arrays(name, state.geometry, {**columns, **blank})
    codes = {key: space[key].astype(np.int32) for key in (_RECORD, _SATELLITE, _SURFACE_TYPE) if key in columns}
    space = replace(space, columns={**space.columns, **codes})

    values = operator.simulate(state, space)
    if instrument.aloft:
        values[~_is_in_the_air(state, space)] = np.nan
    smallest, share = np.array(list(instrument.errors.values())).T
    errors = np.fmax(smallest, share * np.abs(values))
    return with_values(space, state, values + noise * errors * unit_noise(space, rng, obs_error), errors, {})


def _sites(state: State, name: str, count: int, rng: np.random.Generator) -> Columns:
    """Their positions, and the model's terrain there."""
    geometry = state.geometry
    density = NETWORKS["sfc"].density(geometry.points) if INSTRUMENTS[name].fixed else np.ones(geometry.cell_count)
    if name == SCATTEROMETER:
        density = 1.0 * (derive(state, WATER) == 1)
        if not geometry.comm.any(density[~geometry.rim].any()):
            raise InputError("the mesh has no open water for a scatterometer to see.")
    latitude, longitude = random_stations(geometry, count, lambda points: density, rng)
    places = {LATITUDE: latitude, LONGITUDE: longitude}
    space = ObsSpace.from_arrays(name, geometry, places)
    return places | {ELEVATION: _on_every_rank(space, GeoVaLs(state).at(space.locations, v.SURFACE_HEIGHT))}


def _on_every_rank(space: ObsSpace, values: np.ndarray) -> np.ndarray:
    """The values of all locations, from each rank's own."""
    whole = np.zeros(space.source_count)
    whole[space.rows] = values
    return np.asarray(space.geometry.comm.sum(whole))


def _is_in_the_air(state: State, space: ObsSpace) -> np.ndarray:
    model = GeoVaLs(state)
    locations = space.locations
    highest = model.at(locations, v.HEIGHT, LevelWeights.of_level(locations, state.geometry.level_count - 1))
    return (space[HEIGHT] > model.at(locations, v.SURFACE_HEIGHT)) & (space[HEIGHT] <= highest)
