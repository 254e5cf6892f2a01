"""JEDI's YAML with a `model`. No model runs inside these programs, so the states at later times come from files."""

from datetime import datetime, timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from jedipy.config.model import StateSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Date, Duration
from jedipy.config.runs.variational import ObservingRun
from jedipy.errors import InputError
from jedipy.fields.dates import iso

_WITH_FILES = (
    "jedipy does not step MPAS inside H(x). Run MPAS over the window first, and list the states that it writes:\n"
    "'model: {name: PseudoModel, tstep: PT1H, states: [{filename: ..., date: ...}, ...]}'.\n"
    "To compare all observations with the initial condition, give 'forecast length: PT0S'."
)


class InitialConditionSettings(StateSettings):
    idle_keys = ("variables",)


class StateSeriesSettings(Section):
    template: StateSettings
    """A state, with its date or the `pattern` in its file name."""
    start_datetime: Date
    """The date of the first state. The others follow every `tstep`."""
    number_of_states: int = Field(ge=1, le=100_000)
    """How many there are."""
    pattern: str | None = Field(default=None, min_length=1)
    """The text that a state's number replaces."""
    start: int = Field(default=1, ge=0)
    """The first number."""
    zero_padding: int = Field(default=0, ge=0, le=20)
    """Numbers get leading zeros up to this width."""
    skipped: tuple[int, ...] = Field(default=(), alias="except")
    """Numbers to pass over."""

    def states(self, step: timedelta) -> list[StateSettings]:
        count = self.number_of_states
        dated = self.template.over([self.start_datetime + index * step for index in range(count)])
        if not self.pattern:
            return dated
        numbers = sorted(set(range(self.start, self.start + count + len(self.skipped))) - set(self.skipped))
        pairs = zip(dated, numbers, strict=False)
        return [state.numbered(self.pattern, f"{number:0{self.zero_padding}d}") for state, number in pairs]


class JediModelSettings(Section):
    idle_keys = ("model variables", "state variables", "variables", "finalnorm", "tolerance")

    name: Literal["PseudoModel", "MPAS"]
    """`PseudoModel` reads its states from files. `MPAS` is accepted only with a `forecast length` of zero."""
    tstep: Duration
    """The time between the states."""
    states: tuple[StateSettings, ...] | None = None
    """`PseudoModel`'s, from one `tstep` after the initial condition."""
    states_from_template: StateSeriesSettings | None = None
    """In place of `states`."""

    @model_validator(mode="after")
    def _lists_its_states(self) -> Self:
        lists = 2 - [self.states, self.states_from_template].count(None)
        if self.name == "MPAS" and lists:
            raise ValueError("only a PseudoModel has a list of states.")
        if self.name == "PseudoModel" and lists != 1:
            raise ValueError("give either 'states' or 'states from template'.")
        if self.name == "PseudoModel" and not self.tstep:
            raise ValueError("'tstep' must be longer than zero.")
        return self

    def later_states(self, start: datetime) -> list[StateSettings]:
        """Those of a PseudoModel that starts then, each with its date."""
        series = self.states_from_template
        listed = series.states(self.tstep) if series else self.states or ()
        for number, state in enumerate(listed, start=1):
            if state.date not in (None, due := start + number * self.tstep):
                with state.blame("date"):
                    raise InputError(f"with this 'tstep', state {number} must have the date {iso(due)}.")
        return [state.dated(start + number * self.tstep) for number, state in enumerate(listed, start=1)]


class Hofx4DRun(ObservingRun):
    idle_keys = ("prints", "model aux control")

    initial_condition: InitialConditionSettings
    """By default, its date is the start of the window."""
    model: JediModelSettings
    forecast_length: Duration | None = None
    """It must reach the end of the window, as it does by default. With zero, only the initial condition is observed."""

    @property
    def is_at_one_time(self) -> bool:
        return self.forecast_length == timedelta(0)

    def states(self) -> list[StateSettings]:
        """Those that an observation in the window can see."""
        window = self.time_window.window()
        start = self.initial_condition.date or window.begin
        first = self.initial_condition.dated(start)
        if self.is_at_one_time:
            with first.blame("date"):
                if not window.begin <= start <= window.end:
                    raise InputError(f"with no forecast, the initial condition must lie in the time window, {window}.")
            return [first]
        with self.model.blame("name"):
            if self.model.name == "MPAS":
                raise InputError(_WITH_FILES)
        with self.blame("forecast length"):
            if start > window.begin or (self.forecast_length and self.forecast_length < window.end - start):
                raise InputError(f"the forecast from {iso(start)} must cover the time window, {window}.")
        step = self.model.tstep
        states = [first, *self.model.later_states(start)]
        last_before = (window.begin - start) // step
        first_after = -((start - window.end) // step)
        with self.model.blame():
            if first_after >= len(states):
                end = start + (len(states) - 1) * step
                raise InputError(f"the states end at {iso(end)}, but must cover the time window, {window}.")
        return states[last_before : first_after + 1]

    def date(self) -> datetime:
        return self.time_window.window().middle
