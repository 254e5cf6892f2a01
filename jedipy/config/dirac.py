"""The YAML file of `jedipy dirac`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from jedipy.config.covariance import CovarianceSettings, bind_covariance
from jedipy.config.model import GeometrySettings, OutputSettings, StateSettings
from jedipy.config.runs import AnalysisVariables, RunSettings
from jedipy.config.section import Section
from jedipy.config.values import OneOrMany
from jedipy.fields.variables import STANDARD_VARIABLES


class ImpulseSettings(Section):
    latitudes: Annotated[tuple[Annotated[float, Field(ge=-90, le=90)], ...], OneOrMany] = Field(alias="dirLats")
    """Degrees north. Each impulse goes to the nearest cell."""
    longitudes: Annotated[tuple[float, ...], OneOrMany] = Field(alias="dirLons")
    """Degrees east."""
    ndir: int | None = Field(default=None, ge=1)
    """Use only this many of the places."""
    level: int = Field(default=1, ge=1, alias="ildir")
    """Counted from 1 at the ground."""
    variable: str = Field(alias="dirvar")
    """An analysis variable."""

    @model_validator(mode="after")
    def _enough_places(self) -> Self:
        counts = len(self.latitudes), len(self.longitudes)
        if min(counts) < (self.ndir or max(*counts, 1)):
            asked = f" for ndir {self.ndir}" if self.ndir else ""
            raise ValueError(f"there are {counts[0]} dirLats and {counts[1]} dirLons{asked}.")
        return self

    def places(self) -> list[tuple[float, float]]:
        return list(zip(self.latitudes[: self.ndir], self.longitudes[: self.ndir], strict=True))


class DiracRun(RunSettings):
    geometry: GeometrySettings
    background: StateSettings
    analysis_variables: AnalysisVariables = STANDARD_VARIABLES
    """The fields to write. The impulse's own is always among them."""
    background_error: CovarianceSettings
    dirac: ImpulseSettings
    output_dirac: OutputSettings
    """With `%id%` in its name, each component of a hybrid and each localization gets a file too."""

    @model_validator(mode="after")
    def _binds_the_covariance(self) -> Self:
        bind_covariance(self.background_error, [self.geometry], None, may_calibrate=True)
        return self
