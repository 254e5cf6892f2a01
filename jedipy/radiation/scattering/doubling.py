"""The `Problem` solved plainly, by doubling and adding. `solver` is the fast form, and is tested against this one."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import expm

from jedipy.radiation.scattering.problem import (
    HIGHEST_ALBEDO,
    ISOTROPIC,
    PHASE_FLOOR,
    PHASE_TERMS,
    SAME_COSINE,
    Problem,
    gauss_streams,
)


def radiance(problem: Problem, profile: int, channel: int) -> float:
    """What reaches the sensor."""
    count = problem.streams[profile, channel]
    sensor, sun = count, count + 1
    irradiance = problem.solar_irradiance[profile, channel]
    solar_cosine = problem.solar_cosine[profile] if irradiance > 0 else 1.0
    gauss_cosines, gauss_weights = gauss_streams(count)
    cosines = np.array([*gauss_cosines, problem.cosine[profile], solar_cosine])
    weights = np.array([*gauss_weights, 0.0, 1.0])
    thermal = np.arange(count + 2) != sun
    identity = np.eye(count + 2)

    # All that lies below a level sends up `reflection @ downward + emission`. At first, that is the surface.
    angles = (profile, [*range(count), -1], channel)
    emission = np.append(problem.surface_emission[angles], 0)
    reflection = np.diag(np.append(problem.reflectivity[angles], 0))
    reflection[thermal, sun] = 2 * solar_cosine * problem.solar_reflectivity[angles]

    for layer, depth in enumerate(problem.depth[profile, :, channel]):
        same = opposite = np.zeros_like(identity)
        if layer < problem.scattering.shape[1] and (scattering := problem.scattering[profile, layer, channel]) > 0:
            phase = _phase_matrices(problem.phase[profile, layer, :, channel], cosines, weights)
            same, opposite = min(scattering / depth, HIGHEST_ALBEDO) * phase * weights
        reflects, transmits = _layer(same, opposite, cosines, depth)
        # Kirchhoff's law: bathed in its own Planck radiance, the layer gives just that back.
        emits = (identity - reflects - transmits) @ (thermal * problem.planck[profile, layer, channel])
        escapes = transmits @ np.linalg.inv(identity - reflection @ reflects)
        emission = emits + escapes @ (emission + reflection @ emits)
        reflection = reflects + escapes @ reflection @ transmits

    from_space = np.where(thermal, problem.cosmic_radiance[channel], irradiance / (2 * np.pi))
    seen = np.argmax(np.abs(cosines - cosines[sensor]) < SAME_COSINE)
    return float((reflection @ from_space + emission)[seen])


def _phase_matrices(coefficients: np.ndarray, cosines: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """p(μᵢ, μⱼ) and p(μᵢ, -μⱼ), floored and then scaled to conserve energy, as in CRTM's Common_RTSolution.f90."""
    sensor, sun = len(cosines) - 2, len(cosines) - 1
    terms = legvander(cosines, PHASE_TERMS - 1) * [ISOTROPIC, *coefficients]
    phase = np.array([terms @ legvander(sign * cosines, PHASE_TERMS - 1).T for sign in (1, -1)])
    phase[phase < 0] = PHASE_FLOOR
    phase[:, sun] = 0
    # Row by row, scale what is not yet settled. The column gets the same factor, which keeps the symmetry.
    for i in range(sensor):
        shares = phase[:, i, :sensor].sum(axis=0) * weights[:sensor]
        factor = (1 - shares[:i].sum()) / shares[i:].sum()
        phase[:, i, i:sensor] *= factor
        phase[:, i + 1 : sun, i] *= factor
    phase[:, sensor, :sensor] /= phase[:, sensor, :sensor].sum(axis=0) @ weights[:sensor]
    return phase


def _layer(same: np.ndarray, opposite: np.ndarray, cosines: np.ndarray, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """The reflection and transmission of a layer: exactly for a thin slice of it, which is then doubled."""
    size, identity = len(cosines), np.eye(len(cosines))
    doublings = int(np.ceil(np.log2(1 + depth / cosines.min())))
    loss, gain = (identity - same) / cosines[:, None], opposite / cosines[:, None]
    # This takes (U, D) at the top of the slice to those at its bottom.
    propagator = expm(np.block([[loss, -gain], [gain, -loss]]) * depth / 2**doublings)
    transmits = np.linalg.inv(propagator[:size, :size])
    reflects = -transmits @ propagator[:size, size:]
    for _ in range(doublings):
        escapes = transmits @ np.linalg.inv(identity - reflects @ reflects)
        reflects = reflects + escapes @ reflects @ transmits
        transmits = escapes @ transmits
    return reflects, transmits
