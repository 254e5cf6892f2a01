"""Bending angles and zenith delays, against closed forms and a real occultation, and their derivatives."""

from dataclasses import replace
from functools import cache

import netCDF4
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.special import k0e

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.config.observations.observers import ObserverSettings
from jedipy.config.observations.operators.base import remark_on
from jedipy.config.parsing.document import load_document
from jedipy.fields.idealized import jet_atmosphere
from jedipy.formats.occultation_errors import read_error_tables
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.linear.checks import adjoint_error, taylor_errors
from jedipy.observations.heights import geopotential_height
from jedipy.observations.operators.gnss.air import MetOfficeColumn
from jedipy.observations.operators.gnss.bending import GnssroBendMetOffice, GnssroBndAbel
from jedipy.observations.operators.gnss.nbam import GnssroBndNBAM
from jedipy.observations.operators.gnss.zenith_delay import GroundgnssMetOffice
from tests.observations.cases import on_cells, outcome, taylor_ratios
from tests.support import jets, whole, whole_obs

RADIUS = 6.36e6
PLAIN = MetOfficeColumn(log_pressure=False, pseudo_levels=False)
BENDING = {
    "NBAM": GnssroBndNBAM(),
    "NBAM on interfaces": GnssroBndNBAM(on_interfaces=True),
    "Abel": GnssroBndAbel(),
    "Met Office": GnssroBendMetOffice(),
    "Met Office, plain": GnssroBendMetOffice(PLAIN, rejects_super_refraction=False),
}
DELAYS = {"delay": GroundgnssMetOffice(PLAIN), "delay, pseudo-levels": GroundgnssMetOffice(MetOfficeColumn())}
ALL = BENDING | DELAYS


def rays(state, heights, observed=0.01, error=1e-3, **metadata):
    columns = {"latitude": 30.0, "longitude": 10.0, "earthRadiusCurvature": RADIUS, "geoidUndulation": 0.0}
    columns |= {"impactParameterRO": RADIUS + np.asarray(heights, float), "satelliteIdentifier": 825} | metadata
    values = {"ObsValue/bendingAngle": observed, "ObsError/bendingAngle": error}
    return jedipy.ObsSpace.from_arrays("ro", state.geometry, {f"MetaData/{k}": x for k, x in columns.items()} | values)


def stations(state, elevations, latitude=30.0, longitude=10.0):
    columns = {"MetaData/latitude": latitude, "MetaData/longitude": longitude, "MetaData/stationElevation": elevations}
    values = {"ObsValue/zenithTotalDelay": 2.4, "ObsError/zenithTotalDelay": 0.01}
    return jedipy.ObsSpace.from_arrays("ztd", state.geometry, columns | values)


def simulated(operator, state, space):
    return whole_obs(space, operator.simulate(state, space))[:, 0]


def scattered(state, operator):
    north, east, up = np.random.default_rng(0).uniform(size=(3, 60))
    places = {"latitude": 180 * north - 90, "longitude": 360 * east}
    if isinstance(operator, GroundgnssMetOffice):
        return stations(state, 3000 * up - 100, **places)
    return rays(state, 5000 + 21000 * up, geoidUndulation=40.0, **places)


@cache
def tall(levels):
    """With equal layers up to 60 km."""
    mesh = icosahedral_mesh(42, 2) | {"zgrid": np.tile(np.linspace(0, 60e3, levels + 1), (42, 1))}
    return jet_atmosphere(jedipy.Geometry(MeshArrays(mesh), precision="double"), DATE)


def dry_air(state, height, refractivity):
    """The state with this N at these heights in every cell, by N = 0.776 p / T and hydrostatic balance."""
    geometry = state.geometry
    fields = {name: np.zeros_like(state[name]) for name in ("pressure", "temperature", "spechum", "surface_pressure")}
    density = refractivity / (0.776 * 287.05)
    for cell, latitude in enumerate(geometry.latitude):
        geopotential = 9.80665 * geopotential_height(height, latitude)
        pressure = -cumulative_trapezoid(density[::-1], geopotential[::-1], initial=0)[::-1] + density[-1] * 7e4
        levels = geometry.height[cell]
        fields["pressure"][cell] = np.exp(np.interp(levels, height, np.log(pressure)))
        fields["temperature"][cell] = 0.776 * fields["pressure"][cell] / np.interp(levels, height, refractivity)
        fields["surface_pressure"][cell] = np.interp(geometry.interface_height[cell, 0], height, pressure)
    return replace(state, fields={**state.fields, **fields})


