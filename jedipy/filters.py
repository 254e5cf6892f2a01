"""Quality control for `Observer(space, operator, filters)`: JEDI's filters, with `where` and actions.

A filter selects values and acts on them, by default to reject them. Each takes these arguments by name:

    variables   the simulated variables to act on; by default all
    where       the locations to act on, from `where`; by default all
    actions     a list such as `[InflateError(2)]`; by default `[Reject()]`
    iterations  the evaluations at which to run: 0 is the background, and n follows n outer loops

What a filter reads is a `Quantity`, for which a name such as "MetaData/pressure" may stand.
For a filter or a function of your own, subclass `ObsFilter` or `ObsFunction`.
Like the names that `jedipy` exports, these stay.
"""

from jedipy.library.filters import function, where
from jedipy.observations.filters.actions import (
    Accept,
    Action,
    AssignError,
    InflateError,
    Passivate,
    ReduceObsSpace,
    Reject,
)
from jedipy.observations.filters.assignment import Assignment, VariableAssignment
from jedipy.observations.filters.checks import (
    BackgroundCheck,
    BoundsCheck,
    DifferenceCheck,
    DomainCheck,
    PerformAction,
    PreQC,
)
from jedipy.observations.filters.data import Quantity, Stage, Variable
from jedipy.observations.filters.own import ObsFilter, ObsFunction
from jedipy.observations.filters.thinning import GaussianThinning, ThinningBins
from jedipy.observations.filters.where import Range, Where
from jedipy.observations.flags import Flag
from jedipy.observations.functions.occultation_errors import NcepRefractivityError

__all__ = [
    "Accept",
    "Action",
    "AssignError",
    "Assignment",
    "BackgroundCheck",
    "BoundsCheck",
    "DifferenceCheck",
    "DomainCheck",
    "Flag",
    "GaussianThinning",
    "InflateError",
    "NcepRefractivityError",
    "ObsFilter",
    "ObsFunction",
    "Passivate",
    "PerformAction",
    "PreQC",
    "Quantity",
    "Range",
    "ReduceObsSpace",
    "Reject",
    "Stage",
    "ThinningBins",
    "Variable",
    "VariableAssignment",
    "Where",
    "function",
    "where",
]
