"""BUMP's files of a vertical balance: the regressions in `PREFIX_vbal`, and their points in `PREFIX_sampling`.

Each is one global file, or one for each of the ranks that made it. Nothing here communicates, but for writing.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from jedipy.errors import InputError
from jedipy.formats.netcdf import NetcdfFile, open_netcdf
from jedipy.formats.output import provenance
from jedipy.formats.root_writer import written_by_root
from jedipy.geometry.sphere import latitude_longitude, point_at
from jedipy.parallel.communicator import Communicator

BALANCE_FORMAT_VERSION = 1
_MISSING = 1e30  # BUMP's missing value is -3.3e38


@dataclass(frozen=True)
class BalanceFiles:
    regressions: Sequence[Path]
    points: Sequence[Path]

    def __str__(self) -> str:
        more = len(self.regressions) - 1
        return f"{self.regressions[0]}{f' and {more} more' if more else ''}"


def _of_rank(stem: Path, ranks: int, rank: int) -> Path:
    return Path(f"{stem}_local_{ranks:06d}-{rank:06d}.nc")


def _whole(vbal: Path, sampling: Path) -> BalanceFiles:
    return BalanceFiles([Path(f"{vbal}.nc")], [Path(f"{sampling}.nc")])


def _by_rank(vbal: Path, sampling: Path, ranks: int) -> BalanceFiles:
    return BalanceFiles(*([_of_rank(stem, ranks, rank + 1) for rank in range(ranks)] for stem in (vbal, sampling)))


def find_balance_files(vbal: Path, sampling: Path, prefer_global: bool) -> BalanceFiles:
    """From the names without their endings. Any complete set will do: all hold the same balance."""
    pattern = re.compile(re.escape(vbal.name) + r"_local_(\d{6})-\d{6}\.nc")
    counts = sorted({int(found[1]) for path in vbal.parent.glob("*.nc") if (found := pattern.fullmatch(path.name))})
    local, whole = [_by_rank(vbal, sampling, count) for count in counts if count], _whole(vbal, sampling)
    sets = [whole, *local] if prefer_global else [*local, whole]
    missing = [[path for path in (*files.regressions, *files.points) if not path.exists()] for files in sets]
    if [] in missing:
        return sets[missing.index([])]
    lacking = missing[sets.index(local[0] if local else whole)]
    raise InputError(
        f"{lacking[0]} does not exist{f', nor do {len(lacking) - 1} more' if len(lacking) > 1 else ''}.\n"
        f"A vertical balance needs {vbal.name}.nc and {sampling.name}.nc, or both as files for each rank "
        f"({_of_rank(vbal, 36, 1).name} and so on)."
    )


def read_balance(
    files: BalanceFiles, pairs: Sequence[str], same_name: Callable[[str], str]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The points (point, 3), and for each pair its matrices (point, target level, source level), ground first.

    A pair is `unbalanced-balanced`. Failing that very name, it is a group that `same_name` spells alike.
    """
    points, matrices = [], []
    for regression_path, point_path in zip(files.regressions, files.points, strict=True):
        with open_netcdf(point_path, Communicator()) as file:
            own = _points(file)
        if len(own):  # a rank may have had none
            with open_netcdf(regression_path, Communicator()) as file:
                matrices.append([_matrices(file, _group(file, pair, same_name), len(own)) for pair in pairs])
            points.append(own)
    if not points:
        raise InputError(f"{files.points[0]} is not the sampling of a balance: it has no lat_c2 or lat_c2a.")
    if len({each.shape[1:] for of_file in matrices for each in of_file}) > 1:
        raise InputError(f"the regressions in {files} differ in their number of levels.")
    return np.concatenate(points), [np.concatenate(of_pair) for of_pair in zip(*matrices, strict=True)]


def _values(file: NetcdfFile, group: netCDF4.Dataset, name: str) -> np.ndarray | None:
    for full_name in (f"{name}_c2", f"{name}_c2a"):
        if full_name in group.variables:
            try:
                return np.asarray(group[full_name][...], float)
            except (OSError, RuntimeError, ValueError) as error:
                raise InputError(f"{file.name} is damaged: {full_name} cannot be read ({error}).") from error
    return None


