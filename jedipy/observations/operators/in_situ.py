"""Operators for instruments that measure a model variable where they are."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import units
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding
from jedipy.fields.surface import SURFACE_LAYER
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations import remoteness, wrong_units
from jedipy.observations.geovals import GeoVaLs, LevelWeights, Method
from jedipy.observations.model_fields import field_named
from jedipy.observations.operators.base import MODEL_VARIABLES, LevelOperator
from jedipy.observations.operators.coordinate_advice import coordinate_advice
from jedipy.observations.operators.surface_layer import (
    AT_STANDARD_HEIGHT,
    jacobian_of,
    surface_layer_value,
    warn_if_wind_stands_in,
)
from jedipy.observations.space import HEIGHT, ObsSpace

log = logging.getLogger(__name__)

_GEOPOTENTIAL = "MetaData/geopotentialHeight"

Coordinate = Literal["pressure", "height", "geopotential_height"]


@dataclass(frozen=True)
class Identity(LevelOperator):
    """A surface field, or the lowest level of any other. A name such as airTemperatureAt2M means the model's own."""

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        in_surface_layer = any(name in AT_STANDARD_HEIGHT for name in observed)
        return (*super()._extra_fields(observed), *([SURFACE_LAYER] if in_surface_layer else []))

    def _check_fields(self, space: ObsSpace, held: Collection[str]) -> None:
        super()._check_fields(space, [*held, *AT_STANDARD_HEIGHT])

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        columns = []
        for name in space.variables:
            if name in AT_STANDARD_HEIGHT:
                columns.append(surface_layer_value(model, space, AT_STANDARD_HEIGHT[name]))
            else:
                columns.append(super()._simulate(model, space.only([name])))
        return np.column_stack(columns)

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        parts = []
        for index, name in enumerate(space.variables):
            if name in AT_STANDARD_HEIGHT:
                terms = [(AT_STANDARD_HEIGHT[name], self._levels(model, space))]
                parts.append(jacobian_of(terms, model, space, rows[:, index], layout))
            else:
                parts.append(super()._linearize(model, space.only([name]), rows[:, [index]], layout))
        return SparseJacobian.join(parts)

    def _levels(self, model: GeoVaLs, space: ObsSpace) -> LevelWeights:
        return LevelWeights.lowest(space.locations)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        is_pressure = np.array([name == "stationPressure" for name in space.variables], bool)
        is_of_air = np.array([name in MODEL_VARIABLES for name in space.variables], bool) & ~is_pressure
        if is_pressure.any():
            text = "off the model's terrain. Identity does not correct for that, and SfcPCorrected does."
            distance = remoteness.off_terrain(model, space)
            remoteness.warn_of_distance(space, used & is_pressure, distance, remoteness.OFF_FOR_PRESSURE, text)
        if is_of_air.any():
            text = "below the model's ground or above its lowest level. Identity does not correct for height. "
            distance = remoteness.off_lowest_level(model, space)
            remoteness.warn_of_distance(
                space, used & is_of_air, distance, remoteness.OFF_THE_GROUND, text + remoteness.REJECT_STATIONS
            )


@dataclass(frozen=True)
class ModelLevel(LevelOperator):
    """One level of the model, counted from 0 at the ground: for single-observation tests."""

    level: int

    def _levels(self, model: GeoVaLs, space: ObsSpace) -> LevelWeights:
        return LevelWeights.of_level(space.locations, self.level)


