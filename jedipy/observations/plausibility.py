"""Whether observations can be what they claim to be, judged from a sample and before any filter has run.

Only what an observer uses is judged. A few wild reports are the business of quality control, not of this.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jedipy.fields import units
from jedipy.fields.findings import Finding, report, some_rows
from jedipy.observations.derived import source_names
from jedipy.observations.filters.actions import AssignError
from jedipy.observations.names import split_channel
from jedipy.observations.observer import Observer
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.operators.composite import Composite
from jedipy.observations.operators.in_situ import VertInterp
from jedipy.observations.operators.refractivity import REFRACTIVITY, GnssroRefNCEP
from jedipy.observations.operators.surface_pressure import SfcPCorrected
from jedipy.observations.space import ELEVATION, HEIGHT, LATITUDE, LONGITUDE, PRESSURE, ObsSpace

_SAMPLE = 4000
# Fewer different values than this may be one bad station, or a mark for missing values.
_SEVERAL = 5
# Shares of the sample.
_SOME = 0.1
_MOST = 0.5
_NEARLY_ALL = 0.9
# The largest pressure, height and station elevation that a file in the wrong unit would hold.
_HIGHEST_HECTOPASCALS = 1100.0
_HIGHEST_KILOMETRES = 120.0
_HIGHEST_PEAK_KILOMETRES = 9.0


class _WrongUnit(NamedTuple):
    """Values between `low` and `high` are impossible in the `right` unit, and ordinary in the `wrong` one."""

    low: float
    high: float
    wrong: str
    right: str


_CELSIUS = _WrongUnit(-110, 65, "degrees Celsius", "K")
_GRAMS = _WrongUnit(0.05, 50, "g/kg", "kg/kg")
_HECTOPASCALS = _WrongUnit(300, _HIGHEST_HECTOPASCALS, "hPa", "Pa")
_WRONG_UNITS = {
    "waterVaporMixingRatio": _GRAMS,
    **dict.fromkeys(("dewPointTemperature", "dewPointTemperatureAt2M"), _CELSIUS),
    **dict.fromkeys(("dewpointTemperature", "dewpointTemperatureAt2M"), _CELSIUS),
    **dict.fromkeys(("airTemperature", "airTemperatureAt2M", "virtualTemperature", "virtualTemperatureAt2M"), _CELSIUS),
    **dict.fromkeys(("specificHumidity", "specificHumidityAt2M"), _GRAMS),
    "stationPressure": _HECTOPASCALS,
}


def observer_findings(observer: Observer) -> list[Finding]:
    """Wrong units and impossible errors. It needs no state. Collective."""
    space = observer.space.only(observer.simulated)
    found = [*_values(space), *_coordinates(observer.operator, space), *_errors(observer, space), *_position(space)]
    return [
        Finding(f"'{space.name}' ({space.source}): {text}", certain and not observer.monitoring_only)
        for text, certain in dict.fromkeys(found)
    ]


def check_observer(observer: Observer) -> None:
    report(observer_findings(observer), observer.space.geometry.comm)


def _sample(space: ObsSpace, *keys: str) -> np.ndarray:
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


def _share(holds: np.ndarray) -> float:
    return float(holds.mean()) if holds.size else 0.0


def _are_several(values: np.ndarray) -> bool:
    return len(np.unique(values)) >= _SEVERAL


def _span(values: np.ndarray) -> str:
    return f"between {values.min():.4g} and {values.max():.4g}"


def _evidence(key: str, values: np.ndarray, suspect: np.ndarray) -> str:
    return f"{100 * _share(suspect):.0f} % of {key} is {_span(values[suspect])}"


def _advice(wrong: str, right: str) -> str:
    return (
        f"That looks like {wrong}, but it must be in {right}. Convert it, or declare its unit in the attribute 'units'."
    )


def _values(space: ObsSpace) -> Iterator[Finding]:
    """Observed values that look like degrees Celsius, g/kg or hPa."""
    sources = [name for variable in space.variables if variable in space.derived for name in source_names(variable)]
    # What is merely a source's copy is judged under the name that the file gives it.
    copies = [name for name in space.variables if _is_copy(space, name)]
    for name in (name for name in (*space.variables, *sources) if name in _WRONG_UNITS and name not in copies):
        if f"ObsValue/{name}" in space.unreadable:
            continue
        key = f"ObsValue/{name}"
        unit = _WRONG_UNITS[name]
        (values,) = _sample(space, key)
        suspect = (values > unit.low) & (values < unit.high)
        most = _share(suspect) > _MOST
        several = _are_several(values[suspect])
        if most or (several and _share(suspect) >= _SOME):
            certain = most and several and (name in space.variables or name.removesuffix("At2M") in copies)
            yield Finding(f"{_evidence(key, values, suspect)}. {_advice(unit.wrong, unit.right)}", certain)


def _is_copy(space: ObsSpace, variable: str) -> bool:
    """Whether all its values are those of the same variable at 2 m. Collective."""
    at_2m = f"ObsValue/{variable}At2M"
    if variable not in space.derived or at_2m not in space.columns:
        return False
    same = np.array_equal(space[f"ObsValue/{variable}"], space[at_2m].astype(np.float32), equal_nan=True)
    return not space.geometry.comm.any(not same)


def _coordinates(operator: ObsOperator, space: ObsSpace) -> Iterator[Finding]:
    """A wrong unit in the vertical coordinate that the operator reads."""
    if isinstance(operator, Composite):
        for component, names in operator.components:
            yield from _coordinates(component, space.only(names))
    elif isinstance(operator, VertInterp):
        key = operator._column_in(space)
        if operator.coordinate == "pressure":
            yield from _unconverted(space, key, units.PRESSURE)
            yield from _pressure(space, key)
        else:
            yield from _unconverted(space, key, units.LENGTH)
            yield from _height(space, key)
        if operator.backup:  # it may place none of them
            yield from (Finding(text, False) for text, _ in _coordinates(operator.backup, space))
    elif isinstance(operator, GnssroRefNCEP):
        yield from _height(space, HEIGHT)
    elif isinstance(operator, SfcPCorrected):
        yield from _elevation(space)


def _unconverted(space: ObsSpace, key: str, measure: units.Measure) -> Iterator[Finding]:
    """A coordinate under a name of the user's own was read as it stands, whatever unit it declares."""
    unit = space.units.get(key, measure.unit)
    if not measure.knows(unit) or measure.conversion(unit) != units.UNCHANGED:
        yield Finding(f"{key} has the unit {unit!r:.80}, but under that name it must be in {measure.unit}.", True)


