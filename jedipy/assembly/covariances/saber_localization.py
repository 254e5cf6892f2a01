"""JEDI's `localization`: a central block of SABER."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from jedipy.assembly.covariances.base import UnderReview
from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.assembly.covariances.localization import LocalizationForm, MembersRead
from jedipy.assembly.files import NamedFile
from jedipy.assembly.saber.files import central_files
from jedipy.assembly.saber.lengths import BlockReader
from jedipy.assembly.saber.review import review_central_block
from jedipy.config.covariance.bump import SaberSection
from jedipy.config.covariance.bump_spellings import gather_blocks
from jedipy.config.covariance.models import EnclosingRun
from jedipy.config.covariance.saber import IDLE_IN_ANY_COVARIANCE, CentralBlockSettings, Group
from jedipy.config.parsing.document import Block
from jedipy.config.parsing.faults import as_value_error
from jedipy.config.parsing.spellings import move
from jedipy.config.parsing.values import Duration
from jedipy.covariance.base import Covariance
from jedipy.covariance.ensemble.localization import Localization
from jedipy.covariance.ensemble.pointwise import StoredLocalized, pointwise_covariance
from jedipy.covariance.nicas.stored import StoredCorrelation
from jedipy.covariance.saber import as_localization
from jedipy.errors import InputError


class SaberLocalizationSettings(SaberSection, LocalizationForm):
    idle_keys = (*IDLE_IN_ANY_COVARIANCE, "localization variables", "variables", "timeslots", "communication mode")
    refused_keys: ClassVar = {"saber outer blocks": "To scale the members, use 'inflation field'."}

    localization_method: Literal["SABER", "BUMP"]
    saber_central_block: CentralBlockSettings
    """With `ID`, only the ensemble's variances are left."""
    time_decay: Duration | None = None
    """In 4DEnVar, two times Δt apart are localized by exp(-Δt² / 2T²), with this T."""

    @classmethod
    def respell(cls, block: Block) -> None:
        gather_blocks(block)
        if "active variables" in block and isinstance(central := block.get("saber central block"), Block):
            move(block, "active variables", central, "active variables")

    @model_validator(mode="after")
    def _estimates_nothing(self) -> Self:
        if self.saber_central_block.makes_files():
            raise ValueError(
                "a localization cannot be calibrated here. Run its calibration with 'jedipy train' and 'read' its "
                "prefix, or write 'localization: auto'."
            )
        return self

    def groups(self, variables: Sequence[str]) -> list[Group]:
        """None at all for the identity."""
        block = self.saber_central_block
        groups = block.groups(variables)
        left_out = [name for name in variables if not any(name in group.variables for group in groups)]
        if left_out and block.saber_block_name != "ID":
            with block.blame():
                raise InputError(
                    f"the analysis variable {left_out[0]} would have no localization. "
                    "Add it to 'active variables', and to one of any 'grids' and 'groups'."
                )
        return groups

    def bind(self, run: EnclosingRun) -> None:
        self.saber_central_block.bind(run)
        if run.variables:
            with as_value_error():
                self.groups(run.variables)

    def files(self, date: datetime | None) -> list[NamedFile]:
        return central_files(self.saber_central_block, "loc", date)

    def review(self, run: UnderReview) -> None:
        review_central_block(run.problems, self.saber_central_block, "loc", run.date, run.variables, run.meshes)

    def check_can_leave_out_members(self, variables: Sequence[str]) -> None:
        if not self.groups(variables):
            raise InputError("it needs another localization than the identity. Or set 'self exclusion: false'.")
        if self.saber_central_block.bump.stored_operator:
            raise InputError("it does not work with 'stored operator'. Leave that out, or set 'self exclusion: false'.")

    def decay_in_time(self) -> timedelta | None:
        return self.time_decay

    def has_lengths(self) -> bool:
        return self.saber_central_block.saber_block_name != "ID"

    def localization(self, builder: CovarianceBuilder, members: MembersRead) -> Localization:
        reader = BlockReader.for_localization(builder.meshes, builder.geometry, builder.variables, builder.monitor)
        lengths = [reader.correlation(self.saber_central_block, each, "loc") for each in self.groups(builder.variables)]
        return as_localization(lengths, reader.layout, builder.meshes.background_on(builder.geometry))

    def stored_operators(self, builder: CovarianceBuilder) -> list[StoredCorrelation]:
        """BUMP's own matrices, for each group."""
        reader = BlockReader.for_localization(builder.meshes, builder.geometry, builder.variables, builder.monitor)
        return [reader.stored_operator(self.saber_central_block, group) for group in self.groups(builder.variables)]

    def packs_while_reading(self, builder: CovarianceBuilder) -> bool:
        return bool(self.groups(builder.variables)) and not self.saber_central_block.bump.stored_operator

    def localize(self, builder: CovarianceBuilder, members: MembersRead) -> Covariance:
        if not self.groups(builder.variables):
            return pointwise_covariance(members.slots)
        if not self.saber_central_block.bump.stored_operator:
            return super().localize(builder, members)

        def make() -> Covariance:
            covariance = StoredLocalized(members.slots[0], self.stored_operators(builder))
            return covariance.in_time(members.slots) if len(members.slots) > 1 else covariance

        with builder.monitor.phase("set up B"), members.settings.blame("localization"):
            return builder.once(("stored", id(members.settings)), make)
