"""`jedipy dirac`: columns of B."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jedipy.applications import builders, meshes
from jedipy.applications.covariances import build_covariance, covariance_files
from jedipy.applications.files import Files, NamedFile
from jedipy.applications.report import RunMonitor, render_table
from jedipy.config.dirac import DiracRun, ImpulseSettings
from jedipy.config.document import load_document
from jedipy.covariance.base import Covariance, HybridCovariance
from jedipy.covariance.ensemble import EnsembleCovariance
from jedipy.covariance.weighted import WeightedCovariance
from jedipy.errors import InputError
from jedipy.fields.increment import Increment
from jedipy.fields.state import State
from jedipy.fields.variables import Layout, analysis_variables
from jedipy.formats.output import FileName
from jedipy.formats.state_reader import read_state
from jedipy.formats.state_writer import write_increment
from jedipy.geometry.interpolation import locate, nearest_cell
from jedipy.geometry.sphere import point_at
from jedipy.parallel.launch import world

_LABEL = "%id%"


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        settings = DiracRun.from_document(load_document(yaml_file))
    date = settings.background.date
    state = builders.state_file(settings.background, date)
    inputs = [NamedFile(yaml_file), meshes.mesh_file(settings.geometry, date), state]
    Files(inputs).check(comm)
    with settings.dirac.blame("dirvar"):
        variables = analysis_variables([*settings.analysis_variables, settings.dirac.variable])
    with monitor.phase("read the background"):
        geometry = meshes.build_geometry(settings.geometry, date, settings.precision)
        with state.blame():
            background = read_state(state.path, geometry, date=date, variables=variables)
    with settings.dirac.blame():
        impulse = _impulse(settings.dirac, background, variables)

    def output(label: str) -> NamedFile:
        return NamedFile(settings.output_dirac.path(background.date).replace(_LABEL, label), settings.output_dirac)

    whole = settings.background_error.covariance_model
    inputs += covariance_files(settings.background_error, background.date)
    Files(inputs, [output(whole)]).check(comm)
    covariance = build_covariance(settings.background_error, background, variables, monitor)
    parts = dict(_parts(covariance, whole)) if _LABEL in settings.output_dirac.filename else {whole: covariance}
    Files(inputs, [output(label) for label in parts]).begin(comm, settings)
    rows = []
    with monitor.phase("apply B and write"):
        for label, part in parts.items():
            response = part.multiply(impulse)
            write_increment(output(label).path, response, date=background.date)
            rows.append([label, f"{response.dot(impulse) / impulse.dot(impulse):.5g}", str(output(label).path)])
    monitor.tell(render_table(["covariance", "mean at the impulses", "file"], rows, left=(0, 2)))
    monitor.closing_table()
    monitor.say("Run: Finishing oops::ErrorCovarianceToolbox<jedipy> with status = 0")


def _impulse(settings: ImpulseSettings, background: State, variables: tuple[str, ...]) -> Increment:
    geometry = background.geometry
    layout = Layout.of(background.fields, variables, geometry.level_count)
    if settings.level > geometry.level_count:
        raise InputError(f"ildir {settings.level} is above the mesh's top level, {geometry.level_count}.")
    column = layout.columns(settings.variable).start + min(settings.level, layout.depth(settings.variable)) - 1
    impulse = Increment.zeros(geometry, variables, surface=layout.surface)
    for latitude, longitude in settings.places():
        point = point_at(np.radians(latitude), np.radians(longitude))
        if not geometry.comm.any(locate(geometry, point[None]).inside.any()):
            raise InputError(f"latitude {latitude:g}, longitude {longitude:g} is outside the mesh in {geometry.name}.")
        impulse.values[geometry.cell_ids == nearest_cell(geometry, point)[0], column] = 1
    return impulse


def _parts(covariance: Covariance, label: str) -> Iterator[tuple[str, Covariance]]:
    """The covariance, then its components without their weights, and their localizations."""
    yield label, covariance
    if isinstance(covariance, HybridCovariance):
        for number, (_, part) in enumerate(covariance.parts, start=1):
            part = part.covariance if isinstance(part, WeightedCovariance) else part
            kind = {EnsembleCovariance: "ensemble", HybridCovariance: "hybrid"}.get(type(part), "static")
            yield from _parts(part, f"{label}{number}_{kind}")
    elif isinstance(covariance, EnsembleCovariance) and covariance.localization:
        yield f"{label}_localization", covariance.localization_alone()
