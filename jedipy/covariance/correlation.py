"""The three-dimensional correlation of one variable, with lengths that may differ by level and by place."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np
from scipy.sparse import csr_array

from jedipy.covariance.bands import bands_on_shared_noise
from jedipy.covariance.kernels import interpolate_scaled, smooth
from jedipy.covariance.subgrid import RESOLUTION, Subgrid
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.stencil import Stencil
from jedipy.linear.operator import ColumnMatrix, LinearOperator
from jedipy.parallel.simd import as_rows
from jedipy.parallel.threads import over_rows


class SmoothingByPlace(LinearOperator):
    """K: (source, level) to (target, level), each target and level with its own kernel.

    With `members`, a level is that many columns.
    """

    def __init__(self, subgrid: Subgrid, dtype: np.dtype, members: int = 1) -> None:
        self._forward = subgrid.distances.astype(dtype)
        self._backward = self._forward.T.tocsr()
        self._kernel = (np.repeat(subgrid.inverse_reach.astype(dtype), members, axis=1), subgrid.sharpness)
        self.domain = (self._forward.shape[1], subgrid.inverse_reach.shape[1] * members)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._smooth(self._forward, False, x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._smooth(self._backward, True, y)

    def _smooth(self, distances: csr_array, transposed: bool, values: np.ndarray) -> np.ndarray:
        source = np.ascontiguousarray(values, distances.dtype)
        result = np.empty((distances.shape[0], source.shape[1]), source.dtype)
        matrix = (distances.indptr, distances.indices, distances.data)
        over_rows(
            smooth, len(result), distances.nnz * source.shape[1], matrix, *self._kernel, transposed, source, result
        )
        return result


class _Blend(LinearOperator):
    """Noise (node, mode) to (target, level): the modes smoothed by each kernel, then blended on each level."""

    def __init__(self, kernels: list[Stencil], blend: np.ndarray, modes: np.ndarray) -> None:
        self._kernels, self.domain = kernels, (*kernels[0].domain, modes.shape[1])
        self._to_levels = [(weights[:, None] * modes).astype(modes.dtype) for weights in blend.T]

    def apply(self, x: np.ndarray) -> np.ndarray:
        pairs = zip(self._kernels, self._to_levels, strict=True)
        return reduce(iadd, (kernel.apply(x) @ matrix.T for kernel, matrix in pairs))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        noise = np.empty(self.domain, self._to_levels[0].dtype)
        for number, (kernel, matrix) in enumerate(zip(self._kernels, self._to_levels, strict=True)):
            kernel.write_adjoint(y @ matrix, noise, add=number > 0)
        return noise


def _smoothing(subgrid: Subgrid, pooling: csr_array, modes: np.ndarray) -> LinearOperator:
    """From the noise (node, mode) to (target, level)."""
    if subgrid.blend is None:
        to_levels = ColumnMatrix(modes, pooling.shape[0]) @ Stencil(pooling, modes.dtype)
        return SmoothingByPlace(subgrid, modes.dtype) @ to_levels
    matrices = (subgrid.smoothing_matrix(kernel) @ pooling for kernel in range(subgrid.blend.shape[1]))
    kernels = [Stencil(matrix, modes.dtype).without_matrix() for matrix in matrices]
    if len(modes) >= modes.shape[1]:
        return _Blend(kernels, subgrid.blend, modes)
    # There are fewer levels to smooth than modes.
    return _Blend(kernels, subgrid.blend, np.eye(len(modes), dtype=modes.dtype)) @ ColumnMatrix(modes, pooling.shape[1])


class _ToCells(LinearOperator):
    """Interpolation from (target, level), then a factor (cell, level), in one pass."""

    def __init__(self, interpolation: csr_array, scale: np.ndarray, dtype: np.dtype) -> None:
        matrices = (interpolation.astype(dtype), interpolation.T.tocsr().astype(dtype))
        self._forward, self._backward = ((m.indptr, m.indices, m.data) for m in matrices)
        self._scale, self.domain = np.ascontiguousarray(scale, dtype), (interpolation.shape[1], scale.shape[1])

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._run(False, x, np.empty_like(self._scale), False)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._run(True, y, np.empty(self.domain, self._scale.dtype), False)

    def write(self, x: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        self._run(False, x, out, add)

    def _run(self, transposed: bool, given: np.ndarray, out: np.ndarray, add: bool) -> np.ndarray:
        matrix, source = self._backward if transposed else self._forward, as_rows(given.astype(out.dtype, copy=False))
        over_rows(interpolate_scaled, len(out), 3 * self._scale.size, matrix, self._scale, transposed, source, out, add)
        return out


@dataclass(frozen=True)
class _Band:
    levels: np.ndarray | slice
    operator: LinearOperator  # from the noise, with its halo, to (cell, levels)


class CorrelationRoot(LinearOperator):
    """U, with U Uᵀ a Gaspari-Cohn correlation: from white noise (node, mode) to a field (cell, level).

    `modes` (level, mode) is the square root of the vertical correlation. `lengths`, (level,) or (cell, level),
    is the distance in metres at which the horizontal correlation reaches zero. The field comes out times
    `amplitude`, which broadcasts to (cell, level).
    """

    def __init__(
        self,
        geometry: Geometry,
        modes: np.ndarray,
        lengths: np.ndarray,
        resolution: float = RESOLUTION,
        amplitude: np.ndarray | float = 1.0,
    ) -> None:
        dtype = geometry.dtype
        self._shape, self._dtype = (geometry.cell_count, len(modes)), dtype
        self._halo, bands = bands_on_shared_noise(geometry, [np.atleast_2d(lengths)], resolution)
        self.domain = (self._halo.owned, modes.shape[1])
        self._bands = []
        for levels, subgrid in ((band.levels, band.subgrid) for band in bands):
            scale = subgrid.normalization()
            scale *= np.broadcast_to(amplitude, self._shape)[:, _as_slice(levels)]
            smoothing = _smoothing(subgrid, subgrid.pooling_from(self._halo), modes[levels].astype(dtype))
            operator = _ToCells(subgrid.interpolation, scale, dtype) @ smoothing
            self._bands.append(_Band(_as_slice(levels), operator))

    @property
    def node_ids(self) -> np.ndarray:
        """The lattice's id for each row of the noise."""
        return self._halo.ids[: self._halo.owned]

    def apply(self, x: np.ndarray) -> np.ndarray:
        field = np.empty(self._shape, self._dtype)
        self.write(x, field)
        return field

    def write(self, x: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        noise = self._halo.apply(x)
        for band in self._bands:
            if isinstance(band.levels, slice):
                band.operator.write(noise, out[:, band.levels], add)
            else:
                out[:, band.levels] = band.operator.apply(noise) + (out[:, band.levels] if add else 0)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        first, *rest = (band.operator.adjoint(y[:, band.levels]) for band in self._bands)
        return self._halo.adjoint(sum(rest, start=first))


def _as_slice(levels: np.ndarray) -> np.ndarray | slice:
    consecutive = levels[-1] - levels[0] + 1 == len(levels)
    return slice(levels[0], levels[-1] + 1) if consecutive else levels
