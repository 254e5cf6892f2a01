"""The functions for ATMS and the infrared, against their rules applied to one location at a time."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.config.observations.bias import PredictorSettings
from jedipy.config.observations.quantities import QuantitySettings
from jedipy.observations import diagnostics as names
from jedipy.observations.filters.data import FilterData
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.tropopause import tropopause_pressure
from tests.observations.cases import DATE, on_cells, outcome, with_cells
from tests.support import jets, whole_obs

COUNT = 162
# Sea thrice, land, ice, snow, and half-frozen sea.
SURFACE = {"landmask": [0, 0, 0, 1, 0, 1, 0], "xice": [0, 0, 0, 0, 1, 0, 0.5], "snowc": [0, 0, 0, 0, 0, 1, 0]}
KIND = np.resize([0, 0, 0, 1, 2, 3, 4], COUNT)
HEIGHT = np.resize([0, 1900, 2500, 5000], COUNT)
SUN = np.resize([20, 70, 88, 89.5, 130], COUNT)
WAVENUMBERS = np.array([700, 750, 900, 1400, 2100, 2400, 2500, 2600]) * 100.0
LATITUDE = {"name": "ObsFunction/ObsErrorFactorLatRad", "options": {"latitude_parameters": [100, 0.25, 0, 1]}}  # 2


def background():
    state = with_cells(jets(COUNT), **SURFACE, surface_geopotential_height=HEIGHT)
    return replace(state, fields={**state.fields, "skintemp": state["temperature"][:, 0] + 1})


def observations(state, values, channels, **metadata):
    columns = {"ObsValue/brightnessTemperature": values, "ObsError/brightnessTemperature": np.full(values.shape, 0.5)}
    columns |= {f"MetaData/{name}": value for name, value in {"solarZenithAngle": SUN, **metadata}.items()}
    return jedipy.ObsSpace.from_arrays("sounder", state.geometry, on_cells(state, COUNT) | columns, channels=channels)


def after_hofx(departures, diagnostics, **metadata):
    """H(x) is 250 K, and a missing observation is flagged."""
    state = background()
    space = observations(state, 250 + departures, range(1, departures.shape[1] + 1), **metadata)
    data = FilterData(space, GeoVaLs(state))
    data.hofx, data.bias, data.diagnostics = np.full(departures.shape, 250.0), 0 * departures + 0.1, diagnostics
    data.flags[np.isnan(departures)] = 10
    return data


def value(name, data, **options):
    options = {"channels": list(data.space.channels), **options}
    return QuantitySettings.model_validate({"name": f"ObsFunction/{name}", "options": options}).build(DATE).read(data)


def infrared(rng):
    """Diagnostics of eight grey channels, from opaque to nearly clear, and the model's columns."""
    model = after_hofx(np.zeros((COUNT, 8)), {})
    fields = ("temperature", "pressure", "skintemp", "tropopause_pressure")
    columns = [model.model.columns(model.space.locations, field) for field in fields]
    depth = np.array([40, 8, 0.2, 3, 1, 0.5, 0.1, 0.3]) * rng.uniform(0.7, 1.3, (COUNT, 8))
    transmittance = np.exp(-depth[..., None] * (columns[1][:, None] / 1e5) ** 2)
    by_air = np.diff(transmittance, axis=2, append=1)
    diagnostics = {
        names.TRANSMITTANCES: transmittance,
        names.TEMPERATURE_JACOBIAN: by_air,
        names.VAPOUR_JACOBIAN: -by_air * rng.uniform(0, 2, (COUNT, 8, 1)),
        names.SKIN_JACOBIAN: transmittance[..., 0],
        names.PEAK_LAYER: rng.integers(1, by_air.shape[2] + 1, (COUNT, 8)).astype(float),
    }
    return diagnostics, columns


