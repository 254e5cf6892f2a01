"""The error models of JEDI's ROobserror, for refractivities and bending angles."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.data import FilterData, Quantity
from jedipy.observations.operators.gnss.bending import (
    BENDING_ANGLE,
    CURVATURE_RADIUS,
    IMPACT_PARAMETER,
    NEWER_SATELLITES,
    SATELLITE,
    UNDULATION,
    impact_height,
)
from jedipy.observations.space import HEIGHT, LATITUDE, REFRACTIVITY, ObsSpace

_FROM_EUMETSAT = (3, 4, 5, 41, 42, 43, 421, 440, 722, 723, 821)
_OBSERVED = f"ObsValue/{BENDING_ANGLE}"
_NOISE = 3e-6  # radians

# NCEP's fits of ln(1 mrad / error) = A + B h + C h², with h the impact height in km. Each piece is (highest h, A, B,
# C). The first list is for latitudes up to 40 degrees, and the second for those beyond.
_EUMETSAT_FITS = (
    [(18, -2.41024, 0.806594, -0.027257), (np.inf, -1.87788, 0.354718, -0.00313189)],
    [(12, -3.20978, 1.26964, -0.0622538), (np.inf, 0.19032, 0.287535, -0.00260813)],
)
_NEWER_FITS = (
    [
        (4, 0.7285212, -1.1138755, 0.2311123),
        (18, -3.3878629, 0.8691249, -0.0297196),
        (np.inf, -2.3875749, 0.3667211, -0.0037542),
    ],
    [
        (8, -1.0304261, 0.3203316, 0.0141337),
        (12, 2.1750271, 0.0431177, -0.0008567),
        (np.inf, -0.3447429, 0.2829981, -0.0028545),
    ],
)
_OTHER_FITS = (
    [(18, -3.45303, 0.908216, -0.0293331), (np.inf, -2.73867, 0.447663, -0.00475603)],
    [(12, -3.27737, 1.20003, -0.0558024), (np.inf, -0.685627, 0.377174, -0.00421934)],
)


class ErrorModel(ABC):
    """A standard deviation from the columns of the file alone."""

    #: The columns that it needs.
    inputs: tuple[str, ...]

    @abstractmethod
    def errors(self, space: ObsSpace) -> np.ndarray:
        """(location,) in the unit of the variable. Collective."""


class NcepRefractivity(ErrorModel):
    """By height and latitude."""

    inputs = (HEIGHT,)

    def errors(self, space: ObsSpace) -> np.ndarray:
        km = space.optional(HEIGHT) / 1000
        is_tropical = np.abs(space.optional(LATITUDE)) < 20
        # Each fit is of the logarithm of 1 / error.
        in_tropics = np.where(km > 10, 2.013 - 0.060 * km + 0.0045 * km**2, -1.18 + 0.058 * km + 0.025 * km**2)
        elsewhere = -1.321 + 0.341 * km - 0.005 * km**2
        return np.exp(-np.where(is_tropical, in_tropics, elsewhere))


class NcepBending(ErrorModel):
    """By impact height, latitude and satellite."""

    inputs = (IMPACT_PARAMETER, CURVATURE_RADIUS, SATELLITE)

    def errors(self, space: ObsSpace) -> np.ndarray:
        km = impact_height(space) / 1000
        is_poleward = np.abs(space.optional(LATITUDE)) > 40
        satellite = space.optional(SATELLITE)

        def fitted(pieces: list[tuple[float, float, float, float]]) -> np.ndarray:
            return np.select(
                [km <= top for top, *_ in pieces], [a + km * (b + km * c) for _, a, b, c in pieces], np.nan
            )

        from_eumetsat, newer, other = (
            np.where(is_poleward, fitted(poleward), fitted(tropical))
            for tropical, poleward in (_EUMETSAT_FITS, _NEWER_FITS, _OTHER_FITS)
        )
        kinds = [np.isin(satellite, _FROM_EUMETSAT), np.isin(satellite, NEWER_SATELLITES)]
        return 1e-3 * np.exp(-np.select(kinds, [from_eumetsat, newer], other))


class EcmwfBending(ErrorModel):
    """20 % of the angle at the geoid, falling linearly to 1.25 % at 10 km. Above 32 km it is 3 µrad."""

    inputs = (IMPACT_PARAMETER, CURVATURE_RADIUS, UNDULATION)

    def errors(self, space: ObsSpace) -> np.ndarray:
        km = (impact_height(space) - space.optional(UNDULATION)) / 1000
        share = 0.2 + (0.0125 - 0.2) * np.minimum(km / 10, 1)
        return np.where(km > 32, _NOISE, share * np.abs(space.optional(_OBSERVED)))


class NrlBending(ErrorModel):
    """Up to 20 % of the angle at the geoid, falling linearly to zero at a tropopause. At least 1.25 %, and 3 µrad."""

    inputs = (IMPACT_PARAMETER, CURVATURE_RADIUS, UNDULATION)

    def errors(self, space: ObsSpace) -> np.ndarray:
        height = impact_height(space) - space.optional(UNDULATION)
        latitude = np.radians(space.optional(LATITUDE))
        tropopause = 8666.66 + 3333.33 * np.cos(2 * latitude)
        at_geoid = 0.2 * (0.66 + np.cos(latitude) / 3)
        share = np.maximum(at_geoid * (1 - height / tropopause), 0.0125)
        return np.maximum(share * space.optional(_OBSERVED), _NOISE)


@dataclass(frozen=True)
class OccultationError(Quantity):
    """For each of the observer's variables the error by its own of the `models`, which are called `name`."""

    name: str
    models: Mapping[str, ErrorModel]

    def check(self, space: ObsSpace) -> None:
        if not self.models.keys() & space.variables:
            raise self._is_not_for(space.variables[0])
        for key in self.models[next(name for name in space.variables if name in self.models)].inputs:
            space.require(key)

    @np.errstate(over="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        space = data.space
        errors = np.full(data.errors.shape, np.nan)
        for index in np.flatnonzero(data.simulated):
            if (model := self.models.get(space.variables[index])) is None:
                continue  # another variable of a Composite keeps its errors
            for key in model.inputs:
                space.require(key)
            errors[:, index] = model.errors(space)
        return errors

    def _is_not_for(self, variable: str) -> InputError:
        return InputError(f"ROobserror's model {self.name} is for {' and '.join(self.models)}, not for {variable}.")


@dataclass(frozen=True)
class NcepRefractivityError(Quantity):
    """NCEP's error of refractivity in N-units, by height and latitude."""

    def check(self, space: ObsSpace) -> None:
        OccultationError("NCEP", {REFRACTIVITY: NcepRefractivity()}).check(space)

    @np.errstate(over="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        return NcepRefractivity().errors(data.space)[:, None]
