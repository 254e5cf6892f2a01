"""B from its settings."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import numpy as np

from jedipy.assembly.files import NamedFile
from jedipy.assembly.localization import build_localization
from jedipy.assembly.meshes import Meshes, geometry_files
from jedipy.assembly.saber.build import build_jedi_static, build_saber_localization, build_stored_localization
from jedipy.assembly.saber.files import saber_files
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.covariance.localization import EnsembleLocalizationSettings, LengthsSettings
from jedipy.config.covariance.models import (
    ComponentSettings,
    CovarianceSettings,
    EnsembleSettings,
    HybridSettings,
    StaticSettings,
    WeightSettings,
    ensembles_in,
)
from jedipy.config.covariance.saber import MpasStaticSettings, SaberLocalizationSettings, SaberSettings
from jedipy.config.model import StateSettings
from jedipy.config.parsing.values import expand_date
from jedipy.config.profile import FieldFileSettings
from jedipy.covariance.base import Covariance, HybridCovariance
from jedipy.covariance.ensemble.covariance import EnsembleCovariance, ensemble_in_time
from jedipy.covariance.ensemble.pointwise import StoredLocalized, pointwise_covariance
from jedipy.covariance.static.covariance import StaticCovariance
from jedipy.covariance.weighted import tropopause_taper, weighted
from jedipy.fields.ensemble import Ensemble, inflate, storage_of
from jedipy.fields.plausibility import check_ensemble
from jedipy.fields.state import State
from jedipy.formats.covariance.statistics_reader import read_statistics
from jedipy.geometry.geometry import Geometry
from jedipy.parallel.communicator import Communicator
from jedipy.training.localization import Diagnosis, diagnose

log = logging.getLogger(__name__)

# Numbers in an ensemble. A smaller one gains little by being packed into 16 bits.
_PACKED_ABOVE = 64_000_000

T = TypeVar("T")
Adjust = Callable[[EnsembleSettings, EnsembleCovariance], Covariance]


def covariance_files(
    settings: CovarianceSettings, date: datetime | None, times: Sequence[datetime] = ()
) -> list[NamedFile]:
    """`times` are those of the increment, if it has several."""

    def field_files(*sections: object) -> list[NamedFile]:
        return [NamedFile(s.path(date), s) for s in sections if isinstance(s, FieldFileSettings) and s.filename]

    if isinstance(settings, HybridSettings):
        files = [file for part in settings.used() for file in covariance_files(part.covariance, date, times)]
        return files + field_files(*(part.weight for part in settings.used()))
    if isinstance(settings, EnsembleSettings):
        with settings.blame():
            files = [
                NamedFile(member.path(date), member) for slot in settings.members_at(times or [date]) for member in slot
            ]
        lengths = (
            settings.localization.files() if isinstance(settings.localization, EnsembleLocalizationSettings) else []
        )
        meshes = geometry_files(settings.geometry, date) if settings.geometry else []
        if isinstance(settings.localization, SaberLocalizationSettings):
            files += saber_files(settings.localization, date)
        return files + meshes + field_files(settings.inflation_field, *lengths)
    if not isinstance(settings, StaticSettings):
        return saber_files(settings, date) if isinstance(settings, SaberSettings) else []
    return [NamedFile(expand_date(settings.statistics_file, date), settings)] if settings.statistics_file else []


def warn_of_repeats(members: Sequence[StateSettings], date: datetime | None, comm: Communicator) -> None:
    for (name, _), times in Counter((member.path(date), member.date) for member in members).items():
        if times > 1 and comm.is_root:
            log.warning(f"{name} is listed {times} times as a member.")


def build_covariance(
    settings: CovarianceSettings, background: State, variables: Sequence[str], monitor: Monitor
) -> Covariance:
    return CovarianceBuilder(Meshes(background), background.geometry, variables, monitor).build(settings)


@dataclass(frozen=True)
class CovarianceBuilder:
    """Builds on one `geometry`. Its copies for other outer loops share what it has read and set up."""

    meshes: Meshes
    geometry: Geometry
    variables: Sequence[str]
    monitor: Monitor
    times: Sequence[datetime] = ()  # of the increment, if it has several
    lengths: LengthsSettings | None = None  # in place of each localization's own
    adjust: Adjust | None = None  # has the last word on each ensemble's covariance
    _made: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def background(self) -> State:
        with self.monitor.phase("set up B"):
            return self.meshes.background_on(self.geometry)

    def for_loop(self, geometry: Geometry, lengths: LengthsSettings | None) -> CovarianceBuilder:
        return replace(self, geometry=geometry, lengths=lengths)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives on this mesh, made only the first time."""
        if (key, self.geometry) not in self._made:
            self._made[key, self.geometry] = make()
        return self._made[key, self.geometry]

    def build(self, settings: CovarianceSettings) -> Covariance:
        if isinstance(settings, StaticSettings):
            return self._static(settings)
        if isinstance(settings, SaberSettings | MpasStaticSettings):
            with self.monitor.phase("set up B"), settings.blame():
                make = partial(build_jedi_static, settings, self.meshes, self.geometry, self.variables, self.monitor)
                return self.once(("static", id(settings)), make)
        if isinstance(settings, EnsembleSettings):
            return self._ensemble(settings, self._diagnose(settings, None) if settings.localization == "auto" else None)
        if (pair := settings.pair_to_weigh()) is None:
            for ensemble in ensembles_in(settings):
                self.meshes.named(ensemble.geometry)  # a file of weights may be on it
            return HybridCovariance(map(self._component, settings.used()))
        static = self._static(pair[0])
        found = self._diagnose(pair[1], static)
        parts = [(found.static_weight, static), (found.ensemble_weight, self._ensemble(pair[1], found))]
        return HybridCovariance(parts if settings.components[0].covariance is pair[0] else parts[::-1])

    def _component(self, settings: ComponentSettings) -> tuple[float, Covariance]:
        given = settings.weight
        assert isinstance(given, WeightSettings)
        if (constant := given.constant()) is not None:
            return constant, self.build(settings.covariance)
        with given.blame():
            weights = self._weights(given)  # before the members are read, since a fault is likelier here
        covariance = self.build(settings.covariance)
        with given.blame():
            return 1.0, weighted(covariance, weights)

    def _weights(self, settings: WeightSettings) -> dict[str, np.ndarray]:
        if settings.filename:
            weights = self.meshes.fields(settings, self.geometry, self.variables)
        else:
            weights = dict.fromkeys(self.variables, settings.on(self.geometry, settings.numbers()))
        if (above := settings.above_tropopause) is None:
            return weights
        taper = tropopause_taper(self.background, settings.taper_levels).clip(0, 1)
        tapered = {id(below): taper * below + (1 - taper) * above for below in weights.values()}
        return {name: tapered[id(below)] for name, below in weights.items()}

    def _static(self, settings: StaticSettings) -> StaticCovariance:
        background = self.background

        def make() -> StaticCovariance:
            files = covariance_files(settings, background.date)
            return StaticCovariance(
                background,
                variables=self.variables,
                statistics={name: entry.statistics() for name, entry in settings.statistics.items()},
                balance=settings.balance,
                trained=read_statistics(files[0].path, background.geometry) if files else None,
                scale_factors=settings.scale_factors.factors(),
            )

        with self.monitor.phase("set up B"), settings.blame():
            return self.once(("static", id(settings)), make)

    def _ensemble(self, settings: EnsembleSettings, found: Diagnosis | None) -> Covariance:
        ensembles, given, background = self._slots(settings), settings.localization, self.background
        if isinstance(given, SaberLocalizationSettings) and not given.groups(self.variables):
            return pointwise_covariance(ensembles)
        if isinstance(given, SaberLocalizationSettings) and given.saber_central_block.bump.stored_operator:
            with self.monitor.phase("set up B"), settings.blame("localization"):
                return self.once(("stored", id(settings)), partial(self._with_stored_operator, ensembles, given))

        def make() -> EnsembleCovariance:
            localization = found.localization if found else None
            if isinstance(given, EnsembleLocalizationSettings):
                localization = build_localization(
                    given.with_lengths(self.lengths), self.meshes, self.geometry, self.variables
                )
            elif isinstance(given, SaberLocalizationSettings):
                localization = build_saber_localization(given, self.meshes, self.geometry, self.variables, self.monitor)
            return EnsembleCovariance(ensembles[len(ensembles) // 2], localization, background=background)

        # Winds are differences of ψ and χ between cells, which would magnify the rounding.
        in_potentials = isinstance(given, EnsembleLocalizationSettings) and given.space == "psi-chi"
        with self.monitor.phase("read the ensemble"):
            for ensemble in () if in_potentials else ensembles:
                size = self.geometry.cells.total * len(ensemble) * ensemble.layout.width
                if self.geometry.dtype == np.float32 and size > _PACKED_ABOVE:
                    storage_of(ensemble).pack()
        with self.monitor.phase("set up B"), settings.blame("localization"):
            covariance = self.once(("localized", id(settings), repr(self.lengths)), make)
            if len(ensembles) > 1:
                return ensemble_in_time(covariance, ensembles)
        return self.adjust(settings, covariance) if self.adjust else covariance

    def _with_stored_operator(self, ensembles: Sequence[Ensemble], settings: SaberLocalizationSettings) -> Covariance:
        stored = build_stored_localization(settings, self.meshes, self.geometry, self.variables, self.monitor)
        covariance = StoredLocalized(ensembles[0], stored)
        return covariance.in_time(ensembles) if len(ensembles) > 1 else covariance

    def _slots(self, settings: EnsembleSettings) -> list[Ensemble]:
        """The members in each time slot."""
        with self.monitor.phase("read the ensemble"), settings.blame():
            slots = settings.members_at(self.times or [self.meshes.background.date])
            return self.once(("members", id(settings)), lambda: [self._read(settings, members) for members in slots])

    def _read(self, settings: EnsembleSettings, members: list[StateSettings]) -> Ensemble:
        geometry, comm = self.geometry, self.monitor.comm
        warn_of_repeats(members, None, comm)
        with members[0].blame():
            source = (
                self.meshes.named(settings.geometry)
                if settings.geometry
                else self.meshes.holding(members[0].path(None), geometry)
            )
        states = (self.meshes.member(member, source, geometry, self.variables) for member in members)
        ensemble = Ensemble.from_stream(states, len(members), self.variables, times=len(settings.time_lags or [0]))
        check_ensemble(ensemble, [member.path(None) for member in members])
        if settings.inflation_value != 1:
            inflate(ensemble, dict.fromkeys(self.variables, np.full((1, 1), settings.inflation_value)))
        if settings.inflation_field:
            with settings.inflation_field.blame():
                inflate(ensemble, self.meshes.fields(settings.inflation_field, geometry, self.variables))
        return ensemble

    def _diagnose(self, settings: EnsembleSettings, static: StaticCovariance | None) -> Diagnosis:
        ensembles = self._slots(settings)

        def make() -> Diagnosis:
            found = diagnose(ensembles[len(ensembles) // 2], static)
            horizontal, vertical = np.divide(
                [found.localization.horizontal_length, found.localization.vertical_length], 1000
            )
            self.monitor.say(
                f"Diagnosed localization: horizontal length {horizontal:.0f} km, vertical length {vertical:.1f} km"
            )
            if static:
                self.monitor.say(
                    f"Diagnosed weights: static {found.static_weight:.3f}, ensemble {found.ensemble_weight:.3f}"
                )
            return found

        with self.monitor.phase("diagnose the localization"), settings.blame("localization"):
            return self.once(("diagnosis", id(settings)), make)
