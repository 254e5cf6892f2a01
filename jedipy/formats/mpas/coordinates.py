"""Whether the coordinates that an MPAS file carries are those of a mesh."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.storage.netcdf import NetcdfFile
from jedipy.geometry.sphere import EARTH_RADIUS, point_at
from jedipy.parallel.communicator import Communicator

_SAME_PLACE = 1e-5  # radians: above single-precision rounding, below any mesh spacing
_SAME_HEIGHT = 1.0  # m: above what the precision of MPAS's build changes
_SAME_RADIUS = 0.01  # models' Earths differ by less
_ROWS_AT_ONCE = 100_000

#: The dimension along which each coordinate lies.
COORDINATES = {
    **dict.fromkeys(("latCell", "lonCell", "xCell", "yCell", "zCell", "indexToCellID", "zgrid", "ter"), "nCells"),
    **dict.fromkeys(("latEdge", "lonEdge", "cellsOnEdge"), "nEdges"),
}

#: Gives some rows of a coordinate, or None for one that is absent or was never filled in.
Coordinates = Callable[[str], np.ndarray | None]


class _Difference(NamedTuple):
    variables: str
    #: What the file is on, in words.
    place: str
    #: (row,) true where the file and the mesh disagree.
    rows: np.ndarray
    #: The largest difference in metres, if it is one of height.
    metres: float = 0.0


def check_coordinates(
    file_name: str, mesh_name: str, of_file: Coordinates, of_mesh: Coordinates, comm: Communicator
) -> None:
    """Raise `InputError` for the first coordinate that differs. Both give the same rows. Collective."""
    for difference in _differences(of_file, of_mesh):
        if comm.any(difference.rows.any()):
            metres = comm.max(difference.metres)
            size = f" by up to {metres:.0f} m" if metres else ""
            raise InputError(
                f"{file_name} is on {difference.place} than {mesh_name}: their {difference.variables} differ{size}.\n"
                "Name the mesh that the file was made on, or move a state with `jedipy convert-state`."
            )


def check_against_mesh_file(file: NetcdfFile, mesh: NetcdfFile) -> None:
    """`check_coordinates` and `check_radius` on this rank alone, a block of rows at a time. The sizes agree."""
    check_radius(file, lambda: mesh)
    for start in range(0, mesh.dimension("nEdges") or 0, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        check_coordinates(file.name, mesh.name, _in_block(file, rows), _in_block(mesh, rows), Communicator())


def _in_block(file: NetcdfFile, rows: slice) -> Coordinates:
    def read(name: str) -> np.ndarray | None:
        if not has_coordinate(file, name):
            return None
        values = coordinate_rows(file, name, slice(*rows.indices(file.dimension(COORDINATES[name]) or 0)))
        return values if values.any() else None

    return read


def has_coordinate(file: NetcdfFile, name: str) -> bool:
    axes = [axis for axis in file.dataset[name].dimensions if axis != "Time"] if name in file else []
    return axes[:1] == [COORDINATES[name]] and len(axes) == (2 if name in ("zgrid", "cellsOnEdge") else 1)


def coordinate_rows(file: NetcdfFile, name: str, rows: slice) -> np.ndarray:
    """Zeros stand for rows that were never written, as they do in MPAS's own files."""
    try:
        values = file.rows(name, rows).astype(float)
    except InputError:
        if name == "latCell":
            raise
        depth = file.dataset[name].shape[-1:] if name in ("zgrid", "cellsOnEdge") else ()
        return np.zeros((max(rows.stop - rows.start, 0), *depth))
    # A missing neighbour is 0 in one tool's file and nCells + 1 in another's.
    return np.where(values <= (file.dimension("nCells") or 0), values.clip(0), 0) if name == "cellsOnEdge" else values


def check_radius(file: NetcdfFile, mesh_file: Callable[[], NetcdfFile | None]) -> None:
    """A unit sphere stands for the Earth. So does any mesh, for the files that jedipy writes."""
    radius = _declared_radius(file)
    if not radius or np.isclose(radius, (1.0, EARTH_RADIUS), rtol=_SAME_RADIUS).any():
        return
    if (mesh := mesh_file()) and not np.isclose(radius, _declared_radius(mesh), rtol=_SAME_RADIUS):
        raise InputError(f"{file.name} is on another sphere than {mesh.name}: its sphere_radius is {radius:.0f} m.")


