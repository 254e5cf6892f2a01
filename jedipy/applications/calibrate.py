"""`jedipy train` with one of JEDI's calibration files."""

from __future__ import annotations

from jedipy.applications.report import RunMonitor
from jedipy.assembly import meshes
from jedipy.assembly.plans.training import plan_calibration
from jedipy.assembly.review.before_run import reviewed
from jedipy.assembly.saber.build import background_of_blocks
from jedipy.assembly.saber.calibration import Calibration
from jedipy.config.parsing.document import Block
from jedipy.config.runs.calibration import CalibrationRun
from jedipy.formats.storage.output import publish
from jedipy.parallel.launch import world


def calibrate(document: Block) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    settings, plan = reviewed(CalibrationRun, document, plan_calibration, comm)
    plan.begin(comm, settings)
    given, covariance = settings.background, settings.background_error
    with monitor.phase("read the mesh"):
        geometry = meshes.build_geometry(settings.geometry, given.date, settings.precision)
    with monitor.phase("read the background"):
        background = background_of_blocks(settings.geometry, given, geometry)
    with covariance.blame():
        Calibration(covariance, background, settings.control_variables(), monitor).run()
    monitor.closing_table()
    publish(comm)
    monitor.say("Run: Finishing oops::ErrorCovarianceToolbox<jedipy> with status = 0")
