"""The list of jedipy's own kinds that read files, and so cannot live in `config` beside their registries."""

from jedipy.assembly.covariances.ensemble import EnsembleSettings
from jedipy.assembly.covariances.hybrid import HybridSettings
from jedipy.assembly.covariances.mpas_static import MpasStaticSettings
from jedipy.assembly.covariances.saber import SaberCovarianceSettings
from jedipy.assembly.covariances.static import StaticSettings
from jedipy.assembly.models import builtin  # noqa: F401  (it registers the built-in model's runner)
from jedipy.assembly.models.mpas import MpasModelSettings
from jedipy.assembly.occultation_errors import OccultationErrorSettings
from jedipy.assembly.radiances import RadianceSettings
from jedipy.config.covariance.models import COVARIANCES
from jedipy.config.forecast_models import MODELS
from jedipy.config.observations.filters.base import FILTERS
from jedipy.config.observations.operators.base import OPERATORS

COVARIANCES.add(StaticSettings, EnsembleSettings, HybridSettings, SaberCovarianceSettings, MpasStaticSettings)
MODELS.add(MpasModelSettings)
OPERATORS.add(RadianceSettings)
FILTERS.add(OccultationErrorSettings)