def test_the_cloud_detection(rng):
    diagnostics, (temperature, pressure, skin, tropopause) = infrared(rng)
    by_skin, by_air = diagnostics[names.SKIN_JACOBIAN], diagnostics[names.TEMPERATURE_JACOBIAN]
    levels = temperature.shape[1]

    def overcast(o, k):
        return (temperature[o, k] - skin[o]) * by_skin[o] + by_air[o, :, :k] @ (temperature[o, k] - temperature[o, :k])

    departures = rng.normal(0, 0.3, (COUNT, 8)) + by_skin * rng.uniform(0, 5, (COUNT, 1))
    for o in range(0, COUNT, 2):
        departures[o] = rng.uniform(0.2, 1.2) * overcast(o, rng.integers(levels)) + rng.normal(0, 0.3, 8)
    departures[::11, 2] = np.nan
    data = after_hofx(departures, diagnostics)
    data.errors = rng.uniform(0.3, 1, departures.shape)
    use, detect, caps = [-1, 1, 1, -1, 1, 1, 1, 1], [1, 31, 1, 1, 30, -1, 1, 1], [0.01, 0.02, 4, 0.1, 4]

    expected, by_peak = np.zeros(departures.shape), 0
    for o, d in enumerate(departures):
        used = [c for c in (0, 1, 2, 3, 6, 7) if np.isfinite(d[c])]
        scaled, error = d[used] / data.errors[o, used], data.errors[o, used]
        residuals = {None: 0.75 * scaled @ scaled}
        for k in np.flatnonzero(pressure[o] > tropopause[o]):
            cloud = overcast(o, k)[used] / error
            residuals[k] = np.sum((scaled - np.clip(cloud @ scaled / (cloud @ cloud), 0, 1) * cloud) ** 2)
        if (k := min(residuals, key=residuals.get)) is not None:
            for c in range(8):
                seen = diagnostics[names.TRANSMITTANCES][o, c, k] > 0.02
                peaks_below = use[c] < 0 and k + 1 >= levels - diagnostics[names.PEAK_LAYER][o, c] + 1
                expected[o, c] = seen or peaks_below
                by_peak += peaks_below and not seen
        elif (change := abs(np.linalg.lstsq((by_skin[o, used] / error)[:, None], scaled)[0][0])) > 1:
            expected[o] = 2 * (min(change, caps[KIND[o]] if KIND[o] else 3) * by_skin[o] > 0.05 * 0.5)
    assert by_peak
    assert min(np.sum(expected == outcome) for outcome in (0, 1, 2)) > 100
    found = value("CloudDetectMinResidualIR", data, use_flag=use, use_flag_clddet=detect, obserr_dtempf=caps)
    assert found.tolist() == expected.tolist()


def test_the_check_of_the_sea_temperature(rng):
    diagnostics, (_, _, skin, _) = infrared(rng)
    by_skin = diagnostics[names.SKIN_JACOBIAN]
    departures = rng.normal(0, 0.5, (COUNT, 8)) + by_skin * rng.normal(0, 2, (COUNT, 1))
    departures[::5, 2] = departures[7] = np.nan
    data = after_hofx(departures, diagnostics, sensorCentralWavenumber=np.tile(WAVENUMBERS, (COUNT, 1)))
    errors = np.linspace(0.2, 0.6, 8)
    expected = np.zeros(departures.shape)
    for o in np.flatnonzero(KIND == 0):
        tested = [c for c in range(8) if c != 4 and np.isfinite(departures[o, c]) and by_skin[o, c] > 0.2]
        if not (used := [c for c in tested if SUN[o] > 89 or c < 6]):
            continue
        air = [diagnostics[name][o].sum(axis=1) for name in (names.TEMPERATURE_JACOBIAN, names.VAPOUR_JACOBIAN)]
        h = np.column_stack([by_skin[o], *air])[used]
        b = np.diag([0.5, 1, 0.85 * (max(0.03 * (skin[o] - 273.16), 0) + 0.1)]) ** 2
        change = (b @ h.T @ np.linalg.solve(h @ b @ h.T + np.diag(errors[used] ** 2), departures[o, used]))[0]
        mean = by_skin[o, used].mean()
        expected[o, tested] = abs(change) > 0.85 * 0.5 ** (((by_skin[o, tested] - mean) / (1 - mean)) ** 3)
    assert 15 < expected.any(axis=1).sum() < (KIND == 0).sum() - 10
    options = {"use_flag": [1, 1, 1, 1, -1, 1, 1, 1], "error parameter vector": errors.tolist()}
    assert value("NearSSTRetCheckIR", data, **options).tolist() == expected.tolist()


