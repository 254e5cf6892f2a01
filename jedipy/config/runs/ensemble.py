"""The YAML file of `jedipy ensemble`, and the block that chooses its method."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from jedipy.config.covariance.localization import LocalizationSettings
from jedipy.config.covariance.models import RandomCovariance
from jedipy.config.model import MemberList, OutputSettings, StateSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import FileTemplate, NotNegative, Positive
from jedipy.config.profile import word_or_block
from jedipy.config.runs.variational import VariationalRun


class FilterLocalizationSettings(LocalizationSettings):
    vertical_length_factors: dict[str, Positive] = Field(default_factory=dict)
    """Multiply the vertical length for some simulated variables, as in `{stationPressure: 2}`."""


if TYPE_CHECKING:
    LocalizationOrNone = Literal["none"] | FilterLocalizationSettings
    FileOrAnalysis = str | VariationalRun
else:
    LocalizationOrNone = word_or_block(Literal["none"], FilterLocalizationSettings)
    FileOrAnalysis = word_or_block(FileTemplate, VariationalRun)


class AdditiveSettings(Section):
    scale: NotNegative
    """Multiplies the draws, and so their standard deviation."""
    covariance: RandomCovariance = Field(default={"covariance model": "static"}, validate_default=True)
    """The B to draw from. By default, the built-in one."""


class EnsembleInflationSettings(Section):
    relaxation_to_prior_perturbations: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The background's share in each analysis perturbation."""
    relaxation_to_prior_spread: NotNegative = 0.0
    """The share of the lost standard deviation that is given back."""
    multiplicative: Positive = 1.0
    """Multiplies the analysis perturbations."""
    additive: AdditiveSettings | None = None
    """Random draws, centred over the members, added last."""


class EnsembleMethodSettings(Section):
    name: Literal["LETKF", "GETKF", "EnSRF", "EDA"]
    localization: LocalizationOrNone | None = None
    """Required by the filters. The EDA's is that of its B."""
    retained_variance: float = Field(default=0.95, gt=0, le=1)
    """For the GETKF: the share of the vertical localization's trace that its eigenvectors must hold."""
    inflation: EnsembleInflationSettings = EnsembleInflationSettings()
    seed: int = Field(default=0, ge=0)
    """With the date and the member, it fixes every random draw."""
    self_exclusion: bool = True
    """For the EDA: leave each member out of the ensemble B of its own analysis."""

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        if self.name == "EDA" and self.localization is not None:
            raise ValueError("the EDA takes no 'localization': it uses the analysis's 'background error'.")
        if self.name != "EDA" and self.localization is None:
            raise ValueError(f"the {self.name} needs 'localization': a block with lengths, or 'none'.")
        if self.name != "EDA" and "self_exclusion" in self.model_fields_set:
            raise ValueError(f"'self exclusion' is for the EDA, not for the {self.name}.")
        if self.name != "GETKF" and "retained_variance" in self.model_fields_set:
            raise ValueError(f"'retained variance' is for the GETKF, not for the {self.name}.")
        if self.name == "GETKF" and getattr(self.localization, "vertical_length_factors", None):
            raise ValueError("the GETKF localizes between the model's levels, so it has no 'vertical length factors'.")
        return self


class EnsembleOutputSettings(MemberList):
    background_mean: OutputSettings | None = None
    """A whole state."""
    background_spread: OutputSettings | None = None
    """Standard deviations, laid out as an increment."""
    analysis_mean: OutputSettings | None = None
    analysis_spread: OutputSettings | None = None
    feedback_folder: FileTemplate | None = None
    """Gets `<obs space name>.h5` for each observer."""


class EnsembleRun(Section):
    analysis: FileOrAnalysis
    """A variational YAML file, or its contents. Its background and its outputs are ignored."""
    background: MemberList
    """The members to update."""
    method: EnsembleMethodSettings
    recentre_on: StateSettings | None = None
    """A state that becomes the mean of the analysis members."""
    output: EnsembleOutputSettings
    """The analysis members, in the background's order, and any further files."""
