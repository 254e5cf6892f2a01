"""Time the GETKF's solver alone, in processor time, on random members and evenly spread observations.

The localization shrinks with the mesh spacing, from 1200 km at 163,842 cells, where there are 500,000 values.
So a cell sees equally many values at any size, and the time grows as the number of cells does.
"""

import argparse
import time
from unittest.mock import patch

import numpy as np

import jedipy
from jedipy.applications.report import render_table
from jedipy.assimilation.ensemble.local import solvers
from jedipy.assimilation.ensemble.local.localization import Falloff, HorizontalLocalization, ObsLocalization
from jedipy.assimilation.ensemble.local.modulation import Modulation
from jedipy.assimilation.ensemble.local.values import LocalValues, Sites
from jedipy.assimilation.ensemble.local.weights import getkf_weights
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.geometry.sphere import unit

FULL_SIZE, LEVELS, MEMBERS, VALUES_AT_A_LOCATION = 163842, 55, 20, 3


def seconds(cells: int, full_values: int) -> float:
    geometry, rng = jedipy.Geometry(MeshArrays(icosahedral_mesh(cells, LEVELS))), np.random.default_rng(1)
    layout = jedipy.Increment.zeros(geometry).layout
    perturbations = rng.standard_normal((cells, MEMBERS, layout.width), np.float32)
    modulation = Modulation.of(np.arange(LEVELS, dtype=float), 13.0, 0.95)  # 10 modes
    locations = full_values * cells // FULL_SIZE // VALUES_AT_A_LOCATION
    count, size = locations * VALUES_AT_A_LOCATION, MEMBERS * len(modulation)
    sites = Sites(
        np.arange(locations),
        unit(rng.standard_normal((locations, 3))),
        np.zeros(locations),
        np.full(locations, VALUES_AT_A_LOCATION),
        rng.standard_normal((count, size + MEMBERS + 1), np.float32) / size**0.5,
        np.zeros(count),
    )
    falloff = Falloff("Gaspari-Cohn", 1200e3 * (FULL_SIZE / cells) ** 0.5)
    values = LocalValues(geometry, ObsLocalization(HorizontalLocalization(falloff)), sites)
    solver = solvers.GetkfSolver(jedipy.Ensemble.from_array(geometry, layout, perturbations), modulation)
    start = time.process_time()
    solver.solve([values], lambda cells, before, changes: None)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2562)
    parser.add_argument("--values", type=int, default=500_000, help="at the full size")
    options = parser.parse_args()
    seconds(42, options.values * 100)  # compiles the kernels
    times = {"shifted inverses": seconds(options.cells, options.values)}
    with patch.object(solvers, "getkf_weights_in_lanes", lambda products, targets: getkf_weights(products, targets, 1)):
        times["eigenvectors"] = seconds(options.cells, options.values)
    rows = [
        [name, f"{1000 * total / options.cells:.2f}", f"{total / options.cells * FULL_SIZE / 60:.1f}"]
        for name, total in times.items()
    ]
    print(render_table(["gain by", "ms a cell", f"minutes for {FULL_SIZE} cells"], rows, left=(0,)))


if __name__ == "__main__":
    main()
