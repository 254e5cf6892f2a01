"""The filter that derives observed variables from others."""

from __future__ import annotations

from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from jedipy.config.observations.filters.base import BaseFilterSettings, Rename
from jedipy.config.observations.quantities import QuantitySettings, VariableName
from jedipy.config.observations.where import WhereSettings, where_of
from jedipy.config.parsing.values import Positive
from jedipy.observations.filters import transforms
from jedipy.observations.filters.base import Filter, with_options
from jedipy.observations.filters.saturation import Formulation
from jedipy.observations.filters.where import Range
from jedipy.observations.filters.wind_scaling import SurfaceWindScaling

_FROM_RADIANCE = ("transform_from", "spectral_variable", "radiance_units")
_HUMIDITY = (
    *("allow_supersaturation", "specific_humidity_variable", "relative_humidity_variable", "temperature_variable"),
    *("dew_point_temperature_variable", "virtual_temperature_variable", "pressure_variable"),
    *("pressure_group_variable", "pressure_at_2m_variable"),
)
_EVERYWHERE = ("SpecificHumidity", "RadarBeamGeometry", "SurfaceWindScalingPressure")
#: For each transform, the fields that are not those of all.
_OWN_FIELDS = {
    "WindComponents": ("group", "wind_speed_variable", "wind_direction_variable"),
    "WindSpeedAndDirection": ("group", "eastward_wind_variable", "northward_wind_variable"),
    "SurfaceWindScalingPressure": (),
    "RelativeHumidity": _HUMIDITY,
    "SpecificHumidity": _HUMIDITY,
    "VirtualTemperature": _HUMIDITY,
    "SatBrightnessTempFromRad": (*_FROM_RADIANCE, "minimum_value", "maximum_value", "planck1", "planck2"),
    "RadarBeamGeometry": ("as_ops",),
}


