from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.observations.filters.data import FilterData
from jedipy.observations.functions.cloud import CloudLiquidWater
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.unused import warn_of_unused
from tests.observations.cases import StandInRadiance, filters, on_cells, outcome, with_cells
from tests.support import jets, whole, whole_obs

pytestmark = pytest.mark.parallel

CHANNELS, ALL = [1, 2, 5, 7, 15], "1-2,5,7,15"
# Clear sea, cloudy sea, sea too bright to retrieve, land, sea ice, snow, and half-frozen sea.
OBSERVED = np.array([[170, 150], [220, 215], [290, 200], [270, 270], [240, 240], [240, 240], [200, 200.0]])
SURFACE = {
    "landmask": [0, 0, 0, 1, 0, 1, 0],
    "xice": [0, 0, 0, 0, 1, 0, 0.5],
    "snowc": [0, 0, 0, 0, 0, 1, 0],
    "skintemp": [275, 300, 290, 290, 260, 260, 271],
}
CLOUD = "clwret_ch238: 1, clwret_ch314: 2"


def spots():
    state = with_cells(jets(162), **SURFACE)
    columns = {
        "MetaData/sensorZenithAngle": -60,
        "ObsValue/brightnessTemperature": np.column_stack([OBSERVED, np.full((7, 3), 250)]),
        "ObsError/brightnessTemperature": np.full((7, 5), 2),
    }
    return state, jedipy.ObsSpace.from_arrays("amsua", state.geometry, on_cells(state, 7) | columns, channels=CHANNELS)


def function(name, options):
    return f"{{name: ObsFunction/{name}, options: {{{options}}}}}"


def value_of(text, state=None):
    """A function's value for each channel, seen as the error that it assigns."""
    default, space = spots()
    entry = f"- {{filter: Perform Action, action: {{name: assign error, error function: {text}}}}}"
    return outcome(state or default, space, StandInRadiance(), entry)[1]


def cloud_water(brightness):
    at_23, at_31 = np.log(285 - brightness).T
    return np.maximum(0, 0.5 * (8.240 - (2.622 - 1.846 * 0.5) * 0.5 + 0.754 * at_23 - 2.265 * at_31))


def test_the_symmetric_cloud_error_model():
    state, space = spots()
    simulated = whole_obs(space, StandInRadiance().simulate(state, space))
    cloud = (cloud_water(OBSERVED[:2]) + cloud_water(simulated[:2, :2])) / 2
    assert 0.03 < cloud[0] < 0.24 < cloud[1] < 1
    symmetric = function("CLWRetSymmetricMW", f"{CLOUD}, clwret_types: [ObsValue, HofX]")
    ramp = f"channels: '{ALL}', xvar: {symmetric}, x0: {[0.03] * 5}, x1: [1, 1, 1, 1, 0.24], "
    errors = value_of(function("ObsErrorModelRamp", ramp + f"err0: {[6.33] * 5}, err1: {[19.24] * 5}"))
    # Channel 15 has the numbers of Liu et al. (2022), equation 11.
    expected = [6.33 + (19.24 - 6.33) * (cloud[0] - 0.03) / (0.24 - 0.03), 19.24, 19.24, 6.33, 6.33, 6.33, 6.33]
    assert errors[:, 4] == pytest.approx(expected)
    assert errors[1, 0] == pytest.approx(6.33 + (19.24 - 6.33) * (cloud[1] - 0.03) / 0.97)


def test_a_ramp_with_a_second_segment():
    ramp = "xvar: GeoVaLs/skin_temperature, x0: 270, x1: 280, x2: 300, err0: 1, err1: 2, err2: 6"
    assert value_of(function("ObsErrorModelRamp", ramp))[:, 0] == pytest.approx([1.5, 6, 4, 4, 1, 1, 1.1])


def test_the_retrieval_takes_the_bias_from_the_observations_only_if_asked():
    state, space = spots()
    data = FilterData(space, GeoVaLs(state))
    data.bias, data.hofx = np.full(space.values.shape, 3.0), space.values
    for correct in (False, True):
        amounts = whole_obs(space, CloudLiquidWater((1, 2), ["ObsValue", "HofX"], correct).read(data))
        assert amounts[1] == pytest.approx(cloud_water(OBSERVED[1] - [[3 * correct], [0]]))
        assert amounts[2:].tolist() == [[1000, 1000]] + [[0, 0]] * 4


