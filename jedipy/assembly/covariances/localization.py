"""What an ensemble's covariance asks of its `localization`, and the two forms of it that have no keys."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from jedipy.assembly.covariances.base import NoiseLengths, UnderReview
from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.assembly.files import NamedFile
from jedipy.config.covariance.localization import NO_LENGTHS_TO_REPLACE, LengthsSettings
from jedipy.config.covariance.members import EnsembleMembers
from jedipy.config.covariance.models import EnclosingRun
from jedipy.covariance.base import Covariance
from jedipy.covariance.ensemble.covariance import EnsembleCovariance, ensemble_in_time
from jedipy.covariance.ensemble.localization import Localization
from jedipy.covariance.static.covariance import StaticCovariance
from jedipy.fields.ensemble import Ensemble, storage_of
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.training.localization import Diagnosis, diagnose

# Numbers in an ensemble. A smaller one gains little by being packed into 16 bits.
_PACKED_ABOVE = 64_000_000


@dataclass(frozen=True)
class MembersRead:
    """An ensemble in memory, on the builder's mesh."""

    settings: EnsembleMembers
    slots: Sequence[Ensemble]  # one for each time of the increment

    @property
    def middle(self) -> Ensemble:
        return self.slots[len(self.slots) // 2]


class LocalizationForm:
    """Its methods are those of `CovarianceKind` of the same names. As it stands, it localizes nothing."""

    def bind(self, run: EnclosingRun) -> None:
        pass

    def check_loop_lengths(self, lengths: LengthsSettings) -> None:
        raise ValueError(NO_LENGTHS_TO_REPLACE)

    def files(self, date: datetime | None) -> list[NamedFile]:
        return []

    def review(self, run: UnderReview) -> None:
        pass

    def noise_lengths(self, members: int) -> Iterable[NoiseLengths]:
        return ()

    def check_can_leave_out_members(self, variables: Sequence[str]) -> None:
        pass

    def has_lengths(self) -> bool:
        """Whether there is an L for a Dirac test to show."""
        return False

    def decay_in_time(self) -> timedelta | None:
        """The scale of the localization between time slots, if there is one."""
        return None

    def allows_packing(self) -> bool:
        """Whether a large ensemble may be kept in 16 bits."""
        return True

    def packs_while_reading(self, builder: CovarianceBuilder) -> bool:
        """Whether nothing needs the members before they are packed."""
        return self.allows_packing()

    def localization(self, builder: CovarianceBuilder, members: MembersRead) -> Localization | None:
        """L on the builder's mesh."""
        return None

    def localize(self, builder: CovarianceBuilder, members: MembersRead) -> Covariance:
        """L ∘ Σ x'ₘ x'ₘᵀ / (N - 1)."""
        settings = members.settings
        background = builder.background

        def make() -> EnsembleCovariance:
            return EnsembleCovariance(members.middle, self.localization(builder, members), background=background)

        with builder.monitor.phase("read the ensemble"):
            for ensemble in members.slots if self.allows_packing() else ():
                _pack_if_large(ensemble)
        with builder.monitor.phase("set up B"), settings.blame("localization"):
            covariance = builder.once(("localized", id(settings), repr(builder.lengths)), make)
            if len(members.slots) > 1:
                return ensemble_in_time(covariance, members.slots)
        return builder.adjust(settings, covariance) if builder.adjust else covariance


class DiagnosedLocalization(LocalizationForm):
    """`localization: auto`."""

    def has_lengths(self) -> bool:
        return True

    def packs_while_reading(self, builder: CovarianceBuilder) -> bool:
        return False

    def localization(self, builder: CovarianceBuilder, members: MembersRead) -> Localization:
        return self.diagnosis(builder, members).localization

    def localize(self, builder: CovarianceBuilder, members: MembersRead) -> Covariance:
        self.diagnosis(builder, members)  # before the members are packed
        return super().localize(builder, members)

    def diagnosis(
        self, builder: CovarianceBuilder, members: MembersRead, static: StaticCovariance | None = None
    ) -> Diagnosis:
        """It is made once. So a hybrid asks first, with its `static` B, on which the lengths depend."""

        def make() -> Diagnosis:
            with builder.monitor.phase("diagnose the localization"), members.settings.blame("localization"):
                found = diagnose(members.middle, static)
            lengths = found.localization.horizontal_length, found.localization.vertical_length
            horizontal, vertical = np.divide(lengths, 1000)
            builder.monitor.say(
                f"Diagnosed localization: horizontal length {horizontal:.0f} km, vertical length {vertical:.1f} km"
            )
            if static:
                builder.monitor.say(
                    f"Diagnosed weights: static {found.static_weight:.3f}, ensemble {found.ensemble_weight:.3f}"
                )
            return found

        return builder.once(("diagnosis", id(members.settings)), make)


def is_worth_packing(geometry: Geometry, members: int, layout: Layout) -> bool:
    return geometry.dtype == np.float32 and geometry.cells.total * members * layout.width > _PACKED_ABOVE


def _pack_if_large(ensemble: Ensemble) -> None:
    if is_worth_packing(ensemble.geometry, len(ensemble), ensemble.layout):
        storage_of(ensemble).pack()
