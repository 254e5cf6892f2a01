"""A new HDF5 file that survives a full disk."""

import io
from pathlib import Path

import h5py

from jedipy.formats.storage.output import FileName


class BufferedHdf5(h5py.File):
    """Made in memory, and written out on closing. After a write of its own has failed, HDF5 crashes the process."""

    def __init__(self, path: FileName) -> None:
        self._path, self._image = Path(path), io.BytesIO()
        super().__init__(self._image, "w", track_order=True)

    def close(self) -> None:
        super().close()
        self._path.write_bytes(self._image.getbuffer())
