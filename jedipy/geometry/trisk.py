"""TRiSK: the wind along each edge from the winds across its neighbours (Thuburn et al. 2009)."""

from collections.abc import Mapping

import numpy as np


def tangential_weights(mesh: Mapping[str, np.ndarray], kites: np.ndarray) -> dict[str, np.ndarray]:
    """nEdgesOnEdge, edgesOnEdge and weightsOnEdge for a global mesh in MPAS's file convention.

    `kites` (cells, maxEdges) is the area in m² that each cell shares with the triangle of each of its
    verticesOnCell. An edge lists the other edges of its first cell anticlockwise, then those of its second.
    """
    sides = mesh["nEdgesOnCell"]
    edges_on_cell = mesh["edgesOnCell"] - 1
    cells_on_edge = mesh["cellsOnEdge"] - 1
    shares = kites / mesh["areaCell"][:, None]
    edges_on_edge = np.zeros((len(cells_on_edge), 2 * edges_on_cell.shape[1]), np.int32)
    weights = np.zeros(edges_on_edge.shape)
    listed = np.zeros(len(cells_on_edge), np.int32)

    for cells, sign in zip(cells_on_edge.T, (1, -1), strict=True):
        edges = np.arange(len(cells))
        slots = np.argmax(edges_on_cell[cells] == edges[:, None], axis=1)
        passed = np.zeros(len(cells))  # the share of the cell's area between the edge and its neighbour
        for step in range(1, int(sides.max())):
            going = step < sides[cells]
            edges = edges[going]
            cells = cells[going]
            slots = slots[going]
            passed = passed[going]
            passed += shares[cells, slots]
            slots = (slots + 1) % sides[cells]
            neighbours = edges_on_cell[cells, slots]
            outward = np.where(cells_on_edge[neighbours, 0] == cells, 1, -1)
            lengths = mesh["dvEdge"][neighbours] / mesh["dcEdge"][edges]
            edges_on_edge[edges, listed[edges]] = neighbours + 1
            weights[edges, listed[edges]] = sign * outward * (0.5 - passed) * lengths
            listed[edges] += 1
    return {"nEdgesOnEdge": listed, "edgesOnEdge": edges_on_edge, "weightsOnEdge": weights}
