"""Settings under `obs operator`, for jedipy's operators and for those that users install."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from importlib.metadata import entry_points
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, WrapValidator, field_validator

from jedipy.config.observations.quantities import SimulatedVariable, VariableName, names_of
from jedipy.config.parsing.document import load_document
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.unsupported import instead_of_value
from jedipy.config.parsing.values import FileTemplate
from jedipy.errors import InputError, suggest
from jedipy.fields.variables import HUMIDITY
from jedipy.observations.model_fields import JEDI_NAMES
from jedipy.observations.names import current_key, current_name
from jedipy.observations.operators.base import MODEL_VARIABLES, ObsOperator
from jedipy.observations.operators.column_operator import ColumnOperator
from jedipy.observations.operators.composite import Composite
from jedipy.observations.operators.in_situ import Identity, VertInterp
from jedipy.observations.operators.radiance import Microwave
from jedipy.observations.operators.refractivity import GnssroRefNCEP
from jedipy.observations.operators.surface_pressure import SfcCorrected, SfcPCorrected
from jedipy.observations.space import HEIGHT
from jedipy.radiative_transfer.sensors import SENSORS

ENTRY_POINTS = "jedipy.operators"

Coordinate = Literal["air_pressure", "height", "geometric_height", "height_above_mean_sea_level", "geopotential_height"]
Method = Literal["automatic", "linear", "log-linear", "nearest-neighbor"]


class BaseOperatorSettings(Section):
    name: str
    variables: tuple[SimulatedVariable, ...] | None = None
    """The variables that it simulates; by default all."""
    observation_alias_file: FileTemplate | None = None
    """JEDI's; not needed. If it exists, it must not give a variable another model field than the usual one."""

    def operator(self) -> ObsOperator:
        raise NotImplementedError

    @cached_property
    def built(self) -> ObsOperator:
        """The operator for all the simulated variables. Made once, because a user's may be slow to start."""
        with self.blame():
            return Composite([(self.operator(), names_of(self.variables))]) if self.variables else self.operator()

    def check_aliases(self, simulated: Iterable[str]) -> None:
        path = self.observation_alias_file
        maps = load_document(path).get("variable maps") if path and os.path.exists(path) else None
        for entry in maps if isinstance(maps, list) else ():
            name = current_name(str(entry.get("name"))) if isinstance(entry, dict) else ""
            usual = JEDI_NAMES.get(MODEL_VARIABLES.get(name, ""))
            if name in simulated and usual and entry.get("alias") not in usual:
                raise InputError(f"{path} maps {name} to {entry.get('alias')}, but jedipy compares it with {usual[0]}.")


class VertInterpSettings(BaseOperatorSettings):
    name: Literal["VertInterp"]
    vertical_coordinate: Coordinate = "air_pressure"
    """The model's coordinate. The first three heights are the same."""
    observation_vertical_coordinate: VariableName | None = None
    """The observations' coordinate: by default `pressure`, or `height` with a height."""
    observation_vertical_coordinate_group: str = "MetaData"
    """The group that holds it."""
    interpolation_method: Method = "automatic"
    """`automatic` is linear in ln p, or in height."""
    vertical_coordinate_backup: Coordinate | None = None
    """The coordinate for observations that lack the first."""
    observation_vertical_coordinate_backup: VariableName | None = None
    """Their own coordinate. Without a `vertical coordinate backup`, the model's is the same as for the others."""
    observation_vertical_coordinate_group_backup: str = "MetaData"
    """If it is left out, the group of the first coordinate comes before this default."""
    interpolation_method_backup: Method = "automatic"
    hofx_scaling_field: str | None = None
    """Multiplies H(x)."""
    hofx_scaling_field_group: str = "GeoVaLs"
    """`GeoVaLs`, or a group of the file."""

    def operator(self) -> VertInterp:
        return _interpolation(
            self.vertical_coordinate,
            self.observation_vertical_coordinate_group,
            self.observation_vertical_coordinate,
            self.interpolation_method,
            backup=self._backup(),
            scaling=self.hofx_scaling_field
            and current_key(f"{self.hofx_scaling_field_group}/{self.hofx_scaling_field}"),
        )

    def _backup(self) -> VertInterp | None:
        name = self.observation_vertical_coordinate_backup
        if not (self.vertical_coordinate_backup or name):
            return None
        coordinate = self.vertical_coordinate_backup or self.vertical_coordinate
        method = self.interpolation_method_backup
        backup = _interpolation(coordinate, self.observation_vertical_coordinate_group_backup, name, method)
        if "observation_vertical_coordinate_group_backup" in self.model_fields_set:
            return backup
        in_first_group = _interpolation(coordinate, self.observation_vertical_coordinate_group, name, method)
        return replace(in_first_group, _column_if_absent=backup.observed_coordinate or HEIGHT)


def _interpolation(coordinate: Coordinate, group: str, name: str | None, method: Method, **more: Any) -> VertInterp:
    ours: Any = {"air_pressure": "pressure", "geopotential_height": coordinate}.get(coordinate, "height")
    column = f"{group}/{name or ('pressure' if ours == 'pressure' else 'height')}"
    is_default = ours == "geopotential_height" and name is None and group == "MetaData"
    return VertInterp(ours, None if is_default else column, None if method == "automatic" else method, **more)


class IdentitySettings(BaseOperatorSettings):
    name: Literal["Identity"]

    def operator(self) -> Identity:
        return Identity()


