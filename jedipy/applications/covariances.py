"""B from its settings."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from jedipy.applications.files import NamedFile
from jedipy.assimilation.monitor import Monitor
from jedipy.config.covariance import CovarianceSettings, EnsembleSettings, HybridSettings, StaticSettings
from jedipy.config.model import StateSettings
from jedipy.config.values import expand_date
from jedipy.covariance.base import Covariance, HybridCovariance
from jedipy.covariance.ensemble import EnsembleCovariance
from jedipy.covariance.static import StaticCovariance
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.plausibility import check_ensemble
from jedipy.fields.state import State
from jedipy.formats.state_reader import read_member
from jedipy.formats.statistics_reader import read_statistics
from jedipy.parallel.communicator import Communicator
from jedipy.training.localization import Diagnosis, diagnose

log = logging.getLogger(__name__)


def covariance_files(settings: CovarianceSettings, date: datetime | None) -> list[NamedFile]:
    if isinstance(settings, HybridSettings):
        return [file for part in settings.used() for file in covariance_files(part.covariance, date)]
    if isinstance(settings, EnsembleSettings):
        return [NamedFile(member.path(date), member) for member in settings.all_members()]
    return [NamedFile(expand_date(settings.statistics_file, date), settings)] if settings.statistics_file else []


def warn_of_repeats(members: Sequence[StateSettings], date: datetime | None, comm: Communicator) -> None:
    for (name, _), times in Counter((member.path(date), member.date) for member in members).items():
        if times > 1 and comm.is_root:
            log.warning(f"{name} is listed {times} times as a member.")


def build_covariance(
    settings: CovarianceSettings, background: State, variables: Sequence[str], monitor: Monitor
) -> Covariance:
    return _Builder(background, variables, monitor).build(settings)


@dataclass(frozen=True)
class _Builder:
    background: State
    variables: Sequence[str]
    monitor: Monitor

    def build(self, settings: CovarianceSettings) -> Covariance:
        if isinstance(settings, StaticSettings):
            return self._static(settings)
        if isinstance(settings, EnsembleSettings):
            ensemble = self._read(settings)
            found = self._diagnose(settings, ensemble, None) if settings.localization == "auto" else None
            return self._localize(settings, ensemble, found)
        if (pair := settings.pair_to_weigh()) is None:
            return HybridCovariance((part.given_weight() or 0, self.build(part.covariance)) for part in settings.used())
        static, ensemble = self._static(pair[0]), self._read(pair[1])
        found = self._diagnose(pair[1], ensemble, static)
        parts = [(found.static_weight, static), (found.ensemble_weight, self._localize(pair[1], ensemble, found))]
        return HybridCovariance(parts if settings.components[0].covariance is pair[0] else parts[::-1])

    def _static(self, settings: StaticSettings) -> StaticCovariance:
        background = self.background
        with self.monitor.phase("set up B"), settings.blame():
            files = covariance_files(settings, background.date)
            return StaticCovariance(
                background,
                variables=self.variables,
                statistics={name: entry.statistics() for name, entry in settings.statistics.items()},
                balance=settings.balance,
                trained=read_statistics(files[0].path, background.geometry) if files else None,
                scale_factors=settings.scale_factors.factors(),
            )

    def _read(self, settings: EnsembleSettings) -> Ensemble:
        members = settings.all_members()
        with self.monitor.phase("read the ensemble"), settings.blame():
            warn_of_repeats(members, self.background.date, self.monitor.comm)
            ensemble = Ensemble.from_stream(self._members(members), len(members), self.variables)
            check_ensemble(ensemble, [member.path(self.background.date) for member in members])
        return ensemble

    def _members(self, members: list[StateSettings]) -> Iterator[State]:
        for member in members:
            with member.blame():
                date = member.date or self.background.date
                state = read_member(member.path(date), self.background.geometry, date, self.variables)
            yield state

    def _diagnose(self, settings: EnsembleSettings, ensemble: Ensemble, static: StaticCovariance | None) -> Diagnosis:
        with self.monitor.phase("diagnose the localization"), settings.blame("localization"):
            found = diagnose(ensemble, static)
        lengths = found.localization.horizontal_length / 1000, found.localization.vertical_length / 1000
        self.monitor.say(
            "Diagnosed localization: horizontal length {:.0f} km, vertical length {:.1f} km".format(*lengths)
        )
        if static:
            self.monitor.say(
                f"Diagnosed weights: static {found.static_weight:.3f}, ensemble {found.ensemble_weight:.3f}"
            )
        return found

    def _localize(self, settings: EnsembleSettings, ensemble: Ensemble, found: Diagnosis | None) -> EnsembleCovariance:
        given = settings.localization
        localization = found.localization if found else given.localization() if given and given != "auto" else None
        with self.monitor.phase("set up B"), settings.blame("localization"):
            return EnsembleCovariance(ensemble, localization, background=self.background)
