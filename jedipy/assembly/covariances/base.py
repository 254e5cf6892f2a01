"""What a run asks of a kind of covariance: its files, their review, and B itself."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.assembly.files import NamedFile
from jedipy.assembly.problems import Problems
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.covariance.models import CovarianceSettings, CovarianceTraits
from jedipy.config.covariance.saber import SaberSettings
from jedipy.config.profile import FieldFileSettings
from jedipy.covariance.base import Covariance
from jedipy.fields.state import State
from jedipy.formats.mpas.header import MeshSize

#: The end of the label of a localization, among the `parts` of a B.
LOCALIZATION = "localization"

Recipe = Callable[[CovarianceBuilder], Covariance]


@dataclass(frozen=True)
class UnderReview:
    """The run for which a B's files are reviewed."""

    problems: Problems
    date: datetime | None
    variables: Sequence[str]
    meshes: Sequence[MeshSize | None]  # B will be on one or more of them; None for one that cannot be read


class NoiseLengths(NamedTuple):
    """Horizontal lengths whose correlations smooth the same white noise. They decide how much memory it takes."""

    metres: Sequence[float]
    resolution: float  # nodes of the lattice in one length
    members: int = 1


class CovarianceKind(CovarianceSettings, CovarianceTraits):
    """A built-in kind. Only `assemble` communicates, and only it has no default."""

    @abstractmethod
    def assemble(self, builder: CovarianceBuilder) -> Covariance:
        """B on the builder's mesh."""

    def build(self, background: State, variables: Sequence[str]) -> Covariance:
        return self.assemble(CovarianceBuilder.on(background, variables, Monitor(background.geometry.comm, quiet=True)))

    # For the plan of a run, and its review.

    def files(self, date: datetime | None, times: Sequence[datetime] = ()) -> list[NamedFile]:
        """All that it reads. `times` are those of the increment, if it has several."""
        with self.blame():
            return [NamedFile(path, self) for path in self.input_files(date)]

    def review(self, run: UnderReview) -> None:
        """Note what is wrong inside its files. Members and files of fields are reviewed for it."""

    def without_variance(self, variables: Sequence[str]) -> list[str]:
        """Those of the analysis variables that it can be told from the settings to leave as they are."""
        made = self.variables_made()
        return [] if made is None else [name for name in variables if name not in made]

    def variables_inside(self, variables: Sequence[str]) -> Sequence[str]:
        """Those that its members and its files of fields must give, for these analysis variables."""
        return variables

    def noise_lengths(self, members: int) -> Iterable[NoiseLengths]:
        """Those that the YAML itself gives. `members` is the size of the largest ensemble."""
        return ()

    # For a hybrid whose weights are left out.

    def is_ensemble(self) -> bool:
        return False

    def can_diagnose_weight(self) -> bool:
        return False

    def with_diagnosed_weights(self, builder: CovarianceBuilder, static: Covariance) -> list[tuple[float, Covariance]]:
        """Of an ensemble that `can_diagnose_weight`: the static B and then its own, each with its weight."""
        raise NotImplementedError

    # For the EDA and for cycling.

    def check_can_leave_out_members(self, variables: Sequence[str]) -> None:
        """Raise `InputError` if one of its ensembles cannot be used without one of its members."""

    def with_ensembles(self, **changes: object) -> CovarianceSettings:
        """A copy in which each ensemble has these settings changed."""
        return self

    # For a Dirac test.

    def parts(self, label: str) -> dict[str, Recipe]:
        """By JEDI's labels: itself, then its components without their weights, and their localizations."""
        return {label: self.assemble}

    def blocks_to_calibrate(self) -> SaberSettings | None:
        """JEDI's Dirac test may calibrate SABER's blocks before it applies them."""
        return None

    def assemble_for_dirac(self, builder: CovarianceBuilder, on_control_variables: bool) -> Covariance:
        return self.assemble(builder)


def field_files(date: datetime | None, *sections: FieldFileSettings | None) -> list[NamedFile]:
    """Of those sections that name one."""
    return [NamedFile(section.path(date), section) for section in sections if section and section.filename]
