"""A rough picture of any B, measured on a few of its random increments: enough to precondition with.

Each analysis variable gets a few vertical modes, one horizontal length, and a variance that changes slowly from place
to place. Covariances between variables are left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from jedipy.covariance.base import Covariance
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.lattice import Lattice
from jedipy.geometry.sphere import EARTH_RADIUS, unit
from jedipy.jacobian.sparse import ColumnJacobians, SparseJacobian

#: The vertical modes that a variable keeps.
MODES = 16

_SAMPLED_CELLS = 20000
_INDEPENDENT_COLUMNS = 300  # draws go on until they hold so many, so a small region takes more than the globe
_MOST_DRAWS = 8
_LENGTHS_IN_A_MEAN = 6  # local variances are means over so many lengths, or they would be noise


@dataclass(frozen=True)
class LocalVariance:
    """A variable's variance as a multiple of its mean over the mesh, on the nodes of a coarse lattice."""

    lattice: Lattice
    ids: np.ndarray  # (node,) sorted
    sums: np.ndarray  # (node, 2): of the weighted squares, and of the weights

    def at(self, points: np.ndarray) -> np.ndarray:
        """(point,). It is 1 where nothing was sampled."""
        ids, weights = self.lattice.enclosing(points)
        rows = np.minimum(np.searchsorted(self.ids, ids), len(self.ids) - 1)
        squares, counts = np.einsum("pc,pcs->sp", weights * (self.ids[rows] == ids), self.sums[rows])
        return np.divide(squares, counts, out=np.ones(len(points)), where=counts > 0)


@dataclass(frozen=True)
class ColumnErrors:
    """The background errors of one analysis variable."""

    columns: slice  # its place in an increment
    modes: np.ndarray  # (level, MODES), whose product with its transpose is the covariance in one column
    length: float  # m, the standard deviation over that of the gradient along a line; a cell's width at least
    variance: LocalVariance


@dataclass(frozen=True)
class Responses:
    """What H makes of the modes, if they are the same at all cells and times that a value reads."""

    #: (value,) the index of the analysis variable that gives a value most of its variance.
    variables: np.ndarray
    #: (value, MODES) the response to that variable's modes.
    to_modes: np.ndarray
    #: (value, 3) the middle of the cells that it reads.
    points: np.ndarray


