"""What places a remotely sensed value besides its position: a radar's beam, a ray, a receiver's height, the sea."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import ELEVATION, HEIGHT, Table, first_known
from jedipy.observations.operators.radar import beam
from jedipy.observations.space import LATITUDE, LONGITUDE

RADAR_LATITUDE, RADAR_LONGITUDE = "MetaData/stationLatitude", "MetaData/stationLongitude"
IMPACT_PARAMETER = "MetaData/impactParameterRO"
CURVATURE_RADIUS = "MetaData/earthRadiusCurvature"
UNDULATION = "MetaData/geoidUndulation"
_IMPACT_HEIGHT = "MetaData/impactHeightRO"
_SEA = 0  # of MetaData/surfaceQualifier
_WIND_HEIGHT = 10.0  # m


def _with_beams(table: Table, contents: Contents) -> Table:
    """Each gate's position, height and direction. What the file gives comes before what follows from its scan."""
    tilt, azimuth, distance, antenna = (table[key] for key in beam.SCAN)
    latitude, longitude = beam.gate_position(table[RADAR_LATITUDE], table[RADAR_LONGITUDE], tilt, azimuth, distance)
    # The direction hardly depends on the antenna's height. Without a range, the tilt counts as that at the gate.
    columns = beam.in_both_namings(beam.beam_geometry(tilt, azimuth, np.nan_to_num(distance), np.nan_to_num(antenna)))
    columns |= {
        HEIGHT: first_known(table[HEIGHT], beam.beam_geometry(tilt, np.zeros(len(table)), distance, antenna)[HEIGHT]),
        LATITUDE: first_known(table[LATITUDE], latitude),
        LONGITUDE: first_known(table[LONGITUDE], longitude),
    }
    key = f"ObsValue/{beam.RADIAL_VELOCITY}"
    aimless = np.isnan(columns[beam.DIRECTION[0]])
    contents.note((aimless & np.isfinite(table[key])).sum(), "radial velocities", "no azimuth, or no tilt")
    columns[key] = np.where(aimless, np.nan, table[key])
    table = replace(table, columns=table.columns | columns)
    return contents.keep(table, np.isfinite(table[HEIGHT]), "no height, nor a tilt, a range and the radar's elevation")


def _with_impact_height(table: Table, contents: Contents) -> Table:
    from_parameter = table[IMPACT_PARAMETER] - table[CURVATURE_RADIUS] - table[UNDULATION]
    return replace(table, columns=table.columns | {_IMPACT_HEIGHT: first_known(table[_IMPACT_HEIGHT], from_parameter)})


def _with_receivers(table: Table, contents: Contents) -> Table:
    return contents.keep(table, np.isfinite(table[ELEVATION]), "no elevation of the receiver")


def _over_the_sea(table: Table, contents: Contents) -> Table:
    """A scatterometer's wind is that at 10 m."""
    constants = {HEIGHT: _WIND_HEIGHT, ELEVATION: 0.0, "MetaData/surfaceQualifier": _SEA}
    return replace(table, columns=table.columns | {key: np.full(len(table), float(x)) for key, x in constants.items()})


#: For each kind that needs one, the step that completes its geometry, and drops the locations that have none.
GEOMETRIES: dict[str, Callable[[Table, Contents], Table]] = {
    "radar": _with_beams,
    "gnssro": _with_impact_height,
    "ground_gnss": _with_receivers,
    "scatwind": _over_the_sea,
}
