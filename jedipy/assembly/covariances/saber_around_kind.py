"""`covariance model: SABER` with the central block `Ensemble` or `Hybrid`: those kinds, inside outer blocks.

As in SABER, the members are taken to be in the variables that the outer blocks start from.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from jedipy.assembly.covariances.base import CovarianceKind, NoiseLengths, UnderReview
from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.assembly.covariances.installed import kind_of
from jedipy.assembly.files import NamedFile
from jedipy.assembly.saber.build import read_outer_block
from jedipy.assembly.saber.files import outer_files
from jedipy.assembly.saber.lengths import BlockReader
from jedipy.assembly.saber.review import review_outer_block
from jedipy.config.covariance.localization import LengthsSettings
from jedipy.config.covariance.members import EnsembleMembers
from jedipy.config.covariance.models import AnyCovariance, EnclosingRun
from jedipy.config.covariance.saber import JediStaticSettings, OuterBlockSettings, check_balances
from jedipy.config.covariance.saber_kinds import respell_as_kind
from jedipy.config.parsing.document import Block
from jedipy.covariance.base import Covariance, at_each_time
from jedipy.covariance.saber import in_analysis_variables, through_blocks
from jedipy.errors import InputError

_AS_STATES = "List the members themselves under 'ensemble', on the MPAS mesh."


class SaberAroundKindSettings(JediStaticSettings, CovarianceKind):
    refused_keys: ClassVar = dict.fromkeys(
        ("ensemble pert", "ensemble pairs", "ensemble base", "ensemble pert on other geometry", "ensemble geometry"),
        _AS_STATES,
    )

    covariance_model: Literal["SABER", "BUMP"]
    saber_central_block: AnyCovariance
    saber_outer_blocks: tuple[OuterBlockSettings, ...] = ()

    @classmethod
    def respell(cls, block: Block) -> None:
        respell_as_kind(block)

    @model_validator(mode="after")
    def _only_reads(self) -> Self:
        if any(block.calibration for block in self.saber_outer_blocks):
            raise ValueError("calibrate the outer blocks around the central block ID, and 'read' their files here.")
        return self

    @property
    def inner(self) -> CovarianceKind:
        return kind_of(self.saber_central_block)

    def outer_blocks(self) -> list[OuterBlockSettings]:
        return [block for block in self.saber_outer_blocks if block.saber_block_name != "ID"]

    def check_variables(self, control: Sequence[str]) -> None:
        check_balances(self.outer_blocks(), control)

    def assemble(self, builder: CovarianceBuilder) -> Covariance:
        with self.blame():
            control = self.control_variables(builder.variables)
        is_inside_blocks = builder.is_inside_blocks or self._has_blocks()
        covariance = self.inner.assemble(replace(builder, variables=control, is_inside_blocks=is_inside_blocks))
        background = builder.background
        with builder.monitor.phase("set up B"), self.blame():
            if settings := self.outer_blocks():
                self.check_variables(covariance.variables)
                reader = BlockReader.for_static(builder.meshes, builder.geometry, covariance.variables, builder.monitor)
                blocks = builder.once(
                    ("outer", id(self)), lambda: [read_outer_block(each, reader) for each in settings]
                )
                covariance = at_each_time(covariance, lambda part: through_blocks(part, blocks))
            if self.linear_variable_change is None:
                return covariance
            return at_each_time(covariance, lambda part: in_analysis_variables(background, builder.variables, part))

    def files(self, date: datetime | None, times: Sequence[datetime] = ()) -> list[NamedFile]:
        of_blocks = [file for block in self.outer_blocks() for file in outer_files(block, date)]
        return self.inner.files(date, times) + of_blocks

    def review(self, run: UnderReview) -> None:
        with run.problems.noting(self):
            control = self.control_variables(run.variables)
            self.inner.review(replace(run, variables=control))
            for block in self.outer_blocks():
                with run.problems.noting(block.bump):
                    review_outer_block(run.problems, block, run.date, control)

    def variables_inside(self, variables: Sequence[str]) -> Sequence[str]:
        """What the members inside outer blocks hold shows only when they are read."""
        return () if self._has_blocks() else variables

    def _has_blocks(self) -> bool:
        return bool(self.outer_blocks() or self.linear_variable_change)

    def bind(self, run: EnclosingRun) -> None:
        super().bind(run)
        change = self.linear_variable_change
        self.inner.bind(
            replace(run, variables=change.input_variables if change else run.variables, may_calibrate=False)
        )

    def check_can_leave_out_members(self, variables: Sequence[str]) -> None:
        if self._has_blocks() and self.ensembles():
            raise InputError("it does not work inside SABER's outer blocks. Set 'self exclusion: false'.")
        self.inner.check_can_leave_out_members(variables)

    # The rest is the central block's alone.

    def ensembles(self) -> list[EnsembleMembers]:
        return self.inner.ensembles()

    def check_loop_lengths(self, lengths: LengthsSettings) -> None:
        self.inner.check_loop_lengths(lengths)

    def noise_lengths(self, members: int) -> Iterable[NoiseLengths]:
        return self.inner.noise_lengths(members)

    def with_ensembles(self, **changes: Any) -> Self:
        return self.model_copy(update={"saber_central_block": self.inner.with_ensembles(**changes)})
