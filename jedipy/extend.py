"""What a package needs to add a kind of its own to jedipy's YAML. docs/extending.md shows each kind.

Like the names that `jedipy` exports, these stay.
"""

from jedipy.config.covariance.models import CovarianceSettings
from jedipy.config.forecast_models import ModelSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Length

__all__ = [
    "CovarianceSettings",
    "Length",
    "ModelSettings",
    "Section",
]
