"""How exact correlations are on a mesh: `python -m benchmarks.meshes MESH.nc`. It uses one rank."""

import sys

import numpy as np

from jedipy import read_geometry
from jedipy.covariance.nicas.vertical import gaspari_cohn
from jedipy.covariance.static.square_root import StaticFactors
from jedipy.covariance.static.tiled_root import TiledRoot
from jedipy.covariance.static.univariate import GaspariCohnTerm, Univariate
from jedipy.fields.variables import Layout
from jedipy.geometry.sphere import EARTH_RADIUS, arc

LENGTHS = (800e3, 2000e3, 5000e3)
PROBES = 100  # cells in each part


def main(path: str) -> None:
    geometry = read_geometry(path, precision="double")
    by_area = np.argsort(geometry.cells.area)
    parts = {"finest": by_area[:PROBES], "coarsest": by_area[-PROBES:], "rim": np.flatnonzero(geometry.rim)[:PROBES]}
    for length in LENGTHS:
        part = Univariate("temperature", np.ones(1), np.ones((1, 1)), [GaspariCohnTerm(np.ones(1), np.array([length]))])
        root = TiledRoot(StaticFactors(geometry, [part], [], Layout(("temperature",), 1)))
        for name, cells in parts.items():
            diagonal, shape = [], []
            for cell in cells:
                impulse = (np.arange(geometry.cell_count) == cell)[:, None].astype(float)
                column = root.apply(root.adjoint(impulse))[:, 0]
                exact = gaspari_cohn(EARTH_RADIUS * arc(geometry.points, geometry.points[cell]) / length)
                diagonal.append(abs(column[cell] - 1))
                shape.append(np.abs(column - exact).max())
            if len(cells):
                print(f"{length / 1000:.0f} km, {name}: diagonal off by {max(diagonal):.0e}, shape by {max(shape):.3f}")


if __name__ == "__main__":
    main(sys.argv[1])
