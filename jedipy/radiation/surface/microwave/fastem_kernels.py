"""FASTEM's terms, each with its derivative. `fastem` says how they fit together.

A `Pair` is a value and its slope: by the temperature in the water's permittivity, and elsewhere by the wind speed.
The constants here are those of CRTM's SfcOptics/MW_Water; the others come from the user's file.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from jedipy.compute.threads import inlined, kernel

Pair = tuple[float, float]

_FREEZING = 273.15
_CONDUCTION = 2e-7 * 299_792_458.0**2 / 1e9  # 1 / (2π ε₀), in GHz m / S
_STEEPEST_STREAM = 0.5  # cos 60°
_LARGEST_EXPONENT = 60.0


class Fits(NamedTuple):
    """A file's coefficients at the channels' frequencies."""

    frequency: np.ndarray  # (channel,), GHz
    foam_cover: np.ndarray  # the factor and the power of the wind speed
    foam_emissivity: np.ndarray  # the vertical one, then 3 factors of the zenith angle's powers for the horizontal
    foam_factor: np.ndarray  # (channel,)
    ripples: np.ndarray  # (channel, 2)
    large_waves: np.ndarray  # (channel, polarisation, 6)
    reflection: np.ndarray  # (polarisation, 7, 3)
    fitted_azimuth: np.ndarray  # (polarisation, frequency, 6), with no frequency before FASTEM 6
    fitted_weights: np.ndarray  # (channel, frequency)
    nadir_azimuth: np.ndarray  # (channel,)
    harmonics: np.ndarray  # (channel, harmonic, polarisation, 5), with no harmonic in FASTEM 6


@kernel
def add_sea(
    fits: Fits,
    rows: np.ndarray,
    water: np.ndarray,
    cosines: np.ndarray,
    transmittance: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to `sums`, which is `footprint.Optics.sums`, with the `weights` (polarisation, row, angle, channel).

    `water` is (4, row): the temperature, the salinity, the wind speed, and its direction less the sensor's azimuth.
    """
    _, angles, channels = cosines.shape
    fitted = np.empty((fits.fitted_azimuth.shape[1], 4, 2))
    direction = np.empty((2, 5, 2))
    for row in range(len(rows)):
        p, wind, azimuth = rows[row], water[2, row], water[3, row]
        relaxations = _relaxations(water[0, row] - _FREEZING, water[1, row])
        foam, foam_slope = _foam_cover(fits.foam_cover, wind)
        # An azimuth beyond a full turn is CRTM's mark for one that is not known.
        known = 1.0 if abs(azimuth) <= 360 else 0.0
        along = math.cos(math.radians(azimuth)) if known else 0.0
        turns = (known * along, known * (2 * along**2 - 1), known * (4 * along**3 - 3 * along))
        _fitted_amplitudes(fits.fitted_azimuth, wind, fitted)
        for c in range(channels):
            frequency = fits.frequency[c]
            permittivity, permittivity_slope = _permittivity(relaxations, frequency)
            roughness, roughness_slope = _ripple_roughness(fits.ripples[c, 0], fits.ripples[c, 1], wind)
            variance = _slope_variance(frequency, wind)
            _wind_direction(fits, c, wind, turns, fitted, direction)
            passed = transmittance[p, c]
            depth = -math.log(passed) if 0 < passed < 1 else 0.0
            # Where there are streams, CRTM holds the angle in the reflection's fit to the 60° that it was made for.
            lowest_cosine = 0.0
            for a in range(angles - 1):
                if cosines[p, a, c] > 0:
                    lowest_cosine = _STEEPEST_STREAM
            for a in range(angles):
                cosine = cosines[p, a, c]
                if cosine <= 0:
                    continue
                zenith = math.degrees(math.acos(min(cosine, 1.0)))
                flat_water = _fresnel(permittivity, permittivity_slope, cosine)
                ripples = math.exp(-roughness * cosine**2)
                ripples_slope = -roughness_slope * cosine**2 * ripples
                held_cosine = max(cosine, lowest_cosine)
                log_depth = math.log(depth * held_cosine) if depth > 0 else 0.0
                for s in range(2):
                    weight = weights[s, row, a, c]
                    if weight == 0:
                        continue
                    flat, flat_slope = flat_water[s]
                    waves, waves_slope = _large_waves(fits.large_waves, c, s, cosine, wind)
                    open_water = flat * ripples - waves
                    foamy = fits.foam_factor[c] * (1 - _foam_emissivity(fits.foam_emissivity, s, zenith))
                    gain, gain_slope = _at_angle(direction, s, zenith, cosine)
                    reflected = (1 - foam) * open_water + foam * foamy - gain
                    by_temperature = (1 - foam) * ripples * flat_slope
                    by_wind = (1 - foam) * (flat * ripples_slope - waves_slope)
                    by_wind += foam_slope * (foamy - open_water) - gain_slope

                    sky, sky_by_wind, sky_by_transmittance = 1.0, 0.0, 0.0
                    if depth > 0:
                        path = _sky_path(fits.reflection, s, variance, 1 / held_cosine, log_depth)
                        sky, sky_by_wind, sky_by_transmittance = _sky_factor(path, passed, depth)
                    sums[0, p, a, c] += weight * (1 - reflected)
                    sums[1, p, a, c] -= weight * by_temperature
                    sums[2, p, a, c] -= weight * by_wind
                    sums[3, p, a, c] += weight * sky * reflected
                    sums[4, p, a, c] += weight * sky * by_temperature
                    sums[5, p, a, c] += weight * (sky * by_wind + sky_by_wind * reflected)
                    sums[6, p, a, c] += weight * sky_by_transmittance * reflected


