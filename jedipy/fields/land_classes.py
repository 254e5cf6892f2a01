"""CRTM's types of vegetation and soil for MPAS's classes, as JEDI-MPAS assigns them. All count from 1."""

import numpy as np

#: CRTM's types for permanent ice.
GLACIAL_VEGETATION, GLACIAL_SOIL = 13, 9
#: By classification, the vegetation type of each land-use class. Water has none, and is given the first.
VEGETATION_TYPES = {
    "IGBP": (4, 1, 5, 2, 3, 8, 9, 6, 6, 7, 8, 12, 7, 12, 13, 11, 1, 10, 10, 11),
    "USGS": (7, 12, 12, 12, 12, 12, 7, 9, 8, 6, 2, 5, 1, 4, 3, 1, 8, 8, 11, 10, 10, 10, 11, 13),
}
#: The land-use classes of water and ice, for which the infrared land tables have no emissivity.
NOT_LAND = {"IGBP": (15, 17), "USGS": (16, 24)}
SOIL_TYPES = (1, 1, 4, 2, 2, 8, 7, 2, 6, 5, 2, 3, 8, 1, 6, 9)


def types_of(classes: np.ndarray, table: tuple[int, ...]) -> np.ndarray:
    """The `table`'s entry for each class. A class that it lacks gives NaN."""
    padded = np.array([np.nan, *table, np.nan])
    return padded[np.clip(np.rint(classes), 0, len(table) + 1).astype(int)]
