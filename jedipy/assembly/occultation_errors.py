"""The filter ROobserror, whose Met Office model reads a file."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from jedipy.config.observations.filters.base import BaseFilterSettings
from jedipy.config.parsing.document import Block
from jedipy.config.parsing.values import FileTemplate, expand_date
from jedipy.formats.occultation_errors import read_error_tables
from jedipy.observations.filters import checks
from jedipy.observations.filters.actions import AssignError
from jedipy.observations.filters.base import Filter
from jedipy.observations.functions import occultation_errors as errors
from jedipy.observations.functions.occultation_tables import TabulatedBending
from jedipy.observations.operators.gnss.bending import BENDING_ANGLE
from jedipy.observations.space import REFRACTIVITY

_MODELS: dict[str, dict[str, errors.ErrorModel]] = {
    "NCEP": {REFRACTIVITY: errors.NcepRefractivity()},
    "NBAM": {BENDING_ANGLE: errors.NcepBending(), REFRACTIVITY: errors.NcepRefractivity()},
    "ECMWF": {BENDING_ANGLE: errors.EcmwfBending()},
    "NRL": {BENDING_ANGLE: errors.NrlBending()},
}


class OccultationErrorSettings(BaseFilterSettings):
    idle_keys = ("verbose output",)

    filter: Literal["ROobserror"]
    errmodel: Literal["NCEP", "NBAM", "ECMWF", "NRL", "MetOffice"]
    """The [model](gnss.md#errors). Left out, it is `NBAM`, which for refractivity is the older name of `NCEP`."""
    rmatrix_filename: FileTemplate | None = Field(default=None, alias="rmatrix_filename")
    """For `MetOffice`: the namelist of its tables."""
    err_variable: Literal["latitude", "average_temperature"] | None = Field(default=None, alias="err_variable")
    """For `MetOffice`: what chooses the table."""
    average_temperature_name: str | None = None
    """For `average_temperature`: the variable of `MetaData` that holds it."""
    allow_extrapolation: bool = False
    """For `MetOffice`: continue a table linearly beyond its heights."""
    use_profile: bool = False
    """For `latitude`: a record takes the table of its lowest ray."""
    variable: Any = None
    """JEDI's; no effect."""
    filter_variables: Any = None
    """No effect: it is for the simulated variables."""
    where: Any = None
    """No effect, as in JEDI."""

    @classmethod
    def respell(cls, block: Block) -> None:
        super().respell(block)
        block.setdefault("errmodel", "NBAM")

    @model_validator(mode="after")
    def _has_what_its_model_needs(self) -> Self:
        if self.errmodel != "MetOffice":
            return self
        if not (self.rmatrix_filename and self.err_variable):
            raise ValueError("the model MetOffice needs 'rmatrix_filename' and 'err_variable'.")
        if self.err_variable == "average_temperature" and not self.average_temperature_name:
            raise ValueError("'err_variable: average_temperature' needs 'average temperature name'.")
        return self

    def input_files(self, date: datetime | None) -> Iterable[str]:
        return [expand_date(str(self.rmatrix_filename), date)] if self.errmodel == "MetOffice" else []

    def build(self, date: datetime) -> Filter:
        models = _MODELS.get(self.errmodel) or {BENDING_ANGLE: self._tabulated(date)}
        return checks.PerformAction(actions=[AssignError(errors.OccultationError(self.errmodel, models))])

    def _tabulated(self, date: datetime) -> errors.ErrorModel:
        (path,) = self.input_files(date)
        by_latitude = self.err_variable == "latitude"
        return TabulatedBending(
            read_error_tables(path, "latitude" if by_latitude else "av_temp"),
            temperature=None if by_latitude else f"MetaData/{self.average_temperature_name}",
            extrapolates=self.allow_extrapolation,
            by_record=self.use_profile,
        )
