"""Land, snow and ice as parts of a footprint (CRTM_MW_Land_SfcOptics.f90 and its like). They need no file."""

from collections.abc import Callable

import numpy as np

from jedipy.radiation.columns import ICE, LAND, SNOW
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.surface.dual import Quantity, variable, where
from jedipy.radiation.surface.footprint import Optics, Sight, class_indices
from jedipy.radiation.surface.microwave import land
from jedipy.radiation.surface.microwave.polarisation import Polariser
from jedipy.radiation.surface.microwave.retrievals import RETRIEVALS
from jedipy.radiation.surface.microwave.retrievals.common import Observed, Retrieval

_HIGHEST_MODELLED = 80.0  # GHz
_LAND_ABOVE, _SNOW_ABOVE, _PLAIN_ICE = 0.95, 0.90, 0.92
_ICE_THICKNESS = 10.0  # mm: CRTM's default, which UFO leaves
_MODEL = "the microwave land model"


class _Solid:
    kind: int

    def __init__(self, sensor: Sensor) -> None:
        self._polariser = Polariser(sensor)
        self._frequency = sensor.frequency / 1e9
        self._modelled = self._frequency < _HIGHEST_MODELLED
        self._retrieval = RETRIEVALS.get((sensor.wmo_sensor, self.kind))

    def _add(
        self, sight: Sight, rows: np.ndarray, optics: Optics, model: Callable[[np.ndarray, Quantity], Quantity]
    ) -> None:
        """`model` turns cosines and skin temperatures into emissivities (polarisation, row, angle, channel)."""
        if len(rows) == 0:
            return
        cosines = sight.cosines_of(rows)
        varies = sight.jacobians and not sight.surface.holds_solid_emissivity
        skin = variable(sight.surface.temperatures[rows, self.kind, None, None], jacobians=varies)
        weights = self._polariser.weights(sight.view, rows, cosines)
        weights *= sight.surface.fractions[rows, self.kind, None, None]
        emitted = weights * model(cosines, skin)
        optics.add_specular(rows, weights[0] + weights[1], emitted[0] + emitted[1])


class Land(_Solid):
    kind = LAND

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        surface, column = sight.surface, (rows, None, None)
        soil_type = class_indices(surface.soil_type[column], land.GLACIAL, "soil type", _MODEL)
        leaves = class_indices(surface.vegetation_type[column], len(land.LEAVES), "vegetation type", _MODEL)
        soil = land.Soil(soil_type, surface.soil_moisture[column], surface.soil_temperature[column])
        leaf_area = surface.leaf_area_index[column] * np.clip(surface.vegetation_fraction[column], 0, 1)

        def emissivity(cosines: np.ndarray, skin: Quantity) -> Quantity:
            if not self._modelled.any():
                return _LAND_ABOVE
            # At the sensor's angle alone, channels of one frequency are alike.
            if cosines.shape[-1] == 1:
                frequency, back = np.unique(np.minimum(self._frequency, _HIGHEST_MODELLED), return_inverse=True)
            else:
                frequency, back = self._frequency, np.arange(len(self._frequency))
            modelled = land.vegetated(frequency, cosines, skin, soil, leaves, leaf_area)
            return where(self._modelled, modelled[..., back], _LAND_ABOVE)

        self._add(sight, rows, optics, emissivity)


class _Frozen(_Solid):
    """Snow and ice vary too much for a model, so their emissivity is estimated from the observations if it can be."""

    def _add_retrieved(
        self, sight: Sight, rows: np.ndarray, optics: Optics, retrieval: Retrieval, depth: np.ndarray
    ) -> np.ndarray:
        """Returns the rows that are left, because an observation is missing or impossible."""
        missing = np.full(len(sight.cosines), np.nan)
        tb = np.column_stack([sight.surface.observed.get(number, missing)[rows] for number in retrieval.channels])
        usable = ((tb >= 50) & (tb <= 500)).all(axis=1) | retrieval.takes_any
        zenith = sight.view.zenith[rows[usable], None, None]

        def emissivity(cosines: np.ndarray, skin: Quantity) -> Quantity:
            observed = Observed(tb[usable, None], zenith, skin, depth[usable], self._frequency, cosines)
            return retrieval.emissivity(observed)

        self._add(sight, rows[usable], optics, emissivity)
        return rows[~usable]


class Snow(_Frozen):
    kind = SNOW

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        # Rounded, so that a depth given in mm falls on the same side of the models' thresholds as it began.
        millimetres = np.round(sight.surface.snow_depth * 1000, 9)[:, None, None]
        modelled = self._modelled
        if self._retrieval and sight.surface.observed:
            rows = self._add_retrieved(sight, rows, optics, self._retrieval, millimetres[rows])
            modelled = np.ones_like(modelled)  # after a failed retrieval, CRTM takes the model at all frequencies

        def emissivity(cosines: np.ndarray, skin: Quantity) -> Quantity:
            depth = millimetres[rows]
            soil_type = np.where(depth <= land.THICKEST_SNOW, sight.surface.soil_type[rows, None, None], 1)
            soil = class_indices(soil_type, len(land.SOILS), "soil type", _MODEL)
            return where(modelled, land.snow_covered(self._frequency, cosines, skin, depth, soil), _SNOW_ABOVE)

        self._add(sight, rows, optics, emissivity)


class Ice(_Frozen):
    kind = ICE

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        if self._retrieval and sight.surface.observed:
            rows = self._add_retrieved(sight, rows, optics, self._retrieval, np.full((len(rows), 1, 1), _ICE_THICKNESS))
        self._add(sight, rows, optics, lambda cosines, skin: _PLAIN_ICE)
