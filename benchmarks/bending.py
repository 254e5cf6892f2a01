"""Time the GNSS operators on 300,000 locations and 55 levels, against interpolating one field's columns to them.

Run it as `python -m benchmarks.bending`. The times are those of the processor, summed over threads.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import process_time

import numpy as np

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.fields.idealized import jet_atmosphere
from jedipy.fields.variables import STANDARD_VARIABLES, Layout
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.observer import Comparison
from jedipy.observations.operators.gnss.bending import GnssroBendMetOffice, GnssroBndAbel
from jedipy.observations.operators.gnss.nbam import GnssroBndNBAM

PROFILES, RAYS, LEVELS = 1500, 200, 55


def occultations(geometry: jedipy.Geometry, profiles: int) -> jedipy.ObsSpace:
    north, east = np.repeat(np.random.default_rng(0).uniform(size=(2, profiles)), RAYS, axis=1)
    radius = 6.37e6
    metadata = {
        "latitude": 180 * north - 90,
        "longitude": 360 * east,
        "earthRadiusCurvature": radius,
        "geoidUndulation": 0,
        "impactParameterRO": radius + np.tile(np.linspace(3500, 29000, RAYS), profiles),
    }
    columns = {f"MetaData/{name}": values for name, values in metadata.items()}
    return jedipy.ObsSpace.from_arrays("ro", geometry, columns | {"ObsValue/bendingAngle": 0.01})


def seconds(function: Callable[[], object]) -> float:
    start = process_time()
    function()
    return process_time() - start


def main() -> None:
    state = jet_atmosphere(jedipy.Geometry(MeshArrays(icosahedral_mesh(10242, LEVELS))), DATE)
    model = GeoVaLs(state)
    layout = Layout(STANDARD_VARIABLES, LEVELS)
    few, many = occultations(state.geometry, 1), occultations(state.geometry, PROFILES)
    yardstick = min(seconds(partial(model.columns, many.locations, "temperature")) for _ in range(3))
    print(f"one field's columns: {yardstick:.2f} s")
    for operator in (GnssroBndNBAM(), GnssroBndAbel(), GnssroBendMetOffice()):
        for space in (few, many):  # the first compiles the kernels
            rows = np.arange(len(space))[:, None]
            exact = Comparison(jedipy.Observer(space, operator), model)
            jedis = Comparison(jedipy.Observer(space, replace(operator, full_derivative=False)), model)
            steps = {
                "H(x)": exact.hofx,
                "JEDI's Jacobian": partial(jedis.linearize, rows, layout),
                "full derivative": partial(exact.linearize, rows, layout),
            }
            times = {name: seconds(step) for name, step in steps.items()}
        figures = ", ".join(f"{name} {time:.1f} s ({time / yardstick:.0f} x)" for name, time in times.items())
        print(f"{type(operator).__name__}: {figures}")


if __name__ == "__main__":
    main()