def test_the_infrared_factors_and_bound(rng):
    diagnostics, _ = infrared(rng)
    data = after_hofx(np.zeros((COUNT, 8)), diagnostics, sensorCentralWavenumber=np.tile(WAVENUMBERS, (COUNT, 1)))
    data.flags[3] = 12
    terrain, sunlight, bound = np.ones((3, COUNT, 8))
    for o, c in np.ndindex(COUNT, 8):
        ground, *_, top = diagnostics[names.TRANSMITTANCES][o, c]
        if HEIGHT[o] > 2000:
            terrain[o, c] = 1 / np.sqrt(1 - (1 - (2000 / HEIGHT[o]) ** 4) * ground)
        if c in (4, 5) and KIND[o] in (0, 4) and SUN[o] <= 89:
            sunlight[o, c] = 1 / np.sqrt(1 - (WAVENUMBERS[c] / 100 - 2000) * ground * np.cos(np.radians(SUN[o])) / 400)
        bound[o, c] = 0.5 if o == 3 else min(3 * 0.5 / 4 * top, 0.1 * (c + 1))
    assert value("ObsErrorFactorTopoRad", data, sensor="cris-fsr_n20") == pytest.approx(terrain)
    # Interpolation leaves a trace of the neighbours' water on land, and any water counts.
    certain = np.isin(KIND, (0, 4)) | (data.surface("water_fraction") <= 0)
    assert value("ObsErrorFactorWavenumIR", data)[certain] == pytest.approx(sunlight[certain])
    top = {"name": "ObsFunction/ObsErrorFactorTransmitTopRad", "options": {"channels": "1-8"}}
    options = {"obserr_bound_latitude": LATITUDE, "obserr_bound_transmittop": top}
    assert value("ObsErrorBoundIR", data, **options, obserr_bound_max=[0.1 * c for c in range(1, 9)]) == pytest.approx(
        bound
    )


def atms_verdict(d, cloud_effect, kind, cloud_water):
    """Why a location is flagged, and how far up the oxygen band. `d` and `cloud_effect` are by channel number."""
    if kind > 1:
        return "mixed", 7
    if kind == 1:
        if 0.64 + (d[7] / 0.8) ** 2 >= 1:
            return "rain on land", 7
        if 0.36 + (d[5] / 1.8) ** 2 > 0.5:
            return "thick cloud", 6
        wrong = any(abs(d[c]) / 100 > limit for c, limit in {1: 0.02, 2: 0.015, 3: 0.035, 16: 0.015}.items())
        return ("emissivity", 6) if wrong else ("clear land", None)
    scattering = max(0, ((2.41 - 0.0098 * (250 + d[1])) * d[1] + 0.454 * d[2] - d[16]) / 10)
    contrast = abs(cloud_effect[16] - cloud_effect[17])
    tests = [
        ("retrieval", cloud_water > 999, 7),
        ("rain", scattering**2 + (d[7] / 0.8) ** 2 >= 1, 7),
        ("cooling", cloud_effect[6] < -0.5, 7),
        ("much ice", contrast > 15, 7),
        ("ice", contrast > 10, 0),
    ]
    return next(((reason, last) for reason, fails, last in tests if fails), ("clear sea", None))


