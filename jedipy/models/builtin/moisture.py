"""How vapour turns to rain. Arrays are (cell, level), in kelvins, pascals and kg per kg of dry air."""

import numpy as np

from jedipy.fields import thermodynamics
from jedipy.fields.constants import GRAVITY, KAPPA, R_DRY, R_VAPOUR

LATENT_WARMING = 2.5e6 * KAPPA / R_DRY  # L / cp, in K
_LATENT_TEMPERATURE = 2.5e6 / R_VAPOUR  # L / Rv, in K
_DRY_LAPSE_RATE = GRAVITY * KAPPA / R_DRY
_ENTRAINMENT = 0.5  # the share of its surroundings' saturation deficit that a cloud must make up


def saturation(temperature: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """The mixing ratio. High up, water would boil and that has no bound, so one is set."""
    return thermodynamics.mixing_ratio(np.minimum(thermodynamics.saturation_humidity(temperature, pressure), 0.5))


def condensation(temperature: np.ndarray, ratio: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """The vapour that must condense to leave the air saturated, once its latent heat has warmed it."""
    most = saturation(temperature, pressure)
    return np.maximum(ratio - most, 0) / _moist_capacity(temperature, most)


def convection(
    temperature: np.ndarray, ratio: np.ndarray, pressure: np.ndarray, height: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The warming and the drying that would end conditional instability, to relax towards as Betts and Miller do.

    A layer feeds a cloud if its moist static energy exceeds the saturated value of some layer above, by more than
    mixing with dry air there would cost. It dries, and the cloud's layers warm. The larger of the two effects is
    scaled down to the smaller, so the heat is that of the rain. Without this, single columns would overturn.
    """
    most = saturation(temperature, pressure)
    energy = temperature + _DRY_LAPSE_RATE * height + LATENT_WARMING * ratio
    barrier = energy + (1 + _ENTRAINMENT) * LATENT_WARMING * np.maximum(most - ratio, 0)
    warming = (np.maximum(np.maximum.accumulate(energy, axis=1), barrier) - barrier) / _moist_capacity(
        temperature, most
    )
    lowest_above = np.minimum.accumulate(barrier[:, ::-1], axis=1)[:, ::-1]
    drying = np.minimum(np.maximum(energy - lowest_above, 0) / LATENT_WARMING, ratio)
    wanted = (mass * warming).sum(axis=1, keepdims=True)
    offered = (mass * drying).sum(axis=1, keepdims=True) * LATENT_WARMING
    larger = np.maximum(np.maximum(wanted, offered), 1e-20)
    return warming * (offered / larger), drying * (wanted / larger)


def _moist_capacity(temperature: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The heat capacity of air that stays saturated, over that of dry air."""
    return 1 + LATENT_WARMING * _LATENT_TEMPERATURE * most / temperature**2