def _points(file: NetcdfFile) -> np.ndarray:
    latitude, longitude = (_values(file, file.dataset, name) for name in ("lat", "lon"))
    if latitude is None or longitude is None:
        return np.empty((0, 3))
    if latitude.ndim != 1 or latitude.shape != longitude.shape or not np.isfinite(longitude).all():
        raise InputError(f"{file.name}: its latitudes and longitudes are not two lists of numbers of one length.")
    if not (np.abs(latitude) < np.pi / 2 + 1e-6).all():
        raise InputError(f"{file.name}: its latitudes reach {np.abs(latitude).max():g}, but must be in radians.")
    return point_at(latitude, longitude)


def _group(file: NetcdfFile, pair: str, same_name: Callable[[str], str]) -> netCDF4.Dataset:
    groups = file.dataset.groups
    if file.attribute("jedipy_format_version", 1) > BALANCE_FORMAT_VERSION:
        raise InputError(f"{file.name} is from a later jedipy. Upgrade, or calibrate again.")
    name = pair if pair in groups else next((name for name in groups if same_name(name) == same_name(pair)), None)
    if name is None:
        raise InputError(
            f"{file.name} has no group '{pair}'. It has: {', '.join(groups) or 'none'}.\n"
            f"If one of them is that pair, add under 'io': alias: [{{in code: {pair}, in file: ITS_NAME}}]"
        )
    return groups[name]


def _matrices(file: NetcdfFile, group: netCDF4.Dataset, points: int) -> np.ndarray:
    stored = _values(file, group, "reg")
    if stored is None:
        raise InputError(f"{file.name}: the group '{group.name}' has no reg_c2 or reg_c2a.")
    if stored.ndim != 3 or stored.shape[0] != stored.shape[1] or stored.shape[2] != points:
        raise InputError(
            f"{file.name}: the regression '{group.name}' has the shape {stored.shape}, "
            f"not (levels, levels, {points}) for the {points} points of its sampling file."
        )
    if np.isnan(stored).any():
        raise InputError(f"{file.name}: the regression '{group.name}' holds NaN.")
    return np.where(np.abs(stored) < _MISSING, stored, 0).T[:, ::-1, ::-1]


def written_balance_files(vbal: Path, sampling: Path) -> list[Path]:
    """The global pair, then the same as the files of a single rank."""
    return [
        path
        for files in (_whole(vbal, sampling), _by_rank(vbal, sampling, 1))
        for path in (*files.regressions, *files.points)
    ]


def write_balance(
    vbal: Path, sampling: Path, points: np.ndarray, matrices: Mapping[str, np.ndarray], comm: Communicator
) -> None:
    """The reverse of `read_balance`, with the matrices by pair. Collective."""

    def store_regressions(dataset: netCDF4.Dataset, ending: str) -> None:
        for name in ("nl0_1", "nl0_2"):
            dataset.createDimension(name, next(iter(matrices.values())).shape[1])
        for pair, values in matrices.items():
            axes = ("nl0_2", "nl0_1", f"n{ending}")
            variable = dataset.createGroup(pair).createVariable(f"reg_{ending}", "f8", axes, zlib=True, complevel=1)
            variable[...] = values[:, ::-1, ::-1].T

    def store_points(dataset: netCDF4.Dataset, ending: str) -> None:
        for name, values in zip(("lat", "lon"), latitude_longitude(points), strict=True):
            dataset.createVariable(f"{name}_{ending}", "f8", (f"n{ending}",))[:] = values

    def start(dataset: netCDF4.Dataset, ending: str) -> None:
        dataset.setncatts(provenance("vertical balance", BALANCE_FORMAT_VERSION))
        dataset.createDimension(f"n{ending}", len(points))

    contents = [(store, ending) for ending in ("c2", "c2a") for store in (store_regressions, store_points)]
    for path, (store, ending) in zip(written_balance_files(vbal, sampling), contents, strict=True):
        with written_by_root(path, comm, partial(netCDF4.Dataset, mode="w")) as on_root:
            on_root(partial(start, ending=ending))
            on_root(partial(store, ending=ending))
