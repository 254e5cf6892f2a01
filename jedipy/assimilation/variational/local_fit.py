"""A preconditioner for observation space, made of small analyses of nearby observations.

CG is slow where observations crowd: whatever is smooth across a crowd is seen many times over, and has a large
eigenvalue. The ideal preconditioner, (I + R⁻¹H B Hᵀ)⁻¹, takes from a vector what an analysis would fit of it. This one
takes what local analyses fit.

The nodes of a lattice, about a correlation length apart, each analyse the values around them. Node n knows only the
vertical modes of one variable. With F the values' responses to those modes, in units of their errors, and Wₙ the
values' linear weights for the node, the fit of a vector y in the same units is

    S y = Σₙ Wₙ F (I / aₙ + Fᵀ Wₙ F)⁻¹ Fᵀ Wₙ y,

where aₙ scales the modes' variance. A value's weights add up to 1, so the eigenvalues of S lie in [0, 1). The
preconditioner is (I - S)², which is therefore positive definite however poorly the modes describe B. Two weak fits do
better than a strong one: the damping then falls off with the fourth power of the wavelength, more like B's spectrum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jedipy.assimilation.variational.column_errors import MODES, ColumnErrors, Responses
from jedipy.assimilation.variational.local_fit_kernels import add_information, add_to_nodes, subtract_fit
from jedipy.assimilation.variational.quadratic_cost import QuadraticCost
from jedipy.compute.threads import in_shares, over_rows
from jedipy.geometry.halo import Halo
from jedipy.geometry.lattice import Lattice, OnFaces
from jedipy.geometry.sphere import EARTH_RADIUS
from jedipy.parallel.communicator import Communicator

# Chosen by experiment. The optimum of both is flat.
_SPACING = 0.9  # of the nodes, in lengths
_SHARE_OF_VARIANCE = 0.06  # that each of the two fits assumes
# Assuming too much variance slows CG far more than assuming too little. The modes do so where B is much smaller than
# its mean, as for humidity in dry air. So no value's σb² / σo² is taken to be larger than this.
_LARGEST_RATIO = 4.0
# No fit leaves less than this share, so that single precision is enough in any crowd.
_LEAST_LEFT = 1e-3
_SAME_PLACE = 1e-7  # radians


class Sites(NamedTuple):
    """Runs of consecutive values at one place that see the same variable, such as a spot's channels."""

    first_values: np.ndarray  # (site + 1,)
    nodes: np.ndarray  # (site, 3)
    weights: np.ndarray  # (site, 3)