def test_the_hydrometeor_check_of_atms(rng):
    verdicts = Counter()
    for _ in range(3):
        departures = rng.normal(0, 1, (COUNT, 22)) * [1, 1, 2, 1, 0.5, 0.4, 0.4, *[1] * 8, 1, 10, *[1] * 5]
        departures[KIND == 0, 15] *= 5
        clear = rng.normal(250, 0.2, departures.shape)
        cloud_water = rng.choice([0.1, 1000], COUNT, p=[0.9, 0.1])
        diagnostics = {names.CLEAR_SKY_BRIGHTNESS: clear, names.EMISSIVITY_JACOBIAN: np.full(clear.shape, 100.0)}
        data = after_hofx(departures, diagnostics, water=cloud_water)
        found = value("HydrometeorCheckATMS", data, clwret_function={"name": "MetaData/water"})
        for o, d in enumerate(departures):
            effect = 250 + d - 0.1 - clear[o]
            reason, last = atms_verdict([0, *d], [0, *effect], KIND[o], cloud_water[o])
            verdicts[reason] += 1
            assert found[o].tolist() == [last is not None and (c <= last or c >= 16) for c in range(1, 23)], reason
    assert len(verdicts) == 11


def test_the_atms_forms_of_the_terrain_factor_and_the_bound():
    data = after_hofx(np.zeros((COUNT, 22)), {}, large=np.full(COUNT, 20.0))
    terrain = value("ObsErrorFactorTopoRad", data, sensor="atms_npp")
    assert terrain[3] ** 2 == pytest.approx([2.5] * 7 + [1.25] + [1] * 7 + [2.5] * 7)
    factors = {f"obserr_bound_{name}": LATITUDE for name in ("latitude", "transmittop", "topo")}
    options = {"sensor": "atms_npp", "obserr_bound_max": [2] * 22, "threshold": 64, **factors}
    bound = value("ObsErrorBoundMW", data, obserr_function={"name": "MetaData/large"}, **options)
    assert bound[[0, 3]].tolist() == [[10] * 6 + [2] * 9 + [10] * 7, [2] * 22]
    bound = value("ObsErrorBoundMW", data, **options, **{"error parameter vector": [20] * 21 + [1]})
    assert bound[0] == pytest.approx([2] * 21 + [1])


@pytest.mark.parametrize(
    ("sensor", "lost", "passive", "flagged"),
    [
        ("atms_npp", 7, False, [1, 2, 3, 4, 5, 6, 16, 17, 18]),
        ("atms_npp", 8, False, []),
        ("atms_npp", 3, False, []),
        ("atms_npp", 4, False, []),
        ("atms_npp", 4, True, [1, 2, 3, 16, 17, 18]),
        ("mhs_n19", 2, False, [1, 2, 3, 4, 5]),
        ("mhs_n19", 1, False, []),
    ],
)
def test_the_channels_that_go_with_a_lost_one(sensor, lost, passive, flagged):
    data = after_hofx(np.zeros((COUNT, 22)), {})
    data.flags[0, lost - 1] = 12
    options = {"use_flag": [1, 1, 1, -1] + [1] * 18, "use passive_bc": passive}
    assert np.argwhere(value("InterChannelConsistencyCheck", data, sensor=sensor, **options)).tolist() == [
        [0, channel - 1] for channel in flagged
    ]
    assert value("ChannelUseflagCheckRad", data, **options)[0, 3] == (1 if passive else -1)


def test_the_tropopause_is_found_where_the_air_stops_cooling(rng):
    height = np.tile(np.arange(60) * 400.0, (30, 1))
    true_height = rng.uniform(7e3, 12e3, (30, 1))
    pressure = 1e5 * np.exp(-height / 7500)
    found = tropopause_pressure(pressure, 288 - 0.007 * np.minimum(height, true_height), height)
    assert -7500 * np.log(found / 1e5) == pytest.approx(true_height[:, 0], abs=600)
    assert tropopause_pressure(pressure, np.full(height.shape, 250.0), height) == pytest.approx(pressure[:, 2])


def test_the_scan_predictor_can_take_the_position():
    data = after_hofx(np.zeros((COUNT, 2)), {}, sensorScanPosition=np.full(COUNT, 45))
    predictor = jedipy.bias.Predictor("sensorScanAngle", angle="MetaData/sensorScanPosition")
    predictor.check(data.space)
    assert predictor.quantity(data.model, data.space, {}) == pytest.approx(np.pi / 4)
    with pytest.raises(ValueError, match="sensorScanAngle alone"):
        PredictorSettings.model_validate({"name": "constant", "var_name": "sensorScanPosition"})


