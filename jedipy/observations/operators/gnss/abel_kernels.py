"""Two compiled quadratures of the Abel integral, α(a) = -2 a ∫ (d ln n / dx) / √(x² - a²) dx from a upwards.

x = n r is the refractive radius, and a the impact parameter. Both take d ln n as 1e-6 dN. The arrays `x` and
`refractivity` are (location, level), ground first. Each kernel sets `angle` (location,), which must be NaN before. If
`with_derivatives`, it adds those by N and by x to `by_refractivity` and `by_x`.
"""

import numpy as np

from jedipy.compute.threads import inlined, kernel

_N_UNIT = 1e-6
#: Metres between the nodes of NCEP's quadrature, along the ray.
NODE_SPACING = 10_000.0
# Per metre. Where N does not fall with height, it is taken to fall this slowly.
_LEAST_DECAY = 1e-6
# Metres. The highest layer is continued this far.
_ABOVE_THE_TOP = 100_000.0
# Metres. Nearer to a level than this, the derivatives would grow without bound.
_THINNEST = 1.0


@inlined
def _scaled_erfc(t: float) -> tuple[float, float]:
    """exp(t²) erfc(t) and its derivative, in the approximation of Abramowitz and Stegun that UFO uses."""
    u = 1 / (1 + 0.47047 * t)
    value = u * (0.3480242 + u * (-0.0958798 + u * 0.7478556))
    by_u = 0.3480242 + u * (2 * -0.0958798 + u * 3 * 0.7478556)
    return value, -0.47047 * u * u * by_u


@kernel
def exponential_layers(
    x: np.ndarray,
    refractivity: np.ndarray,
    usable: np.ndarray,
    impact: np.ndarray,
    with_derivatives: bool,
    angle: np.ndarray,
    by_refractivity: np.ndarray,
    by_x: np.ndarray,
) -> None:
    """With N = N₁ exp(-k (x - x₁)) from each `usable` level to the next, and √(x² - a²) ≈ √(2a (x - a)), a layer gives

    1e-6 √(2π a k) N₁ exp(k (x₁ - a)) [erf √(k (x₂ - a)) - erf √(k (x₁ - a))].
    """
    levels = np.empty(x.shape[1], np.int64)
    for ray in range(len(impact)):
        a = impact[ray]
        count = 0
        for level in range(x.shape[1]):
            if usable[ray, level]:
                levels[count] = level
                count += 1
        if count < 2 or not x[ray, levels[0]] <= a <= x[ray, levels[count - 1]]:
            continue
        first = 0
        while first < count - 2 and x[ray, levels[first + 1]] - a <= _THINNEST:
            first += 1

        total = 0.0
        for layer in range(first, count - 1):
            low = levels[layer]
            high = levels[layer + 1]
            n_low = refractivity[ray, low]
            n_high = refractivity[ray, high]
            thickness = max(x[ray, high] - x[ray, low], _THINNEST)
            k = max(np.log(n_low / n_high) / thickness, _LEAST_DECAY)
            scale = _N_UNIT * np.sqrt(2 * np.pi * a * k) * n_low

            # What the layer's exponential would give from where the ray enters it, less that from where it leaves.
            bottom = x[ray, low] - a
            top = x[ray, high] - a + (_ABOVE_THE_TOP if layer == count - 2 else 0.0)
            t_in = 0.0 if layer == first else np.sqrt(k * bottom)
            t_out = np.sqrt(k * top)
            weight_in = scale * np.exp(k * bottom) if layer == first else scale
            weight_out = scale * np.exp(k * (bottom - top))
            tail_in, slope_in = _scaled_erfc(t_in)
            tail_out, slope_out = _scaled_erfc(t_out)
            entering = weight_in * tail_in
            leaving = weight_out * tail_out
            total += entering - leaving
            if not with_derivatives:
                continue

            by_k = (entering - leaving - weight_out * slope_out * t_out) / (2 * k) + leaving * (top - bottom)
            by_top = k * leaving - weight_out * slope_out * k / (2 * t_out)
            by_bottom = -k * leaving
            if layer == first:
                by_k += entering * bottom
                by_bottom += k * entering
            else:
                by_k += weight_in * slope_in * t_in / (2 * k)
                by_bottom += weight_in * slope_in * k / (2 * t_in)
            by_log_ratio = by_k / thickness if k > _LEAST_DECAY else 0.0
            by_thickness = -by_log_ratio * k if thickness > _THINNEST else 0.0
            by_refractivity[ray, low] += (entering - leaving + by_log_ratio) / n_low
            by_refractivity[ray, high] -= by_log_ratio / n_high
            by_x[ray, low] += by_bottom - by_thickness
            by_x[ray, high] += by_top + by_thickness
        angle[ray] = total


