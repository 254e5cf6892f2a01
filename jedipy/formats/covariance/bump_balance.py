"""BUMP's files of a vertical balance: the regressions in `PREFIX_vbal`, and their points in `PREFIX_sampling`.

Each is one global file, or one for each of the ranks that made it. Nothing here communicates, but for writing.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from jedipy.errors import InputError
from jedipy.formats.covariance.bump_files import MISSING_ABOVE, file_of_rank, rank_counts
from jedipy.formats.storage.netcdf import NetcdfFile, open_netcdf
from jedipy.formats.storage.output import provenance
from jedipy.formats.storage.root_writer import written_by_root
from jedipy.geometry.sphere import point_at
from jedipy.parallel.communicator import Communicator

#: Version 1 has scattered points and lacks what only SABER reads. Version 2 has bands of latitude.
BALANCE_FORMAT_VERSION = 2


@dataclass(frozen=True)
class BalanceFiles:
    regressions: Sequence[Path]
    points: Sequence[Path]

    def __str__(self) -> str:
        more = len(self.regressions) - 1
        return f"{self.regressions[0]}{f' and {more} more' if more else ''}"


@dataclass(frozen=True)
class StoredBalance:
    """Regressions at some points, or in bands of latitude that have one point each."""

    points: np.ndarray  # (point, 3) unit vectors; bands go from south to north
    in_bands: bool
    #: For each pair (point, target level, source level), ground first.
    matrices: list[np.ndarray]
    #: Whether jedipy wrote them, for linear interpolation.
    is_own: bool


def _whole(vbal: Path, sampling: Path) -> BalanceFiles:
    return BalanceFiles([Path(f"{vbal}.nc")], [Path(f"{sampling}.nc")])


def _by_rank(vbal: Path, sampling: Path, ranks: int) -> BalanceFiles:
    return BalanceFiles(*([file_of_rank(stem, ranks, rank + 1) for rank in range(ranks)] for stem in (vbal, sampling)))


def find_balance_files(vbal: Path, sampling: Path, prefer_global: bool) -> BalanceFiles:
    """From the names without their endings. Any complete set will do: all hold the same balance."""
    local = [_by_rank(vbal, sampling, count) for count in rank_counts(vbal)]
    whole = _whole(vbal, sampling)
    sets = [whole, *local] if prefer_global else [*local, whole]
    missing = [[path for path in (*files.regressions, *files.points) if not path.exists()] for files in sets]
    if [] in missing:
        return sets[missing.index([])]
    lacking = missing[sets.index(local[0] if local else whole)]
    raise InputError(
        f"{lacking[0]} does not exist{f', nor do {len(lacking) - 1} more' if len(lacking) > 1 else ''}.\n"
        f"A vertical balance needs {vbal.name}.nc and {sampling.name}.nc, or both as files for each rank "
        f"({file_of_rank(vbal, 36, 1).name} and so on)."
    )


def read_balance(files: BalanceFiles, pairs: Sequence[str], same_name: Callable[[str], str]) -> StoredBalance:
    """A pair is `unbalanced-balanced`. Failing that very name, it is a group that `same_name` spells alike."""
    points, matrices, in_bands, is_own = [], [], False, False
    for regression_path, point_path in zip(files.regressions, files.points, strict=True):
        with open_netcdf(point_path, Communicator()) as file:
            own = _points(file)
            in_bands |= bool(file.attribute("lat_bands", 0))
            is_own |= file.attribute("jedipy_format_version") is not None
        if len(own):  # a rank may have had none
            with open_netcdf(regression_path, Communicator()) as file:
                matrices.append([_matrices(file, _group(file, pair, same_name), len(own)) for pair in pairs])
            points.append(own)
    if not points:
        raise InputError(f"{files.points[0]} is not the sampling of a balance: it has no lat_c2 or lat_c2a.")
    if len({each.shape[1:] for of_file in matrices for each in of_file}) > 1:
        raise InputError(f"the regressions in {files} differ in their number of levels.")
    all_points = np.concatenate(points)
    # Files from before BUMP wrote `lat_bands` show their bands by having every point on the zero meridian.
    in_bands |= not all_points[:, 1].any() and all_points[:, 0].min() >= 0
    order = np.argsort(all_points[:, 2], kind="stable") if in_bands else slice(None)
    by_pair = [np.concatenate(of_pair)[order] for of_pair in zip(*matrices, strict=True)]
    return StoredBalance(all_points[order], in_bands, by_pair, is_own)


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
    return np.where(np.abs(stored) < MISSING_ABOVE, stored, 0).T[:, ::-1, ::-1]


def _written_sets(vbal: Path, sampling: Path, ranks: int) -> list[BalanceFiles]:
    return [_whole(vbal, sampling), *(_by_rank(vbal, sampling, count) for count in sorted({1, ranks}))]


def written_balance_files(vbal: Path, sampling: Path, ranks: int) -> list[Path]:
    """The global pair, then the same as SABER keeps it for one rank and for this many `ranks`."""
    return [path for files in _written_sets(vbal, sampling, ranks) for path in (*files.regressions, *files.points)]


def write_balance(
    vbal: Path,
    sampling: Path,
    latitudes: np.ndarray,
    levels: np.ndarray,
    matrices: Mapping[str, np.ndarray],
    comm: Communicator,
) -> None:
    """The reverse of `read_balance`, for bands at rising `latitudes` (radians), with the matrices by pair.

    `levels` (level,) is the vertical coordinate, ground first. Collective.
    """
    for number, files in enumerate(_written_sets(vbal, sampling, comm.size)):
        ending = "c2a" if number else "c2"
        for rank, paths in enumerate(zip(files.regressions, files.points, strict=True)):
            bands = slice(None) if rank == 0 else slice(0)  # as in SABER, the first rank has them all
            contents = (
                partial(_store_regressions, ending, {pair: values[bands] for pair, values in matrices.items()}),
                partial(_store_bands, ending, latitudes[bands], levels),
            )
            for path, store in zip(paths, contents, strict=True):
                with written_by_root(path, comm, partial(netCDF4.Dataset, mode="w")) as on_root:
                    on_root(lambda dataset: dataset.setncatts(provenance("vertical balance", BALANCE_FORMAT_VERSION)))
                    on_root(store)


def _store_regressions(ending: str, matrices: Mapping[str, np.ndarray], dataset: netCDF4.Dataset) -> None:
    bands, levels, _ = next(iter(matrices.values())).shape
    axes = {"nl0_2": levels, "nl0_1": levels, f"n{ending}": bands}
    for name, size in axes.items():
        dataset.createDimension(name, size)
    for pair, values in matrices.items():
        variable = dataset.createGroup(pair).createVariable(f"reg_{ending}", "f8", tuple(axes))
        if bands:
            variable[...] = values[:, ::-1, ::-1].T


def _store_bands(ending: str, latitudes: np.ndarray, levels: np.ndarray, dataset: netCDF4.Dataset) -> None:
    """All that SABER asks of a sampling that it only applies. It has no need of the points that were averaged."""
    dataset.setncattr("lat_bands", np.int32(1))
    dataset.createDimension("nl0", len(levels))
    dataset.createDimension(bands := f"n{ending}", len(latitudes))
    contents: dict[str, tuple[str, tuple[str, ...], np.ndarray | float]] = {
        "lon": ("f8", (bands,), 0.0),
        "lat": ("f8", (bands,), latitudes),
        "vert_coord": ("f8", ("nl0", bands), levels[::-1, None]),
        "smask": ("i4", ("nl0", bands), 1),
    }
    for name, (kind, axes, values) in contents.items():
        variable = dataset.createVariable(f"{name}_{ending}", kind, axes)
        if len(latitudes):
            variable[...] = np.broadcast_to(values, variable.shape)
