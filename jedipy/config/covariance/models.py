"""Settings under `background error`."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from jedipy.config.covariance.localization import EnsembleLocalizationSettings, check_metres
from jedipy.config.covariance.saber import (
    IDLE_IN_ANY_COVARIANCE,
    JediStaticSettings,
    MpasStaticSettings,
    SaberLocalizationSettings,
    SaberSection,
    SaberSettings,
)
from jedipy.config.model import GeometrySettings, StateSettings, StatesSettings, TimedMemberList
from jedipy.config.names import ModelVariable
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import FileTemplate, Lag, Length, NotNegative, OneOrMany, Positive
from jedipy.config.profile import FieldFileSettings, VaryingSettings, word_or_block
from jedipy.covariance.static.statistics import ErrorStatistics
from jedipy.covariance.static.univariate import ScaleFactors
from jedipy.errors import InputError


class StatisticsSettings(Section):
    standard_deviation: Annotated[tuple[NotNegative, ...], OneOrMany] | None = None
    """Of the unbalanced part, in SI units: one number, or a list from the ground up."""
    horizontal_length: Annotated[tuple[Length, ...], OneOrMany] | None = None
    """One length, or a list from the ground up."""
    vertical_length: Annotated[tuple[Length, ...], OneOrMany] | None = None
    """One length in height, or a list from the ground up."""

    @model_validator(mode="after")
    def _in_metres(self) -> Self:
        for length in self.vertical_length or ():
            check_metres(length)
        return self

    def statistics(self) -> ErrorStatistics:
        return ErrorStatistics(self.standard_deviation, self.horizontal_length, self.vertical_length)


if TYPE_CHECKING:
    SizeFactor = float | dict[str, float]
    LengthFactor = float | dict[str, float]
else:
    SizeFactor = word_or_block(NotNegative, dict[ModelVariable, NotNegative])
    LengthFactor = word_or_block(Positive, dict[ModelVariable, Positive])


class ScaleFactorSettings(Section):
    standard_deviation: SizeFactor = 1.0
    """One number for all control variables, or numbers by name."""
    horizontal_length: LengthFactor = 1.0
    """The same. Halving ψ's or χ's doubles the wind error that it makes."""
    vertical_length: LengthFactor = 1.0
    """The same."""

    def factors(self) -> ScaleFactors:
        return ScaleFactors(self.standard_deviation, self.horizontal_length, self.vertical_length)


class StaticSettings(Section):
    covariance_model: Literal["static"]
    statistics_file: FileTemplate | None = None
    """From `jedipy train`, on any mesh and levels. Without it, the statistics are built in."""
    scale_factors: ScaleFactorSettings = ScaleFactorSettings()
    balance: Literal["geostrophic", "none"] = "geostrophic"
    """How the built-in B couples mass and wind."""
    statistics: dict[ModelVariable, StatisticsSettings] = Field(default_factory=dict)
    """Replacements for built-in statistics, by control variable."""

    @model_validator(mode="after")
    def _trained_or_built_in(self) -> Self:
        if self.statistics_file and self.model_fields_set & {"balance", "statistics"}:
            raise ValueError(
                "'balance' and 'statistics' are for the built-in B. Adjust a trained one with 'scale factors'."
            )
        return self


class WeightSettings(VaryingSettings):
    value: Annotated[tuple[NotNegative, ...], OneOrMany] | None = Field(default=None, min_length=1)
    """Multiplies the component's variances: one number, or a list from the ground up. They need not add up to 1."""
    beta: Positive | None = None
    """Wang's factor on the component's term in the cost. The weight is its inverse."""
    above_tropopause: NotNegative | None = None
    """The weight tapers to this across the background's humidity tropopause."""
    taper_levels: int = Field(default=5, ge=1)
    """The taper starts this many levels below the tropopause, and ends as many above."""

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


class InflationFieldSettings(FieldFileSettings):
    filename: FileTemplate
    """An MPAS file on any mesh of the run, with a field for each analysis variable under its name."""


def _localization_form(given: Any) -> str:
    if not isinstance(given, dict | Section):
        return "<word>"
    jedi = isinstance(given, dict) and any(key.startswith(("localization method", "saber ", "bump")) for key in given)
    return "<jedi>" if jedi or isinstance(given, SaberLocalizationSettings) else "<block>"


if TYPE_CHECKING:
    LocalizationOrAuto = Literal["auto"] | EnsembleLocalizationSettings | SaberLocalizationSettings
    WeightOrAuto = Literal["auto"] | WeightSettings
else:
    LocalizationOrAuto = Annotated[
        Annotated[Literal["auto"], Tag("<word>")]
        | Annotated[EnsembleLocalizationSettings, Tag("<block>")]
        | Annotated[SaberLocalizationSettings, Tag("<jedi>")],
        Discriminator(_localization_form),
    ]
    WeightOrAuto = word_or_block(Literal["auto"], WeightSettings)