LATITUDE = function("ObsErrorFactorLatRad", "latitude_parameters: [35, 0.25, 0.04, 1]")
TOP = function("ObsErrorFactorTransmitTopRad", f"channels: '{ALL}'")
TOPOGRAPHY = function("ObsErrorFactorTopoRad", f"channels: '{ALL}', sensor: amsua_n19")


def latitude_factor():
    latitude = np.abs(on_cells(jets(162), 7)["MetaData/latitude"])
    assert latitude.min() < 35 < latitude.max()
    return np.where(latitude < 35, 1 / np.sqrt(0.25 * (0.04 * latitude + 1)), 1)


def test_factors_of_latitude_transmittance_and_topography():
    assert value_of(LATITUDE)[:, 2] == pytest.approx(latitude_factor())
    assert value_of(TOP) == pytest.approx(1 / 0.8)
    for height, factors in ((1900, [1] * 5), (3125, [1.25, 1.25, 1.25, 1, 1.25]), (8000, [2, 2, 2, 2**0.5, 2])):
        state = with_cells(spots()[0], surface_geopotential_height=[height])
        assert value_of(TOPOGRAPHY, state)[0] == pytest.approx(factors)
    assert value_of(TOPOGRAPHY.replace("amsua", "mhs"), state)[0] == pytest.approx(2)


def test_the_surface_jacobian_factor_by_kind_of_surface():
    options = f"channels: '{ALL}', obserr_demisf: [0.01, 0.02, 0.03, 0.04, 0.05], obserr_dtempf: [5, 10, 15, 20, 25]"
    kind = np.array([1, 1, 1, 2, 3, 4, 5])[:, None]
    expected = np.sqrt(1 + (kind + 5 * kind / CHANNELS) ** 2 / 4)
    assert value_of(function("ObsErrorFactorSurfJacobianRad", options)) == pytest.approx(expected)


def test_the_error_bound_is_capped_except_for_window_channels_over_the_sea():
    options = (
        f"channels: '{ALL}', sensor: amsua_n19, obserr_bound_latitude: {LATITUDE}, obserr_bound_transmittop: {TOP}, "
        f"obserr_bound_topo: {TOPOGRAPHY}, obserr_function: ObsErrorData/brightnessTemperature, "
        "obserr_bound_max: [1, 1, 1, 1, 50]"
    )
    free, bound = 3 * 2 * 0.64 / latitude_factor() ** 2, value_of(function("ObsErrorBoundMW", options))
    assert free.min() > 1
    assert bound[:, 0] == pytest.approx([*free[:3], 1, 1, 1, 1])
    assert bound[:, 3:] == pytest.approx(np.column_stack([np.ones(7), free]))


@pytest.mark.parametrize(("use", "expected"), [(1, [12, 12, 14, 0, 12]), (-1, [0, 0, 14, 0, 0])])
def test_a_rejected_sounding_channel_takes_the_window_channels_with_it(use, expected):
    check = function(
        "InterChannelConsistencyCheck", f"channels: '{ALL}', sensor: amsua_n19, use_flag: [1, 1, {use}, 1, 1]"
    )
    flags, _ = outcome(*spots(), StandInRadiance(), f"""
- filter: BlackList
  filter variables: [{{name: brightness_temperature, channels: 5}}]
  where: [{{variable: {{name: ObsValue/brightnessTemperature, channels: 1}}, maxvalue: 180}}]
- {{filter: Bounds Check, test variables: [{check}], maxvalue: 1e-12}}
""")  # fmt: skip
    assert flags[:2].tolist() == [expected, [0] * 5]


def test_use_flags_reject_a_channel_and_the_warning_names_it(caplog, comm):
    state, space = spots()
    use = filters(f"""
- filter: Bounds Check
  filter variables: [{{name: brightnessTemperature, channels: '5,7'}}]
  test variables:
  - name: ObsFunction/ChannelUseflagCheckRad
    channels: 5,7
    options: {{channels: '{ALL}', use_flag: [-1, -1, 1, -1, 1]}}
  minvalue: 1.0e-12
""")
    warn_of_unused(jedipy.Observer(space, StandInRadiance(), use).evaluate(state))
    warning = "no brightnessTemperature in channel 7 of 'amsua' was used: 7 by Bounds Check (number 1 in obs filters)."
    assert caplog.messages == [warning] * comm.is_root


