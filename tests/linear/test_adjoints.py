"""The dot-product test, on every linear operator."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import jedipy
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.covariance.constraint.normal_modes import NormalModeConstraint
from jedipy.covariance.static.balance import Balance, Regression, geostrophic_balance
from jedipy.covariance.static.bins import Bins
from jedipy.covariance.static.square_root import StaticFactors
from jedipy.covariance.static.statistics import CONTROL_VARIABLES
from jedipy.covariance.static.tiled_root import TiledRoot
from jedipy.covariance.static.univariate import GaspariCohnTerm, Univariate
from jedipy.fields.variables import STANDARD_VARIABLES, Layout
from jedipy.geometry import calculus, wind
from jedipy.geometry.interpolation import locate
from jedipy.geometry.sphere import unit
from jedipy.linear.checks import adjoint_error
from jedipy.linear.operator import BlockRow, ColumnMatrix, IdentityMatrix, Scaling
from jedipy.observations.network import observe, observe_radiances
from jedipy.observations.operators.station import SfcCorrected
from jedipy.observations.space import HEIGHT
from tests.observations.cases import StandInRadiance
from tests.support import correlation_root, jets, random_ensemble

pytestmark = pytest.mark.parallel

LEVELS = 6
CONTROL, ANALYSIS = Layout(CONTROL_VARIABLES, LEVELS), Layout(STANDARD_VARIABLES, LEVELS)


def background():
    return jets(2562, LEVELS)


def geometry():
    return background().geometry


def numbers(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def with_levels(operator):
    return operator @ IdentityMatrix((*operator.domain, LEVELS))


@cache
def static():
    return jedipy.StaticCovariance(background())


@cache
def ensemble(length):
    localization = jedipy.Localization(length, 15e3) if length else None
    return jedipy.EnsembleCovariance(random_ensemble(background()), localization)


def hybrid():
    return jedipy.HybridCovariance([(0.3, static()), (0.7, ensemble(5000e3))])


def sampling(operator=None, network="sondes", variable=None):
    space = observe(background(), network, 150, seed=2)
    if variable:
        places = {key: np.concatenate(geometry().comm.allgather(space[key])) for key in space.columns if "Meta" in key}
        values = {f"ObsValue/{variable}": 280, f"ObsError/{variable}": 1, "MetaData/height": 4000}
        space = jedipy.ObsSpace.from_arrays("made", geometry(), places | values)
    cost = CostFunction(background(), static(), [jedipy.Observer(space, operator or jedipy.VertInterp())])
    return cost.linearized_at_background().observe


def radiance_sampling():
    operators = [jedipy.Microwave("amsua_n19"), jedipy.Microwave("mhs_n19")]
    observers = [jedipy.Observer(observe_radiances(background(), each, 40, seed=1), each) for each in operators]
    observers.insert(1, jedipy.Observer(observe(background(), "aircraft", 50, seed=1), jedipy.VertInterp()))
    cost = CostFunction(background(), static(), observers)
    return cost.linearized_at_background().observe


def correlation(lengths):
    return correlation_root(geometry(), np.corrcoef(numbers(LEVELS, 4)), 1e3 * np.array(lengths))


def balance_by_latitude():
    weights = Bins.by_latitude(geometry(), 30).weights(geometry(), None)
    terms = [
        Regression("stream_function", "temperature", numbers(7, LEVELS, LEVELS), weights),
        Regression("temperature", "surface_pressure", numbers(7, 1, LEVELS), weights),
    ]
    return Balance(geometry(), CONTROL, terms)


def k1_k2(names, analysis):
    control = Layout(names, LEVELS)
    scales = [GaspariCohnTerm(np.ones(1), np.full(1, 5000e3))]
    parts = [Univariate(name, np.ones(1), np.eye(control.depth(name)), scales) for name in names]
    weights = Bins.by_latitude(geometry(), 90).weights(geometry(), None)
    chain = [Regression(a, b, numbers(3, control.depth(b), control.depth(a)), weights) for a, b in pairwise(names)]
    saturation = background()["spechum"] if "pseudo_relative_humidity" in names else None
    return TiledRoot(StaticFactors(geometry(), parts, chain, analysis, saturation))


def by_eof():
    scales = [GaspariCohnTerm(np.array([0.3, 0.6, 0.5]), length * np.array([3e6, 2e6, 2e6])) for length in (1, 2)]
    part = Univariate("stream_function", 1 + geometry().height, numbers(LEVELS, 3), scales, by_eof=True)
    return TiledRoot(StaticFactors(geometry(), [part], [], ANALYSIS))


OPERATORS = {
    "block row": lambda: BlockRow([ColumnMatrix(numbers(3, 2), 5), Scaling(numbers(3), (5, 3))]),
    "halo": lambda: with_levels(geometry().halo),
    "interpolation": lambda: with_levels(locate(geometry(), unit(numbers(500, 3))).interpolation),
    "edge to cell wind": lambda: wind.edge_to_cell_wind(geometry(), float),
    "cell to edge wind": lambda: wind.cell_to_edge_wind(geometry(), float),
    "psi and chi to wind": lambda: wind.psi_chi_to_wind(geometry(), LEVELS),
    "psi and chi to wind, by kite areas": lambda: wind.psi_chi_to_wind(geometry(), LEVELS, "kite areas"),
    "divergence": lambda: calculus.divergence(geometry(), LEVELS),
    "vorticity": lambda: calculus.vorticity(geometry(), LEVELS),
    "Laplacian": lambda: with_levels(calculus.laplacian(geometry())),
    "K1 K2 from relative humidity": lambda: k1_k2(
        ("stream_function", "temperature", "pseudo_relative_humidity"), ANALYSIS
    ),
    "K2 by latitude": balance_by_latitude,
    "correlation by place": lambda: correlation(np.add.outer(5000 + 1000 * geometry().points[:, 0], np.arange(LEVELS))),
    "sum of scales by EOF": by_eof,
    "K1 K2": lambda: k1_k2(CONTROL_VARIABLES, ANALYSIS),
    "K1 K2 to some variables": lambda: k1_k2(CONTROL_VARIABLES, Layout(("uReconstructZonal", "qc"), LEVELS)),
    "K2": lambda: Balance(geometry(), CONTROL, geostrophic_balance(background())),
    "correlation on a subgrid": lambda: correlation([5000] * LEVELS),
    "correlation on the cells": lambda: correlation([1500] * LEVELS),
    "correlation by level": lambda: correlation([2000, 2500, 7000, 3500, 4500, 2000]),
    "static U": lambda: static().square_root,
    "ensemble U on a subgrid": lambda: ensemble(5000e3).square_root,
    "ensemble U on the cells": lambda: ensemble(2000e3).square_root,
    "ensemble U, unlocalized": lambda: ensemble(None).square_root,
    "hybrid U": lambda: hybrid().square_root,
    "normal mode constraint": lambda: NormalModeConstraint(background(), ANALYSIS),
    "VertInterp": sampling,
    "VertInterp in height": lambda: sampling(jedipy.VertInterp("height"), variable="windEastward"),
    "virtual temperature": lambda: sampling(variable="virtualTemperature"),
    "Identity": lambda: sampling(jedipy.Identity()),
    "SfcPCorrected": lambda: sampling(jedipy.SfcPCorrected(), "sfc"),
    "SfcPCorrected as GSI": lambda: sampling(jedipy.SfcPCorrected("GSI", elevation=HEIGHT), variable="stationPressure"),
    "SfcCorrected as GSL": lambda: sampling(SfcCorrected("GSL", elevation=HEIGHT), variable="airTemperature"),
    "SfcCorrected as UKMO": lambda: sampling(SfcCorrected("UKMO", elevation=HEIGHT), variable="airTemperature"),
    "wind at 10 m": lambda: sampling(jedipy.Identity(), variable="windEastwardAt10M"),
    "refractivity": lambda: sampling(jedipy.GnssroRefNCEP(), variable="atmosphericRefractivity"),
    "Composite": lambda: sampling(
        jedipy.Composite(
            [
                (jedipy.Identity(), ["windNorthward", "airTemperature"]),
                (jedipy.VertInterp(), ["windEastward", "specificHumidity"]),
            ]
        )
    ),
    "a user's columns": lambda: sampling(StandInRadiance(), variable="brightnessTemperature_3"),
    "folded H U on a subgrid": lambda: ensemble(5000e3).observed_square_root(sampling()),
    "folded H U on the cells": lambda: ensemble(2000e3).observed_square_root(sampling()),
    "folded H U, unlocalized": lambda: ensemble(None).observed_square_root(sampling()),
    "radiances": radiance_sampling,
    "radiances H U on a subgrid": lambda: ensemble(5000e3).observed_square_root(radiance_sampling()),
    "radiances H U on the cells": lambda: ensemble(2000e3).observed_square_root(radiance_sampling()),
    "hybrid H U": lambda: hybrid().observed_square_root(sampling()),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_dot_product(name, comm, rng, record_property):
    error = adjoint_error(OPERATORS[name](), rng, comm.sum)
    record_property("error", error)
    assert error < 1e-12


@pytest.mark.parametrize("make", [wind.psi_chi_to_wind, wind.cell_to_edge_wind], ids=lambda f: f.__name__)
def test_dot_product_on_a_regional_mesh(make, mpas, comm, rng):
    regional = jedipy.read_geometry(mpas("other_meshes/regional.invariant.nc"), precision="double")
    assert adjoint_error(make(regional, 3 if make is wind.psi_chi_to_wind else float), rng, comm.sum) < 1e-12


def test_the_check_sees_a_wrong_adjoint(comm, rng):
    class Wrong(Scaling):
        def adjoint(self, y):
            return (1 + 1e-9) * super().adjoint(y)

    assert adjoint_error(Wrong(2.0, (50,)), rng, comm.sum) > 1e-10
