"""CRTM's interpolation (CRTM_Interpolation.f90): the two parabolas through four nodes, blended linearly."""

import numpy as np


class Parabolas:
    """On rising `nodes`: at least four, or just one. Beyond the ends the result is level."""

    def __init__(self, nodes: np.ndarray) -> None:
        self._nodes = nodes

    def stencil(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(..., node) for each of the points: the nodes that count, their weights, and the weights' slopes."""
        nodes = self._nodes
        if len(nodes) == 1:
            shape = (*points.shape, 1)
            return np.zeros(shape, int), np.ones(shape), np.zeros(shape)
        held = np.clip(points, nodes[0], nodes[-1])
        indices = np.clip(np.searchsorted(nodes, held) - 2, 0, len(nodes) - 4)[..., None] + np.arange(4)
        near = nodes[indices]
        left, right = np.zeros((2, 2, *near.shape))
        left[..., :3], right[..., 1:] = _lagrange(near[..., :3], held), _lagrange(near[..., 1:], held)

        width = near[..., 2:3] - near[..., 1:2]
        position = (held[..., None] - near[..., 1:2]) / width
        blend = np.clip(position, 0, 1)
        weights, slopes = left + blend * (right - left)
        slopes += (blend == position) / width * (right[0] - left[0])
        return indices, weights, slopes * (held == points)[..., None]

    def interpolate(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """From (..., node) to (..., point)."""
        indices, weights, _ = self.stencil(points)
        return np.ascontiguousarray(np.einsum("...pn,pn->...p", values[..., indices], weights))


def _lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(2, ..., 3): the weights of three nodes in the parabola through them, and their slopes."""
    second, third = nodes[..., [1, 2, 0]], nodes[..., [2, 0, 1]]
    past_second, past_third = points[..., None] - second, points[..., None] - third
    return np.array([past_second * past_third, past_second + past_third]) / ((nodes - second) * (nodes - third))
