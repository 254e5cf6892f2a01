"""What else a file offers to place the observations that lack VertInterp's vertical coordinate."""

from __future__ import annotations

import numpy as np

from jedipy.observations.space import ELEVATION, HEIGHT, PRESSURE, ObsSpace

#: Columns, each with the model's coordinate that goes with it.
_COORDINATES = {
    "ObsValue/pressure": "air_pressure",
    PRESSURE: "air_pressure",
    HEIGHT: "height",
    "ObsValue/height": "height",
    "MetaData/geopotentialHeight": "geopotential_height",
    "ObsValue/geopotentialHeight": "geopotential_height",
}
#: m. No station stands higher, so a larger elevation is an aircraft's.
_HIGHEST_STATION = 6000.0


def coordinate_advice(space: ObsSpace, column: str) -> str:
    """Sentences on how to use the observations that `column` does not place, if there is a way. Collective."""
    comm = space.geometry.comm
    placed = np.isfinite(space.optional(column))
    if not comm.any(not placed.all()):
        return ""
    lost = ~placed & np.isfinite(space.values).any(axis=1)
    none_placed = not comm.any(placed.any())
    if none_placed and any(key.endswith(("At2M", "At10M")) for key in space.columns if key.startswith("ObsValue/")):
        return "These are surface reports, at 2 m and 10 m: use the operator Identity."
    counts = {key: _count(space, key, lost) for key in _COORDINATES}
    name = column.rpartition("/")[2]
    in_other_group = [key for key in counts if counts[key] and key.endswith(f"/{name}")]
    best = max(in_other_group or counts, key=counts.__getitem__)
    if counts[best]:
        advice = _how_to_use(best, counts[best], _COORDINATES[best])
        if _COORDINATES[best] == "height":
            return f"{advice} For a radiosonde's heights, the model's coordinate is 'geopotential_height'."
        return advice
    if not none_placed or not (count := _count(space, ELEVATION, lost)):
        return ""
    if not comm.any((space.optional(ELEVATION) > _HIGHEST_STATION).any()):
        return f"If they were made at the ground, at {ELEVATION}, use the operator Identity."
    return (
        f"{_how_to_use(ELEVATION, count, 'height')} If it is a flight level, as a height it can be "
        "off by hundreds of metres: it is better to give the file the standard atmosphere's pressure there."
    )


def _count(space: ObsSpace, key: str, among: np.ndarray) -> int:
    """How many of these locations have a number under `key`."""
    if key not in space.columns or space.columns[key].dtype.kind == "U":
        return 0
    return space.geometry.comm.sum(int((among & np.isfinite(space.columns[key])).sum()))


def _how_to_use(key: str, count: int, coordinate: str) -> str:
    group, _, name = key.partition("/")
    return (
        f"{count} of them have {key}. To use it, give the operator 'vertical coordinate backup: {coordinate}', "
        f"'observation vertical coordinate backup: {name}' and 'observation vertical coordinate group backup: {group}'."
    )
