"""Which columns the radiative transfer can take. The stages rely on this, and check nothing themselves."""

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.radiation.columns import HYDROMETEORS, SURFACE_TYPES, Atmosphere, Clouds, Surface, View
from jedipy.radiation.standard_atmosphere import TRACE_GASES


def check_air_shapes(air: Atmosphere) -> None:
    shape = air.temperature.shape
    if len(shape) != 2 or shape[1] == 0:
        raise InputError(f"temperature has the shape {shape}, not (profile, layer)")
    if air.level_pressure.shape != (shape[0], shape[1] + 1):
        raise InputError(
            f"level_pressure has the shape {air.level_pressure.shape}, but temperature has {shape}: "
            "there must be one more level than layers"
        )
    for gas in air.trace_gases:
        if gas not in TRACE_GASES:
            raise InputError(f"unknown gas '{gas}'. {suggest(gas, TRACE_GASES)}")
    _expect({"pressure": air.pressure, "mixing_ratio": air.mixing_ratio, **air.trace_gases}, shape)


def check_shapes(channels: int, air: Atmosphere, surface: Surface, view: View, clouds: Clouds | None) -> None:
    check_air_shapes(air)
    profiles, layers = air.temperature.shape
    named = _arrays(surface, view)
    _expect({name: named.pop(name) for name in ("fractions", "temperatures")}, (profiles, len(SURFACE_TYPES)))
    if "emissivity" in named:
        _expect({"emissivity": named.pop("emissivity")}, (profiles, channels))
    _expect(named | {f"channel {number}": values for number, values in surface.observed.items()}, (profiles,))
    if clouds is not None:
        for name in clouds.species:
            if name not in HYDROMETEORS:
                raise InputError(f"unknown hydrometeor '{name}'. {suggest(name, HYDROMETEORS)}")
        named = _arrays(clouds)
        _expect({"the cloud fraction": named.pop("fraction")}, (profiles, layers))
        _expect(named, (profiles, len(clouds.species), layers))


def is_usable(air: Atmosphere, surface: Surface, view: View, clouds: Clouds | None) -> np.ndarray:
    """(profile,) true where all is finite, pressure falls, temperatures are positive and the sensor is in view."""
    with np.errstate(all="ignore"):
        arrays = (*_arrays(air, surface, view, clouds).values(), *air.trace_gases.values())
        is_finite = np.isfinite(sum(values.sum(axis=tuple(range(1, values.ndim))) for values in arrays))
        levels = air.level_pressure
        falls = (levels[:, 1:] <= levels[:, :-1]).all(axis=1) & (air.pressure[:, 1:] <= air.pressure[:, :-1]).all(
            axis=1
        )
        is_positive = (levels[:, -1] >= 0) & (levels[:, -2] > 0) & (air.pressure[:, -1] > 0)
        is_warm = (air.temperature > 0).all(axis=1) & (surface.skin_temperature > 0)
        return is_finite & falls & is_positive & is_warm & (np.abs(view.zenith) < 90)


def _expect(arrays: dict[str, np.ndarray], shape: tuple[int, ...]) -> None:
    for name, values in arrays.items():
        if values.shape != shape:
            raise InputError(f"{name} has the shape {values.shape}, where {shape} is needed")


def _arrays(*inputs: Atmosphere | Surface | View | Clouds | None) -> dict[str, np.ndarray]:
    named = {name: values for one in inputs if one for name, values in vars(one).items()}
    return {name: values for name, values in named.items() if isinstance(values, np.ndarray)}