# Flat water


@kernel
def _cubic(x: float, c0: float, c1: float, c2: float, c3: float) -> Pair:
    return c0 + x * (c1 + x * (c2 + x * c3)), c1 + x * (2 * c2 + x * 3 * c3)


@kernel
def _product(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0], a[1] * b[0] + a[0] * b[1]


@kernel
def _relaxations(t: float, salinity: float) -> tuple[Pair, Pair, Pair, Pair, Pair, Pair]:
    """Sea water at t °C (Liu.f90): three permittivities, two periods (ns) and the conductivity (S/m)."""
    s = max(salinity, 0.0)
    static = _product(
        _cubic(t, 87.9181727, -4.031592248e-1, 9.493088010e-4, -1.930858348e-6),
        _cubic(t, 1 - s * (2.697e-3 + 7.3e-6 * s), -8.9e-6 * s, 0.0, 0.0),
    )
    middle = _product(
        _cubic(t, 5.723, 2.2379e-2, -7.1237e-4, 0.0),
        _cubic(t, 1 - s * (6.28908e-3 - 1.76032e-4 * s), -9.22144e-5 * s, 0.0, 0.0),
    )
    optical = _cubic(t, 3.8, 2.48033e-2, 0.0, 0.0)
    slow = _product(
        _cubic(t, 1.124465e-1, -3.9815727e-3, 8.113381e-5, -7.1824242e-7),
        _cubic(t, 1 - 2.39357e-3 * s, 3.1353e-5 * s, -2.52477e-7 * s, 0.0),
    )
    fast = _product(
        _cubic(t, 3.049979018e-3, -3.010041629e-5, 4.811910733e-6, -4.259775841e-8),
        _cubic(t, 1 + s * (0.149 - 1.05e-4 * s**2), -8.8e-4 * s, 0.0, 0.0),
    )
    at_25_degrees = s * _cubic(s, 0.182521, -1.46192e-3, 2.09324e-5, -1.28205e-7)[0]
    decline = _cubic(25 - t, 0.0, 2.033e-2 - 1.849e-5 * s, 1.266e-4 + 2.551e-7 * s, 2.464e-6 - 2.551e-8 * s)
    conductivity = at_25_degrees * math.exp(-decline[0])
    return static, middle, optical, slow, fast, (conductivity, conductivity * decline[1])


@kernel
def _debye(above: Pair, below: Pair, period: Pair, frequency: float) -> tuple[complex, complex]:
    """One relaxation between two permittivities."""
    ratio = frequency * period[0]
    response = complex(1.0, ratio) * (1 / (1 + ratio**2))
    step = (above[0] - below[0]) * response
    return step, response * (above[1] - below[1] + step * complex(0.0, frequency * period[1]))