class LocalFit:
    """An approximation of (I + R⁻¹H B Hᵀ)⁻¹ for one outer loop. Collective."""

    def __init__(self, comm: Communicator, quadratic: QuadraticCost, errors: dict[str, ColumnErrors]) -> None:
        """The `quadratic` has the responses to the modes of these `errors`. They are scaled in place."""
        responses = quadratic.responses
        assert responses is not None
        self._quadratic = quadratic
        self._deviations = np.ones(len(quadratic.departures))
        self._responses = responses.to_modes
        for misfit, rows in zip(quadratic.misfits, quadratic.rows, strict=True):
            if misfit.deviations is None:
                self._responses[rows] = 0
            else:
                self._deviations[rows] = misfit.deviations
        self._responses /= self._deviations.astype(np.float32)[:, None]
        ratios = np.einsum("vm,vm->v", self._responses, self._responses)
        self._responses *= np.sqrt(_LARGEST_RATIO / np.maximum(ratios, _LARGEST_RATIO))[:, None]

        lattices = [Lattice.with_spacing(_SPACING * each.length / EARTH_RADIUS) for each in errors.values()]
        first_values, ids, weights = _place(responses, lattices)
        distinct, nodes = np.unique(ids, return_inverse=True)
        self._halo = Halo.sharing(comm, distinct)
        nodes = self._halo.rows_of(distinct)[nodes.reshape(ids.shape)]
        self._sites = Sites(first_values, nodes.astype(np.int32), weights.astype(np.float32))

        information = np.zeros((len(distinct), MODES, MODES))  # Fᵀ Wₙ F
        add_information(tuple(self._sites), self._responses, information)
        information = np.nan_to_num(self._halo.adjoint(information), copy=False, posinf=0, neginf=0)
        variances = _SHARE_OF_VARIANCE * _variances(self._halo.ids[: self._halo.owned], lattices, errors)
        least_precision = _LEAST_LEFT * np.einsum("nmm->n", information)
        precisions = np.maximum(1 / np.maximum(variances, 1e-30), least_precision)
        np.einsum("nmm->nm", information)[...] += precisions[:, None]
        #: (I / aₙ + Fᵀ Wₙ F)⁻¹ of this rank's own nodes.
        self._inverses = np.linalg.inv(information).astype(np.float32)

    def fitted(self, weighted: np.ndarray) -> np.ndarray:
        """The part to take from a vector (value,) that has the units of R⁻¹d."""
        scaled = self._deviations * weighted
        left = scaled.copy()
        self.subtract_fit(left)
        self.subtract_fit(left)
        fit = self._deviations * (scaled - left)
        # With learnt biases, the term's own R⁻¹ keeps the result free of what the predictors explain, as CG's vectors
        # are. Correlated errors were fitted as if they were independent, and must be weighed in the same way.
        for misfit, rows in zip(self._quadratic.misfits, self._quadratic.rows, strict=True):
            if misfit.deviations is not None:
                fit[rows] = fit[rows] / misfit.deviations**2 if misfit.is_correlated else misfit.weigh(fit[rows])
        return fit

    def subtract_fit(self, values: np.ndarray) -> None:
        """y -= S y, for a vector in units of its errors."""
        sites = tuple(self._sites)
        count = len(self._sites.nodes)

        def projections(_: int, share: range) -> np.ndarray:
            sums = np.zeros((len(self._halo.ids), MODES))
            add_to_nodes(share.start, share.stop, sites, self._responses, values, sums)
            return sums

        first, *others = in_shares(projections, count)
        own = self._halo.adjoint(sum(others, start=first)).astype(np.float32)
        amplitudes = self._halo.apply(np.einsum("nij,nj->ni", self._inverses, own))
        over_rows(subtract_fit, count, self._responses.size, sites, self._responses, amplitudes, values)


def _place(responses: Responses, lattices: list[Lattice]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each site's first value, and the ids (site, 3) and weights of its nodes. An id also tells the variable."""
    points, variables = responses.points, responses.variables
    steps = np.diff(points, axis=0, prepend=np.zeros((1, 3)))
    moves = np.einsum("vi,vi->v", steps, steps) > _SAME_PLACE**2
    first_values = np.flatnonzero(moves | (np.diff(variables, prepend=-1) != 0))
    faces, fractions = OnFaces.of(points[moves])
    places = (np.cumsum(moves) - 1)[first_values]
    ids = np.empty((len(first_values), 3), np.int64)
    weights = np.empty(ids.shape)
    for index, lattice in enumerate(lattices):
        sites = np.flatnonzero(variables[first_values] == index)
        corners, weights[sites] = lattice.enclosing(OnFaces(faces[places[sites]], fractions[places[sites]]))
        ids[sites] = corners * len(lattices) + index
    return np.append(first_values, len(points)), ids, weights


def _variances(ids: np.ndarray, lattices: list[Lattice], errors: dict[str, ColumnErrors]) -> np.ndarray:
    """(node,) the variance there, as a multiple of that of the modes."""
    corners, variables = np.divmod(ids, len(lattices))
    variances = np.empty(len(ids))
    for index, (lattice, each) in enumerate(zip(lattices, errors.values(), strict=True)):
        variances[variables == index] = each.variance.at(lattice.points(corners[variables == index]))
    return variances
