"""The YAML file of `jedipy forecast`."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from jedipy.config.covariance.models import RandomCovariance
from jedipy.config.forecast_models import MODELS, BuiltInModelSettings, ModelSettings, Period
from jedipy.config.model import GeometrySettings, OutputSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Date, Duration, FileTemplate, OneOrMany
from jedipy.config.runs.variational import RunSettings

_MOST_OUTPUTS = 100_000


class IdealizedSettings(Section):
    name: Literal["jablonowski-williamson"]
    bump: bool = True
    """Whether the northern jet has the bump that grows into a wave."""
    moist: bool = False
    """Whether there is water vapour."""


class InitialStateSettings(Section):
    filename: FileTemplate | None = None
    """An MPAS file with `u`, `theta`, `rho` and `qv`. Give either this or `idealized`."""
    idealized: IdealizedSettings | None = None
    date: Date | None = None
    """The start of the forecast. By default, the time that the file holds."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.filename is None) == (self.idealized is None):
            raise ValueError("give either 'filename' or 'idealized'.")
        if self.idealized and self.date is None:
            raise ValueError("an idealized state needs a 'date'.")
        return self


class ForecastOutputSettings(OutputSettings):
    interval: Period | None = None
    """Write the start, and then this often. The end is always written."""
    hours: Annotated[tuple[Annotated[float, Field(ge=0, le=1e7)], ...], OneOrMany] = ()
    """Write at these hours after the start too."""


class PerturbationSettings(Section):
    members: int = Field(ge=1, le=100_000)
    """How many forecasts to make, each from the initial state plus its own random draw."""
    seed: int = Field(default=0, ge=0)
    """A member's draw depends on this, the date and its number alone."""
    pattern: str = Field(default="%m%", min_length=1)
    """The text in the output's name that the member's number replaces, counting from 1."""
    zero_padding: int = Field(default=3, ge=0, le=20)
    """Numbers get leading zeros up to this width."""
    covariance: RandomCovariance | None = None
    """What to draw from. By default, the built-in static B."""


class ForecastRun(RunSettings):
    geometry: GeometrySettings
    model: Annotated[ModelSettings, MODELS.chooser(default="built-in")] = BuiltInModelSettings()
    initial_state: InitialStateSettings
    forecast_length: Duration
    """`PT0H` writes the initial state as the model takes it."""
    perturbations: PerturbationSettings | None = None
    """Makes an ensemble instead of one forecast."""
    output: ForecastOutputSettings

    @model_validator(mode="after")
    def _outputs_fit(self) -> Self:
        length, output = self.forecast_length, self.output
        if late := [hour for hour in output.hours if timedelta(hours=hour) > length]:
            raise ValueError(f"the output at {late[0]:g} hours is beyond the forecast length.")
        if output.interval and length / output.interval > _MOST_OUTPUTS:
            raise ValueError(f"the output interval would make more than {_MOST_OUTPUTS} files.")
        if self.perturbations and self.perturbations.members > 1 and self.perturbations.pattern not in output.filename:
            raise ValueError(f"the output's file name needs '{self.perturbations.pattern}' for the member's number.")
        return self

    @field_validator("model")
    @classmethod
    def _runs_inside(cls, model: ModelSettings) -> ModelSettings:
        if type(model).build is ModelSettings.build:
            raise ValueError(f"the model '{model.name}' does not run inside jedipy, so this command cannot step it.")
        return model

    def output_dates(self, start: datetime) -> list[datetime]:
        length, interval = self.forecast_length, self.output.interval
        leads = {length, *(timedelta(seconds=round(3600 * hour)) for hour in self.output.hours)}
        if interval:
            leads.update(number * interval for number in range(length // interval + 1))
        return [start + lead for lead in sorted(leads)]
