"""The operator for the refractivity of radio occultations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Literal

from pydantic import Field

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.parsing.section import Section
from jedipy.observations.operators.refractivity import GnssroRefNCEP


class OccultationOptions(Section):
    ro_top_meter: float | None = Field(default=None, alias="ro_top_meter")
    """An old key, which JEDI ignores; no effect."""

    def warnings(self) -> Iterator[str]:
        if self.ro_top_meter is not None:
            yield "as in JEDI, 'ro_top_meter' has no effect. Reject high observations with a Domain Check."


class RefractivityOptions(OccultationOptions):
    use_compress: bool = Field(default=True, alias="use_compress")
    """1 for the coefficients of compressible air, 0 for the older ones."""


class RefractivitySettings(OperatorSettings):
    name: Literal["GnssroRefNCEP", "GnssroRef"]
    obs_options: RefractivityOptions = RefractivityOptions()
    full_derivative: bool = False
    """True adds to the linear operator a [term that JEDI's leaves out](observations.md#gnssrorefncep)."""

    def build(self, date: datetime) -> GnssroRefNCEP:
        return GnssroRefNCEP(self.obs_options.use_compress, full_derivative=self.full_derivative)

    def warnings(self) -> Iterable[str]:
        return self.obs_options.warnings()
