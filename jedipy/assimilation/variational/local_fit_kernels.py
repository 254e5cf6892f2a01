"""The loops over the sites of `local_fit.py`. `responses` is F, (value, mode)."""

import numpy as np

from jedipy.compute.threads import kernel

#: Each site's first value and then the number of values; its three nodes; its weights for them.
SiteArrays = tuple[np.ndarray, ...]


@kernel
def add_information(sites: SiteArrays, responses: np.ndarray, information: np.ndarray) -> None:
    """Each node's matrix (mode, mode) gains Fᵀ Wₙ F."""
    first_values, nodes, weights = sites
    modes = responses.shape[1]
    matrices = information.reshape(len(information), modes * modes)
    products = np.empty(modes * modes)
    for site in range(len(nodes)):
        products[:] = 0
        for value in range(first_values[site], first_values[site + 1]):
            for i in range(modes):
                factor = np.float64(responses[value, i])
                for j in range(modes):
                    products[np.uint64(i * modes + j)] += factor * responses[value, j]
        for corner in range(3):
            node = nodes[site, corner]
            weight = weights[site, corner]
            for k in range(modes * modes):
                matrices[node, k] += weight * products[k]


@kernel
def add_to_nodes(
    start: int, stop: int, sites: SiteArrays, responses: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    """Each node's `sums` (mode,) gain Fᵀ Wₙ y."""
    first_values, nodes, weights = sites
    modes = responses.shape[1]
    of_site = np.empty(modes)
    for site in range(start, stop):
        for mode in range(modes):
            of_site[mode] = 0
        for value in range(first_values[site], first_values[site + 1]):
            y = values[value]
            for mode in range(modes):
                of_site[mode] += y * responses[value, mode]
        for corner in range(3):
            node = nodes[site, corner]
            weight = weights[site, corner]
            for mode in range(modes):
                sums[node, mode] += weight * of_site[mode]


@kernel
def subtract_fit(
    start: int, stop: int, sites: SiteArrays, responses: np.ndarray, amplitudes: np.ndarray, values: np.ndarray
) -> None:
    """y -= Σₙ Wₙ F times node n's `amplitudes` (mode,)."""
    first_values, nodes, weights = sites
    modes = responses.shape[1]
    for site in range(start, stop):
        a, b, c = nodes[site, 0], nodes[site, 1], nodes[site, 2]
        of_a, of_b, of_c = weights[site, 0], weights[site, 1], weights[site, 2]
        for value in range(first_values[site], first_values[site + 1]):
            fit = np.float32(0)
            for mode in range(modes):
                amplitude = of_a * amplitudes[a, mode] + of_b * amplitudes[b, mode] + of_c * amplitudes[c, mode]
                fit += responses[value, mode] * amplitude
            values[value] -= fit
