"""BUMP's NICAS files: `PREFIX_nicas.nc`, or `PREFIX_nicas_local_*.nc` from any number of ranks.

The layout is that of SABER's type_nicas_cmp in 2024. A file has a group for each group of variables, and in that
one for each component. Here, both kinds of file become a `NicasComponent` in pieces, one for each file, with the
nodes of the subgrid numbered through all pieces and the levels counted from 0 at the ground. Nothing here communicates.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from scipy.sparse import csr_array

from jedipy.errors import InputError
from jedipy.formats.covariance.bump_files import MISSING_ABOVE, file_of_rank, rank_counts
from jedipy.formats.storage.input import HDF5, check_input
from jedipy.geometry.sphere import point_at

_SAME_ANGLE = 1e-12  # BUMP's `reproducibility threshold`, relative


@dataclass(frozen=True)
class NicasFiles:
    paths: Sequence[Path]
    is_global: bool

    def __str__(self) -> str:
        more = len(self.paths) - 1
        return f"{self.paths[0]}{f' and {more} more' if more else ''}"

    def groups(self) -> list[str]:
        with _group_of(self.paths[0], "/") as file:
            return [name for name, member in file.items() if isinstance(member, h5py.Group)]

    def components(self, group: str) -> list[NicasComponent]:
        """Those that have any levels."""
        with _group_of(self.paths[0], group) as opened:
            names = [f"{group}/{name}" for name in opened if name.startswith("cmp_")] or [group]
        kind = GlobalComponent if self.is_global else LocalComponent
        return [kind(self, name) for name in names if _has_lengths(self.paths[0], name).any()]


def find_nicas_files(stem: Path, prefer_global: bool) -> NicasFiles | None:
    """From the name without its ending. None if there are no such files at all."""
    sets = [
        NicasFiles([file_of_rank(stem, count, rank + 1) for rank in range(count)], is_global=False)
        for count in rank_counts(stem)
    ]
    if (whole := Path(f"{stem}.nc")).exists():
        sets.insert(0 if prefer_global else len(sets), NicasFiles([whole], is_global=True))
    lacking = [[path for path in files.paths if not path.exists()] for files in sets]
    if [] in lacking:
        return sets[lacking.index([])]
    if sets:
        raise InputError(f"of the {len(sets[0].paths)} NICAS files, there is no {NicasFiles(lacking[0], False)}.")
    return None


@contextmanager
def _group_of(path: Path, name: str) -> Iterator[h5py.Group]:
    """Whatever is absent or out of range while it is read is a fault of the file.

    The netCDF library would read the headers of all the hundreds of groups each time, and h5py reads only this one.
    """
    if not check_input(path).startswith(HDF5):
        raise InputError(f"{path} is not a NICAS file: it is not netCDF-4.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file[name]
    except (LookupError, ValueError, TypeError, OSError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or does not have the layout of SABER's NICAS files of 2024: "
            f"in the group '{name}', {error}."
        ) from error


def _number(group: h5py.Group, attribute: str) -> int:
    return int(np.ravel(group.attrs[attribute])[0])


def _has_lengths(path: Path, name: str) -> np.ndarray:
    with _group_of(path, name) as group:
        return group["vlev"][...][::-1] > 0


def _indices(group: h5py.Group, name: str) -> np.ndarray:
    """From 0. BUMP leaves out a list that is empty."""
    indices = np.asarray(group[name][...], np.int32) - 1 if name in group else np.empty(0, np.int32)
    if indices.min(initial=0) < 0:
        raise ValueError(f"{name} holds numbers below 1")
    return indices


def _reals(group: h5py.Group, name: str) -> np.ndarray:
    values = np.asarray(group[name][...], float) if name in group else np.empty(0)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is not finite")
    return values


def _sublevels(group: h5py.Group) -> list[h5py.Group]:
    """From the top down."""
    found = [group[name] for name in sorted(group) if name.startswith("sublevel_")]
    if not found:
        raise ValueError("there is no sublevel_001")
    return found


def _bases(sublevels: Sequence[h5py.Group]) -> np.ndarray:
    """For each, from the top down, the first one that has the same nodes."""
    return np.array([_number(each, "il1s") - 1 if "il1s" in each.attrs else own for own, each in enumerate(sublevels)])


class NicasComponent(ABC):
    """One convolution, with its subgrid. A sublevel is a level of the subgrid, counted from 0 at the lowest."""

    #: (level,) false where BUMP had no lengths.
    has_lengths: np.ndarray
    #: (sublevel,) the level of each.
    levels: np.ndarray
    #: (node,) the sublevel of each.
    sublevel_of: np.ndarray
    #: (piece + 1,) the first node of each piece, then the number of nodes.
    starts: np.ndarray

    def __init__(self, files: NicasFiles, name: str) -> None:
        self.files, self._name = files, name
        self.has_lengths = _has_lengths(files.paths[0], name)

    @abstractmethod
    def convolution(self, piece: int) -> csr_array:
        """(node of the piece, node): the product of the horizontal and the vertical hat, not yet normalized."""


class GlobalComponent(NicasComponent):
    """It says where its nodes are, and leaves the interpolation and the normalization to its reader."""

    def __init__(self, files: NicasFiles, name: str) -> None:
        super().__init__(files, name)
        with _group_of(files.paths[0], name) as group:
            sublevels = _sublevels(group)
            top, bases = len(sublevels) - 1, _bases(sublevels)
            self.levels = len(self.has_lengths) - 1 - _indices(group, "l1_to_l0")[::-1]
            places = [np.stack([sublevels[base][axis][:] for axis in ("lat_c1", "lon_c1")]) for base in bases]
            latitude, longitude = np.hstack(places)
            counts = [each.shape[1] for each in places]
            if len(latitude) != len(group["inorm_s"]) or len(self.levels) != len(sublevels):
                raise ValueError("the sublevels do not add up to the subgrid")
        # The rows are in the order of longitude, then of latitude, then from the top down.
        from_the_top = np.repeat(np.arange(len(counts)), counts)
        order = np.lexsort((from_the_top, _ranks(latitude), _ranks(longitude)))
        self.sublevel_of = top - from_the_top[order]
        self.starts = np.array([0, len(order)])
        #: (node, 3) unit vectors.
        self.points = point_at(latitude, longitude)[order]
        #: For each sublevel, its nodes. Those that share their places have them in the same order.
        self.nodes_on = np.split(np.argsort(order), np.cumsum(counts)[:-1])[::-1]
        #: (sublevel,) the highest one whose nodes lie at the same places.
        self.bases = top - bases[::-1]

    def convolution(self, piece: int) -> csr_array:
        with _group_of(self.files.paths[0], self._name) as group:
            columns, weights = group["c_col_s"][...].T, _reals(group, "c_S_s").T
            present = columns > 0
            offsets = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
            matrix = csr_array((weights[present], columns[present] - 1, offsets), shape=(len(columns),) * 2)
            matrix.check_format(full_check=True)
            return matrix


def _ranks(angles: np.ndarray) -> np.ndarray:
    """The place of each among the distinct angles, where those that differ by rounding alone are one."""
    distinct, place = np.unique(angles, return_inverse=True)
    apart = np.diff(distinct) > _SAME_ANGLE * np.abs(distinct[1:] + distinct[:-1])
    return np.concatenate([[0], np.cumsum(apart)])[place]


@dataclass(frozen=True)
class _Exchange:
    """How one of BUMP's ranks extends its own nodes by those of the others."""

    size: int
    own: np.ndarray  # its own nodes ...
    own_at: np.ndarray  # ... and their places in the extended list
    borrowed_at: list[np.ndarray]  # for each rank, the places of the nodes that come from it
    lent: list[np.ndarray]  # for each rank, the own nodes that go to it

    @classmethod
    def read(cls, group: h5py.Group) -> _Exchange:
        def by_rank(name: str) -> list[np.ndarray]:
            listed = _indices(group, name)
            parts = zip(group[f"j{name}displs"][:], group[f"j{name}counts"][:], strict=True)
            return [listed[start : start + count] for start, count in parts]

        own, own_at = _indices(group, "own_to_red"), _indices(group, "own_to_ext")
        return cls(_number(group, "next"), own, own_at, by_rank("halo"), by_rank("excl"))


