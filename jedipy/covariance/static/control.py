"""How control variables stand to analysis variables."""

import numpy as np

from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.fields.thermodynamics import saturation_humidity

# In the stratosphere, saturation is thousands of times the humidity there is, and would blow up any error.
_MOST_SATURATION_PER_HUMIDITY = 100.0
_LEAST_SATURATION = 1e-9


def humidity_scale(state: State) -> np.ndarray:
    """(cell, level): δq for a pseudo relative humidity of 1. It is saturation, limited in very dry air."""
    saturation = saturation_humidity(state[v.TEMPERATURE], state[v.PRESSURE])
    return np.maximum(np.minimum(saturation, _MOST_SATURATION_PER_HUMIDITY * state[v.HUMIDITY]), _LEAST_SATURATION)


def analysed_through(control_variable: str) -> tuple[str, ...]:
    """The analysis variables that a control variable moves."""
    if control_variable in v.POTENTIALS:
        return v.WINDS
    return (v.HUMIDITY if control_variable == v.PSEUDO_RELATIVE_HUMIDITY else control_variable,)
