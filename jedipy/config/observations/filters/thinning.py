"""The filters that thin."""

from __future__ import annotations

from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from jedipy.config.observations.filters.base import FilterSettings
from jedipy.config.observations.quantities import QuantitySettings, VariableName
from jedipy.config.parsing.values import Date, Duration
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import Variable
from jedipy.observations.filters.thinning import ONE_DEGREE, GaussianThinning, ThinningBins


class ThinningSettings(FilterSettings):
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

    def build(self, date: datetime) -> Filter:
        bins = []
        if self.vertical_mesh > 0:
            coordinate = Variable(f"MetaData/{self.vertical_coordinate}")
            bins.append(ThinningBins.in_vertical(coordinate, self.vertical_mesh, self.vertical_min, self.vertical_max))
        if self.time_mesh and self.time_min and self.time_max:
            span = (self.time_min.timestamp(), self.time_max.timestamp())
            bins.append(ThinningBins.in_time(self.time_mesh.total_seconds(), *span))
        category, priority = (v.build(date) if v else None for v in (self.category_variable, self.priority_variable))
        spacing = self.horizontal_mesh if self.horizontal_mesh > 0 else None
        return GaussianThinning(spacing, bins, category, priority, self.reduced, self.round_to_nearest)