class LocalComponent(NicasComponent):
    """It has every matrix, but no coordinates. A piece's cells are those of its rank, in the mesh file's order."""

    def __init__(self, files: NicasFiles, name: str) -> None:
        super().__init__(files, name)
        self._interpolated: list[_Exchange] = []
        self._convolved: list[_Exchange] = []
        #: For each piece, how many cells it has.
        self.cell_counts: list[int] = []
        sublevel_of = []
        for path in files.paths:
            with _group_of(path, name) as group:
                self.cell_counts.append(group["norm"].shape[1])
                self._interpolated.append(exchange := _Exchange.read(group["com_s_AB"]))
                self._convolved.append(_Exchange.read(group["com_s_AC"]))
                if len(exchange.lent) != len(files.paths):
                    raise ValueError(f"the exchanges are between {len(exchange.lent)} ranks")
                extended = np.empty(exchange.size, np.int32)
                own = np.empty(len(exchange.own), np.int32)
                for number, sublevel in enumerate(_sublevels(group)[::-1]):
                    extended[_indices(sublevel, "c1b_to_sb")] = number
                own[exchange.own] = extended[exchange.own_at]
                sublevel_of.append(own)
        self.sublevel_of = np.concatenate(sublevel_of)
        self.starts = np.cumsum([0, *map(len, sublevel_of)])
        with _group_of(files.paths[0], name) as group:
            # The vertical interpolation starts with the levels that it only copies.
            self.levels = len(self.has_lengths) - 1 - _indices(group["v"], "row")[: _number(group, "nl1")][::-1]

    def _nodes(self, exchanges: Sequence[_Exchange], piece: int) -> np.ndarray:
        """The number in the whole subgrid of each node in a piece's extended list."""
        exchange = exchanges[piece]
        nodes = np.empty(exchange.size, np.int64)
        nodes[exchange.own_at] = self.starts[piece] + exchange.own
        for lender, places in enumerate(exchange.borrowed_at):
            if len(lent := exchanges[lender].lent[piece]) != len(places):
                raise InputError(f"{self.files.paths[piece]} and {self.files.paths[lender]} are from different runs.")
            nodes[places] = self.starts[lender] + lent
        return nodes

    def convolution(self, piece: int) -> csr_array:
        with _group_of(self.files.paths[piece], self._name) as group:
            rows = self.starts[piece + 1] - self.starts[piece]
            return self._matrix(group["c"], rows, self._nodes(self._convolved, piece))

    def interpolation(self, piece: int) -> list[csr_array]:
        """For each sublevel, (cell of the piece, node)."""
        nodes = self._nodes(self._interpolated, piece)
        with _group_of(self.files.paths[piece], self._name) as group:
            sublevels = _sublevels(group)
            matrices = [
                self._matrix(
                    group[f"interp_c1b_to_c0a_{base + 1:03d}"],
                    self.cell_counts[piece],
                    nodes[_indices(sublevel, "c1b_to_sb")],
                )
                for sublevel, base in zip(sublevels, _bases(sublevels), strict=True)
            ]
        return matrices[::-1]

    def to_levels(self, piece: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of N V: their levels (entry,), sublevels (entry,) and weights (cell of the piece, entry)."""
        with _group_of(self.files.paths[piece], self._name) as group:
            from_the_top = _indices(group["v"], "row")
            scale = _reals(group, "norm")[from_the_top]
            if "a" in group:  # this component's share of the variance
                scale = scale * np.sqrt(_reals(group, "a")[from_the_top])
            if not (np.abs(scale) < MISSING_ABOVE).all():
                raise ValueError("norm has missing values, as under a mask")
            sublevels = len(self.levels) - 1 - _indices(group["v"], "col")
            return len(self.has_lengths) - 1 - from_the_top, sublevels, _reals(group["v"], "Svec") * scale.T

    def _matrix(self, group: h5py.Group, rows: int, nodes: np.ndarray) -> csr_array:
        places = _indices(group, "row"), nodes[_indices(group, "col")]
        return csr_array((_reals(group, "S"), places), shape=(rows, self.starts[-1]))