class _SurfacePressureSettings(BaseOperatorSettings):
    geovar_geomz: Literal["height_above_mean_sea_level", "height"] | None = Field(default=None, alias="geovar_geomz")
    """The model's heights are always these."""
    geovar_sfc_geomz: Literal["height_above_mean_sea_level_at_surface", "surface_altitude"] | None = Field(
        default=None, alias="geovar_sfc_geomz"
    )


class SfcPCorrectedSettings(_SurfacePressureSettings):
    name: Literal["SfcPCorrected"]
    da_psfc_scheme: Literal["UKMO", "WRFDA"] = Field(default="UKMO", alias="da_psfc_scheme")
    """How the pressure is moved from the station to the model's surface."""

    def operator(self) -> SfcPCorrected:
        return SfcPCorrected(self.da_psfc_scheme)


class SfcCorrectedSettings(_SurfacePressureSettings):
    name: Literal["SfcCorrected"]
    """The successor to `SfcPCorrected`, with [small differences](observations.md#sfcpcorrected). For pressure alone."""
    correction_scheme_to_use: Literal["UKMO", "WRFDA"] = "WRFDA"

    def operator(self) -> SfcPCorrected:
        return SfcCorrected(self.correction_scheme_to_use)


class RefractivityOptions(Section):
    use_compress: bool = Field(default=True, alias="use_compress")
    """1 for the coefficients of compressible air, 0 for the older ones."""


class RefractivitySettings(BaseOperatorSettings):
    name: Literal["GnssroRefNCEP", "GnssroRef"]
    obs_options: RefractivityOptions = RefractivityOptions()
    full_derivative: bool = False
    """True adds to the linear operator a [term that JEDI's leaves out](observations.md#gnssrorefncep)."""

    def operator(self) -> GnssroRefNCEP:
        return GnssroRefNCEP(self.obs_options.use_compress, full_derivative=self.full_derivative)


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
        if sensor not in SENSORS:
            advice = instead_of_value("Sensor_ID", sensor) or suggest(sensor, SENSORS)
            raise ValueError(f"unknown sensor '{sensor}'. {advice}")
        return sensor


class LinearRadianceSettings(Section):
    absorbers: tuple[Absorber, ...] = Field(default=("H2O",), alias="Absorbers")
    """Without `H2O`, the radiances do not correct humidity."""
    clouds: tuple[Cloud, ...] = Field(default=(), alias="Clouds")
    """The hydrometeors that the radiances correct."""


class RadianceSettings(BaseOperatorSettings):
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

    @property
    def assumes_overcast(self) -> bool:
        return bool(self.clouds) and "cloud_fraction" not in self.model_fields_set

    def operator(self) -> Microwave:
        linear, varied = self.linear_obs_operator, None
        if linear:
            if extra := set(linear.clouds) - set(self.clouds):
                raise InputError(f"the linear operator has the cloud {extra.pop()}, but the operator's Clouds do not.")
            varied = [HUMIDITY] * ("H2O" in linear.absorbers) + [_CLOUDS[name] for name in linear.clouds]
        hydrometeors = [_CLOUDS[name] for name in dict.fromkeys(self.clouds)]
        sensor = self.obs_options.sensor_id
        return Microwave(sensor, hydrometeors, varied, seeding="by temperature" if self.cloud_seeding else "nowhere")


class CompositeSettings(BaseOperatorSettings):
    name: Literal["Composite"]
    components: tuple[OperatorSettings, ...] = Field(min_length=1)
    """Each with its `variables`."""

    def operator(self) -> Composite:
        return Composite([(part.operator(), names_of(part.variables)) for part in self.components])

    def check_aliases(self, simulated: Iterable[str]) -> None:
        for part in self.components:
            part.check_aliases(names_of(part.variables) or simulated)


class InstalledOperatorSettings(BaseOperatorSettings):
    """A `ColumnOperator` from an entry point. All its other keys are its own."""

    model_config = ConfigDict(extra="allow")

    def operator(self) -> ObsOperator:
        entry, *others = entry_points(group=ENTRY_POINTS, name=self.name)
        if rivals := {other.value for other in others} - {entry.value}:
            raise InputError(f"two installed operators are named '{self.name}': {entry.value} and {rivals.pop()}.")
        about = f"the operator '{self.name}' ({entry.value})"
        try:
            kind = entry.load()
        except Exception as error:
            raise InputError(f"{about} cannot be loaded: {type(error).__name__}: {error}") from error
        if not (isinstance(kind, type) and issubclass(kind, ColumnOperator)):
            raise InputError(f"{about} is not a subclass of jedipy.ColumnOperator.")
        try:
            return kind(_plain(self.model_extra))
        except KeyError as error:
            raise InputError(f"{about} needs the key {error}.") from error
        except (ValueError, TypeError, OSError) as error:
            raise InputError(f"{about} cannot start: {error}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _installed_first(data: Any, built_in: Callable[[Any], Any]) -> Any:
    name = data.get("name") if isinstance(data, dict) else None
    is_installed = isinstance(name, str) and name in entry_points(group=ENTRY_POINTS).names
    return InstalledOperatorSettings.model_validate(data) if is_installed else built_in(data)


OperatorSettings = Annotated[
    VertInterpSettings
    | IdentitySettings
    | SfcPCorrectedSettings
    | SfcCorrectedSettings
    | RefractivitySettings
    | RadianceSettings
    | CompositeSettings,
    Field(discriminator="name"),
    WrapValidator(_installed_first),
]
