"""A slip in a call is an `InputError` that names it, and never another answer."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import jedipy as jp
from jedipy import bias
from jedipy import filters as qc
from tests.support import jets, random_ensemble

NORTH = qc.where("MetaData/latitude", minimum=0)


@pytest.fixture(scope="module")
def x():
    return jets(162)


@pytest.fixture(scope="module")
def b(x):
    return jp.EnsembleCovariance(random_ensemble(x, 2), None)


def later(state):
    return replace(state, date=state.date + timedelta(hours=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, b: jp.analyse(b, x, []), "background must be of the type State"),
        (lambda x, b: jp.analyse(x, b, [jp.VertInterp()]), "each of observers must be of the type Observer"),
        (lambda x, b: jp.Observer(None, jp.VertInterp), "VertInterp is a class"),
        (lambda x, b: jp.analyse(x, b, [], outer_loops=2), "outer_loops must be a list"),
        (lambda x, b: jp.analyse(x, [b], []), "1 covariances for 2 outer loops"),
        (lambda x, b: jp.analyse(x, b, [], trajectory=[later(x)]), "one of the states of the trajectory"),
        (lambda x, b: jp.analyse(x, b, [], trajectory=[later(x), x]), "later than that of the one before"),
        (lambda x, b: jp.analyse(x, b, [], pressure_update="full"), "pressure_update cannot be 'full'"),
        (lambda x, b: jp.analyse(x, jp.ensemble_covariance_4d([b.ensemble] * 2, None), []), "B has 2 times"),
        (lambda x, b: jp.ensemble_covariance_4d([b.ensemble, random_ensemble(x, 3)], None), "number of members"),
        (lambda x, b: jp.weighted_covariance(b, np.ones(162)), r"these are \(162,\)"),
        (lambda x, b: jp.weighted_covariance(b, {"temperature": 1}), "weights for exactly"),
        (lambda x, b: jp.weighted_covariance(b, -1), "not negative"),
        (lambda x, b: jp.train(x.geometry), "give one of members"),
        (lambda x, b: jp.train(x.geometry, "mem01.nc"), "a list of at least 2"),
        (lambda x, b: jp.train(x.geometry, [x, x], vertical="gauss"), "Did you mean 'gaussian'"),
        (lambda x, b: jp.train(x.geometry, [x, x], binning="mask"), "go together"),
        (lambda x, b: jp.train(x.geometry, [x, x], control_variables={"qc": {}}), "needs qc"),
        (lambda x, b: jp.train(x.geometry, forecast_differences=[(x, x, x)]), "is a pair"),
        (lambda x, b: jp.read_ensemble("mem*.nc", x.geometry), "needs a list of files"),
        (lambda x, b: jp.Localization(3000e3, 12), "'12 km' in YAML, or 12000"),
        (lambda x, b: jp.Localization("3000 km", "12 km"), "only YAML takes a length such as '3000 km'"),
        (lambda x, b: jp.plot(x, "temprature"), "Did you mean 'temperature'"),
        (lambda x, b: jp.plot(x, level=0), r"from 1 \(the ground\) to 6"),
        (lambda x, b: jp.plot(b), "not this EnsembleCovariance"),
        (lambda x, b: jp.run("run.yaml", "3dvar"), "command cannot be '3dvar'"),
        (lambda x, b: qc.where("latitude", minimum=0), "needs its group"),
        (lambda x, b: qc.where("MetaData/height"), "no test for MetaData/height, such as 'minimum'"),
        (lambda x, b: qc.where("MetaData/height", minimum=2, maximum=1), "'minimum', 2, is above"),
        (lambda x, b: (NORTH & NORTH) | NORTH, "all by & or all by |"),
        (lambda x, b: qc.function("ObsErrorModelRampe"), "Did you mean 'ObsErrorModelRamp'"),
        (lambda x, b: qc.BoundsCheck(200, 330), "must be a Range"),
        (lambda x, b: qc.InflateError(0), "above zero"),
        (lambda x, b: qc.GaussianThinning(-1), "above zero"),
        (lambda x, b: bias.Predictor("lapserate"), "Did you mean 'lapseRate'"),
        (lambda x, b: bias.BiasCorrection(["constant"]), "must be a Predictor"),
    ],
)
def test_a_slip_is_named(x, b, call, message):
    with pytest.raises(jp.InputError, match=message):
        call(x, b)


def test_conditions_cannot_be_joined_by_pythons_words():
    with pytest.raises(TypeError, match="with & and"):
        _ = NORTH and NORTH