def _pressure(space: ObsSpace, key: str) -> Iterator[Finding]:
    """Pressures that look like hPa. As Pa they lie above 28 km, which only heights or humidities can rule out."""
    (pressure,) = _sample(space, key)
    suspect = (pressure > 0) & (pressure <= _HIGHEST_HECTOPASCALS)
    if _share(suspect) < _NEARLY_ALL:
        return
    evidence = _evidence(key, pressure, suspect)
    advice = _advice("hPa", "Pa")
    _, height = _sample(space, key, HEIGHT)
    if _share(height > 25_000) > _MOST:
        return
    _, humidity = _sample(space, key, "ObsValue/specificHumidity")
    # Smaller heights may be in km, and larger humidities in g/kg.
    low = (height > _HIGHEST_KILOMETRES) & (height < 20_000)
    moist = (humidity > 5e-4) & (humidity < 0.05)
    if _share(low) > _MOST and _are_several(height[low]):
        yield Finding(f"{evidence}, at heights {_span(height[low])} m. {advice}", True)
    elif _share(moist) > _SOME and _are_several(humidity[moist]) and humidity.max() < 0.05:
        yield Finding(f"{evidence}, in air as moist as {humidity.max():.2g} kg/kg. {advice}", True)
    else:
        yield Finding(f"{evidence}, which puts it all above 28 km. {advice}", False)


