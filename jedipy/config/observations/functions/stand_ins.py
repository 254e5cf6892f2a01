"""The keys with which a function reads another group in place of one of the run's."""

from __future__ import annotations

from datetime import datetime

from jedipy.config.observations.quantities import FunctionSettings
from jedipy.observations.filters.data import Quantity
from jedipy.observations.functions.stand_ins import WithStandIns
from jedipy.observations.space import ValueType

#: For each key, the table of `FilterData` that it replaces.
_TABLES = {"test_hofx": "hofx", "test_bias": "bias", "test_obserr": "errors", "test_qcflag": "flags"}


class StandInSettings(FunctionSettings):
    def _build_as(self, kind: ValueType, date: datetime) -> Quantity:
        return self._with_stand_ins(self.build(date))

    def _with_stand_ins(self, function: Quantity) -> Quantity:
        defaults = {key: field.default for key, field in type(self).model_fields.items() if key in _TABLES}
        groups = {
            _TABLES[key]: getattr(self, key) for key, default in defaults.items() if getattr(self, key) != default
        }
        return WithStandIns(function, groups) if groups else function


class ReadsHofX(StandInSettings):
    test_hofx: str = "HofX"
    """The group to read as H(x)."""


class ReadsBias(StandInSettings):
    test_bias: str = "ObsBiasData"
    """The group to read as the bias."""


class ReadsErrors(StandInSettings):
    test_obserr: str = "ObsErrorData"
    """The group to read as the current errors."""
    test_qcflag: str = "QCflagsData"
    """The group to read as the current flags."""
