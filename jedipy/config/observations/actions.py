"""Settings under a filter's `action`."""

from __future__ import annotations

from abc import abstractmethod
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from jedipy.config.kinds import Kind, Registry
from jedipy.config.observations.quantities import QuantitySettings
from jedipy.config.parsing.values import Positive
from jedipy.observations.filters import actions


class ActionSettings(Kind):
    name: str

    @abstractmethod
    def build(self, date: datetime) -> actions.Action: ...


_PLAIN_ACTIONS = {
    "reject": actions.Reject(),
    "passivate": actions.Passivate(),
    "accept": actions.Accept(),
    "reduce obs space": actions.ReduceObsSpace(),
}


class PlainActionSettings(ActionSettings):
    name: Literal["reject", "passivate", "accept", "reduce obs space"]

    def build(self, date: datetime) -> actions.Action:
        return _PLAIN_ACTIONS[self.name]


class InflateErrorSettings(ActionSettings):
    name: Literal["inflate error"]
    inflation_factor: Positive | None = None
    """Give either this or `inflation variable`."""
    inflation_variable: QuantitySettings | None = None

    @model_validator(mode="after")
    def _has_one_factor(self) -> Self:
        if (self.inflation_factor is None) == (self.inflation_variable is None):
            raise ValueError("give either 'inflation factor' or 'inflation variable'.")
        return self

    def build(self, date: datetime) -> actions.Action:
        variable = self.inflation_variable
        return actions.InflateError(variable.build(date) if variable else self.inflation_factor or 1.0)


class AssignErrorSettings(ActionSettings):
    name: Literal["assign error"]
    error_parameter: Positive | None = None
    """One standard deviation. Give one of the three keys."""
    error_parameter_vector: tuple[Positive, ...] | None = None
    """One for each filter variable or channel."""
    error_function: QuantitySettings | None = None

    @model_validator(mode="after")
    def _has_one_error(self) -> Self:
        if [self.error_parameter, self.error_parameter_vector, self.error_function].count(None) != 2:
            raise ValueError("give one of 'error parameter', 'error parameter vector' and 'error function'.")
        return self

    def build(self, date: datetime) -> actions.Action:
        function = self.error_function.build(date) if self.error_function else None
        return actions.AssignError(function or self.error_parameter or self.error_parameter_vector or ())


class SetFlagSettings(ActionSettings):
    name: Literal["set", "unset"]
    flag: str = Field(min_length=1)
    """One that `Create Diagnostic Flags` has made."""
    ignore: Literal["none", "rejected observations", "defective observations"] = "none"
    """The values whose diagnostic flag stays as it is: all that are not passing, or those with flag 10, 11 or 15."""
    set_observation_report_flags: bool = False
    """Change the flag of the whole location too."""
    set_variable_flags_to_observation_report: bool = False
    """Then copy that to every filter variable."""

    @model_validator(mode="after")
    def _has_the_report(self) -> Self:
        if self.set_variable_flags_to_observation_report and not self.set_observation_report_flags:
            raise ValueError("'set variable flags to observation report' needs 'set observation report flags'.")
        return self

    def build(self, date: datetime) -> actions.Action:
        return actions.SetDiagnosticFlag(
            self.flag,
            value=self.name == "set",
            ignore=self.ignore,
            report=self.set_observation_report_flags,
            from_report=self.set_variable_flags_to_observation_report,
        )


class SetFlagBitSettings(ActionSettings):
    name: Literal["set flag bit"]
    bit: int = Field(ge=0, le=30)
    """Of `DiagnosticFlags/<variable>`, from 0 at the lowest."""

    def build(self, date: datetime) -> actions.Action:
        return actions.SetFlagBit(self.bit)


ACTIONS = Registry(ActionSettings, "action", "jedipy.actions", key="name")  # type: ignore[type-abstract]
ACTIONS.add(PlainActionSettings, InflateErrorSettings, AssignErrorSettings, SetFlagSettings, SetFlagBitSettings)
AnyAction = Annotated[ActionSettings, ACTIONS.chooser()]