def test_channels_that_one_filter_removes_share_a_warning(caplog, comm):
    state, space = spots()
    chain = filters("""
- {filter: RejectList, filter variables: [{name: brightnessTemperature, channels: '5,7'}]}
- {filter: Bounds Check, filter variables: [{name: brightnessTemperature, channels: 1}], maxvalue: 0}
""")
    warn_of_unused(jedipy.Observer(space, StandInRadiance(), chain).evaluate(state))
    subjects = [message.partition(" of 'amsua'")[0] for message in caplog.messages]
    assert (
        subjects == [f"no brightnessTemperature in {which}" for which in ("channel 1", "channels 5, 7")] * comm.is_root
    )


def test_filters_read_the_operators_diagnostics():
    text = "{name: ObsDiag/brightness_temperature_jacobian_surface_temperature, channels: 5}"
    assert value_of(text) == pytest.approx(0.2)
    assert value_of(text.replace("surface_temperature", "skin_temperature_at_surface")) == pytest.approx(0.2)


def test_the_surface_falls_back_on_the_sea_and_the_lowest_level():
    state, space = jets(162), spots()[1]
    lowest = whole(state.geometry, state["temperature"])[:7, 0]
    assert value_of("GeoVaLs/skin_temperature_at_surface", state)[:, 0] == pytest.approx(lowest)
    assert value_of("GeoVaLs/water_area_fraction", state) == pytest.approx(1)
    assert value_of("GeoVaLs/wind_reduction_factor_at_10m", state) == pytest.approx(1)
    winds = {"u10": 0.7 * state["uReconstructZonal"][:, 0], "v10": 0.7 * state["uReconstructMeridional"][:, 0]}
    model = GeoVaLs(replace(state, fields={**state.fields, **winds}))
    assert whole_obs(space, model.at(space.locations, "wind_reduction"))[2:] == pytest.approx(0.7)


CONSISTENCY = function("InterChannelConsistencyCheck", f"channels: '{ALL}', sensor: amsua_n19, use_flag: {[1] * 5}")
CHANNEL_5 = "filter variables: [{name: brightnessTemperature, channels: 5}]"


@pytest.mark.parametrize(("action", "flag"), [("reject", 19), ("passivate", 1)])
def test_the_consistency_check_sees_what_was_lost_after_hofx(action, flag):
    flags, _ = outcome(*spots(), StandInRadiance(), f"""
- {{filter: Background Check, {CHANNEL_5}, absolute threshold: 1e-3, action: {{name: {action}}}}}
- {{filter: Bounds Check, test variables: [{CONSISTENCY}], maxvalue: 1e-12}}
""")  # fmt: skip
    assert flags.tolist() == [[12, 12, flag, 0, 12]] * 7


@pytest.mark.parametrize(
    ("quantity", "stage", "earliest"),
    [
        (LATITUDE, "PRE", "pre"),
        (function("ChannelUseflagCheckRad", "channels: 1, use_flag: 1"), "PRE", "pre"),
        (function("ObsErrorModelStepwiseLinear", "xvar: MetaData/latitude, xvals: 0, errors: 1"), "PRE", "pre"),
        (function("ObsErrorModelStepwiseLinear", "xvar: GeoVaLs/height, xvals: 0, errors: 1"), "PRIOR", "prior"),
        (CONSISTENCY, "POST", "pre"),
        (TOPOGRAPHY, "POST", "prior"),
        (function("CLWRetMW", f"{CLOUD}, clwret_types: ObsValue"), "POST", "prior"),
        (function("CLWRetSymmetricMW", CLOUD), "POST", "post"),
        (TOP, "POST", "post"),
    ],
)
def test_a_function_has_jedis_stage_but_may_be_listed_earlier(quantity, stage, earliest):
    text = f"- {{filter: Bounds Check, test variables: [{quantity}], minvalue: 0}}"
    assert filters(text)[0].runs_at.name == stage
    assert filters(text, f"obs {earliest} filters")[0].runs_at.name == earliest.upper()


def test_the_terrain_inflates_an_error_that_was_assigned_after_hofx():
    state, space = spots()
    state = with_cells(state, surface_geopotential_height=[3125])
    _, errors = outcome(state, space, StandInRadiance(), f"""
- {{filter: Perform Action, defer to post: true, action: {{name: assign error, error parameter: 0.4}}}}
- {{filter: Perform Action, action: {{name: inflate error, inflation variable: {TOPOGRAPHY}}}}}
""")  # fmt: skip
    assert errors[0] == pytest.approx([0.5, 0.5, 0.5, 0.4, 0.5])
