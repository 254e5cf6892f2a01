"""The ODPS regression: each layer's slant optical depth is a sum of coefficients times `predictors`.

The derivative of a product of powers by the logarithm of a variable is the product again, times that variable's
power. So the depth and all its derivatives are sums over much the same products, which are worked out once a layer.
Arrays are laid out as in `tiles`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.compute.simd import WIDTH, load, store, zeros
from jedipy.compute.threads import inlined, kernel
from jedipy.radiation.gases.predictors import Product, variable
from jedipy.radiation.gases.tiles import for_each_layer, sum_from_top

TEMPERATURE = "T"
#: Coefficients (layer, channel) by predictor.
Polynomial = Mapping[Product, np.ndarray]

# These two are not positive, so have no logarithm. Their derivatives by ln T are variables of their own.
_DEPARTURES = {"dT": "dT/dlnT", "dT2": "dT2/dlnT"}


@dataclass(frozen=True, eq=False)
class _Sum:
    """A variable such as Tzp: Σ weight · the product of `fields` from the top down, over the same for the reference."""

    fields: tuple[str, ...]
    weight: np.ndarray  # (layer, WIDTH), times the reference of any field that is not given
    inverse_reference: np.ndarray  # (layer, WIDTH)


class Regression:
    """For columns that give the `fields`: `TEMPERATURE` and some gases. The others keep their `reference` profiles."""

    def __init__(
        self, depth: Polynomial, fields: Sequence[str], reference: Mapping[str, np.ndarray], levels: np.ndarray
    ) -> None:
        self.fields = tuple(fields)
        self._reference = {name: for_each_layer(reference[name]) for name in fields}
        self._channels = next(iter(depth.values())).shape[1]
        absent = [gas for gas in reference if gas not in fields]
        depth = _without(depth, {*absent, *(f"{gas}_zp" for gas in absent)})
        used = {name for product in depth for name, _ in product.powers}
        self._sums = {name: one for name, one in _sums(fields, reference, levels).items() if name in used}

        self._multiplications = _Multiplications()
        self._depth = self._multiplications.terms([depth], self._channels, len(levels) - 1)
        slopes = [_by_logarithm(depth, name) for name in (*self.fields, *self._sums)]
        self._slopes = self._multiplications.terms(slopes, self._channels, len(levels) - 1)
        self._steps = np.array(self._multiplications.steps, np.int64).reshape(-1, 3)
        self._sums_of_fields = np.array(
            [[field in one.fields for field in fields] for one in self._sums.values()], bool
        ).reshape(-1, len(fields))

    def at(self, fields: Mapping[str, np.ndarray], secant: np.ndarray) -> RegressionValues:
        """For fields and secants (tile, layer, WIDTH)."""
        departure = fields[TEMPERATURE] - self._reference[TEMPERATURE]
        variables = {name: fields[name] / self._reference[name] for name in self.fields}
        variables |= {"s": secant, "dT": departure, "dT/dlnT": fields[TEMPERATURE]}
        if any(name == "dT2" for name, _ in self._multiplications.factors):
            variables |= {"dT2": departure * np.abs(departure), "dT2/dlnT": 2 * np.abs(departure) * fields[TEMPERATURE]}

        terms, totals = np.empty((2, len(self._sums), *secant.shape))
        for term, total, (name, one) in zip(terms, totals, self._sums.items(), strict=True):
            term[:] = one.weight
            for field in one.fields:
                term *= fields[field]
            total[:] = sum_from_top(term)
            variables[name] = total * one.inverse_reference

        factors = np.empty((len(self._multiplications.factors), *secant.shape))
        for factor, (name, power) in zip(factors, self._multiplications.factors, strict=True):
            factor[:] = _simple_power(variables[name], power)
        return RegressionValues(factors, terms, totals)

    def depth(self, values: RegressionValues) -> np.ndarray:
        """(tile, layer, channel, WIDTH)."""
        tiles, layers = values.factors.shape[1:3]
        out = np.empty((tiles, layers, self._channels, WIDTH))
        _evaluate(values.factors, self._steps, *self._depth, out)
        return out

    def backward(self, values: RegressionValues, by_depth: np.ndarray) -> np.ndarray:
        """The derivatives (field, tile, layer, channel, WIDTH) by the logarithms of the fields."""
        out = np.empty((len(self.fields), *by_depth.shape))
        sums = (self._sums_of_fields, values.terms, 1 / values.totals)
        _differentiate(values.factors, self._steps, *self._slopes, *sums, by_depth, out)
        return out


@dataclass(frozen=True, eq=False)
class RegressionValues:
    """Arrays (..., tile, layer, WIDTH)."""

    factors: np.ndarray  # of which the predictors are products
    terms: np.ndarray  # what each layer adds to each sum
    totals: np.ndarray


def _sums(fields: Sequence[str], reference: Mapping[str, np.ndarray], levels: np.ndarray) -> dict[str, _Sum]:
    # CRTM takes the lower level's pressure, but the upper one's in the first layer.
    by_pressure = np.append(levels[0], levels[2:]) * np.diff(levels)
    definitions = {"Tz": (np.ones(len(by_pressure)), [TEMPERATURE]), "Tzp": (by_pressure, [TEMPERATURE])}
    for gas in (name for name in reference if name != TEMPERATURE):
        definitions |= {f"{gas}_zp": (by_pressure, [gas]), f"{gas}_Tzp": (by_pressure, [gas, TEMPERATURE])}
    sums = {}
    for name, (weight, parts) in definitions.items():
        fixed = np.prod([weight, *(reference[part] for part in parts if part not in fields)], axis=0)
        whole = np.cumsum(np.prod([weight, *(reference[part] for part in parts)], axis=0))
        given = tuple(part for part in parts if part in fields)
        sums[name] = _Sum(given, for_each_layer(fixed), for_each_layer(1 / whole))
    return sums


def _without(polynomial: Polynomial, ones: set[str]) -> Polynomial:
    """With these variables equal to 1."""
    merged: dict[Product, np.ndarray] = defaultdict(lambda: np.zeros(1))
    for product, coefficients in polynomial.items():
        rest = Product.of({name: power for name, power in product.powers if name not in ones})
        merged[rest] = merged[rest] + coefficients
    return merged


def _by_logarithm(polynomial: Polynomial, name: str) -> Polynomial:
    """The derivative by the logarithm of a variable."""
    derivative = {product: product.power_of(name) * values for product, values in polynomial.items()}
    if name == TEMPERATURE:
        for departure, slope in _DEPARTURES.items():
            for product, values in polynomial.items():
                if product.power_of(departure):  # which is never other than 1
                    derivative[product / variable(departure) * variable(slope)] = values
    return derivative


def _simple_power(values: np.ndarray, power: float) -> np.ndarray:
    if power < 0:
        return 1 / _simple_power(values, -power)
    return values if power == 1 else np.sqrt(_simple_power(values, 2 * power))


class _Multiplications:
    """How to make products from a few `factors`: variables to the power ±1, ±1/2 or ±1/4.

    Each product has a row. A step (row, a, b) multiplies the rows a and b; if b is -1, it fetches the factor a.
    """

    def __init__(self) -> None:
        self.factors: list[tuple[str, float]] = []
        self.steps: list[tuple[int, int, int]] = []
        self._rows: dict[Product, int] = {}

    def terms(
        self, polynomials: Sequence[Polynomial], channels: int, layers: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The terms that are not 0: where those of each (channel, polynomial) start, their rows and coefficients."""
        starts, rows, coefficients = [0], [], []
        for channel in range(channels):
            for polynomial in polynomials:
                for product, values in polynomial.items():
                    if values[:, channel].any():
                        rows.append(self._row(product))
                        coefficients.append(values[:, channel])
                starts.append(len(rows))
        by_layer = np.stack(coefficients, axis=1) if coefficients else np.empty((layers, 0))
        return np.array(starts), np.array(rows, np.int64), by_layer

    def _row(self, product: Product) -> int:
        if product not in self._rows:
            name, power = product.powers[-1]
            simple = next(np.sign(power) * size for size in (1.0, 0.5, 0.25) if size <= abs(power))
            factor = variable(name) ** simple
            if product == factor:
                self.factors.append((name, simple))
                sources = (len(self.factors) - 1, -1)
            else:
                sources = (self._row(product / factor), self._row(factor))
            self._rows[product] = len(self.steps)
            self.steps.append((len(self.steps), *sources))
        return self._rows[product]


