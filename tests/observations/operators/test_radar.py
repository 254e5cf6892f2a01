"""The radar operators against geometry, against integrals over the particles' sizes, and against their own slopes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.config.observations.operators.radar import DirectZDASettings
from jedipy.linear.checks import adjoint_error, taylor_errors
from jedipy.observations.operators.radar import beam
from jedipy.observations.operators.radar.microphysics import GFDL, LIN, FittedThompson, Volume
from jedipy.observations.operators.radar.reflectivity import DirectZDA, RadarReflectivity
from jedipy.observations.operators.radar.thompson import Thompson
from jedipy.observations.operators.radar.wind import RadarDopplerWind, RadarRadialVelocity
from jedipy.observations.plausibility import observer_findings
from tests.observations.cases import filters
from tests.support import jets, whole_obs

LEVELS = 20
SIZES = {"qr": 1e-3, "qi": 1e-4, "qs": 1e-3, "qg": 1e-3, "nr": 1e4, "refl10cm": 30.0}
FIT = {"rain_multiplier": 1000, "rain_exponent": 1.1, "ice_multiplier": 0.1, "ice_additive_constant": 2}
MET_OFFICE = RadarReflectivity(**FIT, ice_exponent=2, lower_bound=1)


@cache
def storms():
    """Jets with random updraughts, and with precipitation in two thirds of the cells."""
    state = jets(162, LEVELS)
    ids = state.geometry.cell_ids
    rng = np.random.default_rng(4)
    is_wet = rng.random((162, 1)) < 2 / 3
    fields = {name: (size * is_wet * rng.uniform(0.2, 2, (162, LEVELS)))[ids] for name, size in SIZES.items()}
    return replace(state, fields={**state.fields, **fields, "w": rng.normal(0, 3, (162, LEVELS + 1))[ids]})


def uniform(**values):
    state = storms()
    return replace(state, fields={**state.fields, **{k: np.full_like(state[k], x) for k, x in values.items()}})


def gates(variable, count=300, **more):
    """Random gates as a radar reports them, with `more` MetaData. None takes a column away."""
    rng = np.random.default_rng(5)
    ranges = {"latitude": (-80, 80), "longitude": (0, 360), "beamTiltAngle": (0.5, 5), "beamAzimuthAngle": (0, 360)}
    ranges |= {"gateRange": (5e3, 1e5), "stationElevation": (0, 500)}
    metadata = {name: rng.uniform(*limits, count) for name, limits in ranges.items()} | more
    columns = {f"MetaData/{name}": values for name, values in metadata.items() if values is not None}
    columns |= {f"ObsValue/{variable}": 1.0, f"ObsError/{variable}": 1.0}
    return jedipy.ObsSpace.from_arrays("radar", storms().geometry, columns)


def simulated(operator, state, space):
    return whole_obs(space, operator.simulate(state, space))[:, 0]


def test_the_beam_is_a_straight_line_over_a_larger_earth():
    radius, distance, tilt = 4 / 3 * 6371e3, 2e5, np.radians(1.5)
    along = np.array([np.cos(tilt), np.sin(tilt)])
    gate = np.array([0, radius]) + distance * along
    geometry = beam.beam_geometry(*np.array([[1.5, 1.5], [90, np.nan], [distance] * 2, [0, 0]]))
    assert geometry["MetaData/height"][0] == pytest.approx(np.linalg.norm(gate) - radius)
    assert geometry["MetaData/sinTilt"][0] == pytest.approx(along @ gate / np.linalg.norm(gate))
    assert geometry["MetaData/sinAzimuthCosTilt"][0] == pytest.approx(1, abs=2e-3)
    assert np.isnan([values[1] for values in geometry.values()]).all()


def test_gates_lie_where_a_real_file_has_them(shared):
    space = jedipy.read_observations(shared / "data/obs/ioda/test-RadarDopplerWind.hdf", storms().geometry)
    names = ("stationLatitude", "stationLongitude", "beamTiltAngle", "beamAzimuthAngle", "gateRange")
    latitude, longitude = beam.gate_position(*(space.optional(f"MetaData/{name}") for name in names))
    assert latitude == pytest.approx(space["MetaData/latitude"], abs=1e-3)
    assert longitude == pytest.approx(space["MetaData/longitude"] % 360, abs=1e-3)
    # Its beams point north, and it has neither heights nor direction cosines.
    northerly = uniform(uReconstructZonal=0, uReconstructMeridional=-10, w=0)
    assert simulated(RadarDopplerWind(), northerly, space) == pytest.approx(-10, abs=0.05)


def test_each_wind_operator_counts_the_azimuth_its_own_way(caplog):
    state = uniform(uReconstructZonal=10, uReconstructMeridional=100, w=1000)
    bare = {"height": 3000, "beamTiltAngle": None}
    current = gates("radialVelocity", 1, **bare, sinAzimuthCosTilt=0.64, cosAzimuthCosTilt=0.48, sinTilt=0.6)
    assert simulated(RadarDopplerWind(), state, current) == pytest.approx(6.4 + 48 + 600)
    assert simulated(RadarRadialVelocity(), state, current) == pytest.approx(4.8 + 64 + 600)
    jedipy.Observer(current, RadarRadialVelocity())
    assert "use RadarDopplerWind" in caplog.text

    of_gsi = gates("radialVelocity", 1, **bare, cosazm_costilt=0.64, sinazm_costilt=0.48, sintilt=0.6)
    to_the_east = gates("radialVelocity", 1, beamTiltAngle=0, beamAzimuthAngle=90, gateRange=0)
    for operator in (RadarDopplerWind(), RadarRadialVelocity()):
        assert simulated(operator, state, of_gsi) == pytest.approx(6.4 + 48 + 600)
        assert simulated(operator, state, to_the_east) == pytest.approx(10)


def test_the_transform_gives_other_operators_the_gates():
    state, space = storms(), gates(beam.REFLECTIVITY)
    transform = "- {filter: Variable Transforms, Transform: RadarBeamGeometry, OPS compatibility mode: %s}"
    plain, as_ops = (
        jedipy.Observer(space, jedipy.VertInterp("height"), filters(transform % mode)).evaluate(state)
        for mode in ("false", "true")
    )
    expected = jedipy.VertInterp("height").simulate(state, beam.with_gate_heights(space))
    assert plain.hofx == pytest.approx(expected, rel=1e-4)
    # The ground falls away from a beam by the square of the range over twice the radius.
    rise = space["MetaData/gateRange"] ** 2 / (2 * 6371e3) * (1 / 1.33 - 3 / 4)
    assert as_ops.space["MetaData/height"] - plain.space["MetaData/height"] == pytest.approx(rise, abs=0.03)


def test_gates_that_cannot_be_simulated_are_named():
    with pytest.raises(jedipy.InputError, match="does not say which way its beams point"):
        RadarDopplerWind().check(gates("radialVelocity", height=1000, gateRange=None))
    with pytest.raises(jedipy.InputError, match="has no MetaData/height, which DirectZDA needs"):
        DirectZDA(microphysics=LIN).check(gates(beam.REFLECTIVITY, gateRange=None))
    with pytest.raises(jedipy.InputError, match="simulates only radialVelocity, not 'windEastward'"):
        RadarDopplerWind().check(gates("windEastward"))
    in_degrees = gates("radialVelocity", sinAzimuthCosTilt=45, cosAzimuthCosTilt=45, sinTilt=1)
    (finding,) = observer_findings(jedipy.Observer(in_degrees, RadarDopplerWind()))
    assert finding.certain
    assert "no unit vector at 300 of 300 gates" in finding.text
    some_missing = gates(beam.REFLECTIVITY, 2, height=[np.nan, 2000])
    assert np.isnan(simulated(DirectZDA(microphysics=LIN), storms(), some_missing)).tolist() == [True, False]


def moment(order, sizes):
    """Of a distribution `sizes(D)` in SI units, with D in mm in the moment."""
    return quad(lambda mm: mm**order * sizes(mm / 1000) / 1000, 0, 60, points=[0.1, 1, 5], limit=200)[0]


def holding(content, density, intercept):
    """The exponential distribution of spheres with this mass in a cubic metre, and `intercept(slope)`."""

    def sizes(slope):
        return lambda diameter: intercept(slope) * np.exp(-slope * diameter)

    return sizes(brentq(lambda slope: np.pi / 6 * density * 1e-9 * moment(3, sizes(slope)) - content, 300, 3e4))


def volume(temperature=280.0, rain=1e-8, snow=1e-8, graupel=1e-8, drops=1.0):
    return Volume(*np.array([[temperature], [1.0], [rain], [snow], [graupel], [drops]]))


def test_reflectivity_is_an_integral_over_the_particles():
    assert LIN.factor(volume(rain=1e-3)) == pytest.approx(moment(6, holding(1e-3, 1000, lambda _: 8e6)))
    as_ice = 0.176 / 0.93 * (100 / 917) ** 2
    assert LIN.factor(volume(snow=1e-3)) == pytest.approx(as_ice * moment(6, holding(1e-3, 100, lambda _: 3e6)))
    assert GFDL.factor(volume(graupel=1e-3)) == pytest.approx(moment(6, holding(1e-3, 400, lambda _: 4e5)) ** 0.95)
    drops = holding(1e-3, 1000, lambda slope: 5000 * slope)
    assert FittedThompson().factor(volume(rain=1e-3, drops=5000)) == pytest.approx(moment(6, drops))
    radar = 4 * 107**4 / (np.pi**4 * 0.93)
    oblate = radar * moment(2 * 3.04, drops) * 4.28e-4**2
    assert Thompson().factor(volume(rain=1e-3, drops=5000)) == pytest.approx(oblate, rel=1e-4)


def test_the_two_forms_of_thompson_agree_on_dry_snow_and_melting_brightens_it():
    dry = volume(258.0, snow=5e-4)
    assert Thompson().decibels(dry) == pytest.approx(FittedThompson().decibels(dry), abs=1.5)
    water_over_ice = 0.93 / 0.176  # their dielectric factors
    assert Thompson().factor(volume(274.0, snow=5e-4)) > water_over_ice * Thompson().factor(dry)


@pytest.mark.parametrize("scheme", [LIN, GFDL, Thompson(), FittedThompson()], ids=repr)
def test_clear_air_has_no_echo(scheme):
    clear = uniform(qr=1e-12, qs=-1e-6, qg=0, nr=0)
    assert not simulated(DirectZDA(microphysics=scheme), clear, gates(beam.REFLECTIVITY)).any()


def test_the_met_offices_fit():
    state = uniform(pressure=287.05 * 263.15, temperature=263.15, qr=2e-3, qi=3e-3)  # 1 kg of air in a m³
    assert simulated(MET_OFFICE, state, gates("reflectivity")) == pytest.approx(np.sqrt(1000 * 2**1.1 + 10 * 9 + 1))
    bounded = replace(MET_OFFICE, lower_bound=4)
    assert simulated(bounded, uniform(qr=0, qi=0), gates("reflectivity")) == pytest.approx(2)


def test_the_settings_choose_the_scheme_and_the_fields():
    def built(**keys):
        return DirectZDASettings.model_validate({"name": "DirectZDA", **keys}).build(DATE)

    assert built().microphysics == Thompson()
    assert built()._extra_fields(()) == ("qr", "qs", "qg", "nr")
    assert built(**{"use variational method": True}).microphysics == FittedThompson()
    other = built(**{"microphysics option": "GFDL", "var_snow_mixing_ratio": "cloud_liquid_ice"})
    assert other._extra_fields(()) == ("qr", "qi", "qg")
    with pytest.raises(ValueError, match="NSSL is not supported"):
        built(**{"microphysics option": "NSSL"})


OPERATORS = {
    "wind": (RadarDopplerWind(upward_coordinate="geopotential_height"), "radialVelocity"),
    "Lin": (DirectZDA(microphysics=LIN), beam.REFLECTIVITY),
    "Thompson": (DirectZDA(microphysics=Thompson()), beam.REFLECTIVITY),
    "fitted Thompson": (DirectZDA(microphysics=FittedThompson()), beam.REFLECTIVITY),
    "Met Office": (MET_OFFICE, "reflectivity"),
}


@pytest.mark.parallel
@pytest.mark.parametrize("name", OPERATORS)
def test_the_tangent_linear_is_the_derivative_and_the_adjoint_its_transpose(name, comm, rng):
    operator, variable = OPERATORS[name]
    state, space = storms(), gates(variable)
    variables = ["temperature", "spechum", "uReconstructZonal", "uReconstructMeridional", "w", *SIZES]
    covariance = jedipy.StaticCovariance(state, variables=variables)
    tangent = CostFunction(state, covariance, [jedipy.Observer(space, operator)]).linearized_at_background().observe
    assert adjoint_error(tangent, rng, comm.sum) < 1e-12

    increment = jedipy.Increment.zeros(state.geometry, covariance.layout.variables, interfaces=["w"])
    for field in variables:
        scale = state[field] if field in (*SIZES, "spechum") else 3.0
        increment[field] = scale * rng.standard_normal(state[field].shape)

    def nonlinear(step):
        moved = {field: state[field] + step * increment[field] for field in variables}
        return operator.simulate(replace(state, fields={**state.fields, **moved}), space).ravel()

    long, short = taylor_errors(nonlinear, tangent.apply(increment.values), [1e-5, 1e-6], comm.sum)
    assert short < 1e-5
    assert name == "wind" or long / short == pytest.approx(10, rel=0.1)
