"""An analysis into the copy of the background that a workflow has put under the analysis's name, as JEDI does it."""

import logging
import os

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.formats.mpas.field_writer import write_copy
from jedipy.formats.mpas.file import MpasFile, open_mpas
from jedipy.formats.mpas.state_writer import changed_fields, write_changes
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.formats.storage.output import FileName
from jedipy.formats.storage.run_files import updating
from jedipy.formats.storage.run_record import RECORD_NAMES, add_input
from jedipy.parallel.communicator import Communicator

log = logging.getLogger(__name__)

# An analysis from another program carries no record, but has changed all of these.
_WITNESSES = (v.POTENTIAL_TEMPERATURE, v.DRY_DENSITY, v.EDGE_WIND, v.MIXING_RATIO, *v.STANDARD_VARIABLES)


def write_analysis_into(path: FileName, analysis: State, background: State, background_file: FileName) -> None:
    """`write_analysis`, but if `path` holds a copy of the background, what the user has changed in it is kept."""
    with updating(path):
        _write_into(path, analysis, background, background_file)


def _write_into(path: FileName, analysis: State, background: State, background_file: FileName) -> None:
    comm = analysis.geometry.comm
    with comm.together():
        is_there = os.path.isfile(path) and not os.path.samefile(path, background_file)
    if not comm.any(not is_there):
        try:
            fields, record = _fields_for_copy(path, analysis, background, background_file)
        except InputError as error:
            if comm.is_root:
                log.info(f"{error} It is replaced as a whole.")
        else:
            if comm.is_root:
                log.info(f"{path} is a copy of the background, and keeps all but the analysed variables.")
                add_input(path)
            write_copy(path, analysis.geometry, path, fields, record)
            return
    write_changes(path, analysis, background_file, background)


def _fields_for_copy(
    path: FileName, analysis: State, background: State, background_file: FileName
) -> tuple[dict[str, np.ndarray], int]:
    """What to write into which record. Raises `InputError`, with the reason, if the file is no such copy."""
    geometry = analysis.geometry
    if _record_in(path, geometry.comm) not in (_record_in(background_file, geometry.comm), [None] * len(RECORD_NAMES)):
        raise InputError(f"{path} is the result of an earlier run.")
    with (
        open_mpas(background_file, geometry, analysis.date) as original,
        open_mpas(path, geometry, analysis.date) as copy,
    ):
        # The surface is read for the operators' sake; the copy may well have a newer one.
        names = [
            name
            for name in analysis.fields
            if name not in v.FOR_OPERATORS or geometry.comm.any(not np.array_equal(analysis[name], background[name]))
        ]
        if lacking := [name for name in names if name in original and name not in copy]:
            raise InputError(f"{path} lacks the background's {', '.join(lacking)}.")
        if not any(_agree(name, original, copy) for name in _WITNESSES if name in original and name in copy):
            raise InputError(f"{path} holds another atmosphere than the background.")
        return changed_fields({name: analysis[name] for name in names}, copy, background), copy.record


def _agree(name: str, original: MpasFile, copy: MpasFile) -> bool:
    """A field of zeros proves nothing."""
    comm, field = original.geometry.comm, original.read(name)
    return comm.any(field.any()) and not comm.any(not np.array_equal(field, copy.read(name)))


def _record_in(path: FileName, comm: Communicator) -> list[object]:
    with open_netcdf(path, comm) as file:
        return [file.attribute(name) for name in RECORD_NAMES]
