"""Filters that select nothing, and derive observed variables from others: JEDI's Variable Transforms.

The formulas and their limits are UFO's, which differ a little from those with which jedipy itself
derives a variable that a file lacks.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar, Literal

import numpy as np

from jedipy.fields.conversions import wind_components
from jedipy.observations.derived import relative_humidity_as_fraction
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData, Quantity
from jedipy.observations.filters.saturation import Formulation, saturation_pressure
from jedipy.observations.filters.stored import with_blanks
from jedipy.observations.filters.where import Range
from jedipy.observations.flags import Flag
from jedipy.observations.names import with_channels
from jedipy.observations.operators.radar import beam
from jedipy.observations.space import DERIVED, HEIGHT, ObsSpace

SpectralCoordinate = Literal["wavenumber", "frequency", "wavelength"]
#: The radiation constants 2hc² in W m² sr⁻¹, and hc/k in m K.
PLANCK_1, PLANCK_2 = 1.191042972e-16, 1.4387769e-2
_SPEED_OF_LIGHT = 299792458.0
_LEAST_HUMIDITY = 1e-12  # kg/kg


@dataclass(frozen=True)
class Transform(Filter):
    """Writes its results to a derived group. They are missing outside `where`.

    With `valid_only`, an observed value that is flagged as missing or out of bounds counts as missing.
    With `keep_original`, a result that is missing is replaced by the variable's earlier value, if it had one.
    """

    flag = Flag.PASS
    #: Comes before the group of each result.
    _prefix: ClassVar[str] = DERIVED

    _: KW_ONLY
    valid_only: bool = True
    keep_original: bool = False

    @abstractmethod
    def _sources(self, space: ObsSpace) -> list[str]:
        """The keys of the columns that it reads from these observations."""

    @abstractmethod
    def _results(self, space: ObsSpace) -> list[str]:
        """The keys of those that it writes, as readers find them: without "Derived"."""

    @abstractmethod
    def _compute(self, data: FilterData, *sources: np.ndarray) -> Sequence[np.ndarray]:
        """The results from the sources, each (location,). Collective."""

    @property
    def changes_inputs(self) -> bool:
        return True

    def extended(self, space: ObsSpace) -> ObsSpace:
        return with_blanks(space, [self._prefix + key for key in self._results(space)])

    def check(self, space: ObsSpace) -> None:
        super().check(space)
        for key in self._sources(space):
            space.require(key)

    @np.errstate(all="ignore")  # an absurd report gives a missing result
    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        space = data.space
        sources = [self._valid(data, key) for key in self._sources(space)]
        columns = {}
        for key, values in zip(self._results(space), self._compute(data, *sources), strict=True):
            otherwise = space.optional(key) if self.keep_original else np.nan
            columns[self._prefix + key] = np.where(where[:, 0] & np.isfinite(values), values, otherwise).astype(
                np.float32
            )
        data.store(columns)
        return np.zeros_like(where)

    def _valid(self, data: FilterData, key: str) -> np.ndarray:
        space = data.space
        space.require(key)
        values = space.optional(key)
        name = key.partition("/")[2]
        if self.valid_only and name in space.variables:
            values[np.isin(data.flags[:, space.variables.index(name)], (Flag.MISSING, Flag.BOUNDS))] = np.nan
        return values


@dataclass(frozen=True)
class _WindTransform(Transform):
    """From two variables of a `group` to two others there, which are at 10 m if the first of the two is."""

    first: str
    second: str
    group: str = "ObsValue"

    def _pairs(self, space: ObsSpace, first: str, second: str) -> list[str]:
        """The keys of the two, for one channel after another if the source has channels, as ambiguous winds do."""
        by_channel = with_channels(f"{self.group}/{self.first}", space.channels)[0] in space.columns
        channels = space.channels if by_channel else ()
        keys = (with_channels(f"{self.group}/{name}", channels) for name in (first, second))
        return [key for pair in zip(*keys, strict=True) for key in pair]

    def _sources(self, space: ObsSpace) -> list[str]:
        return self._pairs(space, self.first, self.second)

    def _results(self, space: ObsSpace) -> list[str]:
        return self._pairs(space, *self.names())

    def _compute(self, data: FilterData, *sources: np.ndarray) -> list[np.ndarray]:
        return [result for pair in zip(sources[::2], sources[1::2], strict=True) for result in self._convert(*pair)]

    @abstractmethod
    def names(self) -> tuple[str, str]:
        """Of the two results."""

    @abstractmethod
    def _convert(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    @property
    def _height(self) -> str:
        return "At10M" if "At10M" in self.first else ""


class WindComponents(_WindTransform):
    """The eastward and northward wind, from the speed and the direction in degrees from which it blows."""

    def names(self) -> tuple[str, str]:
        return f"windEastward{self._height}", f"windNorthward{self._height}"

    def _convert(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return wind_components(np.where(first >= 0, first, np.nan), second)


class WindSpeedAndDirection(_WindTransform):
    """From the eastward and northward wind. A calm has the direction 0."""

    def names(self) -> tuple[str, str]:
        return f"windSpeed{self._height}", f"windDirection{self._height}"

    def _convert(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        speed = np.hypot(first, second)
        return speed, np.where(speed == 0, 0, (270 - np.degrees(np.arctan2(second, first))) % 360)


@dataclass(frozen=True)
class HumidityNames:
    """The keys of the columns that the transforms of humidity read and write."""

    specific: str
    relative: str
    dew_point: str
    temperature: str
    virtual_temperature: str
    pressure: str
    pressure_at_2m: str  # is read if the file lacks the other

    def pressure_in(self, space: ObsSpace) -> str:
        return self.pressure_at_2m if self.pressure not in space and self.pressure_at_2m in space else self.pressure


@dataclass(frozen=True)
class RelativeHumidity(Transform):
    """As a fraction: the mixing ratio over that at saturation over water."""

    names: HumidityNames
    formulation: Formulation = "Rogers"

    def _sources(self, space: ObsSpace) -> list[str]:
        return [self.names.specific, self.names.temperature, self.names.pressure_in(space)]

    def _results(self, space: ObsSpace) -> list[str]:
        return [self.names.relative]

    def _compute(self, data: FilterData, *sources: np.ndarray) -> list[np.ndarray]:
        specific, temperature, pressure = sources
        return [np.maximum(_mixing_ratio(specific) / _saturated(temperature, pressure, self.formulation), 1e-6)]


@dataclass(frozen=True)
class SpecificHumidity(Transform):
    """From the relative humidity, or from the dew point if there is none."""

    names: HumidityNames
    formulation: Formulation = "Rogers"

    def _sources(self, space: ObsSpace) -> list[str]:
        names = self.names
        if names.relative not in space and names.dew_point in space:
            return [names.pressure_in(space), names.dew_point]
        return [names.pressure_in(space), names.temperature, names.relative]

    def _results(self, space: ObsSpace) -> list[str]:
        return [self.names.specific]

    def _compute(self, data: FilterData, *sources: np.ndarray) -> list[np.ndarray]:
        pressure, temperature, *relative = sources  # at its dew point, air is saturated
        ratio = _saturated(temperature, pressure, self.formulation)
        if relative:
            fraction = relative_humidity_as_fraction(data.space, self.names.relative)
            ratio = np.maximum(np.where(np.isnan(relative[0]), np.nan, fraction) * ratio, _LEAST_HUMIDITY)
        return [np.maximum(ratio / (1 + ratio), _LEAST_HUMIDITY)]


@dataclass(frozen=True)
class VirtualTemperature(Transform):
    """T (1 + 0.61 r), with r the mixing ratio."""

    names: HumidityNames

    def _sources(self, space: ObsSpace) -> list[str]:
        return [self.names.specific, self.names.temperature]

    def _results(self, space: ObsSpace) -> list[str]:
        return [self.names.virtual_temperature]

    def _compute(self, data: FilterData, *sources: np.ndarray) -> list[np.ndarray]:
        specific, temperature = sources
        return [temperature * (1 + 0.61 * _mixing_ratio(specific))]


@dataclass(frozen=True)
class BrightnessTemperature(Transform):
    """Planck's law, inverted: T = c₂ k / ln(1 + c₁ k³ / R), for wavenumbers k in m⁻¹ and radiances R in W m⁻¹ sr⁻¹.

    The `spectrum` may instead hold frequencies in Hz or wavelengths in µm, and the radiance is then per that unit.
    A result outside the `range`, or of a radiance that is not positive, is missing.
    """

    channels: Sequence[int]
    radiance: Quantity
    spectrum: Quantity
    coordinate: SpectralCoordinate = "wavenumber"
    range: Range = field(default_factory=Range)
    constants: tuple[float, float] = (PLANCK_1, PLANCK_2)

    def _sources(self, space: ObsSpace) -> list[str]:
        return []  # it reads quantities, whatever their flags

    def _results(self, space: ObsSpace) -> list[str]:
        return with_channels("ObsValue/brightnessTemperature", self.channels)

    def _compute(self, data: FilterData, *sources: np.ndarray) -> list[np.ndarray]:
        radiance = self.radiance.numbers(data, len(self.channels)).astype(float)
        spectrum = self.spectrum.numbers(data, len(self.channels)).astype(float)
        wavenumber = spectrum
        if self.coordinate == "frequency":
            wavenumber = spectrum / _SPEED_OF_LIGHT
        elif self.coordinate == "wavelength":
            wavenumber = 1e6 / spectrum
        radiance = radiance * spectrum / wavenumber  # the energy in a narrow band is the same in any coordinate
        first, second = self.constants
        temperature = second * wavenumber / np.log1p(first * wavenumber**3 / radiance)
        return list(np.where((radiance > 0) & ~self.range.excludes(temperature), temperature, np.nan).T)


def _saturated(temperature: np.ndarray, pressure: np.ndarray, formulation: Formulation) -> np.ndarray:
    """The mixing ratio at saturation, with the vapour held to 15 % of the pressure."""
    vapour = np.minimum(saturation_pressure(temperature, formulation), 0.15 * pressure)
    return 0.622 * vapour / (pressure - vapour)


def _mixing_ratio(specific: np.ndarray) -> np.ndarray:
    return np.maximum(specific / (1 - specific), _LEAST_HUMIDITY)


@dataclass(frozen=True)
class RadarBeamGeometry(Transform):
    """A gate's height and the beam's direction there, from the scan. As in JEDI, they go to MetaData itself."""

    _prefix = ""

    as_ops: bool = False

    def _sources(self, space: ObsSpace) -> list[str]:
        return list(beam.SCAN)

    def _results(self, space: ObsSpace) -> list[str]:
        return [*beam.DIRECTION, HEIGHT]

    def _compute(self, data: FilterData, *sources: np.ndarray) -> list[np.ndarray]:
        geometry = beam.beam_geometry(*sources, as_ops=self.as_ops)
        return [geometry[key] for key in self._results(data.space)]
