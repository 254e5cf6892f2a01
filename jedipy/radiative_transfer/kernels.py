"""Between the nodes of the passbands, where the transfer is solved, and the channels."""

import numpy as np

from jedipy.compute.simd import WIDTH, load, store
from jedipy.compute.threads import kernel


@kernel
def layer_planck(temperature: np.ndarray, curvature: np.ndarray, out: np.ndarray) -> None:
    """`planck.radiance` as (profile, layer, node)."""
    kelvin, nodes = temperature.ravel(), len(curvature)
    for layer in range(len(kelvin)):
        for n in range(0, nodes, WIDTH):
            store(
                out, layer * nodes + n, nodes - n, kelvin[layer] + load(curvature, n, nodes - n) * (1 / kelvin[layer])
            )


@kernel
def chain_gases(
    temperature: np.ndarray,
    curvature: np.ndarray,
    by_depth: np.ndarray,
    by_planck: np.ndarray,
    by_temperature: np.ndarray,
    by_mixing_ratio: np.ndarray,
) -> None:
    """Turn the last two from derivatives of the optical depth into those of the radiance, in place."""
    kelvin, nodes = temperature.ravel(), len(curvature)
    for layer in range(len(kelvin)):
        for n in range(0, nodes, WIDTH):
            at, left = layer * nodes + n, nodes - n
            emission = load(by_planck, at, left) * (1.0 - load(curvature, n, left) * (1 / kelvin[layer] ** 2))
            store(by_temperature, at, left, load(by_temperature, at, left) * load(by_depth, at, left) + emission)
            store(by_mixing_ratio, at, left, load(by_mixing_ratio, at, left) * load(by_depth, at, left))


@kernel
def band_means(values: np.ndarray, channel: np.ndarray, weight: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    """out (profile, channel, layer) = scale (profile, channel) · the band's mean of values (profile, layer, node).

    Layers beyond those of `out` are left out.
    """
    profiles, _, layers = out.shape
    total = np.zeros(layers)
    for p in range(profiles):
        for n in range(len(channel)):
            share, c = weight[n], channel[n]
            for k in range(layers):
                total[k] += share * values[p, k, n]
            if n + 1 == len(channel) or channel[n + 1] != c:
                factor = scale[p, c]
                for k in range(layers):
                    out[p, c, k], total[k] = factor * total[k], 0.0


@kernel
def chain_hydrometeors(by_depths: np.ndarray, slopes: np.ndarray, variable: int, out: np.ndarray) -> None:
    """out (profile, channel, layer) += Σ by_depths (3, profile, channel, layer) · their slopes by one variable."""
    for p in range(out.shape[0]):
        for k in range(out.shape[2]):
            for c in range(out.shape[1]):
                total = 0.0
                for depth in range(3):
                    total += by_depths[depth, p, c, k] * slopes[p, k, variable, depth, c]
                out[p, c, k] += total
