"""The microwave surface: land, snow and ice need no file, and the sea has a built-in model for want of one."""

from jedipy.errors import InputError
from jedipy.radiation.columns import SNOW
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.surface.footprint import Cover, Footprints
from jedipy.radiation.surface.microwave.facets import Facets
from jedipy.radiation.surface.microwave.retrievals import RETRIEVALS
from jedipy.radiation.surface.microwave.solid import Ice, Land, Snow


def builtin_surface_model(sensor: Sensor) -> Footprints:
    if sensor.band != "microwave":
        raise InputError(f"the surface for {sensor.name} needs CRTM's emissivity files: only microwaves are built in")
    return microwave_surface_model(sensor, Facets(sensor), "the built-in model")


def microwave_surface_model(sensor: Sensor, sea: Cover, source: str) -> Footprints:
    description = f"sea from {source}; land, snow and ice from NESDIS's models"
    if retrieval := RETRIEVALS.get((sensor.wmo_sensor, SNOW)):
        description += f", which use channels {', '.join(map(str, sorted(retrieval.channels)))} where they are observed"
    return Footprints((sea, Land(sensor), Snow(sensor), Ice(sensor)), description)