@kernel
def _permittivity(relaxations: tuple[Pair, Pair, Pair, Pair, Pair, Pair], frequency: float) -> tuple[complex, complex]:
    static, middle, optical, slow, fast, conductivity = relaxations
    first, second = _debye(static, middle, slow, frequency), _debye(middle, optical, fast, frequency)
    loss = _CONDUCTION / frequency
    return (
        complex(optical[0], loss * conductivity[0]) + first[0] + second[0],
        complex(optical[1], loss * conductivity[1]) + first[1] + second[1],
    )


@kernel
def _power_ratio(a: complex, a_slope: complex, b: complex, b_slope: complex) -> Pair:
    """|a - b|² / |a + b|²."""
    less, more = a - b, a + b
    inverse = 1 / (more.real**2 + more.imag**2)
    ratio = (less.real**2 + less.imag**2) * inverse
    change = (less.conjugate() * (a_slope - b_slope)).real - ratio * (more.conjugate() * (a_slope + b_slope)).real
    return ratio, 2 * change * inverse


@kernel
def _fresnel(permittivity: complex, slope: complex, cosine: float) -> tuple[Pair, Pair]:
    """The vertical and the horizontal reflectivity."""
    root = cmath.sqrt(permittivity - 1 + cosine**2)
    root_slope = slope * root.conjugate() * (0.5 / (root.real**2 + root.imag**2))
    vertical = _power_ratio(permittivity * cosine, slope * cosine, root, root_slope)
    return vertical, _power_ratio(complex(cosine), 0j, root, root_slope)


# Waves and foam


@inlined
def _foam_cover(fit: np.ndarray, wind: float) -> Pair:
    if wind <= 0:
        return 0.0, 0.0
    cover = fit[0] * wind ** fit[1]
    return cover, cover * fit[1] / wind


@inlined
def _foam_emissivity(fit: np.ndarray, polarisation: int, zenith: float) -> float:
    return fit[0] * (1 + polarisation * zenith * (fit[1] + zenith * (fit[2] + zenith * fit[3])))


@kernel
def _ripple_roughness(linear: float, square: float, wind: float) -> Pair:
    """Waves shorter than the radiation's weaken the reflection by exp(-this cos²θ)."""
    held = min(max(wind, 0.3), 35.0)
    return held * (linear + square * held), (linear + 2 * square * held) * (held == wind)


@inlined
def _large_waves(fit: np.ndarray, c: int, s: int, cosine: float, wind: float) -> Pair:
    secant = min(1 / cosine, 2.0)
    calm = fit[c, s, 0] + secant * (fit[c, s, 1] + secant * fit[c, s, 2])
    return _cubic(wind, calm, fit[c, s, 3] + secant * fit[c, s, 5], fit[c, s, 4], 0.0)


# The wind's direction


@kernel
def _onset(wind: float, rate: float, c1: float, c2: float, c3: float) -> Pair:
    """A cubic that fades out in light winds."""
    calm = math.exp(-rate * wind**2)
    return _product((calm - 1, -2 * rate * wind * calm), _cubic(wind, 0.0, c1, c2, c3))


@inlined
def _fitted_amplitudes(fit: np.ndarray, wind: float, out: np.ndarray) -> None:
    """FASTEM 6 at 55.2°: pairs (frequency, 4), the vertical and horizontal amplitudes of cos φ, then of cos 2φ."""
    held = min(wind, 18.0)
    for f in range(len(out)):
        v, h = fit[0, f], fit[1, f]
        amplitudes = (
            _product((v[0], 0.0), _onset(held, v[4], v[1], v[2], v[3])),
            (h[0] * held, h[0]),
            (v[5] * held, v[5]),
            _product((h[1], 0.0), _onset(held, h[5], h[2], h[3], h[4])),
        )
        for k in range(4):
            out[f, k, 0] = amplitudes[k][0]
            out[f, k, 1] = amplitudes[k][1] * (held == wind)


