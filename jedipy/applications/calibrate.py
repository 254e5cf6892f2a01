"""`jedipy train` with one of JEDI's calibration files."""

from __future__ import annotations

from jedipy.applications.report import RunMonitor
from jedipy.assembly import meshes
from jedipy.assembly.files import Files, NamedFile
from jedipy.assembly.review.before_run import checked
from jedipy.assembly.review.runs import Review
from jedipy.assembly.saber.build import background_of_blocks
from jedipy.assembly.saber.calibration import Calibration, calibration_outputs
from jedipy.assembly.saber.files import saber_files
from jedipy.config.parsing.document import Block
from jedipy.config.runs.calibration import CalibrationRun
from jedipy.formats.storage.output import publish
from jedipy.parallel.launch import world


def calibrate(document: Block) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        settings = checked(CalibrationRun, document, Review.calibration, comm.is_root)
    given, covariance = settings.background, settings.background_error
    inputs = [NamedFile(document.place.file), *meshes.geometry_files(settings.geometry, given.date)]
    inputs += [NamedFile(given.path(None), given)] if settings.geometry.needs_pressure() else []
    with comm.together():
        inputs += saber_files(covariance, given.date)
    Files(inputs, calibration_outputs(covariance, given.date)).begin(comm, settings)
    with monitor.phase("read the mesh"):
        geometry = meshes.build_geometry(settings.geometry, given.date, settings.precision)
    with monitor.phase("read the background"):
        background = background_of_blocks(settings.geometry, given, geometry)
    with covariance.blame():
        Calibration(covariance, background, settings.control_variables(), monitor).run()
    monitor.closing_table()
    publish(comm)
    monitor.say("Run: Finishing oops::ErrorCovarianceToolbox<jedipy> with status = 0")
