"""`jedipy ensemble`: the analysis of an ensemble."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

from jedipy.applications.ensemble.report import tell_outcome
from jedipy.applications.report import RunMonitor
from jedipy.assembly import builders, meshes
from jedipy.assembly.covariances import warn_of_repeats
from jedipy.assembly.ensemble import build_update, method_files
from jedipy.assembly.files import Files, NamedFile
from jedipy.assimilation.ensemble.prior import Member, observe_members
from jedipy.assimilation.ensemble.update import EnsembleAnalysis
from jedipy.config.model import StateSettings
from jedipy.config.observations.observers import ObservationsSettings
from jedipy.config.parsing.document import load_document
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import expand_date
from jedipy.config.runs.ensemble import EnsembleMethodSettings, EnsembleRun
from jedipy.config.runs.variational import VariationalRun
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.dates import iso
from jedipy.fields.state import State
from jedipy.formats.ioda.writer import feedback_groups, write_observations
from jedipy.formats.mpas.state_reader import read_state
from jedipy.formats.mpas.state_writer import write_analysis, write_increment
from jedipy.formats.storage.output import FileName, publish
from jedipy.geometry.geometry import Geometry
from jedipy.parallel.launch import world

log = logging.getLogger(__name__)

# A rank keeps whole members up to this many bytes, and reads the others again when it needs them.
_KEPT_BYTES = 200e6


@dataclass(frozen=True)
class EnsembleOutputs:
    """Where `update_ensemble` writes. A mean is a whole state; a spread has an increment file's layout."""

    members: Sequence[FileName]
    background_mean: FileName | None = None
    background_spread: FileName | None = None
    analysis_mean: FileName | None = None
    analysis_spread: FileName | None = None
    feedback_folder: FileName | None = None


def run(yaml_file: FileName) -> None:
    comm, yaml_files = world(), [NamedFile(yaml_file)]
    monitor = RunMonitor(comm)
    with comm.together():
        settings = EnsembleRun.from_document(load_document(yaml_file))
        analysis = settings.analysis
        if isinstance(analysis, str):
            yaml_files.append(NamedFile(analysis))
            with settings.blame("analysis"):
                analysis = VariationalRun.from_document(load_document(analysis))
    date, output = analysis.cost_function.analysis_time(), settings.output
    summaries = (output.background_mean, output.background_spread, output.analysis_mean, output.analysis_spread)
    outputs = EnsembleOutputs(
        [member.path(date) for member in output.all_members()],
        *(file.path(date) if file else None for file in summaries),
    )
    if output.feedback_folder:
        outputs = replace(outputs, feedback_folder=expand_date(output.feedback_folder, date))
    members = [builders.state_file(member, date) for member in settings.background.all_members()]
    centre = builders.state_file(settings.recentre_on, date) if settings.recentre_on else None
    update = _Update(settings.method, analysis, members, centre, outputs, monitor)
    with output.blame():
        written = update.output_files()
    files = Files([*yaml_files, *update.input_files()], [replace(file, section=output) for file in written])
    files.begin(comm, settings.model_copy(update={"analysis": analysis}))
    warn_of_repeats(settings.background.all_members(), date, comm)
    outcome = update.run(None)
    lacking = [name for name in (v.POTENTIAL_TEMPERATURE, v.DRY_DENSITY, v.EDGE_WIND) if name not in outcome.mean]
    if lacking and comm.is_root:
        log.warning(f"the members have no {' or '.join(lacking)}, so MPAS cannot start from their analyses.")
    tell_outcome(outcome, monitor)
    monitor.closing_table()
    publish(comm)
    for file in written:
        monitor.say(f"Wrote {file.path}")


def update_ensemble(
    method: EnsembleMethodSettings,
    analysis: VariationalRun,
    members: Sequence[FileName],
    outputs: EnsembleOutputs,
    monitor: RunMonitor,
    *,
    centre: FileName | None = None,
    geometry: Geometry | None = None,
    recorded: Section | None = None,
) -> None:
    """Analyse the `members`, and write all of the `outputs` or none. Collective.

    `analysis` gives the window, the mesh, the analysis variables and the observers, and for the EDA also B and
    the minimizer. Its own background and outputs are ignored. With `centre`, that state becomes the members' mean.
    The outputs carry `recorded` as their settings.
    """
    files = [NamedFile(member) for member in members]
    update = _Update(method, analysis, files, NamedFile(centre) if centre else None, outputs, monitor)
    Files(update.input_files(), update.output_files()).begin(monitor.comm, recorded or method)
    tell_outcome(update.run(geometry), monitor)


