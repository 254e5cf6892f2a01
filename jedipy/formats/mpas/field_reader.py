"""Loose fields of an MPAS file, for the programs that treat all fields alike, those of the soil too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.formats.mpas.file import MpasFile
from jedipy.formats.mpas.state_reader import FileFields

#: A file holds each of these in several forms. MPAS restarts from some, and JEDI's lists may name only the others.
_FORMS = (
    (v.TEMPERATURE, v.SURFACE_PRESSURE, v.POTENTIAL_TEMPERATURE, v.DRY_DENSITY, v.PRESSURE, v.PRESSURE_PERTURBATION),
    (v.HUMIDITY, v.MIXING_RATIO),
    (*v.WINDS, v.EDGE_WIND),
)
_BY_DEFAULT = (*v.STANDARD_VARIABLES, *v.HYDROMETEORS)


def available(file: MpasFile, listed: Sequence[str] | None) -> list[str]:
    """Those of the `listed` fields that the file holds or can give; by default the standard ones and hydrometeors."""
    if not (names := [name for name in dict.fromkeys(listed or _BY_DEFAULT) if file.can_give(name)]):
        raise InputError(f"{file.name} has none of the variables {', '.join(listed or _BY_DEFAULT)}.")
    return names


def quantities(file: MpasFile, listed: Sequence[str] | None) -> list[str]:
    """The `available` ones that can be averaged, which classes of land and the like cannot."""
    return [name for name in available(file, listed) if not file.holds_classes(name)]


def stored_forms(file: MpasFile, names: Sequence[str]) -> list[str]:
    """The file's own variables that must change with these fields, so that a forecast would see the change."""
    others = [form for forms in _FORMS if set(forms) & set(names) for form in forms]
    return [name for name in dict.fromkeys([*names, *others]) if name in file]


def read_fields(file: MpasFile, names: Sequence[str], as_stored: bool = False) -> dict[str, np.ndarray]:
    """Each (cell,), (cell, layer) or (edge, level), derived where a state's would be. Classes are integers."""
    atmosphere = FileFields(file, as_stored)
    fields = {}
    for name in names:
        if file.holds_classes(name):
            fields[name] = file.read(name).astype(np.int32)
        else:
            fields[name] = file.read_layers(name) if file.other_layers(name) else atmosphere[name]
    atmosphere.warn_of_other_mesh()
    return fields
