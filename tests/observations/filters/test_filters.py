import numpy as np
import pytest

import jedipy
from jedipy.observations.unused import warn_of_unused
from tests.observations.cases import filters, on_cells, outcome, with_cells
from tests.support import great_circle, jets, read, whole_obs

pytestmark = pytest.mark.parallel

NAN = np.nan
COLUMNS = {
    "MetaData/pressure": [90000, 50000, 20000, NAN, 50000],
    "MetaData/type": [120, 131, -5, NAN, 6],
    "MetaData/stationIdentification": ["47001", "47002", "ÅB12", "", "72451"],
    "MetaData/stationElevation": [0, 150, 250, NAN, 2000],
    "MetaData/dateTime": 1523750400 + 3600 * np.arange(-2, 3),
    "ObsValue/airTemperature": [280, 250, 400, 250, 100],
    "ObsValue/windEastward": [0, 10, 20, 30, NAN],
    "ObsError/airTemperature": 1,
    "ObsError/windEastward": 2,
    "PreQC/airTemperature": [0, 0, 9, 0, 0],
    "PreQC/windEastward": 0,
}


def reports():
    state = with_cells(jets(162), landmask=[0, 1, 0, 1, 0])
    return state, jedipy.ObsSpace.from_arrays("test", state.geometry, on_cells(state, 5) | COLUMNS)


def run(text, key="obs filters"):
    flags, errors = outcome(*reports(), jedipy.Identity(), text, key)
    return flags.T.tolist(), errors.T


@pytest.mark.parametrize(
    ("test", "inside"),
    [
        ("variable: MetaData/pressure, minvalue: 50000", "11011"),
        ("variable: {name: air_pressure@MetaData}, minvalue: 50000, min_exclusive: true", "10010"),
        ("variable: MetaData/pressure, maxvalue: 50000, max_exclusive: true", "00110"),
        ("variable: MetaData/dateTime, minvalue: 2018-04-15T00:00:00Z", "00111"),
        ("variable: MetaData/type, is_in: '120-130, -5'", "10100"),
        ("variable: MetaData/type, is_not_in: [120, 6]", "01100"),
        ("variable: MetaData/station_id, is_in: [47001, ÅB12]", "10100"),
        ("variable: MetaData/stationIdentification, is_not_in: [47001]", "01111"),
        ("variable: MetaData/stationIdentification, is_in: '47001, 72451'", "10001"),
        ("variable: MetaData/stationIdentification, is_not_in: '47001,ÅB12'", "01011"),
        ("variable: MetaData/stationIdentification, matches_any_wildcard: '*2, 7*'", "01101"),
        ("variable: MetaData/dateTime, maxvalue: 2018-04-14T23:59:59Z", "11000"),
        ("variable: MetaData/type, value: is_valid", "11101"),
        ("variable: MetaData/type, is_not_defined: ", "00010"),
        ("variable: MetaData/stationIdentification, is_defined: ", "11101"),
        ("variable: MetaData/stationElevation, is_close_to_any_of: [140, 0], absolute_tolerance: 10", "11000"),
        ("variable: MetaData/stationElevation, is_not_close_to_any_of: [200], relative_tolerance: 0.3", "10001"),
        ("variable: MetaData/stationIdentification, matches_regex: '47.*[2-9]'", "01000"),
        ("variable: MetaData/stationIdentification, matches_wildcard: '*1'", "10001"),
        ("variable: MetaData/type, matches_any_wildcard: ['1?1', 6]", "01001"),
        ("variable: MetaData/type, any_bit_set_of: '0,2'", "01101"),
        ("variable: MetaData/type, any_bit_unset_of: 1", "10000"),
        ("variable: GeoVaLs/land_area_fraction, maxvalue: 0.5", "10101"),
        ("variable: GeoVaLs/observable_domain_mask, maxvalue: 0", "11111"),
        ("variable: QCflagsData/windEastward, is_in: 0", "11110"),
        ("variable: ObsErrorData/windEastward, maxvalue: 1", "00000"),
        ("variable: HofX/airTemperature, minvalue: 200", "11111"),
    ],
)
def test_where(test, inside):
    flags, _ = run(f"- {{filter: Domain Check, where: [{{{test}}}]}}")
    assert flags[0] == [0 if digit == "1" else 13 for digit in inside]


