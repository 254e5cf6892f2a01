"""A NICAS made the way BUMP makes one, on a random subgrid, and its files for any partition.

It shares nothing with the code that reads those files, and here everything is counted from the top, as in SABER.
"""

from dataclasses import dataclass

import netCDF4
import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, hstack
from scipy.spatial import KDTree

from jedipy.geometry.triangulated import interpolation_between
from tests.support import RADIUS, great_circle

MISSING = -3.3347670579048116e38


@dataclass
class Nicas:
    has_lengths: np.ndarray  # (level,)
    levels: list  # of the subgrid
    cells: list  # on each of those, the cells that are its nodes
    convolution: csr_array  # (node, node)
    interpolations: list  # (cell, node of that level)
    vertical: np.ndarray  # (level, level of the subgrid)
    norm: np.ndarray = None  # (level, cell)

    def unnormalized(self, level):
        """(cell, node)."""
        parts = [weight * matrix for weight, matrix in zip(self.vertical[level], self.interpolations, strict=True)]
        to_cells = hstack(parts, format="csr")
        to_cells.eliminate_zeros()
        return to_cells @ diags_array(self.convolution.power(2).sum(axis=1) ** -0.5) @ self.convolution

    def times(self, field):
        """C x, for x (cell, level) from the ground up."""
        roots = {k: diags_array(self.norm[k]) @ self.unnormalized(k) for k in np.flatnonzero(self.has_lengths)}
        noise, result = sum(root.T @ field[:, -1 - k] for k, root in roots.items()), np.zeros(field.shape)
        for k, root in roots.items():
            result[:, -1 - k] = root @ noise
        return result


def scattered(points, lengths, resolution, rng):
    """Random cells that keep their distance, as many as BUMP's rule gives."""
    wanted = int(2 * 4 * np.pi * RADIUS**2 * resolution**2 / (3**0.5 * lengths.mean() ** 2))
    tree, order, spacing = KDTree(points), rng.permutation(len(points)), 0.85 * lengths / resolution / RADIUS
    while wanted < len(points):
        free, chosen, near = np.ones(len(points), bool), [], tree.query_ball_point(points, spacing)
        for cell in order:
            if free[cell]:
                chosen.append(cell)
                free[near[cell]] = False
        if len(chosen) >= wanted:
            return np.array(chosen[:wanted])
        spacing = 0.97 * spacing
    return order


def make_nicas(points, heights, horizontal, vertical, resolution, seed):
    """`heights` and `vertical` are (level,), and `horizontal` (cell, level), from the ground up. NaN is missing."""
    heights, horizontal, vertical, rng = heights[::-1], horizontal[:, ::-1], vertical[::-1], np.random.default_rng(seed)
    has_lengths = np.isfinite(horizontal).all(axis=0)
    levels, *others = [[k] for k in np.flatnonzero(has_lengths)]
    for (k,) in others:
        step = (vertical[k] + vertical[levels[-1]]) / 2 / resolution
        levels += [k] if heights[levels[-1]] - heights[k] > step or [k] == others[-1] else []
    cells = [scattered(points, horizontal[:, k], resolution, rng) for k in levels]

    def weights(row, column):
        k, sources, targets = levels[row], points[cells[column]], points[cells[row]]
        gap = abs(heights[k] - heights[levels[column]])
        upwards = 1 - 2 * gap / vertical[k] if vertical[k] else float(gap == 0)
        if upwards <= 0:
            return None
        reach = horizontal[:, k].max() / 2 / RADIUS
        pairs = KDTree(targets).sparse_distance_matrix(KDTree(sources), reach, output_type="ndarray")
        i, j = pairs["i"], pairs["j"]
        values = upwards * (1 - 2 * great_circle(targets[i], sources[j]) / horizontal[cells[row][i], k])
        kept = values > 0.01
        return csr_array((values[kept], (i[kept], j[kept])), shape=(len(targets), len(sources)))

    count = range(len(levels))
    nicas = Nicas(
        has_lengths,
        levels,
        cells,
        block_array([[weights(row, column) for column in count] for row in count], format="csr"),
        [interpolation_between(points[own], points) for own in cells],
        np.column_stack([np.interp(-heights, -heights[levels], one) for one in np.eye(len(levels))]),
    )
    nicas.norm = np.full(horizontal.T.shape, MISSING)
    for k in np.flatnonzero(has_lengths):
        nicas.norm[k] = nicas.unnormalized(k).power(2).sum(axis=1) ** -0.5
    return nicas


