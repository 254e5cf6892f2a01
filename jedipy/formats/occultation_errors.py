"""The Met Office's errors of bending angles: a Fortran namelist with a group &GPSRO_ob_error for each table."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Mapping
from typing import Any

import f90nml  # type: ignore[import-untyped]
import numpy as np

from jedipy.errors import InputError
from jedipy.formats.mpas.namelist import NONSENSE, value_count
from jedipy.formats.storage.text import read_text
from jedipy.observations.functions.occultation_tables import ErrorTable

_GROUP = "gpsro_ob_error"
_MOST_BYTES, _MOST_VALUES = 5_000_000, 1_000_000


def read_error_tables(path: str, chosen_by: str) -> list[ErrorTable]:
    """`chosen_by` is the key that tells one satellite's tables apart: "latitude" or "av_temp"."""
    text = read_text(path, "a namelist of errors", _MOST_BYTES)
    if value_count(text) > _MOST_VALUES:
        raise InputError(f"{path} asks for more than {_MOST_VALUES} values, too many for a namelist of errors.")
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # f90nml prints its tables at an unclosed quote
            groups = f90nml.reads(text).get(_GROUP, [])
    except NONSENSE as error:
        raise InputError(f"{path} is not a Fortran namelist: {str(error)[:200]}") from error
    if not groups:
        raise InputError(f"{path} has no group &GPSRO_ob_error.")
    tables = []
    for number, group in enumerate(groups if isinstance(groups, list) else [groups], 1):
        try:
            tables.append(_table(group, chosen_by))
        except KeyError as error:
            raise InputError(f"{path}: table {number} has no {error}.") from error
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: table {number} cannot be used: {error}") from error
    return tables


def _table(group: Mapping[str, Any], chosen_by: str) -> ErrorTable:
    heights, shares = (np.array(group[key], float, ndmin=1) for key in ("heights", "obs_errors"))
    if len(heights) < 2 or heights.shape != shares.shape or not ((np.diff(heights) > 0).all() and (shares >= 0).all()):
        raise ValueError("it needs two or more rising heights, and for each an error that is not negative.")
    floor = float(group.get("min_error", 0))
    return ErrorTable(int(group["satid"]), int(group["origc"]), float(group[chosen_by]), heights, shares, floor)
