"""The user's folder of CRTM's coefficient files, as the radiance operator draws on it."""

from __future__ import annotations

import os
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.crtm.finding import find_file
from jedipy.formats.crtm.folder import read_model
from jedipy.formats.storage.output import FileName
from jedipy.observations.operators.radiance import Coefficients
from jedipy.radiation.model import RadiativeTransfer
from jedipy.radiation.radiometers import RADIOMETERS
from jedipy.reprs import as_call

_LAND_TABLES = ("IGBP", "USGS", "NPOESS")
_SENSOR_FILES = ("SpcCoeff", "TauCoeff")


@dataclass(frozen=True, eq=False)
class CoefficientFolder(Coefficients):
    """CRTM's files under `path`, which YAML calls `CoefficientPath`. A file is read once, when it is first needed.

    For AMSU-A, MHS and ATMS, the built-in physics stands in for any that is absent. `cloud_file` replaces the
    folder's CloudCoeff. The other keywords begin the names of the emissivity tables, as "FASTEM6" and "Nalli" do.
    By default the table for `land` is that of the state's land-use classes, IGBP or USGS.
    """

    path: FileName
    _: KW_ONLY
    cloud_file: FileName | None = None
    microwave_water: str | None = None
    infrared_water: str = "Nalli"
    land: str | None = None
    snow: str = "NPOESS"
    ice: str = "NPOESS"
    _models: dict[tuple[object, ...], RadiativeTransfer] = field(default_factory=dict, init=False, repr=False)

    __repr__ = as_call

    def _has(self, sensor: str) -> bool:
        """Whether it holds any of the sensor's own files."""
        return any(find_file(self.path, f"{sensor}.{kind}") for kind in _SENSOR_FILES)

    def _files(self, sensor: str, cloudy: bool) -> list[Path]:
        """Those that are there and may be read, and those that are needed even if they are not. None is opened."""
        needed: list[str] = []
        optional: list[str] = []
        if self._has(sensor) or sensor not in RADIOMETERS:
            needed += [f"{sensor}.{kind}" for kind in _SENSOR_FILES]
        if cloudy:
            (needed if self.cloud_file else optional).append(self._cloud_table)
        optional.append(f"{self.microwave_water or 'FASTEM6'}.MWwater.EmisCoeff")
        if sensor not in RADIOMETERS:  # only its files say in which band it is
            optional += [f"{name}.IRland.EmisCoeff" for name in ([self.land] if self.land else _LAND_TABLES)]
            tables = {"water": self.infrared_water, "snow": self.snow, "ice": self.ice}
            optional += [f"{name}.IR{kind}.EmisCoeff" for kind, name in tables.items()]
        files = [find_file(self.path, stem) or self._absent(stem) for stem in needed]
        return files + [path for stem in optional if (path := find_file(self.path, stem))]

    def _model(
        self, sensor: str, channels: tuple[int, ...] | None, cloudy: bool, land_classes: str | None
    ) -> RadiativeTransfer:
        land = self.land or land_classes or self._any_land_table()
        key = (sensor, channels, cloudy, land)
        if key not in self._models:
            self._models[key] = self._read(sensor, channels, cloudy, land)
        model = self._models[key]
        if model.sensor.band == "infrared" and land_classes not in (None, land):
            raise InputError(
                f"the table of land emissivities is {land}, but the mesh's land-use classes are {land_classes}. "
                f"Give 'IRVISlandCoeff: {land_classes}', or leave the key out."
            )
        return model

    def _read(self, sensor: str, channels: tuple[int, ...] | None, cloudy: bool, land: str) -> RadiativeTransfer:
        if cloudy and self.cloud_file and not find_file(self.path, self._cloud_table):
            raise InputError(f"there is no {self._absent(self._cloud_table)}, the cloud table that was asked for.")
        tables = {"infrared_water": self.infrared_water, "land": land, "snow": self.snow, "ice": self.ice}
        if self.microwave_water:
            tables["microwave_water"] = self.microwave_water
        return read_model(
            sensor, self.path, channels, cloudy=cloudy, modelled_surface=True, cloud_table=self._cloud_table, **tables
        )

    @property
    def _cloud_table(self) -> str:
        return os.fspath(self.cloud_file or "CloudCoeff")

    def _any_land_table(self) -> str:
        return next((name for name in _LAND_TABLES if find_file(self.path, f"{name}.IRland.EmisCoeff")), "IGBP")

    def _absent(self, stem: str) -> Path:
        return Path(self.path, stem if stem == self._cloud_table and self.cloud_file else f"{stem}.bin")
