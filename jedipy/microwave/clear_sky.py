"""Clear-sky brightness temperatures from plain arrays, for use without a mesh."""

import numpy as np
from numpy.typing import ArrayLike

from jedipy.errors import InputError
from jedipy.radiation.builtin import builtin_model
from jedipy.radiation.columns import Atmosphere, Surface, View
from jedipy.radiation.radiometers import get_radiometer
from jedipy.radiation.screening import check_air_shapes

_LEAST_PRESSURE = 1e-9  # Pa, in place of 0, which has no logarithm


def simulate(
    sensor: str,
    level_pressure: ArrayLike,
    temperature: ArrayLike,
    mixing_ratio: ArrayLike,
    surface_temperature: ArrayLike,
    emissivity: ArrayLike,
    zenith_angle: ArrayLike,
) -> np.ndarray:
    """Clear-sky brightness temperatures (profile, channel) in K, for all channels of a sensor such as "amsua_n18".

    `temperature` (K) and `mixing_ratio` (kg/kg) are (profile, layer), ground first, and `level_pressure` (Pa) has one
    more level than layers. `surface_temperature` (K) and `zenith_angle` (degrees) are (profile,). `emissivity` is
    (profile, channel), (channel,) or (profile,). Whatever is the same for all profiles may be given once.
    """
    instrument = get_radiometer(sensor)
    levels = _columns("level_pressure", level_pressure)
    kelvin, vapour = _columns("temperature", temperature), _columns("mixing_ratio", mixing_ratio)
    skin, zenith = _per_profile("surface_temperature", surface_temperature), _per_profile("zenith_angle", zenith_angle)
    counts = {
        "level_pressure": len(levels),
        "temperature": len(kelvin),
        "mixing_ratio": len(vapour),
        "surface_temperature": len(skin),
        "zenith_angle": len(zenith),
    }
    surface = _emissivity(emissivity, _profile_count(counts), len(instrument.channels))
    profiles = _profile_count({**counts, "emissivity": len(surface)})
    levels, kelvin, vapour = (np.broadcast_to(a, (profiles, a.shape[1])) for a in (levels, kelvin, vapour))
    lifted = np.maximum(levels, _LEAST_PRESSURE)
    atmosphere = Atmosphere(lifted, (lifted[:, :-1] + lifted[:, 1:]) / 2, kelvin, vapour)
    check_air_shapes(atmosphere)

    _check_levels(levels)
    _check_range("temperature", kelvin, 90, 400, "It must be in kelvin.")
    _check_range("surface_temperature", skin, 150, 400, "It must be in kelvin.")
    # Models leave slightly negative humidities, which count as zero.
    _check_range("mixing_ratio", vapour, -1e-4, 0.08, "It must be in kg/kg, not g/kg, and not negative.")
    _check_range("emissivity", surface, 0, 1, "It must lie from 0 to 1.")
    _check_range("zenith_angle", zenith, -85, 85, "It must be in degrees from the vertical, 85 at most.")
    surface = np.broadcast_to(surface, (profiles, len(instrument.channels)))
    ground = Surface.of_emissivity(np.broadcast_to(skin, profiles), surface)
    view = View.with_defaults(np.broadcast_to(zenith, profiles))
    return builtin_model(instrument).radiances(atmosphere, ground, view, jacobians=False).brightness_temperature


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array: np.ndarray = np.ma.asarray(values, dtype=float).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a number or a rectangular array of numbers") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{where or ''} is NaN, infinite or masked")
    return array


def _columns(name: str, values: ArrayLike) -> np.ndarray:
    array = _numbers(name, values)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has the shape {array.shape}; it must be one column, or have a row for each profile")
    return np.atleast_2d(array)


def _per_profile(name: str, values: ArrayLike) -> np.ndarray:
    array = _numbers(name, values)
    if array.shape[1:] not in ((), (1,)):
        raise InputError(f"{name} has the shape {array.shape}; it must be one number, or one for each profile")
    return array.reshape(-1)


def _profile_count(counts: dict[str, int]) -> int:
    several = {name: count for name, count in counts.items() if count != 1}
    if len(set(several.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in several.items())
        raise InputError(f"the numbers of profiles differ: {listed}")
    return next(iter(several.values()), 1)


def _emissivity(values: ArrayLike, profiles: int, channels: int) -> np.ndarray:
    """As (profile or 1, channel or 1)."""
    array = _numbers("emissivity", values)
    if array.shape == (channels,) and profiles == channels and np.ptp(array) > 0:
        raise InputError(
            f"emissivity has {channels} values, and there are as many profiles as channels. "
            f"Give it the shape (1, {channels}) for one a channel, or ({channels}, 1) for one a profile."
        )
    if array.shape == (channels,):
        return array[None, :]
    if array.shape in ((), (1,), (profiles,)):
        return array.reshape(-1, 1)
    if array.ndim == 2 and array.shape[1] in (1, channels):
        return array
    raise InputError(f"emissivity has the shape {array.shape}, for {profiles} profiles and {channels} channels")


def _check_levels(levels: np.ndarray) -> None:
    if (levels[:, 0] < levels[:, -1]).any():
        raise InputError("level_pressure runs from the top down. Reverse it and the layers, to put the ground first.")
    if (rising := np.argwhere(np.diff(levels, axis=1) > 0)).size:
        profile, level = rising[0]
        raise InputError(f"level_pressure rises from level {level} to {level + 1} of profile {profile}; it must fall")
    _check_range("level_pressure at the ground", levels[:, 0], 1e4, 1.25e5, "It must be in Pa, not hPa.")
    _check_range("level_pressure", levels, 0, 1.25e5, "It cannot be negative.")


def _check_range(name: str, values: np.ndarray, low: float, high: float, advice: str) -> None:
    outside = values[(values < low) | (values > high)]
    if outside.size:
        raise InputError(f"{name} holds {outside[0]:g}. {advice}")