def measure_columns(covariance: Covariance) -> dict[str, ColumnErrors]:
    """For each analysis variable. The draws depend on the partition. Collective."""
    geometry = covariance.geometry
    layout = covariance.layout
    comm = geometry.comm
    first, second, distances = _some_neighbours(geometry)
    area = comm.sum(float(geometry.cells.area.sum()))
    random = np.random.default_rng(comm.rank)
    root = covariance.square_root
    samples, gradients = [], []
    while True:
        values = root.apply(random.standard_normal(root.domain, geometry.dtype))
        values = values[covariance.slots // 2] if covariance.slots > 1 else values
        samples.append(values[first].astype(float))
        gradients.append((values[second] - samples[-1]) / distances[:, None])
        del values
        errors = {
            name: _of_variable(geometry, first, np.stack(samples), np.stack(gradients), layout.columns(name))
            for name in layout.variables
        }
        patch = 2 * np.pi * max(each.length for each in errors.values()) ** 2
        if len(samples) == _MOST_DRAWS or len(samples) * area >= _INDEPENDENT_COLUMNS * patch:
            return errors


def _some_neighbours(geometry: Geometry) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of own cells that share an edge, spread over the mesh, and the distances between them in metres."""
    cells = geometry.edges.cells
    own = np.flatnonzero(((cells >= 0) & (cells < geometry.cell_count)).all(axis=1))
    share = min(_SAMPLED_CELLS / geometry.edges.total, 1 / 3)
    chosen = own[np.random.default_rng(0).random(len(own)) < share]
    return cells[chosen, 0], cells[chosen, 1], geometry.edges.cell_distance[chosen]


def _of_variable(
    geometry: Geometry, cells: np.ndarray, samples: np.ndarray, gradients: np.ndarray, columns: slice
) -> ColumnErrors:
    """From `samples` and `gradients` (draw, cell, column) at these `cells`."""
    comm = geometry.comm
    samples, gradients = samples[..., columns], gradients[..., columns]
    flat = samples.reshape(-1, samples.shape[2])
    count = max(comm.sum(len(flat)), 1)
    covariance = comm.sum(flat.T @ flat) / count
    covariance = np.nan_to_num(covariance, posinf=0, neginf=0)  # an overflow is the minimizer's to report
    deviations = np.sqrt(np.diag(covariance))
    scales = np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 0)
    levels = max(int(np.count_nonzero(scales)), 1)

    # The modes of the correlation, because those of the covariance would skip the levels with little humidity.
    eigenvalues, vectors = comm.broadcast(np.linalg.eigh(scales[:, None] * covariance * scales))
    leading = (deviations[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, 0)))[:, ::-1][:, :MODES]
    modes = np.pad(leading, [(0, 0), (0, MODES - leading.shape[1])])

    roughness = comm.sum(float((gradients**2 @ scales**2).sum())) / (count * levels)
    cell_width = np.sqrt(comm.sum(float(geometry.cells.area.sum())) / geometry.cells.total)
    length = float(np.clip(roughness**-0.5, cell_width, EARTH_RADIUS)) if roughness > 0 else EARTH_RADIUS
    squares = (samples**2 @ scales**2).mean(axis=0) / levels
    return ColumnErrors(columns, modes, length, _local_variance(geometry, cells, squares, length))


def _local_variance(geometry: Geometry, cells: np.ndarray, squares: np.ndarray, length: float) -> LocalVariance:
    lattice = Lattice.with_spacing(_LENGTHS_IN_A_MEAN * length / EARTH_RADIUS)
    ids, weights = lattice.enclosing(geometry.points[cells])
    own = _by_node(ids.ravel(), np.column_stack([(weights * squares[:, None]).ravel(), weights.ravel()]))
    of_all = (np.concatenate(parts) for parts in zip(*geometry.comm.allgather(own), strict=True))
    return LocalVariance(lattice, *_by_node(*of_all))


def _by_node(ids: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nodes, rows = np.unique(ids, return_inverse=True)
    return nodes, np.column_stack([np.bincount(rows, column, len(nodes)) for column in terms.T])


def responses_of(
    errors: dict[str, ColumnErrors], jacobians: Sequence[SparseJacobian], count: int, cell_points: np.ndarray
) -> Responses:
    """For `count` values with these `jacobians`, one for each time slot. They read cells at `cell_points` (cell, 3)."""
    jacobian = jacobians[0] if len(jacobians) == 1 else SparseJacobian.join(jacobians)
    width = max(each.columns.stop for each in errors.values())
    by_column = csr_array((jacobian.weights.astype(np.float32), (jacobian.rows, jacobian.columns)), (count, width))
    variables = np.zeros(count, np.int16)
    to_modes = np.zeros((count, MODES), np.float32)
    largest = np.zeros(count, np.float32)
    for index, (name, each) in enumerate(errors.items()):
        modes = each.modes.astype(np.float32)
        response = by_column[:, each.columns] @ modes
        for part in jacobian.whole_columns:
            if name in part.jacobians:
                in_use = part.rows >= 0
                response[part.rows[in_use]] += _of_whole_columns(part, name, modes)[in_use]
        variance = np.einsum("vm,vm->v", response, response)
        larger = np.flatnonzero(variance > largest)
        variables[larger] = index
        to_modes[larger] = response[larger]
        largest[larger] = variance[larger]
    return Responses(variables, to_modes, _middles(jacobian, count, cell_points))


def _of_whole_columns(part: ColumnJacobians, name: str, modes: np.ndarray) -> np.ndarray:
    """(location, variable, mode)."""
    matrix = part.interpolation
    by_entry = csr_array((matrix.data, np.arange(matrix.nnz), matrix.indptr), (len(part.rows), matrix.nnz))
    derivatives = np.broadcast_to(part.jacobians[name], (*part.rows.shape, len(modes)))
    if part.slopes:
        return derivatives @ ((by_entry @ part.slopes[name]).astype(modes.dtype)[..., None] * modes)
    response = (derivatives.reshape(-1, len(modes)) @ modes).reshape(*part.rows.shape, MODES)
    response *= by_entry.sum(axis=1).astype(response.dtype)[:, None, None]  # this time slot's share
    return response


def _middles(jacobian: SparseJacobian, count: int, cell_points: np.ndarray) -> np.ndarray:
    sizes = csr_array((np.abs(jacobian.weights), (jacobian.rows, jacobian.cells)), (count, len(cell_points)))
    sums = sizes @ cell_points
    for part in jacobian.whole_columns:
        locations, variables = np.nonzero(part.rows >= 0)
        sums[part.rows[locations, variables]] += (part.interpolation @ cell_points)[locations]
    sums[~sums.any(axis=1), 2] = 1  # a value that reads nothing has no response either, so any place will do
    return unit(sums)
