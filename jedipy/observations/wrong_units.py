"""Signs of a wrong unit in a sample of observations, and the tests with which operators judge their coordinates.

Every function that takes a `space` is collective.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jedipy.fields import units
from jedipy.fields.findings import Finding, some_rows
from jedipy.observations.space import ELEVATION, HEIGHT, PRESSURE, REFRACTIVITY, ObsSpace

_SAMPLE = 4000
# Fewer different values than this may be one bad station, or a mark for missing values.
SEVERAL = 5
# Shares of the sample.
SOME = 0.1
MOST = 0.5
NEARLY_ALL = 0.9
# The largest pressure, height and station elevation that a file in the wrong unit would hold.
HIGHEST_HECTOPASCALS = 1100.0
_HIGHEST_KILOMETRES = 120.0
_HIGHEST_PEAK_KILOMETRES = 9.0


def sample_of(space: ObsSpace, *keys: str) -> np.ndarray:
    """(key, location) for some of the locations that have all these numbers: the same on every rank."""
    space.refuse_if_unreadable(keys[0])
    if any(key not in space.columns or space.columns[key].dtype.kind == "U" for key in keys):
        return np.empty((len(keys), 0))
    comm = space.geometry.comm
    columns = [space.columns[key] for key in keys]
    rows = np.flatnonzero(np.logical_and.reduce([np.isfinite(column) for column in columns]))
    share = len(rows) / max(comm.sum(len(rows)), 1)
    rows = rows[some_rows(len(rows), int(np.ceil(_SAMPLE * share)))]
    return np.hstack(comm.allgather(np.array([column[rows] for column in columns], float)))


def share_of(holds: np.ndarray) -> float:
    return float(holds.mean()) if holds.size else 0.0


def are_several(values: np.ndarray) -> bool:
    return len(np.unique(values)) >= SEVERAL


def span_of(values: np.ndarray) -> str:
    return f"between {values.min():.4g} and {values.max():.4g}"


def evidence_of(key: str, values: np.ndarray, suspect: np.ndarray) -> str:
    return f"{100 * share_of(suspect):.0f} % of {key} is {span_of(values[suspect])}"


def unit_advice(wrong: str, right: str) -> str:
    return (
        f"That looks like {wrong}, but it must be in {right}. Convert it, or declare its unit in the attribute 'units'."
    )


def unconverted(space: ObsSpace, key: str, measure: units.Measure) -> Iterator[Finding]:
    """A coordinate under a name of the user's own was read as it stands, whatever unit it declares."""
    unit = space.units.get(key, measure.unit)
    if not measure.knows(unit) or measure.conversion(unit) != units.UNCHANGED:
        yield Finding(f"{key} has the unit {unit!r:.80}, but under that name it must be in {measure.unit}.", True)


def pressure_in_hectopascals(space: ObsSpace, key: str) -> Iterator[Finding]:
    """Pressures that look like hPa. As Pa they lie above 28 km, which only heights or humidities can rule out."""
    (pressure,) = sample_of(space, key)
    suspect = (pressure > 0) & (pressure <= HIGHEST_HECTOPASCALS)
    if share_of(suspect) < NEARLY_ALL:
        return
    evidence = evidence_of(key, pressure, suspect)
    advice = unit_advice("hPa", "Pa")
    _, height = sample_of(space, key, HEIGHT)
    if share_of(height > 25_000) > MOST:
        return
    _, humidity = sample_of(space, key, "ObsValue/specificHumidity")
    # Smaller heights may be in km, and larger humidities in g/kg.
    low = (height > _HIGHEST_KILOMETRES) & (height < 20_000)
    moist = (humidity > 5e-4) & (humidity < 0.05)
    if share_of(low) > MOST and are_several(height[low]):
        yield Finding(f"{evidence}, at heights {span_of(height[low])} m. {advice}", True)
    elif share_of(moist) > SOME and are_several(humidity[moist]) and humidity.max() < 0.05:
        yield Finding(f"{evidence}, in air as moist as {humidity.max():.2g} kg/kg. {advice}", True)
    else:
        yield Finding(f"{evidence}, which puts it all above 28 km. {advice}", False)


def height_in_kilometres(space: ObsSpace, key: str) -> Iterator[Finding]:
    """Heights that look like km. As metres they lie at sea level, which is right for masts and buoys."""
    (height,) = sample_of(space, key)
    suspect = np.abs(height) < _HIGHEST_KILOMETRES
    if share_of(suspect) < NEARLY_ALL or not are_several(height[suspect]):
        return
    evidence = evidence_of(key, height, suspect)
    advice = unit_advice("km", "m")
    _, pressure = sample_of(space, key, PRESSURE)
    _, refractivity = sample_of(space, key, f"ObsValue/{REFRACTIVITY}")
    if share_of(aloft := (pressure > HIGHEST_HECTOPASCALS) & (pressure < 45_000)) > SOME:
        yield Finding(f"{evidence}, at pressures down to {pressure[aloft].min():.0f} Pa. {advice}", True)
    elif share_of(aloft := (refractivity > 0) & (refractivity < 150)) > SOME:
        yield Finding(f"{evidence}, at refractivities down to {refractivity[aloft].min():.3g}. {advice}", True)
    elif share_of(pressure > 90_000) < NEARLY_ALL:
        yield Finding(f"{evidence}, which puts it all at sea level. {advice}", False)


def elevation_in_kilometres(space: ObsSpace) -> Iterator[Finding]:
    """Elevations that look like km, as the low pressures of stations on high ground show.

    It is only a warning, because the stations near sea level are still of use.
    """
    elevation, pressure = sample_of(space, ELEVATION, "ObsValue/stationPressure")
    suspect = np.abs(elevation) < _HIGHEST_PEAK_KILOMETRES
    high = suspect & (pressure > 45_000) & (pressure < 90_000)
    if share_of(suspect) >= NEARLY_ALL and are_several(elevation[high]):
        evidence = f"{evidence_of(ELEVATION, elevation, suspect)}, at pressures down to {pressure[high].min():.0f} Pa"
        yield Finding(f"{evidence}. {unit_advice('km', 'm')}", False)
