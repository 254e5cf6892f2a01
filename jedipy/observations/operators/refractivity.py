"""Local refractivity, as GNSS radio occultation measures it."""

from __future__ import annotations

import logging
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.constants import GRAVITY, R_DRY, R_VAPOUR
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.heights import geopotential_height
from jedipy.observations.model_fields import GEOPOTENTIAL_HEIGHT
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.space import HEIGHT, LATITUDE, ObsSpace

log = logging.getLogger(__name__)

REFRACTIVITY = "atmosphericRefractivity"
# k1 (K/Pa), k2 (K²/Pa) and k3 (K/Pa), for air that is compressible or not.
_COEFFICIENTS = {True: (0.77689, 3754.63, 0.712952), False: (0.776, 3739.0, 0.704)}
_RATIO, _EXCESS = R_DRY / R_VAPOUR, R_VAPOUR / R_DRY - 1
# Metres beyond the end levels. There a temperature that is held constant costs about as much as a value's error.
_FAR_OUTSIDE = 2000.0


@dataclass(frozen=True)
class GnssroRefNCEP(ObsOperator):
    """N = k1 p/T + k2 e/T² + (k3 - k1) e/T at "MetaData/height", with e the vapour pressure.

    T and q are linear in geopotential height, and p follows hydrostatically from the level above. Beyond the
    column, T and q are those of the end level. `compressible` is JEDI's `use_compress`, which chooses the coefficients.

    The linear operator holds the pressures of the model's levels fixed. With `full_derivative` it includes the
    effect of T and q on p between the level above and the observation. Without, it is JEDI's, and the YAML's default.
    """

    compressible: bool = True
    _: KW_ONLY
    full_derivative: bool = True

    def check(self, space: ObsSpace) -> None:
        if space.variables != (REFRACTIVITY,):
            raise InputError(
                f"GnssroRefNCEP simulates {REFRACTIVITY} alone, but '{space.name}' has {', '.join(space.variables)}."
            )
        if HEIGHT not in space:
            raise InputError(f"{space.source} has no {HEIGHT}, which GnssroRefNCEP needs to place observations.")

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        comm, locations, height = space.geometry.comm, space.locations, space.optional(HEIGHT)
        lowest = LevelWeights.lowest(locations)
        highest = LevelWeights(lowest.levels + space.geometry.level_count - 1, lowest.weights)
        distances = {
            "above the model's highest level": height - model.at(locations, v.HEIGHT, highest),
            "below the model's lowest level": model.at(locations, v.HEIGHT, lowest) - height,
        }
        for where, distance in distances.items():
            far = distance[used[:, 0] & (distance > _FAR_OUTSIDE)]
            count, farthest = comm.sum(len(far)), comm.max(float(far.max(initial=0)))
            if count and comm.is_root:
                log.warning(
                    f"'{space.name}': {count} refractivities in use lie {_FAR_OUTSIDE / 1000:g} to "
                    f"{farthest / 1000:.1f} km {where}, where H(x) is extrapolated. "
                    f"Reject them with a Domain Check on {HEIGHT}."
                )

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        return self._with_slopes(model, space)[0][:, None]

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        refractivity, slopes = self._with_slopes(model, space)
        wanted = np.where(np.isfinite(refractivity), rows[:, 0], -1)
        return SparseJacobian.join(
            [model.linearize_at(space.locations, *item, wanted, layout) for item in slopes.items()]
        )

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # an absurd height fails as NaN
    def _with_slopes(self, model: GeoVaLs, space: ObsSpace) -> tuple[np.ndarray, dict[str, LevelWeights]]:
        """N (location,), and its derivatives by T and q at the two levels around each location."""
        locations, (k1, k2, k3) = space.locations, _COEFFICIENTS[bool(self.compressible)]
        height = geopotential_height(space.optional(HEIGHT), np.radians(space.optional(LATITUDE)))
        pair = model.bracket(locations, GEOPOTENTIAL_HEIGHT, height, "linear")
        upper = LevelWeights(pair.levels[:, 1:], np.ones((len(space), 1)))
        t, q = (model.at(locations, name, pair) for name in (v.TEMPERATURE, v.HUMIDITY))
        t_up, q_up, p_up, height_up = (
            model.at(locations, name, upper) for name in (v.TEMPERATURE, v.HUMIDITY, v.PRESSURE, GEOPOTENTIAL_HEIGHT)
        )
        virtual_sum = t * _moistening(q) + t_up * _moistening(q_up)
        exponent = 2 * GRAVITY * (height - height_up) / (R_DRY * virtual_sum)
        p = p_up * np.exp(-exponent)
        moles = _RATIO + (1 - _RATIO) * q
        vapour, wet = p * q / moles, k2 / t**2 + (k3 - k1) / t
        refractivity = k1 * p / t + vapour * wet

        by_virtual = refractivity * exponent / virtual_sum if self.full_derivative else 0.0  # through p
        by_t = -(refractivity + vapour * k2 / t**2) / t + by_virtual * _moistening(q)
        by_q = p * wet * _RATIO / moles**2 + by_virtual * _EXCESS * t / (1 - q) ** 2
        by_t, by_q = by_t[:, None] * pair.weights, by_q[:, None] * pair.weights
        by_t[:, 1] += by_virtual * _moistening(q_up)
        by_q[:, 1] += by_virtual * _EXCESS * t_up / (1 - q_up) ** 2
        return refractivity, {
            v.TEMPERATURE: LevelWeights(pair.levels, by_t),
            v.HUMIDITY: LevelWeights(pair.levels, by_q),
        }


def _moistening(humidity: np.ndarray) -> np.ndarray:
    """Tv / T."""
    return 1 + _EXCESS * humidity / (1 - humidity)