class VariableTransformsSettings(BaseFilterSettings):
    idle_keys = (*BaseFilterSettings.idle_keys, "SkipWhenNoObs", "filter variables")

    filter: Literal["Variable Transforms"]
    transform: Literal[
        "WindComponents",
        "WindSpeedAndDirection",
        "SurfaceWindScalingPressure",
        "RelativeHumidity",
        "SpecificHumidity",
        "VirtualTemperature",
        "SatBrightnessTempFromRad",
        "RadarBeamGeometry",
    ] = Field(alias="Transform")
    """What to [derive](quality-control.md#transforms)."""
    where: tuple[WhereSettings, ...] = ()
    """Elsewhere the result is missing. As in JEDI, `SpecificHumidity`, the wind scaling and the beam ignore it."""
    where_operator: Literal["and", "or"] = "and"
    """How the tests of `where` combine."""
    valid_only: bool = Field(default=True, alias="UseValidDataOnly")
    """A value with flag 10 or 12 counts as missing."""
    keep_original: bool = Field(default=False, alias="FillMissingDerivedFromOriginal")
    """Where the result is missing, the variable keeps its earlier value."""
    method: Literal["default", "NCAR", "NOAA", "UKMO"] = Field(default="default", alias="Method")
    """`UKMO` makes `Sonntag` the default formulation. It is refused for `RelativeHumidity`."""
    formulation: Formulation | Literal["NCAR", "NOAA"] | None = Field(default=None, alias="Formulation")
    """Of the saturation vapour pressure. By default `Rogers`, which `NCAR` and `NOAA` also mean."""

    group: str = "ObsValue"
    """That of the winds. The results go to its derived form."""
    wind_speed_variable: VariableName = "windSpeed"
    wind_direction_variable: VariableName = "windDirection"
    eastward_wind_variable: VariableName = "windEastward"
    northward_wind_variable: VariableName = "windNorthward"

    specific_humidity_variable: VariableName = "specificHumidity"
    relative_humidity_variable: VariableName = "relativeHumidity"
    dew_point_temperature_variable: VariableName = "dewpointTemperature"
    temperature_variable: VariableName = "airTemperature"
    virtual_temperature_variable: VariableName = "virtualTemperature"
    pressure_variable: VariableName = "pressure"
    pressure_group_variable: str = "ObsValue"
    """The group of the `pressure variable`."""
    pressure_at_2m_variable: VariableName = "pressureAt2M"
    """In `ObsValue`. It is read if the file lacks the `pressure variable`."""
    allow_supersaturation: bool = Field(default=False, alias="AllowSuperSaturation")
    """No effect with these methods, in JEDI either."""

    transform_from: QuantitySettings | None = None
    """The radiance and its `channels`, in W/(m² sr) for each unit of the `spectral variable`."""
    spectral_variable: QuantitySettings | None = None
    """With the same `channels`."""
    radiance_units: transforms.SpectralCoordinate | None = None
    """What the `spectral variable` holds, in m⁻¹, Hz or µm."""
    minimum_value: float | None = None
    """A lower brightness temperature is missing."""
    maximum_value: float | None = None
    planck1: Positive = transforms.PLANCK_1
    planck2: Positive = transforms.PLANCK_2

    as_ops: bool = Field(default=False, alias="OPS compatibility mode")
    """For a beam's height and tilt, the Earth's radius counts 1.33 and 1.3 times, in place of 4/3."""

    @model_validator(mode="after")
    def _fits_the_transform(self) -> Self:
        of_others = {name for names in _OWN_FIELDS.values() for name in names} - set(_OWN_FIELDS[self.transform])
        for name in sorted(of_others & self.model_fields_set):
            raise ValueError(f"'{type(self).model_fields[name].alias}' is not a key of the transform {self.transform}.")
        if self.transform == "RelativeHumidity" and self.method == "UKMO":
            raise ValueError("the method UKMO of RelativeHumidity is not supported. The default one is.")
        if self.transform == "SatBrightnessTempFromRad":
            if not (self.transform_from and self.spectral_variable and self.radiance_units):
                raise ValueError(f"{self.transform} needs 'transform from', 'spectral variable' and 'radiance units'.")
            if not self.transform_from.channels or self.transform_from.channels != self.spectral_variable.channels:
                raise ValueError("'transform from' and 'spectral variable' must list the same 'channels'.")
        return self

    def build(self, date: datetime) -> Filter:
        if self.transform == "SurfaceWindScalingPressure":
            return SurfaceWindScaling()
        names = self._humidity_names()
        if self.transform == "RelativeHumidity":
            return transforms.RelativeHumidity(names, self._formulation())
        if self.transform == "SpecificHumidity":
            return transforms.SpecificHumidity(names, self._formulation())
        if self.transform == "VirtualTemperature":
            return transforms.VirtualTemperature(names)
        if self.transform == "RadarBeamGeometry":
            return transforms.RadarBeamGeometry(self.as_ops)
        if self.transform != "SatBrightnessTempFromRad":
            return self._of_wind()
        assert self.transform_from and self.spectral_variable and self.radiance_units
        return transforms.BrightnessTemperature(
            sorted(self.transform_from.channels),
            self.transform_from.build(date),
            self.spectral_variable.build(date),
            self.radiance_units,
            Range(self.minimum_value, self.maximum_value),
            (self.planck1, self.planck2),
        )

    def _complete(self, built: Filter, date: datetime, rename: Rename) -> Filter:
        tests = () if self.transform in _EVERYWHERE else self.where
        where = where_of(tests, self.where_operator, date)
        return with_options(built, where=where, valid_only=self.valid_only, keep_original=self.keep_original)

    def warnings(self) -> list[str]:
        is_idle = self.transform in _EVERYWHERE and self.where
        return [f"as in JEDI, the transform {self.transform} ignores its 'where'."] if is_idle else []

    def _observed_values(self) -> tuple[str, ...]:
        if self.transform.startswith("Wind"):
            return self._of_wind().names() if self.group == "ObsValue" else ()
        results = {
            "RelativeHumidity": self.relative_humidity_variable,
            "SpecificHumidity": self.specific_humidity_variable,
            "VirtualTemperature": self.virtual_temperature_variable,
            "SatBrightnessTempFromRad": "brightnessTemperature",
        }
        return (results[self.transform],) if self.transform in results else ()

    def _of_wind(self) -> transforms.WindComponents | transforms.WindSpeedAndDirection:
        if self.transform == "WindComponents":
            return transforms.WindComponents(self.wind_speed_variable, self.wind_direction_variable, self.group)
        return transforms.WindSpeedAndDirection(self.eastward_wind_variable, self.northward_wind_variable, self.group)

    def _formulation(self) -> Formulation:
        if self.formulation is None:
            return "Sonntag" if self.method == "UKMO" else "Rogers"
        return "Rogers" if self.formulation in ("NCAR", "NOAA") else self.formulation

    def _humidity_names(self) -> transforms.HumidityNames:
        return transforms.HumidityNames(
            specific=f"ObsValue/{self.specific_humidity_variable}",
            relative=f"ObsValue/{self.relative_humidity_variable}",
            dew_point=f"ObsValue/{self.dew_point_temperature_variable}",
            temperature=f"ObsValue/{self.temperature_variable}",
            virtual_temperature=f"ObsValue/{self.virtual_temperature_variable}",
            pressure=f"{self.pressure_group_variable}/{self.pressure_variable}",
            pressure_at_2m=f"ObsValue/{self.pressure_at_2m_variable}",
        )
