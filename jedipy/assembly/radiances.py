"""The settings of the operator for radiances, which reads coefficient files and MPAS's namelist."""

from __future__ import annotations

import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import expand_date
from jedipy.errors import InputError, suggest
from jedipy.fields.variables import HUMIDITY
from jedipy.formats.crtm.coefficient_folder import CoefficientFolder
from jedipy.formats.mpas.namelist import CloudPhysics, Namelist
from jedipy.observations.operators.radiance import Jacobians, SatelliteRadiances
from jedipy.observations.operators.radiance_inputs import Radii
from jedipy.radiation.radiometers import RADIOMETERS

_CLOUDS = {"Water": "qc", "Ice": "qi", "Rain": "qr", "Snow": "qs", "Graupel": "qg"}
_RADII_OF_SCHEME: dict[str, Radii] = {"mp_wsm6": "wsm6", "mp_thompson": "thompson"}
Cloud = Literal["Water", "Ice", "Rain", "Snow", "Graupel"]
Absorber = Literal["H2O", "O3", "CO2"]


class SensorOptions(Section):
    idle_keys = (
        "VISwaterCoeff",
        "InspectProfileNumber",
        "Aerosol_Model",
        "AerosolCoeff_File",
        "AerosolCoeff_Format",
    )

    sensor_id: str = Field(alias="Sensor_ID", pattern=r"^[^/]+$")
    """As its coefficient files begin, such as `amsua_n19` or `ahi_himawari8`. AMSU-A, MHS and ATMS need no files."""
    coefficient_path: str | None = Field(default=None, alias="CoefficientPath")
    """The folder of CRTM's [coefficient files](radiances.md#coefficient-files)."""
    endian_type: str | None = Field(default=None, alias="EndianType")
    """No effect: each file tells its own byte order."""
    cloud_model: Literal["CRTM"] = Field(default="CRTM", alias="Cloud_Model")
    cloud_file: str | None = Field(default=None, alias="CloudCoeff_File")
    """The table of particles' optics, in place of `CloudCoeff.bin`."""
    cloud_format: Literal["Binary", "netCDF"] = Field(default="Binary", alias="CloudCoeff_Format")
    """With `netCDF`, `CloudCoeff_File` is looked for under `NC_CoefficientPath`."""
    netcdf_path: str | None = Field(default=None, alias="NC_CoefficientPath")
    """By default `CoefficientPath`."""
    microwave_water: str | None = Field(default=None, alias="MWwaterCoeff")
    """Begins the name of the microwave sea's table. By default `FASTEM6`, or the built-in model if that is absent."""
    infrared_water: str = Field(default="Nalli", alias="IRwaterCoeff")
    """Begins the name of the infrared sea's table."""
    land_coefficients: str | None = Field(default=None, alias="IRVISlandCoeff")
    """The infrared land's table, which must be that of the mesh's classes, `IGBP` or `USGS`. By default it is."""
    snow_coefficients: str = Field(default="NPOESS", alias="IRVISsnowCoeff")
    ice_coefficients: str = Field(default="NPOESS", alias="IRVISiceCoeff")

    @model_validator(mode="after")
    def _is_built_in_or_has_files(self) -> Self:
        if self.coefficient_path is None and self.sensor_id not in RADIOMETERS:
            hint = suggest(self.sensor_id, RADIOMETERS, or_list=False)
            raise ValueError(
                f"unknown sensor '{self.sensor_id}'. {hint}{' ' * bool(hint)}"
                "Any but AMSU-A, MHS and ATMS needs CRTM's files, under 'CoefficientPath'."
            )
        return self

    def folder(self) -> CoefficientFolder | None:
        if self.coefficient_path is None:
            return None
        cloud_file = self.cloud_file
        if cloud_file and self.netcdf_path and self.cloud_format == "netCDF":
            cloud_file = os.path.abspath(Path(self.netcdf_path, cloud_file))
        return CoefficientFolder(
            self.coefficient_path,
            cloud_file=cloud_file,
            microwave_water=self.microwave_water,
            infrared_water=self.infrared_water,
            land=self.land_coefficients,
            snow=self.snow_coefficients,
            ice=self.ice_coefficients,
        )


class LinearRadianceSettings(Section):
    idle_keys = ("UseQCFlagsToSkipHofX",)

    absorbers: tuple[Absorber, ...] = Field(default=("H2O",), alias="Absorbers")
    """Without `H2O`, the radiances do not correct humidity."""
    clouds: tuple[Cloud, ...] = Field(default=(), alias="Clouds")
    """The hydrometeors that the radiances correct."""


