"""The YAML file of `jedipy dirac`."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from jedipy.config.covariance.models import AnyCovariance, EnclosingRun, traits_of
from jedipy.config.covariance.saber import MADE_INTO
from jedipy.config.model import GeometrySettings, OutputSettings, StateSettings
from jedipy.config.names import ModelVariable
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import OneOrMany
from jedipy.config.runs.variational import RunSettings
from jedipy.errors import InputError
from jedipy.fields.variables import HYDROMETEORS, STANDARD_VARIABLES, analysis_variables


class ImpulseSettings(Section):
    latitudes: Annotated[tuple[Annotated[float, Field(ge=-90, le=90)], ...], OneOrMany] = Field(alias="dirLats")
    """Degrees north. Each impulse goes to the nearest cell."""
    longitudes: Annotated[tuple[float, ...], OneOrMany] = Field(alias="dirLons")
    """Degrees east."""
    ndir: int | None = Field(default=None, ge=1)
    """Use only this many of the places."""
    level: int = Field(default=1, ge=1, alias="ildir")
    """Counted from 1 at the ground."""
    variable: ModelVariable = Field(alias="dirvar")
    """An analysis variable or, for SABER's blocks without a `linear variable change`, a control variable."""

    @model_validator(mode="after")
    def _enough_places(self) -> Self:
        counts = len(self.latitudes), len(self.longitudes)
        if min(counts) < (self.ndir or max(*counts, 1)):
            asked = f" for ndir {self.ndir}" if self.ndir else ""
            raise ValueError(f"there are {counts[0]} dirLats and {counts[1]} dirLons{asked}.")
        return self

    def check_level(self, levels: int) -> None:
        if self.level > levels:
            raise InputError(f"ildir {self.level} is above the mesh's top level, {levels}.")

    def places(self) -> list[tuple[float, float]]:
        return list(zip(self.latitudes[: self.ndir], self.longitudes[: self.ndir], strict=True))


class DiracRun(RunSettings):
    other_keys: ClassVar = {
        "initial condition": "background",
        "input variables": "analysis variables",
        "increment variables": "analysis variables",
        "output B": "output dirac",
    }

    geometry: GeometrySettings
    background: StateSettings
    analysis_variables: tuple[ModelVariable, ...] = STANDARD_VARIABLES
    """The fields to write. The impulse's own is always among them. With `nml_file`, as in JEDI, by default the
    background's `state variables`."""
    background_error: AnyCovariance
    dirac: ImpulseSettings
    output_dirac: OutputSettings
    """With `%id%` in its name, each component of a hybrid and each localization gets a file too."""
    output_localization: OutputSettings | None = None
    """JEDI-MPAS 1.0's file for the first localization alone."""

    def variables(self) -> tuple[str, ...]:
        if self.is_on_control_variables():
            return tuple(dict.fromkeys([*self._listed(), self.dirac.variable]))
        names = self.analysis_variables
        if self._takes_state_variables():
            listed = traits_of(self.background_error).variables_made() or self._listed()
            names = tuple(name for name in listed if name in STANDARD_VARIABLES + HYDROMETEORS) or names
        with self.blame("analysis variables"):
            names = analysis_variables(names)
        with self.dirac.blame("dirvar"):
            if self.dirac.variable in MADE_INTO:
                raise InputError(
                    f"{self.dirac.variable} is a control variable. To see its covariances, apply SABER's blocks "
                    "alone: 'covariance model: SABER', without 'linear variable change'."
                )
            return analysis_variables([*names, self.dirac.variable])

    def is_on_control_variables(self) -> bool:
        """Whether SABER's blocks are applied as they are, to variables that no state holds, such as ψ and χ."""
        if not traits_of(self.background_error).takes_control_variables():
            return False
        return any(name in MADE_INTO for name in (*self._listed(), self.dirac.variable))

    def _takes_state_variables(self) -> bool:
        return bool(self.geometry.nml_file) and "analysis_variables" not in self.model_fields_set

    def _listed(self) -> tuple[str, ...]:
        if "analysis_variables" in self.model_fields_set:
            return self.analysis_variables
        return tuple(self.background.state_variables or ())

    @model_validator(mode="after")
    def _binds_the_covariance(self) -> Self:
        traits_of(self.background_error).bind(EnclosingRun([self.geometry], may_calibrate=True))
        return self