def on_a_cell(state):
    return {key.removeprefix("MetaData/"): values[-1] for key, values in on_cells(state, 13).items()}


def with_older_coefficients(operator):
    return replace(operator, compressible=False) if isinstance(operator, GnssroBndNBAM) else operator


@pytest.mark.parametrize("name", BENDING)
def test_an_exponential_atmosphere_bends_as_the_bessel_function_says(name, record_property):
    """With ln n = c exp(-x / H), α = 2 c (a / H) K0(a / H)."""
    x = RADIUS + np.linspace(0, 90e3, 18001)
    log_index = 300e-6 * np.exp(-(x - RADIUS) / 7000)
    state = dry_air(tall(120), x / np.exp(log_index) - RADIUS, 1e6 * np.expm1(log_index))
    heights = np.linspace(4000, 45000, 42)
    angles = simulated(with_older_coefficients(BENDING[name]), state, rays(state, heights, **on_a_cell(state)))
    scaled = (RADIUS + heights) / 7000
    error = np.abs(angles / (2 * 300e-6 * np.exp(-heights / 7000) * scaled * k0e(scaled)) - 1).max()
    record_property("error", error)
    assert error < 1e-3


class Cosmic:
    """A real occultation: its refractivity, carried on to the ground and to 80 km, and its rays from 8 to 30 km."""

    def __init__(self, shared):
        with netCDF4.Dataset(shared / "data/obs/gnssro/atmPrf_C002.2007.274.03.02.G13.nc") as file:
            keys = ("MSL_alt", "Ref", "Impact_parm", "Opt_bend_ang")
            km, refractivity, impact, angles = (file[key][::-1].filled(np.nan).astype(float) for key in keys)
            self.radius, self.undulation = 1000 * file.rfict, 1000 * file.rgeoid
        self.height = 1000 * np.concatenate([[-1], km, km[-1] + np.arange(1, 21)])
        self.refractivity = np.concatenate([[380], refractivity, refractivity[-1] * np.exp(-np.arange(1, 21) / 7.5)])
        chosen = np.flatnonzero(np.abs(1000 * impact - self.radius - 19e3) <= 11e3)[::10]
        self.impact, self.angles = 1000 * impact[chosen], angles[chosen]

    def simulated(self, operator, state):
        geometry = {"earthRadiusCurvature": self.radius, "geoidUndulation": self.undulation}
        space = rays(state, 0, impactParameterRO=self.impact, **geometry, **on_a_cell(state))
        return simulated(with_older_coefficients(operator), state, space)


@pytest.mark.parametrize("name", BENDING)
def test_a_real_occultations_refractivity_gives_back_its_bending_angles(name, shared, record_property):
    """COSMIC's refractivity is the inverse Abel transform of its optimized bending angles."""
    cosmic = Cosmic(shared)
    misfit = (
        cosmic.simulated(BENDING[name], dry_air(tall(2000), cosmic.height, cosmic.refractivity)) / cosmic.angles - 1
    )
    rms, largest = np.sqrt(np.mean(misfit**2)), np.abs(misfit).max()
    record_property("count, rms, largest", (len(misfit), rms, largest))
    assert len(misfit) > 300
    # NBAM's nodes lie hundreds of metres apart in height, so single rays miss the profile's finest structure.
    assert (rms if name.startswith("NBAM") else largest) < 0.005


@pytest.mark.parametrize("name", BENDING)
def test_a_real_occultation_at_a_models_resolution_bends_as_its_abel_transform(name, shared, record_property):
    cosmic = Cosmic(shared)
    height = np.arange(-1000, 79e3, 10)
    refractivity = np.exp(gaussian_filter1d(np.interp(height, cosmic.height, np.log(cosmic.refractivity)), 20))
    log_index = np.log1p(1e-6 * refractivity)
    x = np.exp(log_index) * (cosmic.radius + cosmic.undulation + height)
    # With x = a cosh u, α = -2 a ∫ (d ln n / dx) du has no singularity.
    u = np.linspace(0, 0.12, 3000)
    gradient = np.interp(np.outer(cosmic.impact, np.cosh(u)), x, np.gradient(log_index, x))
    transform = -2 * cosmic.impact * np.trapezoid(gradient, u)
    largest = np.abs(cosmic.simulated(BENDING[name], dry_air(tall(600), height, refractivity)) / transform - 1).max()
    record_property("largest", largest)
    assert largest < 0.005