HIGH = "{variable: MetaData/pressure, maxvalue: 30000}"
FIRST = "{variable: MetaData/type, is_in: 120}"
TEMPERATURE = "filter variables: [{name: air_temperature}]"
TERRAIN = "value: GeoVaLs/surface_altitude, reference: MetaData/stationElevation"


@pytest.mark.parametrize(
    ("entry", "temperature", "wind"),
    [
        (f"BlackList, where: [{HIGH}, {FIRST}], where operator: or", [14, 0, 14, 14, 0], [14, 0, 14, 14, 10]),
        (f"RejectList, where: [{HIGH}, {FIRST}]", [0] * 5, [0, 0, 0, 0, 10]),
        (f"Perform Action, {TEMPERATURE}, action: {{name: passivate}}", [1] * 5, [0, 0, 0, 0, 10]),
        ("Bounds Check, minvalue: 10, maxvalue: 280", [0, 0, 12, 0, 0], [12, 0, 0, 0, 10]),
        ("Bounds Check, test variables: [MetaData/pressure], minvalue: 3e4", [0, 0, 12, 12, 0], [0, 0, 12, 12, 10]),
        (
            "Bounds Check, test variables: [MetaData/pressure], minvalue: 3e4, treat missing as out of bounds: false",
            [0, 0, 12, 0, 0],
            [0, 0, 12, 0, 10],
        ),
        (
            "Bounds Check, filter variables: [windEastward, airTemperature], maxvalue: 260, "
            "test variables: [ObsValue/airTemperature, MetaData/stationElevation]",
            [0, 0, 0, 12, 12],
            [12, 0, 12, 0, 10],
        ),
        (
            "Bounds Check, minvalue: 5, flag all filter variables if any test variable is out of bounds: true",
            [0, 0, 0, 0, 0],
            [12, 0, 0, 0, 10],
        ),
        (
            "Bounds Check, minvalue: 5, flag all filter variables if any test variable is out of bounds: true, "
            "test variables: [ObsValue/airTemperature, ObsValue/windEastward]",
            [12, 0, 0, 0, 12],
            [12, 0, 0, 0, 10],
        ),
        (f"Difference Check, {TERRAIN}, threshold: 200", [0, 0, 17, 17, 17], [0, 0, 17, 17, 10]),
        (f"Difference Check, {TERRAIN}, maxvalue: -100", [17, 0, 0, 17, 0], [17, 0, 0, 17, 10]),
        (
            f"Background Check, {TEMPERATURE}, function absolute threshold: [MetaData/stationElevation]",
            [19, 0, 0, 0, 0],
            [0, 0, 0, 0, 10],
        ),
    ],
)
def test_each_filter_sets_its_flag(entry, temperature, wind):
    assert run(f"- {{filter: {entry}}}")[0] == [temperature, wind]


def test_accept_undoes_all_but_missing_values_and_preqc():
    flags, errors = run("- {filter: PreQC}\n- {filter: BlackList}\n- {filter: Perform Action, action: {name: accept}}")
    assert flags == [[0, 0, 11, 0, 0], [0, 0, 0, 0, 10]]
    assert errors[0] == pytest.approx([1, 1, NAN, 1, 1], nan_ok=True)


