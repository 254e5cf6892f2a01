"""R, the covariance of the observations' errors (Jung et al. 2024, equation 1).

R = D C D. The diagonal D holds the standard deviations, which come from the file's `ObsError` as the filters left
it. An observer's `ObsError` says what the correlations C are. Together they give the `RMatrix` of the values in use.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jedipy.errors import InputError, some_of
from jedipy.observations.names import current_name, split_channel
from jedipy.observations.r_matrix import CorrelatedR, DiagonalR, RMatrix
from jedipy.observations.space import ObsSpace
from jedipy.reprs import counted, summary

# Files hold single precision. Correlations that differ by less than this are taken as equal.
_ROUNDING = 1e-5
# Below this eigenvalue, the rounding of a file's correlations decides whether they have an inverse.
_SMALLEST_EIGENVALUE = 1e-7


class ObsError(ABC):
    """How the errors of one observer's values are correlated: the base of the kinds that `Observer` takes."""

    def _correlates(self, space: ObsSpace) -> bool:
        """Whether any two variables of these observations have correlated errors."""
        return False

    def _doubt(self, space: ObsSpace) -> str | None:
        """A warning, if it does not fit these observations, whose variables are the simulated ones."""
        return None

    @abstractmethod
    def _matrix(self, space: ObsSpace, errors: np.ndarray, used: np.ndarray) -> RMatrix:
        """R of the values that are `used`, given their standard deviations. Both arrays are (location, variable)."""


class DiagonalObsError(ObsError):
    """Errors that are independent of one another. This is an observer's default."""

    def _matrix(self, space: ObsSpace, errors: np.ndarray, used: np.ndarray) -> RMatrix:
        return DiagonalR(errors[used])

    def __repr__(self) -> str:
        return "DiagonalObsError()"