@pytest.mark.parametrize("name", DELAYS)
def test_the_delay_of_dry_air_is_in_proportion_to_the_stations_pressure(name):
    """1e-6 ∫ k1 p/T dz = 1e-6 k1 R p / g, whatever the temperatures."""
    height = np.linspace(-500, 90e3, 9001)
    state = dry_air(tall(120), height, 300 * np.exp(-height / 7000 - 0.05 * np.sin(height / 5000)))
    place = on_a_cell(state)
    levels, pressure = (whole(state.geometry, field)[12] for field in (state.geometry.height, state["pressure"]))
    elevations = geopotential_height(levels[:12], np.radians(place["latitude"]))
    delays = simulated(DELAYS[name], state, stations(state, [*elevations, 0, np.nan, 70e3], **place))
    pressures = [*pressure[:12], whole(state.geometry, state["surface_pressure"])[12]]
    assert delays[:-2] == pytest.approx(0.776e-6 * 287.05 / 9.80665 * np.array(pressures), rel=3e-4)
    assert np.isnan(delays[-2:]).all()


def with_a_moist_layer(humidity):
    """Under an inversion at 1.2 km."""
    state = jets(162, 60)
    moist = np.where(state.geometry.height < 1200, humidity, 0.0)
    return replace(state, fields={**state.fields, "spechum": moist})


@pytest.mark.parametrize(
    "operator", [GnssroBndNBAM(), GnssroBndNBAM(super_refraction="ECMWF"), GnssroBndAbel(), GnssroBendMetOffice()]
)
def test_rays_under_a_duct_have_no_value(operator):
    heights = [2750, 8000]
    dry, ducting = with_a_moist_layer(0), with_a_moist_layer(0.02)
    assert np.isfinite(simulated(operator, dry, rays(dry, heights))).all()
    assert np.isfinite(simulated(operator, ducting, rays(ducting, heights))).tolist() == [False, True]


@pytest.mark.parallel
@pytest.mark.parametrize(("steps", "lost"), [(1, 0), (2, 2), (3, 3)])
def test_a_large_angle_over_a_sharp_layer_takes_its_profile_below_with_it(steps, lost):
    """The two profiles are drawn out around the globe, so that each lies on all ranks."""
    state = with_a_moist_layer(0.0025)
    heights = np.tile([3600, 3900, 4200, 4500, 7000], 2)
    observed = [0.02, 0.04, 0.035, 0.02, 0.05] + [0.02] * 5
    space = rays(state, heights, observed, longitude=np.arange(10) * 73.0, sequenceNumber=[7] * 5 + [3] * 5)
    space = replace(space, grouping=("MetaData/sequenceNumber",))
    angles = simulated(GnssroBndNBAM(steps=steps), state, space)
    assert np.flatnonzero(np.isnan(angles)).tolist() == list(range(lost))


def test_nbam_reaches_as_high_as_it_needs_on_a_low_model():
    """JEDI's 13 added levels would end 12 km above this model's top, and leave no ray a value."""
    state = jets(162, 55)
    space = rays(state, np.linspace(6000, 28000, 12))
    assert simulated(GnssroBndNBAM(False), state, space) == pytest.approx(
        simulated(GnssroBndAbel(), state, space), rel=0.01
    )


@pytest.mark.parallel
@pytest.mark.parametrize("name", BENDING)
def test_rays_outside_the_column_or_without_geometry_have_no_value(name):
    state = jets(162, 26)
    space = rays(state, [10e3, 0, 31e3, np.nan, 10e3], geoidUndulation=[0, 0, 0, 0, np.nan])
    assert np.isfinite(simulated(BENDING[name], state, space)).tolist() == [True, False, False, False, False]


def test_bad_input_is_named():
    state = jets(162, 26)
    with pytest.raises(jedipy.InputError, match="GnssroBndNBAM simulates bendingAngle alone"):
        GnssroBndNBAM().check(stations(state, 0))
    space = rays(state, [10e3])
    del space.columns["MetaData/geoidUndulation"]
    with pytest.raises(jedipy.InputError, match="no MetaData/geoidUndulation, which GnssroBndAbel needs"):
        GnssroBndAbel().check(space)
    (finding,) = GnssroBndAbel()._coordinate_findings(rays(state, [0], impactParameterRO=6370.0))
    assert "impactParameterRO reaches 6370" in str(finding)


