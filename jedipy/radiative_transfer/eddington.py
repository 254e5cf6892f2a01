"""The diffuse radiation in a scattering column, in Eddington's approximation I(μ) = I₀ + μ I₁.

In an isothermal layer with absorption depth a, scattering depth σ, and γ = σ times the mean cosine,

    dI₀/dz = -b I₁,   dI₁/dz = -3a (I₀ - B),   b = a + σ - γ,   0 ≤ z ≤ 1,

so I₀ - B is the sum of two modes that fade as exp(-λz) and exp(-λ(1 - z)), with λ² = 3ab. The streams I₀ ± ⅔ I₁ join
the layers. The source σ (I₀ - B) ± γ μ I₁ is then integrated in closed form along the line of sight; it vanishes with
σ, which leaves the clear-sky solution exactly.
"""

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.radiative_transfer.ray import Gradient, Scene, decay

# Keeps a / b defined in a layer of no thickness.
_LEAST_ABSORPTION = 1e-14


class DiffuseField:
    """Solved for vertical optical depths a, σ and γ, each (profile, layer, node)."""

    def __init__(self, scene: Scene, absorption: np.ndarray, scattering: np.ndarray, forward: np.ndarray) -> None:
        self.scene = scene
        flat = (len(absorption), -1)
        self.optics = absorption.reshape(flat), scattering.reshape(flat), forward.reshape(flat)
        # What a layer makes of a stream that enters it: reflected, transmitted, and scattered into the ray that
        # runs with the stream and into the one that runs against it.
        self.response = np.empty((4, *absorption.shape))
        _respond(*self.optics, scene.secant, *self.response.reshape(4, *flat))
        reflection, transmission = self.response[:2]
        self.emittance = 1 - reflection - transmission
        emitted = self.emittance * scene.planck
        up, down = self._streams(emitted, emitted, scene.emissivity * scene.surface_planck, scene.cosmic)
        self.surface_contrast = scene.surface_planck - down[:, 0]
        self.entering = up[:, :-1] - scene.planck, down[:, 1:] - scene.planck

    def scattered(self) -> np.ndarray:
        """(2, profile, layer, node): what each layer adds to the upward and to the downward ray."""
        return _couple(self.response[2], self.response[3], *self.entering)

    def add_gradient(self, gradient: Gradient, direct: np.ndarray, reflected: np.ndarray) -> np.ndarray:
        """Add the effect of `scattered` to the ray's gradient, whose depth then means a. Returns those by σ and γ."""
        rays = np.ascontiguousarray(direct[:, 1:]), np.ascontiguousarray(reflected[:, :-1])
        by_rising, by_falling = _couple(self.response[2], self.response[3], *rays)
        # By reciprocity the adjoint is the same problem, with the two streams changing places.
        nothing = np.zeros(self.scene.emissivity.shape)
        by_down, by_up = self._streams(by_falling, by_rising, nothing, nothing[0])
        leaving = np.ascontiguousarray(by_up[:, 1:]), np.ascontiguousarray(by_down[:, :-1])
        gradient.planck += self.emittance * (leaving[0] + leaving[1]) - by_rising - by_falling
        gradient.surface_planck += by_up[:, 0] * self.scene.emissivity
        gradient.emissivity += by_up[:, 0] * self.surface_contrast

        by_transmission, by_reflection = _couple(*leaving, *self.entering)
        by_along, by_against = _couple(*rays, *self.entering)
        by_optics = np.empty((3, *by_along.shape))
        flat = [a.reshape(len(a), -1) for a in (by_reflection, by_transmission, by_along, by_against, *by_optics)]
        _respond_adjoint(*self.optics, self.scene.secant, *flat)
        by_optics[1] += gradient.depth
        gradient.depth += by_optics[0]
        return by_optics[1:]

    def _streams(self, rising: np.ndarray, falling: np.ndarray, ground: np.ndarray, sky: np.ndarray) -> np.ndarray:
        """The upward and downward stream (2, profile, level, node) that these sources keep up."""
        profiles, layers, nodes = rising.shape
        out = np.empty((2, profiles, layers + 1, nodes))
        _add_layers(self.response[0], self.response[1], rising, falling, ground, sky, self.scene.emissivity, *out)
        return out


