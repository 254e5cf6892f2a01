"""The operators for weather radar."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.parsing.section import Section
from jedipy.errors import suggest
from jedipy.fields import variables as v
from jedipy.observations.model_fields import JEDI_NAMES, LAYER_MASSES
from jedipy.observations.operators.in_situ import Coordinate
from jedipy.observations.operators.radar.microphysics import GFDL, LIN, FittedThompson, Microphysics
from jedipy.observations.operators.radar.reflectivity import DirectZDA, RadarReflectivity
from jedipy.observations.operators.radar.thompson import Thompson
from jedipy.observations.operators.radar.wind import RadarDopplerWind, RadarRadialVelocity

Height = Literal["height_above_mean_sea_level", "height", "geometric_height", "geopotential_height"]
#: The fields that DirectZDA can be told to read, by JEDI's names and by MPAS's.
_PARTICLE_FIELDS = {
    name: field for field in (*v.HYDROMETEORS, v.RAIN_NUMBER, *LAYER_MASSES) for name in (*JEDI_NAMES[field], field)
}


def _coordinate(name: Height) -> Coordinate:
    return "geopotential_height" if name == "geopotential_height" else "height"


def _known_particles(name: str) -> str:
    if name not in _PARTICLE_FIELDS:
        raise ValueError(f"'{name}' is no field of hydrometeors. {suggest(name, _PARTICLE_FIELDS)}")
    return name


ParticleField = Annotated[str, AfterValidator(_known_particles)]


class DopplerWindSettings(OperatorSettings):
    name: Literal["RadarDopplerWind"]
    vertical_coordinate_for_horizontal_wind: Height = "height_above_mean_sea_level"
    """The model's coordinate in which u and v are interpolated to a gate. The first three are the same."""
    vertical_coordinate_for_vertical_wind: Height = "height_above_mean_sea_level"
    """That for w."""

    def build(self, date: datetime) -> RadarDopplerWind:
        return RadarDopplerWind(
            _coordinate(self.vertical_coordinate_for_horizontal_wind),
            _coordinate(self.vertical_coordinate_for_vertical_wind),
        )


class RadialVelocitySettings(OperatorSettings):
    name: Literal["RadarRadialVelocity"]
    vertical_coordinate: Height = Field(default="height_above_mean_sea_level", alias="VertCoord")
    """The model's coordinate in which the wind is interpolated to a gate. The first three are the same."""

    def build(self, date: datetime) -> RadarRadialVelocity:
        return RadarRadialVelocity(_coordinate(self.vertical_coordinate))


class DirectZDASettings(OperatorSettings):
    # Only NSSL's scheme reads these.
    idle_keys = (
        *(f"var_{kind}_number_concentration" for kind in ("snow", "graupel", "hail")),
        *(f"var_{kind}_mixing_ratio" for kind in ("hail", "graupel_vol", "hail_vol")),
    )

    name: Literal["DirectZDA"]
    microphysics_option: Literal["Thompson", "Lin", "GFDL"] = "Thompson"
    """Whose [size distributions](radar.md#reflectivity-from-hydrometeors) to assume. `Thompson` reads `nr` too."""
    use_variational_method: bool = False
    """With `Thompson`, true takes fitted power laws in place of integrals over the sizes."""
    vertical_coordinate: Height = "geopotential_height"
    """The model's coordinate that is compared with `MetaData/height`. JEDI allows only the default."""
    rain: ParticleField = Field(default="rain_water", alias="var_rain_mixing_ratio")
    """The field that is read as the mixing ratio of rain."""
    snow: ParticleField = Field(default="snow_water", alias="var_snow_mixing_ratio")
    """That for snow."""
    graupel: ParticleField = Field(default="graupel", alias="var_graupel_mixing_ratio")
    """That for graupel."""
    drops: ParticleField = Field(default="rain_number_concentration", alias="var_rain_number_concentration")
    """That for the number of raindrops in a kilogram of air."""

    @field_validator("microphysics_option", mode="before")
    @classmethod
    def _is_not_nssl(cls, option: object) -> object:
        if option == "NSSL":
            raise ValueError(
                "NSSL is not supported: JEDI-MPAS cannot give it the volumes of graupel and hail either. "
                "Interpolate the model's own refl10cm with VertInterp."
            )
        return option

    def warnings(self) -> list[str]:
        masses = [name for name in (self.rain, self.snow, self.graupel) if _PARTICLE_FIELDS[name] in LAYER_MASSES]
        return [f"DirectZDA takes {name}, in kg/m², for a mixing ratio in kg/kg, as JEDI does." for name in masses]

    def build(self, date: datetime) -> DirectZDA:
        thompson = FittedThompson() if self.use_variational_method else Thompson()
        schemes: dict[str, Microphysics] = {"Thompson": thompson, "Lin": LIN, "GFDL": GFDL}
        return DirectZDA(
            _coordinate(self.vertical_coordinate),
            microphysics=schemes[self.microphysics_option],
            rain=_PARTICLE_FIELDS[self.rain],
            snow=_PARTICLE_FIELDS[self.snow],
            graupel=_PARTICLE_FIELDS[self.graupel],
            drops=_PARTICLE_FIELDS[self.drops],
        )


class ReflectivityAlgorithm(Section):
    name: Literal["Met Office reflectivity"]
    """The only one."""
    rain_multiplier: float = Field(ge=0)
    """a in √(a Rᵇ + 10^(c T + d) Iᵉ + f), with rain R and cloud ice I in g/m³, and T in °C."""
    rain_exponent: float = Field(gt=0)
    """b."""
    ice_multiplier: float
    """c."""
    ice_additive_constant: float
    """d."""
    ice_exponent: float = Field(gt=0)
    """e."""
    lower_bound: float = Field(ge=0)
    """f."""


class RadarReflectivitySettings(OperatorSettings):
    name: Literal["RadarReflectivity"]
    algorithm: ReflectivityAlgorithm
    """The fit and its coefficients."""

    def build(self, date: datetime) -> RadarReflectivity:
        return RadarReflectivity(**self.algorithm.model_dump(exclude={"name"}))