@pytest.mark.parametrize(
    ("model", "satellite", "latitude", "km", "error"),
    [
        ("NBAM", 3, 50, 10, 1e-3 * np.exp(3.20978 - 12.6964 + 6.22538)),
        ("NBAM", 752, -10, 10, 1e-3 * np.exp(3.3878629 - 8.691249 + 2.97196)),
        ("NBAM", 267, -60, 10, 1e-3 * np.exp(-2.1750271 - 0.431177 + 0.08567)),
        ("NBAM", 825, 0, 20, 1e-3 * np.exp(2.73867 - 8.95326 + 1.902412)),
        ("ECMWF", 825, 0, 6, 0.0875 * 0.01),
        ("ECMWF", 825, 0, 20, 0.0125 * 0.01),
        ("NRL", 825, 0, 6, 0.2 * (0.66 + 1 / 3) / 2 * 0.01),
        ("NRL", 825, 80, 6, 0.0125 * 0.01),
    ],
)
def test_error_models(model, satellite, latitude, km, error):
    state = jets(162, 26)
    space = rays(state, [1000 * km], latitude=latitude, satelliteIdentifier=satellite)
    _, errors = outcome(state, space, GnssroBndAbel(), f"- {{filter: ROobserror, errmodel: {model}}}")
    assert errors[0, 0] == pytest.approx(error, rel=1e-5)


TABLES = """
&GPSRO_ob_error satid=3, origc=254, latitude=0, av_temp=240, heights=0, 1e4, obs_errors=0.5, 0.5 /
&GPSRO_ob_error satid=825, origc=60, latitude=60, av_temp=250, heights=0, 2e4, obs_errors=0.3, 0.1 /
&GPSRO_ob_error satid=825, origc=60, latitude=0, av_temp=230, min_error=3e-4, heights=0, 2e4, obs_errors=0.1, 0.02 /
"""


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("keys", "shares"),
    [
        ("err_variable: latitude", [0.06, 0.15, 0.1, 0.03, 0.5]),
        ("err_variable: latitude, allow extrapolation: true", [0.06, 0.15, 0.05, 0.03, 0.5]),
        ("err_variable: latitude, use profile: true", [0.06, 0.04, 0.03, 0.03, 0.5]),
        ("err_variable: average_temperature, average temperature name: mean", [0.095, 0.15, 0.1, 0.03, 0.5]),
    ],
)
def test_the_met_offices_tables(keys, shares, tmp_path):
    (tmp_path / "errors.nl").write_text(TABLES)
    state = jets(162, 26)
    metadata = {"latitude": [20, 40, 80, -50, 0], "longitude": np.arange(5) * 73.0, "mean": [235, 250, 260, 220, 240]}
    metadata |= {"satelliteIdentifier": [825] * 4 + [4], "dataProviderOrigin": 60, "sequenceNumber": 1}
    space = replace(rays(state, [10e3, 15e3, 25e3, 20e3, 12e3], **metadata), grouping=("MetaData/sequenceNumber",))
    text = f"- {{filter: ROobserror, errmodel: MetOffice, rmatrix_filename: {tmp_path}/errors.nl, {keys}}}"
    assert outcome(state, space, GnssroBndAbel(), text)[1][:, 0] == pytest.approx(0.01 * np.array(shares))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GPSRO_ob_error", "other", "has no group &GPSRO_ob_error"),
        ("latitude=60,", "", "table 2 has no 'latitude'"),
        ("0.5, 0.5", "0.5", "table 1 cannot be used"),
    ],
)
def test_a_bad_table_is_named(old, new, message, tmp_path):
    (tmp_path / "errors.nl").write_text(TABLES.replace(old, new))
    with pytest.raises(jedipy.InputError, match=message):
        read_error_tables(str(tmp_path / "errors.nl"), "latitude")


@pytest.mark.parallel
def test_the_passing_rays_of_a_profile_in_one_layer_weigh_as_much_as_one():
    state = jets(162, 26)
    heights = [15000, 15010, 15020, 20000, 15000, 15030]
    observed = [0.01] * 5 + [np.nan]
    space = rays(state, heights, observed, longitude=np.arange(6) * 61.0, sequenceNumber=[1, 1, 1, 1, 2, 1])
    text = "- {filter: Background Check RONBAM, action: {name: RONBAMErrInflate}}"
    _, errors = outcome(state, replace(space, grouping=("MetaData/sequenceNumber",)), GnssroBndNBAM(), text)
    assert errors[:5, 0] == pytest.approx(1e-3 * np.sqrt([3, 3, 3, 1, 1]))


