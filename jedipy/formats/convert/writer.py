"""A table as an IODA v3 file."""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from jedipy.formats.convert.table import Table
from jedipy.formats.ioda.file import MISSING, new_variable
from jedipy.formats.ioda.header import LOCATION
from jedipy.formats.storage.hdf5_output import BufferedHdf5
from jedipy.formats.storage.output import FileName, provenance
from jedipy.observations.measures import unit_of
from jedipy.observations.operators.radar.beam import DIRECTION, GSI_DIRECTION
from jedipy.observations.space import DATE_TIME

CONVERTED_FORMAT_VERSION = 1

_OWN_UNITS = {"MetaData/percentConfidence": "percent", **dict.fromkeys((*DIRECTION, *GSI_DIRECTION), "1")}


def write_table(
    path: FileName,
    table: Table,
    sources: Sequence[str],
    units: Mapping[str, str] = _OWN_UNITS,
    by_channel: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Write straight to `path`, which the caller has from `replacing`. `sources` are the names of the inputs.

    `units` are for the variables whose unit jedipy does not know, and `by_channel` are variables (channel,).
    """
    with BufferedHdf5(path) as file:
        layout = {"_ioda_layout": "ObsGroup", "_ioda_layout_version": 0, "sourceFiles": ", ".join(sources)}
        for name, value in (layout | provenance("converted observations", CONVERTED_FORMAT_VERSION)).items():
            is_text = isinstance(value, str)
            file.attrs[name] = np.bytes_(str(value).encode(errors="replace")) if is_text else np.array([value], "i4")
        axes = {LOCATION: np.arange(len(table))} | ({"Channel": np.array(table.channels)} if table.channels else {})
        for name, numbers in axes.items():
            file.create_dataset(name, data=numbers.astype(np.int32)).make_scale(name)
        for key, values in table.columns.items():
            is_text = values.dtype.kind == "U"
            dataset = _add_text(file, key, values) if is_text else _add_numbers(file, key, values, units)
            for dimension, name in zip(dataset.dims, axes, strict=False):
                dimension.attach_scale(file[name])
        if table.channels:
            for key, values in {"MetaData/sensorChannelNumber": np.array(table.channels), **(by_channel or {})}.items():
                _add_numbers(file, key, values, units).dims[0].attach_scale(file["Channel"])


def _add_text(file: h5py.File, key: str, values: np.ndarray) -> h5py.Dataset:
    names, index = np.unique(values, return_inverse=True)
    text = np.array([name.replace("\0", " ") or "MISSING*" for name in names.tolist()], object)[index]
    return new_variable(file, key, data=text, dtype=h5py.string_dtype())


def _add_numbers(file: h5py.File, key: str, values: np.ndarray, units: Mapping[str, str]) -> h5py.Dataset:
    """What has no unit is a code or a count, and is stored as an integer."""
    unit = unit_of(key) or units.get(key)
    fill = np.array(MISSING["i8" if key == DATE_TIME else "i4" if unit is None else "f4"])
    stored = np.full(values.shape, fill)
    valid = np.abs(values) < (2e9 if fill.dtype == np.int32 else 1e18)
    stored[valid] = values[valid] if fill.dtype.kind == "f" else np.rint(values[valid])
    dataset = new_variable(file, key, data=stored, fillvalue=fill, compression="gzip", compression_opts=1)
    dataset.attrs["_FillValue"] = np.array([fill])
    if unit:
        dataset.attrs["units"] = np.bytes_(unit)
    return dataset
