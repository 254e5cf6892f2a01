"""Simulated variables that a file reports in another form, such as wind as speed and direction."""

from __future__ import annotations

import logging
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import conversions, thermodynamics, units
from jedipy.observations.remoteness import is_surface_report
from jedipy.observations.space import DERIVED, ELEVATION, HEIGHT, PRESSURE, ObsSpace

log = logging.getLogger(__name__)

_HEIGHTS = (HEIGHT, "MetaData/geopotentialHeight", "ObsValue/height", "ObsValue/geopotentialHeight")
#: m. A report further above its station than this is not at the station's pressure, to 1 %.
_NEAR_THE_GROUND = 100.0
#: A relative humidity above this can only be in per cent, and one below it is most likely a fraction.
_LARGEST_FRACTION = 1.5
#: If this share of a file's values is above that, and it declares no unit, they are all taken as per cents.
_SHARE_FOR_PER_CENT = 0.25
#: Up to this share, those above are taken for faulty reports without a warning.
_SHARE_OF_OUTLIERS = 0.05


@dataclass(frozen=True)
class _Derivation:
    """One way to derive a variable: `convert(space, *values)`, from the ObsValue of each of the `sources`.

    The error is that of the first source: as it is if it `keeps_error`, or else converted.
    """

    sources: tuple[str, ...]
    convert: Callable[..., np.ndarray]
    keeps_error: bool = False

    def __str__(self) -> str:
        return " and ".join(self.sources)


def _pressure(space: ObsSpace, at_2m: bool) -> np.ndarray:
    """(location,) the report's own, else the station's near the ground, else the standard atmosphere's. Collective."""
    pressure = _unless_negative(_first_known(space, PRESSURE, "ObsValue/pressure"))
    if not space.geometry.comm.any(np.isnan(pressure).any()):
        return pressure
    elevation = space.optional(ELEVATION)
    # In a surface report, ObsValue/height is that of a standard level.
    height = _first_known(space, ELEVATION, HEIGHT) if at_2m else _first_known(space, *_HEIGHTS, ELEVATION)
    is_aloft = height - elevation > _NEAR_THE_GROUND
    at_station = np.where(is_aloft, np.nan, _unless_negative(space.optional("ObsValue/stationPressure")))
    for next_best in (at_station, conversions.standard_pressure(height)):
        pressure = np.where(np.isnan(pressure), next_best, pressure)
    return pressure


def _first_known(space: ObsSpace, *keys: str) -> np.ndarray:
    """(location,) from the first of these columns that is not missing there."""
    values = np.full(len(space), np.nan)
    for key in keys:
        values = np.where(np.isnan(values), space.optional(key), values)
    return values


def _unless_negative(values: np.ndarray) -> np.ndarray:
    """NaN for negative values. An undeclared mark such as -999 could otherwise convert to a plausible number."""
    return np.where(values >= 0, values, np.nan)


def _dew_point(name: str) -> _Derivation:
    def convert(space: ObsSpace, dew_point: np.ndarray) -> np.ndarray:
        return conversions.humidity_from_dew_point(_unless_negative(dew_point), _pressure(space, name.endswith("At2M")))

    return _Derivation((name,), convert)


