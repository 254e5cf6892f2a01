"""The public way into `jedipy.radiation`, with CRTM's names, units and order of layers."""

import logging
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.crtm.folder import read_model, sensor_files
from jedipy.formats.storage.output import FileName
from jedipy.radiation.model import RadiativeTransfer
from jedipy.radiation.results import Radiances
from jedipy.radiative_transfer.inputs import TRACE_GASES, Inputs

log = logging.getLogger(__name__)


def simulate(
    sensor: str, columns: Mapping[str, Any], coefficients: FileName | None = None, jacobians: bool = False
) -> dict[str, np.ndarray]:
    """What a `sensor` such as "amsua_n19" or "abi_gr" sees of some columns.

    `coefficients` is a folder of CRTM's files. Without them AMSU-A, MHS and ATMS use the built-in physics.

    `columns` maps names to arrays whose first axis is the profile and whose layers run from the top down. It needs
    `level_pressure` (hPa), `temperature` (K), `water_vapor` (g/kg), `zenith_angle` (degrees), and the share and skin
    temperature of the surface types that occur, such as `water_fraction` and `water_temperature`. Without
    `water_content` the sky is clear, and without `prescribed_emissivity` the surface is modelled. The manual's page
    on radiative transfer lists all the names; others are ignored.

    Returns `channel`; `tb`, `tb_clear` (K), `radiance` and `emissivity` as (profile, channel); and `total_cloud_cover`.
    With `jacobians` there are also `optical_depth` and the derivatives of `tb`, per unit of the input:
    `k_temperature`, `k_water_vapor`, `k_ozone` and `k_carbon_dioxide` (profile, channel, layer), `k_water_content`
    (profile, channel, hydrometeor, layer), `k_skin_temperature`, `k_wind_speed` and `k_emissivity`.
    """
    inputs = Inputs(columns)
    model = _model(sensor, coefficients, inputs)
    air, clouds = inputs.air(model.sensor), inputs.clouds()
    seen = model.radiances(air, inputs.surface(model.sensor), inputs.view(model.sensor), clouds, jacobians=jacobians)
    if (is_lost := np.isnan(seen.brightness_temperature).any(axis=1)).any():
        log.warning(
            f"{sensor}: tb is NaN in {is_lost.sum()} profiles, first in number {is_lost.argmax()}. "
            "The sea's model can give a negative radiance at grazing angles and in extreme winds."
        )
    results = {
        "channel": model.sensor.channels.copy(),
        "tb": seen.brightness_temperature,
        "tb_clear": seen.clear_brightness_temperature,
        "radiance": seen.radiance,
        "emissivity": seen.emissivity,
        "total_cloud_cover": seen.cloud_cover,
    }
    return results | _jacobians(seen) if jacobians else results


def _jacobians(seen: Radiances) -> dict[str, np.ndarray]:
    by_layer = {
        "optical_depth": seen.optical_depth,
        "k_temperature": seen.by_temperature,
        "k_water_vapor": np.multiply(seen.by_mixing_ratio, 1e-3, out=seen.by_mixing_ratio),
    }
    for name, formula in TRACE_GASES.items():
        if (by_gas := seen.by_trace_gas.get(formula)) is not None:
            by_layer[f"k_{name}"] = np.multiply(by_gas, 1e-6, out=by_gas)
    if len(seen.by_water_content):
        by_layer["k_water_content"] = np.moveaxis(seen.by_water_content, 0, 2)
    return {name: values[..., ::-1] for name, values in by_layer.items()} | {
        "k_skin_temperature": seen.by_skin_temperature,
        "k_wind_speed": seen.by_wind_speed,
        "k_emissivity": seen.by_emissivity,
    }


def _model(sensor: str, coefficients: FileName | None, inputs: Inputs) -> RadiativeTransfer:
    folder = None if coefficients is None else Path(coefficients).absolute()
    if folder is not None and not folder.is_dir():
        raise InputError(f"coefficients must be a folder, and {coefficients} is not one.")
    sensor_files(sensor, folder)
    wanted = ("water_content" in inputs, "prescribed_emissivity" not in inputs)
    return _remembered_model(sensor, folder, inputs.channels(), *wanted, _state_of_files(sensor, folder))


def _state_of_files(sensor: str, folder: Path | None) -> tuple[object, ...]:
    """Changes whenever a file does that the model could be made from."""
    words = (sensor, "CloudCoeff", "EmisCoeff")
    paths = [path for path in sorted(folder.iterdir()) if any(word in path.name for word in words)] if folder else []
    states = ((path.name, path.stat()) for path in paths if path.exists())
    return tuple((name, state.st_ino, state.st_size, state.st_ctime_ns) for name, state in states)


@lru_cache(maxsize=8)
def _remembered_model(
    sensor: str, folder: Path | None, channels: tuple[int, ...] | None, cloudy: bool, modelled_surface: bool, _: object
) -> RadiativeTransfer:
    model = read_model(sensor, folder, channels, cloudy=cloudy, modelled_surface=modelled_surface)
    is_unexpected = folder is not None and "built-in" in model.description
    log.log(logging.WARNING if is_unexpected else logging.INFO, f"{sensor}: {model.description}.")
    return model
