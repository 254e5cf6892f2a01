"""What a package needs to add a kind of its own to jedipy's YAML. docs/extending.md shows each kind.

Like the names that `jedipy` exports, these stay.
"""

from jedipy.config.covariance.models import CovarianceSettings
from jedipy.config.forecast_models import ModelSettings
from jedipy.config.observations.filters.base import FilterSettings
from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.observations.quantities import FunctionSettings, QuantitySettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Length

__all__ = [
    "CovarianceSettings",
    "FilterSettings",
    "FunctionSettings",
    "Length",
    "ModelSettings",
    "OperatorSettings",
    "QuantitySettings",
    "Section",
]
