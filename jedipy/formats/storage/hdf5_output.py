"""A new HDF5 file that survives a full disk."""

import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from jedipy.formats.storage.output import FileName

# HDF5's layout of a dimension scale's list of the axes that it is attached to.
_USER = np.dtype([("dataset", h5py.ref_dtype), ("dimension", np.uint32)], align=True)


class BufferedHdf5(h5py.File):
    """Made in memory, and written out on closing. After a write of its own has failed, HDF5 crashes the process."""

    def __init__(self, path: FileName) -> None:
        self._path, self._image = Path(path), io.BytesIO()
        self._users: dict[str, list[tuple[h5py.Reference, int]]] = defaultdict(list)
        super().__init__(self._image, "w", track_order=True)

    def create_scale(self, name: str, values: np.ndarray, **options: object) -> h5py.Dataset:
        """A dimension. Tracking its attributes' order lets its list of users grow beyond 64 kB."""
        scale = self.create_dataset(name, data=values, track_order=True, **options)
        scale.make_scale(name)
        return scale

    def attach_scales(self, dataset: h5py.Dataset, names: Sequence[str | None]) -> None:
        """Give each axis the scale of that name, which must get no users in any other way.

        HDF5's own function writes the scale's whole list anew for each user. With the thousands of variables of an
        ensemble's feedback, that would fill the file with dead copies. So the lists are written once, on closing.
        """
        if not any(names):
            return
        scales = np.empty(dataset.ndim, h5py.vlen_dtype(h5py.ref_dtype))
        for axis in range(dataset.ndim):
            name = names[axis] if axis < len(names) else None
            scales[axis] = np.array([self[name].ref] if name else [], h5py.ref_dtype)
            if name:
                self._users[name].append((dataset.ref, axis))
        dataset.attrs["DIMENSION_LIST"] = scales

    def close(self) -> None:
        while self._users:
            name, users = self._users.popitem()
            self[name].attrs["REFERENCE_LIST"] = np.array(users, _USER)
        super().close()
        self._path.write_bytes(self._image.getbuffer())
