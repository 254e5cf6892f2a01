"""Observations in the wrong units are named; unusual ones that may be right are not refused."""

import numpy as np
import pytest

import jedipy
from jedipy.observations.plausibility import observer_findings
from tests.observations.cases import filters
from tests.support import globe

LAT, LON, P, Z = (f"MetaData/{name}" for name in ("latitude", "longitude", "pressure", "height"))
T, Q, T_ERROR = "ObsValue/airTemperature", "ObsValue/specificHumidity", "ObsError/airTemperature"
PS, ELEVATION, N = "ObsValue/stationPressure", "MetaData/stationElevation", "ObsValue/atmosphericRefractivity"
RNG = np.random.default_rng(1)
HEIGHTS = np.tile(np.linspace(300, 16000, 10), 600)  # more than one sample holds
PLACES = {LAT: RNG.uniform(-80, 80, 6000), LON: RNG.uniform(0, 360, 6000)}
SONDES = PLACES | {
    P: 1e5 * np.exp(-HEIGHTS / 7500),
    Z: HEIGHTS,
    T: np.maximum(290 - 0.0065 * HEIGHTS, 215) + RNG.normal(size=6000),
    Q: 0.01 * np.exp(-HEIGHTS / 2500) * RNG.uniform(0.5, 1, 6000),
    T_ERROR: np.ones(6000),
}
GROUND = RNG.exponential(400, 6000)
STATIONS = PLACES | {ELEVATION: GROUND, PS: 1e5 * np.exp(-GROUND / 8000)}
OCCULTATIONS = PLACES | {Z: HEIGHTS, N: 320 * np.exp(-HEIGHTS / 7000)}
BY_PRESSURE, BY_HEIGHT = jedipy.VertInterp(), jedipy.VertInterp("height")


def found(columns, operator=BY_PRESSURE, *tests, **options):
    columns = {key: values for key, values in columns.items() if values is not None}
    space = jedipy.ObsSpace.from_arrays("mine", globe(162), columns)
    return observer_findings(jedipy.Observer(space, operator, *tests, **options))


def first(count, key, values):
    return {key: np.concatenate([np.broadcast_to(values, 6000)[:count], SONDES[key][count:]])}


CELSIUS, HECTOPASCALS = {T: SONDES[T] - 273.15}, {P: SONDES[P] / 100}
WRONG = {
    "Celsius": (SONDES | CELSIUS, BY_PRESSURE, f"100 % of {T}", "Celsius", True),
    "a fifth in Celsius": (SONDES | first(1200, T, CELSIUS[T]), BY_PRESSURE, T, "Celsius", False),
    "g/kg": (SONDES | {Q: SONDES[Q] * 1000}, BY_PRESSURE, Q, "g/kg", True),
    "hPa, by height": (SONDES | HECTOPASCALS, BY_PRESSURE, "heights between 300 and", "hPa", True),
    "hPa, by humidity": (SONDES | HECTOPASCALS | {Z: None}, BY_PRESSURE, "as moist as", "hPa", True),
    "hPa, or very high": (SONDES | HECTOPASCALS | {Z: None, Q: None}, BY_PRESSURE, "above 28 km", "hPa", False),
    "station in hPa": (STATIONS | {PS: STATIONS[PS] / 100}, jedipy.SfcPCorrected(), PS, "hPa", True),
    "station in km": (STATIONS | {ELEVATION: GROUND / 1000}, jedipy.SfcPCorrected(), ELEVATION, "km", False),
    "km, by pressure": (SONDES | {Z: HEIGHTS / 1000}, BY_HEIGHT, "pressures down to", "km", True),
    "km, or masts": (SONDES | {Z: HEIGHTS / 1000, P: None}, BY_HEIGHT, "between 0.3 and 16", "km", False),
    "occultations in km": (OCCULTATIONS | {Z: HEIGHTS / 1000}, jedipy.GnssroRefNCEP(), "refractivities", "km", True),
    "radians": (SONDES | {k: np.radians(x) for k, x in PLACES.items()}, BY_PRESSURE, "6.28", "radians", False),
    "longitudes in radians": (SONDES | {LON: np.radians(PLACES[LON])}, BY_PRESSURE, "6.28", "radians", False),
    "latitudes in radians": (SONDES | {LAT: np.radians(PLACES[LAT])}, BY_PRESSURE, "1.39", "radians", False),
    "zero errors": (SONDES | {T_ERROR: 0}, BY_PRESSURE, "6000 of 6000", "zero or negative", True),
    "a negative error": (SONDES | first(1, T_ERROR, -1), BY_PRESSURE, " 1 of 6000", "zero or negative", False),
}


def cases(table, *on_three_ranks):
    return [pytest.param(name, marks=[pytest.mark.parallel] * (name in on_three_ranks)) for name in table]


@pytest.mark.parametrize("name", cases(WRONG, "a fifth in Celsius", "hPa, by height", "radians", "a negative error"))
def test_a_fault_is_found_with_its_evidence_and_cause(name):
    columns, operator, evidence, cause, certain = WRONG[name]
    (finding,) = found(columns, operator)
    assert finding.text.startswith("'mine'")
    assert evidence in finding.text
    assert cause in finding.text
    assert finding.certain == certain


RIGHT = {
    "sondes": (SONDES, BY_PRESSURE),
    "sondes by height": (SONDES, BY_HEIGHT),
    "stations": (STATIONS, jedipy.SfcPCorrected()),
    "occultations": (OCCULTATIONS, jedipy.GnssroRefNCEP()),
    "one wild report": (SONDES | first(1, T, 15) | first(1, P, 850) | first(1, Q, 8), BY_PRESSURE),
    "the stratosphere": (SONDES | HECTOPASCALS | {Z: HEIGHTS + 34000, Q: 3e-6}, BY_PRESSURE),
    "dry air": (SONDES | {Q: 0}, BY_PRESSURE),
    "France": (SONDES | {LAT: 46 + PLACES[LAT] / 20, LON: PLACES[LON] / 60}, BY_PRESSURE),
    "three stations near 0N 0E": (SONDES | {LAT: np.arange(6000) % 3 / 2, LON: np.arange(6000) % 3}, BY_PRESSURE),
    "a pressure that is not used": (SONDES | HECTOPASCALS, BY_HEIGHT),
    "a height that is not used": (SONDES | {Z: HEIGHTS / 1000}, BY_PRESSURE),
    "none": ({key: values[:0] for key, values in SONDES.items()}, BY_PRESSURE),
    "one, so that some ranks have none": ({key: values[:1] for key, values in SONDES.items()}, BY_PRESSURE),
}


@pytest.mark.parametrize("name", cases(RIGHT, "none", "one, so that some ranks have none"))
def test_what_is_right_passes_in_silence(name):
    assert found(*RIGHT[name]) == []


def test_what_does_no_harm_is_not_refused():
    assert found(SONDES | CELSIUS, simulated=["specificHumidity"]) == []
    assert [finding.certain for finding in found(SONDES | CELSIUS, monitoring_only=True)] == [False]
    lone = {key: values[:1] for key, values in (SONDES | CELSIUS).items()}
    assert [finding.certain for finding in found(lone)] == [False]
    assigning = filters("- {filter: Perform Action, action: {name: assign error, error parameter: 1}}")
    assert found(SONDES | {T_ERROR: 0}, BY_PRESSURE, assigning) == []
