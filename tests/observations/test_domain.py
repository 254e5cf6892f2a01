"""What a regional mesh shuts out, with no filter."""

import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.fields.idealized import jet_atmosphere
from jedipy.observations.filters.actions import Accept
from jedipy.observations.filters.data import FilterData, Variable
from jedipy.observations.filters.thinning import GaussianThinning
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.operators.radiance import Microwave
from jedipy.observations.unused import warn_of_unused
from tests.support import TESTDATA, read, whole_obs

pytestmark = pytest.mark.parallel

MESH = TESTDATA / "regional/mesh.nc"
RINGS = read(MESH, "bdyMaskCell")
CELLS = np.flatnonzero(RINGS < 7)  # the centres of the last ring are on the very edge
TEMPERATURE = {"MetaData/pressure": 5e4, "ObsValue/airTemperature": 250, "ObsError/airTemperature": 1}


def regional_state(**options):
    return jet_atmosphere(jedipy.read_geometry(MESH, **options), DATE)


def on_cells_and_beyond(state, columns=TEMPERATURE):
    """One far away, one on each of `CELLS`, and one without a position."""
    latitude, longitude = (np.r_[-40, np.degrees(read(MESH, name)[CELLS]), np.nan] for name in ("latCell", "lonCell"))
    places = {"MetaData/latitude": latitude, "MetaData/longitude": longitude}
    return jedipy.ObsSpace.from_arrays("test", state.geometry, places | columns)


def flags_of(state, *filters):
    space = on_cells_and_beyond(state)
    return whole_obs(space, jedipy.Observer(space, jedipy.VertInterp(), filters).evaluate(state).flags[:, 0])


@pytest.mark.parametrize(("closed", "first_closed"), [(None, 1), (99, 1), (2, 6), (0, 8)])
def test_the_outer_rings_are_closed(closed, first_closed):
    flags = flags_of(regional_state(closed_rings=closed))
    assert flags.tolist() == [15, *np.where(RINGS[CELLS] >= first_closed, 13, 0), 15]


def test_no_filter_opens_the_zone_and_thinning_keeps_a_usable_value():
    state = regional_state()
    everywhere = GaussianThinning(spacing_km=None, actions=[Accept()])
    assert np.array_equal(flags_of(state, everywhere), flags_of(state))
    # The first in the file, which thinning would keep, is outside.
    assert RINGS[CELLS][flags_of(state, GaussianThinning(spacing_km=None))[1:-1] == 0].tolist() == [0]


def test_filters_see_the_meshs_mask_and_agree_with_the_flags_between_cells():
    state = regional_state()  # which has no mask of its own
    latitude, longitude = np.random.default_rng(1).uniform([[10], [-50]], [[80], [30]], (2, 2000))
    places = {"MetaData/latitude": latitude, "MetaData/longitude": longitude}
    space = jedipy.ObsSpace.from_arrays("test", state.geometry, places | TEMPERATURE)
    mask = Variable("GeoVaLs/observable_domain_mask").read(FilterData(space, GeoVaLs(state)))
    flags = jedipy.Observer(space, jedipy.VertInterp()).evaluate(state).flags
    assert np.array_equal(flags == 13, mask > 0)
    assert 500 < state.geometry.comm.sum(int((mask > 0).sum())) < 1500


def test_radiances_inside_do_not_depend_on_those_outside():
    state, operator = regional_state(), Microwave("amsua_n19")
    name = "brightnessTemperature_6"
    zenith = np.linspace(0, 50, len(CELLS) + 2)
    columns = {"MetaData/sensorZenithAngle": zenith, f"ObsValue/{name}": 230, f"ObsError/{name}": 1}
    space = on_cells_and_beyond(state, columns)
    found = jedipy.Observer(space, operator).evaluate(state)
    assert whole_obs(space, found.flags[:, 0]).tolist() == [15, *(13 * (RINGS[CELLS] > 0)), 15]
    inside = space.locations.inside
    assert np.isnan(found.hofx[~inside]).all()
    assert found.hofx[inside] == pytest.approx(operator.simulate(state, space.at(inside)))


def test_the_warning_tells_the_domain_from_a_missing_position(caplog):
    state = regional_state()
    space = on_cells_and_beyond(state)
    space = space.at(~np.isin(space.rows, 1 + np.flatnonzero(RINGS[CELLS] == 0)))
    warn_of_unused(jedipy.Observer(space, jedipy.VertInterp()).evaluate(state))
    why = f"1 outside the domain, {(RINGS[CELLS] > 0).sum()} in the boundary zone, 1 without H(x)."
    assert caplog.messages == [f"no airTemperature of 'test' was used: {why}"] * state.geometry.comm.is_root


@pytest.mark.parametrize("closed", [-1, 1.5, "all"])
def test_closed_rings_is_a_count(closed):
    with pytest.raises(jedipy.InputError, match="closed_rings must be None or a whole number"):
        jedipy.read_geometry(MESH, closed_rings=closed)
