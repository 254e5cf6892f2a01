"""Time the GETKF's solver alone, in processor time, on random members and evenly spread observations.

The mesh is small, and every value reaches every cell. The time grows as the number of cells does, so it is also
given for the 60 km mesh. There, 500,000 values and a length of 1200 km put 4400 values around a cell.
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


def seconds(cells: int, values_in_reach: int) -> float:
    geometry, rng = jedipy.Geometry(MeshArrays(icosahedral_mesh(cells, LEVELS))), np.random.default_rng(1)
    layout = jedipy.Increment.zeros(geometry).layout
    perturbations = rng.standard_normal((cells, MEMBERS, layout.width), np.float32)
    modulation = Modulation.of(np.arange(LEVELS, dtype=float), 13.0, 0.95)  # 10 modes
    locations = values_in_reach // VALUES_AT_A_LOCATION
    count, size = locations * VALUES_AT_A_LOCATION, MEMBERS * len(modulation)
    sites = Sites(
        np.arange(locations),
        unit(rng.standard_normal((locations, 3))),
        np.zeros(locations),
        np.full(locations, VALUES_AT_A_LOCATION),
        rng.standard_normal((count, size + MEMBERS + 1), np.float32) / size**0.5,
        np.zeros(count),
    )
    falloff = Falloff("Gaspari-Cohn", 30_000e3)
    values = LocalValues(geometry, ObsLocalization(HorizontalLocalization(falloff)), sites)
    solver = solvers.GetkfSolver(jedipy.Ensemble.from_array(geometry, layout, perturbations), modulation)
    start = time.process_time()
    solver.solve([values], lambda cells, before, changes: None)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=642)
    parser.add_argument("--values", type=int, default=4400, help="around each cell")
    options = parser.parse_args()
    seconds(42, options.values)  # compiles the kernels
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
