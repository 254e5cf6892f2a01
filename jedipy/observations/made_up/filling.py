"""What a truth would have given at the locations of a file, seen as the observers that read the file see it."""

from __future__ import annotations

from collections import ChainMap, Counter
from collections.abc import Mapping, Sequence

import numpy as np

from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.made_up.operators import STATION_PRESSURE
from jedipy.observations.observer import Comparison, Observer, with_other_values
from jedipy.observations.space import ObsSpace

#: By variable, (location,).
Values = dict[str, np.ndarray]

#: H(x) of a station's pressure depends on the observed one. Each round leaves the share of the mismatch by which the
#: pressures at the station and on the model's terrain differ: a tenth for 800 m.
_PRESSURE_ROUNDS = 5


def true_values(state: State, space: ObsSpace, observers: Sequence[Observer]) -> np.ndarray:
    """(location, variable) H(x), where `space` has a value or has no such column at all. Collective.

    The `observers` have the locations of `space`. If several simulate a variable, as those of different report types
    do, a location gets the value of the first whose filters pass it, and else that of the first of all.
    """
    model = GeoVaLs(state)
    everywhere = np.zeros(len(space))
    wanted = {name: np.isfinite(space.columns.get(f"ObsValue/{name}", everywhere)) for name in space.variables}
    # Pressure comes last, since its correction may read the station's temperature and humidity.
    of_pressure = [observer for observer in observers if STATION_PRESSURE in _variables(observer)]
    values = _settled([observer for observer in observers if observer not in of_pressure], model, {}, wanted)
    values = _settled(of_pressure, model, values, wanted)
    return np.column_stack([values[name] for name in space.variables])


def _settled(observers: Sequence[Observer], model: GeoVaLs, known: Values, wanted: Mapping[str, np.ndarray]) -> Values:
    """The `known` values and those of the `observers`, with one choice at each location."""
    results = [_simulated(observer, model, known, wanted) for observer in observers]
    claims = Counter(name for result in (known, *results) for name in result)
    first = dict(ChainMap(known, *results))
    chosen = dict(first)
    for observer, result in zip(reversed(observers), reversed(results), strict=True):
        if any(claims[name] > 1 for name in result):
            evaluation = Comparison(with_other_values(observer, first | result), model).evaluate()
            passed = dict(zip(observer.space.variables, evaluation.passed.T, strict=True))
            chosen |= {name: np.where(passed[name], values, chosen[name]) for name, values in result.items()}
    return chosen


def _variables(observer: Observer) -> tuple[str, ...]:
    return observer.space.only(observer.simulated).variables


def _simulated(observer: Observer, model: GeoVaLs, known: Values, wanted: Mapping[str, np.ndarray]) -> Values:
    """The observer's H(x) where it is `wanted`, with the `known` values in place of the file's."""
    names = _variables(observer)
    result: Values = {}
    if STATION_PRESSURE in names:
        on_terrain = model.at(observer.space.locations, v.SURFACE_PRESSURE)
        result[STATION_PRESSURE] = np.where(wanted[STATION_PRESSURE], on_terrain, np.nan)
    for _ in range(_PRESSURE_ROUNDS if result else 1):
        hofx = Comparison(with_other_values(observer, known | result), model).hofx_everywhere()
        result = {name: np.where(wanted[name], hofx[:, observer.space.variables.index(name)], np.nan) for name in names}
    return result
