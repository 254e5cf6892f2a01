"""The transfer equation along the line of sight: down from space, off a specular surface, and up again.

Arrays are (profile, layer, node) or (profile, level, node), ground first. Radiances are in kelvin, as in `planck`.
"""

from dataclasses import dataclass

import numpy as np

from jedipy.compute.simd import WIDTH, load, store, zeros
from jedipy.compute.threads import kernel

# Transmittances stop here, because arithmetic on subnormal numbers is very slow.
_OPAQUE = 1e-20


@dataclass(frozen=True, eq=False)
class Scene:
    """All that a solver needs beside the optical depths."""

    secant: np.ndarray  # (profile,), of the zenith angle
    planck: np.ndarray  # (profile, layer, node): each layer is isothermal
    surface_planck: np.ndarray  # (profile, node)
    emissivity: np.ndarray  # (profile, node)
    cosmic: np.ndarray  # (node,)


@dataclass(eq=False)
class Gradient:
    """The derivatives of the outgoing radiance at each node."""

    depth: np.ndarray
    planck: np.ndarray
    surface_planck: np.ndarray
    emissivity: np.ndarray


class Ray:
    """Solved for vertical optical depths. `scattered` is what each layer adds to the upward and downward ray."""

    def __init__(self, scene: Scene, depth: np.ndarray, scattered: np.ndarray | None = None) -> None:
        profiles, layers, nodes = depth.shape
        self.scene = scene
        self.passed = np.empty(depth.shape)
        self.up, self.down = np.empty((2, profiles, layers + 1, nodes))
        _transmit(depth, scene.secant, self.passed)
        added = np.empty((2, 0, 0, 0)) if scattered is None else np.ascontiguousarray(scattered)
        surface = np.ascontiguousarray(scene.surface_planck, float), np.ascontiguousarray(scene.emissivity, float)
        _follow(self.passed, scene.planck, added[0], added[1], *surface, scene.cosmic, self.up, self.down)

    @property
    def radiance(self) -> np.ndarray:
        """(profile, node), leaving the top."""
        return self.up[:, -1]

    def escape(self) -> tuple[np.ndarray, np.ndarray]:
        """The shares of the upward and of the downward ray that reach space from each level."""
        direct, reflected = np.empty((2, *self.up.shape))
        _escape(self.passed, np.ascontiguousarray(self.scene.emissivity, float), direct, reflected)
        return direct, reflected

    def gradient(self, direct: np.ndarray, reflected: np.ndarray) -> Gradient:
        """With the scattered radiation held fixed. The arguments are those from `escape`."""
        scene = self.scene
        by_depth, by_planck = np.empty(self.passed.shape), np.empty(self.passed.shape)
        _differentiate(
            self.passed, scene.planck, scene.secant, self.up, self.down, direct, reflected, by_depth, by_planck
        )
        contrast = scene.surface_planck - self.down[:, 0]
        return Gradient(by_depth, by_planck, direct[:, 0] * scene.emissivity, direct[:, 0] * contrast)


@kernel
def decay(depth: float) -> float:
    """exp(-depth) to 1e-11, by six squarings of a short series. Unlike `exp`, this compiles to vector instructions."""
    x = (depth if depth < 40.0 else 40.0) * (-1 / 64)
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    y = (y * y) ** 2
    y = (y * y) ** 2
    return (y * y) ** 2


@kernel
def _transmit(depth: np.ndarray, secant: np.ndarray, passed: np.ndarray) -> None:
    for p in range(len(depth)):
        vertical, out, slant = depth[p].reshape(-1), passed[p].reshape(-1), secant[p]
        for n in range(len(out)):
            out[n] = decay(vertical[n] * slant)


@kernel
def _follow(
    passed: np.ndarray,
    planck: np.ndarray,
    added_up: np.ndarray,
    added_down: np.ndarray,
    surface_planck: np.ndarray,
    emissivity: np.ndarray,
    cosmic: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
) -> None:
    profiles, layers, nodes = passed.shape
    for p in range(profiles):
        for n in range(0, nodes, WIDTH):
            left, layer, level = nodes - n, p * layers * nodes + n, p * (layers + 1) * nodes + n
            scattering, ray = left if len(added_up) else 0, load(cosmic, n, left)
            store(down, level + layers * nodes, left, ray)
            for k in range((layers - 1) * nodes, -1, -nodes):
                own = load(planck, layer + k, left)
                ray = own + load(passed, layer + k, left) * (ray - own) + load(added_down, layer + k, scattering)
                store(down, level + k, left, ray)
            ray += load(emissivity, p * nodes + n, left) * (load(surface_planck, p * nodes + n, left) - ray)
            store(up, level, left, ray)
            for k in range(0, layers * nodes, nodes):
                own = load(planck, layer + k, left)
                ray = own + load(passed, layer + k, left) * (ray - own) + load(added_up, layer + k, scattering)
                store(up, level + k + nodes, left, ray)


@kernel
def _escape(passed: np.ndarray, emissivity: np.ndarray, direct: np.ndarray, reflected: np.ndarray) -> None:
    profiles, layers, nodes = passed.shape
    for p in range(profiles):
        for n in range(0, nodes, WIDTH):
            left, layer, level = nodes - n, p * layers * nodes + n, p * (layers + 1) * nodes + n
            share = zeros(direct) + 1.0
            store(direct, level + layers * nodes, left, share)
            for k in range((layers - 1) * nodes, -1, -nodes):
                share = share * load(passed, layer + k, left) + _OPAQUE
                store(direct, level + k, left, share)
            share *= 1.0 - load(emissivity, p * nodes + n, left)
            store(reflected, level, left, share)
            for k in range(0, layers * nodes, nodes):
                share = share * load(passed, layer + k, left) + _OPAQUE
                store(reflected, level + k + nodes, left, share)


@kernel
def _differentiate(
    passed: np.ndarray,
    planck: np.ndarray,
    secant: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    direct: np.ndarray,
    reflected: np.ndarray,
    by_depth: np.ndarray,
    by_planck: np.ndarray,
) -> None:
    profiles, layers, nodes = passed.shape
    for p in range(profiles):
        for n in range(0, layers * nodes, WIDTH):
            left, layer, level = layers * nodes - n, p * layers * nodes + n, p * (layers + 1) * nodes + n
            rising, falling = load(direct, level + nodes, left), load(reflected, level, left)
            own, through = load(planck, layer, left), load(passed, layer, left)
            contrast = rising * (own - load(up, level, left)) + falling * (own - load(down, level + nodes, left))
            store(by_depth, layer, left, secant[p] * through * contrast)
            store(by_planck, layer, left, (rising + falling) * (1.0 - through))
