"""Smoothing in the horizontal."""

import numpy as np
from scipy.sparse import diags_array

from jedipy.covariance.nicas.bands import bands_on_shared_noise
from jedipy.covariance.nicas.subgrid import RESOLUTION
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.stencil import Stencil


class Smoother:
    """A Gaspari-Cohn weighted mean out to `length` metres. It leaves a constant as it is."""

    def __init__(self, geometry: Geometry, length: float) -> None:
        halo, (band,) = bands_on_shared_noise(geometry, [np.array([[length]], float)], RESOLUTION)
        subgrid = band.subgrid
        self._comm = geometry.comm
        smoothing = (subgrid.smoothing_matrix() @ subgrid.pooling_from(halo)).sorted_indices()
        interpolation = (diags_array(subgrid.normalization()[:, 0]) @ subgrid.interpolation)[: geometry.cell_count]
        self._root = Stencil(interpolation, geometry.dtype) @ Stencil(smoothing, geometry.dtype) @ halo
        self._area = geometry.cells.area[:, None] / geometry.mean_spacing**2
        self._coverage = self._root.apply(self._root.adjoint(self._area))

    def mean(self, field: np.ndarray) -> np.ndarray:
        """Of any field (cell, ...)."""
        weighted = self._area.astype(field.dtype) * field.reshape(len(field), -1)
        smooth = self._root.apply(self._root.adjoint(weighted)) / self._coverage
        return smooth.reshape(field.shape)

    def __call__(self, field: np.ndarray) -> np.ndarray:
        """Of a field (cell, column) that is not negative, keeping each column's area mean."""
        total = self._comm.sum((self._area * field).sum(axis=0))
        # Scaled to its total on the way, so that no unit overflows or underflows single precision.
        shares = self._area * field / np.where(total > 0, total, 1)
        smooth = self._root.apply(self._root.adjoint(shares)) / self._coverage
        smooth_total = self._comm.sum((self._area * smooth).sum(axis=0))
        return smooth * (total / np.where(smooth_total > 0, smooth_total, 1))
