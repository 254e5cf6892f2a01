"""Which columns the radiative transfer can take. The stages rely on this, and check nothing themselves."""

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.radiation.columns import HYDROMETEORS, SURFACE_TYPES, Atmosphere, Clouds, Surface, View
from jedipy.radiation.standard_atmosphere import TRACE_GASES


def check_shapes(channels: int, air: Atmosphere, surface: Surface, view: View, clouds: Clouds | None) -> None:
    shape = air.temperature.shape
    if len(shape) != 2 or shape[1] == 0:
        raise InputError(f"temperature has the shape {shape}, not (profile, layer)")
    profiles, layers = shape
    if air.level_pressure.shape != (profiles, layers + 1):
        raise InputError(
            f"level_pressure has the shape {air.level_pressure.shape}, but temperature has {shape}: "
            "there must be one more level than layers"
        )
    for gas in air.trace_gases:
        if gas not in TRACE_GASES:
            raise InputError(f"unknown gas '{gas}'. {suggest(gas, TRACE_GASES)}")
    species = clouds.species if clouds else ()
    for name in species:
        if name not in HYDROMETEORS:
            raise InputError(f"unknown hydrometeor '{name}'. {suggest(name, HYDROMETEORS)}")

    expected: dict[str, tuple[int, ...]] = {"level_pressure": air.level_pressure.shape}
    expected |= dict.fromkeys(("pressure", "temperature", "mixing_ratio", "fraction", *air.trace_gases), shape)
    expected |= dict.fromkeys(("water_content", "effective_radius"), (profiles, len(species), layers))
    expected |= dict.fromkeys(("fractions", "temperatures"), (profiles, len(SURFACE_TYPES)))
    expected["emissivity"] = (profiles, channels)
    observed = {f"the observed channel {number}": values for number, values in surface.observed.items()}
    for name, values in (_arrays(air, surface, view, clouds) | observed).items():
        if values.shape != expected.get(name, (profiles,)):
            raise InputError(f"{name} has the shape {values.shape}, where {expected.get(name, (profiles,))} is needed")


def is_usable(air: Atmosphere, surface: Surface, view: View, clouds: Clouds | None) -> np.ndarray:
    """(profile,) true where all is finite, pressure falls, temperatures are positive and the sensor is in view."""
    with np.errstate(all="ignore"):
        arrays = _arrays(air, surface, view, clouds).values()
        is_finite = np.isfinite(sum(values.sum(axis=tuple(range(1, values.ndim))) for values in arrays))
        levels = air.level_pressure
        falls = (levels[:, 1:] <= levels[:, :-1]).all(axis=1) & (air.pressure[:, 1:] <= air.pressure[:, :-1]).all(
            axis=1
        )
        is_positive = (levels[:, -1] >= 0) & (levels[:, -2] > 0) & (air.pressure[:, -1] > 0)
        is_warm = (air.temperature > 0).all(axis=1) & (surface.skin_temperature > 0)
        return is_finite & falls & is_positive & is_warm & (np.abs(view.zenith) < 90)


def _arrays(air: Atmosphere, surface: Surface, view: View, clouds: Clouds | None) -> dict[str, np.ndarray]:
    named = vars(air) | dict(air.trace_gases) | vars(surface) | vars(view) | (vars(clouds) if clouds else {})
    return {name: values for name, values in named.items() if isinstance(values, np.ndarray)}
