"""The bins that a training's method of binning asks for."""

import numpy as np

from jedipy.covariance.static.bins import Bins
from jedipy.errors import InputError
from jedipy.geometry.geometry import Geometry
from jedipy.training.plan import Binning

_MOST_MASK_VALUES = 100


def bins_by_method(method: Binning, geometry: Geometry, latitude_width: float, rain_threshold: float) -> Bins:
    """For every method but "mask". Collective."""
    if method in ("level", "everything"):
        return Bins("all", np.zeros(1))
    if method == "rain":
        return Bins("rain", np.arange(2.0), rain_threshold)
    return Bins.by_latitude(geometry, latitude_width)


def bins_by_mask(mask: np.ndarray, geometry: Geometry, name: str) -> Bins:
    """A bin for each value of `mask` (cell,), which messages call `name`. Collective."""
    comm = geometry.comm
    values = np.unique(np.concatenate(comm.allgather(np.unique(mask)[: _MOST_MASK_VALUES + 1])))
    has_other_shape = comm.any(mask.shape != (geometry.cell_count,))
    if has_other_shape or len(values) > _MOST_MASK_VALUES or (values != np.rint(values)).any():
        raise InputError(
            f"a mask has one whole number for each cell and at most {_MOST_MASK_VALUES} different values, "
            f"but {name} does not."
        )
    return Bins("mask", values.astype(float), of_cell=np.searchsorted(values, mask))
