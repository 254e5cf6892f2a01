"""The operators that take a model field to the observation's place."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import Any, Literal

from pydantic import field_validator

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.observations.quantities import VariableName
from jedipy.observations.names import current_key
from jedipy.observations.operators.in_situ import Identity, VertInterp
from jedipy.observations.space import HEIGHT

Coordinate = Literal["air_pressure", "height", "geometric_height", "height_above_mean_sea_level", "geopotential_height"]
Method = Literal["automatic", "linear", "log-linear", "nearest-neighbor"]


class VertInterpSettings(OperatorSettings):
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

    def build(self, date: datetime) -> VertInterp:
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


class IdentitySettings(OperatorSettings):
    name: Literal["Identity"]
    level_index_0_is_closest_to_surface: bool = False
    """Must be false: JEDI-MPAS counts its GeoVaLs from the top."""

    @field_validator("level_index_0_is_closest_to_surface")
    @classmethod
    def _counts_from_the_top(cls, from_the_ground: bool) -> bool:
        if from_the_ground:
            raise ValueError("with MPAS this would compare surface reports with the model's top. Leave it out.")
        return from_the_ground

    def build(self, date: datetime) -> Identity:
        return Identity()
