"""A sensor's radiative transfer, from a folder of CRTM's coefficient files and else from the built-in physics."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jedipy.errors import InputError, suggest
from jedipy.formats.crtm.clouds import read_cloud_model
from jedipy.formats.crtm.emissivity import read_surface_model
from jedipy.formats.crtm.finding import find_file
from jedipy.formats.crtm.spectral import read_spectral_file
from jedipy.formats.crtm.transmittance import read_transmittance_file
from jedipy.formats.storage.output import FileName
from jedipy.radiation.builtin import builtin_model
from jedipy.radiation.clouds.builtin import builtin_cloud_model
from jedipy.radiation.gases.odps import Odps
from jedipy.radiation.model import RadiativeTransfer
from jedipy.radiation.radiometers import RADIOMETERS
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.stages import CloudModel

log = logging.getLogger(__name__)

_KINDS = ("SpcCoeff", "TauCoeff")


def read_model(
    sensor: str,
    folder: FileName | None,
    channels: Sequence[int] | None = None,
    *,
    cloudy: bool = True,
    modelled_surface: bool = True,
    cloud_table: str = "CloudCoeff",
    **surface_tables: str,
) -> RadiativeTransfer:
    """For the channels of these numbers, or else for all. Its `description` says where each part came from.

    Tables are read only for the parts that are wanted. `surface_tables` go to `read_surface_model`.
    """
    model = _clear_air(sensor, folder, channels)
    sources = [model.description]
    if cloudy:
        clouds, source = _clouds(model.sensor, folder, cloud_table)
        model = replace(model, clouds=clouds)
        sources.append(f"particles from {source}")
    if modelled_surface and folder is not None:
        surface = read_surface_model(folder, model.sensor, **surface_tables)
        model = replace(model, surface=surface)
        sources.append(surface.description)
    elif modelled_surface:
        sources.append("the surface from the built-in models")
    return replace(model, description="; ".join(sources))


def sensor_files(sensor: str, folder: FileName | None) -> tuple[Path, Path] | None:
    """Its SpcCoeff and TauCoeff files, or None if it has neither and is built in."""
    if not isinstance(sensor, str) or not sensor or Path(sensor).name != sensor:
        raise InputError(f"{sensor!r} is not a sensor's id, such as 'amsua_n19'")
    spectral, transmittance = (None if folder is None else find_file(folder, f"{sensor}.{kind}") for kind in _KINDS)
    if spectral and transmittance:
        return spectral, transmittance
    if spectral or transmittance:
        missing = "TauCoeff" if spectral else "SpcCoeff"
        raise InputError(f"{spectral or transmittance} is there, but {sensor}.{missing}.bin is not. Both are needed.")
    if sensor in RADIOMETERS:
        return None
    if folder is None:
        raise InputError(
            f"unknown sensor '{sensor}', and no folder of coefficient files. {suggest(sensor, RADIOMETERS)}"
        )
    there = sorted({path.name.split(".SpcCoeff")[0] for path in Path(folder).glob("*.SpcCoeff.*")})
    advice = suggest(sensor, dict.fromkeys([*there, *RADIOMETERS]), or_list=len(there) < 30)
    raise InputError(f"{folder} has no {sensor}.SpcCoeff.bin, and '{sensor}' is not a built-in sensor. {advice}")


def _clear_air(name: str, folder: FileName | None, channels: Sequence[int] | None) -> RadiativeTransfer:
    if (files := sensor_files(name, folder)) is None:
        because = "" if folder is None else f", as {folder} has no {name}.TauCoeff.bin"
        model = builtin_model(RADIOMETERS[name], channels)
        return replace(model, description=f"gases from the built-in spectroscopy{because}")
    spectral = read_spectral_file(files[0])
    numbers = spectral.sensor.channels.tolist() if channels is None else channels
    sensor = spectral.sensor.select(numbers)
    coefficients = read_transmittance_file(files[1], numbers, sensor.name)
    if (sensor.band == "microwave") != (len(coefficients.least) == 1):
        raise InputError(f"{files[1]} is not for the {sensor.band}, so it does not belong with {files[0].name}.")
    if zeeman := find_file(files[1].parent, f"z{name}.TauCoeff"):
        log.warning(
            f"{zeeman} is not used. CRTM would take the Zeeman effect from it, so the channels of {name} "
            "that see the mesosphere will differ from CRTM's."
        )
    non_lte = spectral.non_lte and spectral.non_lte.select(spectral.sensor.positions(numbers))
    description = f"gases from {files[1]}" + (", with the non-LTE correction" if non_lte else "")
    return RadiativeTransfer(sensor, Odps(coefficients), None, None, non_lte, description)


def _clouds(sensor: Sensor, folder: FileName | None, table: str) -> tuple[CloudModel, str]:
    if folder is not None and (path := find_file(folder, table)):
        return read_cloud_model(path, sensor), path.name
    if sensor.band != "microwave":
        raise InputError(f"{folder} has no {table}.bin, which {sensor.name} needs for cloud.")
    return builtin_cloud_model(sensor), "the built-in Mie tables"
