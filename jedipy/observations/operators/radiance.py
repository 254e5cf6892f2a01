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
from jedipy.radiation.builtin import builtin_model
from jedipy.radiation.columns import Atmosphere, Clouds, Surface, View
from jedipy.radiation.model import RadiativeTransfer
from jedipy.radiation.radiometers import get_radiometer

log = logging.getLogger(__name__)

ZENITH_ANGLE, VIEW_ANGLE = "MetaData/sensorZenithAngle", "MetaData/sensorViewAngle"
_BATCH = 8192  # profiles, so that the model's double-precision temporaries stay small
# Standard air is often 10 K off the real stratosphere, and this share of that is a sounding channel's whole error.
_MOST_WEIGHT_ABOVE_TOP = 0.03
_LEAST_CLOUD = 1e-6  # kg m⁻² in a layer: CRTM passes over less, and has no Jacobian for it
_FREEZING, _COLDEST_LIQUID = 273.16, 253.16  # K: UFO's, for seeding
_LIQUID = ("qc", "qr")
_SPECIES = {"qc": "water", "qi": "ice", "qr": "rain", "qs": "snow", "qg": "graupel"}
_SURFACE_FRACTIONS = (model_fields.WATER, model_fields.LAND, model_fields.SNOW, model_fields.ICE)


@dataclass(frozen=True)
class _Transfer:
    """What the model gave. The Jacobians are by analysis variable, (location inside the mesh, channel, level)."""

    simulation: Simulation
    jacobians: dict[str, np.ndarray]


@dataclass(frozen=True)
class _Columns:
    """What the radiative transfer is given."""

    air: Atmosphere
    surface: Surface
    view: View
    clouds: Clouds | None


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
        get_radiometer(self.sensor)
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
            self._model(space)
        space.require(ZENITH_ANGLE)

    def _model(self, space: ObsSpace) -> RadiativeTransfer:
        return builtin_model(get_radiometer(self.sensor), space.channels)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        comm, counts = space.geometry.comm, space.geometry.comm.sum(used.sum(axis=0))
        if not counts.any():
            return
        lid = LevelWeights(np.full((len(space), 1), space.geometry.level_count), np.ones((len(space), 1)))
        tops = model.at(space.locations, model_fields.INTERFACE_PRESSURE, lid)[used.any(axis=1)]
        top = comm.sum(float(tops.sum())) / comm.sum(len(tops))
        shares = self._model(space).weight_above(top)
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
            columns = self._columns(model, space, places)
            if not len(places):
                continue
            air = columns.air
            result = self._model(space).radiances(air, columns.surface, columns.view, columns.clouds, jacobians=True)
            hofx[places] = result.brightness_temperature
            # JEDI's ends at the model's top, and imported lapse-rate means and error bounds rely on that.
            diagnostics[TRANSMITTANCES][places] = result.transmittance(columns.view.zenith)
            diagnostics[EMISSIVITY_JACOBIAN][places] = result.by_emissivity
            diagnostics[SKIN_JACOBIAN][places] = result.by_skin_temperature
            jacobians[v.HUMIDITY][batch] = result.by_mixing_ratio * (1 + air.mixing_ratio[:, None]) ** 2
            jacobians[v.TEMPERATURE][batch] = result.by_temperature
            for species, name in enumerate(self.hydrometeors):
                per_mixing_ratio = _air_mass(air) * self._can_be_corrected(species, columns)
                jacobians[name][batch] = result.by_water_content[species] * per_mixing_ratio[:, None]
            if surface.SKIN_TEMPERATURE not in model.state:  # the lowest level stands in for it
                jacobians[v.TEMPERATURE][batch, :, 0] += result.by_skin_temperature
        return _Transfer(Simulation(hofx, diagnostics), jacobians)

    def _columns(self, model: GeoVaLs, space: ObsSpace, batch: np.ndarray) -> _Columns:
        locations = some_locations(space.locations, batch)

        def column(field: str) -> np.ndarray:
            return model.columns(locations, field)

        levels, vapour = column(model_fields.INTERFACE_PRESSURE), thermodynamics.mixing_ratio(column(v.HUMIDITY))
        air = Atmosphere(levels, (levels[:, :-1] + levels[:, 1:]) / 2, column(v.TEMPERATURE), vapour)
        clouds = None
        if self.hydrometeors:
            content = np.stack([column(name) * _air_mass(air) for name in self.hydrometeors], axis=1)
            species = tuple(_SPECIES[name] for name in self.hydrometeors)
            clouds = Clouds(species, content, np.zeros(content.shape), np.ones(vapour.shape))

        fractions = np.stack([column(name) for name in _SURFACE_FRACTIONS], axis=1).astype(float)
        ground = Surface.with_defaults(
            fractions / fractions.sum(axis=1, keepdims=True),
            np.repeat(column(surface.SKIN_TEMPERATURE)[:, None], len(_SURFACE_FRACTIONS), axis=1),
            wind_speed=np.hypot(column(surface.EASTWARD_WIND_10M), column(surface.NORTHWARD_WIND_10M)),
        )
        zenith, scan = space[ZENITH_ANGLE][batch], space.optional(VIEW_ANGLE)[batch]
        scan = np.where(np.isnan(scan), get_radiometer(self.sensor).scan_angle(zenith), scan)
        return _Columns(air, ground, View.with_defaults(zenith, scan=scan), clouds)

    def _can_be_corrected(self, species: int, columns: _Columns) -> np.ndarray:
        """(location, level) true where the model has some of it, or where it is seeded."""
        temperature = columns.air.temperature
        if self.seeding == "everywhere" or columns.clouds is None:
            return np.ones(temperature.shape, bool)
        is_present = columns.clouds.water_content[:, species] > _LEAST_CLOUD
        if self.seeding == "nowhere":
            return is_present
        if self.hydrometeors[species] in _LIQUID:
            return is_present | (temperature > _COLDEST_LIQUID)
        return is_present | (temperature < _FREEZING)


def _air_mass(air: Atmosphere) -> np.ndarray:
    """(location, level) in kg/m²."""
    return -np.diff(air.level_pressure, axis=1) / GRAVITY
