"""The predictors of CRTM's regression for optical depth in pressure space, ODPS (ODPS_Predictor.f90).

Each is a product of powers of a few variables, so it is written down once, and its derivatives follow by rule.

    s        the secant of the zenith angle at the layer
    T        temperature, as a ratio to the file's reference profile; so too each gas, such as H2O
    dT       temperature minus the reference's, in K
    dT2      dT |dT|
    Tz       temperature summed from the top down to the layer, as a ratio to the same sum of the reference
    Tzp      the same with the weights p Δp; so too each gas, such as H2O_zp
    H2O_Tzp  the same for the product of temperature and the gas
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Product:
    """Of variables, each to a power."""

    powers: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, powers: Mapping[str, float]) -> Product:
        return cls(tuple(sorted((name, float(power)) for name, power in powers.items() if power)))

    def power_of(self, name: str) -> float:
        return dict(self.powers).get(name, 0.0)

    def __mul__(self, other: Product) -> Product:
        names = dict(self.powers + other.powers)
        return Product.of({name: self.power_of(name) + other.power_of(name) for name in names})

    def __pow__(self, exponent: float) -> Product:
        return Product.of({name: power * exponent for name, power in self.powers})

    def __truediv__(self, other: Product) -> Product:
        return self * other**-1


def variable(name: str) -> Product:
    return Product.of({name: 1})


s, T, dT, dT2, Tz, Tzp = map(variable, ("s", "T", "dT", "dT2", "Tz", "Tzp"))


def _gas(formula: str) -> tuple[Product, Product, Product]:
    return variable(formula), variable(f"{formula}_zp"), variable(f"{formula}_Tzp")


H2O, H2O_zp, H2O_Tzp = _gas("H2O")
O3, O3_zp, _ = _gas("O3")
CO2, CO2_zp, _ = _gas("CO2")
N2O, N2O_zp, N2O_Tzp = _gas("N2O")
CO, CO_zp, _ = _gas("CO")
CH4, CH4_zp, CH4_Tzp = _gas("CH4")

# The amounts along the slant path.
water, ozone, nitrous, monoxide, methane = s * H2O, s * O3, s * N2O, s * CO, s * CH4

# fmt: off
_DRY = (s, s * T, s * T**2, T, s**2, T**2, Tz)
_CONTINUUM = (
    water / T, water * H2O / T, water * H2O / T**4, water / T**2, water * H2O / T**2, water / T**4, water,
)
_MICROWAVE_WET = (
    *_CONTINUUM, water * dT, (s * H2O_zp) ** 2, s * H2O_zp, s, water**3, water**4, H2O / H2O_Tzp,
)
_WATER_LINES = (
    water, water * dT, water**2, water * dT2, water**0.25, water**3, water**0.5, water**0.5 * dT, water**4,
    H2O / H2O_Tzp, water**0.5 * H2O / H2O_Tzp, (s * H2O_zp) ** 2, s * H2O_zp, s, s * CO2,
)
_OZONE = (
    ozone, ozone * dT, ozone * O3 * O3_zp, ozone**2, ozone * O3_zp, ozone * (s * O3_zp) ** 0.5,
    ozone**0.5 * dT, ozone**0.5, ozone**0.5 * O3 / O3_zp, s * O3_zp, (s * O3_zp) ** 2,
)
_CARBON_DIOXIDE = (
    s * T, s * T**2, T, T**2, s, s * CO2, s * Tzp, (s * CO2_zp) ** 2, Tzp**3, s * Tzp * T**0.5,
)
_NITROUS_OXIDE = (
    nitrous * dT, nitrous**0.5, N2O * dT, nitrous**0.25, nitrous, s * N2O_zp, s * N2O_Tzp, nitrous**2, N2O_Tzp,
    nitrous**0.5 * N2O / N2O_zp, methane, methane * CH4_zp, monoxide, monoxide * s * CO_zp,
)
_CARBON_MONOXIDE = (
    monoxide, monoxide * dT, monoxide**0.25, monoxide**0.5 * dT, monoxide**2, monoxide**0.5, monoxide * dT2,
    monoxide * CO / CO_zp, monoxide**0.5 * CO / CO_zp, monoxide * CO / CO_zp**0.5,
)
_METHANE = (
    methane * dT, methane**0.5, methane**2, methane, CH4 * dT, s * CH4_zp, (s * CH4_zp) ** 2, methane**0.25,
    CH4_Tzp, s * CH4_Tzp, methane**0.5 * CH4 / CH4_zp,
)
# fmt: on


@dataclass(frozen=True)
class Group:
    """One of the three kinds of file."""

    gases: tuple[str, ...]
    components: tuple[tuple[Product, ...], ...]  # a channel uses the first few predictors of each


#: By the group's number: hyperspectral infrared, broad-band infrared and microwave.
GROUPS = {
    1: Group(
        ("H2O", "O3", "CO2", "N2O", "CO", "CH4"),
        (
            _DRY,
            (*_WATER_LINES, methane, methane**2 * dT, monoxide),
            _CONTINUUM,
            _OZONE,
            (*_CARBON_DIOXIDE, monoxide),
            _NITROUS_OXIDE,
            _CARBON_MONOXIDE,
            _METHANE,
        ),
    ),
    2: Group(("H2O", "O3", "CO2"), (_DRY, _WATER_LINES, _CONTINUUM, _OZONE, _CARBON_DIOXIDE)),
    3: Group(("H2O",), (_DRY, _MICROWAVE_WET)),
}
