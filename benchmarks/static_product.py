"""Time one product with the static B: as the paper's chain of operators, and in the tiled form that analyses use."""

import argparse
from functools import partial

import numpy as np

import jedipy
from benchmarks.ensemble_product import LEVELS, best_time
from jedipy.applications.demo.twin_case import DATE
from jedipy.compute.memory import reuse_freed_memory
from jedipy.covariance.static.balance import geostrophic_balance
from jedipy.covariance.static.covariance import static_factors
from jedipy.covariance.static.statistics import CONTROL_VARIABLES, built_in_statistics
from jedipy.covariance.static.tiled_root import TiledRoot
from jedipy.fields.idealized import jet_atmosphere
from jedipy.fields.variables import STANDARD_VARIABLES
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.linear.operator import LinearOperator


def product(root: LinearOperator, values: np.ndarray) -> np.ndarray:
    return root.apply(root.adjoint(values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=40962)
    cells = parser.parse_args().cells
    reuse_freed_memory()  # as the commands do; it helps both forms
    background = jet_atmosphere(jedipy.Geometry(MeshArrays(icosahedral_mesh(cells, LEVELS))), DATE)
    defaults = jedipy.ErrorStatistics(), jedipy.ScaleFactors()
    variables = [built_in_statistics(background, name, *defaults) for name in CONTROL_VARIABLES]
    factors = static_factors(background, STANDARD_VARIABLES, variables, geostrophic_balance(background))
    values = np.random.default_rng(0).standard_normal((cells, factors.analysis.width), np.float32)
    chain_time, expected = best_time(partial(product, factors.square_root, values), 5)
    tiled_time, result = best_time(partial(product, TiledRoot(factors), values), 5)
    difference = np.linalg.norm(result - expected) / np.linalg.norm(expected)
    print(f"The static B x at {cells} cells and {LEVELS} levels: the chain takes {chain_time:.3f} s.")
    print(f"The tiled form is {chain_time / tiled_time:.1f} times as fast, and differs by {difference:.0e}.")


if __name__ == "__main__":
    main()