def put(group, **variables):
    """BUMP leaves out what is empty."""
    for name, values in variables.items():
        if np.size(values := np.asarray(values)):
            axes = [group.createDimension(f"{name}_{axis}", size) for axis, size in enumerate(values.shape)]
            group.createVariable(name, "f8" if values.dtype.kind == "f" else "i4", axes)[...] = values


def put_matrix(group, matrix):
    entries = matrix.tocoo()
    put(group, row=entries.row + 1, col=entries.col + 1, S=entries.data)


def put_exchange(group, rank, owner, own, extended):
    """`own` and `extended` list, for each rank, its nodes and all that it needs."""
    borrowed = [np.flatnonzero((owner[extended[rank]] == other) & (other != rank)) for other in range(len(own))]
    lent = [
        np.searchsorted(own[rank], theirs[(owner[theirs] == rank) & (other != rank)])
        for other, theirs in enumerate(extended)
    ]
    group.setncattr("next", np.int32(len(extended[rank])))
    put(group, own_to_red=np.arange(len(own[rank])) + 1, own_to_ext=np.searchsorted(extended[rank], own[rank]) + 1)
    for name, lists in (("halo", borrowed), ("excl", lent)):
        counts = np.array([len(each) for each in lists])
        put(group, **{name: np.concatenate(lists) + 1})
        put(group, **{f"j{name}counts": counts, f"j{name}displs": np.cumsum(counts) - counts})


def write_local(prefix, groups, partition):
    """`groups` has, by name, a list of components, each with its share of the variance."""
    ranks = partition.max() + 1
    for rank in range(ranks):
        with netCDF4.Dataset(f"{prefix}_nicas_local_{ranks:06d}-{rank + 1:06d}.nc", "w") as file:
            for name, components in groups.items():
                for number, (share, nicas) in enumerate(components, start=1):
                    put_component(file.createGroup(f"{name}/cmp_{number}"), nicas, share, partition, rank)


def put_component(group, nicas, share, partition, rank):
    owner, ranks = partition[np.concatenate(nicas.cells)], range(partition.max() + 1)
    starts, mine = np.cumsum([0, *map(len, nicas.cells)]), partition == rank
    own = [np.flatnonzero(owner == each) for each in ranks]
    to_cells = hstack(nicas.interpolations, format="csr")
    interpolated = [np.union1d(own[each], to_cells[partition == each].indices) for each in ranks]
    convolved = [np.union1d(interpolated[each], nicas.convolution[own[each]].indices) for each in ranks]
    group.setncattr("nl1", np.int32(len(nicas.levels)))
    put(group, vlev=nicas.has_lengths, norm=nicas.norm[:, mine], a=np.full(nicas.norm[:, mine].shape, float(share)))
    put_exchange(group.createGroup("com_s_AB"), rank, owner, own, interpolated)
    put_exchange(group.createGroup("com_s_AC"), rank, owner, own, convolved)
    put_matrix(group.createGroup("c"), nicas.convolution[own[rank]][:, convolved[rank]])
    for number in range(len(nicas.levels)):
        places = np.arange(*np.searchsorted(interpolated[rank], starts[number : number + 2]))
        put(group.createGroup(f"sublevel_{number + 1:03d}"), c1b_to_sb=places + 1)
        put_matrix(
            group.createGroup(f"interp_c1b_to_c0a_{number + 1:03d}"), to_cells[mine][:, interpolated[rank][places]]
        )
    rows, columns = np.nonzero(nicas.vertical * nicas.has_lengths[:, None])
    copies_first = np.argsort(~np.isin(rows, nicas.levels), kind="stable")
    rows, columns = rows[copies_first], columns[copies_first]
    weights = np.tile(nicas.vertical[rows, columns], (mine.sum(), 1))
    put(group.createGroup("v"), row=rows + 1, col=columns + 1, Svec=weights)
