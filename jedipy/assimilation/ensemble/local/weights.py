"""The weights of the local transforms, for a batch of points.

Y (value, member) holds the perturbations of H(x), Z those of the modulated members, and d the departures, all times
(ρ R⁻¹)^½ / √(N - 1). μ inflates the background's covariance. Each function returns weights (..., member + 1):
the first columns combine the (modulated) perturbations into the change of each member's perturbation, and the last
combines them into the change of the mean.
"""

from __future__ import annotations

import numpy as np

# In the gain form, an eigenvalue below this counts as none, as it does in JEDI.
_NO_EIGENVALUE = float(np.finfo(np.float32).eps)


def letkf_weights(products: np.ndarray, inflation: float) -> np.ndarray:
    """Hunt, Kostelich and Szunyogh (2007), from the `products` [Y d]ᵀ[Y d], of which the lower triangle is read:

    A = YᵀY + I / μ,    A^-½ - I for the perturbations,    A⁻¹ Yᵀ d for the mean.
    """
    values, vectors = np.linalg.eigh(products[..., :-1, :-1])
    values = np.maximum(values, 0)[..., None] + 1 / inflation
    transposed = vectors.swapaxes(-1, -2)
    perturbations = (values**-0.5 - 1) * transposed
    mean = transposed @ products[..., -1, :-1, None] / values
    return vectors @ np.concatenate([perturbations, mean], axis=-1)


def getkf_weights(products: np.ndarray, targets: np.ndarray, inflation: float) -> np.ndarray:
    """Bishop, Whitaker and Lei (2017), from the `products` ZᵀZ = C Γ Cᵀ and the `targets` Zᵀ[Y d]:

        -C [I - (Γ + I / μ)^-½] Γ⁻¹ Cᵀ Zᵀ Y for the perturbations,    C (Γ + I / μ)⁻¹ Cᵀ Zᵀ d for the mean.

    Any function f has f(ZᵀZ) Zᵀ = Zᵀ f(Z Zᵀ). So the same weights are Zᵀ times those from Z Zᵀ and [Y d].
    """
    values, vectors = np.linalg.eigh(products)
    values = np.maximum(values, 0)[..., None]
    inflated = values + 1 / inflation
    if inflation == 1:
        reduced_gain = 1 / (inflated + np.sqrt(inflated))  # the same, without the division by zero
    else:
        reduced_gain = np.divide(1 - inflated**-0.5, values, out=np.zeros_like(values), where=values > _NO_EIGENVALUE)
    projected = vectors.swapaxes(-1, -2) @ targets
    projected[..., :-1] *= -reduced_gain
    projected[..., -1:] /= inflated
    return vectors @ projected
