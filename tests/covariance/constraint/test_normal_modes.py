"""The normal mode constraint, against analytic waves and the built-in model."""

from functools import cache

import numpy as np
import pytest

import jedipy
from benchmarks.normal_modes import Case, errors, next_day, noise
from jedipy.applications.demo.twin_case import DATE
from jedipy.applications.demo.weather_case import WeatherCase
from jedipy.covariance.constraint.normal_modes import ConstrainedCovariance, NormalModeConstraint
from jedipy.covariance.constraint.resting_modes import RestingModes
from jedipy.covariance.constraint.tendency import Part, TendencyParts
from jedipy.fields.idealized import jet_atmosphere
from jedipy.fields.variables import STANDARD_VARIABLES, WINDS, Layout
from jedipy.formats.mpas.mesh_reader import whole_mesh
from jedipy.geometry.calculus import divergence, gradient_matrices
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.geometry.sphere import east_north
from jedipy.geometry.terrain import terrain_following
from jedipy.linear.checks import adjoint_error
from jedipy.models.builtin.air import as_state
from jedipy.models.builtin.integration import Integrator, Tuning
from jedipy.models.builtin.physics import DAY, Physics
from jedipy.observations.network import observe
from jedipy.parallel.communicator import Communicator
from tests.support import AT_00, RADIUS, globe, jets, whole

G, RD, KAPPA, OMEGA = 9.80616, 287.0, 2 / 7, 7.29212e-5
COLD, SEA_LEVEL = 250.0, 1e5
SCALE_HEIGHT, SOUND = RD * COLD / G, np.sqrt(1.4 * RD * COLD)


def constraint_for(state, *settings, variables=STANDARD_VARIABLES):
    return NormalModeConstraint(state, Layout(variables, state.geometry.level_count), *settings)


@cache
def isothermal():
    geometry = globe(2562, 18)
    zero = np.zeros_like(geometry.height)
    fields = dict.fromkeys(("spechum", *WINDS), zero) | {
        "temperature": zero + COLD,
        "pressure": SEA_LEVEL * np.exp(-geometry.height / SCALE_HEIGHT),
        "surface_pressure": zero[:, 0] + SEA_LEVEL,
    }
    return jedipy.State(geometry, fields)


def lamb_shaped(geometry, east, north, potential):
    """With that wind and p'/ρ at the ground, and growing with height as a Lamb wave does in isothermal air."""
    increment, growth = jedipy.Increment.zeros(geometry), np.exp(KAPPA * geometry.height / SCALE_HEIGHT)
    increment[WINDS[0]], increment[WINDS[1]] = east[:, None] * growth, north[:, None] * growth
    increment["temperature"] = KAPPA / RD * potential[:, None] * growth
    increment["surface_pressure"] = SEA_LEVEL / (RD * COLD) * potential
    return increment


def size(increment):
    """The root of its energy, per unit of mass."""
    geometry = increment.geometry
    aloft = sum(increment[name] ** 2 for name in WINDS) + RD / (KAPPA * COLD) * increment["temperature"] ** 2
    mass = -np.diff(np.exp(-geometry.interface_height / SCALE_HEIGHT))
    columns = (mass * aloft).sum(axis=1) + RD * COLD * (increment["surface_pressure"] / SEA_LEVEL) ** 2
    return np.sqrt(geometry.comm.sum(float(geometry.cells.area @ columns)))


def constrained(constraint, increment):
    return jedipy.Increment(increment.geometry, increment.layout, constraint.apply(increment.values))


def test_the_modes_of_an_isothermal_atmosphere():
    """The Lamb wave, and internal waves with c² = N² / (m² + 1 / 4H²)."""
    modes = RestingModes.of(np.linspace(0, 30e3, 61), np.full(60, COLD), 4)
    internal = np.sqrt(KAPPA * G / SCALE_HEIGHT / ((np.arange(1, 4) * np.pi / 30e3) ** 2 + 0.25 / SCALE_HEIGHT**2))
    assert modes.speed == pytest.approx([SOUND, *internal], rel=0.005)


def test_the_leading_equivalent_depth_is_near_10_km():
    assert constraint_for(jets(162, 18)).modes.equivalent_depth[0] == pytest.approx(10e3, rel=0.05)


