"""OPTRAN, the regression that most channels of an ODPS file use for the lines of water vapour.

A layer's slant optical depth is χ ΔA, where A is the amount of vapour along the path from the top, and
ln χ = Σ b(z) x over a few predictors x. Each b is a polynomial in z = ln((A - c2) / c1) / α, taken in mid-layer.
The definitions and the units (hPa, K, g/kg, g/cm²) are those of CRTM's ODPS_Predictor.f90. Arrays are as in `tiles`.
"""

from dataclasses import dataclass

import numpy as np

from jedipy.compute.simd import WIDTH, load, store, zeros
from jedipy.compute.threads import kernel
from jedipy.radiation.exponential import exponentiate
from jedipy.radiation.gases.tiles import for_each_layer, sum_from_top

_GRAVITY = 980.665  # cm/s²
# The predictors by their numbers in the file, as powers of the variables. T* and p* are means over the path so far,
# weighted by its vapour.
_PREDICTORS: tuple[dict[str, float], ...] = (
    {},
    {"T": 1},
    {"p": 1},
    {"T": 2},
    {"p": 2},
    {"T": 1, "p": 1},
    {"T": 2, "p": 1},
    {"T": 1, "p": 2},
    {"T": 2, "p": 2},
    {"p": 0.25},
    {"q": 1},
    {"q": 1, "T": -2},
    {"T*": 1},
    {"p*": 1},
    {"s": 1},
)
PREDICTOR_COUNT = len(_PREDICTORS)
_POWERS = np.array([[powers.get(name, 0) for name in ("T", "q", "T*", "p*")] for powers in _PREDICTORS], float)


@dataclass(frozen=True, eq=False)
class OptranCoefficients:
    """For the channels that use it."""

    channels: np.ndarray  # their positions among the sensor's
    counts: np.ndarray  # (channel,) of predictors, the constant included
    orders: np.ndarray  # (channel,) of the polynomials
    predictors: np.ndarray  # (channel, predictor): their numbers; the first is 0, the constant
    polynomials: np.ndarray  # (channel, predictor, power of z)
    alpha: float
    c1: float
    c2: float


class WaterLines:
    """For fields (tile, layer, WIDTH) on the file's `levels` and layer `pressure`, all in SI units."""

    def __init__(
        self,
        coefficients: OptranCoefficients,
        levels: np.ndarray,
        pressure: np.ndarray,
        temperature: np.ndarray,
        mixing_ratio: np.ndarray,
        secant: np.ndarray,
    ) -> None:
        self._coefficients = coefficients
        self._regression = (coefficients.counts, coefficients.orders, coefficients.predictors, coefficients.polynomials)
        hectopascals, vapour = for_each_layer(pressure / 100), 1000 * mixing_ratio
        self._layer_amount = vapour * secant * for_each_layer(np.diff(levels) / 100 / _GRAVITY)
        amount = sum_from_top(self._layer_amount)
        self._inverse_amount = 1 / amount
        self._shifted_amount = amount - 0.5 * self._layer_amount - coefficients.c2
        self._z = np.log(self._shifted_amount / coefficients.c1) / coefficients.alpha

        # Down to the bottom of each layer.
        self._mean_temperature = sum_from_top(temperature * self._layer_amount) * self._inverse_amount
        self._mean_pressure = sum_from_top(hectopascals * self._layer_amount) * self._inverse_amount
        variables = {"T": temperature, "p": hectopascals, "q": vapour, "s": secant}
        variables |= {"T*": _in_mid_layer(self._mean_temperature), "p*": _in_mid_layer(self._mean_pressure)}
        self._variables = variables
        self._predictors = np.ones((PREDICTOR_COUNT, *secant.shape))
        for predictor, powers in zip(self._predictors, _PREDICTORS, strict=True):
            for name, power in powers.items():
                if power > 0:
                    predictor *= variables[name] ** power
                else:
                    predictor /= variables[name] ** -power

        self._absorption = np.empty((*secant.shape[:2], len(coefficients.channels), WIDTH))
        _log_absorption(*self._regression, self._predictors, self._z, self._absorption)
        exponentiate(self._absorption, -60.0)

    def add_depth(self, depth: np.ndarray) -> None:
        """To the slant depths (tile, layer, channel, WIDTH) of all channels."""
        _add(self._coefficients.channels, self._absorption, self._layer_amount, depth)

    def add_gradient(self, by_depth: np.ndarray, by_log_temperature: np.ndarray, by_log_vapour: np.ndarray) -> None:
        """All are (tile, layer, channel, WIDTH)."""
        path = (
            self._variables["T"],
            self._variables["p"] + np.zeros(self._z.shape),
            self._layer_amount,
            self._inverse_amount,
            self._mean_temperature,
            self._mean_pressure,
            1 / self._variables["T*"],
            1 / self._variables["p*"],
            1 / (self._coefficients.alpha * self._shifted_amount),
        )
        _differentiate(
            *self._regression,
            self._predictors,
            self._z,
            path,
            self._coefficients.channels,
            self._absorption,
            by_depth,
            by_log_temperature,
            by_log_vapour,
        )


def _in_mid_layer(at_bottom: np.ndarray) -> np.ndarray:
    """With 0 at the top of the first layer."""
    middle = 0.5 * at_bottom
    middle[:, 1:] += 0.5 * at_bottom[:, :-1]
    return middle


