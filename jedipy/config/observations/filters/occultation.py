"""The filters for radio occultations."""

from __future__ import annotations

from datetime import datetime
from typing import Any, Literal

from jedipy.config.observations.filters.base import BaseFilterSettings
from jedipy.observations.filters import checks
from jedipy.observations.filters.actions import AssignError
from jedipy.observations.filters.base import Filter
from jedipy.observations.functions.error_models import NcepRefractivityError
from jedipy.observations.space import REFRACTIVITY


class OccultationErrorSettings(BaseFilterSettings):
    filter: Literal["ROobserror"]
    errmodel: Literal["NCEP", "NBAM"]
    """For refractivity, `NBAM` is the older name of the same model."""
    variable: Any = None
    """JEDI's; no effect."""
    filter_variables: Any = None
    """No effect: it is for refractivity."""
    where: Any = None
    """No effect, as in JEDI."""

    def build(self, date: datetime) -> Filter:
        action = AssignError(NcepRefractivityError())
        return checks.PerformAction(variables=[REFRACTIVITY], actions=[action])
