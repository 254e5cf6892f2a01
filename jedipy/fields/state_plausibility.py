"""Whether the fields of a state are in the right units and the right way up. Each check reads only a sample."""

from collections.abc import Mapping

import numpy as np

from jedipy.fields import surface
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding, report, some_rows
from jedipy.parallel.communicator import Communicator

_CELLS = 2000

_PASCALS = (10_000.0, np.inf, "hPa", "Pa")
_KELVIN = (130.0, np.inf, "degrees Celsius", "K")
_FRACTION = (-np.inf, 0.1, "g/kg", "kg/kg")
#: The bounds of the mean at the ground, well outside any climate; the unit that would explain it; the right one.
_AT_THE_GROUND = {
    v.PRESSURE: _PASCALS,
    v.SURFACE_PRESSURE: _PASCALS,
    v.POTENTIAL_TEMPERATURE: _KELVIN,
    v.TEMPERATURE: _KELVIN,
    v.MIXING_RATIO: _FRACTION,
    v.HUMIDITY: _FRACTION,
    surface.TEMPERATURE_2M: _KELVIN,
    surface.HUMIDITY_2M: _FRACTION,
}


def state_findings(fields: Mapping[str, np.ndarray], file_name: str, comm: Communicator) -> list[Finding]:
    """Wrong units or order of levels in `fields`, each (cell, level) or (cell,), by MPAS's names. Collective."""
    if v.PRESSURE in fields and _rises_upwards(fields[v.PRESSURE], comm):
        text = f"{file_name}: its pressure rises from the first level to the last, but MPAS counts from the ground up."
        return [Finding(text, True)]
    findings = []
    for name, (low, high, wrong, right) in _AT_THE_GROUND.items():
        if name in fields:
            field = fields[name]
            ground = (field[:, 0] if field.ndim == 2 else field)[some_rows(len(field), _CELLS)]
            total, count = comm.sum(np.array([ground.sum(dtype=float), len(ground)]))
            # A field of zeros was never filled, which is another fault.
            if total and not low <= total / count <= high:
                evidence = f"{file_name}: {name} averages {total / count:.4g} at the lowest level."
                findings.append(Finding(f"{evidence} That looks like {wrong}, but it must be in {right}.", True))
    return findings


def _rises_upwards(pressure: np.ndarray, comm: Communicator) -> bool:
    columns = pressure[some_rows(len(pressure), _CELLS)]
    if columns.ndim != 2:
        return False
    first, last = comm.sum(columns[:, [0, -1]].sum(axis=0, dtype=float))
    return bool(0 < first < last / 2)


def check_state(fields: Mapping[str, np.ndarray], file_name: str, comm: Communicator) -> None:
    report(state_findings(fields, file_name, comm), comm)
