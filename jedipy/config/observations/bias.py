"""Settings under `obs bias`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from jedipy.config.observations.quantities import VariableName
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import FileTemplate, Integers, Positive
from jedipy.observations.bias.correction import CoefficientErrors
from jedipy.observations.bias.predictors import Kind
from jedipy.observations.bias.table import current_predictor
from jedipy.observations.names import with_channels


class PredictorSettings(Section):
    name: Annotated[Kind, BeforeValidator(lambda name: current_predictor(str(name)))]
    """Or the older `scan_angle`, `emissivity` and `lapse_rate`."""
    order: int | None = Field(default=None, ge=1, le=20)
    """The power to raise it to."""
    tlapse: FileTemplate | None = None
    """For `lapseRate`: a text file with lines of sensor, channel and mean. Else the `input file`'s means, or 0."""
    var_name: str | None = Field(default=None, alias="var_name")
    """For `sensorScanAngle`: the variable of `MetaData` to take in place of `sensorViewAngle`."""

    @model_validator(mode="after")
    def _options_are_used(self) -> Self:
        if self.tlapse and self.name != "lapseRate":
            raise ValueError("'tlapse' is for the predictor lapseRate alone.")
        if self.var_name and self.name != "sensorScanAngle":
            raise ValueError("'var_name' is for the predictor sensorScanAngle alone.")
        return self


class PredictorList(Section):
    predictors: tuple[PredictorSettings, ...] = ()


class InflationSettings(Section):
    ratio: Positive = CoefficientErrors.inflation
    """Last cycle's analysis variance times this is the background variance."""
    ratio_for_small_dataset: Positive = CoefficientErrors.inflation_after_few
    """The same, if last cycle had too few observations."""


class PriorSettings(Section):
    input_file: FileTemplate
    """Last cycle's variances and counts."""
    inflation: InflationSettings = InflationSettings()


class BiasCovarianceSettings(Section):
    minimal_required_obs_number: int = Field(default=0, ge=0)
    """With no more observations than this, a channel's coefficients all but freeze."""
    variance_range: tuple[Positive, Positive] = (
        CoefficientErrors.smallest_variance,
        CoefficientErrors.largest_variance,
    )
    """The limits of the background variance. Without a prior it is the upper one."""
    step_size: Positive | None = None
    """JEDI's; no effect, because the coefficients need no preconditioner here."""
    largest_analysis_variance: Positive = CoefficientErrors.largest_analysis_variance
    prior: PriorSettings | None = None
    output_file: FileTemplate | None = None
    """For the next cycle's `prior`."""

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.variance_range[0] > self.variance_range[1]:
            raise ValueError("'variance range' must go from the smallest to the largest.")
        return self

    def errors(self) -> CoefficientErrors:
        inflation = self.prior.inflation if self.prior else InflationSettings()
        smallest, largest = self.variance_range
        ratios = inflation.ratio, inflation.ratio_for_small_dataset
        return CoefficientErrors(
            self.minimal_required_obs_number, smallest, largest, self.largest_analysis_variance, *ratios
        )


class BiasSettings(Section):
    input_file: FileTemplate | None = None
    """Last cycle's coefficients, in either of JEDI's layouts or GSI's text. Without it they start at 0."""
    output_file: FileTemplate | None = None
    """For the next cycle."""
    output_format: Literal["jedi", "old jedi", "gsi"] = "jedi"
    """Of both output files."""
    sensor: str | None = None
    """The sensor's name in text files. By default the operator's `Sensor_ID`, or else the observations' name."""
    variational_bc: PredictorList = PredictorList()
    static_bc: PredictorList = PredictorList()
    """Predictors whose coefficient is 1."""
    variables_without_bc: tuple[VariableName, ...] = ()
    """Those not to correct, in the `channels` given here or else in all."""
    channels: Integers = frozenset()
    channels_without_bc: Integers = frozenset()
    """The older spelling, for brightness temperatures."""
    covariance: BiasCovarianceSettings | None = None
    """Without it, the coefficients are applied but not updated."""

    @model_validator(mode="after")
    def _channels_have_a_variable(self) -> Self:
        if self.channels and not self.variables_without_bc:
            raise ValueError("'channels' here are those of 'variables without bc', which is not given.")
        return self

    def uncorrected(self) -> list[str]:
        listed = [name for variable in self.variables_without_bc for name in with_channels(variable, self.channels)]
        return listed + [f"brightnessTemperature_{channel}" for channel in self.channels_without_bc]
