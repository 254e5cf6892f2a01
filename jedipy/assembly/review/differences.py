"""Warnings of settings that jedipy accepts, but with which JEDI would give another result."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress

from jedipy.config.model import GeometrySettings
from jedipy.config.parsing.document import load_document
from jedipy.errors import InputError
from jedipy.fields import surface
from jedipy.fields import variables as v
from jedipy.observations.model_fields import ICE, JEDI_NAMES

_DEFAULT_TEMPLATES = "geovars.yaml"
#: MPAS's names for those fields that jedipy calls otherwise.
_IN_MPAS = {ICE: surface.SEA_ICE, v.SURFACE_HEIGHT: "ter"}


def of_geometry(settings: GeometrySettings, opens_files: bool) -> Iterator[str]:
    if (kind := settings.idle_value("interpolation type")) not in (None, "unstructured"):
        yield f"'interpolation type: {kind}' has no effect. jedipy interpolates linearly in triangles of cell centres."
    path = settings.idle_value("template fields file") or (settings.nml_file and _DEFAULT_TEMPLATES)
    if opens_files and isinstance(path, str) and os.path.isfile(path):
        with suppress(InputError):  # the run does not need the file
            yield from _other_identities(path)


def _other_identities(path: str) -> Iterator[str]:
    """JEDI copies each of the file's GeoVaLs from the field of the state that the file names for it."""
    ours = {name: _IN_MPAS.get(field, field) for field, names in JEDI_NAMES.items() for name in names}
    entries = load_document(path).get("fields")
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict):
            name = str(entry.get("field name"))
            theirs = entry.get("mpas identity field")
            if name in ours and theirs not in (None, "none") and ours.get(str(theirs), theirs) != ours[name]:
                yield f"{path} takes {name} from the field {theirs}. That has no effect: jedipy uses {ours[name]}."
