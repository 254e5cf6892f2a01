"""Soil under a canopy or under snow: NESDIS's two-stream model, from CRTM's NESDIS_LandEM_Module.f90.

Arguments broadcast against (profile, angle, channel). Results have the polarisation, vertical first, in front of that.
Permittivities have a negative imaginary part.
"""

from typing import NamedTuple

import numpy as np

from jedipy.radiation.surface.dual import Dual, Quantity, clip, stack, value_of, where
from jedipy.radiation.surface.microwave.spectra import interpolate

#: For each soil type: the shares of sand and of clay, and the bulk density in g/cm³. The last is glacial ice.
SOILS = np.array(
    [
        [0.92, 0.06, 1.68],
        [0.10, 0.34, 1.27],
        [0.20, 0.63, 1.21],
        [0.51, 0.14, 1.48],
        [0.50, 0.43, 1.31],
        [0.35, 0.34, 1.32],
        [0.60, 0.28, 1.40],
        [0.42, 0.085, 1.54],
        [0.92, 0.06, 1.68],
    ]
)
GLACIAL = len(SOILS) - 1
#: For each vegetation type: the dry density in g/cm³, the water's share of the mass, and a leaf's thickness in mm.
LEAVES = np.array(
    [
        [0.40, 0.45, 0.18],
        [0.40, 0.45, 0.18],
        [0.40, 0.45, 0.18],
        [0.40, 0.40, 0.18],
        [0.40, 0.40, 0.18],
        [0.25, 0.30, 0.12],
        [0.25, 0.35, 0.12],
        [0.40, 0.30, 0.12],
        [0.40, 0.30, 0.12],
        [0.40, 0.40, 0.12],
        [0.40, 0.30, 0.12],
        [0.33, 0.50, 0.15],
    ]
)
#: Snow is a layer of grains between these depths, in mm. Less is none, and more has a measured spectrum.
THINNEST_SNOW, THICKEST_SNOW = 0.1, 10.0

_SOLID_DENSITY = 2.65  # g/cm³, of the soil's grains
_MIXING_POWER = 0.65
_SOLID_PERMITTIVITY = (1.01 + 0.44 * _SOLID_DENSITY) ** 2 - 0.062
_LEAST_LOSS = -1e-4j
_ICE_POLARISABILITY = (2.2 - 0.0005j) / 5.2
_ASYMMETRY = 0.5
_LARGEST_ALBEDO = 0.999
_LEAST_EMISSIVITY = np.array([0.30, 0.25])[:, None, None, None]
# CRTM multiplies h c / k, in m K, by the frequency in GHz. Only a ratio is taken, which is near that of temperatures.
_PLANCK_SCALE = 0.014387752

# Wet, shallow, powder and deep snow: (kind, polarisation, frequency), from NESDIS_SnowEM_Parameters.f90.
_SNOW_FREQUENCIES = (6.925, 10.65, 18.7, 23.8, 36.5, 89.0, 150.0)
_SNOW_SPECTRA = np.array(
    [
        [[0.96, 0.94, 0.96, 0.95, 0.94, 0.94, 0.91], [0.93, 0.92, 0.93, 0.94, 0.93, 0.93, 0.90]],
        [[0.96, 0.94, 0.95, 0.96, 0.96, 0.92, 0.87], [0.91, 0.90, 0.90, 0.90, 0.91, 0.90, 0.85]],
        [[0.98, 0.97, 0.99, 0.98, 0.96, 0.84, 0.83], [0.90, 0.90, 0.92, 0.92, 0.90, 0.80, 0.79]],
        [[0.96, 0.94, 0.92, 0.90, 0.85, 0.77, 0.71], [0.87, 0.85, 0.83, 0.80, 0.77, 0.68, 0.62]],
    ]
)
_WET, _SHALLOW, _POWDER, _DEEP = range(4)


class Layer(NamedTuple):
    """Leaves or grains of snow."""

    depth: np.ndarray | float  # optical, vertical
    albedo: np.ndarray | float
    cosine: np.ndarray  # of the ray's zenith angle inside it
    top_reflectivity: np.ndarray | float = 0.0
    top_transmissivity: np.ndarray | float = 1.0


class Soil(NamedTuple):
    kind: np.ndarray | int  # the row of `SOILS`
    moisture: np.ndarray | float  # by volume
    temperature: Quantity  # K


def vegetated(
    frequency: np.ndarray, cosine: np.ndarray, skin: Quantity, soil: Soil, leaves: np.ndarray, leaf_area: np.ndarray
) -> Quantity:
    """The emissivity of soil under `leaf_area` m² per m² of the `leaves`, which are rows of `LEAVES`."""
    temperature = soil.temperature
    if (unknown := (temperature <= 100) | (temperature >= 350)).any():
        temperature = where(unknown, skin, temperature)
    index = np.sqrt(_soil_permittivity(frequency, soil._replace(temperature=temperature)))
    below = _roughened(_reflectivity(1.0, index, cosine), frequency, 0.5)
    return _two_streams(_canopy(frequency, cosine, leaves, leaf_area), below, frequency, skin, temperature)


