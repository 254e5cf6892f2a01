"""Whether observations can be what they claim to be, judged from a sample and before any filter has run.

Only what an observer uses is judged. A few wild reports are the business of quality control, not of this.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jedipy.fields.findings import Finding, report
from jedipy.observations.derived import source_names
from jedipy.observations.names import split_channel
from jedipy.observations.observer import Observer
from jedipy.observations.space import LATITUDE, LONGITUDE, ObsSpace
from jedipy.observations.wrong_units import (
    HIGHEST_HECTOPASCALS,
    MOST,
    SEVERAL,
    SOME,
    are_several,
    evidence_of,
    sample_of,
    share_of,
    span_of,
    unit_advice,
)


class _WrongUnit(NamedTuple):
    """Values between `low` and `high` are impossible in the `right` unit, and ordinary in the `wrong` one."""

    low: float
    high: float
    wrong: str
    right: str


_CELSIUS = _WrongUnit(-110, 65, "degrees Celsius", "K")
_GRAMS = _WrongUnit(0.05, 50, "g/kg", "kg/kg")
_HECTOPASCALS = _WrongUnit(300, HIGHEST_HECTOPASCALS, "hPa", "Pa")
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
    coordinates = observer.operator._coordinate_findings(space)
    found = [*_values(space), *coordinates, *_errors(observer, space), *_position(space)]
    return [
        Finding(f"'{space.name}' ({space.source}): {text}", certain and not observer.monitoring_only)
        for text, certain in dict.fromkeys(found)
    ]


def check_observer(observer: Observer) -> None:
    report(observer_findings(observer), observer.space.geometry.comm)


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
        (values,) = sample_of(space, key)
        suspect = (values > unit.low) & (values < unit.high)
        most = share_of(suspect) > MOST
        several = are_several(values[suspect])
        if most or (several and share_of(suspect) >= SOME):
            certain = most and several and (name in space.variables or name.removesuffix("At2M") in copies)
            yield Finding(f"{evidence_of(key, values, suspect)}. {unit_advice(unit.wrong, unit.right)}", certain)


def _is_copy(space: ObsSpace, variable: str) -> bool:
    """Whether all its values are those of the same variable at 2 m. Collective."""
    at_2m = f"ObsValue/{variable}At2M"
    if variable not in space.derived or at_2m not in space.columns:
        return False
    same = np.array_equal(space[f"ObsValue/{variable}"], space[at_2m].astype(np.float32), equal_nan=True)
    return not space.geometry.comm.any(not same)


def _errors(observer: Observer, space: ObsSpace) -> Iterator[Finding]:
    """Errors of zero or less that no filter replaces.

    A few may belong to values that the filters reject, and then do no harm.
    """
    assigning = [check for check in observer.filters if any(action._assigns_errors for action in check.actions)]
    assigned = {observer.space.variables[i] for check in assigning for i in check.indices_in(observer.space)}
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
            yield Finding(f"{text} {advice}", bool(bad == total >= SEVERAL))


def _position(space: ObsSpace) -> Iterator[Finding]:
    """Latitudes and longitudes that look like radians.

    That is never certain: a network may lie off West Africa, along the Greenwich meridian or along the equator.
    """
    latitude, longitude = sample_of(space, LATITUDE, LONGITUDE)
    if not (are_several(latitude) and are_several(longitude)):
        return
    near_equator = np.abs(latitude) <= np.pi / 2 + 1e-4
    near_greenwich = np.abs(longitude) <= 2 * np.pi + 1e-4
    small_latitudes = share_of(near_equator) >= 0.99
    small_longitudes = share_of(near_greenwich) >= 0.99
    latitude_range = np.ptp(latitude[near_equator] if small_latitudes else latitude)
    longitude_range = np.ptp(longitude[near_greenwich] if small_longitudes else longitude)
    if (
        (small_latitudes and small_longitudes)
        or (small_longitudes and latitude_range > max(4 * longitude_range, 10))
        or (small_latitudes and longitude_range > max(4 * latitude_range, 10))
    ):
        evidence = f"the latitudes are {span_of(latitude)}, and the longitudes {span_of(longitude)}."
        yield Finding(f"{evidence} {unit_advice('radians', 'degrees')}", False)
