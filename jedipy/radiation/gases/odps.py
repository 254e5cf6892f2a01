"""Gas optical depths from an ODPS coefficient file, as CRTM computes them.

The column is averaged onto the file's layers, and its gases are held to the range for which the regressions were
made. `regression` and `optran` give the slant depths there, which are then shared out among the column's own layers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jedipy.radiation.columns import Atmosphere, View
from jedipy.radiation.gases import regridding
from jedipy.radiation.gases.optran import OptranCoefficients, WaterLines
from jedipy.radiation.gases.regression import TEMPERATURE, Polynomial, Regression
from jedipy.radiation.gases.tiles import for_each_layer, for_each_profile
from jedipy.radiation.stages import AirGradient

VAPOUR = "H2O"
# From CRTM_Parameters.f90, ODPS_AtmAbsorption.f90 and Profile_Utility_Parameters.f90.
_STEEPEST_ZENITH = 63.6122  # degrees: a secant of 2.25, the largest in the regressions' training
_LARGEST_DEPTH = 20.0
_EARTH_RADIUS = 6370e3
_MASS_RATIO = 18.01528 / 28.9648
_HEIGHT_PER_KELVIN = 8.314472 / 28.9648e-3 / 9.80665  # R / g


@dataclass(frozen=True, eq=False)
class OdpsCoefficients:
    """Profiles are (layer,), from the top down. Vapour is in kg/kg and the other gases in mol/mol."""

    levels: np.ndarray  # Pa
    pressure: np.ndarray  # Pa
    reference: Mapping[str, np.ndarray]  # `TEMPERATURE`, and the gases by formula
    least: Mapping[str, np.ndarray]  # of each gas
    most: Mapping[str, np.ndarray]
    slant_depth: Polynomial  # without the water lines of the channels that use OPTRAN
    optran: OptranCoefficients | None


class Odps:
    """A `GasModel`. A gas that the column does not give has the file's reference profile."""

    def __init__(self, coefficients: OdpsCoefficients) -> None:
        self.coefficients = coefficients
        self._regressions: dict[tuple[str, ...], Regression] = {}
        virtual = coefficients.reference[TEMPERATURE] * (1 + (1 / _MASS_RATIO - 1) * coefficients.reference[VAPOUR])
        thickness = _HEIGHT_PER_KELVIN * virtual * np.diff(np.log(coefficients.levels))
        self._level_heights = -np.append(0, np.cumsum(thickness))

    def absorption(self, air: Atmosphere, view: View, altitude: np.ndarray, *, jacobians: bool) -> OdpsAbsorption:
        trace_gases = (gas for gas in self.coefficients.least if gas in air.trace_gases and gas != VAPOUR)
        fields = (TEMPERATURE, VAPOUR, *trace_gases)
        if fields not in self._regressions:
            file = self.coefficients
            self._regressions[fields] = Regression(file.slant_depth, fields, file.reference, file.levels)
        zenith = np.radians(np.minimum(np.abs(view.zenith), _STEEPEST_ZENITH))
        secant = self._secant(zenith, air.level_pressure[:, 0], altitude)
        return OdpsAbsorption(self.coefficients, self._regressions[fields], air, secant, np.cos(zenith))

    def _secant(self, zenith: np.ndarray, surface_pressure: np.ndarray, altitude: np.ndarray) -> np.ndarray:
        """At the bottom of each of the file's layers, on a round Earth with the reference profile's heights."""
        ground = np.interp(np.log(surface_pressure), np.log(self.coefficients.levels), self._level_heights)
        radius = for_each_profile(_EARTH_RADIUS + altitude - ground) + for_each_layer(self._level_heights[1:])
        sine = for_each_profile((_EARTH_RADIUS + altitude) * np.sin(zenith)) / radius
        return 1 / np.sqrt(1 - sine**2)


class OdpsAbsorption:
    def __init__(
        self, file: OdpsCoefficients, regression: Regression, air: Atmosphere, secant: np.ndarray, cosine: np.ndarray
    ) -> None:
        self._regression = regression
        self._averaging = regridding.averaging(file.pressure, air.pressure)
        self._overlaps = regridding.overlaps(file.levels, air.level_pressure)
        self._overlaps.weights[:] *= cosine[:, None]  # from slant to vertical

        given = {TEMPERATURE: air.temperature, VAPOUR: air.mixing_ratio, **air.trace_gases}
        stacked = self._averaging.to_file(np.stack([given[name] for name in regression.fields], axis=2))
        self._averaged = dict(zip(regression.fields, np.ascontiguousarray(np.moveaxis(stacked, 2, 0)), strict=True))
        self._fields = dict(self._averaged)
        for gas in regression.fields[1:]:
            self._fields[gas] = self._averaged[gas].clip(
                for_each_layer(file.least[gas]), for_each_layer(file.most[gas])
            )

        self._values = regression.at(self._fields, secant)
        slant = regression.depth(self._values)
        self._water_lines = None
        if file.optran is not None:
            profile = (self._fields[TEMPERATURE], self._fields[VAPOUR], secant)
            self._water_lines = WaterLines(file.optran, file.levels, file.pressure, *profile)
            self._water_lines.add_depth(slant)
        held = slant.clip(0, _LARGEST_DEPTH)
        self._is_held = held != slant
        self.depth = self._overlaps.to_column(held, np.ones(secant.shape))

    def backward(self, by_depth: np.ndarray, *, past_limits: bool = False) -> AirGradient:
        by_slant = self._overlaps.to_file(by_depth)
        np.copyto(by_slant, 0.0, where=self._is_held)
        by_logarithm = dict(
            zip(self._regression.fields, self._regression.backward(self._values, by_slant), strict=True)
        )
        if self._water_lines is not None:
            self._water_lines.add_gradient(by_slant, by_logarithm[TEMPERATURE], by_logarithm[VAPOUR])
        gradient = {}
        for name, field in self._fields.items():
            is_free = past_limits or field == self._averaged[name]
            gradient[name] = self._averaging.to_column(by_logarithm[name], is_free / field)
        return AirGradient(gradient.pop(TEMPERATURE), gradient.pop(VAPOUR), gradient)