@inlined
def _wind_direction(
    fits: Fits, c: int, wind: float, turns: tuple[float, float, float], fitted: np.ndarray, out: np.ndarray
) -> None:
    """The emissivity's gain as pairs (polarisation, 5), the factors of the terms in `_at_angle`.

    `turns` holds cos φ, cos 2φ and cos 3φ. In FASTEM 6 the mean of the two polarisations and their difference go
    with different powers of the zenith angle.
    """
    at_nadir = _cubic(min(wind, 15.0), 0.0, 0.0, 1 / 55.5556, -1 / (22.5 * 55.5556))  # level from 15 m/s on
    for k in range(2):
        first_v = first_h = second_v = second_h = 0.0
        for f in range(len(fitted)):
            weight = fits.fitted_weights[c, f]
            first_v += weight * turns[0] * fitted[f, 0, k]
            first_h += weight * turns[0] * fitted[f, 1, k]
            second_v += weight * turns[1] * fitted[f, 2, k]
            second_h += weight * turns[1] * fitted[f, 3, k]
        nadir = fits.nadir_azimuth[c] * turns[1] * at_nadir[k] if len(fitted) else 0.0
        for s in range(2):
            half = 0.5 - s  # of the difference, vertical less horizontal
            out[s, 0, k] = half * nadir
            out[s, 1, k] = half * (first_v - first_h)
            out[s, 2, k] = 0.5 * (first_v + first_h + second_v + second_h)
            out[s, 3, k] = half * (second_v - second_h - nadir)
            out[s, 4, k] = 0.0
    harmonics = fits.harmonics
    for m in range(harmonics.shape[1]):
        for s in range(2):
            plain = _cubic(wind, harmonics[c, m, s, 0], harmonics[c, m, s, 2], harmonics[c, m, s, 3], 0.0)
            slanted = _cubic(wind, harmonics[c, m, s, 1], harmonics[c, m, s, 4], 0.0, 0.0)
            for k in range(2):
                out[s, 0, k] += turns[m] * plain[k]
                out[s, 4, k] += turns[m] * slanted[k]


@inlined
def _at_angle(factors: np.ndarray, s: int, zenith: float, cosine: float) -> Pair:
    x = zenith / 55.2
    terms = (1.0, x, x**2, x**4, 1 / cosine)
    gain = slope = 0.0
    for k in range(5):
        gain += factors[s, k, 0] * terms[k]
        slope += factors[s, k, 1] * terms[k]
    return gain, slope


# The reflected sky


@kernel
def _slope_variance(frequency: float, wind: float) -> Pair:
    """Cox and Munk's, of which frequencies below 35 GHz see only a part."""
    seen = min(0.3 + 0.02 * frequency, 1.0)
    return seen * (0.003 + 0.00512 * wind), seen * 0.00512


@inlined
def _sky_path(fit: np.ndarray, s: int, variance: Pair, secant: float, log_depth: float) -> tuple[float, float, float]:
    """The reflected sky's path, in specular paths, and its slopes by the wind speed and by `log_depth`."""
    v = variance[0]
    predictors = (1.0, v, v * secant, secant, (v * secant) ** 2, secant**2, v**2)
    slopes = (0.0, 1.0, secant, 0.0, 2 * v * secant**2, 0.0, 2 * v)
    path, by_variance, by_log_depth = 1.0, 0.0, 0.0
    for k in range(7):
        factor = fit[s, k, 0] + log_depth * (fit[s, k, 1] + log_depth * fit[s, k, 2])
        path += factor * predictors[k]
        by_variance += factor * slopes[k]
        by_log_depth += (fit[s, k, 1] + 2 * log_depth * fit[s, k, 2]) * predictors[k]
    return path, by_variance * variance[1], by_log_depth


@kernel
def _sky_factor(path: tuple[float, float, float], transmittance: float, depth: float) -> tuple[float, float, float]:
    """(1 - Γ^path) / (1 - Γ), and its slopes by the wind speed and by Γ = exp(-depth)."""
    length, by_wind, by_log_depth = path
    # Far outside its range the fit can give a negative path, which must not overflow under an opaque sky.
    along_path = math.exp(min(-depth * length, _LARGEST_EXPONENT))
    inverse = 1 / (1 - transmittance)
    factor = (1 - along_path) * inverse
    by_transmittance = (factor - along_path / transmittance * (length + by_log_depth)) * inverse
    return factor, along_path * depth * by_wind * inverse, by_transmittance
