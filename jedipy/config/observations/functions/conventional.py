"""GSI's error factors and checks for conventional observations."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from jedipy.config.observations.functions.channels import Numbers
from jedipy.config.observations.functions.error_models import ErrorTableSettings
from jedipy.config.observations.operators.surface import GroundHeight, LevelHeights
from jedipy.config.observations.quantities import FunctionSettings, VariableName
from jedipy.config.parsing.values import Integers, OneOrMany
from jedipy.observations.filters.data import Quantity, Variable
from jedipy.observations.filters.saturation import Formulation
from jedipy.observations.functions import conventional, error_models, position_factor, spacing_factor, wind
from jedipy.observations.model_fields import field_named
from jedipy.observations.names import current_key

Key = Annotated[str, AfterValidator(current_key)]
_WORST_PRE_QC = 3


class SpacingFactorSettings(FunctionSettings):
    model_config = ConfigDict(title="ObsErrorFactorConventional")
    inflate_variables: Annotated[tuple[VariableName, ...], OneOrMany] = Field(alias="inflate variables", min_length=1)
    """It has a factor for each. Give the filter's own."""
    flags: str = Field(default="QCflagsData", alias="test QCflag")
    """The group whose marks say which levels count: by default those that are not yet rejected."""
    worst_mark: int | None = Field(default=None, alias="test QCthreshold")
    """For `PreQC`, the highest mark that counts: by default 3. As in JEDI, it is 0 for any other group."""
    distance_threshold: float = Field(default=0.0, alias="distance threshold")
    """If above 0, a level that is more metres away than this is no neighbour."""
    pressure: Key = "ObsValue/pressure"

    def warnings(self) -> Iterator[str]:
        if self.worst_mark and self.flags != "PreQC":
            yield (
                f"as in JEDI, ObsErrorFactorConventional applies 'test QCthreshold' to PreQC alone. Only levels whose "
                f"{self.flags} is 0 count, and the others keep their errors."
            )

    def build(self, date: datetime) -> Quantity:
        worst = _WORST_PRE_QC if self.worst_mark is None else self.worst_mark
        return spacing_factor.SpacingFactor(
            [Variable(f"{self.flags}/{name}") for name in self.inflate_variables],
            worst if self.flags == "PreQC" else 0,
            Variable(self.pressure),
            self.distance_threshold if self.distance_threshold > 0 else None,
        )


class PositionFactorSettings(FunctionSettings):
    model_config = ConfigDict(title="ObsErrorFactorPressureCheck")
    variable: VariableName
    inflation_factor: float = Field(alias="inflation factor", ge=0)
    """What each level below the ground adds to the error."""
    test_obserr: str = "ObsErrorData"
    """The group of the error that the factor is for."""
    adjusted_error_name: str = "ObsErrorData"
    """For `specificHumidity`, the group with its error as a relative humidity, from 0 to 1."""
    test_qcflag: str = "QCflagsData"
    geovar_sfc_geomz: GroundHeight = "height_above_mean_sea_level_at_surface"
    request_saturation_specific_humidity_geovals: bool = False
    """No effect: the saturation humidity is always computed from the model's temperature."""
    ramp: bool = Field(default=False, alias="surface observation error ramp")
    """Must be false."""
    assumes_height: bool = Field(default=False, alias="SetSfcWndObsHeight")
    """Give winds the next key's height, in place of `MetaData/height`."""
    assumed_height: float = Field(default=0.0, alias="AssumedSfcWndObsHeight")
    """In metres above sea level."""
    above_station: bool = Field(default=False, alias="AddObsHeightToStationElevation")
    """Count it from the station."""
    is_elevation: bool = Field(default=False, alias="UseStationElevationAsObsHeight")
    """Take the station's elevation for the wind's height above the sea."""

    @field_validator("ramp")
    @classmethod
    def _has_no_ramp(cls, ramp: bool) -> bool:
        if ramp:
            raise ValueError("the ramp is not supported. Without it, the error grows linearly below the ground.")
        return ramp

    def build(self, date: datetime) -> Quantity:
        assumed = position_factor.AssumedHeight(self.assumed_height, self.above_station, self.is_elevation)
        return position_factor.PositionFactor(
            self.variable,
            self.inflation_factor,
            report_type=Variable(f"ObsType/{self.variable}"),
            error=Variable(f"{self.test_obserr}/{self.variable}"),
            relative_error=Variable(f"{self.adjusted_error_name}/{self.variable}"),
            flag=Variable(f"{self.test_qcflag}/{self.variable}"),
            terrain=field_named(self.geovar_sfc_geomz),
            assumed_height=assumed if self.assumes_height else None,
        )