@kernel
def _log_absorption(
    counts: np.ndarray,
    orders: np.ndarray,
    numbers: np.ndarray,
    polynomials: np.ndarray,
    predictors: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
) -> None:
    channels = len(counts)
    for at in range(0, z.size, WIDTH):
        level = load(z, at, WIDTH)
        for c in range(channels):
            total = zeros(z)
            for i in range(counts[c]):
                b = zeros(z) + polynomials[c, i, orders[c]]
                for power in range(orders[c] - 1, -1, -1):
                    b = b * level + polynomials[c, i, np.uint64(power)]
                total += b * load(predictors, numbers[c, i] * z.size + at, WIDTH)
            store(out, at * channels + c * WIDTH, WIDTH, total)


@kernel
def _add(channels: np.ndarray, absorption: np.ndarray, layer_amount: np.ndarray, depth: np.ndarray) -> None:
    for at in range(0, layer_amount.size, WIDTH):
        for c in range(len(channels)):
            place = at * depth.shape[2] + channels[c] * WIDTH
            own = load(absorption, at * len(channels) + c * WIDTH, WIDTH) * load(layer_amount, at, WIDTH)
            store(depth, place, WIDTH, load(depth, place, WIDTH) + own)


@kernel
def _differentiate(
    counts: np.ndarray,
    orders: np.ndarray,
    numbers: np.ndarray,
    polynomials: np.ndarray,
    predictors: np.ndarray,
    z: np.ndarray,
    path: tuple[np.ndarray, ...],
    channels: np.ndarray,
    absorption: np.ndarray,
    by_depth: np.ndarray,
    by_log_temperature: np.ndarray,
    by_log_vapour: np.ndarray,
) -> None:
    """From the bottom up, since a layer's vapour is on the path to all the layers below it."""
    temperature, pressure, layer_amount, inverse_amount, mean_t, mean_p, inverse_t_star, inverse_p_star, z_slope = path
    tiles, layers, _ = z.shape
    for tile in range(tiles):
        # For each channel: by A, Σ T ΔA and Σ p ΔA, and by the T* and p* of the layer below.
        kept = np.zeros(len(channels) * 5 * WIDTH)
        for k in range(layers - 1, -1, -1):
            at = (tile * layers + k) * WIDTH
            level = load(z, at, WIDTH)
            for c in range(len(channels)):
                # The derivatives of ln χ by z, and by the logarithms of T, q, T* and p*.
                on_z, on_t, on_q, on_t_star, on_p_star = zeros(z), zeros(z), zeros(z), zeros(z), zeros(z)
                for i in range(counts[c]):
                    b, b_slope = zeros(z) + polynomials[c, i, orders[c]], zeros(z)
                    for power in range(orders[c] - 1, -1, -1):
                        b_slope = b_slope * level + b
                        b = b * level + polynomials[c, i, np.uint64(power)]
                    number = numbers[c, i]
                    x = load(predictors, number * z.size + at, WIDTH)
                    on_z += b_slope * x
                    on_t += _POWERS[number, 0] * (b * x)
                    on_q += _POWERS[number, 1] * (b * x)
                    on_t_star += _POWERS[number, 2] * (b * x)
                    on_p_star += _POWERS[number, 3] * (b * x)

                place, own = at * by_depth.shape[2] + channels[c] * WIDTH, c * 5 * WIDTH
                added = load(layer_amount, at, WIDTH)
                by_log = load(by_depth, place, WIDTH) * load(absorption, at * len(channels) + c * WIDTH, WIDTH) * added
                by_middle = by_log * on_z * load(z_slope, at, WIDTH)
                by_t_star = by_log * on_t_star * load(inverse_t_star, at, WIDTH)
                by_p_star = by_log * on_p_star * load(inverse_p_star, at, WIDTH)
                half_inverse = 0.5 * load(inverse_amount, at, WIDTH)
                through_t = (by_t_star + load(kept, own + 3 * WIDTH, WIDTH)) * half_inverse
                through_p = (by_p_star + load(kept, own + 4 * WIDTH, WIDTH)) * half_inverse
                by_amount = load(kept, own, WIDTH) + by_middle
                by_amount -= through_t * load(mean_t, at, WIDTH) + through_p * load(mean_p, at, WIDTH)
                by_t_sum = load(kept, own + WIDTH, WIDTH) + through_t
                by_p_sum = load(kept, own + 2 * WIDTH, WIDTH) + through_p
                store(kept, own, WIDTH, by_amount)
                store(kept, own + WIDTH, WIDTH, by_t_sum)
                store(kept, own + 2 * WIDTH, WIDTH, by_p_sum)
                store(kept, own + 3 * WIDTH, WIDTH, by_t_star)
                store(kept, own + 4 * WIDTH, WIDTH, by_p_star)

                warming = by_t_sum * load(temperature, at, WIDTH)
                by_added = by_amount - 0.5 * by_middle + warming + by_p_sum * load(pressure, at, WIDTH)
                by_t, by_q = by_log * on_t + warming * added, by_log * (1.0 + on_q) + by_added * added
                store(by_log_temperature, place, WIDTH, load(by_log_temperature, place, WIDTH) + by_t)
                store(by_log_vapour, place, WIDTH, load(by_log_vapour, place, WIDTH) + by_q)
