"""`jedipy hofx`: H(x) and quality control, with no analysis."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from pathlib import Path

from jedipy.applications import builders, meshes
from jedipy.applications.files import Files, NamedFile
from jedipy.applications.report import RunMonitor
from jedipy.config.document import Block, load_document
from jedipy.config.model import StatesSettings
from jedipy.config.runs import HofxRun, VariationalRun
from jedipy.config.window import own_times
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from jedipy.formats.ioda_writer import evaluation_groups, write_observations
from jedipy.formats.output import FileName, all_or_none
from jedipy.formats.state_reader import read_state
from jedipy.observations.geovals import GeoVaLs
from jedipy.parallel.launch import world


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        document = load_document(yaml_file)
        settings = _settings(document)
    window = settings.time_window.window()
    with settings.state.blame():
        given = settings.state
        listed = given.over(own_times(window, given.states)) if isinstance(given, StatesSettings) else [given]
    date = window.middle if len(listed) > 1 else listed[0].date or window.middle  # for the file names
    state_files = [builders.state_file(each, date) for each in listed]
    obs_inputs, outputs = builders.observation_files(settings.observations, date)
    rename = _beside if "cost function" in document else str  # the files that it names belong to the analysis
    outputs = [replace(file, path=rename(str(file.path))) for file in outputs]
    inputs = [NamedFile(yaml_file), meshes.mesh_file(settings.geometry, date), *state_files, *obs_inputs]
    # Its own settings, run again, would write under the names of the analysis's files.
    Files(inputs, outputs).begin(comm, settings if rename is str else VariationalRun.from_document(document))

    with monitor.phase("read the mesh"):
        geometry = meshes.build_geometry(settings.geometry, date, settings.precision)
    hydrometeors = builders.needed_hydrometeors(settings.observations, geometry)
    states = []
    for each, file in zip(listed, state_files, strict=True):
        with monitor.phase("read the state"), file.blame():
            states.append(state := read_state(file.path, geometry, date=each.date, variables=hydrometeors))
            if state.date and not window.begin <= state.date <= window.end:
                raise InputError(f"{file.path} is valid at {iso(state.date)}, outside the window, {window}.")
    with monitor.phase("read the observations"):
        observers = builders.build_observers(settings.observations, geometry, window, date, rename)
    with monitor.phase("H(x) and quality control"):
        model = GeoVaLs(states[len(states) // 2], states)
        evaluations = [observer._evaluate(model, 0, None) for observer in observers]
        monitor.evaluated(evaluations, jb=0.0)
    with monitor.phase("write"), all_or_none():
        wanted = [bool(observer.obs_space.obsdataout) for observer in settings.observations.observers]
        for output, evaluation in zip(outputs, compress(evaluations, wanted), strict=False):  # savers' files follow
            extra = {"ObsValue": evaluation.hofx} if settings.make_obs else {"ombg": evaluation.departures}
            write_observations(output.path, evaluation.space, evaluation_groups(evaluation) | extra, evaluation.dropped)
    monitor.observation_table([[evaluation] for evaluation in evaluations])
    monitor.closing_table()
    for output in outputs:
        monitor.tell(f"Wrote {output.path}")
    monitor.say("Run: Finishing oops::HofX3D<jedipy> with status = 0")


def _beside(name: str) -> str:
    path = Path(name)
    return str(path.with_stem(f"{path.stem}_hofx"))


def _settings(document: Block) -> HofxRun:
    """From the command's own YAML, or from a variational one, whose background is then the state."""
    if "cost function" not in document:
        return HofxRun.from_document(document)
    variational = VariationalRun.from_document(document)
    cost = variational.cost_function
    return HofxRun.model_construct(
        time_window=cost.time_window,
        geometry=cost.geometry,
        state=StatesSettings(states=tuple(cost.backgrounds())),
        observations=cost.required_observations(),
        precision=variational.precision,
    )