def simulated_and_spoilt(shared, sensor, channels, spoil):
    """The observations are H(x) plus `spoil`."""
    state = background()
    operator = jedipy.SatelliteRadiances(
        sensor, coefficients=jedipy.CoefficientFolder(shared / "data/crtm/coefficients")
    )
    space = observations(state, np.full(spoil.shape, 250.0), channels, sensorZenithAngle=20)
    simulated = whole_obs(space, operator.simulate(state, space))
    return state, observations(state, simulated + spoil, channels, sensorZenithAngle=20), operator


@pytest.mark.parallel
def test_the_infrared_chain_rejects_a_cold_scene_and_keeps_a_clear_one(shared):
    spoil = np.zeros((COUNT, 10))
    spoil[::2] = [-10, 0, 0, -1, -10, -6, -10, -10, -10, -6]
    function = "{name: ObsFunction/%s, options: {channels: 7-16, %s}}"
    use = f"use_flag: {[-1] + [1] * 9}"
    detection = function % ("CloudDetectMinResidualIR", f"{use}, use_flag_clddet: {[1] * 10}, obserr_dtempf: {[2] * 5}")
    top = function % ("ObsErrorFactorTransmitTopRad", "")
    bounds = f"obserr_bound_latitude: {LATITUDE}, obserr_bound_transmittop: {top}, obserr_bound_max: {[2] * 10}"
    inflate = "- {filter: Perform Action, action: {name: inflate error, inflation variable: %s}}"
    flags, errors = outcome(*simulated_and_spoilt(shared, "abi_gr", range(7, 17), spoil), f"""
{inflate % (function % ("ObsErrorFactorWavenumIR", ""))}
{inflate % (function % ("ObsErrorFactorTopoRad", "sensor: abi_g16"))}
- {{filter: Bounds Check, test variables: [{detection}], maxvalue: 1.0e-12}}
- {{filter: Bounds Check, test variables: [{function % ("NearSSTRetCheckIR", use)}], maxvalue: 1.0e-12}}
- {{filter: Background Check, function absolute threshold: [{function % ("ObsErrorBoundIR", bounds)}]}}
""")  # fmt: skip
    assert not flags[1::2].any()
    assert (flags[::2, 6] == 12).all()
    assert errors[1::4] == pytest.approx(0.5)
    assert (errors[3::4, 6] > 0.55).all()


@pytest.mark.parallel
def test_the_atms_chain_rejects_what_ice_spoils(shared):
    spoil = np.zeros((COUNT, 22))
    spoil[::2, 16] = -12
    cloud = "{name: ObsFunction/CLWRetMW, options: {clwret_ch238: 1, clwret_ch314: 2, clwret_types: [ObsValue]}}"
    check = f"{{name: ObsFunction/HydrometeorCheckATMS, options: {{channels: 1-22, clwret_function: {cloud}}}}}"
    options = f"channels: 1-22, sensor: atms_npp, use_flag: {[1] * 22}, use passive_bc: true"
    state, space, operator = simulated_and_spoilt(shared, "atms_npp", range(1, 23), spoil)
    flags, _ = outcome(state, space, operator, f"""
- {{filter: Bounds Check, test variables: [{check}], maxvalue: 0}}
- filter: Bounds Check
  test variables: [{{name: ObsFunction/InterChannelConsistencyCheck, options: {{{options}}}}}]
  maxvalue: 0
""")  # fmt: skip
    is_warm = whole_obs(space, GeoVaLs(state).at(space.locations, "skintemp")) > 273
    open_sea, has_ice = (KIND == 0) & is_warm, spoil.any(axis=1)
    assert {tuple(row) for row in flags[open_sea & has_ice]} == {(0,) * 15 + (12,) * 7}
    assert {tuple(row) for row in flags[KIND > 1]} == {(12,) * 7 + (0,) * 8 + (12,) * 7}
    assert not flags[(KIND == 1) | (open_sea & ~has_ice)].any()