def _height(space: ObsSpace, key: str) -> Iterator[Finding]:
    """Heights that look like km. As metres they lie at sea level, which is right for masts and buoys."""
    (height,) = _sample(space, key)
    suspect = np.abs(height) < _HIGHEST_KILOMETRES
    if _share(suspect) < _NEARLY_ALL or not _are_several(height[suspect]):
        return
    evidence = _evidence(key, height, suspect)
    advice = _advice("km", "m")
    _, pressure = _sample(space, key, PRESSURE)
    _, refractivity = _sample(space, key, f"ObsValue/{REFRACTIVITY}")
    if _share(aloft := (pressure > _HIGHEST_HECTOPASCALS) & (pressure < 45_000)) > _SOME:
        yield Finding(f"{evidence}, at pressures down to {pressure[aloft].min():.0f} Pa. {advice}", True)
    elif _share(aloft := (refractivity > 0) & (refractivity < 150)) > _SOME:
        yield Finding(f"{evidence}, at refractivities down to {refractivity[aloft].min():.3g}. {advice}", True)
    elif _share(pressure > 90_000) < _NEARLY_ALL:
        yield Finding(f"{evidence}, which puts it all at sea level. {advice}", False)


def _elevation(space: ObsSpace) -> Iterator[Finding]:
    """Elevations that look like km, as the low pressures of stations on high ground show.

    It is only a warning, because the stations near sea level are still of use.
    """
    elevation, pressure = _sample(space, ELEVATION, "ObsValue/stationPressure")
    suspect = np.abs(elevation) < _HIGHEST_PEAK_KILOMETRES
    high = suspect & (pressure > 45_000) & (pressure < 90_000)
    if _share(suspect) >= _NEARLY_ALL and _are_several(elevation[high]):
        evidence = f"{_evidence(ELEVATION, elevation, suspect)}, at pressures down to {pressure[high].min():.0f} Pa"
        yield Finding(f"{evidence}. {_advice('km', 'm')}", False)


def _errors(observer: Observer, space: ObsSpace) -> Iterator[Finding]:
    """Errors of zero or less that no filter replaces.

    A few may belong to values that the filters reject, and then do no harm.
    """
    assigning = [
        check for check in observer.filters if any(isinstance(action, AssignError) for action in check.actions)
    ]
    assigned = {observer.space.variables[i] for check in assigning for i in observer.space.indices(check.variables)}
    counts: dict[str, np.ndarray] = {}
    for variable in space.variables:
        values, errors = (space.columns.get(f"{group}/{variable}") for group in ("ObsValue", "ObsError"))
        if variable in assigned or values is None or errors is None or "U" in (values.dtype.kind, errors.dtype.kind):
            continue
        present = np.isfinite(values)
        name = split_channel(variable)[0]
        counts[name] = counts.get(name, 0) + np.array([np.count_nonzero(x) for x in (present & (errors <= 0), present)])
    for name, count in counts.items():
        bad, total = space.geometry.comm.sum(count)
        if bad:
            text = f"ObsError/{name} is zero or negative for {bad} of {total} values."
            advice = "It is a standard deviation; mark an unknown one as missing."
            yield Finding(f"{text} {advice}", bool(bad == total >= _SEVERAL))


def _position(space: ObsSpace) -> Iterator[Finding]:
    """Latitudes and longitudes that look like radians.

    That is never certain: a network may lie off West Africa, along the Greenwich meridian or along the equator.
    """
    latitude, longitude = _sample(space, LATITUDE, LONGITUDE)
    if not (_are_several(latitude) and _are_several(longitude)):
        return
    near_equator = np.abs(latitude) <= np.pi / 2 + 1e-4
    near_greenwich = np.abs(longitude) <= 2 * np.pi + 1e-4
    small_latitudes = _share(near_equator) >= 0.99
    small_longitudes = _share(near_greenwich) >= 0.99
    latitude_range = np.ptp(latitude[near_equator] if small_latitudes else latitude)
    longitude_range = np.ptp(longitude[near_greenwich] if small_longitudes else longitude)
    if (
        (small_latitudes and small_longitudes)
        or (small_longitudes and latitude_range > max(4 * longitude_range, 10))
        or (small_latitudes and longitude_range > max(4 * latitude_range, 10))
    ):
        evidence = f"the latitudes are {_span(latitude)}, and the longitudes {_span(longitude)}."
        yield Finding(f"{evidence} {_advice('radians', 'degrees')}", False)
