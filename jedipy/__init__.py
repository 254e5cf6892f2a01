"""Variational data assimilation for the MPAS atmosphere.

The names exported here are the public interface, and stay. Everything in the subpackages may change.
"""

import gc
from importlib.metadata import version

# Importing makes objects that all stay. Looking for garbage among them would take a fifth of the time.
_was_collecting = gc.isenabled()
gc.disable()
try:
    from jedipy import microwave
    from jedipy.assimilation.variational.outer_loop import Analysis, OuterLoop, analyse
    from jedipy.covariance.base import Covariance, HybridCovariance
    from jedipy.covariance.ensemble.covariance import EnsembleCovariance
    from jedipy.covariance.ensemble.localization import Localization, Waveband
    from jedipy.covariance.static.covariance import StaticCovariance
    from jedipy.covariance.static.statistics import ErrorStatistics
    from jedipy.covariance.static.univariate import ScaleFactors
    from jedipy.errors import InputError
    from jedipy.fields.ensemble import Ensemble
    from jedipy.fields.increment import Increment
    from jedipy.fields.state import State
    from jedipy.formats.covariance.statistics_reader import read_statistics
    from jedipy.formats.ioda.reader import read_observations
    from jedipy.formats.ioda.writer import write_feedback
    from jedipy.formats.mpas.mesh_reader import read_geometry
    from jedipy.formats.mpas.state_reader import read_ensemble, read_state
    from jedipy.formats.mpas.state_writer import write_analysis, write_increment
    from jedipy.geometry.geometry import Geometry
    from jedipy.models.base import IdentityLinearModel, LinearModel, Model
    from jedipy.observations.filters.checks import BackgroundCheck, PreQC
    from jedipy.observations.observer import Observer
    from jedipy.observations.operators.base import ObsOperator
    from jedipy.observations.operators.column_operator import ColumnOperator
    from jedipy.observations.operators.composite import Composite
    from jedipy.observations.operators.in_situ import Identity, VertInterp
    from jedipy.observations.operators.radiance import Microwave
    from jedipy.observations.operators.refractivity import GnssroRefNCEP
    from jedipy.observations.operators.surface_pressure import SfcPCorrected
    from jedipy.observations.space import ObsSpace
    from jedipy.observations.window import TimeWindow
finally:
    if _was_collecting:
        gc.enable()

__version__ = version("jedipy")

__all__ = [
    "Analysis",
    "BackgroundCheck",
    "ColumnOperator",
    "Composite",
    "Covariance",
    "Ensemble",
    "EnsembleCovariance",
    "ErrorStatistics",
    "Geometry",
    "GnssroRefNCEP",
    "HybridCovariance",
    "Identity",
    "IdentityLinearModel",
    "Increment",
    "InputError",
    "LinearModel",
    "Localization",
    "Microwave",
    "Model",
    "ObsOperator",
    "ObsSpace",
    "Observer",
    "OuterLoop",
    "PreQC",
    "ScaleFactors",
    "SfcPCorrected",
    "State",
    "StaticCovariance",
    "TimeWindow",
    "VertInterp",
    "Waveband",
    "analyse",
    "microwave",
    "read_ensemble",
    "read_geometry",
    "read_observations",
    "read_state",
    "read_statistics",
    "write_analysis",
    "write_feedback",
    "write_increment",
]
