"""Settings that name something for a filter to read: a variable, or a function with its options."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from jedipy.config.parsing.document import Block
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.unsupported import instead_of_value
from jedipy.config.parsing.values import Integers, NotNegative, OneOrMany, Positive
from jedipy.errors import suggest
from jedipy.observations.filters.data import Components, Quantity, Variable
from jedipy.observations.functions import cloud, error_models, radiance
from jedipy.observations.names import current_key, current_name, split_channel, with_channels

Numbers = Annotated[tuple[float, ...], OneOrMany]
BySurface = Annotated[tuple[NotNegative, ...], Field(min_length=5, max_length=5)]
VariableName = Annotated[str, AfterValidator(current_name)]
_FUNCTION = "ObsFunction/"


class NamedSettings(Section):
    """A block with a `name`, for which the name alone may stand."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


class SimulatedVariable(NamedSettings):
    name: VariableName
    """A simulated variable."""
    channels: Integers = frozenset()
    """By default, all that it has."""


def names_of(variables: tuple[SimulatedVariable, ...] | None) -> list[str] | None:
    if variables is None:
        return None
    return [name for variable in variables for name in with_channels(variable.name, sorted(variable.channels))]


class FunctionOptions(Section):
    """The `options` of the function that is the class's title. Their keys have underscores."""

    model_config = ConfigDict(alias_generator=lambda name: name)

    @abstractmethod
    def build(self) -> Quantity: ...


class _ByChannel(FunctionOptions):
    channels: Integers
    """The channels for which it has a value."""

    @property
    def numbers(self) -> list[int]:
        return sorted(self.channels)

    @model_validator(mode="after")
    def _one_for_each_channel(self) -> Self:
        for key in ("use_flag", "obserr_bound_max", "x0", "x1", "x2", "err0", "err1", "err2"):
            values, count = getattr(self, key, None), max(len(self.channels), 1)
            if values is not None and len(values) != count:
                raise ValueError(f"'{key}' needs a number for each channel, so {count}, but has {len(values)}.")
        return self


class _BySensor(_ByChannel):
    sensor: str
    """An AMSU-A or an MHS, such as `amsua_n19`."""

    @field_validator("sensor")
    @classmethod
    def _is_known(cls, sensor: str) -> str:
        if _instrument(sensor) not in ("amsua", "mhs"):
            raise ValueError(f"this function knows AMSU-A and MHS, not '{sensor}'.")
        return sensor


def _instrument(sensor: str) -> Any:
    return sensor.lower().partition("_")[0].replace("-", "")


class StepwiseLinearOptions(FunctionOptions):
    model_config = ConfigDict(title="ObsErrorModelStepwiseLinear")
    xvar: QuantitySettings
    """What the error depends on."""
    xvals: Numbers = Field(min_length=1)
    """Rising or falling values of `xvar`."""
    errors: Numbers
    """The error at each."""
    scale_factor_var: QuantitySettings | None = None
    """Multiplies the result."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.xvals) != len(self.errors):
            raise ValueError(f"there are {len(self.xvals)} 'xvals', but {len(self.errors)} 'errors'.")
        if set(np.sign(np.diff(self.xvals))) not in (set(), {1}, {-1}):
            raise ValueError("'xvals' must rise all the way, or fall all the way.")
        return self

    def build(self) -> Quantity:
        scale = self.scale_factor_var.build() if self.scale_factor_var else None
        return error_models.StepwiseLinear(self.xvar.build(), self.xvals, self.errors, scale)


class RampOptions(_ByChannel):
    model_config = ConfigDict(title="ObsErrorModelRamp")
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

    def build(self) -> Quantity:
        nodes, errors = (
            list(zip(*filter(None, lists), strict=True))
            for lists in ((self.x0, self.x1, self.x2), (self.err0, self.err1, self.err2))
        )
        return error_models.Ramp(self.xvar.build(), nodes, errors)


class CloudOptions(FunctionOptions):
    model_config = ConfigDict(title="CLWRetMW")
    clwret_ch238: int
    """The number of the channel at 23.8 GHz."""
    clwret_ch314: int
    """The number of the channel at 31.4 GHz."""
    clwret_types: Annotated[tuple[str, ...], OneOrMany] = Field(min_length=1)
    """The groups to retrieve from, such as `ObsValue` or `HofX`."""
    bias_application: Literal["HofX", "ObsValue"] = "HofX"
    """With `ObsValue`, the bias is subtracted from the observations."""

    def build(self) -> Quantity:
        return self._retrieval(self.clwret_types)

    def _retrieval(self, groups: tuple[str, ...]) -> cloud.CloudLiquidWater:
        channels = (self.clwret_ch238, self.clwret_ch314)
        return cloud.CloudLiquidWater(channels, groups, self.bias_application == "ObsValue")


class SymmetricCloudOptions(CloudOptions):
    model_config = ConfigDict(title="CLWRetSymmetricMW")
    clwret_types: Annotated[tuple[str, ...], OneOrMany] = Field(("ObsValue", "HofX"), min_length=2, max_length=2)
    """The two groups whose retrievals are averaged."""

    def build(self) -> Quantity:
        return cloud.SymmetricCloud(self._retrieval(self.clwret_types))


class UseFlagOptions(_ByChannel):
    model_config = ConfigDict(title="ChannelUseflagCheckRad")
    use_flag: Annotated[tuple[int, ...], OneOrMany]
    """For each channel; 1 is in use."""

    def build(self) -> Quantity:
        return radiance.UseFlags(self.use_flag)


class LatitudeOptions(FunctionOptions):
    model_config = ConfigDict(title="ObsErrorFactorLatRad")
    latitude_parameters: tuple[float, ...] = Field(min_length=4, max_length=4)
    """a, b, c and d."""

    def build(self) -> Quantity:
        return radiance.LatitudeFactor(self.latitude_parameters)


class TopTransmittanceOptions(_ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorTransmitTopRad")

    def build(self) -> Quantity:
        return radiance.TopTransmittanceFactor(self.numbers)


class TopographyOptions(_BySensor):
    model_config = ConfigDict(title="ObsErrorFactorTopoRad")

    def build(self) -> Quantity:
        return radiance.TopographyFactor(self.numbers, _instrument(self.sensor))


class SurfaceJacobianOptions(_ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorSurfJacobianRad")
    sensor: str | None = None
    """JEDI's; no effect."""
    obserr_demisf: BySurface
    """The emissivity's error over sea, land, ice, snow and mixed surfaces."""
    obserr_dtempf: BySurface
    """The skin temperature's error over the same, in K."""

    def build(self) -> Quantity:
        return radiance.SurfaceJacobianFactor(self.numbers, self.obserr_demisf, self.obserr_dtempf)


