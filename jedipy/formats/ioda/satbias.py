"""Bias coefficients in JEDI's two netCDF layouts and in GSI's text."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Literal

import netCDF4
import numpy as np

from jedipy.errors import InputError
from jedipy.formats.ioda import satbias_text
from jedipy.formats.storage.declared import decode, marks_missing_with_nan
from jedipy.formats.storage.input import CLASSIC, HDF5, check_input
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.formats.storage.output import FileName, provenance, replacing
from jedipy.observations.bias.table import BiasTable, current_predictor, old_predictor
from jedipy.parallel.communicator import Communicator

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
BiasFormat = Literal["jedi", "old jedi", "gsi"]

_GROUPS = ("BiasCoefficients", "BiasCoefficientErrors")
_OLD_ARRAYS = ("bias_coefficients", "bias_coeff_errors")
_LAPSE_MEANS = "lapseRateMean"  # our own addition to both layouts


def read_bias(path: FileName, sensor: str, warn: satbias_text.Warn = log.warning) -> BiasTable:
    """Whatever the file holds of coefficients, variances and counts. `sensor` picks the lines of GSI's text."""
    if not check_input(path).startswith((CLASSIC, HDF5)):
        return satbias_text.read_table(path, sensor, warn)
    with open_netcdf(path, Communicator()) as file:
        dataset = file.dataset
        dataset.set_auto_scale(False)
        try:
            if int(file.attribute("jedipy_format_version", 0)) > FORMAT_VERSION:
                raise InputError(f"{path} is from a later jedipy. Upgrade to read it.")
            table = _read_old(dataset) if set(_OLD_ARRAYS) & dataset.variables.keys() else _read_current(dataset)
            means = _numbers(dataset.variables.get(_LAPSE_MEANS), (len(table.channels),)).tolist()
        except (IndexError, KeyError, ValueError, TypeError) as error:
            raise InputError(f"{path} is not a satbias file, or not a whole one: {error}.") from error
        if (theirs := str(file.attribute("sensor", "")).strip()) not in ("", sensor):
            warn(satbias_text.other_sensor(path, theirs, sensor))
    if len(set(table.channels)) < len(table.channels):
        raise InputError(f"{path} lists a channel twice.")
    if (table.variances < 0).any():
        raise InputError(f"{path} holds a negative variance.")
    known = {channel: mean for channel, mean in zip(table.channels, means, strict=True) if np.isfinite(mean)}
    return replace(table, lapse_means=known)


def _numbers(variable: netCDF4.Variable | None, shape: tuple[int, ...]) -> np.ndarray:
    if variable is None:
        return np.full(shape, np.nan)
    raw = np.asarray(variable[:])
    if raw.dtype.kind == "f" and not np.isfinite(raw).all() and not marks_missing_with_nan(vars(variable)):
        raise ValueError(f"{variable.name} holds NaN")  # from a run that went wrong, and no mark for missing
    return decode(raw, vars(variable), f"{variable.group().filepath()}: {variable.name}").astype(float).reshape(shape)


def _channels(variable: netCDF4.Variable) -> tuple[int, ...]:
    numbers = _numbers(variable, variable.shape)
    if (numbers != np.rint(numbers)).any():
        raise ValueError(f"{variable.name} lacks the number of a channel")
    return tuple(int(number) for number in numbers)


def _read_current(dataset: netCDF4.Dataset) -> BiasTable:
    groups = [dataset.groups[name].variables if name in dataset.groups else {} for name in _GROUPS]
    names = list(groups[0] | groups[1])
    if not set(_GROUPS) & dataset.groups.keys():
        raise KeyError(f"it has neither {_GROUPS[0]} nor {_OLD_ARRAYS[0]}")
    channels = _channels(dataset["Channel"])
    coefficients, variances = (
        np.array([_numbers(group.get(name), (len(channels),)) for name in names]).reshape(len(names), len(channels)).T
        for group in groups
    )
    counts = _numbers(dataset.variables.get("numberObservationsUsed"), (len(channels),))
    return BiasTable(channels, tuple(map(current_predictor, names)), coefficients, variances, counts)


def _read_old(dataset: netCDF4.Dataset) -> BiasTable:
    labels = dataset["predictors"][:]
    names = netCDF4.chartostring(labels) if labels.ndim == 2 else labels
    channels = _channels(dataset["channels"])
    coefficients, variances = (
        _numbers(dataset.variables.get(key), (len(names), len(channels))).T for key in _OLD_ARRAYS
    )
    counts = _numbers(dataset.variables.get("number_obs_assimilated"), (len(channels),))
    return BiasTable(channels, tuple(current_predictor(str(name)) for name in names), coefficients, variances, counts)


def write_bias(path: FileName, table: BiasTable, layout: BiasFormat, sensor: str, variances: bool) -> None:
    """JEDI's layouts get everything. GSI's text holds either the coefficients or, if asked, the `variances`."""
    with replacing(path) as temporary:
        if layout == "gsi":
            temporary.write_text(satbias_text.table_text(table, sensor, variances))
            return
        try:
            with netCDF4.Dataset(temporary, "w") as dataset:
                dataset.setncatts(
                    provenance("satbias", FORMAT_VERSION) | {"_ioda_layout": "ObsGroup", "sensor": sensor}
                )
                (_write_current if layout == "jedi" else _write_old)(dataset, table)
        except RuntimeError as error:
            raise InputError(f"{path} cannot be written: {error}.") from error


def _write_current(dataset: netCDF4.Dataset, table: BiasTable) -> None:
    for name, labels in (("Record", [0]), ("Channel", table.channels)):
        dataset.createDimension(name, len(labels))
        dataset.createVariable(name, "i4", (name,))[:] = np.array(labels, int)
    axes = ("Record", "Channel")
    dataset.createVariable("numberObservationsUsed", "i4", axes)[:] = np.nan_to_num(table.counts)[None]
    for group, values in zip(_GROUPS, (table.coefficients, table.variances), strict=True):
        for name, column in zip(table.predictors, values.T, strict=True):
            dataset.createVariable(f"{group}/{name}", "f4", axes)[:] = np.ma.masked_invalid(column)[None]
        dataset.createGroup(group)
    _write_lapse_means(dataset, table, "Channel")


def _write_old(dataset: netCDF4.Dataset, table: BiasTable) -> None:
    dataset.createDimension("npredictors", len(table.predictors))
    dataset.createDimension("nchannels", len(table.channels))
    dataset.createVariable("channels", "i4", ("nchannels",))[:] = np.array(table.channels, int)
    dataset.createVariable("predictors", str, ("npredictors",))[:] = np.array(
        list(map(old_predictor, table.predictors)), object
    )
    dataset.createVariable("number_obs_assimilated", "i4", ("nchannels",))[:] = np.nan_to_num(table.counts)
    for name, values in zip(_OLD_ARRAYS, (table.coefficients, table.variances), strict=True):
        dataset.createVariable(name, "f4", ("npredictors", "nchannels"))[:] = np.ma.masked_invalid(values.T)
    _write_lapse_means(dataset, table, "nchannels")


def _write_lapse_means(dataset: netCDF4.Dataset, table: BiasTable, dimension: str) -> None:
    """Without them, the next cycle would apply the coefficients to another predictor than they were fitted to."""
    if table.lapse_means:
        means = [table.lapse_means.get(channel, np.nan) for channel in table.channels]
        dataset.createVariable(_LAPSE_MEANS, "f8", (dimension,))[:] = np.ma.masked_invalid(means)
