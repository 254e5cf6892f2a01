"""Points and directions on the sphere. Points are unit vectors, (..., 3); angles are radians."""

import numpy as np

EARTH_RADIUS = 6371229.0  # m, as in MPAS


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(inner(vectors, vectors))[..., None]


def inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def point_at(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    latitude = np.asarray(latitude, np.float64)
    longitude = np.asarray(longitude, np.float64)
    cosine = np.cos(latitude)
    return np.stack([cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)], axis=-1)


def latitude_longitude(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude, and longitude from 0 to 2π."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % (2 * np.pi)


def east_north(latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The local unit vectors. At a pole, the longitude decides where they point."""
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    return east, np.cross(point_at(latitude, longitude), east)


def arc(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The great-circle angle between points."""
    return arc_of_chord(np.sqrt(inner(a - b, a - b)))


def arc_of_chord(chord: np.ndarray) -> np.ndarray:
    return 2 * np.arcsin(np.minimum(chord / 2, 1))


def chord_of_arc(angle: float) -> float:
    return 2 * float(np.sin(min(angle, np.pi) / 2))


def barycentric(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Weights (..., 3) of the place where the ray to each point meets the flat triangle `corners` (..., 3, 3).

    All three are non-negative if the point is inside the triangle.
    """
    # Measured from the point itself, so that kilometre-sized triangles lose no digits.
    spokes = corners - points[..., None, :]
    volumes = inner(points[..., None, :], np.cross(np.roll(spokes, -1, axis=-2), np.roll(spokes, -2, axis=-2)))
    return volumes / volumes.sum(axis=-1, keepdims=True)


def kite_angles(corners: np.ndarray, midpoints: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Solid angles (vertex, 3) that each triangle shares with the cells at its `corners` (vertex, 3, 3).

    `midpoints` are those of the sides from each corner to the next. A clockwise triangle gives negative angles.
    """
    centres = vertices[:, None, :]
    ahead = _signed_area(corners, midpoints, centres)
    return ahead + _signed_area(corners, centres, np.roll(midpoints, 1, axis=1))


def _signed_area(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    # The sign keeps the sums exact where an obtuse triangle has its vertex outside it.
    return 2 * np.arctan2(inner(a, np.cross(b - a, c - a)), 1 + inner(a, b) + inner(b, c) + inner(c, a))
