"""Factors that tune a static B, in an analysis or as it is trained."""

from typing import TYPE_CHECKING

from jedipy.config.names import ModelVariable
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import NotNegative, Positive
from jedipy.config.profile import word_or_block
from jedipy.covariance.static.univariate import ScaleFactors

if TYPE_CHECKING:
    SizeFactor = float | dict[str, float]
    LengthFactor = float | dict[str, float]
else:
    SizeFactor = word_or_block(NotNegative, dict[ModelVariable, NotNegative])
    LengthFactor = word_or_block(Positive, dict[ModelVariable, Positive])


class ScaleFactorSettings(Section):
    standard_deviation: SizeFactor = 1.0
    """One number for all control variables, or numbers by name."""
    horizontal_length: LengthFactor = 1.0
    """The same. Halving ψ's or χ's doubles the wind error that it makes."""
    vertical_length: LengthFactor = 1.0
    """The same."""

    def factors(self) -> ScaleFactors:
        return ScaleFactors(self.standard_deviation, self.horizontal_length, self.vertical_length)
