import pytest
from scipy import constants

from jedipy.fields import units


@pytest.mark.parametrize(
    ("measure", "spellings", "value", "expected"),
    [
        (units.SPEED, "m/s|m s-1|m s**-1|m.s^-1|ms-1|Meters per second|metre/sec|m s⁻¹|m s^{-1}|M/S|", 3, 3),
        (units.SPEED, "kt|kts|Knots|kn", 1, constants.knot),
        (units.SPEED, "km/h|km h-1|kilometres per hour|km/hr|kph", 1, constants.kmh),
        (units.SPEED, "mph|miles per hour", 1, constants.mph),
        (units.TEMPERATURE, "K|kelvin|degreesK|degreeK|degK|degrees_K|Degrees Kelvin|unknown", 280, 280),
        (units.TEMPERATURE, "C|degreeC|degreesC|°C|℃|ºC|deg_C|degree_Celsius|degrees C|celsius", -10, 263.15),
        (units.TEMPERATURE, "F|degreesF|degF|°F|degrees_Fahrenheit", 50, constants.convert_temperature(50, "F", "K")),
        (units.PRESSURE, "hPa|mb|millibars|hectopascals|mbar", 850, 85000),
        (units.PRESSURE, "Pa|Pascals|N/m2|N m**-2|kg m-1 s-2", 7, 7),
        (units.PRESSURE, "mmHg|mm Hg", 1, constants.mmHg),
        (units.PRESSURE, "inHg", 1, 25.4 * constants.mmHg),
        (units.LENGTH, "ft|feet", 1, constants.foot),
        (units.GEOPOTENTIAL_HEIGHT, "m**2 s**-2|m2/s2|m^2/s^2|J/kg", constants.g, 1),
        (units.MASS_RATIO, "g/kg|g kg-1|gkg-1|grams per kilogram|0.001", 5, 0.005),
        (units.MASS_RATIO, "kg kg**-1|kg/kg|1|kg kg^{-1}", 0.005, 0.005),
        (units.FRACTION, "%|percent|per cent|0.01", 50, 0.5),
        (units.FRACTION, "1|1.0|(0 - 1)|Proportion", 0.5, 0.5),
        (units.LATITUDE, "degrees_north|degree_N|degreesN|deg|°N|degN|decimal_degrees", 10, 10),
        (units.LATITUDE, "degrees_south|°S", 10, -10),
        (units.ANGLE, "degT|degrees_true", 10, 10),
        (units.RADIANS, "urad|µrad|microradians", 1, constants.micro),
        (units.LONGITUDE, "degrees_west|°W", 10, -10),
        (units.ANGLE, "rad|radians", constants.pi, 180),
        (units.WATER_PATH, "m of water equivalent", 0.002, 2),
        (units.FREQUENCY, "1/s|Hz", 2, 2),
    ],
)
def test_every_spelling_of_a_unit_converts(measure, spellings, value, expected):
    for spelling in spellings.split("|"):
        assert measure.conversion(spelling)(value) == pytest.approx(expected, rel=1e-6), spelling


@pytest.mark.parametrize(
    ("measure", "spellings"),
    [
        (units.SPEED, "m|m s|m/s2|K|beaufort|0.1 m/s|10 m s-1|m/10s|1"),
        (units.TEMPERATURE, "degree|K/s|0.1 K|K*10|mK|K2"),
        (units.LATITUDE, "degrees_east|m"),
        (units.MASS_RATIO, "%|ppmv|kg m-3|.1|kg"),
        (units.LENGTH, "m2 s-2|hPa|m-1"),
    ],
)
def test_any_other_unit_is_refused_with_the_choices(measure, spellings):
    for spelling in spellings.split("|"):
        with pytest.raises(units.UnknownUnit, match=f"The choices are: {measure.unit}"):
            measure.conversion(spelling)


def test_a_difference_converts_without_the_offset():
    assert units.TEMPERATURE.conversion("degF").of_difference(9) == pytest.approx(5)


def test_the_default_holds_only_where_no_unit_is_declared():
    assert units.FRACTION.conversion("", default="%")(50) == 0.5
    assert units.FRACTION.conversion("1", default="%")(50) == 50
