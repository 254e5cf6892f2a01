"""The filters that write what the operator saw or found."""

from __future__ import annotations

from datetime import datetime
from functools import partial
from typing import Literal

from jedipy.config.observations.filters.base import FILTERS, BaseFilterSettings, Rename
from jedipy.config.observations.quantities import SimulatedVariable
from jedipy.config.parsing.values import FileTemplate, expand_date
from jedipy.formats.ioda.geovals_writer import write_geovals
from jedipy.observations.filters import savers
from jedipy.observations.filters.base import Filter, with_options


class SaverSettings(BaseFilterSettings):
    filter: Literal["GOMsaver", "YDIAGsaver"]
    filename: FileTemplate
    """The netCDF file to write. `$Y $M $D $h $m $s` stand for the analysis time."""
    filter_variables: tuple[SimulatedVariable, ...] | None = None
    """For `YDIAGsaver`, the diagnostics to write; by default all."""

    def build(self, date: datetime) -> Filter:
        write = self._writer(date, str)
        if self.filter == "GOMsaver":
            return savers.GeoVaLsSaver(write)
        wanted = {entry.name: sorted(entry.channels) for entry in self.filter_variables or ()}
        return savers.DiagnosticsSaver(write, wanted)

    def _output_files(self, date: datetime) -> list[str]:
        return [expand_date(self.filename, date)]

    def _complete(self, built: Filter, date: datetime, rename: Rename) -> Filter:
        return with_options(built, write=self._writer(date, rename))

    def _writer(self, date: datetime, rename: Rename) -> savers.Writer:
        return partial(write_geovals, rename(expand_date(self.filename, date)))


FILTERS.add(SaverSettings)
