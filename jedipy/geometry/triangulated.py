"""Linear interpolation from a few thousand points on the sphere."""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import ConvexHull, QhullError

from jedipy.geometry.scattered import nearest_weights
from jedipy.geometry.sphere import arc, barycentric
from jedipy.geometry.stencil import sparse_rows

_AT_ONCE = 4_000_000  # pairs of a point and a triangle


def interpolation_between(known: np.ndarray, wanted: np.ndarray) -> csr_array:
    """(wanted, known), for unit vectors (n, 3). It is linear in the Delaunay triangles of the known points.

    Where those do not cover the globe, weights go by inverse distance.
    """
    with suppress(QhullError):
        hull = ConvexHull(known)
        if (depths := -hull.equations[:, 3]).min() > 1e-6:
            # A ray from the centre leaves the hull by the face whose plane it meets first.
            planes = hull.equations[:, :3].T / depths
            batches = np.array_split(wanted, 1 + len(wanted) * len(depths) // _AT_ONCE)
            corners = hull.simplices[np.concatenate([(batch @ planes).argmax(axis=1) for batch in batches])]
            return sparse_rows(corners, barycentric(wanted, known[corners]), len(known))
    if len(known) > 4:
        return sparse_rows(*nearest_weights(known, wanted)[:2], len(known))
    closeness = 1 / np.maximum(arc(wanted[:, None], known), 1e-14)
    return csr_array(closeness / closeness.sum(axis=1, keepdims=True))
