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
from jedipy.observations.space import HEIGHT, LATITUDE, LONGITUDE, PRESSURE, ObsSpace

_SAMPLE = 4000
# Fewer different values than this may be one bad station, or a mark for missing values.
_SEVERAL = 5
_SOME, _MOST, _NEARLY_ALL = 0.1, 0.5, 0.9
_HIGHEST_HECTOPASCALS, _HIGHEST_KILOMETRES, _HIGHEST_PEAK_KILOMETRES = 1100.0, 120.0, 9.0
_ELEVATION = "MetaData/stationElevation"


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
    comm, columns = space.geometry.comm, [space.columns[key] for key in keys]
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


def _evidence(key: str, values: np.ndarray, odd: np.ndarray) -> str:
    return f"{100 * _share(odd):.0f} % of {key} is {_span(values[odd])}"


def _advice(wrong: str, right: str) -> str:
    return (
        f"That looks like {wrong}, but it must be in {right}. Convert it, or declare its unit in the attribute 'units'."
    )


def _values(space: ObsSpace) -> Iterator[Finding]:
    sources = [name for variable in space.variables if variable in space.derived for name in source_names(variable)]
    # What is merely a source's copy is judged under the name that the file gives it.
    copies = [name for name in space.variables if _is_copy(space, name)]
    for name in (name for name in (*space.variables, *sources) if name in _WRONG_UNITS and name not in copies):
        if f"ObsValue/{name}" in space.unreadable:
            continue
        unit, (values,) = _WRONG_UNITS[name], _sample(space, key := f"ObsValue/{name}")
        odd = (values > unit.low) & (values < unit.high)
        most, several = _share(odd) > _MOST, _are_several(values[odd])
        if most or (several and _share(odd) >= _SOME):
            certain = most and several and (name in space.variables or name.removesuffix("At2M") in copies)
            yield Finding(f"{_evidence(key, values, odd)}. {_advice(unit.wrong, unit.right)}", certain)


def _is_copy(space: ObsSpace, variable: str) -> bool:
    """Whether all its values are those of the same variable at 2 m. Collective."""
    at_screen = f"ObsValue/{variable}At2M"
    if variable not in space.derived or at_screen not in space.columns:
        return False
    same = np.array_equal(space[f"ObsValue/{variable}"], space[at_screen].astype(np.float32), equal_nan=True)
    return not space.geometry.comm.any(not same)


def _coordinates(operator: ObsOperator, space: ObsSpace) -> Iterator[Finding]:
    if isinstance(operator, Composite):
        for component, names in operator.components:
            yield from _coordinates(component, space.only(names))
    elif isinstance(operator, VertInterp):
        measure = units.PRESSURE if operator.coordinate == "pressure" else units.LENGTH
        yield from _unconverted(space, operator._column_in(space), measure)
        yield from (_pressure if operator.coordinate == "pressure" else _height)(space, operator._column_in(space))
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
    """In Pa, such numbers lie above 28 km. Only another column can tell whether the observations do."""
    (pressure,) = _sample(space, key)
    odd = (pressure > 0) & (pressure <= _HIGHEST_HECTOPASCALS)
    if _share(odd) < _NEARLY_ALL:
        return
    evidence, advice = _evidence(key, pressure, odd), _advice("hPa", "Pa")
    _, height = _sample(space, key, HEIGHT)
    if _share(height > 25_000) > _MOST:
        return
    _, humidity = _sample(space, key, "ObsValue/specificHumidity")
    # Smaller heights may be in km, and larger humidities in g/kg.
    low, moist = (height > _HIGHEST_KILOMETRES) & (height < 20_000), (humidity > 5e-4) & (humidity < 0.05)
    if _share(low) > _MOST and _are_several(height[low]):
        yield Finding(f"{evidence}, at heights {_span(height[low])} m. {advice}", True)
    elif _share(moist) > _SOME and _are_several(humidity[moist]) and humidity.max() < 0.05:
        yield Finding(f"{evidence}, in air as moist as {humidity.max():.2g} kg/kg. {advice}", True)
    else:
        yield Finding(f"{evidence}, which puts it all above 28 km. {advice}", False)


