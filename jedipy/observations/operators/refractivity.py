"""Local refractivity, as GNSS radio occultation measures it."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations import wrong_units
from jedipy.observations.constants import GRAVITY, R_DRY, R_VAPOUR
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.heights import geopotential_height
from jedipy.observations.model_fields import GEOPOTENTIAL_HEIGHT
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.operators.gnss.air import NCEP
from jedipy.observations.space import HEIGHT, LATITUDE, REFRACTIVITY, ObsSpace

log = logging.getLogger(__name__)

_EPSILON = R_DRY / R_VAPOUR
_VAPOUR_EXCESS = R_VAPOUR / R_DRY - 1  # Tv = T (1 + this times the mixing ratio)
# Metres beyond the end levels from which holding the temperature constant errs about as much as an observation does.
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

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        return wrong_units.height_in_kilometres(space, HEIGHT)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        comm = space.geometry.comm
        locations = space.locations
        height = space.optional(HEIGHT)
        lowest = LevelWeights.lowest(locations)
        highest = LevelWeights(lowest.levels + space.geometry.level_count - 1, lowest.weights)
        distances = {
            "above the model's highest level": height - model.at(locations, v.HEIGHT, highest),
            "below the model's lowest level": model.at(locations, v.HEIGHT, lowest) - height,
        }
        for where, distance in distances.items():
            far = distance[used[:, 0] & (distance > _FAR_OUTSIDE)]
            count = comm.sum(len(far))
            farthest = comm.max(float(far.max(initial=0)))
            if count and comm.is_root:
                log.warning(
                    f"'{space.name}': {count} refractivities in use lie {_FAR_OUTSIDE / 1000:g} to "
                    f"{farthest / 1000:.1f} km {where}, where H(x) is extrapolated. "
                    f"Reject them with a Domain Check on {HEIGHT}."
                )

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        return self._refractivity_and_slopes(model, space)[0][:, None]

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        refractivity, slopes = self._refractivity_and_slopes(model, space)
        wanted = np.where(np.isfinite(refractivity), rows[:, 0], -1)
        return SparseJacobian.join(
            [model.linearize_at(space.locations, name, slope, wanted, layout) for name, slope in slopes.items()]
        )

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # an absurd height fails as NaN
    def _refractivity_and_slopes(self, model: GeoVaLs, space: ObsSpace) -> tuple[np.ndarray, dict[str, LevelWeights]]:
        """N (location,), and its derivatives by T and q at the two levels around each location."""
        locations = space.locations
        formula = NCEP[bool(self.compressible)]
        k1, k2, k3 = formula.k1, formula.k2, formula.k3
        height = geopotential_height(space.optional(HEIGHT), np.radians(space.optional(LATITUDE)))
        around = model.bracket(locations, GEOPOTENTIAL_HEIGHT, height, "linear")
        t = model.at(locations, v.TEMPERATURE, around)
        q = model.at(locations, v.HUMIDITY, around)

        # The hypsometric equation, down from the level above.
        above = LevelWeights(around.levels[:, 1:], np.ones((len(space), 1)))
        t_above = model.at(locations, v.TEMPERATURE, above)
        q_above = model.at(locations, v.HUMIDITY, above)
        height_above = model.at(locations, GEOPOTENTIAL_HEIGHT, above)
        virtual_sum = t * _virtual_factor(q) + t_above * _virtual_factor(q_above)  # twice the mean Tv
        exponent = 2 * GRAVITY * (height - height_above) / (R_DRY * virtual_sum)
        p = model.at(locations, v.PRESSURE, above) * np.exp(-exponent)

        denominator = _EPSILON + (1 - _EPSILON) * q
        vapour_pressure = p * q / denominator
        dn_de = k2 / t**2 + (k3 - k1) / t
        refractivity = k1 * p / t + vapour_pressure * dn_de

        # N is proportional to p, which depends on the virtual temperature at both ends of the hypsometric step.
        dn_dtv = refractivity * exponent / virtual_sum if self.full_derivative else 0.0
        dn_dt = -(refractivity + vapour_pressure * k2 / t**2) / t + dn_dtv * _virtual_factor(q)
        dn_dq = p * dn_de * _EPSILON / denominator**2 + dn_dtv * _VAPOUR_EXCESS * t / (1 - q) ** 2
        by_temperature = dn_dt[:, None] * around.weights
        by_humidity = dn_dq[:, None] * around.weights
        by_temperature[:, 1] += dn_dtv * _virtual_factor(q_above)
        by_humidity[:, 1] += dn_dtv * _VAPOUR_EXCESS * t_above / (1 - q_above) ** 2
        return refractivity, {
            v.TEMPERATURE: LevelWeights(around.levels, by_temperature),
            v.HUMIDITY: LevelWeights(around.levels, by_humidity),
        }


def _virtual_factor(humidity: np.ndarray) -> np.ndarray:
    """Tv / T."""
    return 1 + _VAPOUR_EXCESS * humidity / (1 - humidity)