def test_errors_are_assigned_and_inflated_in_order():
    _, errors = run("""
- {filter: Perform Action, action: {name: assign error, error parameter vector: [7, 5]}}
- filter: Perform Action
  filter variables: [airTemperature]
  actions:
  - name: assign error
    error function:
      name: ObsErrorModelStepwiseLinear@ObsFunction
      options: {xvar: {name: MetaData/pressure}, xvals: [80000, 40000], errors: [1, 3]}
  - {name: inflate error, inflation factor: 2}
- filter: Perform Action
  filter variables: [windEastward]
  where: [{variable: MetaData/type, minvalue: 0}]
  action: {name: inflate error, inflation variable: MetaData/type}
""")
    assert errors == pytest.approx(np.array([[2, 5, 6, 14, 5], [600, 655, 5, 5, NAN]]), nan_ok=True)


def test_list_order_holds_only_within_a_stage():
    post = "- {filter: Background Check, absolute threshold: 1e-9}\n"
    prior = f"- {{filter: Difference Check, {TERRAIN}, threshold: 200}}\n"
    pre = "- {filter: Bounds Check, maxvalue: 300}\n"
    assert run(post + prior + pre)[0][0] == [19, 19, 12, 17, 17]
    assert run(post + prior + pre.replace("}", ", defer to post: true}"))[0][0] == [19, 19, 17, 17, 17]
    assert run(post + prior + pre, "obs post filters")[0][0] == [19] * 5
    with pytest.raises(jedipy.InputError, match="Move it to 'obs prior filters'"):
        run(prior, "obs pre filters")


def test_a_repeated_inflation_compounds():
    state, space = reports()
    inflate = filters(
        "- {filter: BlackList, apply at iterations: 0-1, action: {name: inflate error, inflation factor: 3}}"
    )
    observer = jedipy.Observer(space, jedipy.Identity(), inflate, monitoring_only=True)
    analysis = jedipy.analyse(state, jedipy.StaticCovariance(state), [observer])
    assert [whole_obs(space, step.errors)[0, 0] for step in analysis.evaluations[0]] == [3, 9, 9]
    assert not analysis.increment.values.any()


def test_reducing_the_obs_space_drops_locations_from_the_feedback(folder):
    state, space = reports()
    reduce = filters(f"- {{filter: BlackList, {TEMPERATURE}, where: [{HIGH}], action: {{name: reduce obs space}}}}")
    evaluation = jedipy.Observer(space, jedipy.Identity(), reduce).evaluate(state)
    assert whole_obs(space, evaluation.used).sum(axis=0).tolist() == [3, 2]
    jedipy.write_feedback(folder / "out.h5", [evaluation])
    assert read(folder / "out.h5", "MetaData/stationIdentification").tolist() == ["47001", "47002", "72451"]


def test_a_variable_that_is_observed_but_not_simulated_gets_flag_29():
    state, space = reports()
    evaluation = jedipy.Observer(space, jedipy.Identity(), simulated=["airTemperature"]).evaluate(state)
    assert whole_obs(space, evaluation.flags).T.tolist() == [[0] * 5, [29] * 5]


