"""The checks of the YAML of an analysis, of H(x) and of a Dirac test. Nothing here communicates or writes."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TypeVar

from jedipy.assembly import builders
from jedipy.assembly.bias import bias_outputs
from jedipy.assembly.covariances import covariance_files
from jedipy.assembly.files import NamedFile
from jedipy.assembly.outputs import analysis_files, increment_files, loop_increment_files
from jedipy.assembly.review import differences
from jedipy.assembly.review.memory import Load
from jedipy.assembly.review.model_files import ModelFiles
from jedipy.assembly.review.noise_size import shared_noises
from jedipy.assembly.review.observers import ObserverCheck, hydrometeors_seen
from jedipy.assembly.review.problems import Depth, Problems
from jedipy.assembly.review.saber import check_saber
from jedipy.assembly.saber.calibration import calibration_outputs
from jedipy.assimilation.variational.minimizer import chosen_space
from jedipy.config.covariance.models import CovarianceSettings, InflationFieldSettings, WeightSettings, ensembles_in
from jedipy.config.covariance.saber import SaberSettings
from jedipy.config.model import GeometrySettings, StateSettings
from jedipy.config.observations.observers import ObservationsSettings
from jedipy.config.parsing.document import Block
from jedipy.config.parsing.salvage import plain_inputs, salvage
from jedipy.config.parsing.section import Section
from jedipy.config.profile import FieldFileSettings
from jedipy.config.runs.calibration import CalibrationRun
from jedipy.config.runs.dirac import DiracRun
from jedipy.config.runs.variational import HofxRun, VariationalRun
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.dates import iso
from jedipy.formats.mpas.header import MeshSize
from jedipy.formats.storage.input import check_input
from jedipy.observations.window import TimeWindow

S = TypeVar("S", bound=Section)


class Review:
    #: The one last read, with what was at fault mended or left out.
    document: Block

    def __init__(self, depth: Depth) -> None:
        self.problems = Problems(depth)
        self.model, self.load = ModelFiles(self.problems), Load()

    def read(self, kind: type[S], document: Block, check: Callable[[Review, S], None]) -> S | None:
        """Check the document, and then as much of its settings as is sound. They are fit to run only if all is."""
        problems, named = self.problems, list(plain_inputs(document))
        problems.can_read(NamedFile(document.place.file))
        self.document = document
        settings, faults = salvage(kind, document)
        for fault in faults:
            problems.add(str(fault))
        if settings is not None:
            with problems.noting():
                check(self, settings)
        for path, place in named if faults and problems.depth > Depth.SETTINGS else ():
            try:
                if not problems.has_seen(path):
                    check_input(path)
            except InputError as error:
                problems.add(str(place.error(error)))
        return settings

    def variational(self, settings: VariationalRun) -> None:
        problems, cost = self.problems, settings.cost_function
        date, backgrounds, times = cost.time_window.window().middle, [], []
        with problems.noting():
            backgrounds, times = cost.backgrounds(), cost.increment_times()
        if not backgrounds:  # their dates are at fault, which need not hide the rest
            backgrounds = list(getattr(cost.background, "states", [cost.background]))
        seen = self.analysis_without_states(settings, date)
        for background in backgrounds:
            self.model.check_background(background, date, [*cost.analysis_variables, *seen])
        self.load.states, self.load.increment_slots = len(backgrounds), max(len(times), 1)
        if times or cost.cost_type != "4D-Ens-Var":
            of_loops = self._meshes_of_loops(settings)
            self.covariance(cost.background_error, date, times or [date], cost.analysis_variables, of_loops)
        for file in builders.loop_length_files(settings, date):
            self.model.check_fields(file)
        for observer in cost.observations.observers if cost.observations else ():
            problems.check_outputs([*builders.observer_outputs(observer, date), *bias_outputs(observer, date)])
        if times:
            with problems.noting():
                problems.check_outputs(analysis_files(settings).values())
            with problems.noting():
                problems.check_outputs(increment_files(settings).values())
            with problems.noting():
                problems.check_outputs(file for files in loop_increment_files(settings) for file in files.values())

    def _meshes_of_loops(self, settings: VariationalRun) -> list[MeshSize | None]:
        """Once all the run's meshes are added. A loop without a geometry has the background's."""
        by_section = dict(zip(map(id, settings.geometries()), self.model.meshes, strict=False))
        return [by_section.get(id(loop.geometry), self.model.meshes[0]) for loop in settings.variational.iterations]

    def analysis_without_states(self, settings: VariationalRun, date: datetime) -> list[str]:
        """The meshes and the observers. Returns the hydrometeors that those see."""
        cost, minimizer, load = settings.cost_function, settings.variational.minimizer, self.load
        for geometry in settings.geometries():
            self.model.add_mesh(geometry, date)
        self._measure(settings.precision, cost.analysis_variables)
        load.inner_iterations = max(loop.ninner for loop in settings.variational.iterations)
        load.in_observation_space = chosen_space(minimizer.algorithm, minimizer.space) == "observation"
        load.in_control_space = chosen_space(minimizer.algorithm, minimizer.space) == "control"
        with self.problems.noting():
            observations = cost.required_observations()
            self._warn_of_filters_that_never_run(observations, len(settings.variational.iterations))
            return self._observers(observations, cost.time_window.window(), date, cost.analysis_variables)
        return []

    def hofx(self, settings: HofxRun) -> None:
        self.hofx_inputs(settings)
        for observer in settings.observations.observers:
            self.problems.check_outputs(builders.observer_outputs(observer, settings.date()))

    def hofx_inputs(self, settings: HofxRun) -> None:
        window, date = settings.time_window.window(), settings.date()
        self.model.add_mesh(settings.geometry, date)
        self._measure(settings.precision, ())
        seen = self._observers(settings.observations, window, date, ())
        self.load.states = len(states := settings.states())
        for state in states:
            valid = self.model.check_background(state, date, seen)
            if valid and not window.begin <= valid <= window.end:
                with self.problems.noting(state):
                    raise InputError(f"{state.path(date)} is valid at {iso(valid)}, outside the window, {window}.")

    def dirac(self, settings: DiracRun) -> None:
        problems, variables = self.problems, settings.analysis_variables
        with problems.noting():
            variables = settings.variables()
        mesh = self.model.add_mesh(settings.geometry, settings.background.date)
        self._measure(settings.precision, variables)
        if settings.is_on_control_variables():
            date, is_dated = settings.background.date, True
            self._background_of_blocks(settings.geometry, settings.background)
        else:
            date = self.model.check_background(settings.background, None, variables)
            is_dated = date is not None
        if mesh:
            with problems.noting(settings.dirac):
                settings.dirac.check_level(mesh.levels)
        if is_dated or problems.depth > Depth.SETTINGS:
            self.covariance(settings.background_error, date, [date] if date else [], variables)
        if isinstance(covariance := settings.background_error, SaberSettings):
            with problems.noting():
                self._calibration(covariance, date, covariance.control_variables(variables))
        outputs = filter(None, (settings.output_dirac, settings.output_localization))
        problems.check_outputs(NamedFile(output.path(date), output) for output in outputs)

    def calibration(self, settings: CalibrationRun) -> None:
        background, control = settings.background, settings.control_variables()
        self.model.add_mesh(settings.geometry, background.date)
        self._background_of_blocks(settings.geometry, background)
        self.covariance(settings.background_error, background.date, (), control)
        self._calibration(settings.background_error, background.date, control)

    def _background_of_blocks(self, geometry: GeometrySettings, background: StateSettings) -> None:
        if geometry.needs_pressure():
            self.model.check_members([background], [v.PRESSURE], self.model.meshes)
        elif os.path.exists(background.path(None)):  # it is not read, but no output may replace it
            self.problems.can_read(NamedFile(background.path(None), background))

    def _calibration(self, settings: SaberSettings, date: datetime | None, control: Sequence[str]) -> None:
        """Samples may be perturbations, of any date, so only whole states are judged by their values."""
        settings.check_variables(control)
        derived = [source for name in control for source in (v.WINDS if name in v.POTENTIALS else [name])]
        for member in settings.samples():
            if member.as_stored:
                self.model.check_fields(NamedFile(member.path(date), member))
            else:
                named = member.model_copy(update={"filename": member.path(date)})
                self.model.check_members([named], derived, self.model.meshes)
        self.problems.check_outputs(calibration_outputs(settings, date))

    def covariance(
        self,
        settings: CovarianceSettings,
        date: datetime | None,
        times: Sequence[datetime],
        variables: Sequence[str],
        meshes_of_loops: Sequence[MeshSize | None] = (),
    ) -> None:
        problems, model = self.problems, self.model
        most_members = 0
        for ensemble in ensembles_in(settings):
            meshes = [model.add_mesh(ensemble.geometry, date)] if ensemble.geometry else model.meshes
            with problems.noting(ensemble):
                for members in ensemble.members_at(times or [date]):
                    mesh = model.check_members(members, variables, meshes)
                    self.load.member_columns += len(members) * (mesh.cells if mesh else 0)
                    most_members = max(most_members, len(members))
        if problems.depth == Depth.VALUES and self.load.mesh:
            with problems.noting(settings):
                self.load.noises += shared_noises(settings, self.load.mesh, most_members)
        with problems.noting(settings):
            for file in covariance_files(settings, date, times) if problems.depth > Depth.SETTINGS else ():
                if problems.can_read(file) and isinstance(section := file.section, FieldFileSettings):
                    each = variables if isinstance(section, WeightSettings | InflationFieldSettings) else ()
                    model.check_fields(file, [section.variable] if section.variable else each)
        if problems.depth > Depth.SETTINGS:
            check_saber(problems, settings, date, variables, meshes_of_loops or model.meshes)

    def _observers(
        self, settings: ObservationsSettings, window: TimeWindow, date: datetime, analysed: Sequence[str]
    ) -> list[str]:
        for observer in settings.observers:
            self.problems.warnings += differences.of_operator(observer.obs_operator, observer.obs_space.name)
        seen = hydrometeors_seen(settings, self.problems)
        checks = (ObserverCheck(self.problems, each, window, date, [*analysed, *seen]) for each in settings.observers)
        self.load.observed_values = sum(check.run() for check in checks)
        return seen

    def _warn_of_filters_that_never_run(self, settings: ObservationsSettings, outer_loops: int) -> None:
        for observer in settings.observers:
            for entry, _ in observer.all_filters():
                if (first := min(entry.apply_at_iterations)) > outer_loops:
                    self.problems.warnings.append(
                        f"'{observer.obs_space.name}': {entry.filter} never runs. Its 'apply at iterations' starts at "
                        f"{first}, and this analysis has 0 to {outer_loops}."
                    )

    def _measure(self, precision: str, variables: Sequence[str]) -> None:
        self.load.mesh, self.load.is_double = self.model.meshes[0], precision == "double"
        self.load.variables = sum(name != v.SURFACE_PRESSURE for name in variables)
