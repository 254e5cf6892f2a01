"""Microwave brightness temperatures, from jedipy's own radiative transfer model."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields import surface, thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.constants import GRAVITY
from jedipy.jacobian.sparse import ColumnJacobians, SparseJacobian
from jedipy.observations import model_fields
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.names import split_channel
from jedipy.observations.operators.base import (
    EMISSIVITY_JACOBIAN,
    SKIN_JACOBIAN,
    TRANSMITTANCES,
    ObsOperator,
    Simulation,
)
from jedipy.observations.space import ObsSpace, some_locations
from jedipy.radiative_transfer.transfer import Atmosphere, Radiances, Surface, get_sensor, radiances, weight_above

log = logging.getLogger(__name__)

ZENITH_ANGLE, VIEW_ANGLE = "MetaData/sensorZenithAngle", "MetaData/sensorViewAngle"
_BATCH = 8192  # profiles, so that the model's double-precision temporaries stay small
# Standard air is often 10 K off the real stratosphere, and this share of that is a sounding channel's whole error.
_MOST_WEIGHT_ABOVE_TOP = 0.03
_LEAST_CLOUD = 1e-6  # kg m⁻² in a layer: CRTM passes over less, and has no Jacobian for it
_FREEZING, _COLDEST_LIQUID = 273.16, 253.16  # K: UFO's, for seeding
_LIQUID = ("qc", "qr")


@dataclass(frozen=True)
class _Transfer:
    """What the model gave. The Jacobians are by analysis variable, (location inside the mesh, channel, level)."""

    simulation: Simulation
    jacobians: dict[str, np.ndarray]


@dataclass(frozen=True)
class Microwave(ObsOperator):
    """The radiances of a `sensor` such as "amsua_n19", "mhs_metop-b" or "atms_npp". YAML calls it CRTM.

    With `hydrometeors`, any of qc, qi, qr, qs and qg, the sky is cloudy. The linear operator varies temperature,
    humidity and the hydrometeors, or of those just the ones in `varied`. As in JEDI it holds pressure and the
    surface fixed.

    `seeding` says where the radiances can correct a hydrometeor of which the model has none: "everywhere",
    "nowhere", or "by temperature", which is liquid above -20 °C and ice below 0 °C.
    """

    sensor: str
    hydrometeors: Sequence[str] = ()
    varied: Sequence[str] | None = None
    _: KW_ONLY
    seeding: Literal["everywhere", "by temperature", "nowhere"] = "everywhere"

    def __post_init__(self) -> None:
        get_sensor(self.sensor)
        if self.seeding not in ("everywhere", "by temperature", "nowhere"):
            raise InputError(f"seeding must be 'everywhere', 'by temperature' or 'nowhere', not {self.seeding!r}.")
        for name in self.hydrometeors:
            if name not in v.HYDROMETEORS:
                raise InputError(f"'{name}' is not a hydrometeor. {suggest(name, v.HYDROMETEORS)}")

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        return tuple(self.hydrometeors)

    def check(self, space: ObsSpace) -> None:
        for variable in space.variables:
            name, channel = split_channel(variable)
            if name != "brightnessTemperature" or (channel is None and space.source_count):
                raise InputError(f"'{space.name}' has {variable}, but radiances are brightnessTemperature by channel.")
        if space.channels:
            get_sensor(self.sensor).select(space.channels)
        space.require(ZENITH_ANGLE)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        comm, counts = space.geometry.comm, space.geometry.comm.sum(used.sum(axis=0))
        if not counts.any():
            return
        lid = LevelWeights(np.full((len(space), 1), space.geometry.level_count), np.ones((len(space), 1)))
        tops = model.at(space.locations, model_fields.INTERFACE_PRESSURE, lid)[used.any(axis=1)]
        top = comm.sum(float(tops.sum())) / comm.sum(len(tops))
        shares = weight_above(get_sensor(self.sensor), space.channels, top)
        listed = [
            f"{channel} ({100 * share:.0f} %)"
            for channel, share, count in zip(space.channels, shares, counts, strict=True)
            if count and share > _MOST_WEIGHT_ABOVE_TOP
        ]
        if listed and comm.is_root:
            log.warning(
                f"'{space.name}' uses channels with weight above the model top at {top / 100:.3g} hPa: "
                f"{', '.join(listed)}. A standard atmosphere stands in there, and its errors will pass for the "
                "model's. Leave these channels out."
            )

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> Simulation:
        return self._transfer(model, space).simulation

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        transfer, inside = self._transfer(model, space), np.flatnonzero(space.locations.inside)
        locations = some_locations(space.locations, inside)
        rows = np.where(np.isfinite(transfer.simulation.hofx), rows, -1)[inside]
        jacobians = {
            name: values
            for name, values in transfer.jacobians.items()
            if name in layout.variables and (self.varied is None or name == v.TEMPERATURE or name in self.varied)
        }
        columns = ColumnJacobians(rows, model.interpolation(locations), jacobians)
        return SparseJacobian.join([], [columns] if jacobians else [])

    def _transfer(self, model: GeoVaLs, space: ObsSpace) -> _Transfer:
        """Computed once for each state: the filters and bias predictors need the Jacobians too."""
        key = (self.sensor, tuple(self.hydrometeors), self.seeding, space.locations, space.variables)
        if key not in model.remembered:
            model.remembered[key] = self._compute(model, space)
        return model.remembered[key]

    def _compute(self, model: GeoVaLs, space: ObsSpace) -> _Transfer:
        geometry, shape = space.geometry, (len(space), len(space.variables))
        inside = np.flatnonzero(space.locations.inside)  # of a global file on a regional mesh, only a few
        deep = (len(inside), len(space.variables), geometry.level_count)
        jacobians = {name: np.empty(deep, geometry.dtype) for name in (v.TEMPERATURE, v.HUMIDITY, *self.hydrometeors)}
        diagnostics = {TRANSMITTANCES: np.empty((*shape, geometry.level_count), geometry.dtype)}
        diagnostics |= {EMISSIVITY_JACOBIAN: np.empty(shape), SKIN_JACOBIAN: np.empty(shape)}
        hofx = np.empty(shape)
        for table in (hofx, *diagnostics.values()):
            table[~space.locations.inside] = np.nan
        # The first batch runs even if it is empty, because fetching a field for the first time is collective.
        for start in range(0, max(len(inside), 1), _BATCH):
            batch = slice(start, start + _BATCH)
            places = inside[batch]
            if (found := self._batch(model, space, places)) is None:
                continue
            result, humidity = found
            hofx[places] = result.brightness_temperature
            # JEDI's ends at the model's top, and imported lapse-rate means and error bounds rely on that.
            to_top = result.transmittance / result.transmittance_above[..., None].astype(result.transmittance.dtype)
            diagnostics[TRANSMITTANCES][places] = np.minimum(to_top, 1, out=to_top)
            diagnostics[EMISSIVITY_JACOBIAN][places] = result.by_emissivity
            diagnostics[SKIN_JACOBIAN][places] = result.by_surface_temperature
            jacobians[v.HUMIDITY][batch] = result.jacobians["mixing_ratio"] / (1 - humidity[:, None]) ** 2
            for name in (v.TEMPERATURE, *self.hydrometeors):
                jacobians[name][batch] = result.jacobians[name]
            if surface.SKIN_TEMPERATURE not in model.state:  # the lowest level stands in for it
                jacobians[v.TEMPERATURE][batch, :, 0] += result.by_surface_temperature
        return _Transfer(Simulation(hofx, diagnostics), jacobians)

    def _batch(self, model: GeoVaLs, space: ObsSpace, batch: np.ndarray) -> tuple[Radiances, np.ndarray] | None:
        """The model's results for some locations, and the specific humidity that it saw."""
        locations = some_locations(space.locations, batch)

        def column(field: str) -> np.ndarray:
            return model.columns(locations, field)

        humidity = column(v.HUMIDITY)
        atmosphere = Atmosphere(
            column(model_fields.INTERFACE_PRESSURE),
            column(v.TEMPERATURE),
            thermodynamics.mixing_ratio(humidity),
            {name: column(name) for name in self.hydrometeors},
        )
        ground = Surface(
            column(surface.SKIN_TEMPERATURE),
            np.hypot(column(surface.EASTWARD_WIND_10M), column(surface.NORTHWARD_WIND_10M)),
            *(column(name) for name in (model_fields.WATER, model_fields.LAND, model_fields.SNOW, model_fields.ICE)),
        )
        if not len(locations):
            return None
        sensor, zenith, view = get_sensor(self.sensor), space[ZENITH_ANGLE][batch], space.optional(VIEW_ANGLE)[batch]
        scan = np.where(np.isnan(view), sensor.scan_angle(zenith), view)
        result = radiances(sensor, space.channels, atmosphere, ground, zenith, scan, jacobians=True)
        if self.seeding != "everywhere":
            for name in self.hydrometeors:
                result.jacobians[name] *= self._can_be_corrected(name, atmosphere)[:, None]
        return result, humidity

    def _can_be_corrected(self, hydrometeor: str, atmosphere: Atmosphere) -> np.ndarray:
        """(location, level) true where the model has some of it, or where it is seeded."""
        air = -np.diff(atmosphere.level_pressure, axis=1) / GRAVITY
        is_present = atmosphere.hydrometeors[hydrometeor] * air > _LEAST_CLOUD
        if self.seeding == "nowhere":
            return is_present
        if hydrometeor in _LIQUID:
            return is_present | (atmosphere.temperature > _COLDEST_LIQUID)
        return is_present | (atmosphere.temperature < _FREEZING)
