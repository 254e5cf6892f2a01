"""`covariance model: hybrid`: a weighted sum of covariances of any kinds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from jedipy.assembly.covariances.base import CovarianceKind, NoiseLengths, Recipe, UnderReview, field_files
from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.assembly.covariances.installed import kind_of
from jedipy.assembly.files import NamedFile
from jedipy.config.covariance.bump import SaberSection
from jedipy.config.covariance.lacking import is_lacking
from jedipy.config.covariance.localization import LengthsSettings
from jedipy.config.covariance.members import EnsembleMembers
from jedipy.config.covariance.models import AnyCovariance, EnclosingRun
from jedipy.config.covariance.saber import IDLE_IN_ANY_COVARIANCE
from jedipy.config.parsing.document import Block, Items
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import NotNegative, OneOrMany, Positive
from jedipy.config.profile import VaryingSettings, word_or_block
from jedipy.covariance.base import Covariance, HybridCovariance
from jedipy.covariance.weighted import blend_across_tropopause, weighted


class WeightSettings(VaryingSettings):
    value: Annotated[tuple[NotNegative, ...], OneOrMany] | None = Field(default=None, min_length=1)
    """Multiplies the component's variances: one number, or a list from the ground up. They need not add up to 1."""
    beta: Positive | None = None
    """Wang's factor on the component's term in the cost. The weight is its inverse."""
    above_tropopause: NotNegative | None = None
    """The weight tapers to this across the background's humidity tropopause."""
    taper_levels: int = Field(default=5, ge=1)
    """The taper starts this many levels below the tropopause, and ends as many above."""
    _weighted: Sequence[str] | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.value, self.beta, self.filename].count(None) != 2:
            raise ValueError("give one of 'value', 'beta' and 'filename'.")
        if "taper_levels" in self.model_fields_set and self.above_tropopause is None:
            raise ValueError("'taper levels' needs 'above tropopause', the weight to taper to.")
        self.check_points(self.value)
        return self

    def numbers(self) -> tuple[float, ...]:
        """Empty for a file."""
        return (1 / self.beta,) if self.beta else self.value or ()

    def constant(self) -> float | None:
        """The weight, if it is the same everywhere."""
        numbers = self.numbers()
        return numbers[0] if len(numbers) == 1 and self.above_tropopause in (None, numbers[0]) else None

    def leave_out_all_but(self, variables: Sequence[str] | None) -> None:
        """A file needs no weights for the variables to which its component gives no variance. None stands for all."""
        self._weighted = variables

    def fields_needed(self, variables: Sequence[str]) -> Sequence[str]:
        return [self.variable] if self.variable else self._with_variance(variables)

    def _with_variance(self, variables: Sequence[str]) -> list[str]:
        return [name for name in variables if self._weighted is None or name in self._weighted]

    def on_mesh(self, builder: CovarianceBuilder) -> dict[str, np.ndarray]:
        """For each analysis variable, (1 or cell, 1 or level)."""
        if self.filename:
            weights = dict.fromkeys(builder.variables, np.zeros((1, 1)))
            weights |= builder.meshes.fields(self, builder.geometry, self._with_variance(builder.variables))
        else:
            weights = dict.fromkeys(builder.variables, self.on(builder.geometry, self.numbers()))
        if self.above_tropopause is None:
            return weights
        return blend_across_tropopause(builder.background, weights, self.above_tropopause, self.taper_levels)


if TYPE_CHECKING:
    WeightOrAuto = Literal["auto"] | WeightSettings
else:
    WeightOrAuto = word_or_block(Literal["auto"], WeightSettings)


class ComponentSettings(Section):
    weight: WeightOrAuto = "auto"
    """`auto` diagnoses the weights of a static B and of an ensemble with `localization: auto`."""
    covariance: AnyCovariance

    @model_validator(mode="after")
    def _weighs_what_it_has(self) -> Self:
        if self.weight != "auto":
            self.weight.leave_out_all_but(self.kind.variables_made())
        return self

    @property
    def kind(self) -> CovarianceKind:
        return kind_of(self.covariance)

    def is_used(self) -> bool:
        return self.weight == "auto" or self.weight.constant() != 0

    def assemble(self, builder: CovarianceBuilder) -> tuple[float, Covariance]:
        """Its weight and its B. A weight that varies is inside that B."""
        assert self.weight != "auto"
        if (constant := self.weight.constant()) is not None:
            return constant, self.kind.assemble(builder)
        with self.weight.blame():
            weights = self.weight.on_mesh(builder)  # before the members are read, since a fault is likelier here
        covariance = self.kind.assemble(builder)
        with self.weight.blame():
            return 1.0, weighted(covariance, weights)


def _is_switched_off(component: Any) -> bool:
    """For a block of YAML: whether its weight is the plain number 0."""
    try:
        return list(component["weight"]) == ["value"] and float(component["weight"]["value"]) == 0
    except (KeyError, TypeError, ValueError):
        return False