def _relative(name: str, temperature_name: str) -> _Derivation:
    def convert(space: ObsSpace, fraction: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        pressure = _pressure(space, name.endswith("At2M"))
        return conversions.humidity_from_relative(_unless_negative(fraction), _unless_negative(temperature), pressure)

    return _Derivation((name, temperature_name), convert)


def _wind(axis: int) -> list[_Derivation]:
    def convert(space: ObsSpace, speed: np.ndarray, direction: np.ndarray) -> np.ndarray:
        # Reports have directions such as 990 or 999 for a variable wind.
        direction = np.where(np.abs(direction) <= 360, direction, np.nan)
        return conversions.wind_components(_unless_negative(speed), direction)[axis]

    return [_Derivation((f"windSpeed{at}", f"windDirection{at}"), convert, keeps_error=True) for at in ("", "At10M")]


def _same_as(name: str) -> _Derivation:
    return _Derivation((name,), lambda space, values: values, keeps_error=True)


def _at_a_station(name: str) -> _Derivation:
    """The same value, in the reports that nothing puts above the ground."""

    def convert(space: ObsSpace, values: np.ndarray) -> np.ndarray:
        has_level = np.isfinite(_first_known(space, PRESSURE, *_HEIGHTS[:2]))
        return np.where(is_surface_report(space) | ~has_level, values, np.nan)

    return _Derivation((name,), convert, keeps_error=True)


#: For each variable, the best way first.
_DERIVATIONS = {
    "windEastward": [_same_as("windEastwardAt10M"), *_wind(0)],
    "windNorthward": [_same_as("windNorthwardAt10M"), *_wind(1)],
    "airTemperature": [_same_as("airTemperatureAt2M")],
    "specificHumidity": [
        _same_as("specificHumidityAt2M"),
        _Derivation(("waterVaporMixingRatio",), lambda space, ratio: thermodynamics.specific_humidity(ratio)),
        *(_dew_point(f"{name}Temperature{at}") for at in ("", "At2M") for name in ("dewPoint", "dewpoint")),
        _relative("relativeHumidity", "airTemperature"),
        _relative("relativeHumidityAt2M", "airTemperatureAt2M"),
    ],
}
DERIVABLE = tuple(_DERIVATIONS)
_DERIVATIONS |= {f"{name}At{10 if name.startswith('wind') else 2}M": [_at_a_station(name)] for name in DERIVABLE}


def is_derivable(variable: str, keys: Container[str]) -> bool:
    return any(_possible(variable, keys))


def source_names(variable: str) -> list[str]:
    """All the variables that this one can be derived from."""
    return list(dict.fromkeys(name for derivation in _DERIVATIONS.get(variable, ()) for name in derivation.sources))


def with_derived_values(space: ObsSpace, fill_gaps: bool = True, leave: Container[str] = ()) -> ObsSpace:
    """Derive each variable that the space lacks from its other forms; with `fill_gaps`, each missing value. Collective.

    A derived value that has no error or quality mark of its own gets the converted error of its source,
    and the worst of its sources' marks. The variables to `leave` are those that a filter will derive.
    """
    filled: dict[str, np.ndarray] = {}
    is_root = space.geometry.comm.is_root
    for variable in space.variables:
        if variable in leave:
            continue
        if fill_gaps or f"ObsValue/{variable}" not in space.columns:
            columns, counts = _derive(space, variable)
            filled |= columns
            if counts and is_root:
                log.info(f"'{space.name}': {variable} is derived for {counts}.")
        elif (counts := _could_derive(space, variable)) and is_root:
            log.warning(
                f"'{space.name}': where ObsValue/{variable} is missing it stays so, as in JEDI. With "
                f"'fill gaps: true' under 'obs space' it is derived for {counts}."
            )
    columns = {key: values.astype(np.float32) for key, values in filled.items()}
    # A feedback file keeps the original beside the derived form, which is the one that was read.
    written = {DERIVED + key if DERIVED + key in space.columns else key: values for key, values in columns.items()}
    return replace(
        space,
        columns={**space.columns, **columns, **written},
        converted=space.converted.union(written),
        derived=frozenset(variable for variable in space.variables if f"ObsValue/{variable}" in filled),
    )


def _could_derive(space: ObsSpace, variable: str) -> str:
    """In words, how many missing values could be derived from what. Empty if none could."""
    try:
        return _derive(space, variable)[1]
    except InputError:  # in a variable that this run does not use
        return ""


def _derive(space: ObsSpace, variable: str) -> tuple[dict[str, np.ndarray], str]:
    """The variable's columns with their gaps filled, and in words how many were filled from what."""
    comm = space.geometry.comm
    key = f"ObsValue/{variable}"
    filled: dict[str, np.ndarray] = {}
    counts = []
    for derivation in _possible(variable, {*space.columns, *space.unreadable}):
        gaps = np.isnan(filled.get(key, space.optional(key)))
        exists = key in space.columns or key in filled
        if exists and not comm.any(gaps.any()):
            break
        parts = _convert(space, derivation)
        gaps &= np.isfinite(parts["ObsValue"])
        if count := comm.sum(int(gaps.sum())):
            counts.append(f"{count} locations from {derivation}")
        elif key in space.columns:
            continue
        for group, new in parts.items():
            old = filled.get(f"{group}/{variable}", space.optional(f"{group}/{variable}"))
            filled[f"{group}/{variable}"] = np.where(gaps & np.isnan(old), new, old)
    return filled, ", and ".join(counts)


def _possible(variable: str, keys: Container[str]) -> Iterator[_Derivation]:
    """The derivations whose sources are all among the `keys`."""
    derivations = _DERIVATIONS.get(variable, ())
    return (derivation for derivation in derivations if all(f"ObsValue/{name}" in keys for name in derivation.sources))


@np.errstate(all="ignore")  # an absurd report converts to a missing one
def _convert(space: ObsSpace, derivation: _Derivation) -> dict[str, np.ndarray]:
    """The derived ObsValue and, if the sources have them, ObsError and PreQC, each (location,)."""
    first, *others = (space.optional(f"ObsValue/{name}") for name in derivation.sources)
    error_key = f"ObsError/{derivation.sources[0]}"
    error = space.optional(error_key)
    if derivation.sources[0].startswith("relativeHumidity"):
        unit = _relative_humidity_unit(space, f"ObsValue/{derivation.sources[0]}")
        first = _as_fraction(space, f"ObsValue/{derivation.sources[0]}", unit)
        error = _as_fraction(space, error_key, unit)
    values = derivation.convert(space, first, *others)
    parts = {"ObsValue": values}
    if error_key in space:
        parts["ObsError"] = (
            error if derivation.keeps_error else derivation.convert(space, first + error, *others) - values
        )
    if marks := [space.optional(f"PreQC/{name}") for name in derivation.sources if f"PreQC/{name}" in space]:
        parts["PreQC"] = np.max(marks, axis=0)
    return parts


def relative_humidity_as_fraction(space: ObsSpace, key: str) -> np.ndarray:
    """(location,) by its declared unit, or else by that which its values suggest. Collective."""
    return _as_fraction(space, key, _relative_humidity_unit(space, key))


def _as_fraction(space: ObsSpace, key: str, default_unit: str) -> np.ndarray:
    try:
        return units.FRACTION.conversion(space.units.get(key, ""), default_unit)(space.optional(key))
    except units.UnknownUnit as error:
        raise InputError(f"{space.source}: {key} {error}.") from None


def _relative_humidity_unit(space: ObsSpace, key: str) -> str:
    """The declared unit, unless the values belie it. Without one, that which the values suggest. Collective."""
    declared = space.units.get(key, "")
    values = _as_fraction(space, key, "1")
    counts = [np.count_nonzero(values > _LARGEST_FRACTION), np.count_nonzero(values > 0)]
    large, total = space.geometry.comm.sum(np.array(counts))
    evidence = f"{large} of its {total} values are more than {_LARGEST_FRACTION:g} times saturation"
    if declared and large > total / 2:
        raise InputError(
            f"{space.source}: {key} has the unit {declared!r:.80}, but then {evidence}. "
            "If they are in per cent, give it the unit 'percent'."
        )
    if declared:
        return declared
    is_per_cent = large >= _SHARE_FOR_PER_CENT * total
    if _SHARE_OF_OUTLIERS * total < large < total / 2 and space.geometry.comm.is_root:
        log.warning(
            f"{space.source}: {key} declares no unit, and as fractions {evidence}. They are taken to be "
            f"{'per cents' if is_per_cent else 'fractions'}. To be sure, give it the unit 'percent' or '1'."
        )
    return "percent" if is_per_cent else "1"
