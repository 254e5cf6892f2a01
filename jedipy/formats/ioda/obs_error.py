"""JEDI's file of correlations between the errors of channels or variables, as UFO's ObsErrorCrossVarCov reads it."""

from __future__ import annotations

import netCDF4
import numpy as np

from jedipy.errors import InputError
from jedipy.formats.storage.declared import decode
from jedipy.formats.storage.netcdf import NetcdfFile, open_netcdf
from jedipy.formats.storage.output import FileName
from jedipy.observations.obs_error import CrossVariableObsError
from jedipy.parallel.communicator import Communicator

_CORRELATIONS = "obserror_correlations"
_COVARIANCES = "obserror_covariances"
# The names of the list that labels the rows, in the order in which JEDI looks for them.
_CHANNELS = ("channels", "Channel")
_VARIABLES = ("variables", "Variables")


def read_obs_error(path: FileName) -> CrossVariableObsError:
    """The correlations in a netCDF file, for `Observer(..., obs_error=...)`.

    The file holds a square matrix, `obserror_correlations` or `obserror_covariances`, and a label for each row:
    numbers in `channels` or names in `variables`. Of covariances, only the correlations are used.
    """
    with open_netcdf(path, Communicator()) as file:
        held = [name for name in (_CORRELATIONS, _COVARIANCES) if name in file]
        if len(held) != 1:
            found = "both" if held else "neither"
            raise InputError(f"{path} must hold either {_CORRELATIONS} or {_COVARIANCES}, and it has {found}.")
        file.dataset.set_auto_scale(False)
        try:
            matrix = _numbers(file, held[0])
            channels = _channels(file)
            variables = _variables(file)
        except (OSError, RuntimeError, UnicodeError) as error:
            raise InputError(f"{path} is damaged: {error}.") from error
    if not channels and not variables:
        raise InputError(f"{path} has neither 'channels' nor 'variables' to say what the rows of {held[0]} are.")
    build = CrossVariableObsError.from_covariances if held[0] == _COVARIANCES else CrossVariableObsError
    return build(matrix, channels=channels, variables=variables, source=f"{held[0]} in {path}")


def _numbers(file: NetcdfFile, name: str) -> np.ndarray:
    """NaN where a value is missing."""
    stored = np.asarray(file.dataset[name][:])
    if stored.dtype.kind not in "fiu":
        raise InputError(f"{file.name}: {name} does not hold numbers.")
    return decode(stored, vars(file.dataset[name]), f"{file.name}: {name}").astype(float)


def _channels(file: NetcdfFile) -> list[int]:
    name = next((name for name in _CHANNELS if name in file), None)
    if name is None:
        return []
    numbers = _numbers(file, name)
    if numbers.ndim != 1 or not (np.isfinite(numbers) & (numbers == np.rint(numbers))).all():
        raise InputError(f"{file.name}: {name} is not a list of channel numbers.")
    return [int(number) for number in numbers]


def _variables(file: NetcdfFile) -> list[str]:
    name = next((name for name in _VARIABLES if name in file), None)
    if name is None:
        return []
    stored = np.asarray(file.dataset[name][:])
    if stored.dtype.kind == "S" and stored.ndim == 2:
        stored = netCDF4.chartostring(stored)
    if stored.dtype.kind not in "OU" or stored.ndim != 1:
        return []  # such as the numbers of a dimension, beside a list of channels
    return [str(text).strip() for text in stored]