class ErrorBoundOptions(_BySensor):
    model_config = ConfigDict(title="ObsErrorBoundMW")
    obserr_function: QuantitySettings
    """The error."""
    obserr_bound_latitude: QuantitySettings
    obserr_bound_transmittop: QuantitySettings
    obserr_bound_topo: QuantitySettings
    obserr_bound_max: Numbers
    """The cap for each channel, in K."""
    threshold: Positive = 3.0
    """Multiplies the error."""

    def build(self) -> Quantity:
        factors = [
            f.build() for f in (self.obserr_bound_latitude, self.obserr_bound_transmittop, self.obserr_bound_topo)
        ]
        error, instrument = self.obserr_function.build(), _instrument(self.sensor)
        return radiance.ErrorBound(self.numbers, instrument, error, factors, self.obserr_bound_max, self.threshold)


class InterChannelOptions(UseFlagOptions):
    model_config = ConfigDict(title="InterChannelConsistencyCheck")
    sensor: str
    """An AMSU-A, such as `amsua_n19`."""

    @field_validator("sensor")
    @classmethod
    def _is_amsua(cls, sensor: str) -> str:
        if _instrument(sensor) != "amsua":
            raise ValueError(f"this function knows AMSU-A, not '{sensor}'.")
        return sensor

    def build(self) -> Quantity:
        return radiance.InterChannelConsistency(self.numbers, self.use_flag)


Options = (
    StepwiseLinearOptions
    | RampOptions
    | CloudOptions
    | SymmetricCloudOptions
    | UseFlagOptions
    | LatitudeOptions
    | TopTransmittanceOptions
    | TopographyOptions
    | SurfaceJacobianOptions
    | ErrorBoundOptions
    | InterChannelOptions
)
_FUNCTIONS = {options.model_config["title"]: options for options in Options.__args__}


class QuantitySettings(NamedSettings):
    name: str
    """`Group/name`, `name@Group` or `ObsFunction/<function>`. The name alone may stand for the whole block."""
    channels: Integers = frozenset()
    """By default, all that it has."""
    options: Options | None = Field(default=None, validate_default=True)
    """Those of the function."""

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        key = current_key(name)
        if "/" not in key:
            raise ValueError(f"'{name}' needs its group, as in MetaData/{name}.")
        function = split_channel(key.removeprefix(_FUNCTION))[0]
        if key.startswith(_FUNCTION) and function not in _FUNCTIONS:
            advice = instead_of_value("function", function) or suggest(function, _FUNCTIONS)
            raise ValueError(f"the function '{function}' is not supported. {advice}")
        return key

    @field_validator("options", mode="wrap")
    @classmethod
    def _of_the_function(cls, options: Any, _: Any, info: ValidationInfo) -> Any:
        name = info.data.get("name")
        if name and name.startswith(_FUNCTION):
            function = _FUNCTIONS[split_channel(name.removeprefix(_FUNCTION))[0]]
            return function.model_validate(options if options is not None else {})
        if name and isinstance(options, Block | list | str):
            raise ValueError(f"only a function has options, and {name} is not one.")
        return None

    @model_validator(mode="after")
    def _has_the_channels(self) -> Self:
        offered = getattr(self.options, "channels", None)
        if offered and (lacking := set(self._channels()) - offered):
            raise ValueError(f"channel {min(lacking)} is not among the channels in the function's options.")
        return self

    def _channels(self) -> list[int]:
        suffix = split_channel(self.name)[1] if self.options else None
        return sorted(self.channels) if suffix is None else [suffix]

    def build(self) -> Quantity:
        if self.options is None:
            return Variable(self.name, self._channels())
        offered = sorted(getattr(self.options, "channels", ()))
        if offered and self._channels() not in ([], offered):
            return Components(self.options.build(), [offered.index(channel) for channel in self._channels()])
        return self.options.build()
