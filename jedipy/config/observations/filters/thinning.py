"""The filters that thin."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from jedipy.config.observations.filters.base import FilterSettings
from jedipy.config.observations.quantities import QuantitySettings, VariableName
from jedipy.config.parsing.values import Date, Duration, Positive
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import Variable
from jedipy.observations.filters.poisson_thinning import PoissonDiskThinning, Shape, Spacing
from jedipy.observations.filters.temporal_thinning import TemporalThinning
from jedipy.observations.filters.thinning import MERIDIAN, ONE_DEGREE, GaussianThinning, RandomThinning, ThinningBins

_ROUND_MERIDIAN = 20000.0  # km


def _is_off(is_on: bool) -> bool:
    if is_on:
        raise ValueError("only 'false' is supported.")
    return is_on


Unsupported = Annotated[bool, AfterValidator(_is_off)]


class ThinningSettings(FilterSettings):
    filter: Literal["Gaussian Thinning", "Gaussian_Thinning"]
    horizontal_mesh: float = Field(default=ONE_DEGREE, alias="horizontal_mesh")
    """The size of a box in km; by default one degree of latitude. If it is negative, the globe is one box."""
    reduced: bool = Field(default=True, alias="use_reduced_horizontal_grid")
    """Have fewer boxes in the bands towards the poles."""
    round_to_nearest: bool = Field(default=False, alias="round_horizontal_bin_count_to_nearest")
    """Otherwise the numbers of bands and boxes are rounded down."""
    boxes_from_mesh: bool = Field(default=False, alias="partition_longitude_bins_using_mesh")
    """The number of boxes in a band follows from `horizontal_mesh`, and not from the number of bands."""
    round_meridian: bool = Field(default=False, alias="define_meridian_20000_km")
    """`horizontal_mesh` is in a unit of which a meridian has 20,000."""
    vertical_mesh: float = Field(default=-1.0, alias="vertical_mesh")
    """The depth of a box. If it is negative, a box holds all levels."""
    vertical_min: float = Field(default=100.0, alias="vertical_min")
    vertical_max: float = Field(default=110000.0, alias="vertical_max")
    vertical_coordinate: VariableName = Field(default="pressure", alias="vertical_coordinate")
    vertical_group: str = Field(default="MetaData", alias="vertical_coordinate group")
    time_mesh: Duration | None = Field(default=None, alias="time_mesh")
    """The duration of a box. Needs `time_min` and `time_max`."""
    time_min: Date | None = Field(default=None, alias="time_min")
    time_max: Date | None = Field(default=None, alias="time_max")
    category_variable: QuantitySettings | None = Field(default=None, alias="category_variable")
    """Each of its values is thinned by itself."""
    priority_variable: QuantitySettings | None = Field(default=None, alias="priority_variable")
    """The highest is kept. Fractions do not count."""
    distance_norm: Literal["geodesic", "maximum"] = Field(default="geodesic", alias="distance_norm")
    """From the box's centre: on the sphere, or the largest share of a side, with depth and duration as sides too."""
    prefer_latest: bool = Field(default=False, alias="tiebreaker_pick_latest")
    """Of those equally near, keep the latest."""
    select_median: bool = Field(default=False, alias="select_median")
    """Keep the median observed value, of one filter variable."""
    least_for_median: int = Field(default=5, alias="min_num_obs_per_bin")
    """With `select_median`, a box with fewer values keeps none."""
    all_must_pass: bool = Field(default=False, alias="retain_only_if_all_filter_variables_are_valid")
    """Thin every location at which a filter variable is not passing."""
    rejected_compete: bool = Field(default=False, alias="ignore existing QC flags")
    """Rejected locations compete too."""
    ops_compatibility_mode: Unsupported = Field(default=False, alias="ops_compatibility_mode")
    """Must be false."""
    records_are_single_obs: Unsupported = Field(default=False, alias="records_are_single_obs")
    """Must be false."""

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

    def build(self, date: datetime) -> Filter:
        bins = []
        if self.vertical_mesh > 0:
            coordinate = Variable(f"{self.vertical_group}/{self.vertical_coordinate}")
            bins.append(ThinningBins.in_vertical(coordinate, self.vertical_mesh, self.vertical_min, self.vertical_max))
        if self.time_mesh and self.time_min and self.time_max:
            span = (self.time_min.timestamp(), self.time_max.timestamp())
            bins.append(ThinningBins.in_time(self.time_mesh.total_seconds(), *span))
        category, priority = (v.build(date) if v else None for v in (self.category_variable, self.priority_variable))
        spacing = self.horizontal_mesh * (MERIDIAN / _ROUND_MERIDIAN if self.round_meridian else 1)
        return GaussianThinning(
            spacing if spacing > 0 else None,
            bins,
            category,
            priority,
            self.reduced,
            self.round_to_nearest,
            maximum_norm=self.distance_norm == "maximum",
            prefer_latest=self.prefer_latest,
            all_must_pass=self.all_must_pass,
            rejected_compete=self.rejected_compete,
            boxes_from_spacing=self.boxes_from_mesh,
            median_of=self.least_for_median if self.select_median else None,
        )


