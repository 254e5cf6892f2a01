"""Observers made from YAML text, and a radiance operator simple enough to check by hand."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.config.observations.filters.base import filter_of
from jedipy.config.observations.observers import ObserverSettings
from jedipy.config.parsing.document import load_document
from jedipy.linear.checks import taylor_errors
from tests.support import jets, whole, whole_obs

_HEAD = (
    "obs space: {name: test, obsdatain: {obsfile: none}, simulated variables: [any]}\nobs operator: {name: Identity}\n"
)


def filters(text, key="obs filters"):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "run.yaml")).write_text(f"{_HEAD}{key}:\n{text}")
        settings = ObserverSettings.from_document(load_document(path))
    return [filter_of(entry, stage, DATE) for entry, stage in settings.all_filters()]


def on_cells(state, count):
    """The positions of the first cells of the mesh file."""
    geometry = state.geometry
    return {
        "MetaData/latitude": np.degrees(whole(geometry, geometry.latitude)[:count]),
        "MetaData/longitude": np.degrees(whole(geometry, geometry.longitude)[:count]),
    }


def standard_temperature(height):
    return 288.15 - 0.0065 * height


def standard_pressure(height):
    return 101325 * (standard_temperature(height) / 288.15) ** (9.80665 / (287.05 * 0.0065))


def standard_air(levels=200, cells=162):
    """Dry air with the standard lapse rate all the way up, over flat ground at sea level."""
    state = jets(cells, levels)
    height = state.geometry.height
    fields = {"pressure": standard_pressure(height), "temperature": standard_temperature(height), "spechum": 0 * height}
    return replace(state, fields={**state.fields, **fields, "surface_pressure": np.full(len(height), 101325.0)})


def with_cells(state, **fields):
    """The state with new fields, given for the first cells of the mesh file and repeated over the rest."""
    ids = state.geometry.cell_ids
    return replace(state, fields={**state.fields, **{k: np.asarray(x, float)[ids % len(x)] for k, x in fields.items()}})


def outcome(state, space, operator, text, key="obs filters"):
    """Flags and errors (location, variable) from all ranks."""
    evaluation = jedipy.Observer(space, operator, filters(text, key)).evaluate(state)
    return whole_obs(space, evaluation.flags), whole_obs(space, evaluation.errors)


def taylor_ratios(state, space, operator, rng, variables=None):
    """How much the linear operator's relative error shrinks with each tenfold shorter step: 10 if it is exact."""
    increment = jedipy.Increment.zeros(state.geometry, *([variables] if variables else []))
    increment.values[...] = rng.standard_normal(increment.values.shape)
    for name in {"spechum", "qc"} & set(increment.variables):
        increment[name] *= 1e-3
    if "surface_pressure" in increment.variables:
        increment["surface_pressure"] = 0  # the pressures of layers are held fixed
    covariance = jedipy.StaticCovariance(state, variables=increment.variables)
    cost = CostFunction(state, covariance, [jedipy.Observer(space, operator)])
    tangent = cost.linearized_at_background().observe.apply(increment.values)

    def nonlinear(step):
        moved = {name: state[name] + step * increment[name] for name in increment.variables}
        moved["qv"] = moved["spechum"] / (1 - moved["spechum"])
        return operator.simulate(replace(state, fields={**state.fields, **moved}), space).ravel()

    errors = taylor_errors(nonlinear, tangent, [1e-1, 1e-2, 1e-3], state.geometry.comm.sum)
    return np.divide(errors[:-1], errors[1:])


class StandInRadiance(jedipy.ColumnOperator):
    """Tb = skin temperature - 100 + 10 channel + the column's mean of 1000 r + (Tv / 100)²."""

    fields = ("skin_temperature", "virtual_temperature", "humidity_mixing_ratio")
    top: ClassVar = 0.64

    def hofx(self, columns, space):
        air = (columns["humidity_mixing_ratio"] + (columns["virtual_temperature"] / 100) ** 2).mean(axis=1)
        return (columns["skin_temperature"] - 100 + air)[:, None] + 10 * np.array(space.channels)

    def jacobians(self, columns, space):
        virtual = np.repeat(columns["virtual_temperature"][:, None], len(space.channels), axis=1)
        return {
            "skin_temperature": np.ones(virtual.shape[:2]),
            "virtual_temperature": 2 * virtual / 100**2 / virtual.shape[2],
            "humidity_mixing_ratio": np.full(virtual.shape, 1 / virtual.shape[2]),
        }

    def diagnostics(self, columns, space):
        shape = (len(space), len(space.channels))
        return {
            "transmittances_of_atmosphere_layer": np.broadcast_to([0.1, 0.3, self.top], (*shape, 3)),
            "brightness_temperature_jacobian_surface_emissivity": np.full(shape, -100.0),
            "brightness_temperature_jacobian_surface_temperature": np.ones(shape) / space.channels,
        }
