"""Time one product with the localized ensemble covariance, beside a plain version of the same operator."""

import argparse
import time
from collections.abc import Callable

import numpy as np

import jedipy
from benchmarks.plain import PlainEnsembleCovariance, plain_h
from jedipy.applications.demo.twin_case import DATE
from jedipy.applications.report import render_table
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.compute.memory import reuse_freed_memory
from jedipy.compute.threads import thread_count
from jedipy.fields.idealized import jet_atmosphere
from jedipy.fields.variables import STANDARD_VARIABLES, Layout
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.jacobian.at_one_time import HAtOneTime
from jedipy.observations.network import observe

LEVELS, MEMBERS = 55, 20
# Stations for 250,000 values: a sonde gives 42, an aircraft 3, a satellite wind 2 and a surface report 1.
STATIONS = {"sondes": 1500, "aircraft": 30000, "satwind": 37500, "sfc": 22000}


def best_time(function: Callable[[], np.ndarray], repeats: int) -> tuple[float, np.ndarray]:
    """After one call that compiles and warms up."""
    result, times = function(), []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times), result


def build(cells: int, rng: np.random.Generator) -> tuple[jedipy.EnsembleCovariance, HAtOneTime]:
    geometry = jedipy.Geometry(MeshArrays(icosahedral_mesh(cells, LEVELS)))
    background, layout = jet_atmosphere(geometry, DATE), Layout(STANDARD_VARIABLES, LEVELS)
    # The time does not depend on the members' values.
    ensemble = jedipy.Ensemble.from_array(
        geometry, layout, rng.standard_normal((cells, MEMBERS, layout.width), np.float32)
    )
    covariance = jedipy.EnsembleCovariance(ensemble, jedipy.Localization(1200e3, 6e3))
    observers = [
        jedipy.Observer(
            observe(background, name, round(stations * cells / 40962), seed=1),
            jedipy.Identity() if name == "sfc" else jedipy.VertInterp(),
        )
        for name, stations in STATIONS.items()
    ]
    cost = CostFunction(background, covariance, observers)
    return covariance, cost.linearized_at_background().observe


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=40962)
    cells = parser.parse_args().cells
    reuse_freed_memory()  # as the commands do; it helps both versions
    rng = np.random.default_rng(0)
    covariance, sampling = build(cells, rng)
    plain, h = PlainEnsembleCovariance(covariance), plain_h(sampling)
    root, folded = covariance.square_root, covariance.observed_square_root(sampling)
    r = rng.standard_normal(sampling.domain, np.float32)
    r_double, weights = r.astype(float), rng.standard_normal(sampling.count)
    products = {
        "observation space, H B Hᵀ y": (
            lambda: h @ plain.multiply((h.T @ weights).reshape(r.shape)).ravel(),
            lambda: folded.apply(folded.adjoint(weights)),
        ),
        "model space, B x": (lambda: plain.multiply(r_double), lambda: root.apply(root.adjoint(r))),
    }
    rows = []
    for name, (slow, fast) in products.items():
        (slow_time, expected), (fast_time, result) = best_time(slow, 3), best_time(fast, 10)
        difference = np.linalg.norm(result - expected) / np.linalg.norm(expected)
        rows.append(
            [
                name,
                f"{slow_time:.3f}",
                f"{fast_time:.3f}",
                f"{slow_time / fast_time:.1f}",
                f"{difference:.0e}",
            ]
        )
    nodes, modes, _ = root.domain
    print(f"{cells} cells x {LEVELS} levels x {MEMBERS} members, {sampling.count} observations")
    print(f"localization 1200 km and 6 km: {nodes} subgrid nodes, {modes} vertical modes; {thread_count()} threads")
    print(render_table(["one product", "plain (s)", "jedipy (s)", "times faster", "difference"], rows, left=(0,)))


if __name__ == "__main__":
    main()
