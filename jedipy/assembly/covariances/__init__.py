"""B from its settings. Each kind of covariance, and each form of localization, has one module."""

from jedipy.assembly.covariances.builder import Adjust, CovarianceBuilder
from jedipy.assembly.covariances.ensemble import warn_of_repeats
from jedipy.assembly.covariances.installed import build_covariance, covariance_files, kind_of

__all__ = ["Adjust", "CovarianceBuilder", "build_covariance", "covariance_files", "kind_of", "warn_of_repeats"]
