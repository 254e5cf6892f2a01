"""The cost of the radar operators for a million gates, as a ratio to that of interpolating one field to them."""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.compute.memory import reuse_freed_memory
from jedipy.fields.idealized import jet_atmosphere
from jedipy.fields.variables import STANDARD_VARIABLES, Layout
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.operators.radar import beam
from jedipy.observations.operators.radar.microphysics import LIN
from jedipy.observations.operators.radar.reflectivity import DirectZDA
from jedipy.observations.operators.radar.thompson import Thompson
from jedipy.observations.operators.radar.wind import RadarDopplerWind

CELLS = 10242
LEVELS = 55
SIZES = {"qr": 1e-3, "qs": 1e-3, "qg": 1e-3, "nr": 1e4, "refl10cm": 40.0}
OPERATORS = {
    "VertInterp of refl10cm": (jedipy.VertInterp("height"), beam.REFLECTIVITY),
    "RadarDopplerWind": (RadarDopplerWind(), beam.RADIAL_VELOCITY),
    "DirectZDA, Lin": (DirectZDA(microphysics=LIN), beam.REFLECTIVITY),
    "DirectZDA, Thompson": (DirectZDA(microphysics=Thompson()), beam.REFLECTIVITY),
}


def seconds(work: Callable[[], object]) -> float:
    """Of the processor: the better of two."""
    times = []
    for _ in range(2):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gates", type=int, default=1_000_000)
    parser.add_argument("--wet", type=float, default=0.2, help="the share of the cells with precipitation")
    options = parser.parse_args()
    reuse_freed_memory()
    rng = np.random.default_rng(1)
    geometry = jedipy.Geometry(MeshArrays(icosahedral_mesh(CELLS, LEVELS)))
    state = jet_atmosphere(geometry, DATE)
    is_wet = np.sin(geometry.latitude)[:, None] > 1 - 2 * options.wet
    fields = {name: size * is_wet * rng.random((CELLS, LEVELS)) for name, size in SIZES.items()}
    fields["w"] = rng.standard_normal((CELLS, LEVELS + 1))
    state = replace(state, fields={**state.fields, **{name: x.astype(np.float32) for name, x in fields.items()}})
    layout = Layout.of(state.fields, [*STANDARD_VARIABLES, *fields], LEVELS)

    count = options.gates
    scan = [rng.uniform(*limits, count) for limits in ((0.5, 5), (0, 360), (5e3, 1e5), (0, 500))]
    places = {
        "MetaData/latitude": np.degrees(np.arcsin(rng.uniform(-1, 1, count))),
        "MetaData/longitude": rng.uniform(0, 360, count),
    }
    gates = jedipy.ObsSpace.from_arrays("radar", geometry, places | beam.beam_geometry(*scan))
    rows = np.arange(count)[:, None]
    first = None
    for name, (operator, variable) in OPERATORS.items():
        space = replace(gates, variables=(variable,))
        hofx = seconds(partial(operator.simulate, state, space))
        jacobian = seconds(partial(operator._linearize, GeoVaLs(state), space, rows, layout))
        first = first or hofx + jacobian
        print(f"{name:24} H(x) {hofx:5.2f} s, Jacobian {jacobian:5.2f} s: {(hofx + jacobian) / first:4.1f} times")


if __name__ == "__main__":
    main()
