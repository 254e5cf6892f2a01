"""The operator that simulates a variable when nobody has named one."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.observations.operators.base import MODEL_VARIABLES, ObsOperator
from jedipy.observations.operators.composite import Composite
from jedipy.observations.operators.gnss.bending import GnssroBndAbel
from jedipy.observations.operators.gnss.zenith_delay import GroundgnssMetOffice
from jedipy.observations.operators.in_situ import Identity, VertInterp
from jedipy.observations.operators.radar import beam
from jedipy.observations.operators.radar.microphysics import LIN
from jedipy.observations.operators.radar.reflectivity import DirectZDA
from jedipy.observations.operators.radar.wind import RadarDopplerWind
from jedipy.observations.operators.refractivity import GnssroRefNCEP
from jedipy.observations.operators.scatterometer import NeutralWind
from jedipy.observations.operators.station import SfcCorrected
from jedipy.observations.operators.surface_layer import AT_STANDARD_HEIGHT
from jedipy.observations.operators.surface_pressure import SfcPCorrected
from jedipy.observations.remoteness import is_surface_report
from jedipy.observations.space import ELEVATION, HEIGHT, PRESSURE, REFRACTIVITY, ObsSpace

STATION_PRESSURE = "stationPressure"
SCATTEROMETER = "scatwind"
_SURFACE_STRESS = ("ust", "rmol")
#: The choice of an operator depends on which of these fields the truth has.
DECIDING_FIELDS = (v.REFLECTIVITY, *_SURFACE_STRESS)


def operator_of_instrument(name: str, variables: Sequence[str], stored: Collection[str]) -> Composite:
    """For variables that tell their instrument, or whose file's `name` does. The truth has the fields `stored`."""
    operators = {variable: _special(name, variable, stored) for variable in variables}
    return Composite([(operator, [variable]) for variable, operator in operators.items() if operator])


def usual_operator(space: ObsSpace, stored: Collection[str]) -> Composite:
    """For all the variables of these observations. Collective."""
    special = operator_of_instrument(space.name, space.variables, stored).components
    others = [variable for variable in space.variables if not any([variable] == names for _, names in special)]
    for variable in others:
        if variable not in MODEL_VARIABLES:
            raise InputError(f"{space.source} holds {variable}, which has no usual operator. Name one by --observers.")
    return Composite([*special, *_in_situ(space, others)])


def names_of(operator: Composite) -> str:
    """In words, what simulates what."""
    by_operator: dict[str, list[str]] = {}
    for component, variables in operator.components:
        by_operator.setdefault(_NAMES.get(type(component), type(component).__name__), []).extend(variables or ())
    return "; ".join(f"{', '.join(variables)} by {name}" for name, variables in by_operator.items())


#: As the YAML has them.
_NAMES: dict[type, str] = {
    GnssroBndAbel: "GnssroBndROPP1D",
    NeutralWind: "ScatwindNeutralMetOffice",
    DirectZDA: "DirectZDA with Lin's microphysics",
    SfcCorrected: "SfcCorrected with the scheme GSL",
}


def _special(name: str, variable: str, stored: Collection[str]) -> ObsOperator | None:
    if name.startswith(SCATTEROMETER) and variable.startswith(("windEastward", "windNorthward")):
        return NeutralWind(sea=None) if set(_SURFACE_STRESS) <= set(stored) else SfcCorrected("GSL")
    if variable in AT_STANDARD_HEIGHT:
        return SfcCorrected("GSL")
    if variable == beam.REFLECTIVITY:
        return VertInterp("height") if v.REFLECTIVITY in stored else DirectZDA(microphysics=LIN)
    operators: dict[str, ObsOperator] = {
        beam.RADIAL_VELOCITY: RadarDopplerWind(),
        REFRACTIVITY: GnssroRefNCEP(),
        "bendingAngle": GnssroBndAbel(),
        "zenithTotalDelay": GroundgnssMetOffice(),
    }
    return operators.get(variable)


def _in_situ(space: ObsSpace, variables: Sequence[str]) -> list[tuple[ObsOperator, list[str]]]:
    """A file with station pressures is of surface stations, unless most of its locations are aloft."""
    of_the_air = [variable for variable in variables if variable != STATION_PRESSURE]
    by_height = VertInterp("height")
    interpolation = VertInterp(backup=by_height) if HEIGHT in space else VertInterp()
    if STATION_PRESSURE not in variables:
        return [(interpolation, of_the_air)] if of_the_air else []
    aloft = np.isfinite(space.optional(PRESSURE)) & ~is_surface_report(space)
    is_profile = 2 * space.geometry.comm.sum(int(aloft.sum())) > len(space.kept)
    if of_the_air and not is_profile:
        return [(Identity(), list(variables))]
    pressure = (SfcPCorrected() if ELEVATION in space else Identity(), [STATION_PRESSURE])
    return [(interpolation, of_the_air), pressure] if of_the_air else [pressure]