@pytest.mark.parametrize(
    ("last", "warning"),
    [
        (
            f"BlackList, {TEMPERATURE}",
            "no airTemperature of 'test' was used: 1 by PreQC (number 1 in obs filters), "
            "4 by BlackList (number 2 in obs filters).",
        ),
        (
            "RejectList",
            "no value of 'test' was used: 1 missing, 1 by PreQC (number 1 in obs filters), "
            "8 by RejectList (number 2 in obs filters).",
        ),
    ],
)
def test_the_warning_names_the_filters_that_left_nothing(last, warning, caplog, comm):
    state, space = reports()
    observer = jedipy.Observer(space, jedipy.Identity(), filters(f"- {{filter: PreQC}}\n- {{filter: {last}}}"))
    warn_of_unused(observer.evaluate(state))
    assert caplog.messages == [warning] * comm.is_root


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("Met Office Buddy Check", "filter 'Met Office Buddy Check' is not supported"),
        (
            "Bounds Check, test variables: [ObsFunction/CloudCostFunction]",
            "'CloudCostFunction' is not supported",
        ),
        ("Bounds Check, test variables: [ObsFunction/CLWRetMW]", r"line 4: .*\n  'clwret_ch238' is missing"),
        (
            "Bounds Check, test variables: "
            "[{name: ObsFunction/ObsErrorFactorLatRad, options: {latitude_parameter: 1}}]",
            "options > latitude_parameter:\n  unknown key. Did you mean 'latitude_parameters'",
        ),
        ("ROobserror, errmodel: ECMWF", "is for bendingAngle"),
        ("Bounds Check, test variables: [MetaData/presure]", "Did you mean 'MetaData/pressure'"),
        ("Bounds Check, test variables: [GeoVaLs/water_fraction]", "Did you mean 'water_area_fraction'"),
        (
            "Bounds Check, test variables: [MetaData/station_id]",
            r"Bounds Check \(number 1 in obs filters\): .* is text",
        ),
        ("Bounds Check, test variables: [ObsDiag/anything]", "does not give ObsDiag/anything"),
        ("Domain Check, where: [{variable: MetaData/type, is_in: ship}]", "not all whole numbers"),
        ("BlackList, action: {name: assign error, error parameter vector: [1]}", "1 errors for 2 filter variables"),
        ("BlackList, action: {name: assign error, error function: MetaData/type}", "the error that the filters give"),
        ("Gaussian Thinning, time_mesh: PT1H", "needs 'time_min'"),
    ],
)
def test_what_cannot_run_is_refused_by_name(entry, message):
    with pytest.raises(jedipy.InputError, match=message):
        run(f"- {{filter: {entry}}}")


def test_thinning_matches_a_plain_search_of_each_box():
    state, rng, count = jets(162), np.random.default_rng(4), 1500
    latitude, longitude = rng.uniform(-90, 90, count), rng.uniform(-180, 360, count)
    latitude[-200:], longitude[-200:] = latitude[:200], longitude[:200]  # ties go to the earlier row
    pressure, hours = rng.uniform(1e4, 1e5, count), rng.uniform(-3, 3, count)
    priority, satellite = rng.integers(0, 2, count), rng.choice(["GOES", "Himawari"], count)
    value = np.where(rng.uniform(size=count) < 0.1, NAN, 1)
    metadata = {"latitude": latitude, "longitude": longitude, "pressure": pressure, "dateTime": 3600 * hours}
    metadata |= {"priority": priority, "satellite": satellite}
    columns = {f"MetaData/{name}": values for name, values in metadata.items()}
    columns |= {"ObsValue/windEastward": value, "ObsError/windEastward": 1}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, columns)

    def point(north, east):
        north, east = np.radians([north, east])
        return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])

    more = (
        ", vertical_mesh: 6e4, vertical_min: 0, time_mesh: PT3H, time_min: 1969-12-31T21:00:00Z, "
        "time_max: 1970-01-01T03:00:00Z, priority_variable: MetaData/priority, category_variable: MetaData/satellite"
    )
    for extra in ("", more):
        bands, boxes = int(np.pi * 6371 / 3000), {}
        for row in np.flatnonzero(value == 1):
            band = int((latitude[row] + 90) / 180 * bands)
            middle = -90 + (band + 0.5) * 180 / bands
            width = 360 / int(2 * bands * np.cos(np.radians(middle)))
            box = int(longitude[row] % 360 / width)
            distance = great_circle(point(latitude[row], longitude[row]), point(middle, (box + 0.5) * width))
            further = (pressure[row] > 6e4, hours[row] > 0, satellite[row]) if extra else ()
            boxes.setdefault((band, box, *further), []).append((-priority[row] * bool(extra), distance, row))
        flags, _ = outcome(
            state, space, jedipy.Identity(), f"- {{filter: Gaussian_Thinning, horizontal_mesh: 3000{extra}}}"
        )
        assert np.flatnonzero(flags == 0).tolist() == sorted(min(rivals)[2] for rivals in boxes.values())
        assert set(flags[value == 1, 0]) == {0, 16}