class EnsembleSettings(TimedMemberList, SaberSection):
    idle_keys = (*TimedMemberList.idle_keys, *IDLE_IN_ANY_COVARIANCE)
    refused_keys: ClassVar = dict.fromkeys(
        ("linear variable change", "variable changes"),
        "To localize ψ and χ in place of the wind, use jedipy's own localization with 'space: psi-chi'.",
    )

    covariance_model: Literal["ensemble"]
    localization: LocalizationOrAuto | None = None
    """With `auto`, the lengths are diagnosed from the ensemble. Without it, the raw sample covariance is used."""
    geometry: GeometrySettings | None = None
    """The members' mesh, if it is neither the background's nor that of an outer loop."""
    time_lags: tuple[Lag, ...] | None = Field(default=None, min_length=1)
    """Take each member at all these offsets from its time, as in `[-PT3H, PT0H, PT3H]`."""
    inflation_value: Positive = 1.0
    """Multiplies the members' departures from their mean."""
    inflation_field: InflationFieldSettings | None = None
    """The same, place by place."""

    @model_validator(mode="after")
    def _lags_differ(self) -> Self:
        if self.time_lags and len(set(self.time_lags)) < len(self.time_lags):
            raise ValueError("a time lag is listed twice.")
        return self

    def members_at(self, dates: Sequence[datetime | None]) -> list[list[StateSettings]]:
        """For each time slot, the members, lag after lag. With one slot, a member may give a date of its own."""
        slots: list[list[StateSettings]] = [[] for _ in dates]
        for lag in self.time_lags or [None]:
            for member in self.all_members():
                own = member.date if isinstance(member, StateSettings) and len(dates) == 1 else None
                times = [time + lag if lag else time for time in ([own] if own else dates) if time]
                if not times and (self.time_lags or isinstance(member, StatesSettings)):
                    raise InputError("members at several times need a 'date' for the background.")
                for slot, state in zip(slots, member.over(times) if times else [member], strict=True):
                    slot.append(state)
        return slots


class ComponentSettings(Section):
    weight: WeightOrAuto = "auto"
    """`auto` diagnoses the weights of a static B and of an ensemble with `localization: auto`."""
    covariance: CovarianceSettings

    def is_used(self) -> bool:
        return self.weight == "auto" or self.weight.constant() != 0


class HybridSettings(SaberSection):
    idle_keys = IDLE_IN_ANY_COVARIANCE
    refused_keys: ClassVar = dict.fromkeys(
        ("linear variable change", "variable changes"), "Put it into each component that has control variables."
    )

    covariance_model: Literal["hybrid"]
    components: tuple[ComponentSettings, ...]
    """The covariances to add up."""
    inverse_beta1: Annotated[float, Field(ge=0, le=1)] | None = None
    """Wang's spelling for a static B and an ensemble, in place of weights: they get this, and 1 less this."""

    @model_validator(mode="after")
    def _has_weights(self) -> Self:
        if self.inverse_beta1 is not None:
            ensembles = [isinstance(part.covariance, EnsembleSettings) for part in self.components]
            if sorted(ensembles) != [False, True] or any(part.weight != "auto" for part in self.components):
                raise ValueError(
                    "'inverse beta1' is for one static component and one ensemble, neither with a 'weight'."
                )
        elif not self.used():
            raise ValueError("a hybrid covariance needs a component with a weight above zero.")
        elif any(part.weight == "auto" for part in self.components) and self.pair_to_weigh() is None:
            raise ValueError(
                "give every component a 'weight: {value: ...}'. Weights can be diagnosed only if none is given, "
                "for one static component and one ensemble with 'localization: auto'."
            )
        return self

    def used(self) -> list[ComponentSettings]:
        parts, share = list(self.components), self.inverse_beta1
        if share is not None:
            values = (1 - share if isinstance(part.covariance, EnsembleSettings) else share for part in parts)
            weights = [WeightSettings(value=(value,)) for value in values]
            parts = [part.model_copy(update={"weight": weight}) for part, weight in zip(parts, weights, strict=True)]
        return [part for part in parts if part.is_used()]

    def pair_to_weigh(self) -> tuple[StaticSettings, EnsembleSettings] | None:
        """The two components, if their weights are to be diagnosed."""
        parts = sorted(
            (part.covariance for part in self.used() if part.weight == "auto"), key=lambda p: p.covariance_model
        )
        match parts:
            case [EnsembleSettings(localization="auto") as ensemble, StaticSettings() as static]:
                return (static, ensemble) if len(self.components) == 2 else None
        return None


CovarianceSettings = Annotated[
    StaticSettings | EnsembleSettings | HybridSettings | SaberSettings | MpasStaticSettings,
    Field(discriminator="covariance_model"),
]


def ensembles_in(covariance: CovarianceSettings) -> list[EnsembleSettings]:
    """Those with any weight, in the order of the components."""
    if isinstance(covariance, HybridSettings):
        return [found for part in covariance.used() for found in ensembles_in(part.covariance)]
    return [covariance] if isinstance(covariance, EnsembleSettings) else []


def bind_covariance(
    covariance: CovarianceSettings,
    geometries: Sequence[GeometrySettings | None],
    variables: Sequence[str] | None,
    may_calibrate: bool = False,
) -> None:
    """For a run's validator: give SABER's blocks the run's `bump vunit`, and check them against its `variables`."""
    if isinstance(covariance, HybridSettings):
        for component in covariance.used():
            bind_covariance(component.covariance, geometries, variables)
        return
    part = covariance.localization if isinstance(covariance, EnsembleSettings) else covariance
    if isinstance(part, SaberSettings | SaberLocalizationSettings):
        units = sorted({geometry.bump_vunit for geometry in geometries if geometry and geometry.bump_vunit})
        if len(units) > 1:
            raise ValueError(f"the geometries differ in 'bump vunit': {', '.join(units)}. Give them the same one.")
        part.saber_central_block._vertical_unit = units[0] if units else None
        part.saber_central_block._namelists = tuple(each.nml_file for each in geometries if each and each.nml_file)
    if isinstance(part, SaberSettings) and part.makes_files() and not may_calibrate:
        raise ValueError(
            "a SABER block cannot be calibrated in this run. Run its calibration with 'jedipy train', "
            "and 'read' its prefix here."
        )
    try:
        if variables and isinstance(part, SaberLocalizationSettings):
            part.groups(variables)
        elif variables and isinstance(part, JediStaticSettings):
            control = part.control_variables(variables)
            if isinstance(part, SaberSettings):
                part.check_variables(control)
    except InputError as error:
        raise ValueError(str(error)) from error
