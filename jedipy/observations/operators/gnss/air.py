"""The refractivity of the model's columns, with the adjoint of each step.

Arrays are (location, level), ground first. A name such as `by_pressure` is the derivative of one observed value at
each location by that quantity, so an adjoint here is the chain rule from the observation back towards the model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jedipy.fields import variables as v
from jedipy.observations.constants import GRAVITY, R_DRY, R_VAPOUR
from jedipy.observations.model_fields import GEOPOTENTIAL_HEIGHT, INTERFACE_GEOPOTENTIAL_HEIGHT, INTERFACE_PRESSURE

Columns = Mapping[str, np.ndarray]

#: The refractive index is 1 + this times the refractivity.
N_UNIT = 1e-6
_HEAT_CAPACITY = 1004.6  # J/(kg K), at constant pressure
_KAPPA = R_DRY / _HEAT_CAPACITY


class Air(NamedTuple):
    height: np.ndarray  # geopotential metres
    pressure: np.ndarray
    temperature: np.ndarray
    humidity: np.ndarray

    def levels(self, which: slice) -> Air:
        return Air(*(field[:, which] for field in self))


class Slopes(NamedTuple):
    """The derivatives by those fields of `Air` that vary."""

    pressure: np.ndarray
    temperature: np.ndarray
    humidity: np.ndarray


@dataclass(frozen=True)
class Formula:
    """N = k1 (p - e)/T + k2 e/T² + k3 e/T, with the pressure p and the vapour pressure e in Pa."""

    k1: float
    k2: float
    k3: float
    epsilon: float = R_DRY / R_VAPOUR

    @property
    def vapour_excess(self) -> float:
        """Tv = T (1 + this times the specific humidity)."""
        return 1 / self.epsilon - 1

    def virtual_temperature(self, air: Air) -> np.ndarray:
        return air.temperature * (1 + self.vapour_excess * air.humidity)

    def refractivity(self, air: Air) -> np.ndarray:
        vapour_share = air.humidity / (self.epsilon + (1 - self.epsilon) * air.humidity)
        wet = vapour_share * (self.k2 / air.temperature + (self.k3 - self.k1))
        return air.pressure / air.temperature * (self.k1 + wet)

    def adjoint(self, air: Air, by_refractivity: np.ndarray) -> Slopes:
        denominator = self.epsilon + (1 - self.epsilon) * air.humidity
        vapour_share = air.humidity / denominator
        dipole = self.k2 / air.temperature
        wet_coefficient = dipole + (self.k3 - self.k1)
        coefficient = self.k1 + vapour_share * wet_coefficient
        by_coefficient = by_refractivity * air.pressure / air.temperature
        return Slopes(
            pressure=by_refractivity * coefficient / air.temperature,
            temperature=-by_coefficient * (coefficient + vapour_share * dipole) / air.temperature,
            humidity=by_coefficient * wet_coefficient * self.epsilon / denominator**2,
        )


#: By JEDI's `use_compress`: Rüeger's coefficients of 2002, or those of Bevis et al. (1994).
NCEP = {True: Formula(0.77689, 3754.63, 0.712952), False: Formula(0.776, 3739.0, 0.704)}
MET_OFFICE = Formula(0.776, 3730.0, 0.776, epsilon=0.62198)


class ModelLevels:
    """The air as the model holds it."""

    fields = (GEOPOTENTIAL_HEIGHT, v.PRESSURE, v.TEMPERATURE, v.HUMIDITY)

    def __init__(self, columns: Columns) -> None:
        self.air = Air(*(columns[name] for name in self.fields))

    def adjoint(self, slopes: Slopes) -> dict[str, np.ndarray]:
        return {v.PRESSURE: slopes.pressure, v.TEMPERATURE: slopes.temperature, v.HUMIDITY: slopes.humidity}


class LowerInterfaces:
    """The air at the bottom of each layer, where Tv and q are the means of the levels below and above."""

    fields = (INTERFACE_GEOPOTENTIAL_HEIGHT, INTERFACE_PRESSURE, v.TEMPERATURE, v.HUMIDITY)

    def __init__(self, columns: Columns, formula: Formula) -> None:
        self._excess = formula.vapour_excess
        self._temperature = columns[v.TEMPERATURE]
        self._virtual_factor = 1 + self._excess * columns[v.HUMIDITY]
        humidity = _mean_with_level_below(columns[v.HUMIDITY])
        virtual = _mean_with_level_below(self._temperature * self._virtual_factor)
        height = columns[INTERFACE_GEOPOTENTIAL_HEIGHT][:, :-1]
        self.air = Air(height, columns[INTERFACE_PRESSURE][:, :-1], virtual / (1 + self._excess * humidity), humidity)

    def adjoint(self, slopes: Slopes) -> dict[str, np.ndarray]:
        by_mean_virtual = slopes.temperature / (1 + self._excess * self.air.humidity)
        by_mean_humidity = slopes.humidity - by_mean_virtual * self._excess * self.air.temperature
        by_virtual = shared_with_level_below(by_mean_virtual)
        return {
            INTERFACE_PRESSURE: np.pad(slopes.pressure, ((0, 0), (0, 1))),
            v.TEMPERATURE: by_virtual * self._virtual_factor,
            v.HUMIDITY: shared_with_level_below(by_mean_humidity) + by_virtual * self._excess * self._temperature,
        }


def _mean_with_level_below(field: np.ndarray) -> np.ndarray:
    return np.hstack([field[:, :1], (field[:, :-1] + field[:, 1:]) / 2])


def shared_with_level_below(by_mean: np.ndarray) -> np.ndarray:
    """The adjoint of `_mean_with_level_below`."""
    return from_both_ends(by_mean[:, 1:] / 2, by_mean[:, 1:] / 2) + by_mean * (np.arange(by_mean.shape[1]) == 0)


def from_both_ends(by_bottom: np.ndarray, by_top: np.ndarray) -> np.ndarray:
    """(location, layer + 1) the derivatives by the levels, from those by the two ends of each layer between them."""
    by_level = np.zeros((len(by_bottom), by_bottom.shape[1] + 1))
    by_level[:, :-1] = by_bottom
    by_level[:, 1:] += by_top
    return by_level


@dataclass(frozen=True)
class MetOfficeColumn:
    """How the Met Office's operators get the air. Their model has no temperature but that which its pressures imply."""

    #: Between the interfaces ln p is linear in height, or else the Exner function is.
    log_pressure: bool = True
    #: Whether to add a level halfway between each two.
    pseudo_levels: bool = True
    #: K. Two levels that differ by no more than this enclose an isothermal layer.
    isothermal_within: float = 1e-6