@dataclass(frozen=True)
class VertInterp(LevelOperator):
    """Interpolation between the two levels around each observation, in pressure or in height above sea level.

    `observed_coordinate` is the column that places the observations, by default "MetaData/pressure" or
    "MetaData/height"; in geopotential height, "MetaData/geopotentialHeight" comes before that. The default method
    is linear in ln p or in height. Beyond the column the end level's value is returned. As in JEDI, the linear
    operator keeps the weights frozen.

    `backup` places the observations whose coordinate is missing. `scaling`, a column or "GeoVaLs/<name>",
    multiplies the result.
    """

    coordinate: Coordinate = "pressure"
    observed_coordinate: str | None = None
    method: Method | None = None
    _: KW_ONLY
    backup: VertInterp | None = None
    scaling: str | None = None
    _column_if_absent: str | None = None  # for a file without the `observed_coordinate`

    def __post_init__(self) -> None:
        if self.coordinate not in ("pressure", "height", "geopotential_height"):
            raise InputError(
                f"VertInterp's coordinate must be pressure, height or geopotential_height, not {self.coordinate!r}."
            )
        if self.method not in (None, "linear", "log-linear", "nearest-neighbor"):
            raise InputError(f"VertInterp's method cannot be {self.method!r}.")

    @property
    def _column(self) -> str:
        return self.observed_coordinate or ("MetaData/pressure" if self.coordinate == "pressure" else HEIGHT)

    def _column_in(self, space: ObsSpace) -> str:
        """The column that places these observations: the usual one, unless they have only its alternative."""
        other = _GEOPOTENTIAL if self._prefers_geopotential else self._column_if_absent
        return other if other and self._column not in space and other in space else self._column

    @property
    def _prefers_geopotential(self) -> bool:
        return self.coordinate == "geopotential_height" and self.observed_coordinate is None

    def _targets(self, space: ObsSpace) -> np.ndarray:
        """(location,) the observations' coordinate."""
        targets = space.optional(self._column_in(space))
        if self._prefers_geopotential:
            geopotential = space.optional(_GEOPOTENTIAL)
            return np.where(np.isnan(geopotential), targets, geopotential)
        return targets

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        key = self._column_in(space)
        if self.coordinate == "pressure":
            yield from wrong_units.unconverted(space, key, units.PRESSURE)
            yield from wrong_units.pressure_in_hectopascals(space, key)
        else:
            yield from wrong_units.unconverted(space, key, units.LENGTH)
            yield from wrong_units.height_in_kilometres(space, key)
        if self.backup:  # it may place none of them
            yield from (Finding(text, False) for text, _ in self.backup._coordinate_findings(space))

    def check(self, space: ObsSpace) -> None:
        super().check(space)
        for variable in space.variables:
            if MODEL_VARIABLES.get(variable) in v.SURFACE_VARIABLES:
                raise InputError(
                    f"VertInterp cannot simulate '{variable}' for '{space.name}': use SfcPCorrected or Identity."
                )
        if self.backup:
            self.backup.check(space)
        elif self._column_in(space) not in space:
            raise InputError(
                f"{space.source} has no {self._column}, which VertInterp needs to place observations. "
                f"{coordinate_advice(space, self._column)}".rstrip()
            )
        if self.scaling and self.scaling.startswith("GeoVaLs/"):
            field_named(self.scaling.removeprefix("GeoVaLs/"))
        elif self.scaling:
            space.require(self.scaling)

    def _warn(self, space: ObsSpace) -> None:
        if self.coordinate != "pressure" or self.backup:
            return
        if (advice := coordinate_advice(space, self._column)) and space.geometry.comm.is_root:
            log.warning(f"'{space.name}': locations without {self._column} get no H(x). {advice}")

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        below, above = self._beyond_column(model, space)
        at_station = remoteness.is_surface_report(space)[:, None]
        advice = f"Check the unit of {self._column_in(space)}, or reject them with a Domain Check."
        text = "above the model's top, and compares them with its highest level. "
        remoteness.warn_of_distance(space, used, above, remoteness.FAR, text + advice)
        text = "below the model's ground, and compares them with its lowest level. "
        remoteness.warn_of_distance(space, used & ~at_station, below, remoteness.FAR, text + advice)
        remoteness.warn_of_distance(
            space, used & at_station, below, remoteness.OFF_THE_GROUND, text + remoteness.REJECT_STATIONS
        )

    def _beyond_column(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        """(2, location) the metres below the ground, and above the top."""
        targets = self._targets(space)
        distances = np.array(remoteness.beyond_column(model, space, self.coordinate, targets))
        if self.backup:
            return np.where(np.isnan(targets), self.backup._beyond_column(model, space), distances)
        return distances

    def _levels(self, model: GeoVaLs, space: ObsSpace) -> LevelWeights:
        method = self.method or ("log-linear" if self.coordinate == "pressure" else "linear")
        targets = self._targets(space)
        where = model.bracket(space.locations, self.coordinate, targets, method)
        levels = where.levels
        weights = where.weights
        if self.backup:
            by_backup = self.backup._levels(model, space)
            lacks_coordinate = np.isnan(targets)[:, None]
            levels = np.where(lacks_coordinate, by_backup.levels, levels)
            weights = np.where(lacks_coordinate, by_backup.weights, weights)
        if self.scaling:
            group, _, name = self.scaling.partition("/")
            if group == "GeoVaLs":
                warn_if_wind_stands_in(model, space, field_named(name))
                scale = model.at(space.locations, field_named(name))
            else:
                scale = space.optional(self.scaling)
            weights = weights * scale[:, None]
        return LevelWeights(levels, weights)
