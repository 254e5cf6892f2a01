"""The functions that model the observation error."""

from __future__ import annotations

from datetime import datetime
from typing import Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from jedipy.config.observations.functions.channels import ByChannel, Numbers
from jedipy.config.observations.quantities import FunctionSettings, QuantitySettings
from jedipy.config.parsing.values import Integers
from jedipy.observations.filters.data import Quantity
from jedipy.observations.functions import error_models


class ErrorTableSettings(FunctionSettings):
    xvar: QuantitySettings
    """What the error depends on."""
    xvals: Numbers = Field(min_length=1)
    """Rising or falling values of `xvar`."""
    errors: Numbers
    """The error at each."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.xvals) != len(self.errors):
            raise ValueError(f"there are {len(self.xvals)} 'xvals', but {len(self.errors)} 'errors'.")
        if set(np.sign(np.diff(self.xvals))) not in (set(), {1}, {-1}):
            raise ValueError("'xvals' must rise all the way, or fall all the way.")
        return self


class StepwiseLinearSettings(ErrorTableSettings):
    model_config = ConfigDict(title="ObsErrorModelStepwiseLinear")
    scale_factor_var: QuantitySettings | None = None
    """Multiplies the result."""
    round_to_the_nearest_integer: bool = False

    def build(self, date: datetime) -> Quantity:
        scale = self.scale_factor_var.build(date) if self.scale_factor_var else None
        rounded = self.round_to_the_nearest_integer
        return error_models.StepwiseLinear(self.xvar.build(date), self.xvals, self.errors, scale, rounded)


class RampSettings(ByChannel):
    model_config = ConfigDict(title="ObsErrorModelRamp")
    per_channel = ("x0", "x1", "x2", "err0", "err1", "err2")
    channels: Integers = frozenset()
    """The channels for which it has a value. Each list below has a number for each."""
    xvar: QuantitySettings
    """What the error depends on."""
    x0: Numbers
    """Up to here the error is `err0`."""
    x1: Numbers
    """Here it is `err1`."""
    x2: Numbers | None = None
    """Here it is `err2`."""
    err0: Numbers
    err1: Numbers
    err2: Numbers | None = None

    @model_validator(mode="after")
    def _is_a_ramp(self) -> Self:
        if (self.x2 is None) != (self.err2 is None):
            raise ValueError("give both 'x2' and 'err2', or neither.")
        if (np.diff([self.x0, self.x1, self.x2 or self.x1], axis=0) < 0).any():
            raise ValueError("'x1' cannot be below 'x0', nor 'x2' below 'x1'.")
        return self

    def build(self, date: datetime) -> Quantity:
        nodes, errors = (
            list(zip(*filter(None, lists), strict=True))
            for lists in ((self.x0, self.x1, self.x2), (self.err0, self.err1, self.err2))
        )
        return error_models.Ramp(self.xvar.build(date), nodes, errors)
