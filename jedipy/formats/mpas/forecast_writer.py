"""Writing a model's state as a new MPAS file, from which an analysis or the next forecast can start."""

from __future__ import annotations

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import surface, thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.formats.mpas.mesh_reader import GEOPOTENTIAL_LEVELS
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.output import FileName, provenance

FORECAST_FORMAT_VERSION = 1
# The radiances of the next analysis need these of the surface fields.
_HANDED_ON = (surface.SKIN_TEMPERATURE, surface.SEA_ICE, surface.SNOW_COVER, surface.LAND_MASK)
# In K and kg/kg: far above the rounding of single precision, and below any change that matters.
_AGREEMENT = {v.TEMPERATURE: 1e-2, v.HUMIDITY: 1e-6}


def write_forecast(path: FileName, state: State) -> None:
    """Write a state that has no file of its own to be a copy of, such as a model's forecast. Collective.

    Temperature and specific humidity are not stored if the state has `theta` and `qv`, from which they are read.
    """
    derived = _from_model_variables(state)
    for name, (source, implied) in derived.items():
        difference = state.geometry.comm.max(float(np.abs(state[name] - implied).max()))
        if not difference <= _AGREEMENT[name]:
            raise InputError(
                f"the state for {path} has a {name} that is up to {difference:.3g} {v.UNITS[name]} from what its "
                f"{source} gives, and only one of them would be kept.\n"
                "Change a state as 'state + increment', which keeps them in step."
            )
    # The perturbation of pressure means nothing without MPAS's base state.
    left_out = {*derived, v.PRESSURE_PERTURBATION, *surface.ALL}
    fields = {name: field for name, field in state.fields.items() if name not in left_out}
    fields |= {name: state[name] for name in _HANDED_ON if name in state}
    attributes = provenance("forecast", FORECAST_FORMAT_VERSION)
    if state._has_geopotential_levels:
        attributes |= GEOPOTENTIAL_LEVELS
    write_new_file(path, state.geometry, fields, state.date, attributes)


def _from_model_variables(state: State) -> dict[str, tuple[str, np.ndarray]]:
    """For each field of the state that a reader would derive: the field that it comes from, and what that gives."""
    derived = {}
    if all(name in state for name in (v.TEMPERATURE, v.POTENTIAL_TEMPERATURE, v.PRESSURE)):
        temperature = state[v.POTENTIAL_TEMPERATURE] * thermodynamics.exner(state[v.PRESSURE])
        derived[v.TEMPERATURE] = v.POTENTIAL_TEMPERATURE, temperature
    if v.HUMIDITY in state and v.MIXING_RATIO in state:
        derived[v.HUMIDITY] = v.MIXING_RATIO, thermodynamics.specific_humidity(state[v.MIXING_RATIO])
    return derived