@dataclass(frozen=True)
class _Update:
    method: EnsembleMethodSettings
    analysis: VariationalRun
    members: Sequence[NamedFile]
    centre: NamedFile | None
    outputs: EnsembleOutputs
    monitor: RunMonitor

    @property
    def date(self) -> datetime:
        return self.analysis.cost_function.analysis_time()

    @property
    def observations(self) -> ObservationsSettings:
        return self.analysis.cost_function.required_observations()

    def input_files(self) -> list[NamedFile]:
        return [
            *meshes.geometry_files(self.analysis.cost_function.geometry, self.date),
            *self.members,
            *filter(None, [self.centre]),
            *builders.observation_files(self.observations, self.date)[0],
            *method_files(self.method, self.analysis, self.date),
        ]

    def output_files(self) -> list[NamedFile]:
        out = self.outputs
        if len(out.members) != len(self.members):
            raise InputError(f"there are {len(self.members)} background members, but {len(out.members)} to write.")
        summaries = (out.background_mean, out.background_spread, out.analysis_mean, out.analysis_spread)
        copies = [NamedFile(path, copy_of=file.path) for path, file in zip(out.members, self.members, strict=True)]
        return copies + [NamedFile(path) for path in (*summaries, *self._feedback_files()) if path]

    def _feedback_files(self) -> Iterator[Path]:
        if folder := self.outputs.feedback_folder:
            for space in (observer.obs_space for observer in self.observations.observers):
                if "/" in space.name or "\0" in space.name:
                    with space.blame("name"):
                        raise InputError(f"{space.name!r} cannot be the name of a feedback file.")
                yield Path(folder, f"{space.name}.h5")

    def run(self, geometry: Geometry | None) -> EnsembleAnalysis:
        cost, monitor = self.analysis.cost_function, self.monitor
        with monitor.phase("read the mesh"):
            geometry = geometry or meshes.build_geometry(cost.geometry, self.date, self.analysis.precision)
        monitor.say(
            f"{self.method.name} of {len(self.members)} members at {iso(self.date)} "
            f"on {geometry.cells.total} cells and {geometry.level_count} levels."
        )
        with monitor.phase("read the observations"):
            observers = builders.build_observers(self.observations, geometry, cost.time_window.window(), self.date)
        reader = _Reader(geometry, self.date, cost.analysis_variables, self.observations)
        with monitor.phase("read and observe the members"):
            centre = reader(self.centre) if self.centre else None
        members = [Member(str(file.path), partial(reader, file), file.blame) for file in self.members]
        prior = observe_members(members, cost.analysis_variables, observers, monitor)
        update = build_update(self.method, self.analysis, prior, self.members, centre, monitor)
        outcome = update.run(prior, monitor, keep=self._write_member)
        with monitor.phase("write the summaries"):
            self._write_summaries(outcome)
        return outcome

    def _write_member(self, index: int, state: State) -> None:
        write_analysis(self.outputs.members[index], state, self.members[index].path)

    def _write_summaries(self, outcome: EnsembleAnalysis) -> None:
        out = self.outputs
        for path, mean in ((out.background_mean, outcome.background_mean), (out.analysis_mean, outcome.mean)):
            if path:
                write_analysis(path, mean, self.members[0].path)
        spreads = (out.background_spread, outcome.background_spread), (out.analysis_spread, outcome.spread)
        for path, spread in spreads:
            if path:
                write_increment(path, spread, date=self.date)
        for path, series, table in zip(
            self._feedback_files(), outcome.evaluations, outcome.observed_spreads, strict=False
        ):
            groups = feedback_groups(series) | {"BackgroundSpread": table}
            write_observations(path, series[0].space, groups, series[0].dropped)


class _Reader:
    """Reads whole states, and keeps the first few."""

    def __init__(
        self, geometry: Geometry, date: datetime, analysed: tuple[str, ...], observations: ObservationsSettings
    ) -> None:
        self._geometry, self._date = geometry, date
        self._variables = [*analysed, *builders.needed_hydrometeors(observations, geometry)]
        self._kept: dict[FileName, State] = {}

    def __call__(self, file: NamedFile) -> State:
        if file.path in self._kept:
            return self._kept[file.path]
        with file.blame():
            as_stored = isinstance(file.section, StateSettings) and file.section.as_stored
            state = read_state(
                file.path,
                self._geometry,
                date=self._date,
                variables=self._variables,
                _as_stored=as_stored,
                _background=next(iter(self._kept.values()), None),
            )
        # Reading is collective, so all ranks must keep the same states.
        size = self._geometry.comm.max(sum(field.nbytes for field in state.fields.values()))
        if (len(self._kept) + 1) * size <= _KEPT_BYTES:
            self._kept[file.path] = state
        return state