@inlined
def _multiply(factors: np.ndarray, at: int, steps: np.ndarray, products: np.ndarray) -> None:
    pitch = factors.shape[1] * factors.shape[2] * WIDTH
    for step in range(len(steps)):
        row, a, b = steps[step, 0], steps[step, 1], steps[step, 2]
        if b < 0:
            store(products, row * WIDTH, WIDTH, load(factors, a * pitch + at, WIDTH))
        else:
            store(products, row * WIDTH, WIDTH, load(products, a * WIDTH, WIDTH) * load(products, b * WIDTH, WIDTH))


@kernel
def _evaluate(
    factors: np.ndarray,
    steps: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    coefficients: np.ndarray,
    out: np.ndarray,
) -> None:
    tiles, layers, channels, _ = out.shape
    products = np.empty(len(steps) * WIDTH)
    for tile in range(tiles):
        for k in range(layers):
            at = (tile * layers + k) * WIDTH
            _multiply(factors, at, steps, products)
            for c in range(channels):
                total = zeros(out)
                for term in range(np.uint64(starts[c]), np.uint64(starts[c + 1])):
                    total += coefficients[k, term] * load(products, rows[term] * WIDTH, WIDTH)
                store(out, at * channels + c * WIDTH, WIDTH, total)


@kernel
def _differentiate(
    factors: np.ndarray,
    steps: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    coefficients: np.ndarray,
    sums_of_fields: np.ndarray,
    terms: np.ndarray,
    inverse_totals: np.ndarray,
    by_depth: np.ndarray,
    out: np.ndarray,
) -> None:
    """From the bottom up, since a layer enters the sums of all the layers below it."""
    tiles, layers, channels, _ = by_depth.shape
    sums, fields = sums_of_fields.shape
    products, by_field = np.empty(len(steps) * WIDTH), np.empty(fields * WIDTH)
    for tile in range(tiles):
        by_totals = np.zeros(channels * sums * WIDTH)
        for k in range(layers - 1, -1, -1):
            at = (tile * layers + k) * WIDTH
            _multiply(factors, at, steps, products)
            for c in range(channels):
                place = at * channels + c * WIDTH
                by_slant = load(by_depth, place, WIDTH)
                for v in range(fields + sums):
                    slope, which = zeros(out), c * (fields + sums) + v
                    for term in range(np.uint64(starts[which]), np.uint64(starts[which + 1])):
                        slope += coefficients[k, term] * load(products, rows[term] * WIDTH, WIDTH)
                    if v < fields:
                        store(by_field, v * WIDTH, WIDTH, by_slant * slope)
                        continue
                    here, kept = (v - fields) * tiles * layers * WIDTH + at, (c * sums + v - fields) * WIDTH
                    by_total = load(by_totals, kept, WIDTH) + by_slant * slope * load(inverse_totals, here, WIDTH)
                    store(by_totals, kept, WIDTH, by_total)
                    by_term = by_total * load(terms, here, WIDTH)
                    for f in range(fields):
                        if sums_of_fields[v - fields, f]:
                            store(by_field, f * WIDTH, WIDTH, load(by_field, f * WIDTH, WIDTH) + by_term)
                for f in range(fields):
                    store(out, f * by_depth.size + place, WIDTH, load(by_field, f * WIDTH, WIDTH))