def test_reducing_the_obs_space_leaves_a_location_alone_unless_all_its_variables_are_selected():
    flags, _ = run("- {filter: Bounds Check, minvalue: 15, maxvalue: 270, action: {name: reduce obs space}}")
    assert flags == [[12, 0, 0, 0, 0], [12, 0, 0, 0, 10]]


@pytest.mark.parametrize(
    "test",
    [
        "Bounds Check, test variables: [ObsErrorData/airTemperature], minvalue: 0.3, maxvalue: 0.3",
        "Domain Check, where: [{variable: ObsErrorData/airTemperature, minvalue: 0.3, maxvalue: 0.3}]",
        "Domain Check, where: [{variable: ObsErrorData/airTemperature, is_close_to_any_of: .3, absolute_tolerance: 0}]",
        "Difference Check, value: ObsErrorData/airTemperature, reference: MetaData/third, threshold: 0",
    ],
)
@pytest.mark.parametrize("error", [np.float32(0.3), 0.1 * 3])
def test_a_value_meets_its_limit_in_single_precision(test, error):
    state = jets(162)
    columns = {"ObsValue/airTemperature": 280, "ObsError/airTemperature": error, "MetaData/third": 0.3}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, on_cells(state, 3) | columns)
    assert not outcome(state, space, jedipy.Identity(), f"- {{filter: {test}}}")[0].any()


def test_a_variable_that_is_only_observed_takes_no_part_after_hofx():
    state = jets(162)
    columns = {"MetaData/latitude": [0.5, 0.6], "MetaData/longitude": 0.5, "ObsValue/windEastward": 1}
    columns |= {"ObsValue/airTemperature": [NAN, 280], "ObsError/airTemperature": 1}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, columns)
    for deferred, second in (("false", 16), ("true", 0)):
        thinning = filters(f"- {{filter: Gaussian Thinning, defer to post: {deferred}}}")
        evaluation = jedipy.Observer(space, jedipy.Identity(), thinning, simulated=["airTemperature"]).evaluate(state)
        assert whole_obs(space, evaluation.flags).tolist() == [[29, 10], [29, second]]


def kept_by_thinning(options, **metadata):
    state = jets(162)
    columns = {f"MetaData/{name}": values for name, values in metadata.items()}
    columns |= {"ObsValue/windEastward": 1, "ObsError/windEastward": 1}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, columns)
    flags, _ = outcome(state, space, jedipy.Identity(), f"- {{filter: Gaussian Thinning, {options}}}")
    return np.flatnonzero(flags == 0).tolist()


def test_thinning_has_bands_of_one_degree_by_default():
    latitude = (np.arange(-90, 90)[:, None] + [0.02, 0.5, 0.98]).ravel()
    kept = kept_by_thinning("use_reduced_horizontal_grid: false", latitude=latitude, longitude=0.5)
    assert kept == list(range(1, 540, 3))


def test_thinning_ignores_the_fraction_of_a_priority():
    place = {"latitude": [0.5, 0.7], "longitude": 0.5}
    assert kept_by_thinning("priority_variable: MetaData/merit", merit=[1.1, 1.9], **place) == [0]
    assert kept_by_thinning("priority_variable: MetaData/merit", merit=[1.9, 2.0], **place) == [1]


def test_thinning_puts_a_missing_vertical_coordinate_in_the_first_bin():
    place = {"latitude": [0.5, 0.6, 0.7], "longitude": 0.5, "pressure": [5000, NAN, 50000]}
    assert kept_by_thinning("vertical_mesh: 1e4", **place) == [0, 2]
    assert kept_by_thinning("vertical_mesh: 1e4, vertical_max: 1e300", **place) == [0, 2]
