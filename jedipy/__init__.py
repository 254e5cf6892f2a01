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
    from jedipy.assimilation.variational import Analysis, OuterLoop, analyse
    from jedipy.covariance.base import Covariance, HybridCovariance
    from jedipy.covariance.ensemble import EnsembleCovariance
    from jedipy.covariance.localization import Localization, Waveband
    from jedipy.covariance.static import StaticCovariance
    from jedipy.covariance.statistics import ErrorStatistics
    from jedipy.covariance.univariate import ScaleFactors
    from jedipy.errors import InputError
    from jedipy.fields.ensemble import Ensemble
    from jedipy.fields.increment import Increment
    from jedipy.fields.state import State
    from jedipy.formats.ioda_reader import read_observations
    from jedipy.formats.ioda_writer import write_feedback
    from jedipy.formats.mesh_reader import read_geometry
    from jedipy.formats.state_reader import read_ensemble, read_state
    from jedipy.formats.state_writer import write_analysis, write_increment
    from jedipy.formats.statistics_reader import read_statistics
    from jedipy.geometry.geometry import Geometry
    from jedipy.observations.column_operator import ColumnOperator
    from jedipy.observations.composite import Composite
    from jedipy.observations.filters.checks import BackgroundCheck, PreQC
    from jedipy.observations.in_situ import Identity, VertInterp
    from jedipy.observations.observer import Observer
    from jedipy.observations.operator import ObsOperator
    from jedipy.observations.radiance import Microwave
    from jedipy.observations.refractivity import GnssroRefNCEP
    from jedipy.observations.space import ObsSpace
    from jedipy.observations.surface_pressure import SfcPCorrected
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
    "Increment",
    "InputError",
    "Localization",
    "Microwave",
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
