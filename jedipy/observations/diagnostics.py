"""What an operator found besides H(x), for filters and bias predictors: JEDI's ObsDiag, under its names.

Each is (location, variable), or (location, variable, layer) with the ground first. Units are JEDI's. Where H(x) could
not be computed they are NaN.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

BRIGHTNESS = "brightness_temperature"
CLEAR_SKY_BRIGHTNESS = "brightness_temperature_assuming_clear_sky"
RADIANCE = "toa_outgoing_radiance_per_unit_wavenumber"  # mW/(m² sr cm⁻¹)
EMISSIVITY = "surface_emissivity"
CLOUD_COVER = "total_cloud_cover"  # the cloudy share of the footprint; 0 for a clear-sky operator
#: By layer, vertical. Under cloud it is that of the footprint's cloudy share, and so are the next three.
OPTICAL_DEPTHS = "optical_thickness_of_atmosphere_layer"
#: Along the slant path, from the bottom of each layer to the model's top.
TRANSMITTANCES = "transmittances_of_atmosphere_layer"
#: By layer, |Δ transmittance / Δ ln p| between it and the layer below.
WEIGHTING_FUNCTION = "weightingfunction_of_atmosphere_layer"
#: In spite of its name, the number of a layer, counted from 1 at the model's top.
PEAK_LAYER = "pressure_level_at_peak_of_weightingfunction"


def jacobian_by(name: str) -> str:
    """The name of the brightness temperature's derivative by one of JEDI's GeoVaLs."""
    return f"{BRIGHTNESS}_jacobian_{name}"


TEMPERATURE_JACOBIAN = jacobian_by("air_temperature")  # by layer
VAPOUR_JACOBIAN = jacobian_by("water_vapor_mixing_ratio_wrt_dry_air")  # by layer, in K per g/kg
#: As CRTM has it: with the reflectivity fixed, and under cloud of the cloudy share alone.
EMISSIVITY_JACOBIAN = jacobian_by("surface_emissivity")
#: As CRTM has it: with the emissivities of land, snow and ice fixed.
SKIN_JACOBIAN = jacobian_by("surface_temperature")

#: JEDI's other spellings.
RENAMED = {
    jacobian_by("skin_temperature_at_surface"): SKIN_JACOBIAN,
    jacobian_by("humidity_mixing_ratio"): VAPOUR_JACOBIAN,
}


class Diagnostics(Mapping[str, np.ndarray]):
    """Each is computed when it is first read, because those by layer are large and few runs need them all.

    Reading one is collective.
    """

    def __init__(self, recipes: Mapping[str, Callable[[], np.ndarray]]) -> None:
        self._recipes = recipes
        self._computed: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._computed:
            self._computed[name] = self._recipes[name]()
        return self._computed[name]

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)