class HydrostaticLevels:
    """The air on the model's levels from q and the pressures of the interfaces: Tv = -g Π Δz / (cp ΔΠ)."""

    fields = (GEOPOTENTIAL_HEIGHT, INTERFACE_GEOPOTENTIAL_HEIGHT, INTERFACE_PRESSURE, v.HUMIDITY)

    def __init__(self, columns: Columns, log_pressure: bool) -> None:
        height = columns[GEOPOTENTIAL_HEIGHT]
        faces = columns[INTERFACE_GEOPOTENTIAL_HEIGHT]
        thickness = np.diff(faces, axis=1)
        self._log_pressure = log_pressure
        self._face_pressure = columns[INTERFACE_PRESSURE]
        self._fraction = (height - faces[:, :-1]) / thickness

        # Π is needed only in ratios, so it is p^κ with no reference pressure.
        log_p = np.log(self._face_pressure)
        self._face_exner = np.exp(_KAPPA * log_p)
        fall = -np.diff(self._face_exner, axis=1)
        self._fall = np.where(fall > 0, fall, np.nan)
        if log_pressure:
            log_p = log_p[:, :-1] + self._fraction * np.diff(log_p, axis=1)
            self._exner = np.exp(_KAPPA * log_p)
        else:
            self._exner = self._face_exner[:, :-1] - self._fraction * fall
            log_p = np.log(self._exner) / _KAPPA
        virtual = GRAVITY / _HEAT_CAPACITY * thickness * self._exner / self._fall
        humidity = columns[v.HUMIDITY]
        self.air = Air(height, np.exp(log_p), virtual / (1 + MET_OFFICE.vapour_excess * humidity), humidity)

    def adjoint(self, slopes: Slopes) -> dict[str, np.ndarray]:
        air = self.air
        excess = MET_OFFICE.vapour_excess
        exner_below = self._face_exner[:, :-1]
        exner_above = self._face_exner[:, 1:]
        by_log_t = slopes.temperature * air.temperature
        by_log_p = slopes.pressure * air.pressure + _KAPPA * by_log_t
        by_fall = -by_log_t / self._fall
        # How much ln p on the level follows ln p on the interface above. The rest is that of the one below.
        weight_above = self._fraction if self._log_pressure else self._fraction * exner_above / self._exner
        by_log_faces = from_both_ends(
            by_log_p * (1 - weight_above) + _KAPPA * by_fall * exner_below,
            by_log_p * weight_above - _KAPPA * by_fall * exner_above,
        )
        return {
            INTERFACE_PRESSURE: by_log_faces / self._face_pressure,
            v.HUMIDITY: slopes.humidity - by_log_t * excess / (1 + excess * air.humidity),
        }


