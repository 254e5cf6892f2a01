"""The filters for radio occultations."""

from __future__ import annotations

from datetime import datetime
from typing import Any, Literal

from jedipy.config.observations.filters.base import BaseFilterSettings, FilterSettings
from jedipy.observations.filters import checks, occultation
from jedipy.observations.filters.actions import AssignError
from jedipy.observations.filters.base import Filter
from jedipy.observations.functions import occultation_errors as errors
from jedipy.observations.operators.gnss.bending import BENDING_ANGLE
from jedipy.observations.space import REFRACTIVITY

_MODELS: dict[str, dict[str, errors.ErrorModel]] = {
    "NCEP": {REFRACTIVITY: errors.NcepRefractivity()},
    "NBAM": {BENDING_ANGLE: errors.NcepBending(), REFRACTIVITY: errors.NcepRefractivity()},
    "ECMWF": {BENDING_ANGLE: errors.EcmwfBending()},
    "NRL": {BENDING_ANGLE: errors.NrlBending()},
}


class OccultationErrorSettings(BaseFilterSettings):
    filter: Literal["ROobserror"]
    errmodel: Literal["NCEP", "NBAM", "ECMWF", "NRL"] = "NBAM"
    """The [model](gnss.md#errors). For refractivity, `NBAM` is the older name of `NCEP`."""
    variable: Any = None
    """JEDI's; no effect."""
    filter_variables: Any = None
    """No effect: it is for the simulated variables."""
    where: Any = None
    """No effect, as in JEDI."""

    def build(self, date: datetime) -> Filter:
        error = errors.OccultationError(self.errmodel, _MODELS[self.errmodel])
        return checks.PerformAction(actions=[AssignError(error)])


class BendingCheckSettings(FilterSettings):
    filter: Literal["Background Check RONBAM"]
    threshold: float | None = None
    """No effect, as in JEDI: the [limits](gnss.md#checks) are fixed."""

    def build(self, date: datetime) -> Filter:
        return occultation.BendingCheck()