@pytest.mark.parallel
def test_geostrophic_flow_passes(record_property):
    geometry, constraint = isothermal().geometry, constraint_for(isothermal())
    sine = np.sin(geometry.latitude)
    rotation = lamb_shaped(geometry, np.cos(geometry.latitude), 0 * sine, -OMEGA * RADIUS * sine**2)
    # A vortex at 60° N, 900 km in radius, with V = k x ∇ψ and P = f ψ. Only the change of f across it upsets that.
    centre = np.array([0.5, 0, 0.75**0.5])
    psi = np.exp(50 * (geometry.points @ centre - 1))
    wind = 50 / RADIUS * psi[:, None] * np.cross(geometry.points, centre)
    east, north = ((axis * wind).sum(axis=1) for axis in east_north(geometry.latitude, geometry.longitude))
    vortex = lamb_shaped(geometry, east, north, 2 * OMEGA * sine * psi)
    changes = [size(constrained(constraint, flow) - flow) / size(flow) for flow in (rotation, vortex)]
    record_property("changes", changes)
    assert changes[0] < 0.01
    assert changes[1] < 0.1


@pytest.mark.parallel
def test_a_gravity_wave_is_removed(record_property):
    """A Lamb wave that runs along the equator, short enough for rotation not to matter."""
    geometry, n = isothermal().geometry, 8
    envelope, phase = np.cos(geometry.latitude) ** (n - 1), n * geometry.longitude
    east, north = envelope * np.cos(phase), -np.sin(geometry.latitude) * envelope * np.sin(phase)
    wave = lamb_shaped(geometry, east, north, SOUND * np.cos(geometry.latitude) * east)
    left = [size(constrained(constraint_for(isothermal(), 2, count), wave)) / size(wave) for count in (1, 2)]
    record_property("left", left)
    assert left[0] < 0.15
    assert left[1] < left[0]


def test_the_tendency_is_the_models(record_property):
    """On meandering jets over a mountain, against the difference of two short forecasts."""
    mesh, seconds = icosahedral_mesh(2562, 18), 1.0
    mountain = 3000 * np.exp(-(((mesh["latCell"] - 0.7) / 0.3) ** 2) - ((mesh["lonCell"] - 3) / 0.4) ** 2)
    mesh["zgrid"] = terrain_following(mesh["zgrid"][0], mountain)
    geometry = jedipy.Geometry(MeshArrays(mesh), precision="double")
    increment, (x, y, z) = jedipy.Increment.zeros(geometry), geometry.points.T[..., None]
    increment[WINDS[1]] = 30 * y
    background = jet_atmosphere(geometry, DATE) + increment
    model = Integrator(geometry, Tuning(diffusion=0, sponge=0, physics=Physics(friction_time=None, condensation=False)))
    modes = constraint_for(background, 2).modes
    increment["temperature"] = x * y * np.cos(geometry.height / 5e3)
    increment["surface_pressure"] = 100 * (x * z)[:, 0]
    # Stream function x z: without divergence, advection has a large share of the tendency.
    latitude, longitude = geometry.latitude[:, None], geometry.longitude[:, None]
    increment[WINDS[0]] = -3 * np.cos(2 * latitude) * np.cos(longitude)
    increment[WINDS[1]] = -3 * z * np.sin(longitude)

    def change(state):
        """In the second step, since the first also settles the columns into the model's hydrostatic balance."""
        start, end = (
            as_state(fields, geometry, DATE) for _, fields in model.forecast(state.fields, [seconds, 2 * seconds])
        )
        potential = RD * background["temperature"] * np.log(end["pressure"] / start["pressure"])
        return np.stack([*(end[name] - start[name] for name in WINDS), potential]) @ modes.projection / seconds

    expected = (change(background + 0.1 * increment) - change(background)) / 0.1
    parts = TendencyParts(background, increment.layout, modes).apply(increment.values)
    wind = [parts[:, axis] - slope @ parts[:, Part.ENERGY] for axis, slope in enumerate(gradient_matrices(geometry))]
    outflow = divergence(geometry, 2).apply(parts[:, [Part.EASTWARD_FLUX, Part.NORTHWARD_FLUX]])
    found = np.stack([*wind, parts[:, Part.SOURCE] - outflow])
    misses = np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)
    record_property("misses", misses)
    assert misses[:2].max() < 0.02
    # The internal mode also feels that the stability is the mean profile's, not each column's.
    assert (misses[2] < [0.07, 0.22]).all()


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["x4.2562", "regional"])
def test_on_other_meshes(name, mpas, comm, rng):
    def bump(geometry):
        potential = 100 * np.exp(-(((geometry.points - [0.7, -0.12, 0.7]) / 0.1) ** 2).sum(axis=1))
        return lamb_shaped(geometry, 0 * potential, 0 * potential, potential)

    mesh, path = mpas(f"other_meshes/{name}.invariant.nc"), mpas(f"other_meshes/{name}.mpasout.{AT_00}")
    background = jedipy.read_state(path, jedipy.read_geometry(mesh, precision="double"))
    geometry, constraint = background.geometry, constraint_for(background, 2, 2)
    assert adjoint_error(constraint, rng, comm.sum) < 1e-12
    # A high far smaller than the Rossby radius, with no wind, is nearly all gravity waves.
    before = bump(geometry)
    after = constrained(constraint, before)
    assert after.rms("surface_pressure") < 0.2 * before.rms("surface_pressure")
    assert np.array_equal(after.values[geometry.rim], before.values[geometry.rim])
    with whole_mesh(mesh) as source:
        alone = jedipy.read_state(path, jedipy.Geometry(source, precision="double", comm=Communicator()))
    expected = whole(alone.geometry, constraint_for(alone, 2, 2).apply(bump(alone.geometry).values))
    assert whole(geometry, after.values) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parallel