def snow_covered(
    frequency: np.ndarray, cosine: np.ndarray, skin: Quantity, depth: np.ndarray, soil: np.ndarray | int = GLACIAL
) -> Quantity:
    """The emissivity of dry soil under snow of any `depth` (profile, 1, 1)."""
    emissivity = _measured_snow(frequency, value_of(skin), depth)
    if (thin := depth <= THICKEST_SNOW).any():
        emissivity = where(thin, thin_snow(frequency, cosine, skin, np.clip(depth, 0, THICKEST_SNOW), soil), emissivity)
    return emissivity


def thin_snow(
    frequency: np.ndarray,
    cosine: np.ndarray,
    skin: Quantity,
    depth: np.ndarray | float,
    soil: np.ndarray | int = GLACIAL,
) -> Quantity:
    """The emissivity of dry soil under snow that is at most `THICKEST_SNOW` deep."""
    soil_index = np.sqrt(_dry_soil(SOILS[soil, 2]) ** (1 / _MIXING_POWER) + _LEAST_LOSS)
    snow, snow_index = _snow_layer(frequency, cosine, depth)
    below = _roughened(_reflectivity(snow_index, soil_index, snow.cosine), frequency, 1.0)
    emissivity = _two_streams(snow, below, frequency, skin, np.minimum(skin, 280.0))
    if np.any(bare := np.asarray(depth) <= THINNEST_SNOW):
        below = _roughened(_reflectivity(1.0, soil_index, cosine), frequency, 0.5)
        emissivity = where(bare, clip(1 - below, _LEAST_EMISSIVITY, 1), emissivity)
    return emissivity


def _measured_snow(frequency: np.ndarray, skin: np.ndarray, depth: np.ndarray) -> np.ndarray:
    kind = np.where(depth > 50, _POWDER, np.where(skin >= 270, _WET, _SHALLOW))
    kind[(skin <= 235) & (depth >= 100)] = _DEEP
    return interpolate(_SNOW_SPECTRA, _SNOW_FREQUENCIES, frequency).swapaxes(0, 1)[:, kind[..., 0]]


def _two_streams(layer: Layer, below: Quantity, frequency: np.ndarray, skin: Quantity, soil: Quantity) -> Quantity:
    """A layer at the temperature `skin`, on ground of the reflectivity `below` and the temperature `soil`."""
    absorbed, not_forward = 1 - layer.albedo, 1 - _ASYMMETRY * layer.albedo
    similarity = np.sqrt(absorbed / not_forward)
    if_opaque = (1 - similarity) / (1 + similarity)  # the reflectivity of a layer without end
    through = np.exp(-np.sqrt(absorbed * not_forward) * layer.depth / layer.cosine)
    bounces = 1 / (1 - if_opaque * below)
    returned = (if_opaque - below) * bounces * through**2
    top = layer.top_reflectivity
    escapes = layer.top_transmissivity / (1 - if_opaque * top - (if_opaque - top) * returned)
    isothermal = (1 - if_opaque) * (1 + returned) * escapes
    from_soil = (1 - below) * (1 - if_opaque**2) * bounces * through * escapes
    warmer_soil = np.expm1(_PLANCK_SCALE * frequency / skin) / np.expm1(_PLANCK_SCALE * frequency / soil) - 1
    return clip(isothermal + from_soil * warmer_soil, _LEAST_EMISSIVITY, 1)


def _power(amplitude: Quantity) -> Quantity:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


def _refracted(cosine: Quantity, index_ratio: Quantity) -> Quantity:
    """Snell's law, of which the real part is kept."""
    return np.sqrt(1 - (1 - cosine**2) * index_ratio.real**2)


def _fresnel(first: Quantity, second: Quantity, in_first: Quantity, in_second: Quantity) -> Quantity:
    """The reflectivities between two refractive indices, from the ray's cosine in each."""
    both = _power(first), _power(second), 2 * (first.real * second.real + first.imag * second.imag)
    across = both[2] * in_first * in_second
    squares = in_first * in_first, in_second * in_second
    along = stack([both[0] * squares[1] + both[1] * squares[0], both[0] * squares[0] + both[1] * squares[1]])
    return (along - across) / (along + across)


def _reflectivity(first: Quantity, second: Quantity, cosine: np.ndarray) -> Quantity:
    return _fresnel(first, second, cosine, _refracted(cosine, first / second))


def _roughened(smooth: Quantity, frequency: np.ndarray, height: float) -> Quantity:
    """Bumps of this `height` (mm) weaken the reflection and mix its polarisations."""
    mixed = 0.35 * (1 - np.exp(-0.6 * frequency * height**2))
    return 0.3 * (1 - mixed) * smooth + 0.3 * mixed * smooth[::-1]


def _dry_soil(density: np.ndarray) -> np.ndarray:
    """Its permittivity to the `_MIXING_POWER`."""
    return 1 + (_SOLID_PERMITTIVITY**_MIXING_POWER - 1) * density / _SOLID_DENSITY


