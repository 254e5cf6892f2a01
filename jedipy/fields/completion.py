"""Fields that a user has put together, made into those of a state."""

import logging

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.state_plausibility import check_state
from jedipy.geometry.geometry import Geometry

log = logging.getLogger(__name__)

# Well above what rounding to single precision does, in K and kg/kg.
_SAME_TEMPERATURE = 0.01
_SAME_HUMIDITY = 1e-6


def completed(fields: dict[str, np.ndarray], geometry: Geometry, source: str) -> dict[str, np.ndarray]:
    """The `fields`, checked, with both forms of humidity and in no less than the geometry's precision. Collective."""
    fields = {
        name: np.ascontiguousarray(field, np.result_type(field.dtype, geometry.dtype)) for name, field in fields.items()
    }
    if v.HUMIDITY in fields and v.MIXING_RATIO not in fields:
        fields[v.MIXING_RATIO] = thermodynamics.mixing_ratio(fields[v.HUMIDITY])
    if v.MIXING_RATIO in fields and v.HUMIDITY not in fields:
        fields[v.HUMIDITY] = thermodynamics.specific_humidity(fields[v.MIXING_RATIO])
    if lacking := [name for name in (*v.STANDARD_VARIABLES, v.PRESSURE) if name not in fields]:
        raise InputError(
            f"{source} lacks {', '.join(lacking)}, which a state needs. "
            "`read_state` derives these from the variables of an MPAS file."
        )
    for name in (*v.STANDARD_VARIABLES, v.PRESSURE, v.MIXING_RATIO, *v.MODEL_FIELDS):
        levels = () if name == v.SURFACE_PRESSURE else (geometry.level_count,)
        if name in fields and fields[name].shape[1:] != levels:
            raise InputError(f"in {source}, {name} must have {f'{levels[0]} levels' if levels else 'no levels'}.")
    check_state(fields, source, geometry.comm)
    _warn_of_disagreement(fields, geometry, source)
    return fields


@np.errstate(all="ignore")  # an impossible state is reported by the caller
def _warn_of_disagreement(fields: dict[str, np.ndarray], geometry: Geometry, source: str) -> None:
    """An edit of one form of a quantity reaches either the observation operators or the model, but not both."""
    pairs = [(v.HUMIDITY, v.MIXING_RATIO, thermodynamics.specific_humidity(fields[v.MIXING_RATIO]), _SAME_HUMIDITY)]
    if v.POTENTIAL_TEMPERATURE in fields:
        temperature = fields[v.POTENTIAL_TEMPERATURE] * thermodynamics.exner(fields[v.PRESSURE])
        pairs.append((v.TEMPERATURE, v.POTENTIAL_TEMPERATURE, temperature, _SAME_TEMPERATURE))
    for name, model_name, implied, tolerance in pairs:
        gap = geometry.comm.max(float(np.abs(fields[name] - implied).max()))
        if gap > tolerance and geometry.comm.is_root:
            log.warning(
                f"in {source}, {name} differs by up to {gap:.3g} {v.UNITS[name]} from what {model_name} gives, and "
                f"MPAS starts from {model_name}. `state + (edited - state)` carries an edit of {name} into it."
            )