class Halfway:
    """The air midway between two levels, where T is linear in height and q exponential, or linear if it has a zero.

    p is the mean of those that hydrostatic balance gives from below and from above.
    """

    def __init__(self, below: Air, above: Air, isothermal_within: float) -> None:
        self._ends = (below, above)
        self._is_moist = np.minimum(below.humidity, above.humidity) > 0
        self._is_isothermal = np.abs(above.temperature - below.temperature) <= isothermal_within
        height = (below.height + above.height) / 2
        temperature = (below.temperature + above.temperature) / 2
        humidity = (below.humidity + above.humidity) / 2
        np.sqrt(below.humidity * above.humidity, out=humidity, where=self._is_moist)

        # From each end, ln p falls by g Δz / R times the mean of 1 / T.
        self._rises = [GRAVITY / R_DRY * (height - end.height) for end in self._ends]
        self._warmings = [temperature - end.temperature for end in self._ends]
        self._mean_inverses = [
            np.log1p(warming / end.temperature) / warming
            for end, warming in zip(self._ends, self._warmings, strict=True)
        ]
        self._pressures = [
            end.pressure * np.exp(-rise * mean_inverse)
            for end, rise, mean_inverse in zip(self._ends, self._rises, self._mean_inverses, strict=True)
        ]
        pressure = (self._pressures[0] + self._pressures[1]) / 2
        np.sqrt(below.pressure * above.pressure, out=pressure, where=self._is_isothermal)
        self.air = Air(height, pressure, temperature, humidity)

    def adjoint(self, slopes: Slopes) -> list[Slopes]:
        """By the air below, and by that above."""
        air = self.air
        by_middle_temperature = slopes.temperature
        by_ends = []
        for end, rise, warming, mean_inverse, pressure in zip(
            self._ends, self._rises, self._warmings, self._mean_inverses, self._pressures, strict=True
        ):
            by_log_p = slopes.pressure / 2 * np.where(self._is_isothermal, air.pressure, pressure)
            by_mean_inverse = -by_log_p * rise
            by_middle = by_mean_inverse * (1 / air.temperature - mean_inverse) / warming
            by_end = by_mean_inverse * (mean_inverse - 1 / end.temperature) / warming
            by_middle_temperature = by_middle_temperature + np.where(self._is_isothermal, 0, by_middle)
            by_humidity = slopes.humidity / 2 * np.where(self._is_moist, air.humidity / end.humidity, 1)
            by_ends.append(Slopes(by_log_p / end.pressure, np.where(self._is_isothermal, 0, by_end), by_humidity))
        return [end._replace(temperature=end.temperature + by_middle_temperature / 2) for end in by_ends]


class MetOfficeLevels:
    """The `HydrostaticLevels`, with a level `Halfway` between each two if the `column` asks for them."""

    fields = HydrostaticLevels.fields

    def __init__(self, columns: Columns, column: MetOfficeColumn) -> None:
        self._levels = HydrostaticLevels(columns, column.log_pressure)
        self._halfway = None
        self.air = self._levels.air
        if column.pseudo_levels:
            below = self.air.levels(slice(None, -1))
            above = self.air.levels(slice(1, None))
            self._halfway = Halfway(below, above, column.isothermal_within)
            self.air = Air(*map(_interleaved, self.air, self._halfway.air))

    def adjoint(self, slopes: Slopes) -> dict[str, np.ndarray]:
        if self._halfway:
            by_below, by_above = self._halfway.adjoint(Slopes(*(slope[:, 1::2] for slope in slopes)))
            parts = zip(slopes, by_below, by_above, strict=True)
            slopes = Slopes(*(own[:, ::2] + from_both_ends(below, above) for own, below, above in parts))
        return self._levels.adjoint(slopes)


def _interleaved(on_levels: np.ndarray, between: np.ndarray) -> np.ndarray:
    both = np.empty((len(on_levels), on_levels.shape[1] + between.shape[1]))
    both[:, ::2] = on_levels
    both[:, 1::2] = between
    return both