@kernel
def along_the_ray(
    x: np.ndarray,
    refractivity: np.ndarray,
    impact: np.ndarray,
    nodes: int,
    with_derivatives: bool,
    angle: np.ndarray,
    by_refractivity: np.ndarray,
    by_x: np.ndarray,
) -> None:
    """NCEP's: with s = √(x² - a²) the integral is -2e-6 a ∫ (dN/dx) / x ds, which the trapezoidal rule sums.

    Between two levels N is a linear blend of the parabolas through them and the level below, and through them and the
    level above. So the ray must start above the second level, and end below the last but one. There is no value where
    N grows with x.
    """
    for ray in range(len(impact)):
        a = impact[ray]
        total = 0.0
        k = 0
        for node in range(nodes):
            here = np.sqrt(a * a + (node * NODE_SPACING) ** 2)
            while k < x.shape[1] - 2 and not here <= x[ray, k + 1]:
                k += 1
            if not 0 < k < x.shape[1] - 2:
                total = np.nan
                break
            below = x[ray, k] - x[ray, k - 1]
            within = x[ray, k + 1] - x[ray, k]
            above = x[ray, k + 2] - x[ray, k + 1]
            slope_below = (refractivity[ray, k] - refractivity[ray, k - 1]) / below
            slope = (refractivity[ray, k + 1] - refractivity[ray, k]) / within
            slope_above = (refractivity[ray, k + 2] - refractivity[ray, k + 1]) / above
            low_curvature = (slope - slope_below) / (below + within)
            high_curvature = (slope_above - slope) / (within + above)
            w = (here - x[ray, k]) / within
            low_shape = (1 - w) * (3 * w - 1)
            high_shape = w * (3 * w - 2)
            gradient = slope + within * (low_curvature * low_shape + high_curvature * high_shape)
            if gradient > 0:
                total = np.nan
                break
            weight = -_N_UNIT * a * NODE_SPACING / here * (2 if node else 1)
            total += weight * gradient
            if not with_derivatives:
                continue

            by_low_turn = weight * within * low_shape / (below + within)  # by slope - slope_below
            by_high_turn = weight * within * high_shape / (within + above)
            by_offset = weight * (low_curvature * (4 - 6 * w) + high_curvature * (6 * w - 2))  # by here - x
            by_step_below = -by_low_turn / below  # by the difference of N across the layer below
            by_step = (weight + by_low_turn - by_high_turn) / within
            by_step_above = by_high_turn / above
            by_below = -by_step_below * slope_below - by_low_turn * low_curvature
            by_above = -by_step_above * slope_above - by_high_turn * high_curvature
            by_within = weight * (gradient - slope) / within - by_step * slope - by_offset * w
            by_within -= by_low_turn * low_curvature + by_high_turn * high_curvature
            by_refractivity[ray, k - 1] -= by_step_below
            by_refractivity[ray, k] += by_step_below - by_step
            by_refractivity[ray, k + 1] += by_step - by_step_above
            by_refractivity[ray, k + 2] += by_step_above
            by_x[ray, k - 1] -= by_below
            by_x[ray, k] += by_below - by_within - by_offset
            by_x[ray, k + 1] += by_within - by_above
            by_x[ray, k + 2] += by_above
        angle[ray] = total
