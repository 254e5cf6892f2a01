"""The radiative transfer that needs no coefficient files, for the microwave `radiometers`."""

from collections.abc import Sequence
from functools import lru_cache

from jedipy.radiation.clouds.builtin import builtin_cloud_model
from jedipy.radiation.gases.passbands import BuiltinGases
from jedipy.radiation.model import RadiativeTransfer
from jedipy.radiation.radiometers import Radiometer
from jedipy.radiation.surface.builtin import builtin_surface_model


def builtin_model(radiometer: Radiometer, channels: Sequence[int] | None = None) -> RadiativeTransfer:
    """For the channels of these numbers, or else for all."""
    return _builtin_model(radiometer, radiometer.channel_numbers if channels is None else tuple(map(int, channels)))


@lru_cache(maxsize=32)
def _builtin_model(radiometer: Radiometer, channels: tuple[int, ...]) -> RadiativeTransfer:
    positions = radiometer.sensor.positions(channels)
    sensor = radiometer.sensor.select(channels)
    gases = BuiltinGases(tuple(radiometer.channels[position] for position in positions))
    description = "gases, particles and the surface from the built-in microwave physics"
    return RadiativeTransfer(
        sensor, gases, builtin_surface_model(sensor), builtin_cloud_model(sensor), None, description
    )