class StationPressureFactorSettings(FunctionSettings):
    model_config = ConfigDict(title="ObsErrorFactorSfcPressure")
    original_obserr: str = "ObsErrorData"
    """The group of the error that the factor is for."""
    station_altitude: VariableName = "height"
    """The variable of `MetaData` with the station's height."""
    geovar_geomz: LevelHeights | None = None
    """With the next key, no effect: JEDI turns geopotential heights back into geometric ones."""
    geovar_sfc_geomz: GroundHeight | None = None

    def build(self, date: datetime) -> Quantity:
        error = Variable(f"{self.original_obserr}/stationPressure")
        return conventional.StationPressureFactor(error, Variable(f"MetaData/{self.station_altitude}"))


class HumidityErrorSettings(ErrorTableSettings):
    model_config = ConfigDict(title="ObsErrorModelHumidity")
    method: Literal["default", "NCAR", "NOAA", "UKMO"] = Field(default="default", alias="Method")
    """Whose saturation pressure: `UKMO` takes Sonntag's, and the others that of Rogers and Yau."""
    formulation: Formulation | None = Field(default=None, alias="Formulation")
    """Its formula, which comes before `Method`."""

    def build(self, date: datetime) -> Quantity:
        table = error_models.StepwiseLinear(self.xvar.build(date), self.xvals, self.errors)
        formula = self.formulation or ("Sonntag" if self.method == "UKMO" else "Rogers")
        return conventional.HumidityError(table if len(self.errors) > 1 else self.errors[0], formula)


class GrossWindSettings(FunctionSettings):
    model_config = ConfigDict(title="WindsSPDBCheck")
    variable: Literal["windEastward", "windNorthward"]
    wndtype: Annotated[tuple[int, ...], OneOrMany]
    """The values of `ObsType` to check. The next three lists have a number for each."""
    cgross: Numbers
    """The largest vector departure, in errors."""
    error_min: Numbers
    """With the next, bounds on that error."""
    error_max: Numbers
    test_hofx: str = "HofX"
    test_obserr: str = "ObsErrorData"
    test_qcflag: str = "QCflagsData"

    @model_validator(mode="after")
    def _has_limits_for_each_type(self) -> Self:
        for key in ("cgross", "error_min", "error_max"):
            if (count := len(getattr(self, key))) != len(self.wndtype):
                raise ValueError(f"'{key}' needs a number for each 'wndtype', so {len(self.wndtype)}, but has {count}.")
        if any(low > high for low, high in zip(self.error_min, self.error_max, strict=True)):
            raise ValueError("an 'error_min' cannot be above its 'error_max'.")
        return self

    def build(self, date: datetime) -> Quantity:
        limits: dict[int, wind.GrossLimit] = {}
        for number, *limit in zip(self.wndtype, self.cgross, self.error_min, self.error_max, strict=True):
            limits.setdefault(number, wind.GrossLimit(*limit))
        return wind.GrossWindThreshold(
            wind.COMPONENTS.index(self.variable),
            limits,
            observed=wind.wind_in("ObsValue"),
            simulated=wind.wind_in(self.test_hofx),
            report_type=Variable(f"ObsType/{self.variable}"),
            error=Variable(f"{self.test_obserr}/{self.variable}"),
            flag=Variable(f"{self.test_qcflag}/{self.variable}"),
        )


class DirectionSettings(FunctionSettings):
    model_config = ConfigDict(title="WindDirAngleDiff")
    test_hofx: str = "HofX"
    """The group of the wind that the observed one is compared with."""
    minimum_uv: float = 0.5
    """In m/s. With both observed components below this, the angle is 0."""

    def build(self, date: datetime) -> Quantity:
        calm = max(self.minimum_uv, 1e-4)
        return wind.DirectionDifference(wind.wind_in("ObsValue"), wind.wind_in(self.test_hofx), calm)


class SpeedSettings(FunctionSettings):
    model_config = ConfigDict(title="Velocity")
    type: str = "ObsValue"
    """The group of the two components."""
    eastward: str = Field(default="windEastward", alias="eastward wind variable")
    northward: str = Field(default="windNorthward", alias="northward wind variable")
    channels: Integers = frozenset()

    def build(self, date: datetime) -> Quantity:
        keys = (current_key(f"{self.type}/{name}") for name in (self.eastward, self.northward))
        return wind.Speed(*(Variable(key, sorted(self.channels)) for key in keys))
