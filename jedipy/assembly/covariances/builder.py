"""What a kind of covariance builds with: the run's meshes and background, and a memory of what is already made."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, TypeVar

from jedipy.assembly.meshes import Meshes
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.covariance.localization import LengthsSettings
from jedipy.config.covariance.members import EnsembleMembers
from jedipy.covariance.base import Covariance
from jedipy.covariance.ensemble.covariance import EnsembleCovariance
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry

T = TypeVar("T")
#: Gives the covariance to use in place of an ensemble's, as the EDA does to leave a member out.
Adjust = Callable[[EnsembleMembers, EnsembleCovariance], Covariance]


@dataclass(frozen=True)
class CovarianceBuilder:
    """Builds on one `geometry`. Its copies for other outer loops share what it has read and set up."""

    meshes: Meshes
    geometry: Geometry
    variables: Sequence[str]
    monitor: Monitor
    times: Sequence[datetime] = ()  # of the increment, if it has several
    lengths: LengthsSettings | None = None  # in place of each localization's own
    adjust: Adjust | None = None  # has the last word on each ensemble's covariance
    is_inside_blocks: bool = False  # SABER's outer ones, so that the members need not be states
    _made: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def on(cls, background: State, variables: Sequence[str], monitor: Monitor) -> CovarianceBuilder:
        """For a run with one mesh and one time."""
        return cls(Meshes(background), background.geometry, variables, monitor)

    @property
    def background(self) -> State:
        """On this builder's mesh."""
        with self.monitor.phase("set up B"):
            return self.meshes.background_on(self.geometry)

    def for_loop(self, geometry: Geometry, lengths: LengthsSettings | None) -> CovarianceBuilder:
        return replace(self, geometry=geometry, lengths=lengths)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives on this mesh, made only the first time."""
        if (key, self.geometry) not in self._made:
            self._made[key, self.geometry] = make()
        return self._made[key, self.geometry]
