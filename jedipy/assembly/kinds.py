"""The list of jedipy's own kinds that read files, and so cannot live in `config` beside their registries."""

from jedipy.assembly.models import builtin  # noqa: F401  (it registers the built-in model's runner)
from jedipy.assembly.models.mpas import MpasModelSettings
from jedipy.config.forecast_models import MODELS

MODELS.add(MpasModelSettings)
