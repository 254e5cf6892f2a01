"""The thinning filters, against plain loops over all observations. Each rank holds only some of those."""

from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.errors import InputError
from tests.observations.cases import filters, outcome
from tests.support import jets

pytestmark = pytest.mark.parallel

COUNT = 400
MIDNIGHT = 1523750400  # 2018-04-15T00:00:00Z
_rng = np.random.default_rng(5)
LATITUDE = _rng.uniform(-80, 80, COUNT)
LONGITUDE = _rng.uniform(0, 360, COUNT)
PRESSURE = _rng.uniform(1e4, 1e5, COUNT)
SECONDS = MIDNIGHT + 300.0 * _rng.integers(-36, 37, COUNT)
STATION = _rng.integers(0, 12, COUNT)
PRIORITY = _rng.integers(0, 3, COUNT)
TEMPERATURE = np.where(_rng.random(COUNT) < 0.1, np.nan, _rng.integers(200, 300, COUNT))
PRESENT = np.flatnonzero(np.isfinite(TEMPERATURE))


def kept(text, grouping=(), variable=0):
    """The rows that pass."""
    state = jets(162)
    columns = {
        "MetaData/latitude": LATITUDE,
        "MetaData/longitude": LONGITUDE,
        "MetaData/pressure": PRESSURE,
        "MetaData/dateTime": SECONDS,
        "MetaData/station": np.char.add("K", STATION.astype(str)),
        "MetaData/priority": PRIORITY,
        "ObsValue/airTemperature": TEMPERATURE,
        "ObsValue/windEastward": 0,
        "ObsError/airTemperature": 1,
        "ObsError/windEastward": 1,
    }
    space = replace(jedipy.ObsSpace.from_arrays("test", state.geometry, columns), grouping=grouping)
    flags, _ = outcome(state, space, jedipy.Identity(), text)
    return set(np.flatnonzero(flags[:, variable] == 0).tolist())


def thinned(name, keys, **options):
    return kept(f"- {{filter: {name}, filter variables: [airTemperature], {keys}}}", **options)


def spaced(rows, times, due, spacing, tolerance):
    """Of rows in the order of their times: the best within the tolerance of the first that is due, and so on."""
    chosen = []
    while rows := [row for row in rows if times[row] >= due]:
        near = [row for row in rows if times[row] <= times[rows[0]] + tolerance]
        chosen.append(max(near, key=lambda row: PRIORITY[row] * (tolerance > 0)))
        rows, due = rows[len(near) :], times[chosen[-1]] + spacing
    return chosen


def series():
    return [sorted((row for row in PRESENT if STATION[row] == k), key=lambda row: SECONDS[row]) for k in range(12)]


def test_temporal_thinning_goes_by_category_or_else_by_record():
    expected = {row for rows in series() for row in spaced(rows, SECONDS, -np.inf, 3000, 0)}
    assert thinned("Temporal Thinning", "min_spacing: PT50M, category_variable: MetaData/station") == expected
    assert thinned("Temporal Thinning", "min_spacing: PT50M", grouping=("MetaData/station",)) == expected
    assert len(thinned("Temporal Thinning", "min_spacing: PT50M")) == 8  # in six hours


def test_temporal_thinning_walks_both_ways_from_the_seed_and_prefers_a_priority():
    expected = set()
    for rows in series():
        nearest = min(SECONDS[rows], key=lambda time: (abs(time - MIDNIGHT), -time))
        seed = max((row for row in rows if abs(SECONDS[row] - nearest) <= 600), key=lambda row: PRIORITY[row])
        place = rows.index(seed)
        expected.update(spaced(rows[place + 1 :], SECONDS, SECONDS[seed] + 3600, 3600, 600))
        expected.update(spaced(rows[place::-1], -SECONDS, -SECONDS[seed], 3600, 600))
    keys = "seed_time: 2018-04-15T00:00:00Z, tolerance: PT10M, priority_variable: MetaData/priority"
    assert thinned("Temporal Thinning", f"{keys}, category_variable: MetaData/station") == expected


# Three bands of six boxes of 60 degrees.
GRID = "horizontal_mesh: 6600, use_reduced_horizontal_grid: false"
BOX = (LATITUDE + 90) // 60 * 6 + LONGITUDE // 60
OFF_CENTRE = np.maximum(abs((LATITUDE + 90) / 60 % 1 - 0.5), abs(LONGITUDE / 60 % 1 - 0.5))


def best_of(boxes, merit, rows=PRESENT):
    return {min((row for row in rows if boxes[row] == box), key=merit) for box in set(boxes[rows])}


def test_the_maximum_norm_counts_depth_and_time_as_sides():
    keys = "vertical_mesh: 50000, vertical_min: 0, time_mesh: PT4H"
    keys += ", time_min: 2018-04-14T20:00:00Z, time_max: 2018-04-15T04:00:00Z"
    layer, slot = PRESSURE / 50000, (SECONDS - MIDNIGHT) / 14400
    distance = np.max([OFF_CENTRE, abs(layer % 1 - 0.5), abs(slot % 1 - 0.5)], axis=0)
    expected = best_of(BOX + 100 * np.floor(layer) + 1000 * np.floor(slot), lambda row: distance[row])
    assert thinned("Gaussian Thinning", f"{GRID}, distance_norm: maximum, {keys}") == expected


def test_ties_go_to_the_latest():
    keys = "horizontal_mesh: -1, category_variable: MetaData/station, tiebreaker_pick_latest: true"
    assert thinned("Gaussian Thinning", keys) == best_of(STATION, lambda row: -SECONDS[row])