@pytest.mark.parametrize(
    ("block", "said"),
    [
        ("name: GnssroBndROPP1D", "jedipy's own Abel integral"),
        ("name: GnssroBndNBAM", "Without 'modeltop', JEDI has no value"),
        ("name: GnssroBndNBAM, obs options: {ngrd: 20}", "too small"),
        ("name: GnssroRefNCEP, obs options: {ro_top_meter: 30000}", "'ro_top_meter' has no effect"),
        ("name: GnssroBendMetOffice, pseudo_ops: false", "each do what the other says"),
        ("name: GroundgnssMetOffice", "sees humidity alone"),
        ("name: GroundgnssMetOffice, pseudo_ops: true", "JEDI gives about 30 %"),
    ],
)
def test_the_log_tells_of_surprises(block, said, tmp_path):
    space = "obs space: {name: a, obsdatain: {obsfile: none}, simulated variables: [any]}"
    (tmp_path / "run.yaml").write_text(f"{space}\nobs operator: {{{block}}}")
    settings = ObserverSettings.from_document(load_document(tmp_path / "run.yaml")).obs_operator
    assert said in " ".join([remark_on(settings, "a") or "", *settings.warnings()])


def test_an_error_model_for_another_variable_is_refused():
    state = jets(162, 26)
    with pytest.raises(jedipy.InputError, match="NCEP is for atmosphericRefractivity, not for bendingAngle"):
        outcome(state, rays(state, [10e3]), GnssroBndAbel(), "- {filter: ROobserror, errmodel: NCEP}")


@pytest.mark.parametrize(("satellite", "share"), [(825, 0.03 * 2), (750, 0.02 * 2)])
def test_nceps_background_check_allows_a_share_of_the_angle(satellite, share):
    state = jets(162, 26)
    place = {"latitude": 60.0, "satelliteIdentifier": satellite}
    hofx = simulated(GnssroBndNBAM(), state, rays(state, [20e3] * 4, **place))
    observed = hofx / (1 + share * np.array([0.99, -0.99, 1.01, -1.01]))
    space = rays(state, [20e3] * 4, observed, **place)
    flags, _ = outcome(state, space, GnssroBndNBAM(), "- {filter: Background Check RONBAM, threshold: 3}")
    assert flags[:, 0].tolist() == [0, 0, 19, 19]


@pytest.mark.parallel
@pytest.mark.parametrize("name", ALL)
def test_the_full_derivative_is_that_of_adding_an_increment(name, rng, comm):
    state, operator = jets(162, 26), ALL[name]
    space = scattered(state, operator)
    increment = jedipy.Increment.zeros(state.geometry)
    increment.values[...] = rng.standard_normal(increment.values.shape)
    increment["spechum"] *= 0.1 * state["spechum"]
    increment["surface_pressure"] *= 100
    cost = CostFunction(state, jedipy.StaticCovariance(state), [jedipy.Observer(space, operator)])
    linear = cost.linearized_at_background().observe

    def nonlinear(step):
        return operator.simulate(state + increment * step, space).ravel()

    errors = taylor_errors(nonlinear, linear.apply(increment.values), [1e-1, 1e-2, 1e-3], comm.sum)
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(10, rel=0.05)
    assert adjoint_error(linear, rng, comm.sum) < 1e-12


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["Abel", "Met Office", "delay"])
def test_jedis_linear_operator_is_the_derivative_at_fixed_pressure(name, rng, comm):
    state, operator = jets(162, 26), replace(ALL[name], full_derivative=False)
    state = replace(state, fields={**state.fields, "spechum": state["spechum"] + 2e-3})
    space = scattered(state, operator)
    # The longest step may move a level across a ray, where the second derivative jumps.
    assert taylor_ratios(state, space, operator, rng)[-1] == pytest.approx(10, rel=0.05)


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["NBAM", "NBAM on interfaces", "Met Office", "delay"])
def test_dot_product_of_jedis_linear_operators(name, rng, comm):
    state, operator = jets(162, 26), replace(ALL[name], full_derivative=False)
    cost = CostFunction(state, jedipy.StaticCovariance(state), [jedipy.Observer(scattered(state, operator), operator)])
    assert adjoint_error(cost.linearized_at_background().observe, rng, comm.sum) < 1e-12


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["NBAM", "Met Office"])
def test_a_lone_ray_is_analysed_in_single_precision_while_other_ranks_have_none(name):
    state = jets(162, 26, "single")
    before = simulated(BENDING[name], state, rays(state, [15e3]))
    space = rays(state, [15e3], 1.01 * before, 1e-4 * before)
    analysis = jedipy.analyse(state, jedipy.StaticCovariance(state), [jedipy.Observer(space, BENDING[name])])
    assert simulated(BENDING[name], analysis.state, space) == pytest.approx(1.01 * before, rel=5e-4)
