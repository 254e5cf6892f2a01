"""`jedipy hofx`: H(x) and quality control, with no analysis."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from jedipy.applications.report import RunMonitor
from jedipy.assembly import builders, meshes
from jedipy.assembly.files import Files, NamedFile
from jedipy.assembly.review.before_run import checked
from jedipy.assembly.review.runs import Review
from jedipy.config.parsing.document import Block, load_document
from jedipy.config.runs.variational import HofxRun, VariationalRun
from jedipy.formats.ioda.writer import evaluation_groups, write_observations
from jedipy.formats.storage.output import FileName, publish
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.observer import Comparison
from jedipy.parallel.launch import world


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        document = load_document(yaml_file)
        settings = _settings(document, comm.is_root)
    window, listed, date = settings.time_window.window(), settings.states(), settings.date()
    obs_inputs, outputs = builders.observation_files(settings.observations, date)
    rename = _beside if "cost function" in document else str  # the files that it names belong to the analysis
    outputs = [replace(file, path=rename(str(file.path))) for file in outputs]
    inputs = [NamedFile(yaml_file), *meshes.geometry_files(settings.geometry, date)]
    inputs += [*(builders.state_file(each, date) for each in listed), *obs_inputs]
    # Its own settings, run again, would write under the names of the analysis's files.
    Files(inputs, outputs).begin(comm, settings if rename is str else VariationalRun.from_document(document))

    with monitor.phase("read the mesh"):
        geometry = meshes.build_geometry(settings.geometry, date, settings.precision)
    hydrometeors = builders.needed_hydrometeors(settings.observations, geometry)
    with monitor.phase("read the state"):
        states = [meshes.build_state(each, geometry, date, hydrometeors) for each in listed]
    with monitor.phase("read the observations"):
        observers = builders.build_observers(settings.observations, geometry, window, date, rename)
    with monitor.phase("H(x) and quality control"):
        model = GeoVaLs(states[len(states) // 2], states)
        evaluations = [Comparison(observer, model).evaluate() for observer in observers]
        monitor.evaluated(evaluations, jb=0.0)
    with monitor.phase("write"):
        for observer, evaluation in zip(settings.observations.observers, evaluations, strict=True):
            if not (output := builders.feedback_file(observer, date)):
                continue
            path = rename(str(output.path))
            extra = {"ObsValue": evaluation.hofx} if settings.make_obs else {"ombg": evaluation.departures}
            write_observations(path, evaluation.space, evaluation_groups(evaluation) | extra, evaluation.dropped)
    monitor.observation_table([[evaluation] for evaluation in evaluations])
    monitor.closing_table()
    publish(comm)
    for file in outputs:
        monitor.tell(f"Wrote {file.path}")
    monitor.say("Run: Finishing oops::HofX3D<jedipy> with status = 0")


def _beside(name: str) -> str:
    path = Path(name)
    return str(path.with_stem(f"{path.stem}_hofx"))


def _settings(document: Block, is_root: bool) -> HofxRun:
    """From the command's own YAML, or from a variational one, whose background is then the state."""
    if "cost function" not in document:
        return checked(HofxRun, document, Review.hofx, is_root)

    def check(review: Review, analysis: VariationalRun) -> None:
        review.hofx_inputs(HofxRun.of_analysis(analysis))

    return HofxRun.of_analysis(checked(VariationalRun, document, check, is_root))