def test_who_competes_in_a_box():
    both = f"- {{filter: Gaussian Thinning, {GRID}, distance_norm: maximum"
    of_all = best_of(BOX, lambda row: OFF_CENTRE[row], np.arange(COUNT))
    of_complete = best_of(BOX, lambda row: OFF_CENTRE[row])
    assert of_all != of_complete
    assert kept(both + "}", variable=1) == of_all
    assert kept(both + ", retain_only_if_all_filter_variables_are_valid: true}", variable=1) == of_complete
    keys = f"{GRID}, distance_norm: maximum, ignore existing QC flags: true"
    assert thinned("Gaussian Thinning", keys) == of_all & set(PRESENT)


def test_the_median_of_each_box_that_is_full_enough():
    medians = {box: np.median(TEMPERATURE[PRESENT][BOX[PRESENT] == box]) for box in set(BOX)}
    full = [row for row in PRESENT if (BOX[PRESENT] == BOX[row]).sum() >= 18]
    assert 0 < len(full) < len(PRESENT)
    expected = best_of(BOX, lambda row: abs(TEMPERATURE[row] - medians[BOX[row]]), full)
    assert thinned("Gaussian Thinning", f"{GRID}, select_median: true, min_num_obs_per_bin: 18") == expected


@pytest.mark.parametrize(
    ("keys", "boxes"),
    [
        ("horizontal_mesh: 10005", 2 * 2),  # two bands, each of floor(4 cos 45°)
        ("horizontal_mesh: 10005, define_meridian_20000_km: true", 2),  # just too large for two bands
        ("horizontal_mesh: 7000", 2 * 2),
        ("horizontal_mesh: 7000, partition_longitude_bins_using_mesh: true", 2 * 4),  # 28,306 km around at 45°
    ],
)
def test_the_number_of_boxes(keys, boxes):
    assert len(thinned("Gaussian Thinning", keys)) == boxes


def test_random_thinning_follows_its_seed():
    some = thinned("Thinning", "amount: 0.75, random seed: 3, member: 2")
    assert some == {row for row in PRESENT if np.random.RandomState(5).randint(2**32, size=COUNT)[row] >= 3 * 2**30}
    assert len(some) == pytest.approx(len(PRESENT) / 4, abs=25)


def arcs(row, others):
    """km"""
    latitude, longitude = np.radians(LATITUDE), np.radians(LONGITUDE)
    cosine = np.sin(latitude[row]) * np.sin(latitude[others])
    cosine += np.cos(latitude[row]) * np.cos(latitude[others]) * np.cos(longitude[row] - longitude[others])
    return 6371 * np.arccos(np.minimum(cosine, 1))


def apart(rows, is_inside):
    chosen = []
    for row in rows:
        if not is_inside(row, np.array(chosen, int)).any():
            chosen.append(row)
    return set(chosen)


def test_poisson_disk_thinning_in_the_order_of_priorities():
    def in_cylinder(row, others):
        is_near = arcs(row, others) < [3000, 2000, 1000][PRIORITY[row]]
        return is_near & (abs(SECONDS[others] - SECONDS[row]) < 7200)

    keys = "min_horizontal_spacing: {0: 3000, 1: 2000, 2: 1000}, min_time_spacing: PT2H, shuffle: false"
    found = thinned("Poisson Disk Thinning", f"{keys}, priority_variable: MetaData/priority")
    assert found == apart(sorted(PRESENT, key=lambda row: -PRIORITY[row]), in_cylinder)


def test_poisson_disk_thinning_in_other_volumes():
    def in_ellipse(row, others):
        radius = np.hypot((PRESSURE[others] - PRESSURE[row]) / 2e4, (SECONDS[others] - SECONDS[row]) / 3600)
        return (radius < 1) & (STATION[others] == STATION[row])

    def in_box(row, others):
        return (abs(LATITUDE[others] - LATITUDE[row]) < 20) & (abs(LONGITUDE[others] - LONGITUDE[row]) < 30)

    keys = "min_vertical_spacing: 20000, pressure_group: MetaData, min_time_spacing: PT1H, sort_vertical: descending"
    keys += ", exclusion_volume_shape: ellipsoid, category_variable: MetaData/station, shuffle: false"
    assert thinned("Poisson Disk Thinning", keys) == apart(sorted(PRESENT, key=lambda row: -PRESSURE[row]), in_ellipse)
    keys = "min_latitude_spacing: 20, min_longitude_spacing: 30, exclusion_volume_shape: box, shuffle: false"
    assert thinned("Poisson Disk Thinning", keys) == apart(PRESENT, in_box)


def test_shuffled_poisson_disks_neither_overlap_nor_leave_room():
    chosen = np.array(sorted(thinned("Poisson Disk Thinning", "min_horizontal_spacing: 2000, random_seed: 1")))
    neighbours = np.array([(arcs(row, chosen) < 2000).sum() for row in range(COUNT)])
    assert (neighbours[chosen] == 1).all()
    assert (neighbours[PRESENT] >= 1).all()
    turns = np.random.default_rng(1).permutation(PRESENT.max() + 1)  # by row, so the same on any number of ranks
    assert set(chosen) == apart(sorted(PRESENT, key=lambda row: turns[row]), lambda row, to: arcs(row, to) < 2000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("filter: Gaussian Thinning, ops_compatibility_mode: true", "only 'false' is supported"),
        ("filter: Poisson Disk Thinning", "give a spacing"),
        ("filter: Poisson Disk Thinning, min_horizontal_spacing: {0: 1, 1: 2}", "may not grow with the priority"),
        ("filter: Poisson Disk Thinning, min_latitude_spacing: 1", "go together"),
    ],
)
def test_impossible_settings(text, message):
    with pytest.raises(InputError, match=message):
        filters(f"- {{{text}}}")