class HybridSettings(SaberSection, CovarianceKind):
    idle_keys = IDLE_IN_ANY_COVARIANCE
    refused_keys: ClassVar = dict.fromkeys(
        ("linear variable change", "variable changes"), "Put it into each component that has control variables."
    )

    covariance_model: Literal["hybrid"]
    components: tuple[ComponentSettings, ...]
    """The covariances to add up."""
    inverse_beta1: Annotated[float, Field(ge=0, le=1)] | None = None
    """Wang's spelling for a static B and an ensemble, in place of weights: they get this, and 1 less this."""

    @classmethod
    def respell(cls, block: Block) -> None:
        """Workflows switch a component off by its weight, and leave it in the file."""
        components = block.get("components")
        if not isinstance(components, Items):
            return
        for index in reversed(range(len(components))):
            if _is_switched_off(components[index]) and is_lacking(components[index].get("covariance")):
                del components[index], components.places[index]

    @model_validator(mode="after")
    def _has_weights(self) -> Self:
        left_out = [part.weight == "auto" for part in self.components]
        if self.inverse_beta1 is not None:
            if not (self._is_pair() and all(left_out)):
                raise ValueError(
                    "'inverse beta1' is for one static component and one ensemble, neither with a 'weight'."
                )
        elif not self.used():
            raise ValueError("a hybrid covariance needs a component with a weight above zero.")
        elif any(left_out):
            can_diagnose = all(part.kind.can_diagnose_weight() for part in self.components)
            if not (self._is_pair() and all(left_out) and can_diagnose):
                raise ValueError(
                    "give every component a 'weight: {value: ...}'. Weights can be diagnosed only if none is given, "
                    "for one static component and one ensemble with 'localization: auto'."
                )
        return self

    def _is_pair(self) -> bool:
        """Whether it has one ensemble and one other component."""
        return sorted(part.kind.is_ensemble() for part in self.components) == [False, True]

    def used(self) -> list[ComponentSettings]:
        """The components with any weight. That which `inverse beta1` gives them is filled in."""
        parts = []
        for part in self.components:
            if self.inverse_beta1 is not None:
                value = 1 - self.inverse_beta1 if part.kind.is_ensemble() else self.inverse_beta1
                part = part.model_copy(update={"weight": WeightSettings(value=(value,))})
            if part.is_used():
                parts.append(part)
        return parts

    def assemble(self, builder: CovarianceBuilder) -> Covariance:
        parts = self.used()
        if parts[0].weight == "auto":
            first, second = (part.kind for part in parts)
            if first.is_ensemble():
                return HybridCovariance(reversed(first.with_diagnosed_weights(builder, second.assemble(builder))))
            return HybridCovariance(second.with_diagnosed_weights(builder, first.assemble(builder)))
        for ensemble in self.ensembles():
            builder.meshes.named(ensemble.geometry)  # a file of weights may be on it
        return HybridCovariance(part.assemble(builder) for part in parts)

    # Everything else, a hybrid passes on to its components.

    def bind(self, run: EnclosingRun) -> None:
        for part in self.used():
            part.kind.bind(replace(run, may_calibrate=False))

    def without_variance(self, variables: Sequence[str]) -> list[str]:
        left_out = [part.kind.without_variance(variables) for part in self.used()]
        return [name for name in variables if all(name in names for names in left_out)]

    def variables_inside(self, variables: Sequence[str]) -> Sequence[str]:
        needed = [part.kind.variables_inside(variables) for part in self.used()]
        return [name for name in variables if all(name in names for names in needed)]

    def ensembles(self) -> list[EnsembleMembers]:
        return [ensemble for part in self.used() for ensemble in part.kind.ensembles()]

    def check_loop_lengths(self, lengths: LengthsSettings) -> None:
        for part in self.used():
            part.kind.check_loop_lengths(lengths)

    def files(self, date: datetime | None, times: Sequence[datetime] = ()) -> list[NamedFile]:
        files = [file for part in self.used() for file in part.kind.files(date, times)]
        return files + field_files(date, *(part.weight for part in self.used() if part.weight != "auto"))

    def review(self, run: UnderReview) -> None:
        for part in self.used():
            part.kind.review(run)

    def noise_lengths(self, members: int) -> Iterator[NoiseLengths]:
        for part in self.used():
            yield from part.kind.noise_lengths(members)

    def check_can_leave_out_members(self, variables: Sequence[str]) -> None:
        for part in self.used():
            part.kind.check_can_leave_out_members(variables)

    def with_ensembles(self, **changes: object) -> Self:
        parts = [
            part.model_copy(update={"covariance": part.kind.with_ensembles(**changes)}) for part in self.components
        ]
        return self.model_copy(update={"components": tuple(parts)})

    def parts(self, label: str) -> dict[str, Recipe]:
        parts: dict[str, Recipe] = {label: self.assemble}
        for number, part in enumerate(self.used(), start=1):
            parts |= part.kind.parts(f"{label}{number}_{part.kind.covariance_model}")
        return parts
