"""The share of a footprint that is cloudy, by CRTM's average overlap (CRTM_CloudCover_Define.f90).

The cover is the mean of the layers' cloud fractions, weighted by their water. All the
water is gathered into that share of the footprint, and the rest is clear.
"""

import numpy as np

from jedipy.radiation.columns import Clouds

#: kg/m² in a layer. So little water has no say in the cover, and CRTM gives it no optical depth.
LEAST_WATER = 1e-6
# A layer with a smaller fraction loses its water and its radii, even rain below the cloud.
_LEAST_FRACTION = 1e-12
# CRTM takes a column for overcast if no layer with water has a larger fraction than this.
_LEAST_PARTIAL_FRACTION = 1e-6


class Cover:
    """Attributes:
    has_water: (profile,), true if any layer has more than `LEAST_WATER` of a species.
    total: (profile,), the cloudy share. It is `when_dry` in a column without water.
    water_content: (profile, species, layer), kg/m² within that share.
    effective_radius: (profile, species, layer), m.
    """

    def __init__(self, clouds: Clouds, when_dry: float) -> None:
        self._fraction = clouds.fraction
        self._kept = (clouds.fraction >= _LEAST_FRACTION)[:, None]
        water = np.maximum(clouds.water_content, 0) * self._kept
        self._counts = water > LEAST_WATER
        layer_water = (water * self._counts).sum(axis=1)
        column_water = layer_water.sum(axis=1)
        partial = ((layer_water > 0) & (clouds.fraction > _LEAST_PARTIAL_FRACTION)).any(axis=1)
        self._per_water = np.divide(1, column_water, out=np.zeros(len(water)), where=partial)[:, None]
        self._weights = layer_water * self._per_water

        mean_fraction = (self._weights * clouds.fraction).sum(axis=1)
        self.has_water = column_water > 0
        self.total = np.where(partial, mean_fraction, np.where(self.has_water, 1.0, when_dry))
        self.water_content = water / np.where(partial, mean_fraction, 1.0)[:, None, None]
        self.effective_radius = clouds.effective_radius * self._kept

    def backward(self, by_own_water: np.ndarray, cloud_effect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the whole footprint's radiance by the mean water contents and by the fractions.

        `by_own_water` (profile, species, layer, channel) is that of the cloudy share's radiance by `water_content`,
        and `cloud_effect` (profile, channel) is that radiance less the clear one.
        """
        # More cover shows more of the cloud, but spreads its water more thinly.
        by_total = cloud_effect - np.einsum("pslc,psl->pc", by_own_water, self.water_content)
        pull = self._counts * ((self._fraction - self.total[:, None]) * self._per_water)[:, None]
        by_water = pull[..., None] * by_total[:, None, None]
        np.add(by_water, by_own_water, out=by_water, where=self._kept[..., None])
        return by_water, self._weights[..., None] * by_total[:, None]