def test_other_variables_pass_through_in_any_order(rng, comm):
    variables = ("qc", "surface_pressure", WINDS[1], "spechum", "temperature", WINDS[0])
    constraint = constraint_for(jets(162, 18), 4, variables=variables)
    assert adjoint_error(constraint, rng, comm.sum) < 1e-12
    values = rng.standard_normal(constraint.domain)
    before, after = constraint.layout.split(values.copy()), constraint.layout.split(constraint.apply(values))
    assert [name for name in variables if np.array_equal(before[name], after[name])] == ["qc", "spechum"]


@pytest.mark.parallel
def test_single_precision(rng):
    variables = ("temperature", *WINDS, "surface_pressure")
    single, double = (constraint_for(jets(162, 18, name), variables=variables) for name in ("single", "double"))
    values = rng.standard_normal(double.domain).astype(np.float32)
    for direction in ("apply", "adjoint"):
        found, expected = getattr(single, direction)(values), getattr(double, direction)(values.astype(float))
        assert found.dtype == np.float32
        assert np.linalg.norm(found - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parallel
def test_both_spaces_give_the_same_constrained_analysis():
    background = jets(162, 18)
    static = jedipy.StaticCovariance(background)
    covariance = ConstrainedCovariance(static, constraint_for(background))
    observers = [jedipy.Observer(observe(background + static.draw(1), "sfc", 20, seed=1), jedipy.Identity())]
    model, observation = (
        jedipy.analyse(background, covariance, observers, outer_loops=[jedipy.OuterLoop(5)] * 2, space=space).increment
        for space in ("model", "observation")
    )
    assert size(model - observation) < 1e-8 * size(model)


@pytest.mark.parametrize(
    ("variables", "settings", "message"),
    [
        (("temperature", *WINDS), (), "lack surface_pressure"),
        (("spechum", "surface_pressure"), (), "lack uReconstructZonal, uReconstructMeridional, temperature"),
        (STANDARD_VARIABLES, (0,), "from 1 to 18"),
        (STANDARD_VARIABLES, (19,), "from 1 to 18"),
        (STANDARD_VARIABLES, (2, 0), "'iterations' must be 1 or more"),
    ],
)
def test_bad_settings(variables, settings, message):
    with pytest.raises(jedipy.InputError, match=message):
        constraint_for(jets(162, 18), *settings, variables=variables)


@pytest.mark.long
def test_the_forecast_is_quieter_and_no_worse(record_property):
    stations = {"sondes": 100, "aircraft": 500, "satwind": 700, "sfc": 600}
    case = Case.spun_up(WeatherCase(cells=642, levels=10, members=10, stations=stations, lead=2 * DAY))
    covariance = jedipy.EnsembleCovariance(case.ensemble, jedipy.Localization(5000e3, 12e3))
    plain = case.analysis(covariance)
    balanced = case.analysis(ConstrainedCovariance(covariance, constraint_for(case.background)))
    quiet, truth = noise(case.background), next_day(case.truth)
    excess = (noise(balanced) - quiet) / (noise(plain) - quiet)
    ratios = errors(next_day(balanced), truth) / errors(next_day(plain), truth)
    record_property("excess and errors", (excess, ratios))
    assert excess < 2 / 3
    assert (ratios <= 1).all()
