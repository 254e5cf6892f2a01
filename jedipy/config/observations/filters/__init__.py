"""Settings under `obs filters`: a module for each kind, and a line for it here. The savers are in `assembly`."""

from jedipy.config.observations.filters import assignment, checks, occultation, thinning, transforms
from jedipy.config.observations.filters.base import FILTERS

FILTERS.add(
    checks.PreQCSettings,
    checks.BackgroundCheckSettings,
    checks.BoundsCheckSettings,
    checks.DomainCheckSettings,
    checks.PerformActionSettings,
    checks.DifferenceCheckSettings,
    assignment.VariableAssignmentSettings,
    assignment.CreateDiagnosticFlagsSettings,
    transforms.VariableTransformsSettings,
    thinning.ThinningSettings,
    thinning.TemporalThinningSettings,
    thinning.PoissonDiskSettings,
    thinning.RandomThinningSettings,
    occultation.BendingCheckSettings,
)
