"""A covariance from another package, given all that a run asks of a built-in one. So a run treats every B alike."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from jedipy.assembly.covariances.base import CovarianceKind, UnderReview
from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.assembly.files import NamedFile
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.covariance.models import CovarianceSettings
from jedipy.covariance.base import Covariance, check_square_root
from jedipy.errors import InputError
from jedipy.fields.state import State


class InstalledCovariance(CovarianceKind):
    settings: CovarianceSettings

    def files(self, date: datetime | None, times: Sequence[datetime] = ()) -> list[NamedFile]:
        with self.settings.blame():
            return [NamedFile(path, self.settings) for path in self.settings.input_files(date)]

    def review(self, run: UnderReview) -> None:
        with run.problems.noting(self.settings):
            if run.problems.can_read_all(self.files(run.date)):
                self.settings.check_files(run.date)

    def with_ensembles(self, **changes: object) -> CovarianceSettings:
        return self.settings

    def assemble(self, builder: CovarianceBuilder) -> Covariance:
        background = builder.background
        with builder.monitor.phase("set up B"), self.settings.blame():
            return builder.once(("installed", id(self.settings)), lambda: self._checked(background, builder.variables))

    def _checked(self, background: State, variables: Sequence[str]) -> Covariance:
        """A wrong adjoint would give a wrong analysis and no other sign, so it is tested in every run."""
        covariance = self.settings.build(background, variables)
        about = f"the covariance '{self.covariance_model}'"
        if not isinstance(covariance, Covariance):
            raise InputError(f"{about} must build a jedipy.Covariance, not a {type(covariance).__name__}.")
        if covariance.geometry is not background.geometry or covariance.variables != tuple(variables):
            raise InputError(f"{about} must be on the background's geometry, for {', '.join(variables)}.")
        check_square_root(covariance, about)
        return covariance


def kind_of(settings: CovarianceSettings) -> CovarianceKind:
    if isinstance(settings, CovarianceKind):
        return settings
    return InstalledCovariance.model_construct(covariance_model=settings.covariance_model, settings=settings)


def covariance_files(
    settings: CovarianceSettings, date: datetime | None, times: Sequence[datetime] = ()
) -> list[NamedFile]:
    """`times` are those of the increment, if it has several."""
    return kind_of(settings).files(date, times)


def build_covariance(
    settings: CovarianceSettings, background: State, variables: Sequence[str], monitor: Monitor
) -> Covariance:
    """For a run with one mesh and one time."""
    return kind_of(settings).assemble(CovarianceBuilder.on(background, variables, monitor))
