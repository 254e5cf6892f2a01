"""`jedipy dirac`: columns of B."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from jedipy.applications.report import RunMonitor, render_table
from jedipy.assembly import meshes
from jedipy.assembly.covariances import build_covariance
from jedipy.assembly.plans.dirac import LABEL, LOCALIZATION, plan_dirac, response_file
from jedipy.assembly.review.before_run import reviewed
from jedipy.assembly.saber.build import background_of_blocks, build_on_control_variables
from jedipy.assembly.saber.calibration import Calibration
from jedipy.config.covariance.models import CovarianceSettings, EnsembleSettings, HybridSettings
from jedipy.config.covariance.saber import SaberSettings
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.dirac import DiracRun, ImpulseSettings
from jedipy.covariance.base import Covariance, HybridCovariance
from jedipy.covariance.ensemble.covariance import EnsembleCovariance
from jedipy.covariance.ensemble.pointwise import StoredLocalized
from jedipy.covariance.saber import control_covariance, saber_covariance
from jedipy.covariance.weighted import WeightedCovariance
from jedipy.errors import InputError
from jedipy.fields.increment import Increment, zero_increment
from jedipy.fields.state import State
from jedipy.fields.variables import Layout
from jedipy.formats.mpas.state_writer import write_increment
from jedipy.formats.storage.output import FileName, publish
from jedipy.geometry.interpolation import locate, nearest_cell
from jedipy.geometry.sphere import point_at
from jedipy.parallel.launch import world


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        document = load_document(yaml_file)
    settings, plan = reviewed(DiracRun, document, plan_dirac, comm)
    date, variables = settings.background.date, settings.variables()
    on_control = settings.is_on_control_variables()
    plan.begin(comm, settings.model_copy(update={"analysis_variables": variables}))
    with monitor.phase("read the background"):
        geometry = meshes.build_geometry(settings.geometry, date, settings.precision)
        if on_control:
            background = background_of_blocks(settings.geometry, settings.background, geometry)
        else:
            background = meshes.build_state(settings.background, geometry, date, variables)
    with settings.dirac.blame():
        impulse = _impulse(settings.dirac, background, variables)

    whole: str = settings.background_error.covariance_model
    covariance = _covariance(settings.background_error, background, variables, on_control, monitor)
    each = (
        dict(_parts(covariance, settings.background_error, whole))
        if LABEL in settings.output_dirac.filename or settings.output_localization
        else {}
    )
    parts = each if LABEL in settings.output_dirac.filename else {whole: covariance}
    if settings.output_localization:
        alone = next((part for label, part in each.items() if label.endswith(LOCALIZATION)), None)
        if alone is None:
            with settings.blame("output localization"):
                raise InputError("B has no localization.")
        parts[LOCALIZATION] = alone
    rows = []
    with monitor.phase("apply B and write"):
        for label, part in parts.items():
            response = part.multiply(impulse)
            path = response_file(settings, label, background.date).path
            write_increment(path, response, date=background.date)
            rows.append([label, f"{response.dot(impulse) / impulse.dot(impulse):.5g}", str(path)])
    monitor.tell(render_table(["covariance", "mean at the impulses", "file"], rows, left=(0, 2)))
    monitor.closing_table()
    publish(comm)
    monitor.say("Run: Finishing oops::ErrorCovarianceToolbox<jedipy> with status = 0")


def _covariance(
    settings: CovarianceSettings, background: State, variables: Sequence[str], on_control: bool, monitor: RunMonitor
) -> Covariance:
    if isinstance(settings, SaberSettings) and any(block.calibration for block in settings.blocks()):
        with settings.blame():
            made = Calibration(settings, background, settings.control_variables(variables), monitor)
            made.run()
            if on_control:
                return control_covariance(background, made.layout, made.correlations, made.blocks)
            return saber_covariance(background, variables, made.layout, made.correlations, made.blocks)
    if isinstance(settings, SaberSettings) and on_control:
        with monitor.phase("set up B"), settings.blame():
            return build_on_control_variables(settings, background, variables, monitor)
    return build_covariance(settings, background, variables, monitor)


def _impulse(settings: ImpulseSettings, background: State, variables: tuple[str, ...]) -> Increment:
    geometry = background.geometry
    layout = Layout.of(background.fields, variables, geometry.level_count)
    column = layout.columns(settings.variable).start + min(settings.level, layout.depth(settings.variable)) - 1
    impulse = zero_increment(geometry, layout)
    for latitude, longitude in settings.places():
        point = point_at(np.radians(latitude), np.radians(longitude))
        if not geometry.comm.any(locate(geometry, point[None]).inside.any()):
            raise InputError(f"latitude {latitude:g}, longitude {longitude:g} is outside the mesh in {geometry.name}.")
        impulse.values[geometry.cell_ids == nearest_cell(geometry, point)[0], column] = 1
    return impulse


def _parts(covariance: Covariance, settings: CovarianceSettings, label: str) -> Iterator[tuple[str, Covariance]]:
    """The covariance, then its components without their weights, and their localizations."""
    yield label, covariance
    if isinstance(covariance, HybridCovariance) and isinstance(settings, HybridSettings):
        used = settings.used()
        if len(used) > len(covariance.parts):  # a diagnosed weight came out as 0
            used = [
                c
                for c in used
                if isinstance(c.covariance, EnsembleSettings) == isinstance(covariance.parts[0][1], EnsembleCovariance)
            ]
        for number, ((_, part), given) in enumerate(zip(covariance.parts, used, strict=True), start=1):
            if isinstance(part, WeightedCovariance) and given.weight != "auto" and given.weight.constant() is None:
                part = part.covariance
            yield from _parts(part, given.covariance, f"{label}{number}_{given.covariance.covariance_model}")
    elif isinstance(covariance, StoredLocalized) or (
        isinstance(covariance, EnsembleCovariance) and covariance.localization
    ):
        yield f"{label}_{LOCALIZATION}", covariance.localization_alone()