def _soil_permittivity(frequency: np.ndarray, soil: Soil) -> Quantity:
    sand, clay, density = np.moveaxis(SOILS[soil.kind], -1, 0)
    moisture, t = np.clip(soil.moisture, 0, 1), soil.temperature - 273.0
    static = 87.134 + t * (-0.1949 + t * (-1.276e-2 + 2.491e-4 * t))
    period = 0.11109 + t * (-3.824e-3 + t * (6.938e-5 - 5.096e-7 * t))  # ns
    conductivity = -1.645 + 1.939 * density - 0.020213 * sand + 0.01594 * clay
    pores_per_water = (1 - density / _SOLID_DENSITY) / np.where(moisture > 0, moisture, np.inf)
    loss = conductivity * pores_per_water / (2e9 * np.pi * 8.854e-12) / frequency
    water = 5.5 + (static - 5.5) / (1 + 1j * frequency * period) - 1j * loss
    wet = moisture ** (1.09 - 0.11 * sand + 0.18 * clay) * _complex_power(water, _MIXING_POWER)
    mixture = _complex_power(_dry_soil(density) - moisture + wet, 1 / _MIXING_POWER)
    return where(mixture.imag < 0, mixture, mixture.real + _LEAST_LOSS)


def _complex_power(base: Quantity, power: float) -> Quantity:
    """By way of real functions, which NumPy takes several times faster than complex ones."""
    value = value_of(base)
    size, phase = _power(value) ** (power / 2), power * np.arctan2(value.imag, value.real)
    result = size * np.cos(phase) + 1j * (size * np.sin(phase))
    return Dual(result, power * result / value * base.slope) if isinstance(base, Dual) else result


def _canopy(frequency: np.ndarray, cosine: np.ndarray, leaves: np.ndarray, leaf_area: np.ndarray) -> Layer:
    """Flat leaves, each a slab in which the waves from its two faces interfere."""
    density, wetness, thickness = LEAVES.T[..., None]
    water = wetness * density / (1 - wetness * (1 - density))  # by volume
    free = water * (0.82 * water + 0.166) * (4.9 + 75 / (1 + 1j * frequency / 18) - 18j / frequency)
    bound = 31.4 * water**2 / (1 + 59.5 * water**2) * (2.9 + 55 / (1 + np.sqrt(1j * frequency / 0.18)))
    permittivity = (1.7 + (3.2 + 6.5 * water) * water + free + bound)[leaves[..., 0]]

    root = np.sqrt(permittivity - (1 - cosine**2))
    there_and_back = np.exp(root * (-2j * _wavenumber(frequency) * thickness)[leaves[..., 0]])
    outside = np.array([permittivity * cosine, np.broadcast_to(cosine, root.shape)])
    face = ((outside - root) / (outside + root)) ** 2
    echoes = 1 / _power(1 - face * there_and_back)
    reflected = (np.sqrt(_power(face)) * echoes).sum(axis=0) * _power(1 - there_and_back)
    stopped = 2 - (_power(1 - face) * echoes).sum(axis=0) * np.sqrt(_power(there_and_back))
    return Layer(0.5 * leaf_area * stopped, np.minimum(reflected / stopped, _LARGEST_ALBEDO), cosine)


def _snow_layer(frequency: np.ndarray, cosine: np.ndarray, depth: np.ndarray | float) -> tuple[Layer, np.ndarray]:
    """Densely packed spheres of ice, and the refractive index of the pack. Deeper snow is denser and coarser."""
    filled, radius, k = 0.4 + 0.0004 * depth, 0.5 + 0.005 * depth, _wavenumber(frequency)
    packing = filled * (k * radius) ** 3 * (1 - filled) ** 4 / (1 + 2 * filled) ** 2
    y = _ICE_POLARISABILITY
    index = np.sqrt((1 + 2 * filled * y) / (1 - filled * y) - 2j * packing * (y / (1 - filled * y)) ** 2)

    real, lossy = y.real, -y.imag
    local_field = 1 - filled * real
    static = (1 + 2 * filled * real) / local_field
    scattered = packing * (real / local_field) ** 2
    phase = np.sqrt(static + 4 * packing * lossy * real / local_field**3)
    attenuation = k / (2 * phase) * (3 * filled * lossy / local_field**2 + 2 * scattered)
    albedo = np.minimum(k * scattered / np.sqrt(static) / attenuation, _LARGEST_ALBEDO)

    inside = _refracted(cosine, 1 / index)
    top = _fresnel(index, 1.0, inside, cosine)
    # Fresnel's transmissivity, with the size of the index where a medium without loss would have the index.
    transmissivity = (1 - top) * np.abs(index) / index.real
    return Layer(2 * attenuation * depth, albedo, inside, top, transmissivity), index


def _wavenumber(frequency: np.ndarray) -> np.ndarray:
    """In radians per mm."""
    return 2 * np.pi * frequency / 300
