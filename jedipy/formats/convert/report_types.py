"""NCEP's report types (table 2 of its PREPBUFR documentation), which GSI uses too: 1xx for mass and 2xx for wind."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import ELEVATION, FLIGHT_LEVEL, GEOPOTENTIAL_HEIGHT, HEIGHT, Table

_KINDS = {
    "sondes": (120, 121, 122, 132, 220, 221, 222, 232),
    "aircraft": (130, 131, 133, 134, 135, 230, 231, 233, 234, 235),
    "satwind": tuple(range(240, 261)),
    "profiler": (223, 224, 227, 228, 229),
    "scatwind": (285, 286, 289, 290, 291),
    "sfc": (180, 181, 182, 183, 187, 188, *range(192, 196), 280, 281, 282, 284, 287, 288, *range(292, 296)),
}
#: Radars, whose heights are geometric as those of surface stations are. Balloons, type 229 too, give geopotential.
_RADARS = (223, 224, 227, 228)
_BOGUS = (111, 112, 190, 191, 210)


def by_kind(table: Table, types: np.ndarray, contents: Contents) -> Iterator[Table]:
    """One table for each kind among the rows, with `types` (location,) as its ObsType.

    NCEP has one height for all types, which comes as `HEIGHT` and leaves under the name of what it is.
    """
    columns = table.columns | {f"ObsType/{variable}": types for variable in table.variables}
    left = np.isfinite(types)
    contents.drop((~left).sum(), "locations", "no report type")
    for kind, members in _KINDS.items():
        chosen = np.isin(types, members)
        if chosen.any():
            left &= ~chosen
            part = _with_height_named(Table(kind, columns).rows(chosen), types[chosen])
            yield part if kind in ("sondes", "sfc") else _off_the_ground(part)
    for code, count in zip(*np.unique(types[left], return_counts=True), strict=True):
        why = "bogus data, not observations" if code in _BOGUS else "a report type that jedipy has no operator for"
        contents.drop(count, f"locations of type {code:.0f}", why)


def _with_height_named(table: Table, types: np.ndarray) -> Table:
    columns = dict(table.columns)
    height = columns.pop(HEIGHT)
    if table.kind == "aircraft":
        columns[FLIGHT_LEVEL] = height
    elif table.kind not in ("satwind", "scatwind"):  # whose height is not measured
        is_geometric = np.isin(types, _RADARS) | (table.kind == "sfc")
        columns[HEIGHT] = np.where(is_geometric, height, np.nan)
        if table.kind != "sfc":
            columns[GEOPOTENTIAL_HEIGHT] = np.where(is_geometric, np.nan, height)
    return replace(table, columns=columns)


def _off_the_ground(table: Table) -> Table:
    """Without the variables that this kind never has. NCEP gives an aircraft's altitude as its elevation."""
    absent = {name for name in table.variables if np.isnan(table[f"ObsValue/{name}"]).all()}
    kept = {key for key in table.columns if key != ELEVATION and key.partition("/")[2] not in absent}
    return replace(table, columns={key: values for key, values in table.columns.items() if key in kept})