class RadianceSettings(OperatorSettings):
    idle_keys = ("UseQCFlagsToSkipHofX",)

    name: Literal["CRTM"]
    """Served by [jedipy's own radiative transfer](radiances.md), unless an installed operator has this name."""
    obs_options: SensorOptions
    absorbers: tuple[Absorber, ...] = Field(default=("H2O",), alias="Absorbers")
    """Water vapour always counts. As in JEDI-MPAS, listing `O3` or `CO2` sets it to 0; otherwise it is the file's."""
    clouds: tuple[Cloud, ...] = Field(default=(), alias="Clouds")
    """The hydrometeors to see. Without any, the sky is clear."""
    cloud_fraction: float | None = Field(default=None, ge=0, le=1, alias="Cloud_Fraction")
    """That of every layer. By default the state's `cldfrac`, or 1 if the namelist's physics has none."""
    cloud_seeding: bool = Field(default=False, alias="Cloud_Seeding")
    """Let the radiances make cloud where the model has none: liquid above -20 °C, and ice below 0 °C."""
    effective_radii: Radii | None = None
    """jedipy's own key: [the particles' sizes](radiances.md#cloud). By default the namelist's, or else `wsm6`."""
    jacobians: Jacobians | None = None
    """jedipy's own key: [`exact` derivatives, or JEDI's](radiances.md#the-linear-operator). By default, `jedi` with the
    sensor's coefficient files, and `exact` without."""
    surface_wind: Literal["uv", "vector"] = Field(default="uv", alias="SurfaceWindGeoVars")
    """No effect."""
    linear_obs_operator: LinearRadianceSettings | None = None
    """By default, humidity and all the `Clouds` are corrected."""

    def input_files(self, date: datetime | None) -> list[Path]:
        folder = self.obs_options.folder()
        files = folder._files(self.obs_options.sensor_id, bool(self.clouds)) if folder else []
        namelist = self._namelist_file(date)
        return [*files, namelist] if namelist else files

    def build(self, date: datetime) -> SatelliteRadiances:
        fraction, radii = self.cloud_fraction, self.effective_radii
        if namelist := self._namelist_file(date):
            physics = Namelist(namelist).cloud_physics()
            radii = radii or _radii_of(physics)
            if fraction is None and not physics.has_cloud_fraction:
                fraction = 1.0
        folder = self._folder_in_use()
        has_files = folder is not None and folder._has(self.obs_options.sensor_id)
        return SatelliteRadiances(
            self.obs_options.sensor_id,
            [_CLOUDS[name] for name in dict.fromkeys(self.clouds)],
            self._varied(),
            coefficients=folder,
            absent_gases=[gas for gas in dict.fromkeys(self.absorbers) if gas != "H2O"],
            cloud_fraction=fraction,
            radii=radii or "wsm6",
            seeding="by temperature" if self.cloud_seeding else "nowhere",
            jacobians=self.jacobians or ("jedi" if has_files else "exact"),
        )

    def warnings(self) -> Iterator[str]:
        options = self.obs_options
        if (folder := options.folder()) and options.sensor_id in RADIOMETERS and not folder._has(options.sensor_id):
            yield (
                f"{folder.path} has no {options.sensor_id}.TauCoeff.bin, so the built-in physics stands in for CRTM's. "
                "Errors and bias coefficients tuned in JEDI may not fit. To accept that, leave 'CoefficientPath' out."
            )

    def sensor_id(self) -> str:
        return self.obs_options.sensor_id

    def _folder_in_use(self) -> CoefficientFolder | None:
        """None if it has nothing for this sensor, as when a workflow's YAML is run without CRTM's files."""
        folder = self.obs_options.folder()
        return folder if folder and folder._files(self.obs_options.sensor_id, bool(self.clouds)) else None

    def _namelist_file(self, date: datetime | None) -> Path | None:
        """Only cloud depends on it."""
        return Path(expand_date(self._namelist, date)) if self._namelist and self.clouds else None

    def _varied(self) -> list[str] | None:
        if (linear := self.linear_obs_operator) is None:
            return None
        if extra := set(linear.clouds) - set(self.clouds):
            raise InputError(f"the linear operator has the cloud {extra.pop()}, but the operator's Clouds do not.")
        return [HUMIDITY] * ("H2O" in linear.absorbers) + [_CLOUDS[name] for name in linear.clouds]


def _radii_of(physics: CloudPhysics) -> Radii:
    return _RADII_OF_SCHEME.get(physics.microphysics, "stored") if physics.has_radii else "constant"