def _declared_radius(file: NetcdfFile) -> float:
    try:
        return float(file.attribute("sphere_radius", 0))
    except (TypeError, ValueError):
        return 0.0


def _differences(of_file: Coordinates, of_mesh: Coordinates) -> Iterator[_Difference]:
    """The mesh is asked only for what the file has."""
    on_cells = [*_angles("Cell", of_file, of_mesh), *_directions(of_file, of_mesh)]
    yield from on_cells
    # Cells in the right places may have any numbers.
    if not on_cells:
        yield from _numbers(of_file, of_mesh)
    yield from _angles("Edge", of_file, of_mesh)
    yield from _sides(of_file, of_mesh)
    yield from _heights(of_file, of_mesh)


def _angles(kind: str, of_file: Coordinates, of_mesh: Coordinates) -> Iterator[_Difference]:
    latitude, longitude = of_file(f"lat{kind}"), of_file(f"lon{kind}")
    if (latitude is None and longitude is None) or (mesh_latitude := of_mesh(f"lat{kind}")) is None:
        return
    if latitude is not None:
        yield _Difference(f"lat{kind}", "another mesh", np.abs(latitude - mesh_latitude) > _SAME_PLACE)
    if longitude is not None and (mesh_longitude := of_mesh(f"lon{kind}")) is not None:
        # A whole turn makes no difference, and at a pole nothing does.
        chord = 2 * np.sin((longitude - mesh_longitude) / 2) * np.cos(mesh_latitude)
        yield _Difference(f"lon{kind}", "another mesh", np.abs(chord) > _SAME_PLACE)


def _directions(of_file: Coordinates, of_mesh: Coordinates) -> Iterator[_Difference]:
    axes = [axis for name in ("xCell", "yCell", "zCell") if (axis := of_file(name)) is not None]
    if len(axes) < 3:
        return
    latitude, longitude = of_mesh("latCell"), of_mesh("lonCell")
    if latitude is not None and longitude is not None:
        points = np.column_stack(axes)
        radii = np.linalg.norm(points, axis=1)
        distances = np.linalg.norm(points - radii[:, None] * point_at(latitude, longitude), axis=1)
        yield _Difference("xCell, yCell and zCell", "another mesh", distances > 2 * _SAME_PLACE * radii)


def _numbers(of_file: Coordinates, of_mesh: Coordinates) -> Iterator[_Difference]:
    if (numbers := of_file("indexToCellID")) is not None and (expected := of_mesh("indexToCellID")) is not None:
        yield _Difference("indexToCellID", "cells in another order", (numbers != expected) & (numbers > 0))


def _sides(of_file: Coordinates, of_mesh: Coordinates) -> Iterator[_Difference]:
    """An edge's first cell gives its wind the sign."""
    if (cells := of_file("cellsOnEdge")) is not None and (expected := of_mesh("cellsOnEdge")) is not None:
        yield _Difference("cellsOnEdge", "edges in another order", cells != expected)


def _heights(of_file: Coordinates, of_mesh: Coordinates) -> Iterator[_Difference]:
    interfaces = of_file("zgrid")
    terrain = of_file("ter") if interfaces is None else None
    if (interfaces is None and terrain is None) or (expected := of_mesh("zgrid")) is None:
        return
    if interfaces is not None and interfaces.shape == expected.shape:
        gaps = np.abs(interfaces - expected)
        for place, gap in (("other terrain", gaps[:, 0]), ("other levels", gaps.max(axis=1))):
            yield _Difference("zgrid", place, gap > _SAME_HEIGHT, float(gap.max()))
    if terrain is not None:
        # The ground under the levels may be a smoothed copy of the mesh's `ter`, and a state may carry either.
        gap = np.abs(terrain - expected[:, 0])
        if (unsmoothed := of_mesh("ter")) is not None:
            gap = np.minimum(gap, np.abs(terrain - unsmoothed))
        yield _Difference("ter and the ground", "other terrain", gap > _SAME_HEIGHT, float(gap.max()))
