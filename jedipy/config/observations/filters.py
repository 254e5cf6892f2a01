"""Settings under `obs filters`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jedipy.config.observations.quantities import QuantitySettings, SimulatedVariable, VariableName, names_of
from jedipy.config.observations.where import ActionSettings, RangeSettings, WhereSettings
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Date, Duration, FileTemplate, Integers, NotNegative, Positive
from jedipy.observations.filters import checks, savers
from jedipy.observations.filters.actions import AssignError, Reject
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import Stage, Variable
from jedipy.observations.filters.thinning import ONE_DEGREE, Bins, GaussianThinning
from jedipy.observations.filters.where import Range, Where
from jedipy.observations.functions.error_models import NcepRefractivityError
from jedipy.observations.operators.refractivity import REFRACTIVITY


class _Timing(Section):
    filter: str
    apply_at_iterations: Integers = frozenset({0})
    """The evaluations at which to run: 0 is the background, n follows n outer loops."""
    defer_to_post: bool = False
    """Run after H(x), even if it could run before."""

    def _timing(self, stage: Stage | None) -> dict[str, Any]:
        deferred = self.defer_to_post and stage is None
        return {"iterations": self.apply_at_iterations, "stage": stage, "deferred": deferred, "label": self.filter}


class CommonFilterSettings(_Timing):
    filter_variables: tuple[SimulatedVariable, ...] | None = None
    """The variables to act on; by default all."""
    where: tuple[WhereSettings, ...] = ()
    """The locations to act on; by default all."""
    where_operator: Literal["and", "or"] = "and"
    """How the tests of `where` combine."""
    action: ActionSettings | None = None
    """By default, reject."""
    actions: tuple[ActionSettings, ...] | None = None
    """Several, in order."""

    @model_validator(mode="after")
    def _has_one_kind_of_action(self) -> Self:
        if self.action is not None and self.actions is not None:
            raise ValueError("give either 'action' or 'actions'.")
        return self

    def _common(self, stage: Stage | None) -> dict[str, Any]:
        conditions = tuple(condition for entry in self.where for condition in entry.conditions())
        actions = tuple(action.build() for action in self.actions or filter(None, [self.action]))
        return self._timing(stage) | {
            "variables": names_of(self.filter_variables),
            "where": Where(conditions, self.where_operator == "or"),
            "actions": actions or (Reject(),),
        }


class PreQCSettings(CommonFilterSettings):
    filter: Literal["PreQC"]
    minvalue: int = 0
    """The lowest quality mark that passes."""
    maxvalue: int = 0
    """The highest quality mark that passes."""
    input_qc: str = Field(default="PreQC", alias="inputQC")
    """The group that holds the marks."""

    def build(self, stage: Stage | None) -> Filter:
        return checks.PreQC(minimum=self.minvalue, maximum=self.maxvalue, group=self.input_qc, **self._common(stage))


class BackgroundCheckSettings(CommonFilterSettings):
    filter: Literal["Background Check"]
    threshold: Positive | None = None
    """The largest departure that passes, in observation errors."""
    absolute_threshold: Positive | None = None
    """The largest departure that passes, in the variable's unit."""
    function_absolute_threshold: tuple[QuantitySettings, ...] = ()
    """The same, for each location."""
    remove_bias_correction: bool = False
    """Compare with H(x) before the bias is added."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.threshold is None and self.absolute_threshold is None and not self.function_absolute_threshold:
            raise ValueError("give 'threshold', 'absolute threshold' or 'function absolute threshold'.")
        return self

    def build(self, stage: Stage | None) -> Filter:
        return checks.BackgroundCheck(
            self.threshold,
            self.absolute_threshold,
            threshold_functions=[function.build() for function in self.function_absolute_threshold],
            without_bias=self.remove_bias_correction,
            **self._common(stage),
        )


class TestVariableSettings(QuantitySettings):
    minvalue: float | None = None
    """No effect but a warning: the limits belong to the filter."""
    maxvalue: float | None = None
    """The same."""


class BoundsCheckSettings(RangeSettings, CommonFilterSettings):
    filter: Literal["Bounds Check"]
    test_variables: tuple[TestVariableSettings, ...] = ()
    """One for all filter variables, or one for each. By default, the observed values."""
    treat_missing_as_out_of_bounds: bool = True
    any_selects_all: bool = Field(
        default=False, alias="flag all filter variables if any test variable is out of bounds"
    )
    """Only with `test variables`."""

    def build(self, stage: Stage | None) -> Filter:
        tests, missing = [test.build() for test in self.test_variables], self.treat_missing_as_out_of_bounds
        return checks.BoundsCheck(self.range(), tests, missing, self.any_selects_all, **self._common(stage))


class DomainCheckSettings(CommonFilterSettings):
    filter: Literal["Domain Check"]

    def build(self, stage: Stage | None) -> Filter:
        return checks.DomainCheck(**self._common(stage))


class PerformActionSettings(CommonFilterSettings):
    filter: Literal["Perform Action", "BlackList", "RejectList"]

    def build(self, stage: Stage | None) -> Filter:
        return checks.PerformAction(**self._common(stage))


class DifferenceCheckSettings(RangeSettings, CommonFilterSettings):
    filter: Literal["Difference Check"]
    value: QuantitySettings
    reference: QuantitySettings
    """Is subtracted from `value`."""
    threshold: NotNegative | None = None
    """The largest difference of either sign that passes. It overrides `minvalue` and `maxvalue`."""

    def build(self, stage: Stage | None) -> Filter:
        limits = self.range()
        if self.threshold is not None:
            limits = Range(-self.threshold, self.threshold, self.min_exclusive, self.max_exclusive)
        return checks.DifferenceCheck(self.value.build(), self.reference.build(), limits, **self._common(stage))


class ThinningSettings(CommonFilterSettings):
    filter: Literal["Gaussian Thinning", "Gaussian_Thinning"]
    horizontal_mesh: float = Field(default=ONE_DEGREE, alias="horizontal_mesh")
    """The size of a box in km; by default one degree of latitude. If it is negative, the globe is one box."""
    reduced: bool = Field(default=True, alias="use_reduced_horizontal_grid")
    """Have fewer boxes in the bands towards the poles."""
    round_to_nearest: bool = Field(default=False, alias="round_horizontal_bin_count_to_nearest")
    """Otherwise the numbers of bands and boxes are rounded down."""
    vertical_mesh: float = Field(default=-1.0, alias="vertical_mesh")
    """The depth of a box. If it is negative, a box holds all levels."""
    vertical_min: float = Field(default=100.0, alias="vertical_min")
    vertical_max: float = Field(default=110000.0, alias="vertical_max")
    vertical_coordinate: VariableName = Field(default="pressure", alias="vertical_coordinate")
    """In `MetaData`."""
    time_mesh: Duration | None = Field(default=None, alias="time_mesh")
    """The duration of a box. Needs `time_min` and `time_max`."""
    time_min: Date | None = Field(default=None, alias="time_min")
    time_max: Date | None = Field(default=None, alias="time_max")
    category_variable: QuantitySettings | None = Field(default=None, alias="category_variable")
    """Each of its values is thinned by itself."""
    priority_variable: QuantitySettings | None = Field(default=None, alias="priority_variable")
    """The highest is kept. Fractions do not count."""
    distance_norm: Literal["geodesic"] = Field(default="geodesic", alias="distance_norm")

    @model_validator(mode="after")
    def _has_boxes(self) -> Self:
        if 0 <= self.horizontal_mesh < 1e-3 or 0 <= self.vertical_mesh < 1e-9:
            raise ValueError("a box cannot be that small. A negative mesh turns that direction off.")
        if self.vertical_min >= self.vertical_max:
            raise ValueError("'vertical_min' must be below 'vertical_max'.")
        if self.time_mesh is not None and not (
            self.time_mesh and self.time_min and self.time_max and self.time_min < self.time_max
        ):
            raise ValueError("'time_mesh' must be above zero, and needs 'time_min' and a later 'time_max'.")
        return self

    def build(self, stage: Stage | None) -> Filter:
        bins = []
        if self.vertical_mesh > 0:
            coordinate = Variable(f"MetaData/{self.vertical_coordinate}")
            bins.append(Bins.in_vertical(coordinate, self.vertical_mesh, self.vertical_min, self.vertical_max))
        if self.time_mesh and self.time_min and self.time_max:
            span = (self.time_min.timestamp(), self.time_max.timestamp())
            bins.append(Bins.in_time(self.time_mesh.total_seconds(), *span))
        category, priority = (v.build() if v else None for v in (self.category_variable, self.priority_variable))
        spacing = self.horizontal_mesh if self.horizontal_mesh > 0 else None
        common = self._common(stage)
        return GaussianThinning(spacing, bins, category, priority, self.reduced, self.round_to_nearest, **common)


class OccultationErrorSettings(_Timing):
    filter: Literal["ROobserror"]
    errmodel: Literal["NCEP", "NBAM"]
    """For refractivity, `NBAM` is the older name of the same model."""
    variable: Any = None
    """JEDI's; no effect."""
    filter_variables: Any = None
    """No effect: it is for refractivity."""
    where: Any = None
    """No effect, as in JEDI."""

    def build(self, stage: Stage | None) -> Filter:
        action = AssignError(NcepRefractivityError())
        return checks.PerformAction(variables=[REFRACTIVITY], actions=[action], **self._timing(stage))


class SaverSettings(_Timing):
    filter: Literal["GOMsaver", "YDIAGsaver"]
    filename: FileTemplate
    """The netCDF file to write. `$Y $M $D $h $m $s` stand for the analysis time."""
    filter_variables: tuple[SimulatedVariable, ...] | None = None
    """For `YDIAGsaver`, the diagnostics to write; by default all."""

    def saver(self, stage: Stage | None, write: savers.Writer) -> Filter:
        if self.filter == "GOMsaver":
            return savers.GeoVaLsSaver(write, **self._timing(stage))
        wanted = {entry.name: sorted(entry.channels) for entry in self.filter_variables or ()}
        return savers.DiagnosticsSaver(write, wanted, **self._timing(stage))


FilterSettings = Annotated[
    PreQCSettings
    | BackgroundCheckSettings
    | BoundsCheckSettings
    | DomainCheckSettings
    | PerformActionSettings
    | DifferenceCheckSettings
    | ThinningSettings
    | OccultationErrorSettings
    | SaverSettings,
    Field(discriminator="filter"),
]