class CrossVariableObsError(ObsError):
    """Errors that are correlated between the channels, or the variables, of one location, and alike at all locations.

    It is JEDI's `cross variable covariances`. The standard deviations stay those of the observations and the
    filters. Where some of a location's values are rejected, the others keep their correlations with one another.

    Args:
        correlations: a symmetric, positive definite matrix with ones on its diagonal.
        channels: the channel number of each of its rows. A simulated channel that it lacks is uncorrelated.
        variables: in place of `channels`, the IODA name of each row, such as "windEastward".
        source: what messages call the matrix, such as the name of its file.
    """

    def __init__(
        self,
        correlations: ArrayLike,
        *,
        channels: Sequence[int] | None = None,
        variables: Sequence[str] | None = None,
        source: str = "the matrix of error correlations",
    ) -> None:
        self.source = source
        self.channels = () if channels is None else tuple(int(channel) for channel in channels)
        self.variables = () if variables is None else tuple(current_name(name) for name in variables)
        if not self.channels and not self.variables:
            raise InputError(f"{source} needs the 'channels' or the 'variables' that its rows stand for.")
        matrix = _square_matrix(correlations, source)
        for noun, labels in (("channel", self.channels), ("variable", self.variables)):
            if labels and len(labels) != len(matrix):
                raise InputError(f"{source} has {len(matrix)} rows, but {len(labels)} {noun}s.")
            if len(set(labels)) < len(labels):
                repeated = next(label for label in labels if labels.count(label) > 1)
                raise InputError(f"{source} lists the {noun} {repeated} twice.")
        self.correlations = self._checked(matrix)

    @classmethod
    def from_covariances(
        cls,
        covariances: ArrayLike,
        *,
        channels: Sequence[int] | None = None,
        variables: Sequence[str] | None = None,
        source: str = "the matrix of error covariances",
    ) -> CrossVariableObsError:
        """With the correlations of a covariance matrix. As in JEDI, its variances are not used."""
        matrix = _square_matrix(covariances, source)
        variances = np.diag(matrix)
        if (variances <= 0).any():
            row = int(np.argmax(variances <= 0))
            raise InputError(f"{source} is not positive definite: the variance in row {row + 1} is {variances[row]:g}.")
        deviations = np.sqrt(variances)
        return cls(matrix / np.outer(deviations, deviations), channels=channels, variables=variables, source=source)

    def _correlates(self, space: ObsSpace) -> bool:
        return bool(np.triu(self._among(space), 1).any())

    def _doubt(self, space: ObsSpace) -> str | None:
        lacking = [name for name, row in zip(space.variables, self._rows(space), strict=True) if row < 0]
        if not lacking or not space.source_count:  # the channels of an absent file may not even be known
            return None
        held = f"channels {_listed(self.channels)}" if self.channels else _listed(self.variables)
        return (
            f"{self.source} has no row for {_listed(lacking)} of '{space.name}', whose errors therefore count as "
            f"uncorrelated. It holds {held}."
        )

    def _matrix(self, space: ObsSpace, errors: np.ndarray, used: np.ndarray) -> RMatrix:
        return CorrelatedR(errors[used], used, self._among(space))

    def __repr__(self) -> str:
        return summary(self, counted(len(self.correlations), "channel" if self.channels else "variable"))

    def _among(self, space: ObsSpace) -> np.ndarray:
        """(variable, variable) of the observations. As in JEDI, one that has no row is correlated with no other."""
        rows = np.array(self._rows(space), int)
        has_row = rows >= 0
        correlations = np.eye(len(rows))
        correlations[np.ix_(has_row, has_row)] = self.correlations[np.ix_(rows[has_row], rows[has_row])]
        return correlations

    def _rows(self, space: ObsSpace) -> list[int]:
        """For each variable of the observations, its row of the matrix, or -1."""
        row_of_name = {name: row for row, name in enumerate(self.variables)}
        row_of_channel: dict[int | None, int] = {channel: row for row, channel in enumerate(self.channels)}
        channels = [split_channel(name)[1] for name in space.variables]
        # A channel's number names a value only if no two variables have that channel.
        if len(set(channels) - {None}) < len(channels) - channels.count(None):
            row_of_channel = {}
        pairs = zip(space.variables, channels, strict=True)
        return [row_of_channel.get(channel, row_of_name.get(name, -1)) for name, channel in pairs]

    def _checked(self, matrix: np.ndarray) -> np.ndarray:
        """The matrix without the rounding in its symmetry and its diagonal, if it is one of correlations."""
        labels = [f"channel {channel}" for channel in self.channels] or self.variables
        row = int(np.abs(np.diag(matrix) - 1).argmax())
        if abs(matrix[row, row] - 1) > _ROUNDING:
            raise InputError(
                f"{self.source} does not hold correlations: its diagonal is {matrix[row, row]:g} for {labels[row]}, "
                "not 1. Are they covariances?"
            )
        row, column = divmod(int(np.abs(matrix - matrix.T).argmax()), len(matrix))
        if abs(matrix[row, column] - matrix[column, row]) > _ROUNDING:
            raise InputError(
                f"{self.source} is not symmetric: the correlation of {labels[row]} with {labels[column]} is "
                f"{matrix[row, column]:g} one way and {matrix[column, row]:g} the other."
            )
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, 1)
        smallest = np.linalg.eigvalsh(matrix)[0]
        if smallest < _SMALLEST_EIGENVALUE:
            raise InputError(
                f"{self.source} is not positive definite: the smallest eigenvalue of its correlations is "
                f"{smallest:.3g}.\nRecondition it first, by adding to its diagonal or raising its small eigenvalues."
            )
        matrix.setflags(write=False)
        return matrix


def _square_matrix(values: ArrayLike, source: str) -> np.ndarray:
    try:
        matrix = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} does not hold numbers.") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{source} is not a square matrix: its shape is {matrix.shape}.")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        raise InputError(f"{source} has a missing or infinite value in row {row}, column {column}.")
    return matrix


def _listed(labels: Sequence[object]) -> str:
    return some_of([str(label) for label in labels], most=12)