def _height(space: ObsSpace, key: str) -> Iterator[Finding]:
    """In m, such numbers lie at the ground, as those of masts and buoys do."""
    (height,) = _sample(space, key)
    odd = np.abs(height) < _HIGHEST_KILOMETRES
    if _share(odd) < _NEARLY_ALL or not _are_several(height[odd]):
        return
    evidence, advice = _evidence(key, height, odd), _advice("km", "m")
    _, pressure = _sample(space, key, PRESSURE)
    _, refractivity = _sample(space, key, f"ObsValue/{REFRACTIVITY}")
    if _share(aloft := (pressure > _HIGHEST_HECTOPASCALS) & (pressure < 45_000)) > _SOME:
        yield Finding(f"{evidence}, at pressures down to {pressure[aloft].min():.0f} Pa. {advice}", True)
    elif _share(aloft := (refractivity > 0) & (refractivity < 150)) > _SOME:
        yield Finding(f"{evidence}, at refractivities down to {refractivity[aloft].min():.3g}. {advice}", True)
    elif _share(pressure > 90_000) < _NEARLY_ALL:
        yield Finding(f"{evidence}, which puts it all at sea level. {advice}", False)


def _elevation(space: ObsSpace) -> Iterator[Finding]:
    """Only stations on high ground can tell. A warning, because those near the sea are still of use."""
    elevation, pressure = _sample(space, _ELEVATION, "ObsValue/stationPressure")
    odd = np.abs(elevation) < _HIGHEST_PEAK_KILOMETRES
    high = odd & (pressure > 45_000) & (pressure < 90_000)
    if _share(odd) >= _NEARLY_ALL and _are_several(elevation[high]):
        evidence = f"{_evidence(_ELEVATION, elevation, odd)}, at pressures down to {pressure[high].min():.0f} Pa"
        yield Finding(f"{evidence}. {_advice('km', 'm')}", False)


def _errors(observer: Observer, space: ObsSpace) -> Iterator[Finding]:
    """Errors that no filter replaces. A few may belong to values that the filters reject, and then do no harm."""
    assigning = [test for test in observer.filters if any(isinstance(action, AssignError) for action in test.actions)]
    assigned = {observer.space.variables[i] for test in assigning for i in observer.space.indices(test.variables)}
    counts: dict[str, np.ndarray] = {}
    for variable in space.variables:
        values, errors = (space.columns.get(f"{group}/{variable}") for group in ("ObsValue", "ObsError"))
        if variable in assigned or values is None or errors is None or "U" in (values.dtype.kind, errors.dtype.kind):
            continue
        present, name = np.isfinite(values), split_channel(variable)[0]
        counts[name] = counts.get(name, 0) + np.array([np.count_nonzero(x) for x in (present & (errors <= 0), present)])
    for name, count in counts.items():
        bad, total = space.geometry.comm.sum(count)
        if bad:
            text = f"ObsError/{name} is zero or negative for {bad} of {total} values."
            advice = "It is a standard deviation; mark an unknown one as missing."
            yield Finding(f"{text} {advice}", bool(bad == total >= _SEVERAL))


def _position(space: ObsSpace) -> Iterator[Finding]:
    """Never certain: a network may lie off West Africa, along the Greenwich meridian or along the equator."""
    latitude, longitude = _sample(space, LATITUDE, LONGITUDE)
    if not (_are_several(latitude) and _are_several(longitude)):
        return
    near_equator, near_greenwich = np.abs(latitude) <= np.pi / 2 + 1e-4, np.abs(longitude) <= 2 * np.pi + 1e-4
    small_latitudes, small_longitudes = (_share(near) >= 0.99 for near in (near_equator, near_greenwich))
    tall = np.ptp(latitude[near_equator] if small_latitudes else latitude)
    wide = np.ptp(longitude[near_greenwich] if small_longitudes else longitude)
    if (
        (small_latitudes and small_longitudes)
        or (small_longitudes and tall > max(4 * wide, 10))
        or (small_latitudes and wide > max(4 * tall, 10))
    ):
        evidence = f"the latitudes are {_span(latitude)}, and the longitudes {_span(longitude)}."
        yield Finding(f"{evidence} {_advice('radians', 'degrees')}", False)
