"""The operators that correct surface pressure for the station's height."""

from __future__ import annotations

from datetime import datetime
from typing import Literal

from pydantic import Field

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.observations.operators.surface_pressure import SfcCorrected, SfcPCorrected


class _SurfacePressureSettings(OperatorSettings):
    geovar_geomz: Literal["height_above_mean_sea_level", "height"] | None = Field(default=None, alias="geovar_geomz")
    """The model's heights are always these."""
    geovar_sfc_geomz: Literal["height_above_mean_sea_level_at_surface", "surface_altitude"] | None = Field(
        default=None, alias="geovar_sfc_geomz"
    )


class SfcPCorrectedSettings(_SurfacePressureSettings):
    name: Literal["SfcPCorrected"]
    da_psfc_scheme: Literal["UKMO", "WRFDA"] = Field(default="UKMO", alias="da_psfc_scheme")
    """How the pressure is moved from the station to the model's surface."""

    def build(self, date: datetime) -> SfcPCorrected:
        return SfcPCorrected(self.da_psfc_scheme)


class SfcCorrectedSettings(_SurfacePressureSettings):
    name: Literal["SfcCorrected"]
    """The successor to `SfcPCorrected`, with [small differences](observations.md#sfcpcorrected). For pressure alone."""
    correction_scheme_to_use: Literal["UKMO", "WRFDA"] = "WRFDA"

    def build(self, date: datetime) -> SfcPCorrected:
        return SfcCorrected(self.correction_scheme_to_use)
