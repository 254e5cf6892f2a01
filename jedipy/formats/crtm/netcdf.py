"""The netCDF forms of CRTM's coefficient files. Each rank reads them for itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np

from jedipy.errors import InputError
from jedipy.formats.storage.input import CLASSIC, HDF5, check_declared_size, check_input
from jedipy.formats.storage.output import FileName


def is_netcdf(path: FileName) -> bool:
    """By its contents, whatever its name."""
    return check_input(path).startswith((CLASSIC, HDF5))


class Variables:
    """An open file. `kind` names what it should be, such as "SpcCoeff", in messages."""

    def __init__(self, path: FileName, kind: str, dataset: netCDF4.Dataset) -> None:
        self.path, self.kind, self.dataset = path, kind, dataset

    def __contains__(self, name: str) -> bool:
        return name in self.dataset.variables

    def array(self, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """As it is stored, so with Fortran's dimensions backwards."""
        if name not in self:
            raise self.foreign(f"it has no variable {name}")
        values = np.asarray(self.dataset[name][...])
        if shape is not None and values.shape != shape:
            raise self.foreign(f"{name} has the shape {values.shape}, where {shape} is expected")
        return values

    def attribute(self, name: str, default: Any = None) -> Any:
        """A global attribute, which must be there if it has no default."""
        if name in self.dataset.ncattrs():
            return self.dataset.getncattr(name)
        if default is None:
            raise self.foreign(f"it has no attribute {name}")
        return default

    def foreign(self, cause: str) -> InputError:
        """The error to raise when the contents are not as they should be."""
        return InputError(f"{self.path} is not a {self.kind} file that can be read: {cause}.")


@contextmanager
def open_variables(path: FileName, kind: str) -> Iterator[Variables]:
    check_input(path)
    try:
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_mask(False)
            sizes = {name: (one.shape, np.dtype(one.dtype).itemsize) for name, one in dataset.variables.items()}
            check_declared_size(path, sizes)
            yield Variables(path, kind, dataset)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}.") from error
