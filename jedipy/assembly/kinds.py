"""The list of jedipy's own kinds that read files, and so cannot live in `config` beside their registries."""

from jedipy.assembly.models import builtin  # noqa: F401  (it registers the built-in model's runner)
from jedipy.assembly.models.mpas import MpasModelSettings
from jedipy.config.covariance.models import COVARIANCES
from jedipy.config.forecast_models import MODELS
from jedipy.config.observations.filters.base import FILTERS
from jedipy.config.observations.operators.base import OPERATORS

COVARIANCES.add_from("jedipy.assembly.covariances.static", StaticSettings="static")
COVARIANCES.add_from("jedipy.assembly.covariances.ensemble", EnsembleSettings="ensemble")
COVARIANCES.add_from("jedipy.assembly.covariances.hybrid", HybridSettings="hybrid")
COVARIANCES.add_from("jedipy.assembly.covariances.saber", SaberCovarianceSettings=("SABER", "BUMP"))
COVARIANCES.add_from("jedipy.assembly.covariances.mpas_static", MpasStaticSettings="MPASstatic")
MODELS.add(MpasModelSettings)
OPERATORS.add_from("jedipy.assembly.radiances", RadianceSettings="CRTM")
FILTERS.add_from("jedipy.assembly.occultation_errors", OccultationErrorSettings="ROobserror")
