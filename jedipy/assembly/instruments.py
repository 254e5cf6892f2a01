"""The satellite instruments of `jedipy simulate-obs`, from its flags."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from jedipy.errors import InputError, suggest
from jedipy.formats.crtm.coefficient_folder import CoefficientFolder
from jedipy.formats.crtm.folder import sensor_files
from jedipy.formats.storage.output import FileName
from jedipy.observations.operators.radiance import SatelliteRadiances
from jedipy.observations.scanning import Scanning, usual_scanning
from jedipy.radiation.radiometers import RADIOMETERS


@dataclass(frozen=True)
class Instrument:
    operator: SatelliteRadiances
    scanning: Scanning
    channels: Sequence[int]
    error: float | None  # K


@dataclass(frozen=True)
class InstrumentChoices:
    """Each sequence pairs a sensor with what replaces its default."""

    coefficients: Path | None = None
    views: Sequence[tuple[str, Scanning]] = ()
    channels: Sequence[tuple[str, Collection[int]]] = ()
    errors: Sequence[tuple[str, float]] = ()

    def check(self, sensors: Collection[str]) -> None:
        """Raise `InputError` unless these sensors can be simulated, and each choice is for one of them."""
        if self.coefficients and not self.coefficients.is_dir():
            raise InputError(f"--coefficients: {self.coefficients} is not a folder.")
        for sensor in sensors:
            self._check_known(sensor)
        for flag, pairs in (("--view", self.views), ("--channels", self.channels), ("--error", self.errors)):
            names = [name for name, _ in pairs]
            for name in names:
                if name not in sensors:
                    raise InputError(f"{flag} names '{name}', which is not among --radiances. {suggest(name, sensors)}")
                if names.count(name) > 1:
                    raise InputError(f"{flag} names '{name}' twice.")

    def files(self, sensors: Collection[str], cloudy: bool) -> list[Path]:
        """The coefficient files that may be read. A name that is no sensor's has none."""
        if self.coefficients is None:
            return []
        folder = CoefficientFolder(self.coefficients)
        known = [sensor for sensor in sensors if sensor in RADIOMETERS or folder._has(sensor)]
        return list(dict.fromkeys(path for sensor in known for path in folder._files(sensor, cloudy)))

    def operator(self, sensor: str, hydrometeors: Sequence[str]) -> SatelliteRadiances:
        self._check_known(sensor)
        folder = CoefficientFolder(self.coefficients) if self.coefficients else None
        return SatelliteRadiances(sensor, hydrometeors, coefficients=folder)

    def build(self, sensor: str, hydrometeors: Sequence[str]) -> Instrument:
        """Reads the sensor's files."""
        operator = self.operator(sensor, hydrometeors)
        constants = operator._model(sorted(dict(self.channels).get(sensor, ())) or None).sensor
        scanning = dict(self.views).get(sensor) or usual_scanning(constants)
        return Instrument(operator, scanning, constants.channels.tolist(), dict(self.errors).get(sensor))

    def _check_known(self, sensor: str) -> None:
        if self.coefficients is None and sensor not in RADIOMETERS:
            hint = suggest(sensor, RADIOMETERS, or_list=False)
            raise InputError(
                f"unknown sensor '{sensor}'. {hint}{' ' * bool(hint)}"
                "Any but AMSU-A, MHS and ATMS needs CRTM's files, under --coefficients."
            )
        sensor_files(sensor, self.coefficients)


def sensor_of(path: FileName) -> str:
    """The id that a file's name begins with, such as amsua_n19 in amsua_n19_obs_2018041500.h5."""
    return "_".join(re.split(r"[_.]", Path(path).stem)[:2])
