"""Settings under `obs filters`: a module for each kind, and a line for it here. The savers are in `assembly`."""

from jedipy.config.observations.actions import ACTIONS
from jedipy.config.observations.filters.base import FILTERS

FILTERS.add_from(
    f"{__name__}.checks",
    PreQCSettings="PreQC",
    BackgroundCheckSettings="Background Check",
    BoundsCheckSettings="Bounds Check",
    DomainCheckSettings="Domain Check",
    PerformActionSettings=("Perform Action", "BlackList", "RejectList", "AcceptList"),
    DifferenceCheckSettings="Difference Check",
)
FILTERS.add_from(
    f"{__name__}.assignment",
    VariableAssignmentSettings="Variable Assignment",
    CreateDiagnosticFlagsSettings="Create Diagnostic Flags",
)
FILTERS.add_from(f"{__name__}.transforms", VariableTransformsSettings="Variable Transforms")
FILTERS.add_from(
    f"{__name__}.thinning",
    ThinningSettings=("Gaussian Thinning", "Gaussian_Thinning"),
    TemporalThinningSettings=("Temporal Thinning", "TemporalThinning"),
    PoissonDiskSettings="Poisson Disk Thinning",
    RandomThinningSettings="Thinning",
)
FILTERS.add_from(f"{__name__}.occultation", BendingCheckSettings="Background Check RONBAM")
ACTIONS.add_from(f"{__name__}.occultation", InflateByLayerSettings="RONBAMErrInflate")
