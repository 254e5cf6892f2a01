"""A sensor's surface model, from the emissivity files in a folder."""

from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.crtm.emissivity_tables import read_class_table, read_fastem, read_sea_table
from jedipy.formats.crtm.finding import find_file
from jedipy.formats.storage.output import FileName
from jedipy.radiation.columns import SURFACE_TYPES, WATER
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.surface.builtin import microwave_surface_model
from jedipy.radiation.surface.footprint import Cover, Footprints
from jedipy.radiation.surface.infrared.tables import Classes, Missing, Sea
from jedipy.radiation.surface.microwave.facets import Facets
from jedipy.radiation.surface.microwave.fastem import Fastem

_DEFAULT_FASTEM = "FASTEM6"


def read_surface_model(
    folder: FileName,
    sensor: Sensor,
    *,
    microwave_water: str | None = None,
    infrared_water: str = "Nalli",
    land: str = "IGBP",
    snow: str = "NPOESS",
    ice: str = "NPOESS",
) -> Footprints:
    """The keywords begin the tables' file names, as UFO's `MWwaterCoeff`, `IRwaterCoeff` and `IRVIS...Coeff` do.

    `land` must be the classification that `Surface.land_type` is in. Without `microwave_water` the sea is FASTEM6 if
    its file is there, and else built in. A missing infrared table is an error once its type of surface occurs.
    """
    if sensor.band == "microwave":
        stem = f"{microwave_water or _DEFAULT_FASTEM}.MWwater.EmisCoeff"
        if path := find_file(folder, stem):
            return microwave_surface_model(sensor, Fastem(read_fastem(path), sensor), path.name)
        if microwave_water:
            raise InputError(f"{_absent(folder, stem)}, the sea's emissivity that was asked for.")
        return microwave_surface_model(sensor, Facets(sensor), f"the built-in model, since {_absent(folder, stem)}")

    covers: list[Cover] = []
    sources = []
    for kind, name in enumerate((infrared_water, land, snow, ice)):
        surface = SURFACE_TYPES[kind]
        stem = f"{name}.IR{surface}.EmisCoeff"
        if (path := find_file(folder, stem)) is None:
            covers.append(Missing(f"{_absent(folder, stem)}, which {sensor.name} needs over {surface}."))
        elif kind == WATER:
            covers.append(Sea(read_sea_table(path), sensor))
        else:
            covers.append(Classes(kind, read_class_table(path), sensor))
        sources.append(f"{surface} from {path.name}" if path else f"no table for {surface}")
    return Footprints(covers, "; ".join(sources))


def _absent(folder: FileName, stem: str) -> str:
    return f"there is no {Path(folder) / stem}.bin"