class TemporalThinningSettings(FilterSettings):
    filter: Literal["Temporal Thinning", "TemporalThinning"]
    min_spacing: Duration = Field(default=timedelta(hours=1), alias="min_spacing")
    """The least time between two reports that are kept."""
    seed_time: Date | None = Field(default=None, alias="seed_time")
    """The report nearest to it is kept, and the rest follow from that. By default the first is."""
    category_variable: QuantitySettings | None = Field(default=None, alias="category_variable")
    """Each of its values is thinned by itself. By default each record of `obsgrouping` is, or else all together."""
    priority_variable: QuantitySettings | None = Field(default=None, alias="priority_variable")
    """Within the `tolerance`, the highest is kept. Fractions do not count."""
    tolerance: Duration = timedelta(0)
    records_are_single_obs: Unsupported = Field(default=False, alias="records_are_single_obs")
    """Must be false."""

    def build(self, date: datetime) -> Filter:
        return TemporalThinning(
            self.min_spacing.total_seconds(),
            self.tolerance.total_seconds(),
            seed=self.seed_time.timestamp() if self.seed_time else None,
            category=self.category_variable.build(date) if self.category_variable else None,
            priority=self.priority_variable.build(date) if self.priority_variable else None,
        )


def _for_any_priority(given: Any) -> Any:
    return dict(given) if isinstance(given, dict) else {None: given}


#: One value, under the key None, or one for each priority.
Lengths = Annotated[dict[int | None, Positive], BeforeValidator(_for_any_priority), Field(min_length=1)]
Durations = Annotated[dict[int | None, Duration], BeforeValidator(_for_any_priority), Field(min_length=1)]


def _spacing(given: Mapping[int | None, float] | None) -> Spacing | None:
    if given is None:
        return None
    return given.get(None) or {priority: value for priority, value in given.items() if priority is not None}


def _key_of_thinning(name: str) -> str:
    """JEDI's thinning filters keep the underscores in their own keys."""
    return name.replace("_", " ") if name in FilterSettings.model_fields else name


class PoissonDiskSettings(FilterSettings):
    model_config = ConfigDict(alias_generator=_key_of_thinning)

    filter: Literal["Poisson Disk Thinning"]
    min_horizontal_spacing: Lengths | None = None
    """In km. Each spacing is one value, or a table from priorities to values that do not grow with the priority."""
    min_latitude_spacing: Lengths | None = None
    """In degrees. With the next and the shape `box`, in place of the horizontal one."""
    min_longitude_spacing: Lengths | None = None
    min_vertical_spacing: Lengths | None = None
    """In Pa."""
    min_time_spacing: Durations | None = None
    exclusion_volume_shape: Shape = "cylinder"
    category_variable: QuantitySettings | None = None
    """Each of its values is thinned by itself."""
    priority_variable: QuantitySettings | None = None
    """The highest come first. Fractions do not count."""
    shuffle: bool = True
    """Take equal priorities in a random order, and not in the file's."""
    random_seed: int | None = None
    """By default the analysis time, in seconds since 1970."""
    sort_vertical: Literal["ascending", "descending"] | None = None
    """Without `shuffle`, take them by their pressure."""
    pressure_coordinate: VariableName = "pressure"
    pressure_group: str = "ObsValue"

    @model_validator(mode="after")
    def _has_a_volume(self) -> Self:
        in_degrees = (self.min_latitude_spacing, self.min_longitude_spacing)
        spacings = (self.min_horizontal_spacing, *in_degrees, self.min_vertical_spacing, self._seconds())
        if not any(spacings):
            raise ValueError("give a spacing, such as 'min_horizontal_spacing'.")
        if any(in_degrees) and not (all(in_degrees) and self.exclusion_volume_shape == "box" and not spacings[0]):
            raise ValueError(
                "'min_latitude_spacing' and 'min_longitude_spacing' go together, with the "
                "'exclusion_volume_shape' box, and without 'min_horizontal_spacing'."
            )
        if self.sort_vertical and not self.min_vertical_spacing:
            raise ValueError("'sort_vertical' needs 'min_vertical_spacing'.")
        for table in filter(None, spacings):
            values = [table[priority] for priority in sorted(table, key=lambda priority: priority or 0)]
            if not all(values) or values != sorted(values, reverse=True):
                raise ValueError("a spacing must be above zero, and may not grow with the priority.")
        return self

    def _seconds(self) -> dict[int | None, float] | None:
        table = self.min_time_spacing
        return None if table is None else {priority: value.total_seconds() for priority, value in table.items()}

    def build(self, date: datetime) -> Filter:
        seed = int(date.timestamp()) if self.random_seed is None else self.random_seed
        pressure = Variable(f"{self.pressure_group}/{self.pressure_coordinate}")
        return PoissonDiskThinning(
            horizontal=_spacing(self.min_horizontal_spacing),
            latitude=_spacing(self.min_latitude_spacing),
            longitude=_spacing(self.min_longitude_spacing),
            vertical=_spacing(self.min_vertical_spacing),
            time=_spacing(self._seconds()),
            pressure=pressure if self.min_vertical_spacing else None,
            shape=self.exclusion_volume_shape,
            category=self.category_variable.build(date) if self.category_variable else None,
            priority=self.priority_variable.build(date) if self.priority_variable else None,
            seed=seed if self.shuffle else None,
            rising_pressure=None if self.sort_vertical is None else self.sort_vertical == "ascending",
        )


class RandomThinningSettings(FilterSettings):
    filter: Literal["Thinning"]
    amount: float = Field(ge=0, le=1)
    """The share of the locations to select."""
    random_seed: int | None = None
    """By default the analysis time, in seconds since 1970."""
    member: int = 0
    """Is added to the seed."""

    def build(self, date: datetime) -> Filter:
        seed = int(date.timestamp()) if self.random_seed is None else self.random_seed
        return RandomThinning(self.amount, seed + self.member)
