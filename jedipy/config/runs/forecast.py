"""The built-in model's settings, and the YAML file of `jedipy forecast`."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from jedipy.config.covariance.models import StaticSettings
from jedipy.config.model import GeometrySettings, OutputSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Date, Duration, FileTemplate, OneOrMany
from jedipy.config.runs.variational import RunSettings
from jedipy.models.builtin.model import Tuning
from jedipy.models.builtin.physics import HeldSuarez, Physics

_MOST_OUTPUTS = 100_000
_LONGEST_STEP = timedelta(hours=2)  # the Earth's rotation sets this, however coarse the mesh


def _not_zero(duration: timedelta) -> timedelta:
    if not duration:
        raise ValueError("this must be longer than zero.")
    return duration


Period = Annotated[Duration, AfterValidator(_not_zero)]
Strength = Annotated[float, Field(ge=0, le=10)]
Kelvins = Annotated[float, Field(ge=150, le=400)]


class HeldSuarezSettings(Section):
    relaxation_time: Period = timedelta(days=40)
    """Of temperature, above the boundary layer."""
    surface_relaxation_time: Period = timedelta(days=4)
    """Of temperature, at the ground on the equator."""
    equator_temperature: Kelvins = 315.0
    """K at 1000 hPa, in the climate that is relaxed to."""
    pole_temperature: Kelvins = 255.0
    """The same at the poles."""
    evaporation: bool = True
    """Whether the ground moistens the boundary layer."""
    evaporation_time: Period = timedelta(days=4)
    """Of that moistening, at the ground."""

    def climate(self) -> HeldSuarez:
        return HeldSuarez(
            self.relaxation_time.total_seconds(),
            self.surface_relaxation_time.total_seconds(),
            self.equator_temperature,
            self.pole_temperature,
            self.evaporation_time.total_seconds() if self.evaporation else None,
        )


class BuiltInModelSettings(Section):
    name: Literal["built-in"] = "built-in"
    forcing: Literal["none", "friction", "held-suarez"] = "friction"
    """`friction` suits real weather for a few days. `held-suarez` adds the heating that keeps a climate going."""
    friction_time: Period = timedelta(days=1)
    """Of the wind, at the ground."""
    held_suarez: HeldSuarezSettings = HeldSuarezSettings()
    condensation: bool = True
    """Whether vapour warms the air and falls as rain, at saturation and in convection."""
    diffusion: Strength = 1.0
    """A factor on the fourth-order diffusion of the wind."""
    sponge: Strength = 1.0
    """A factor on the second-order diffusion under the lid."""
    upwinding: float = Field(default=0.25, ge=0, le=1)
    """How much advection smooths temperature and vapour: 0 is centred, 1 is third-order upwind."""
    time_step: Period | None = None
    """The longest step, at most `PT2H`. By default it follows from the mesh."""
    digital_filter: Period | None = None
    """The span of a filter that removes shorter periods from the start of each forecast, such as `PT6H`."""

    @model_validator(mode="after")
    def _settings_fit(self) -> Self:
        if self.time_step and self.time_step > _LONGEST_STEP:
            raise ValueError("the 'time step' can be at most PT2H.")
        if self.forcing != "held-suarez" and self.held_suarez.climate() != HeldSuarez():
            raise ValueError("'held suarez' has no effect without 'forcing: held-suarez'.")
        if self.forcing == "none" and self.friction_time.total_seconds() != Physics().friction_time:
            raise ValueError("'friction time' has no effect with 'forcing: none'.")
        return self

    def tuning(self) -> Tuning:
        physics = Physics(
            friction_time=None if self.forcing == "none" else self.friction_time.total_seconds(),
            climate=self.held_suarez.climate() if self.forcing == "held-suarez" else None,
            condensation=self.condensation,
        )
        step, span = (time.total_seconds() if time else None for time in (self.time_step, self.digital_filter))
        return Tuning(step, self.diffusion, self.sponge, self.upwinding, physics, span)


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
    covariance: StaticSettings | None = None
    """What to draw from. By default, the built-in static B."""


class ForecastRun(RunSettings):
    geometry: GeometrySettings
    model: BuiltInModelSettings = BuiltInModelSettings()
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

    def output_dates(self, start: datetime) -> list[datetime]:
        length, interval = self.forecast_length, self.output.interval
        leads = {length, *(timedelta(seconds=round(3600 * hour)) for hour in self.output.hours)}
        if interval:
            leads.update(number * interval for number in range(length // interval + 1))
        return [start + lead for lead in sorted(leads)]
