"""The background check of bending angles, and its action. ROobserror may read a file, so it is in `assembly`."""

from __future__ import annotations

from datetime import datetime
from typing import Literal

from jedipy.config.observations.actions import ActionSettings
from jedipy.config.observations.filters.base import FilterSettings
from jedipy.observations.filters import occultation
from jedipy.observations.filters.actions import Action
from jedipy.observations.filters.base import Filter


class BendingCheckSettings(FilterSettings):
    filter: Literal["Background Check RONBAM"]
    threshold: float | None = None
    """No effect, as in JEDI: the [limits](gnss.md#checks) are fixed."""

    def build(self, date: datetime) -> Filter:
        return occultation.BendingCheck()


class InflateByLayerSettings(ActionSettings):
    name: Literal["RONBAMErrInflate"]

    def build(self, date: datetime) -> Action:
        return occultation.InflateByLayer()
