"""What stands under `background error`: the base of the kinds of covariance, and their registry.

The built-in kinds read files, so they are in `jedipy.assembly.covariances`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from jedipy.config.covariance.localization import LengthsSettings
from jedipy.config.covariance.members import EnsembleMembers
from jedipy.config.kinds import Kind, Registry
from jedipy.config.model import GeometrySettings
from jedipy.covariance.base import Covariance
from jedipy.fields.state import State


class CovarianceSettings(Kind):
    """The keys of one `covariance model`, as fields with underscores for spaces, and how to build its B."""

    covariance_model: str

    @abstractmethod
    def build(self, background: State, variables: Sequence[str]) -> Covariance:
        """B for these analysis variables, on the mesh of the `background`. Every rank calls it.

        With outer loops on other meshes, it is called once for each, with the background interpolated to it.
        """


class RandomCovarianceSettings(CovarianceSettings):
    """The kinds from which perturbations can be drawn."""


COVARIANCES = Registry(CovarianceSettings, "covariance", "jedipy.covariances", key="covariance model")  # type: ignore[type-abstract]
AnyCovariance = Annotated[CovarianceSettings, COVARIANCES.chooser()]
RandomCovariance = Annotated[RandomCovarianceSettings, COVARIANCES.chooser(among=RandomCovarianceSettings)]


@dataclass(frozen=True)
class EnclosingRun:
    """What B's settings need to know of the rest of their YAML file."""

    geometries: Sequence[GeometrySettings]
    variables: Sequence[str] | None = None  # of the analysis, if they are known yet
    may_calibrate: bool = False


class CovarianceTraits:
    """What the settings of a run ask of B's. A built-in kind overrides what concerns it.

    They are apart from `CovarianceSettings`, which other packages subclass, so that they are free to change.
    """

    def bind(self, run: EnclosingRun) -> None:
        """For the run's validator: take what is needed from the run, and raise `ValueError` if it does not fit."""

    def ensembles(self) -> list[EnsembleMembers]:
        """Those with any weight, in the order of the components."""
        return []

    def check_loop_lengths(self, lengths: LengthsSettings) -> None:
        """Raise `ValueError` unless an outer loop's `lengths` can replace those of each of the `ensembles`."""

    def takes_control_variables(self) -> bool:
        """Whether it can be applied as it is to variables that no state holds, such as ψ and χ."""
        return False

    def variables_made(self) -> list[str] | None:
        """The analysis variables that it makes of its control variables, if it lists those."""
        return None


def traits_of(settings: CovarianceSettings) -> CovarianceTraits:
    """A kind from another package has the default ones."""
    return settings if isinstance(settings, CovarianceTraits) else CovarianceTraits()


def ensembles_in(settings: CovarianceSettings) -> list[EnsembleMembers]:
    return traits_of(settings).ensembles()
