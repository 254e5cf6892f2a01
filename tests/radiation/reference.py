"""Fortran CRTM's columns and results, in the engine's terms: ground first, SI units, the channel last."""

from functools import cache

import netCDF4
import numpy as np

from jedipy.formats.crtm.spectral import read_spectral_file
from jedipy.radiation import planck
from jedipy.radiation.columns import HYDROMETEORS, SURFACE_TYPES, Atmosphere, Clouds, Surface, View
from jedipy.radiation.stages import Scene
from jedipy.radiation.surface.prescribed import PrescribedGround

MICROWAVE, INFRARED = ("amsua_n19", "mhs_n19", "atms_npp"), ("abi_gr", "ahi_himawari8")
_SAME_NAME = (
    *("wind_speed", "wind_direction", "land_type", "vegetation_type", "soil_type"),
    *("leaf_area_index", "vegetation_fraction", "soil_moisture", "soil_temperature"),
)


@cache
def stored(shared, group=""):
    """The numbers of one group of reference.nc, as they are there."""
    with netCDF4.Dataset(shared / "data/crtm/reference.nc") as file:
        file.set_auto_mask(False)
        arrays = {name: variable[:] for name, variable in (file[group] if group else file).variables.items()}
    return {name: array.astype({"f": float, "i": int}.get(array.dtype.kind, object)) for name, array in arrays.items()}


def references(shared, sensor, by_added_layers=False):
    """All 80 columns, in sets that have the same number of layers, and if asked of added layers too."""
    kinds = stored(shared)["n_layers"] * 1000 + by_added_layers * stored(shared, "added_layers")["n_added"]
    return [Reference(shared, sensor, np.flatnonzero(kinds == kind)) for kind in np.unique(kinds)]


class Reference:
    """The profiles `rows`, which have the same number of layers. By default, those with 55."""

    def __init__(self, shared, sensor, rows=None):
        self.shared, self.name, self.folder = shared, sensor, shared / "data/crtm/coefficients"
        self.rows = np.flatnonzero(stored(shared)["n_layers"] == 55) if rows is None else np.asarray(rows)
        (self.layers,) = set(stored(shared)["n_layers"][self.rows])
        self.sensor = read_spectral_file(self.folder / f"{sensor}.SpcCoeff.bin").sensor

    def __getitem__(self, path):
        """For instance "wind_speed", or "all_sky/tb" in the sensor's group."""
        run, _, name = path.rpartition("/")
        if run:
            return stored(self.shared, f"{self.name}/{run}")[name][self.rows]
        return (stored(self.shared) | stored(self.shared, self.name))[name][self.rows]

    def by_layer(self, path):
        """A result (profile, channel, ..., layer) as (profile, ..., layer, channel), ground first. Units stay."""
        return np.ascontiguousarray(np.moveaxis(self._ground_first(path), 1, -1))

    def columns(self, *without):
        """As `jedipy.radiative_transfer.simulate` takes them."""
        names = (stored(self.shared) | stored(self.shared, self.name)).keys() - {
            "hydrometeor",
            "channel",
            "frequency",
            "wavenumber",
        }
        columns = {name: self[name] for name in names - set(without)}
        for name in columns.keys() & {"pressure", "temperature", "water_vapor", "ozone", "cloud_fraction"}:
            columns[name] = columns[name][..., : self.layers]
        for name in columns.keys() & {"water_content", "effective_radius"}:
            columns[name] = columns[name][..., : self.layers]
        return columns | {"level_pressure": self["level_pressure"][:, : self.layers + 1]}

    @property
    def air(self):
        return Atmosphere(
            self._ground_first("level_pressure", 1) * 100,
            self._ground_first("pressure") * 100,
            self._ground_first("temperature"),
            self._ground_first("water_vapor") / 1000,
            {"O3": self._ground_first("ozone") * 1e-6},
        )

    @property
    def clouds(self):
        content, radius = self._ground_first("water_content"), self._ground_first("effective_radius") * 1e-6
        return Clouds(HYDROMETEORS[:5], content, radius, self._ground_first("cloud_fraction"))

    @property
    def view(self):
        return View(
            *map(self.__getitem__, ("zenith_angle", "scan_angle", "sensor_azimuth", "solar_zenith", "solar_azimuth"))
        )

    def surface(self, prescribed=False, observations=True):
        given = {name: self[name] for name in _SAME_NAME} | {"snow_depth": self["snow_depth"] / 1000}
        if prescribed:
            given["emissivity"] = self["prescribed_emissivity"]
        if observations and self.sensor.band == "microwave":
            given["observed"] = dict(zip(self.sensor.channels.tolist(), self["observed_tb"].T.copy(), strict=True))
        fractions, temperatures = (
            np.stack([self[f"{kind}_{quantity}"] for kind in SURFACE_TYPES], axis=1)
            for quantity in ("fraction", "temperature")
        )
        return Surface.with_defaults(fractions, temperatures, **given)

    def scene(self, ground=None):
        """With CRTM's own added layers and gas optical depths, for profiles with as many added layers."""
        added = {
            name: values[self.rows]
            for name, values in stored(self.shared, "added_layers").items()
            if "standard" not in name
        }
        (count,) = set(added["n_added"])
        own = self.air

        def extended(below, name, factor):
            return np.hstack([below, added[name][:, :count][:, ::-1] * factor])

        air = Atmosphere(
            extended(own.level_pressure, "level_pressure", 100),
            extended(own.pressure, "pressure", 100),
            extended(own.temperature, "temperature", 1),
            extended(own.mixing_ratio, "water_vapor", 1e-3),
            {"O3": extended(own.trace_gases["O3"], "ozone", 1e-6)},
        )
        above = self["clear_prescribed/added_optical_depth"][..., :count][..., ::-1].transpose(0, 2, 1)
        return Scene(
            air,
            self.view,
            ground or PrescribedGround(self["prescribed_emissivity"]),
            np.ascontiguousarray(np.hstack([self.by_layer("clear_prescribed/optical_depth"), above])),
            planck.radiance(self.sensor, air.temperature)[0],
            planck.radiance(self.sensor, self.surface().skin_temperature[:, None])[0][:, 0],
            self.sensor.cosmic_radiance,
            self.sensor.solar_irradiance * 1.03505,  # on 1 January
        )

    def _ground_first(self, path, more=0):
        return np.ascontiguousarray(self[path][..., : self.layers + more][..., ::-1])
