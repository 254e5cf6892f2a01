"""The compiled loop that carries an increment into pressure, density and potential temperature."""

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.fields.constants import GRAVITY, KAPPA, R_DRY, VAPOUR_EXCESS

Arrays = tuple[np.ndarray, ...]

# JEDI-MPAS leaves stratospheric humidity alone: from the 20th level up, at or above 150 hPa.
FIRST_DRY_LEVEL = 19
DRY_PRESSURE = 15000.0


@kernel
def column_changes(state: Arrays, surface: Arrays, steps: Arrays, interfaces: np.ndarray, changes: Arrays) -> None:
    """The `changes` (cell, level) of q, qv, p, ρ and θ, from the `steps` in T and q.

    `state` is T, q, qv, p and T/θ, and `surface` is ps and δps. δp follows from the hypsometric equation, linearized
    and integrated from the ground. Each layer is crossed in two halves, with Tv linear in height between levels.
    """
    (temperature, humidity, vapour, pressure, exner), (d_temperature, d_given) = state, steps
    d_humidity, d_vapour, d_pressure, d_density, d_theta = changes
    cells, levels = temperature.shape
    virtual, d_virtual, relative, fall, relief, d_p = np.empty((6, levels))
    for cell in range(cells):
        for k in range(levels):
            t = np.float64(temperature[cell, k])
            q = np.float64(humidity[cell, k])
            dry = k >= FIRST_DRY_LEVEL and pressure[cell, k] <= DRY_PRESSURE
            step = 0.0 if dry else np.float64(d_given[cell, k])
            wetness = 1 / (1 - q)
            virtual[k] = t * (1 + VAPOUR_EXCESS * q * wetness)
            d_virtual[k] = (1 + VAPOUR_EXCESS * q * wetness) * d_temperature[
                cell, k
            ] + VAPOUR_EXCESS * t * wetness**2 * step
            relative[k] = d_virtual[k] / virtual[k] + step * wetness
            # Water cannot go negative. As in JEDI-MPAS, the balance sees the increment before this limit.
            limited = max(step, -q)
            d_humidity[cell, k] = 0.0 if step == 0 else limited
            d_vapour[cell, k] = 0.0 if step == 0 else (q + limited) / (1 - (q + limited)) - vapour[cell, k]

        # The fall in ln p up to each level from the one below, and how much less it becomes.
        fall[0] = GRAVITY / R_DRY * (interfaces[cell, 1] - interfaces[cell, 0]) / 2 / virtual[0]
        relief[0] = fall[0] * d_virtual[0] / virtual[0]
        for k in range(levels - 1):
            below = interfaces[cell, k + 1] - interfaces[cell, k]
            above = interfaces[cell, k + 2] - interfaces[cell, k + 1]
            weight = above / (below + above)
            face = weight * virtual[k] + (1 - weight) * virtual[k + 1]
            d_face = weight * d_virtual[k] + (1 - weight) * d_virtual[k + 1]
            low = 1 / (virtual[k] + face)
            high = 1 / (virtual[k + 1] + face)
            lower = GRAVITY / R_DRY * below * low
            upper = GRAVITY / R_DRY * above * high
            fall[k + 1] = lower + upper
            relief[k + 1] = lower * (d_virtual[k] + d_face) * low + upper * (d_virtual[k + 1] + d_face) * high
        below = np.float64(surface[0][cell])
        change = np.float64(surface[1][cell])
        for k in range(levels):
            d_p[k] = change = np.exp(-fall[k]) * (change + below * relief[k])
            below = np.float64(pressure[cell, k])

        for k in range(levels):
            p = np.float64(pressure[cell, k])
            share = d_p[k] / p
            d_pressure[cell, k] = d_p[k]
            d_density[cell, k] = p * (1 - np.float64(humidity[cell, k])) / (R_DRY * virtual[k]) * (share - relative[k])
            d_theta[cell, k] = (d_temperature[cell, k] - KAPPA * temperature[cell, k] * share) / exner[cell, k]
