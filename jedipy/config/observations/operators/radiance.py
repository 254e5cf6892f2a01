"""The operator for radiances."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from pydantic import Field, field_validator

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.unsupported import instead_of_value
from jedipy.errors import InputError, suggest
from jedipy.fields.variables import HUMIDITY
from jedipy.observations.operators.radiance import Microwave
from jedipy.radiation.radiometers import RADIOMETERS

_CLOUDS = {"Water": "qc", "Ice": "qi", "Rain": "qr", "Snow": "qs", "Graupel": "qg"}
Cloud = Literal["Water", "Ice", "Rain", "Snow", "Graupel"]
Absorber = Literal["H2O", "O3", "CO2"]


class SensorOptions(Section):
    idle_keys = ("IRwaterCoeff", "VISwaterCoeff", "IRVISsnowCoeff", "IRVISiceCoeff")

    sensor_id: str = Field(alias="Sensor_ID")
    """AMSU-A, MHS or ATMS on a platform, as in `amsua_n19`, `mhs_metop-b` or `atms_npp`."""
    coefficient_path: str | None = Field(default=None, alias="CoefficientPath")
    """CRTM's; no effect."""
    endian_type: str | None = Field(default=None, alias="EndianType")
    """CRTM's; no effect."""
    land_coefficients: str | None = Field(default=None, alias="IRVISlandCoeff")
    """CRTM's; no effect."""

    @field_validator("sensor_id")
    @classmethod
    def _is_known(cls, sensor: str) -> str:
        if sensor not in RADIOMETERS:
            advice = instead_of_value("Sensor_ID", sensor) or suggest(sensor, RADIOMETERS)
            raise ValueError(f"unknown sensor '{sensor}'. {advice}")
        return sensor


class LinearRadianceSettings(Section):
    absorbers: tuple[Absorber, ...] = Field(default=("H2O",), alias="Absorbers")
    """Without `H2O`, the radiances do not correct humidity."""
    clouds: tuple[Cloud, ...] = Field(default=(), alias="Clouds")
    """The hydrometeors that the radiances correct."""


class RadianceSettings(OperatorSettings):
    name: Literal["CRTM"]
    """Served by [jedipy's own microwave model](radiances.md), unless an installed operator has this name."""
    obs_options: SensorOptions
    absorbers: tuple[Absorber, ...] = Field(default=("H2O",), alias="Absorbers")
    """Water vapour is always counted; ozone and carbon dioxide never."""
    clouds: tuple[Cloud, ...] = Field(default=(), alias="Clouds")
    """The hydrometeors to see. Without any, the sky is clear."""
    cloud_fraction: float = Field(default=1.0, ge=1, le=1, alias="Cloud_Fraction")
    """Must be 1. `Clouds` without it are a warning, because JEDI would use the model's cloud fraction."""
    cloud_seeding: bool = Field(default=False, alias="Cloud_Seeding")
    """Let the radiances make cloud where the model has none: liquid above -20 °C, and ice below 0 °C."""
    surface_wind: Literal["uv", "vector"] = Field(default="uv", alias="SurfaceWindGeoVars")
    """No effect."""
    linear_obs_operator: LinearRadianceSettings | None = None
    """By default, humidity and all the `Clouds` are corrected."""

    def build(self, date: datetime) -> Microwave:
        linear, varied = self.linear_obs_operator, None
        if linear:
            if extra := set(linear.clouds) - set(self.clouds):
                raise InputError(f"the linear operator has the cloud {extra.pop()}, but the operator's Clouds do not.")
            varied = [HUMIDITY] * ("H2O" in linear.absorbers) + [_CLOUDS[name] for name in linear.clouds]
        hydrometeors = [_CLOUDS[name] for name in dict.fromkeys(self.clouds)]
        sensor = self.obs_options.sensor_id
        return Microwave(sensor, hydrometeors, varied, seeding="by temperature" if self.cloud_seeding else "nowhere")

    def warnings(self) -> Iterator[str]:
        if self.clouds and "cloud_fraction" not in self.model_fields_set:
            yield (
                "the operator has Clouds but no Cloud_Fraction, so JEDI would use the model's cloud fraction. "
                "jedipy's sky is overcast. Under broken cloud, window channels then differ by tens of kelvin, "
                "and errors and bias coefficients tuned in JEDI do not fit. To accept that, give 'Cloud_Fraction: 1'."
            )

    def sensor_id(self) -> str:
        return self.obs_options.sensor_id

    def _remark(self, observer: str) -> str:
        return f"'{observer}': the operator named CRTM is jedipy's own microwave model. It is not CRTM."