def _couple(same: np.ndarray, other: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The matrix [[same, other], [other, same]] times (first, second), element by element."""
    out = np.empty((2, *same.shape))
    _multiply(same.ravel(), other.ravel(), first.ravel(), second.ravel(), *out.reshape(2, -1))
    return out


@kernel
def _multiply(
    same: np.ndarray, other: np.ndarray, first: np.ndarray, second: np.ndarray, upper: np.ndarray, lower: np.ndarray
) -> None:
    for n in range(len(same)):
        upper[n] = same[n] * first[n] + other[n] * second[n]
        lower[n] = other[n] * first[n] + same[n] * second[n]


@kernel
def _overlap(k: float, rate: float, passed: float, faded: float) -> tuple[float, float]:
    """∫ exp(-k z - rate (1 - z)) dz from 0 to 1, and its derivative by k, given exp(-k) and exp(-rate)."""
    d = k - rate
    inverse = 1 / d
    value = (faded - passed) * inverse
    series = faded * (1 - d * (1 / 2 - d * (1 / 6 - d * (1 / 24 - d * (1 / 120)))))
    series_slope = -faded * (1 / 2 - d * (1 / 3 - d * (1 / 8 - d * (1 / 30))))
    close = abs(d) < 0.01
    return (series if close else value), (series_slope if close else (passed - value) * inverse)


@kernel
def _modes(a: float, b: float) -> tuple[float, float, float, float]:
    """λ; h = I₁ / (I₀ - B) in a mode; the reflectance r of a very deep layer; and exp(-λ)."""
    h = np.sqrt(3 * a / b)
    return h * b, h, (3 - 2 * h) / (3 + 2 * h), decay(h * b)


@kernel
def _respond(
    absorption: np.ndarray,
    scattering: np.ndarray,
    forward: np.ndarray,
    secant: np.ndarray,
    reflection: np.ndarray,
    transmission: np.ndarray,
    along: np.ndarray,
    against: np.ndarray,
) -> None:
    for p in range(len(secant)):
        slant = secant[p]
        for n in range(absorption.shape[1]):
            a, sigma, gamma = absorption[p, n] + _LEAST_ABSORPTION, scattering[p, n], forward[p, n]
            rate, h, r, faded = _modes(a, a + sigma - gamma)
            k = (a + sigma) * slant
            passed, echo = decay(k), r * faded
            bounces = 1 / (1 - echo**2)
            # Each mode's gift to a ray: the one that fades along the ray, and the one that grows.
            fading = (1 + r) / 2 * (sigma * slant + gamma * h) * _overlap(k, rate, passed, faded)[0]
            growing = (1 + r) / 2 * (sigma * slant - gamma * h) * _overlap(k + rate, 0.0, passed * faded, 1.0)[0]
            reflection[p, n] = bounces * r * (1 - faded**2)
            transmission[p, n] = bounces * faded * (1 - r**2)
            along[p, n] = bounces * (fading - echo * growing)
            against[p, n] = bounces * (growing - echo * fading)


@kernel
def _respond_adjoint(
    absorption: np.ndarray,
    scattering: np.ndarray,
    forward: np.ndarray,
    secant: np.ndarray,
    by_reflection: np.ndarray,
    by_transmission: np.ndarray,
    by_along: np.ndarray,
    by_against: np.ndarray,
    by_absorption: np.ndarray,
    by_scattering: np.ndarray,
    by_forward: np.ndarray,
) -> None:
    """`_respond` again, and then backward."""
    for p in range(len(secant)):
        slant = secant[p]
        for n in range(absorption.shape[1]):
            a, sigma, gamma = absorption[p, n] + _LEAST_ABSORPTION, scattering[p, n], forward[p, n]
            b, k = a + sigma - gamma, (a + sigma) * slant
            rate, h, r, faded = _modes(a, b)
            passed, echo, half = decay(k), r * faded, (1 + r) / 2
            bounces = 1 / (1 - echo**2)
            ahead, ahead_slope = _overlap(k, rate, passed, faded)
            behind, behind_slope = _overlap(k + rate, 0.0, passed * faded, 1.0)
            plus, minus = sigma * slant + gamma * h, sigma * slant - gamma * h
            fading, growing = half * plus * ahead, half * minus * behind

            d_reflection, d_transmission = bounces * by_reflection[p, n], bounces * by_transmission[p, n]
            d_along, d_against = bounces * by_along[p, n], bounces * by_against[p, n]
            d_fading, d_growing = d_along - echo * d_against, d_against - echo * d_along
            d_log_bounces = d_reflection * r * (1 - faded**2) + d_transmission * faded * (1 - r**2)
            d_log_bounces += d_fading * fading + d_growing * growing
            d_echo = 2 * echo * bounces * d_log_bounces - d_along * growing - d_against * fading
            d_r = d_echo * faded + d_reflection * (1 - faded**2) - 2 * echo * d_transmission
            d_r += (d_fading * plus * ahead + d_growing * minus * behind) / 2
            d_faded = d_echo * r + d_transmission * (1 - r**2) - 2 * echo * d_reflection
            d_plus, d_minus = d_fading * half * ahead, d_growing * half * behind
            d_k = half * (d_fading * plus * ahead_slope + d_growing * minus * behind_slope)
            d_rate = (
                half * (d_growing * minus * behind_slope - d_fading * plus * (ahead + ahead_slope)) - faded * d_faded
            )
            d_h = gamma * (d_plus - d_minus) - 4 / 3 * half**2 * d_r
            d_b = (rate * d_rate - h * d_h) / (2 * b)
            by_absorption[p, n] = (rate * d_rate + h * d_h) / (2 * a) + d_b + slant * d_k
            by_scattering[p, n] = d_b + slant * (d_k + d_plus + d_minus)
            by_forward[p, n] = h * (d_plus - d_minus) - d_b


@kernel
def _add_layers(
    reflection: np.ndarray,
    transmission: np.ndarray,
    rising: np.ndarray,
    falling: np.ndarray,
    ground: np.ndarray,
    sky: np.ndarray,
    emissivity: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
) -> None:
    """Going up, find how all that lies below a level reflects and emits; then bring the sky down."""
    profiles, layers, nodes = reflection.shape
    albedo, bounces = np.empty((layers + 1, nodes)), np.empty((layers, nodes))
    for p in range(profiles):
        for n in range(nodes):
            albedo[0, n], up[p, 0, n], down[p, layers, n] = 1 - emissivity[p, n], ground[p, n], sky[n]
        for k in range(layers):
            for n in range(nodes):
                bounces[k, n] = 1 / (1 - reflection[p, k, n] * albedo[k, n])
                albedo[k + 1, n] = reflection[p, k, n] + transmission[p, k, n] ** 2 * bounces[k, n] * albedo[k, n]
            for n in range(nodes):
                from_below = bounces[k, n] * (up[p, k, n] + albedo[k, n] * falling[p, k, n])
                up[p, k + 1, n] = rising[p, k, n] + transmission[p, k, n] * from_below
        for k in range(layers - 1, -1, -1):
            for n in range(nodes):
                first_pass = transmission[p, k, n] * down[p, k + 1, n] + reflection[p, k, n] * up[p, k, n]
                down[p, k, n] = bounces[k, n] * (first_pass + falling[p, k, n])
        for k in range(layers + 1):
            for n in range(nodes):
                up[p, k, n] += albedo[k, n] * down[p, k, n]
